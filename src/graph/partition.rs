//! Which worker holds which vertex.
//!
//! Vertices fall into a fixed number of slices, whatever the number of workers, and a worker holds whole slices.
//! Floating-point sums are taken slice by slice and then added exactly, so no result depends on who holds what.

use crate::model::settings::MOST_WORKERS;

/// Divisible by most small numbers, so that most worker counts get equal shares.
pub(crate) const SLICES: usize = MOST_WORKERS;

/// Consecutive vertices that share a slice.
const RUN: u32 = 16;
const STRIPE: u32 = RUN * SLICES as u32;

#[derive(Clone, Debug)]
pub(crate) struct Partition {
    pub index: usize,
    pub workers: usize,
    /// 2¹⁶ over the workers, rounded up. It divides any slice exactly, and unlike a table it vectorises.
    reciprocal: u32,
    /// The rows that a worker has for each stripe of vertices.
    stripe_rows: u32,
}

impl Partition {
    pub fn new(index: usize, workers: usize) -> Self {
        let reciprocal = (1u32 << 16).div_ceil(workers as u32);
        Self { index, workers, reciprocal, stripe_rows: SLICES.div_ceil(workers) as u32 * RUN }
    }

    #[inline(always)]
    pub fn slice(vertex: u32) -> usize {
        (vertex % STRIPE / RUN) as usize
    }

    /// The worker that holds a vertex, and its row there. A worker's rows are in the order of their vertices.
    #[inline(always)]
    pub fn locate(&self, vertex: u32) -> (usize, u32) {
        let slice = Self::slice(vertex) as u32;
        let rank = (slice * self.reciprocal) >> 16;
        let owner = slice - rank * self.workers as u32;
        (owner as usize, vertex / STRIPE * self.stripe_rows + rank * RUN + vertex % RUN)
    }

    /// The vertex in one of this worker's rows.
    #[inline(always)]
    pub fn vertex(&self, row: u32) -> u32 {
        let slice = row % self.stripe_rows / RUN * self.workers as u32 + self.index as u32;
        row / self.stripe_rows * STRIPE + slice * RUN + row % RUN
    }

    /// The slices that this worker holds.
    pub fn slices(&self) -> impl Iterator<Item = usize> + use<> {
        (self.index..SLICES).step_by(self.workers)
    }

    /// The rows below `limit` in one of this worker's slices, in order.
    pub fn rows_of(&self, slice: usize, limit: usize) -> impl Iterator<Item = u32> + use<> {
        let limit = limit as u32;
        let starts = ((slice / self.workers) as u32 * RUN..limit).step_by(self.stripe_rows as usize);
        starts.flat_map(move |start| start..(start + RUN).min(limit))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_vertex_has_one_row_in_its_slice() {
        for workers in 1..=SLICES {
            let all: Vec<_> = (0..workers).map(|index| Partition::new(index, workers)).collect();
            for vertex in (0..6000).step_by(7) {
                let (owner, row) = all[0].locate(vertex);
                assert_eq!((owner, all[owner].vertex(row)), (Partition::slice(vertex) % workers, vertex));
                assert!(all[owner].rows_of(Partition::slice(vertex), 6000).any(|other| other == row));
            }
        }
    }
}
