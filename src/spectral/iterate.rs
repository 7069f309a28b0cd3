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
    ///
    /// If it `enriches`, the columns but the first are kept as they were a step ago too (Krylov enrichment).
    /// The span then holds their residuals, in which a faint eigenvector has grown for as long as they have.
    /// The random columns also get [`add_random_features`].
    pub async fn widened<T: Scalar>(mut self, width: usize, seed: u64, enriches: bool) -> BlockIterate<'a, R, T> {
        let narrow = self.current.width();
        let mut blocks = [random_block::<T>(self.rows, width, seed), Block::zeros(self.rows.len(), width)];
        let mut copy = |from: &Self, skipped: usize, at: usize| {
            for (wide, from) in blocks.iter_mut().zip([&from.current, &from.previous]) {
                for (wide, from) in wide.chunks_exact_mut(width).zip(from.chunks_exact(narrow)) {
                    wide[at..].iter_mut().zip(&from[skipped..]).for_each(|(to, from)| *to = T::round(from.get()));
                }
            }
        };
        if enriches {
            copy(&self, 1, narrow);
            self.step().await;
        }
        copy(&self, 0, 0);
        if enriches {
            with_width!(width, [8, 16], W, add_random_features::<W, T>(blocks[0].as_chunks_mut().0, seed));
        }
        let ([current, previous], Self { comm, rows, operator, .. }) = (blocks.map(Arc::new), self);
        BlockIterate { comm, rows, operator, current, previous }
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

/// Adds to each column from the eighth on a random feature: a triangle wave of the direction that columns 1 to 3 give
/// the row.
///
/// The vertices of a group share that direction, so any function of it is much the same on all of them. It therefore holds
/// a good part of the groups' other eigenvectors, of which a random column holds only 1/√n.
#[inline(always)]
fn add_random_features<const W: usize, E: Scalar>(rows: &mut [[E; W]], seed: u64) {
    let uniform = |key: usize| f32::from(scramble(!seed, key as u64) as i16) / 65_536.0;
    let [x, y, z, phase]: [[f32; W]; 4] = [0, 1, 2, 3].map(|term| std::array::from_fn(|lane| uniform(4 * lane + term)));
    let gains: [f32; W] = std::array::from_fn(|lane| if lane < 7 { 0.0 } else { 16.0 });
    for row in rows {
        let old = E::get_row(row);
        let scale = PERIODS / (old[1] * old[1] + old[2] * old[2] + old[3] * old[3] + 1e-30).sqrt();
        for lane in 0..W {
            let turns = phase[lane] + scale * (x[lane] * old[1] + y[lane] * old[2] + z[lane] * old[3]);
            row[lane] = E::round(old[lane] + gains[lane] * ((turns - turns.floor() - 0.5).abs() - 0.25));
        }
    }
}

/// About the number of periods of a feature, from one direction to the opposite one. It is a first guess that worked.
const PERIODS: f32 = 1.2;
