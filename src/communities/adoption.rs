//! Lets a [replica](super::replica) that has caught up take the place of the standing communities.

use foldhash::HashMap;

use super::clustering::Clustering;
use super::follow::Ordinary;
use super::outcome::Outcome;
use super::replica::Backlog;
use super::state::{Hierarchy, Hint};
use super::succession::Predecessor;
use crate::comm::communicator::Communicator;
use crate::graph::Size;
use crate::levels::level::{Level, Move, UNNAMED};
use crate::levels::live::Live;
use crate::model::settings::Analysis;

impl Clustering {
    /// Gives way to a `replica`, which has followed the open epoch and its `hints` while these communities have not.
    /// Costs a pass over the labels, and otherwise what differs.
    pub async fn adopt(
        &mut self,
        replica: Self,
        comm: &Communicator,
        analysis: &Analysis,
        backlog: &Backlog,
        size: Size,
        hints: &[Hint],
    ) -> Outcome {
        let Self { shard: old, hierarchy: before, .. } = std::mem::replace(self, replica);
        let Self { shard, spectral, hierarchy } = self;
        shard.reserve(old.rows(), 0);
        spectral.fit_rows(shard.rows());
        spectral.schedule.drift = backlog.changed;
        hierarchy.unreviewed += backlog.changed;
        let (graph, origin) = (hierarchy.live(comm, shard), &backlog.origin.hierarchy);
        let depths = hierarchy.levels.iter().zip(&before.levels).enumerate();
        let recalls = Vec::from_iter(depths.map(|(depth, (new, old))| lost_moves(graph, origin, depth, new, old)));
        hierarchy.follow(comm, analysis, shard, Ordinary { recalls: &recalls, ..Ordinary::idle(size, spectral) }).await;

        // The ids that the replica has given out have never been reported.
        for level in &mut hierarchy.levels {
            level.edit(comm, |level| level.groups.iter_mut().for_each(|group| group.id = UNNAMED)).await;
        }
        hierarchy.next_id = before.next_id;
        let events = hierarchy.inherit(comm, 0, &before.top_with(comm, hints).await).await;
        for depth in 1..hierarchy.levels.len() {
            hierarchy.inherit(comm, depth, &Predecessor::of(comm, before.levels.get(depth), &[]).await).await;
        }
        Outcome::between(&before, hierarchy, comm, shard, events)
    }
}

/// The moves that this worker's vertices have made on the `standing` level since the `origin`, and have not made on the
/// `replica`'s. Either side may be right about a vertex on a border, and without these it would be seen to move back.
fn lost_moves(graph: Live<'_>, origin: &Hierarchy, depth: usize, replica: &Level, standing: &Level) -> Vec<Move> {
    // Both sides know a group by the same id only if it is older than the origin.
    let known = replica.groups.iter().zip(0..).filter(|(group, _)| group.id < origin.next_id);
    let places: HashMap<u64, u32> = known.map(|(group, place)| (group.id, place)).collect();
    let then = |vertex: u32| origin.levels.get(depth).map(|level| level.label(vertex));
    let own = (0..graph.shard.rows() as u32).map(|row| graph.comm.partition.vertex(row));
    let lost = |vertex: u32| {
        let to = *places.get(&standing.group_of(vertex)?.id)?;
        graph.move_of(vertex, to).filter(|_| replica.group_of(vertex).is_some() && replica.label(vertex) != to)
    };
    own.filter(|&vertex| then(vertex) != Some(standing.label(vertex))).filter_map(lost).collect()
}
