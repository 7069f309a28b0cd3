//! What the eigensolver is asked for, and what it gives.

use super::outliers::Outliers;
use crate::linalg::block::Block;

/// Where more eigenvalues lie outside the bulk than the first number, the second is enough to report. Real graphs have
/// hundreds, and counting them says little.
pub(crate) const SURVEYED: usize = 16;
pub(crate) const ENOUGH: usize = 8;

/// A block grows beyond this width only while its vectors spread over the graph.
pub(crate) const NARROW: usize = 32;

/// The least tolerance for 16-bit entries, whose rounding leaves residuals of about 0.001.
pub(super) const COARSE: f64 = 0.01;

/// What a solve waits for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    /// Every real eigenvalue outside the bulk.
    Outliers,
    /// The same, or the first [`ENOUGH`] of them if a block of [`SURVEYED`] cannot hold them all.
    Survey,
    /// This many real eigenvalues, the leading one included.
    Real(usize),
    /// This many eigenvalues by modulus, complex ones too.
    Largest(usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub goal: Goal,
    /// The block's width at the start, and the most that it may grow to.
    pub width: usize,
    pub widest: usize,
    /// The most steps at any one width up to [`NARROW`].
    pub steps: usize,
    pub tolerance: f64,
    pub seed: u64,
    /// The edges beyond which a graph is [large](crate::model::tuning::Limits::large).
    pub large: u64,
    /// Whether a large graph may take 16-bit entries, and a weighted one the [reduced form](super::step::Form::Reduced).
    pub may_approximate: bool,
    /// See [`Context::held`](super::outliers::Context::held).
    pub held: [usize; 2],
}

impl Request {
    /// Whether three digits are enough for the entries of a large graph's vectors.
    pub fn may_round(&self) -> bool {
        self.may_approximate && self.tolerance >= COARSE
    }
}

/// Column `i` of `vectors` is the lower half of the vector of value `i`, with a mean square of 1.
pub(crate) struct Eigen {
    pub outliers: Outliers,
    pub vectors: Block,
}

/// Vectors to start from, and for each the eigenvalue that it had, or zero for one in the bulk.
pub(crate) struct Start {
    pub vectors: Block,
    pub values: Vec<f64>,
}

/// The widest block on so many rows that takes no more than a gigabyte.
pub(crate) fn affordable_width(rows: u64) -> usize {
    1 << ((1 << 28) / rows.max(1)).max(1).ilog2()
}
