//! Reads the rows of neighbours out of the blocks of all workers, without copying those blocks together.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use crate::graph::csr::Targets;
use crate::linalg::block::Block;
use crate::linalg::half::Scalar;
use crate::model::prefetch;
use crate::model::settings::MOST_WORKERS;

/// One block from each worker.
pub(crate) type Halo<E = f32> = [Arc<Block<E>>];

pub(crate) struct Gather<'a, const W: usize, E = f32> {
    codes: &'a [u32],
    ahead: &'a [u32],
    /// For each worker, where its block would start if the whole code were the row.
    origins: [*const [E; W]; MOST_WORKERS],
    shift: u32,
    blocks: PhantomData<&'a Block<E>>,
}

impl<'a, const W: usize, E: Scalar> Gather<'a, W, E> {
    /// Arcs between asking for a row and reading it: enough to cover the latency of memory.
    const AHEAD: usize = if W <= 16 { 256 } else { 2048 / W };

    /// # Panics
    /// If the blocks are not those that the targets were made for.
    #[inline(always)]
    pub fn new(targets: &'a Targets, halo: &'a Halo<E>) -> Self {
        assert!(halo.iter().map(|block| block.height()).eq(targets.heights().iter().copied()));
        let mut origins = [std::ptr::null(); MOST_WORKERS];
        for (worker, block) in halo.iter().enumerate() {
            origins[worker] = block.rows::<W>().as_ptr().wrapping_sub(worker << targets.shift());
        }
        Self {
            codes: targets.codes(),
            ahead: targets.codes_ahead(Self::AHEAD),
            origins,
            shift: targets.shift(),
            blocks: PhantomData,
        }
    }

    #[inline(always)]
    fn address(&self, code: u32) -> *const [E; W] {
        // SAFETY: every code names a worker that has a block, and `new` indexed `origins` with each of those.
        unsafe { self.origins.get_unchecked((code >> self.shift) as usize) }.wrapping_add(code as usize)
    }

    #[inline(always)]
    fn request(&self, code: u32) {
        let row = self.address(code).cast::<E>();
        (0..W).step_by(E::LINE).for_each(|line| prefetch(row.wrapping_add(line)));
    }

    /// # Safety
    /// The code must be one of `self.codes`.
    #[inline(always)]
    unsafe fn read(&self, code: u32) -> &'a [E; W] {
        // SAFETY: `Targets` keeps each code's row below its worker's height, and `new` checked the heights and width.
        unsafe { &*self.address(code) }
    }

    /// The row at the far end of an arc. Prefetches for a caller that goes through the arcs in order.
    #[inline(always)]
    pub fn row(&self, arc: usize) -> &'a [E; W] {
        self.request(self.ahead[arc]);
        // SAFETY: the code is one of ours.
        unsafe { self.read(self.codes[arc]) }
    }

    /// The rows at the far ends of some arcs, for a caller that prefetches by itself.
    #[inline(always)]
    pub fn rows(&self, arcs: Range<usize>) -> impl Iterator<Item = &'a [E; W]> {
        // SAFETY: the codes are ours.
        self.codes[arcs].iter().map(|&code| unsafe { self.read(code) })
    }

    /// Asks for the rows that come a fixed way after these arcs.
    #[inline(always)]
    pub fn prefetch_after(&self, arcs: Range<usize>) {
        self.ahead.get(arcs).into_iter().flatten().for_each(|&code| self.request(code));
    }

    /// The sum of the neighbours' rows, in the order of the arcs.
    #[inline(always)]
    pub fn sum(&self, arcs: Range<usize>) -> [f32; W] {
        // SAFETY: the codes are ours.
        unsafe { self.add_up(&self.codes[arcs.clone()], &self.ahead[arcs]) }
    }

    /// Visits each item with the [`sum`](Self::sum) of the next `degree` arcs.
    #[inline(always)]
    pub fn with_sums<T>(
        &self,
        arcs: Range<usize>,
        degree: usize,
        items: &mut [T],
        mut visit: impl FnMut(&mut T, [f32; W]),
    ) {
        let rows = self.codes[arcs.clone()].chunks_exact(degree).zip(self.ahead[arcs].chunks_exact(degree));
        for ((codes, ahead), item) in rows.zip(items) {
            // SAFETY: the codes are ours.
            visit(item, unsafe { self.add_up(codes, ahead) });
        }
    }

    /// # Safety
    /// The codes must be some of `self.codes`.
    #[inline(always)]
    unsafe fn add_up(&self, codes: &[u32], ahead: &[u32]) -> [f32; W] {
        prefetch(ahead.as_ptr().wrapping_add(Self::AHEAD));
        let mut sum = [0.0; W];
        for (&code, &ahead) in codes.iter().zip(ahead) {
            self.request(ahead);
            // SAFETY: the caller vouches for the code.
            let row = E::get_row(unsafe { self.read(code) });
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
                sum[lane] += weight * row[lane].get();
            }
        }
        sum
    }
}
