//! Local moving between solves. Only the ends of changed edges are looked at, and the neighbours of vertices that move
//! (the dynamic frontier of Sahu 2024). The cost does not depend on the number of vertices or of groups.

use std::sync::Arc;

use foldhash::HashMap;

use super::accumulator::Accumulator;
use super::assignment::Best;
use super::level::{Level, Move, UNNAMED};
use super::live::Live;
use super::merger::{Members, Merger};
use super::network::hash;
use super::splits::loose_pieces;
use super::{NONE, margin};
use crate::graph::changes::EdgeChange;
use crate::graph::hubs::wakes;

/// How far a change may travel in one epoch.
const ROUNDS: u32 = 10;

/// The turns of a round. They are drawn anew in each round, so two neighbours do not swap groups for long.
const TURNS: u32 = 4;

/// What the moves on one level read.
#[derive(Clone, Copy)]
pub(crate) struct Frontier<'a> {
    pub graph: Live<'a>,
    /// The level above, whose groups no vertex leaves and which sets their prices.
    pub upper: Option<&'a Level>,
    /// On the top level, the resolution over the graph's volume.
    pub price: f64,
    /// That of a vertex.
    pub mean_volume: f64,
    /// The vertices that never move.
    pub pins: &'a HashMap<u32, u64>,
    /// Whether standing groups may give rise to new ones.
    pub may_split: bool,
}

