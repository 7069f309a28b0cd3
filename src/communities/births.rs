//! Dense new groups between solves, where a block model stands or no structure does.
//!
//! Beliefs can only name the model's groups. So a set of vertices that have suddenly become densely linked is made a
//! group outside the model, and keeps each vertex that has most of its edges there. The next solve starts from it.

use std::collections::{BTreeMap, BTreeSet};

use super::follow::Ordinary;
use super::state::{Hierarchy, Source};
use crate::graph::hubs::HUB_DEGREE;
use crate::levels::NONE;
use crate::levels::components::Forest;
use crate::levels::level::{Level, Move};
use crate::levels::live::Live;
use crate::model::settings::Analysis;
use crate::spectral::perturbation::is_renewed;

/// The fewest edges that hold a vertex in such a group. With two, any cycle would be one.
const LEAST_LINKS: u32 = 3;

/// A new group's eigenvalue must be this many times the radius of the bulk. Of cliques in block models of mean degree 8
/// and 10, the next solve merged one at 1.3 back, and kept those from 1.5 on.
const CLEAR_OF_THE_BULK: f64 = 1.5;

fn holds(inside: u32, degree: u32) -> bool {
    inside >= LEAST_LINKS && 2 * inside > degree
}

/// A vertex that may belong to a new group.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Candidate {
    vertex: u32,
    degree: u32,
    volume: u64,
}

impl Hierarchy {
    /// Local moving finds its own new groups. A graph without structure has at most one pinned community, which holds all.
    pub(super) fn allows_births(&self, analysis: &Analysis) -> bool {
        analysis.most_groups().is_none()
            && match self.source {
                Source::Beliefs(_) => true,
                Source::Unstructured => self.pins.is_empty(),
                Source::Eigenvectors | Source::Moves { .. } => false,
            }
    }

    /// Whether any group of the top level lies outside the model. Local moving has none.
    pub(super) fn has_unmodelled_groups(&self) -> bool {
        !matches!(self.source, Source::Moves { .. })
            && self.levels[0].groups.len() - self.levels[0].free.len() > self.source.reserved()
    }

    /// The group outside the model that holds a row, if there is one.
    pub(super) fn holder(&self, graph: Live<'_>, row: u32) -> Option<u32> {
        let (top, neighbours) = (&self.levels[0], graph.shard.row(row));
        let vertex = graph.comm.partition.vertex(row);
        let is_unmodelled = |&label: &u32| label != NONE && label as usize >= self.source.reserved();
        if neighbours.len() > HUB_DEGREE as usize || self.pins.contains_key(&vertex) {
            return Some(top.label(vertex)).filter(is_unmodelled);
        }
        // Boyer and Moore's vote leaves the only label that can have a majority.
        let labels = || neighbours.iter().map(|&other| top.label(other));
        let vote = |(leader, lead): (u32, u32), label: u32| match lead {
            0 => (label, 1),
            _ if label == leader => (leader, lead + 1),
            _ => (leader, lead - 1),
        };
        let leader = Some(labels().fold((NONE, 0), vote).0).filter(is_unmodelled)?;
        holds(labels().filter(|&label| label == leader).count() as u32, neighbours.len() as u32).then_some(leader)
    }

    /// Returns to the model each vertex that is no longer held because others have left its group in this epoch.
    pub(super) async fn release_unheld(&mut self, graph: Live<'_>) {
        let (comm, reserved) = (graph.comm, self.source.reserved() as u32);
        let mut gone = self.levels[0].moved();
        gone.retain(|&vertex| (reserved..NONE).contains(&self.levels[0].label_before(vertex)));
        loop {
            let (top, mut lists) = (&self.levels[0], vec![Vec::new(); comm.count()]);
            for vertex in gone {
                for (other, _) in
                    graph.arcs_of(vertex).filter(|&(other, _)| top.label(other) == top.label_before(vertex))
                {
                    lists[comm.partition.locate(other).0].extend([other, vertex]);
                }
            }
            let Some(lists) = comm.post(lists).await else { return };
            let woken =
                BTreeSet::from_iter(lists.iter().flat_map(|list| list.as_chunks().0).map(|&[vertex, _]| vertex));
            let release = |vertex: u32| {
                let row = graph.row_of(vertex).filter(|&row| self.holder(graph, row).is_none())?;
                let to = match &self.source {
                    Source::Beliefs(beliefs) => u32::from(beliefs.members[row as usize].told.0),
                    _ => 0,
                };
                (to < reserved && top.label(vertex) >= reserved).then(|| Move { vertex, to, volume: graph.volume(row) })
            };
            let moves: Vec<Move> = woken.into_iter().filter_map(release).collect();
            gone = moves.iter().map(|step| step.vertex).collect();
            self.levels[0].apply(comm, moves, None).await;
        }
    }

