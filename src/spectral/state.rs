//! What a worker keeps of the spectrum from one solve to the next.

use crate::graph::weights::WeightClasses;
use crate::model::tuning::Limits;

/// A solve is due once one edge in so many has changed. First-order updates are good to 0.3% until then.
const DRIFT: u64 = 20;

/// The changed edges from the start of a solve in the background to its adoption, in a graph of so many: half the way to
/// the next one.
pub(crate) fn lag(edges: u64) -> u64 {
    edges / (2 * DRIFT)
}

/// The spectrum at the last solve, carried forward. Weights count relative to the typical one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Estimates {
    /// The leading eigenvalue and the real ones outside the bulk, as they are now.
    pub values: Vec<f64>,
    /// For each of those, how far a new edge moves it per unit of the product of its ends' entries.
    pub sensitivities: Vec<f64>,
    /// For each vector kept, its eigenvalue at the solve, or zero for a vector in the bulk.
    pub starts: Vec<f64>,
    pub bulk_radius: f64,
    pub solved_at: u64,
    pub residual: f64,
}

/// The counts that decide when to solve again. No clock does, so that runs repeat.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Schedule {
    /// The edges at the last solve, and how many have changed since.
    pub solved_edges: u64,
    pub drift: u64,
    /// How many of those changes were [concentrated](super::perturbation), and how often the number that calls for an
    /// early solve has been doubled.
    pub concentrated: u64,
    pub doublings: u32,
}

impl Schedule {
    /// Counts a regular solve, which halves the number of changes that call for an early one.
    pub fn relax(&mut self) {
        self.doublings = self.doublings.saturating_sub(1);
    }

    /// How many edges may change before the next solve.
    pub fn tolerated_drift(&self, limits: Limits) -> u64 {
        if self.solved_edges <= limits.small { 0 } else { self.solved_edges / DRIFT }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Spectral {
    pub estimates: Estimates,
    pub schedule: Schedule,
    pub classes: WeightClasses,
    /// The edges whose weight the operator [clamps](WeightClasses::clamps).
    pub clamped: u64,
    /// By row of the shard, its entries in the vectors of [`Estimates::starts`].
    pub vectors: Vec<f32>,
    /// By row of the shard, the changes to its arcs since the last solve.
    pub changes: Vec<u16>,
}

impl Spectral {
    /// Makes room for the rows below `rows`.
    pub fn fit_rows(&mut self, rows: usize) {
        self.vectors.resize(rows * self.estimates.starts.len(), 0.0);
        self.changes.resize(rows, 0);
    }

    pub fn vector(&self, row: u32) -> &[f32] {
        let width = self.estimates.starts.len();
        &self.vectors[row as usize * width..][..width]
    }

    pub fn vector_mut(&mut self, row: u32) -> &mut [f32] {
        let width = self.estimates.starts.len();
        &mut self.vectors[row as usize * width..][..width]
    }

    /// Clears a row whose vertex has left.
    pub fn forget(&mut self, row: u32) {
        self.vector_mut(row).fill(0.0);
        self.changes[row as usize] = 0;
    }

    /// The eigenvalues that still lie outside the bulk, and the bulk's radius, in the unit of the weights.
    pub fn current(&self) -> (Vec<f64>, f64) {
        let (mut values, mut bulk_radius) = (self.estimates.values.clone(), self.estimates.bulk_radius);
        if let Some(&leading) = values.first() {
            bulk_radius *= (leading / self.estimates.starts[0]).max(0.0).sqrt();
            values[1..].sort_by(|a, b| b.abs().total_cmp(&a.abs()));
            values.truncate(1 + values[1..].partition_point(|value| value.abs() > bulk_radius));
        }
        values.iter_mut().for_each(|value| *value *= self.classes.typical);
        (values, bulk_radius * self.classes.typical)
    }
}
