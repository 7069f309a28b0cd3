//! A frozen copy of a worker's rows, ordered for the kernels of one solve.
//!
//! Rows are sorted by slice, degree and vertex. The first makes sums independent of the workers, and the second lets
//! the processor predict where each row ends.

use std::ops::Range;
use std::sync::Arc;

/// The group of a row for which nothing speaks.
pub(crate) const NO_GROUP: u16 = u16::MAX;

/// Neighbouring rows that share a slice.
#[derive(Clone, Debug)]
pub(crate) struct Segment {
    pub rows: Range<usize>,
    pub arcs: Range<usize>,
    pub runs: Vec<Run>,
}

/// Neighbouring rows of one degree, at least 1, for which a kernel can pick its loop once.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub degree: usize,
    pub rows: usize,
}

impl Segment {
    /// The segment of rows with these degrees, from a row and an arc on.
    pub fn new(row: usize, arc: usize, degrees: &[u32]) -> Self {
        debug_assert!(!degrees.contains(&0));
        let run = |same: &[u32]| Run { degree: same[0] as usize, rows: same.len() };
        let runs: Vec<Run> = degrees.chunk_by(|a, b| a == b).map(run).collect();
        Self { rows: row..row + degrees.len(), arcs: arc..arc + runs.iter().map(Run::arcs).sum::<usize>(), runs }
    }
}

impl Run {
    #[inline(always)]
    pub fn arcs(&self) -> usize {
        self.degree * self.rows
    }
}

#[derive(Debug, Default)]
pub(crate) struct Csr {
    /// Each row's place in the shard.
    pub homes: Vec<u32>,
    pub vertices: Vec<u32>,
    pub degrees: Vec<u32>,
    pub segments: Vec<Segment>,
    pub targets: Arc<Targets>,
    /// For each arc of a weighted graph, its weight over the typical weight.
    pub weights: Vec<f32>,
    pub weighted: bool,
    /// For each other process, the rows that it needs.
    pub exports: Vec<Vec<u32>>,
}

/// For each arc, in order of the neighbours' numbers, the worker that holds the neighbour and its row in the block
/// that this worker receives from that one.
///
/// Kernels index without checks. The fields are private to keep the invariant that allows it: every code names a
/// row below its worker's entry in `heights`.
#[derive(Debug, Default)]
pub(crate) struct Targets {
    codes: Vec<u32>,
    heights: Vec<usize>,
    shift: u32,
}

impl Targets {
    /// The zeros after the last code, which spare a kernel that looks ahead a test for the end.
    pub const PADDING: usize = 512;
    /// Takes `(worker, row)` for each arc.
    ///
    /// # Panics
    /// If a row is not below its worker's height.
    #[inline]
    pub fn new(heights: Vec<usize>, arcs: impl ExactSizeIterator<Item = (usize, u32)>) -> Self {
        let shift = (heights.len() as u32 - 1).leading_zeros().min(31);
        assert!(heights.iter().all(|&height| height <= 1 << shift));
        let encode = |(worker, row): (usize, u32)| {
            assert!((row as usize) < heights[worker]);
            (worker as u32) << shift | row
        };
        let mut codes = Vec::with_capacity(arcs.len() + Self::PADDING);
        codes.extend(arcs.map(encode));
        codes.resize(codes.len() + Self::PADDING, 0);
        Self { codes, heights, shift }
    }

    pub fn codes(&self) -> &[u32] {
        &self.codes[..self.codes.len().saturating_sub(Self::PADDING)]
    }

    /// For each arc, the code that many arcs later, or zero.
    pub fn codes_ahead(&self, arcs: usize) -> &[u32] {
        &self.codes[arcs..][..self.codes().len()]
    }

    pub fn heights(&self) -> &[usize] {
        &self.heights
    }

    /// A code is the worker shifted left by this, plus the row.
    pub fn shift(&self) -> u32 {
        self.shift
    }
}

/// A row that waits for its place in [`Csr`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry {
    pub degree: u32,
    pub home: u32,
    pub vertex: u32,
}

impl Csr {
    pub fn len(&self) -> usize {
        self.homes.len()
    }

    pub fn arcs(&self) -> usize {
        self.segments.last().map_or(0, |segment| segment.arcs.end)
    }

    /// The same rows without their weights.
    pub fn unweighted(&self) -> Self {
        Self {
            homes: self.homes.clone(),
            vertices: self.vertices.clone(),
            degrees: self.degrees.clone(),
            segments: self.segments.clone(),
            targets: Arc::clone(&self.targets),
            weights: Vec::new(),
            weighted: false,
            exports: self.exports.clone(),
        }
    }

    /// Appends the rows of one slice, which come in the order of their vertices.
    pub fn push_slice(&mut self, entries: &mut Vec<Entry>) {
        /// Longer rows end rarely enough that their order does not matter.
        const LONG: u32 = 63;
        counting_sort(entries, LONG as usize + 1, |entry| entry.degree.min(LONG));
        if !entries.is_empty() {
            let (row, arc) = (self.len(), self.arcs());
            self.homes.extend(entries.iter().map(|entry| entry.home));
            self.vertices.extend(entries.iter().map(|entry| entry.vertex));
            self.degrees.extend(entries.iter().map(|entry| entry.degree));
            self.segments.push(Segment::new(row, arc, &self.degrees[row..]));
        }
        entries.clear();
    }

    /// The rows of a segment, each with its arcs.
    #[inline(always)]
    pub fn of(&self, segment: &Segment) -> impl Iterator<Item = (usize, Range<usize>)> {
        spans(segment.rows.start, segment.arcs.start, &self.degrees[segment.rows.clone()])
    }

    /// Each segment with its share of something that has `width` items for each row.
    pub fn split<'a, T>(&self, mut items: &'a mut [T], width: usize) -> Vec<(&Segment, &'a mut [T])> {
        assert_eq!(items.len(), self.len() * width);
        self.segments.iter().map(|segment| (segment, take(&mut items, segment.rows.len() * width))).collect()
    }

    /// All rows, each with its arcs.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        spans(0, 0, &self.degrees)
    }

    /// The sum of the weights of a row's arcs.
    #[inline(always)]
    pub fn strength(&self, arcs: Range<usize>) -> f32 {
        if self.weighted { self.weights[arcs].iter().sum() } else { arcs.len() as f32 }
    }
}

#[inline(always)]
fn spans(first_row: usize, mut end: usize, degrees: &[u32]) -> impl Iterator<Item = (usize, Range<usize>)> {
    degrees.iter().enumerate().map(move |(row, &degree)| {
        end += degree as usize;
        (first_row + row, end - degree as usize..end)
    })
}

/// Cuts so many items off the front.
pub(crate) fn take<'a, T>(items: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    items.split_off_mut(..count).expect("there are items for every row and arc")
}

/// A stable sort by a key below `keys`.
fn counting_sort(entries: &mut Vec<Entry>, keys: usize, key: impl Fn(&Entry) -> u32) {
    let mut starts = vec![0; keys + 1];
    for entry in entries.iter() {
        starts[key(entry) as usize + 1] += 1;
    }
    for at in 1..keys {
        starts[at] += starts[at - 1];
    }
    let mut sorted = vec![Entry::default(); entries.len()];
    for entry in entries.iter() {
        let start = &mut starts[key(entry) as usize];
        sorted[*start] = *entry;
        *start += 1;
    }
    *entries = sorted;
}
