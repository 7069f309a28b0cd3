//! What a worker keeps of the spectrum from one solve to the next.

use std::sync::Arc;

use crate::graph::weights::WeightClasses;
use crate::model::room::Room;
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

#[derive(Debug, Default)]
pub(crate) struct Spectral {
    pub estimates: Estimates,
    pub schedule: Schedule,
    pub classes: WeightClasses,
    /// The edges whose weight the operator [clamps](WeightClasses::clamps).
    pub clamped: u64,
    /// A row of zeros, and then by row of the shard its entries in the vectors of [`Estimates::starts`]. Only a solve
    /// makes them, so a copy can share them.
    vectors: Arc<Vec<f32>>,
    /// By row of the shard, whether its vertex was there at that solve, and the changes to its arcs since.
    was_solved: Vec<bool>,
    pub changes: Vec<u16>,
}

impl Spectral {
    /// That of a shard with so many `rows`, whose entries are yet to be [set](Self::set_vectors).
    pub fn new(estimates: Estimates, schedule: Schedule, classes: WeightClasses, clamped: u64, rows: usize) -> Self {
        let vectors = Arc::new(vec![0.0; (rows + 1) * estimates.starts.len()]);
        Self { estimates, schedule, classes, clamped, vectors, was_solved: vec![false; rows], changes: vec![0; rows] }
    }

    pub fn copy(&self, room: &mut Room) -> Self {
        let (was_solved, changes) = (room.copy(&self.was_solved), room.copy(&self.changes));
        Self { estimates: self.estimates.clone(), vectors: Arc::clone(&self.vectors), was_solved, changes, ..*self }
    }

    /// Makes room for the rows below `rows`.
    pub fn fit_rows(&mut self, rows: usize) {
        self.was_solved.resize(rows, false);
        self.changes.resize(rows, 0);
    }

    pub fn vector(&self, row: u32) -> &[f32] {
        let width = self.estimates.starts.len();
        &self.vectors[if self.was_solved[row as usize] { row as usize + 1 } else { 0 } * width..][..width]
    }

    /// Gives some rows their entries.
    pub fn set_vectors<'a>(&mut self, rows: impl Iterator<Item = (u32, &'a [f32])>) {
        let vectors = Arc::make_mut(&mut self.vectors);
        for (row, entries) in rows {
            vectors[(row as usize + 1) * entries.len()..][..entries.len()].copy_from_slice(entries);
            self.was_solved[row as usize] = true;
        }
    }

    /// Clears a row whose vertex has left.
    pub fn forget(&mut self, row: u32) {
        self.was_solved[row as usize] = false;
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
