//! Keeps the communities up in an ordinary epoch. The cost follows the change, not the graph or the number of groups.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::outcome::Outcome;
use super::state::{Hierarchy, Hint, Source};
use crate::beliefs::input::Graph;
use crate::comm::communicator::Communicator;
use crate::graph::Size;
use crate::graph::changes::{Change, EdgeChange};
use crate::graph::csr::NO_GROUP;
use crate::graph::shard::Shard;
use crate::levels::NONE;
use crate::levels::frontier::Frontier;
use crate::levels::level::{ALONE, Level, Move, UNNAMED};
use crate::levels::live::Live;
use crate::model::settings::Analysis;
use crate::spectral::state::Spectral;

/// A few edges hardly change the confidence of a vertex with more than this many, so that waits until it moves or the
/// next solve comes. Hubs would otherwise cost most of an epoch.
const SETTLED_DEGREE: u32 = 64;

/// An epoch that needs no solve.
#[derive(Clone, Copy)]
pub(crate) struct Ordinary<'a> {
    /// This worker's.
    pub changes: &'a [Change],
    pub hints: &'a [Hint],
    /// Whether some changes have [piled up](crate::spectral::perturbation) in one place.
    pub is_concentrated: bool,
    /// For each level, moves of this worker's vertices that are made first, and stay unless something is clearly better.
    pub recalls: &'a [Vec<Move>],
    /// Those after the changes.
    pub size: Size,
    pub spectral: &'a Spectral,
}

impl<'a> Ordinary<'a> {
    /// One in which nothing happens.
    pub fn idle(size: Size, spectral: &'a Spectral) -> Self {
        Self { changes: &[], hints: &[], is_concentrated: false, recalls: &[], size, spectral }
    }
}

impl Hierarchy {
    pub async fn follow(
        &mut self,
        comm: &Communicator,
        analysis: &Analysis,
        shard: &mut Shard,
        epoch: Ordinary<'_>,
    ) -> Outcome {
        let Ordinary { changes, hints, recalls, size: Size { vertices, .. }, .. } = epoch;
        let classes = epoch.spectral.classes;
        let edges = self.count_changes(comm, changes).await;
        self.confidences.resize(shard.rows(), -1.0);
        let given = self.admit(comm, shard, hints).await;
        let mut rows: Vec<u32> = changes.iter().map(|change| change.row).collect();
        rows.extend(self.follow_beliefs(comm, shard, epoch, &given).await);
        rows.sort_unstable();
        rows.dedup();

        let (graph, mean_volume) = (self.live(comm, shard), self.total as f64 / vertices.max(1) as f64);
        let names_islands = self.names_islands(analysis, vertices);
        self.relabel(graph, &rows, &given, names_islands).await;
        if names_islands {
            self.follow_islands(graph, &edges, &rows, vertices).await;
        } else if self.allows_births(analysis) {
            if self.has_unmodelled_groups() {
                self.release_unheld(graph).await;
            }
            if epoch.is_concentrated {
                self.find_births(graph, epoch).await;
            }
        }
        rows.extend(self.follow_moves(graph, analysis, &edges, recalls.first(), mean_volume).await);
        if analysis.min_size.is_some() {
            self.merge_small_communities(graph, analysis, self.levels[0].touched_by(&edges)).await;
        }
        if names_islands || analysis.min_size.is_some() || self.has_unmodelled_groups() {
            self.overrule_beliefs(Graph { comm, shard, classes }, &[&rows[..], &self.moved_rows(graph)].concat()).await;
        }
        if matches!(self.source, Source::Moves { .. }) {
            rows.retain(|&row| shard.degree(row) <= SETTLED_DEGREE);
            rows.extend(self.moved_rows(graph));
            rows.sort_unstable();
            rows.dedup();
            self.refresh_confidences(graph, rows);
        }
        self.count_moves(graph).await;
        if analysis.levels {
            self.follow_below(graph, analysis, &edges, recalls, mean_volume).await;
        }
        self.close(comm).await
    }

