//! Several vectors side by side, so that one memory access fetches a vertex's entry in all of them.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

/// A row-major matrix that starts on a cache line.
#[derive(Debug, Default)]
pub(crate) struct Block<E = f32> {
    /// Longer than the matrix by a line. Aligning by hand keeps the allocator's free zero pages.
    memory: Vec<E>,
    start: usize,
    height: usize,
    width: usize,
}

impl<E: Pod> Block<E> {
    pub fn zeros(height: usize, width: usize) -> Self {
        let line = 64 / size_of::<E>();
        let memory: Vec<E> = bytemuck::zeroed_vec(height * width + line);
        Self { start: memory.as_ptr().align_offset(64).min(line), memory, height, width }
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[E] {
        &self[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [E] {
        let width = self.width;
        &mut self[row * width..][..width]
    }

    #[inline(always)]
    pub fn rows<const W: usize>(&self) -> &[[E; W]] {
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
}

impl Block {
    /// A block of one column.
    pub fn column(values: impl ExactSizeIterator<Item = f32>) -> Self {
        let mut block = Self::zeros(values.len(), 1);
        block.iter_mut().zip(values).for_each(|(entry, value)| *entry = value);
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

impl<E: Pod> Clone for Block<E> {
    fn clone(&self) -> Self {
        let mut block = Self::zeros(self.height, self.width);
        block.copy_from_slice(self);
        block
    }
}

impl<E: Pod> Deref for Block<E> {
    type Target = [E];

    #[inline(always)]
    fn deref(&self) -> &[E] {
        &self.memory[self.start..self.start + self.height * self.width]
    }
}

impl<E: Pod> DerefMut for Block<E> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [E] {
        &mut self.memory[self.start..self.start + self.height * self.width]
    }
}
