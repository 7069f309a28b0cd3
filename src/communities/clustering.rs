//! A graph with its spectrum and its communities: what stands between epochs, and what a solve makes.

use std::sync::Arc;

use super::outcome::Outcome;
use super::solve::{Origin, solve};
use super::state::{Hierarchy, Hint, LowerHint};
use crate::comm::communicator::Communicator;
use crate::graph::Size;
use crate::graph::shard::Shard;
use crate::model::room::Room;
use crate::model::settings::Analysis;
use crate::spectral::frozen::Frozen;
use crate::spectral::state::Spectral;

/// One worker's part.
#[derive(Default)]
pub(crate) struct Clustering {
    pub shard: Shard,
    pub spectral: Spectral,
    pub hierarchy: Hierarchy,
}

impl Clustering {
    /// Solves the graph of the `origin`, and says how the result differs from that.
    pub async fn solved(
        comm: &Communicator,
        analysis: &Analysis,
        shard: Shard,
        origin: Origin,
        hints: &[Hint],
    ) -> (Self, Outcome) {
        let graph = Frozen::of(comm, shard, analysis.weighted, origin.size).await;
        let solution = solve(comm, &graph, origin, hints, analysis).await;
        let mut shard = graph.shard;
        shard.set_messages(solution.messages);
        (Self { shard, spectral: solution.spectral, hierarchy: solution.hierarchy }, solution.outcome)
    }

    /// Solves this graph, as that of an epoch and of a size. No update arrives meanwhile, so nothing is copied.
    pub async fn solve_again(
        &mut self,
        comm: &Communicator,
        analysis: &Analysis,
        (epoch, size): (u64, Size),
        (hints, lower): (&[Hint], &[LowerHint]),
    ) -> Outcome {
        let Self { shard, spectral, hierarchy } = std::mem::take(self);
        let origin = Origin {
            epoch,
            size,
            spectral: Arc::new(spectral),
            hierarchy: Arc::new(hierarchy),
            lower_hints: lower.to_vec(),
        };
        let outcome;
        (*self, outcome) = Self::solved(comm, analysis, shard, origin, hints).await;
        outcome
    }

    /// A copy between two epochs.
    pub fn copy(&self, room: &mut Room) -> Self {
        Self { shard: self.shard.copy(room), spectral: self.spectral.copy(room), hierarchy: self.hierarchy.copy(room) }
    }

    /// A copy of what a solve starts from, as that of an epoch and of a size.
    pub fn copy_for_solve(&self, room: &mut Room, (epoch, size): (u64, Size)) -> (Shard, Origin) {
        let (spectral, hierarchy) = (Arc::new(self.spectral.copy(room)), Arc::new(self.hierarchy.copy(room)));
        (self.shard.copy_arcs(room), Origin { epoch, size, spectral, hierarchy, lower_hints: Vec::new() })
    }
}
