//! A block of vectors that an operator moves forward, spread over the workers.

use std::sync::Arc;

use crate::comm::communicator::Communicator;
use crate::comm::halo::halo;
use crate::graph::csr::Csr;
use crate::linalg::block::Block;
use crate::linalg::half::Scalar;
use crate::linalg::scramble;
use crate::spectral::gram::{self, column_sums};
use crate::spectral::step::Recurrence;

/// The last two blocks of a recurrence.
///
/// Other workers read `current` through a shared pointer, and drop it before they send their next message. So by the time it
/// has become `previous` and is overwritten, it is this worker's alone, and no step copies or allocates a block.
pub(crate) struct BlockIterate<'a, R, E = f32> {
    comm: &'a Communicator,
    rows: &'a Csr,
    pub operator: R,
    pub current: Arc<Block<E>>,
    pub previous: Arc<Block<E>>,
}

impl<'a, R: Recurrence<E>, E: Scalar> BlockIterate<'a, R, E> {
    pub fn new(comm: &'a Communicator, rows: &'a Csr, operator: R, start: Block<E>) -> Self {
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

    /// Adds random columns, and changes the kind of entry.
    pub fn widened<T: Scalar>(self, width: usize, seed: u64) -> BlockIterate<'a, R, T> {
        let Self { comm, rows, operator, current, previous } = self;
        let fill = |mut wide: Block<T>, narrow: Arc<Block<E>>| {
            for (wide, narrow) in wide.chunks_exact_mut(width).zip(narrow.chunks_exact(narrow.width())) {
                wide.iter_mut().zip(narrow).for_each(|(wide, narrow)| *wide = T::round(narrow.get()));
            }
            Arc::new(wide)
        };
        let current = fill(random_block(rows, width, seed), current);
        BlockIterate { comm, rows, operator, current, previous: fill(Block::zeros(rows.len(), width), previous) }
    }

    /// The current block in the basis that a matrix gives.
    pub fn finish(self, matrix: &[f32]) -> Block {
        drop((self.previous, self.operator));
        let mut block = E::into_single(Arc::unwrap_or_clone(self.current));
        gram::transform(&mut block, matrix, 1.0);
        block
    }
}

/// A first column of ones, and random others that depend on the seed and the vertex alone.
pub(crate) fn random_block<E: Scalar>(rows: &Csr, width: usize, seed: u64) -> Block<E> {
    let mut block = Block::zeros(rows.len(), width);
    for (row, &vertex) in rows.vertices.iter().enumerate() {
        for (entries, run) in block.row_mut(row).chunks_mut(4).zip(0..) {
            let bits = scramble(seed, u64::from(vertex) << 8 | run);
            for (entry, shift) in entries.iter_mut().zip([0, 16, 32, 48]) {
                *entry = E::round(f32::from((bits >> shift) as i16) / 19_000.0);
            }
        }
        block.row_mut(row)[0] = E::round(1.0);
    }
    block
}
