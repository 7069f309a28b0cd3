//! A block of vectors that an operator moves forward, spread over the workers.

use std::sync::Arc;

use crate::comm::communicator::Communicator;
use crate::comm::halo::halo;
use crate::graph::csr::Csr;
use crate::linalg::block::Block;
use crate::linalg::scramble;
use crate::spectral::gram::{self, column_sums};
use crate::spectral::step::Recurrence;

/// The last two blocks of a recurrence.
///
/// Communicator read `current` through a shared pointer, and drop it before they send their next message. So by the time it
/// has become `previous` and is overwritten, it is this worker's alone, and no step copies or allocates a block.
pub(crate) struct BlockIterate<'a, R> {
    comm: &'a Communicator,
    rows: &'a Csr,
    pub operator: R,
    pub current: Arc<Block>,
    pub previous: Arc<Block>,
}

impl<'a, R: Recurrence> BlockIterate<'a, R> {
    pub fn new(comm: &'a Communicator, rows: &'a Csr, operator: R, start: Block) -> Self {
        let previous = Arc::new(Block::zeros(start.height(), start.width()));
        Self { comm, rows, operator, current: Arc::new(start), previous }
    }

    pub async fn step(&mut self) {
        if self.operator.needs_moments() {
            let moments = column_sums(self.rows, &self.current, |entry, degree| entry * degree);
            self.operator.set_moments(&self.comm.sum(moments).await);
        }
        let halo = halo(self.comm, self.rows, &self.current).await;
        self.operator.step(self.rows, &halo, &self.current, Arc::make_mut(&mut self.previous));
        std::mem::swap(&mut self.current, &mut self.previous);
        self.comm.spend(1, 0);
    }

    /// Changes the basis by a matrix, and multiplies the previous block by a factor besides.
    pub fn transform(&mut self, matrix: &[f32], factor: f64) {
        gram::transform(Arc::make_mut(&mut self.current), matrix, 1.0);
        gram::transform(Arc::make_mut(&mut self.previous), matrix, factor as f32);
        self.operator.transform(matrix);
    }

    /// Adds random columns.
    pub fn widen(&mut self, width: usize, seed: u64) {
        let mut wide = [random_block(self.rows, width, seed), Block::zeros(self.rows.len(), width)];
        for (wide, narrow) in wide.iter_mut().zip([&self.current, &self.previous]) {
            (0..narrow.height()).for_each(|row| wide.row_mut(row)[..narrow.width()].copy_from_slice(narrow.row(row)));
        }
        [self.current, self.previous] = wide.map(Arc::new);
    }

    /// The current block in the basis that a matrix gives.
    pub fn finish(self, matrix: &[f32]) -> Block {
        let mut block = Arc::unwrap_or_clone(self.current);
        gram::transform(&mut block, matrix, 1.0);
        block
    }
}

/// A first column of ones, and random others that depend on the seed and the vertex alone.
pub(crate) fn random_block(rows: &Csr, width: usize, seed: u64) -> Block {
    let mut block = Block::zeros(rows.len(), width);
    for (row, &vertex) in rows.vertices.iter().enumerate() {
        for (entries, run) in block.row_mut(row).chunks_mut(4).zip(0..) {
            let bits = scramble(seed, u64::from(vertex) << 8 | run);
            for (entry, shift) in entries.iter_mut().zip([0, 16, 32, 48]) {
                *entry = f32::from((bits >> shift) as i16) / 19_000.0;
            }
        }
        block.row_mut(row)[0] = 1.0;
    }
    block
}
