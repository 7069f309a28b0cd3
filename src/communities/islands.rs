//! Keeps each island one community in an ordinary epoch, where no local moving does.
//!
//! The *mainland* is the groups of the block model taken together, if there is one. Every other group is a component,
//! so this is dynamic connectivity: a new edge unites two, and a lost one may part them.

use std::sync::Arc;

use super::state::{Hierarchy, Source, names_all_islands};
use super::succession::flows;
use crate::graph::changes::EdgeChange;
use crate::graph::csr::NO_GROUP;
use crate::levels::NONE;
use crate::levels::level::{ALONE, Level, Move};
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
        let inserted = changes.iter().filter(|change| change.before == 0).map(|change| change.ends).collect();
        // An edge may have come and gone within the epoch.
        self.unite(graph, present(graph, inserted).await, vertices).await;
        if self.split_off_islands(graph, changes).await {
            self.unite(graph, Vec::new(), vertices).await;
        }

        let Source::Beliefs(beliefs) = &self.source else { return };
        let mut rows = [rows, &self.moved_rows(graph)].concat();
        rows.sort_unstable();
        rows.dedup();
        let step = |row: u32| {
            let (vertex, group) = (graph.comm.partition.vertex(row), beliefs.members[row as usize].group);
            let label = self.levels[0].label(vertex);
            let moves = label < self.modelled() && group != NO_GROUP && label != u32::from(group);
            // Following a neighbour, a group cannot spread to another component.
            let is_near = || graph.arcs_of(vertex).any(|(other, _)| self.levels[0].label(other) == u32::from(group));
            (moves && is_near()).then(|| Move { vertex, to: group.into(), volume: graph.volume(row) })
        };
        let moves = rows.into_iter().filter_map(step).collect();
        self.levels[0].apply(graph.comm, moves, None).await;
    }

    /// Unites the landmasses at the ends of some `bridges`, and gives each of the `vertices` one.
    async fn unite(&mut self, graph: Live<'_>, mut bridges: Vec<[u32; 2]>, vertices: u64) {
        if self.levels[0].labelled < vertices {
            bridges.extend(self.adopt_unlabelled(graph).await);
        }
        bridges.sort_unstable();
        // Without a model, at most one community is pinned.
        let (modelled, pinned) = (self.modelled(), self.pins.values().next().copied());
        let pinned = pinned.filter(|_| modelled == 0);
        self.levels[0]
            .edit(graph.comm, |top| bridges.iter().for_each(|&ends| cross(top, ends, modelled, pinned)))
            .await;
    }

    /// Makes each vertex without a community an island, and returns their edges. Costs O(vertices), in an epoch in which
    /// islands have become many or the mainland has broken in two.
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

    /// Says whether it has left vertices without a community.
    async fn split_off_islands(&mut self, graph: Live<'_>, changes: &[EdgeChange]) -> bool {
        let (top, modelled) = (&self.levels[0], self.modelled());
        let ends = changes.iter().filter(|change| change.is_deletion()).flat_map(|change| change.ends);
        let mut starts: Vec<u32> = ends.filter(|&vertex| top.label(vertex) != NONE).collect();
        starts.sort_unstable();
        starts.dedup();
        let size_of =
            |group: u32| if group < modelled { self.mainland_size() } else { top.groups[group as usize].size };
        let (mut islands, mut strays) = (Vec::new(), Vec::new());
        for piece in loose_pieces(graph, &starts, |vertex| landmass(top, vertex, modelled), size_of).await {
            match self.levels[0].edit(graph.comm, |top| strays_around(top, &piece, modelled).map(Arc::new)).await {
                Some(theirs) => strays.extend_from_slice(&theirs),
                None if piece.iter().any(|vertex| self.pins.contains_key(vertex)) => {}
                None => islands.push(piece),
            }
        }
        let top = &mut self.levels[0];
        top.split_off(graph, islands).await;
        strays.retain(|&vertex| top.label(vertex) < modelled && !self.pins.contains_key(&vertex));
        strays.sort_unstable();
        strays.dedup();
        if !strays.is_empty() {
            let step = |&vertex: &u32| graph.move_of(vertex, NONE);
            top.apply(graph.comm, strays.iter().filter_map(step).collect(), None).await;
        }
        !strays.is_empty()
    }
}

/// The first group for the whole mainland, which is the groups below `modelled`, and otherwise the vertex's own.
fn landmass(top: &Level, vertex: u32, modelled: u32) -> u32 {
    Some(top.label(vertex)).filter(|&label| label >= modelled).unwrap_or(0)
}

/// Lets the smaller island at the ends of an edge join the group at the other end. One with the `pinned` id stays.
fn cross(top: &mut Level, ends: [u32; 2], modelled: u32, pinned: Option<u64>) {
    if landmass(top, ends[0], modelled) == landmass(top, ends[1], modelled) {
        return;
    }
    let mut groups = ends.map(|vertex| top.label(vertex));
    groups
        .sort_by_key(|&at| (at < modelled || pinned == Some(top.groups[at as usize].id), top.groups[at as usize].size));
    let members = top.members(groups[0]);
    top.relabel_all(&members, groups[1], top.groups[groups[0] as usize].volume);
}

/// A piece that holds most of a group of the model is that group's home, and stays mainland. Returns the vertices that
/// are then away from home, inside the piece and outside it, or `None` if it is no home.
fn strays_around(top: &mut Level, piece: &[u32], modelled: u32) -> Option<Vec<u32>> {
    let mut homes = flows(piece.iter().map(|&vertex| (top.label(vertex), 0)));
    homes.retain(|held| held.old < modelled && 2 * held.vertices > top.groups[held.old as usize].size);
    let is_stray = |vertex: &u32| homes.iter().all(|home| home.old != top.label(*vertex));
    let mut strays: Vec<u32> = piece.iter().copied().filter(is_stray).collect();
    for home in &homes {
        if home.vertices < top.groups[home.old as usize].size {
            strays.extend(top.members(home.old).into_iter().filter(|vertex| piece.binary_search(vertex).is_err()));
        }
    }
    (!homes.is_empty()).then_some(strays)
}

/// Those of some edges that the graph has, on every worker.
async fn present(graph: Live<'_>, mut edges: Vec<[u32; 2]>) -> Vec<[u32; 2]> {
    edges.retain(|&[vertex, other]| graph.row_of(vertex).is_some_and(|row| graph.shard.find(row, other).is_some()));
    graph.comm.all_gather(edges).await.iter().flat_map(|edges| edges.iter().copied()).collect()
}
