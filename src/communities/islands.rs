//! Keeps each island one community in an ordinary epoch, where no local moving does.
//!
//! The *mainland* is the groups of the block model taken together, if there is one. Every other group is a component,
//! so this is dynamic connectivity: a new edge unites two, and a lost one may part them.

use super::state::{Hierarchy, Source, names_all_islands};
use super::succession::flows;
use crate::graph::changes::EdgeChange;
use crate::graph::csr::NO_GROUP;
use crate::levels::NONE;
use crate::levels::level::{ALONE, Move};
use crate::levels::live::Live;
use crate::levels::splits::loose_pieces;
use crate::model::settings::Analysis;

impl Hierarchy {
    /// The groups of the mainland are those below this.
    fn modelled(&self) -> u32 {
        if let Source::Beliefs(beliefs) = &self.source { beliefs.model.groups() as u32 } else { 0 }
    }

    fn mainland_size(&self) -> u64 {
        self.levels[0].groups[..self.modelled() as usize].iter().map(|group| group.size).sum()
    }

    /// The first group for the whole mainland, and otherwise the vertex's own.
    fn landmass(&self, vertex: u32) -> u32 {
        Some(self.levels[0].label(vertex)).filter(|&label| label >= self.modelled()).unwrap_or(0)
    }

    /// Whether [`follow_islands`](Self::follow_islands) is needed, in a graph of so many vertices.
    pub(super) fn names_islands(&self, analysis: &Analysis, vertices: u64) -> bool {
        match self.source {
            Source::Unstructured => analysis.islands,
            Source::Beliefs(_) if analysis.most_groups().is_none() => {
                // Far from every pin, a vertex of the mainland can be without a community too.
                let known = if self.pins.is_empty() { vertices } else { self.levels[0].labelled };
                names_all_islands(analysis, known.saturating_sub(self.mainland_size()), vertices)
            }
            _ => false,
        }
    }

    /// Follows the `changes`, after which the graph has so many `vertices`. The `rows` may have new beliefs.
    pub(super) async fn follow_islands(
        &mut self,
        graph: Live<'_>,
        changes: &[EdgeChange],
        rows: &[u32],
        vertices: u64,
    ) {
        let mut bridges: Vec<[u32; 2]> =
            changes.iter().filter(|change| change.before == 0).map(|change| change.ends).collect();
        // An edge may have come and gone within the epoch.
        bridges = present(graph, bridges).await;
        if self.levels[0].labelled < vertices {
            bridges.extend(self.adopt_unlabelled(graph).await);
        }
        bridges.sort_unstable();
        bridges.into_iter().for_each(|ends| self.unite(ends));
        self.split_off_islands(graph, changes).await;

        let Source::Beliefs(beliefs) = &self.source else { return };
        let mut rows = [rows, &self.moved_rows(graph)].concat();
        rows.sort_unstable();
        rows.dedup();
        let step = |row: u32| {
            let (vertex, group) = (graph.comm.partition.vertex(row), beliefs.members[row as usize].group);
            let label = self.levels[0].label(vertex);
            let moves = label < self.modelled() && group != NO_GROUP && label != u32::from(group);
            moves.then(|| Move { vertex, to: group.into(), volume: graph.volume(row) })
        };
        let moves = rows.into_iter().filter_map(step).collect();
        self.levels[0].apply(graph.comm, moves, None).await;
    }

    /// Makes each vertex without a community an island, and returns their edges. Costs O(vertices), once in the epoch in
    /// which islands have become many.
    async fn adopt_unlabelled(&mut self, graph: Live<'_>) -> Vec<[u32; 2]> {
        let (Live { comm, shard, .. }, top) = (graph, &mut self.levels[0]);
        let rows = (0..shard.rows() as u32).filter(|&row| shard.degree(row) > 0);
        let alone = rows.map(|row| (row, comm.partition.vertex(row))).filter(|&(_, vertex)| top.label(vertex) == NONE);
        let moves: Vec<Move> =
            alone.map(|(row, vertex)| Move { vertex, to: ALONE, volume: graph.volume(row) }).collect();
        let edges = moves.iter().flat_map(|step| graph.arcs_of(step.vertex).map(|(other, _)| [step.vertex, other]));
        let edges = comm.all_gather(Vec::from_iter(edges)).await;
        top.apply(comm, moves, None).await;
        edges.iter().flat_map(|edges| edges.iter().copied()).collect()
    }

    /// Lets the smaller island at the ends of an edge join the group at the other end.
    fn unite(&mut self, ends: [u32; 2]) {
        if self.landmass(ends[0]) == self.landmass(ends[1]) {
            return;
        }
        let (modelled, top) = (self.modelled(), &mut self.levels[0]);
        let pinned = self.pins.values().next().filter(|_| modelled == 0);
        let mut groups = ends.map(|vertex| top.label(vertex));
        // Without a model, at most one community is pinned.
        groups.sort_by_key(|&at| {
            (at < modelled || pinned == Some(&top.groups[at as usize].id), top.groups[at as usize].size)
        });
        let members = top.members(groups[0]);
        top.relabel_all(&members, groups[1], top.groups[groups[0] as usize].volume);
    }

    async fn split_off_islands(&mut self, graph: Live<'_>, changes: &[EdgeChange]) {
        let (top, modelled) = (&self.levels[0], self.modelled());
        let ends = changes.iter().filter(|change| change.is_deletion()).flat_map(|change| change.ends);
        let mut starts: Vec<u32> = ends.filter(|&vertex| top.label(vertex) != NONE).collect();
        starts.sort_unstable();
        starts.dedup();
        let size_of =
            |group: u32| if group < modelled { self.mainland_size() } else { top.groups[group as usize].size };
        let mut pieces = loose_pieces(graph, &starts, |vertex| self.landmass(vertex), size_of).await;
        // The mainland may have several components. One that holds most of a group of the model is that group's home.
        let is_home = |piece: &[u32]| {
            let held = flows(piece.iter().map(|&vertex| (top.label(vertex), 0)));
            held.iter().any(|flow| flow.old < modelled && 2 * flow.vertices > top.groups[flow.old as usize].size)
        };
        pieces.retain(|piece| !is_home(piece) && !piece.iter().any(|vertex| self.pins.contains_key(vertex)));
        self.levels[0].split_off(graph, pieces).await;
    }
}

/// Those of some edges that the graph has, on every worker.
async fn present(graph: Live<'_>, mut edges: Vec<[u32; 2]>) -> Vec<[u32; 2]> {
    edges.retain(|&[vertex, other]| graph.row_of(vertex).is_some_and(|row| graph.shard.find(row, other).is_some()));
    graph.comm.all_gather(edges).await.iter().flat_map(|edges| edges.iter().copied()).collect()
}