    /// Under belief propagation, updates the beliefs around the changes, and returns the rows that may have changed
    /// group.
    async fn follow_beliefs(
        &mut self,
        comm: &Communicator,
        shard: &mut Shard,
        epoch: Ordinary<'_>,
        given: &BTreeMap<u32, u32>,
    ) -> Vec<u32> {
        let Source::Beliefs(beliefs) = &mut self.source else { return Vec::new() };
        let pinned = given.iter().filter(|(row, _)| self.pins.contains_key(&comm.partition.vertex(**row)));
        let pinned: Vec<(u32, u16)> = pinned.map(|(&row, &group)| (row, group as u16)).collect();
        let (classes, mut recalled) = (epoch.spectral.classes, Vec::new());
        if let Some(recalls) = epoch.recalls.first() {
            let modelled = beliefs.model.groups() as u32;
            let is_free = |step: &&Move| {
                step.to.max(self.levels[0].label(step.vertex)) < modelled && !self.pins.contains_key(&step.vertex)
            };
            let groups =
                recalls.iter().filter(is_free).map(|step| (comm.partition.locate(step.vertex).1, step.to as u16));
            recalled.extend(groups.clone().map(|(row, _)| row));
            beliefs.overrule(Graph { comm, shard, classes }, groups).await;
        }
        let mut messages = shard.take_messages();
        let graph = Graph { comm, shard, classes };
        let regrouped = beliefs.follow(graph, &mut messages, epoch.changes, &pinned, &recalled).await;
        shard.set_messages(messages);
        [regrouped, recalled].concat()
    }

    /// Moves those of the `rows` that have left or arrived, or whose belief has changed. Where the hierarchy
    /// `names_islands`, a new vertex starts as one, and beliefs wait until it is known who is ashore.
    async fn relabel(&mut self, graph: Live<'_>, rows: &[u32], given: &BTreeMap<u32, u32>, names_islands: bool) {
        let (Live { comm, shard, .. }, reserved, mut moves) = (graph, self.source.reserved() as u32, Vec::new());
        let may_be_held = self.has_unmodelled_groups();
        for (at, &row) in rows.iter().enumerate() {
            rows.get(at + 16).inspect(|&&ahead| shard.prefetch_extent(ahead));
            let vertex = comm.partition.vertex(row);
            let from = self.levels[0].label(vertex);
            let to = match &self.source {
                _ if shard.degree(row) == 0 => NONE,
                _ if names_islands && from != NONE => from,
                _ if names_islands => {
                    given.get(&row).filter(|_| self.pins.contains_key(&vertex)).copied().unwrap_or(ALONE)
                }
                _ if may_be_held && let Some(group) = self.holder(graph, row) => group,
                Source::Beliefs(beliefs) if beliefs.members[row as usize].group != NO_GROUP => {
                    beliefs.members[row as usize].group.into()
                }
                Source::Beliefs(_) if from < reserved => NONE,
                Source::Unstructured => 0,
                Source::Moves { .. } if from == NONE => given.get(&row).copied().unwrap_or(ALONE),
                _ => from,
            };
            if to != from {
                moves.push(Move { vertex, to, volume: graph.volume(row) });
                self.confidences[row as usize] = -1.0;
            }
        }
        let top = &mut self.levels[0];
        top.apply(comm, moves, None).await;
        if !self.pins.is_empty() {
            top.moved()
                .iter()
                .filter(|&&vertex| top.label(vertex) == NONE)
                .for_each(|vertex| _ = self.pins.remove(vertex));
        }
    }

