//! What has to follow any moves on the top level, at a solve and in an ordinary epoch alike.

use super::state::{Hierarchy, Source};
use crate::beliefs::input::Graph;
use crate::graph::csr::NO_GROUP;
use crate::levels::NONE;
use crate::levels::confidence::confidence;
use crate::levels::least_size::{Bounds, enforce};
use crate::levels::live::Live;
use crate::model::settings::Analysis;

impl Hierarchy {
    /// Holds a top level that a solve has just made to the least size.
    pub(super) async fn hold_to_least_size(&mut self, graph: Graph<'_>, analysis: &Analysis) {
        if analysis.min_size.is_none() {
            return;
        }
        let live = self.live(graph.comm, graph.shard);
        self.merge_small_communities(live, analysis, (0..self.levels[0].groups.len() as u32).collect()).await;
        self.overrule_beliefs(graph, &self.moved_rows(live)).await;
        self.refresh_confidences(live, self.moved_rows(live));
        self.count_moves(live).await;
        self.levels[0].edit(graph.comm, |top| top.close_journal(self.source.reserved())).await;
        self.count = self.levels[0].groups.iter().filter(|group| group.size > 0).count();
    }

    /// Lets those of the `suspects` that are below the least size join a neighbour.
    pub(super) async fn merge_small_communities(&mut self, graph: Live<'_>, analysis: &Analysis, suspects: Vec<u32>) {
        // A community above the size limit is divided on the level below.
        let bounds =
            Bounds { least: analysis.min_size.unwrap_or(0) as u64, most: u64::MAX, upper: None, pins: &self.pins };
        enforce(graph, &mut self.levels[0], bounds, self.total, suspects).await;
    }

    /// This worker's rows that have changed community in the open epoch.
    pub(super) fn moved_rows(&self, graph: Live<'_>) -> Vec<u32> {
        self.levels[0].moved().into_iter().filter_map(|vertex| graph.row_of(vertex)).collect()
    }

    /// Makes the beliefs of some rows name the communities that they have been put into.
    pub(super) async fn overrule_beliefs(&mut self, graph: Graph<'_>, rows: &[u32]) {
        let Source::Beliefs(beliefs) = &mut self.source else { return };
        let (modelled, mut groups) = (beliefs.model.groups() as u32, Vec::with_capacity(rows.len()));
        for &row in rows {
            let label = self.levels[0].label(graph.comm.partition.vertex(row));
            self.confidences[row as usize] = if label >= modelled && label != NONE { 1.0 } else { -1.0 };
            groups.push((row, if label < modelled { label as u16 } else { NO_GROUP }));
        }
        beliefs.overrule(graph, groups.into_iter()).await;
    }

    /// Under local moving, works out the confidence of some rows again.
    pub(super) fn refresh_confidences(&mut self, graph: Live<'_>, rows: Vec<u32>) {
        let Source::Moves { sharpness, .. } = self.source else { return };
        for row in rows {
            let is_pinned = self.pins.contains_key(&graph.comm.partition.vertex(row));
            let chance = confidence(graph, &self.levels[0], row, sharpness, self.total, &mut self.links);
            self.confidences[row as usize] = if is_pinned { 1.0 } else { chance.unwrap_or(-1.0) };
        }
    }

    /// Adds the top level's moves to the weight inside communities.
    pub(super) async fn count_moves(&mut self, Live { comm, shard, .. }: Live<'_>) {
        let (top, mut growth) = (&self.levels[0], 0i64);
        if top.journal.vertices.is_empty() {
            return;
        }
        let own = top.journal.vertices.iter().map(|(&vertex, &before)| (comm.partition.locate(vertex), vertex, before));
        let own: Vec<_> = own.filter(|((owner, _), ..)| *owner == comm.partition.index).collect();
        for (at, &((_, row), vertex, before)) in own.iter().enumerate() {
            if let Some(&[((_, near), ..), .., ((_, far), ..)]) = own.get(at + 4..at + 12) {
                shard.prefetch_arcs(far);
                shard.neighbours_of(near).for_each(|(other, _)| top.prefetch(other));
            }
            let after = top.label(vertex);
            for (other, weight) in shard.neighbours_of(row) {
                let moved = top.journal.vertices.get(&other);
                let was = before != NONE && before == moved.copied().unwrap_or(top.label(other));
                let is = after != NONE && after == top.label(other);
                // A neighbour that has moved counts its own arc.
                let arcs = if moved.is_some() { 1 } else { 2 };
                growth += arcs * i64::from(self.quantum.count(weight)) * (i64::from(is) - i64::from(was));
            }
        }
        self.inside = self.inside.wrapping_add(comm.total(growth as u64).await);
    }
}