impl Frontier<'_> {
    fn price_under(&self, parent: u32) -> f64 {
        self.upper.map_or(self.price, |upper| upper.groups[parent as usize].price)
    }

    /// Makes those of this worker's `moves` that lead to a neighbour's group under the same parent.
    pub async fn recall(&self, level: &mut Arc<Level>, moves: &[Move]) {
        let is_allowed = |step: &&Move| {
            level.group_of(step.vertex).is_some_and(|group| group.parent == level.groups[step.to as usize].parent)
                && !self.pins.contains_key(&step.vertex)
                && self.graph.arcs_of(step.vertex).any(|(other, _)| level.label(other) == step.to)
        };
        let moves = moves.iter().filter(is_allowed).copied().collect();
        level.apply(self.graph.comm, moves, self.upper).await;
    }

    /// Follows some changes. Every vertex that is to have a group must have one, if only of its own.
    /// Returns the rows that it looked at.
    pub async fn follow(&self, level: &mut Arc<Level>, changes: &[EdgeChange], links: &mut Accumulator) -> Vec<u32> {
        // A new edge inside a group, or a lost one between two, only makes their members surer.
        let unsettles =
            |change: &&EdgeChange| (level.label(change.ends[0]) == level.label(change.ends[1])) != change.grows();
        let arcs = changes.iter().filter(unsettles).flat_map(|&EdgeChange { ends: [u, v], .. }| [[u, v], [v, u]]);
        let salt = level.squares as u64;
        let woken_row = |[row, cause]: [u32; 2]| wakes(self.graph.shard.degree(row), cause, salt).then_some(row);
        let ends = arcs.filter_map(|[vertex, cause]| woken_row([self.graph.row_of(vertex)?, cause]));
        let mut active: Vec<u32> =
            ends.chain(level.moved().into_iter().filter_map(|vertex| self.graph.row_of(vertex))).collect();
        let mut seen = Vec::new();
        // Each vertex that has left a group, with that group.
        let mut left: Vec<[u32; 2]> = level.journal.vertices.iter().map(|(&vertex, &from)| [vertex, from]).collect();
        left.retain(|&[vertex, from]| from != NONE && self.graph.row_of(vertex).is_some());
        for round in 0..ROUNDS {
            active.sort_unstable();
            active.dedup();
            let mut woken = vec![Vec::new(); self.graph.comm.count()];
            for turn in 0..TURNS {
                let mut moves = Vec::new();
                for &row in &active {
                    let vertex = self.graph.comm.partition.vertex(row);
                    if (hash(vertex, round) >> 16) % TURNS != turn {
                        continue;
                    }
                    let Some(step) = self.best_move(level, vertex, row, links) else { continue };
                    for (neighbour, _) in
                        self.graph.shard.neighbours_of(row).filter(|&(other, _)| level.label(other) != step.to)
                    {
                        let (owner, row) = self.graph.comm.partition.locate(neighbour);
                        woken[owner].extend([row, vertex]);
                    }
                    left.push([vertex, level.label(vertex)]);
                    moves.push(step);
                }
                level.apply(self.graph.comm, moves, self.upper).await;
            }
            seen.append(&mut active);
            let Some(lists) = self.graph.comm.post(woken).await else { break };
            active.extend(lists.iter().flat_map(|list| list.as_chunks().0).copied().filter_map(woken_row));
        }
        if self.may_split {
            self.split_loose_pieces(level, changes, left).await;
        }
        self.merge_new_groups(level).await;
        seen
    }

    fn best_move(&self, level: &Level, vertex: u32, row: u32, links: &mut Accumulator) -> Option<Move> {
        let own = level.label(vertex);
        let group = level.groups.get(own as usize).filter(|_| !self.pins.contains_key(&vertex))?;
        let volume = self.graph.add_links(level, row, links);
        let cost = self.price_under(group.parent) * volume as f64;
        let stay = links.get(own) as f64 - cost * (group.volume - volume) as f64;
        let mut best = Best::new(own, f64::NEG_INFINITY, 0);
        links.drain(|place, weight| {
            let other = &level.groups[place as usize];
            if place != own && other.parent == group.parent {
                best.offer(place, weight as f64 - cost * other.volume as f64, 0);
            }
        });
        let least = match (level.is_new(own), group.size) {
            // A vertex that has just arrived is no community, at any resolution.
            (true, 1) if group.id == UNNAMED => f64::NEG_INFINITY,
            (true, _) => 0.0,
            (false, _) => margin(1, volume, self.mean_volume),
        };
        (best.score() > stay + least).then_some(Move { vertex, to: best.group(), volume })
    }

    /// Gives each piece that has come loose a new group. `left` holds this worker's vertices that have left a group, each
    /// with that group.
    async fn split_loose_pieces(&self, level: &mut Arc<Level>, changes: &[EdgeChange], left: Vec<[u32; 2]>) {
        let mut own = Vec::new();
        for [vertex, from] in left {
            own.extend(self.graph.arcs_of(vertex).map(|(other, _)| other).filter(|&other| level.label(other) == from));
            // It may have joined a neighbour that was leaving in the same turn.
            own.extend(level.is_new(level.label(vertex)).then_some(vertex));
        }
        let all = self.graph.comm.all_gather(own).await;
        let mut starts: Vec<u32> = all.iter().flat_map(|starts| starts.iter().copied()).collect();
        let was_inside =
            |change: &&EdgeChange| level.label_before(change.ends[0]) == level.label_before(change.ends[1]);
        let ends =
            changes.iter().filter(|change| change.is_deletion()).filter(was_inside).flat_map(|change| change.ends);
        starts.extend(ends.filter(|&vertex| level.label(vertex) != NONE));
        starts.sort_unstable();
        starts.dedup();
        let size_of = |group: u32| level.groups[group as usize].size;
        let mut pieces = loose_pieces(self.graph, &starts, |vertex| level.label(vertex), size_of).await;
        pieces.retain(|piece| !piece.iter().any(|vertex| self.pins.contains_key(vertex)));
        level.split_off(self.graph, pieces).await;
    }

    /// Lets each group that has formed in this epoch join another as a whole. Those that stay are births and splits.
    async fn merge_new_groups(&self, level: &mut Arc<Level>) {
        let mut members = Members::new();
        for vertex in level.moved().into_iter().filter(|&vertex| level.is_new(level.label(vertex))) {
            members.entry(level.label(vertex)).or_default().push(vertex);
        }
        members.retain(|&group, _| level.groups[group as usize].id == UNNAMED);
        if !members.is_empty() {
            Merger::run(self.graph, level, &members, |level, merger| self.merge_where_it_gains(level, merger)).await;
        }
    }

    fn merge_where_it_gains(&self, level: &mut Level, mut merger: Merger) {
        for place in merger.places() {
            let group = level.groups[place as usize];
            let cost = self.price_under(group.parent) * group.volume as f64;
            let least = margin(1, group.volume / group.size, self.mean_volume) * group.size as f64;
            let mut best = Best::new(place, least, 0);
            for (other, weight) in merger.neighbours(place) {
                if let Some(target) = level.groups.get(other as usize).filter(|target| target.parent == group.parent) {
                    best.offer(other, weight as f64 - cost * target.volume as f64, 0);
                }
            }
            if best.group() != place {
                merger.merge(level, place, best.group());
            }
        }
    }
}