    /// Makes a group of each dense set around the epoch's new edges. Costs O(the arcs of the renewed vertices there).
    pub(super) async fn find_births(&mut self, graph: Live<'_>, epoch: Ordinary<'_>) {
        let candidates = self.candidates(graph, epoch).await;
        let place = |vertex: u32| candidates.binary_search_by_key(&vertex, |candidate| candidate.vertex).ok();
        let mut own: Vec<[u32; 2]> = Vec::new();
        for (candidate, from) in candidates.iter().zip(0..) {
            own.extend(graph.arcs_of(candidate.vertex).filter_map(|(other, _)| Some([from, place(other)? as u32])));
        }
        let mut links = vec![Vec::new(); candidates.len()];
        for &[from, to] in graph.comm.all_gather(own).await.iter().flat_map(|arcs| arcs.iter()) {
            links[from as usize].push(to);
        }
        let mut sets = dense_sets(&candidates, &links);
        sets.retain(|(members, arcs)| self.is_significant(members, *arcs, epoch));
        for (members, _) in sets {
            let found = |top: &mut Level| {
                let group = top.found(NONE);
                members.iter().for_each(|member| top.relabel(member.vertex, group, member.volume));
            };
            self.levels[0].edit(graph.comm, found).await;
        }
    }

    /// The renewed ends of new edges and their renewed neighbours, in order and on every worker.
    async fn candidates(&self, graph: Live<'_>, epoch: Ordinary<'_>) -> Vec<Candidate> {
        let Live { comm, shard, .. } = graph;
        let is_free = |&row: &u32| {
            let vertex = comm.partition.vertex(row);
            let label = self.levels[0].label(vertex);
            (1..=HUB_DEGREE).contains(&shard.degree(row))
                && is_renewed(epoch.spectral, shard, row)
                && (label == NONE || (label as usize) < self.source.reserved())
                && !self.pins.contains_key(&vertex)
        };
        let ends = epoch.changes.iter().filter(|change| change.presence() > 0).map(|change| change.row);
        let mut rows: Vec<u32> = ends.filter(is_free).collect();
        rows.dedup();
        let mut lists = vec![Vec::new(); comm.count()];
        for &other in rows.iter().flat_map(|&row| shard.row(row)) {
            let (owner, row) = comm.partition.locate(other);
            lists[owner].push(row);
        }
        let lists = comm.exchange(lists.into_iter().map(std::sync::Arc::new)).await;
        rows.extend(lists.iter().flat_map(|list| list.iter().copied()).filter(is_free));
        rows.sort_unstable();
        rows.dedup();
        let candidate = |row| Candidate {
            vertex: comm.partition.vertex(row),
            degree: shard.degree(row),
            volume: graph.volume(row),
        };
        let all = comm.all_gather(Vec::from_iter(rows.into_iter().map(candidate))).await;
        let mut all: Vec<Candidate> = all.iter().flat_map(|own| own.iter().copied()).collect();
        all.sort_unstable_by_key(|candidate| candidate.vertex);
        all
    }

    /// Whether a set with so many `arcs` inside would show in the spectrum, and shortens the graph's description: its
    /// edges are less likely in a random group of the model than the choice of its members is.
    fn is_significant(&self, members: &[Candidate], arcs: u64, epoch: Ordinary<'_>) -> bool {
        let (size, edges) = (members.len() as f64, arcs as f64 / 2.0);
        let ends = members.iter().map(|member| f64::from(member.degree)).sum::<f64>();
        let expected = self.source.reserved() as f64 * ends * ends / (4.0 * epoch.size.edges as f64);
        let gain = edges * libm::log(edges / expected) - edges + expected;
        let cost = size * (libm::log(epoch.size.vertices as f64 / size) + 1.0);
        // A regular graph of degree d has the eigenvalue d − 1.
        edges > expected
            && gain > cost
            && arcs as f64 / size - 1.0 > CLEAR_OF_THE_BULK * epoch.spectral.estimates.bulk_radius
    }
}

/// Peels off the candidates that the others do not hold. Returns the connected sets that are left, each with its arcs.
fn dense_sets(candidates: &[Candidate], links: &[Vec<u32>]) -> Vec<(Vec<Candidate>, u64)> {
    let mut inside: Vec<u32> = links.iter().map(|links| links.len() as u32).collect();
    let mut is_held: Vec<bool> =
        candidates.iter().zip(&inside).map(|(one, &inside)| holds(inside, one.degree)).collect();
    let mut peeled: Vec<usize> = (0..links.len()).filter(|&at| !is_held[at]).collect();
    while let Some(at) = peeled.pop() {
        for other in links[at].iter().map(|&other| other as usize) {
            inside[other] -= 1;
            if is_held[other] && !holds(inside[other], candidates[other].degree) {
                is_held[other] = false;
                peeled.push(other);
            }
        }
    }
    let held = || (0..links.len()).filter(|&at| is_held[at]);
    let pieces = Forest::new(links.len());
    for at in held() {
        links[at]
            .iter()
            .filter(|&&other| is_held[other as usize])
            .for_each(|&other| _ = pieces.union(at as u32, other));
    }
    let mut sets = BTreeMap::<u32, (Vec<Candidate>, u64)>::new();
    for at in held() {
        let set = sets.entry(pieces.find(at as u32)).or_default();
        set.0.push(candidates[at]);
        set.1 += u64::from(inside[at]);
    }
    sets.into_values().collect()
}
