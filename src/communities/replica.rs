//! A solve beside the stream: it works on a copy of the graph, and then follows the changes that it has missed.
//!
//! The replica follows them with the code of an ordinary epoch, so by the time it is adopted it keeps every invariant
//! on the current graph. All of this is decided by counts. How far a thread has got never shows in a record.

use std::sync::Arc;

use super::clustering::Clustering;
use super::follow::Ordinary;
use super::solve::Origin;
use super::state::Hint;
use crate::comm::communicator::Communicator;
use crate::graph::Size;
use crate::graph::changes::{Change, net_changes};
use crate::graph::shard::Shard;
use crate::model::settings::Analysis;
use crate::spectral::perturbation::{Shift, shift_eigenvalues};
use crate::spectral::state::lag;

/// The changes reach the replica in at least so many deltas, of about so many edges at most. Following one then takes
/// some tens of milliseconds, which is how long it can hold up a stream at full speed.
const PARTS: u64 = 16;
const LARGEST_PART: u64 = 1 << 14;

/// What some epochs in a row have done to this worker's arcs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Delta {
    /// In the order in which they happened.
    pub changes: Vec<Change>,
    pub hints: Vec<Hint>,
    /// That of the graph after them.
    pub size: Size,
}

/// A solve that has begun and has not been adopted. With the current graph, this is all that it takes to begin again.
#[derive(Clone)]
pub(crate) struct Backlog {
    pub origin: Origin,
    /// The deltas that have gone to the replica, and the one that is still growing.
    pub sealed: Vec<Arc<Delta>>,
    pub open: Delta,
    /// The edges that have changed since the origin, and those of them in the open delta.
    pub changed: u64,
    pub unsealed: u64,
}

impl Backlog {
    pub fn new(origin: Origin) -> Self {
        Self { origin, sealed: Vec::new(), open: Delta::default(), changed: 0, unsealed: 0 }
    }

    /// The changed edges at which the solve is adopted.
    pub fn lag(&self) -> u64 {
        lag(self.origin.size.edges)
    }

    /// From 0 at the origin to 1 at the adoption.
    pub fn lag_used(&self) -> f64 {
        self.changed as f64 / self.lag().max(1) as f64
    }

    pub fn is_due(&self) -> bool {
        self.changed >= self.lag()
    }

    /// Adds an epoch in which so many `edges` have changed. Returns a delta if one is ready for the replica.
    ///
    /// The deltas shrink towards the end, so that little is left to follow in the epoch of the adoption.
    pub fn add(&mut self, edges: u64, changes: &[Change], hints: &[Hint], size: Size) -> Option<Arc<Delta>> {
        self.open.changes.extend_from_slice(changes);
        self.open.hints.extend_from_slice(hints);
        self.open.size = size;
        self.changed += edges;
        self.unsealed += edges;
        if self.unsealed < self.lag().div_ceil(PARTS).min(LARGEST_PART).min(self.lag().saturating_sub(self.changed)) {
            return None;
        }
        self.unsealed = 0;
        self.sealed.push(Arc::new(std::mem::take(&mut self.open)));
        self.sealed.last().cloned()
    }

    pub fn deltas(&self) -> impl Iterator<Item = &Delta> {
        self.sealed.iter().map(|delta| &**delta).chain([&self.open])
    }

    /// Turns the current graph back into that of the origin.
    pub fn rewind(&self, shard: &mut Shard) {
        let mut changes = net_changes(self.deltas().flat_map(|delta| delta.changes.iter().copied()).collect());
        changes.iter_mut().for_each(|change| std::mem::swap(&mut change.before, &mut change.after));
        shard.change(&changes);
    }
}

impl Clustering {
    /// Follows a delta as if it were one epoch.
    pub async fn catch_up(&mut self, comm: &Communicator, analysis: &Analysis, delta: &Delta) {
        let (Delta { hints, size, .. }, changes) = (delta, net_changes(delta.changes.clone()));
        self.shard.change(&changes);
        // A vertex that has come and gone has a row too.
        self.shard.reserve(delta.changes.iter().map(|change| change.row as usize + 1).max().unwrap_or(0), 0);
        self.spectral.fit_rows(self.shard.rows());
        if self.hierarchy.needs_solve_for(hints) {
            self.solve_again(comm, analysis, (self.spectral.estimates.solved_at, *size), (hints, &[])).await;
            return;
        }
        let is_concentrated =
            shift_eigenvalues(comm, &self.shard, &changes, &mut self.spectral).await == Shift::Concentrated;
        let epoch = Ordinary { changes: &changes, hints, is_concentrated, ..Ordinary::idle(*size, &self.spectral) };
        self.hierarchy.follow(comm, analysis, &mut self.shard, epoch).await;
        let emptied = changes.iter().filter(|change| self.shard.degree(change.row) == 0);
        emptied.for_each(|change| self.spectral.forget(change.row));
    }
}