    /// Under local moving, moves the vertices around the changes, and returns the rows that it looked at.
    async fn follow_moves(
        &mut self,
        graph: Live<'_>,
        analysis: &Analysis,
        edges: &[EdgeChange],
        recalls: Option<&Vec<Move>>,
        mean_volume: f64,
    ) -> Vec<u32> {
        let Source::Moves { sharpness, .. } = self.source else { return Vec::new() };
        let (price, most) = (sharpness.resolution / self.total.max(1) as f64, analysis.most_groups());
        let frontier = Frontier { graph, upper: None, price, mean_volume, pins: &self.pins, may_split: most.is_none() };
        if let Some(recalls) = recalls {
            frontier.recall(&mut self.levels[0], recalls).await;
        }
        let seen = frontier.follow(&mut self.levels[0], edges, &mut self.links).await;
        if let Some(room) = most.map(|most| most.saturating_sub(self.count)) {
            self.levels[0].edit(graph.comm, |top| dissolve_new_groups(top, room)).await;
        }
        seen
    }

    /// Tells every process of every changed edge, and adds those to the volumes.
    async fn count_changes(&mut self, comm: &Communicator, changes: &[Change]) -> Arc<Vec<EdgeChange>> {
        let edge = |change: &Change| EdgeChange {
            ends: [comm.partition.vertex(change.row), change.neighbour],
            before: self.quantum.count(change.before),
            after: self.quantum.count(change.after),
        };
        let own: Vec<EdgeChange> = changes.iter().map(edge).filter(|edge| edge.ends[0] < edge.ends[1]).collect();
        let all = comm.all_gather(own).await;
        let count = |levels: &mut Vec<Arc<Level>>| {
            let edges: Vec<EdgeChange> = all.iter().flat_map(|edges| edges.iter().copied()).collect();
            levels[1..].iter_mut().for_each(|level| _ = Arc::make_mut(level).grow_by(&edges));
            let inside = Arc::make_mut(&mut levels[0]).grow_by(&edges);
            (edges.iter().map(EdgeChange::growth).sum::<i64>(), inside, Arc::new(edges))
        };
        let (growth, inside, edges) = comm.edit(&mut self.levels, count).await;
        self.total = self.total.wrapping_add_signed(2 * growth);
        self.inside = self.inside.wrapping_add_signed(2 * inside);
        edges
    }

    /// Takes up the pins among the hints, and returns the given group of each hinted row of this worker.
    async fn admit(&mut self, comm: &Communicator, shard: &Shard, hints: &[Hint]) -> BTreeMap<u32, u32> {
        let mut given = BTreeMap::new();
        if hints.is_empty() {
            return given;
        }
        // A vertex may have come and gone within the epoch.
        let is_here = |hint: &Hint| {
            let (owner, row) = comm.partition.locate(hint.vertex);
            u64::from(owner == comm.partition.index && shard.degree(row) > 0)
        };
        let present = comm.all_reduce(hints.iter().map(is_here).collect()).await;
        let hints = || hints.iter().zip(&present).filter(|(_, present)| **present > 0).map(|(hint, _)| hint);
        let place_all = |top: &mut Level| {
            let mut places = top.places();
            let place = |hint: &Hint| {
                *places.entry(hint.id).or_insert_with(|| {
                    let place = top.found(NONE);
                    top.groups[place as usize].id = hint.id;
                    place
                })
            };
            Arc::<[u32]>::from_iter(hints().map(place))
        };
        for (hint, &place) in hints().zip(&*self.levels[0].edit(comm, place_all).await) {
            self.pins.extend(hint.pinned.then_some((hint.vertex, hint.id)));
            given.extend((is_here(hint) > 0).then_some((comm.partition.locate(hint.vertex).1, place)));
        }
        given
    }
}

/// Leaves the members of new groups without a label, but for the first `room` groups and those that the user has named.
fn dissolve_new_groups(level: &mut Level, room: usize) {
    let mut members: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    for vertex in
        level.moved().into_iter().filter(|&vertex| level.group_of(vertex).is_some_and(|group| group.id == UNNAMED))
    {
        members.entry(level.label(vertex)).or_default().push(vertex);
    }
    for (place, members) in members.into_iter().skip(room) {
        level.relabel_all(&members, NONE, level.groups[place as usize].volume);
    }
}
