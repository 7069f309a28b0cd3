//! Reads the rows of neighbours out of the blocks of all workers, without copying those blocks together.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use super::block::Block;
use crate::graph::rows::Targets;
use crate::model::prefetch;
use crate::model::settings::MOST_WORKERS;

/// One block from each worker.
pub(crate) type Halo = [Arc<Block>];

pub(crate) struct Gather<'a, const W: usize> {
    codes: &'a [u32],
    /// For each worker, where its block would start if the whole code were the row.
    origins: [*const [f32; W]; MOST_WORKERS],
    shift: u32,
    blocks: PhantomData<&'a Block>,
}

impl<'a, const W: usize> Gather<'a, W> {
    /// Arcs between asking for a row and reading it: enough to cover the latency of memory.
    const AHEAD: usize = if W <= 16 { 96 } else { 1024 / W };

    /// # Panics
    /// If the blocks are not those that the targets were made for.
    #[inline(always)]
    pub fn new(targets: &'a Targets, halo: &'a Halo) -> Self {
        assert!(halo.iter().map(|block| block.height()).eq(targets.heights().iter().copied()));
        let mut origins = [std::ptr::null(); MOST_WORKERS];
        for (worker, block) in halo.iter().enumerate() {
            origins[worker] = block.rows::<W>().as_ptr().wrapping_sub(worker << targets.shift());
        }
        Self { codes: targets.codes(), origins, shift: targets.shift(), blocks: PhantomData }
    }

    #[inline(always)]
    fn address(&self, code: u32) -> *const [f32; W] {
        // SAFETY: every code names a worker that has a block, and `new` indexed `origins` with each of those.
        unsafe { self.origins.get_unchecked((code >> self.shift) as usize) }.wrapping_add(code as usize)
    }

    /// The row at the far end of an arc. Prefetches for a caller that goes through the arcs in order.
    #[inline(always)]
    pub fn row(&self, arc: usize) -> &'a [f32; W] {
        if let Some(&code) = self.codes.get(arc + Self::AHEAD) {
            let ahead = self.address(code).cast::<f32>();
            (0..W).step_by(16).for_each(|line| prefetch(ahead.wrapping_add(line)));
        }
        // SAFETY: `Targets` keeps each code's row below its worker's height, and `new` checked the heights and width.
        unsafe { &*self.address(self.codes[arc]) }
    }

    /// The sum of the neighbours' rows, in the order of the arcs.
    #[inline(always)]
    pub fn sum(&self, arcs: Range<usize>) -> [f32; W] {
        let mut sum = [0.0; W];
        for arc in arcs {
            let row = self.row(arc);
            for lane in 0..W {
                sum[lane] += row[lane];
            }
        }
        sum
    }

    #[inline(always)]
    pub fn weighted_sum(&self, arcs: Range<usize>, weights: &[f32]) -> [f32; W] {
        let mut sum = [0.0; W];
        for arc in arcs {
            let (row, weight) = (self.row(arc), weights[arc]);
            for lane in 0..W {
                sum[lane] += weight * row[lane];
            }
        }
        sum
    }
}
