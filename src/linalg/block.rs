//! Several vectors side by side, so that one memory access fetches a vertex's entry in all of them.

use std::ops::{Deref, DerefMut};

/// Floats in a cache line.
const LINE: usize = 16;

/// A row-major matrix of `f32` that starts on a cache line.
#[derive(Debug, Default)]
pub(crate) struct Block {
    /// Longer than the matrix by a line. Aligning by hand keeps the allocator's free zero pages.
    memory: Vec<f32>,
    start: usize,
    height: usize,
    width: usize,
}

impl Block {
    pub fn zeros(height: usize, width: usize) -> Self {
        let memory = vec![0.0f32; height * width + LINE];
        Self { start: memory.as_ptr().align_offset(4 * LINE).min(LINE), memory, height, width }
    }

    /// A block of one column.
    pub fn column(values: impl ExactSizeIterator<Item = f32>) -> Self {
        let mut block = Self::zeros(values.len(), 1);
        block.iter_mut().zip(values).for_each(|(entry, value)| *entry = value);
        block
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f32] {
        &self[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f32] {
        let width = self.width;
        &mut self[row * width..][..width]
    }

    #[inline(always)]
    pub fn rows<const W: usize>(&self) -> &[[f32; W]] {
        assert_eq!(self.width, W);
        self.as_chunks().0
    }

    /// A copy of the given rows.
    pub fn select(&self, rows: &[u32]) -> Self {
        let mut block = Self::zeros(rows.len(), self.width);
        for (to, &from) in rows.iter().enumerate() {
            block.row_mut(to).copy_from_slice(self.row(from as usize));
        }
        block
    }

    /// A copy of the given columns, padded with zeros to a width that the kernels take.
    pub fn columns(&self, columns: impl IntoIterator<Item = usize>) -> Self {
        let columns: Vec<usize> = columns.into_iter().filter(|&column| column < self.width).collect();
        let mut block = Self::zeros(self.height, columns.len().next_power_of_two());
        let width = block.width;
        for (to, from) in block.chunks_exact_mut(width).zip(self.chunks_exact(self.width)) {
            to.iter_mut().zip(&columns).for_each(|(to, &column)| *to = from[column]);
        }
        block
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        let mut block = Self::zeros(self.height, self.width);
        block.copy_from_slice(self);
        block
    }
}

impl Deref for Block {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        &self.memory[self.start..self.start + self.height * self.width]
    }
}

impl DerefMut for Block {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut self.memory[self.start..self.start + self.height * self.width]
    }
}
