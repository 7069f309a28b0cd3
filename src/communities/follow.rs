//! Keeps the communities up in an ordinary epoch. The cost follows the change, not the graph or the number of groups.

use std::collections::BTreeMap;

use super::state::{Hierarchy, Hint, Outcome, Source, path};
use super::succession::{Flow, flows, succeed};
use crate::beliefs::fit;
use crate::comm::communicator::Communicator;
use crate::graph::Size;
use crate::graph::changes::{Change, EdgeChange};
use crate::graph::csr::NO_GROUP;
use crate::graph::shard::Shard;
use crate::graph::weights::WeightClasses;
use crate::levels::NONE;
use crate::levels::frontier::Frontier;
use crate::levels::level::{ALONE, Group, Level, Move, UNNAMED};
use crate::model::report::Event;
use crate::model::settings::Analysis;

/// A few edges hardly change the confidence of a vertex with more than this many, so that waits until it moves or the
/// next solve comes. Hubs would otherwise cost most of an epoch.
const SETTLED_DEGREE: u32 = 64;

impl Hierarchy {
    /// Follows this worker's `changes`. The `hints` must need no solve.
    #[expect(clippy::too_many_arguments, reason = "a stage borrows each thing that it reads")]
    pub async fn follow(
        &mut self,
        comm: &Communicator,
        analysis: &Analysis,
        shard: &mut Shard,
        classes: WeightClasses,
        size: Size,
        changes: &[Change],
        hints: &[Hint],
    ) -> Outcome {
        let edges = self.count_changes(comm, changes).await;
        let mean_volume = self.total as f64 / size.vertices.max(1) as f64;
        let mut rows: Vec<u32> = changes.iter().map(|change| change.row).collect();
        rows.sort_unstable();
        rows.dedup();
        self.confidences.resize(shard.rows(), -1.0);
        let given = self.admit(comm, shard, hints).await;

        // The vertices that have left or arrived, and those that beliefs move.
        let mut evidence = shard.take_evidence();
        if let Source::Beliefs(beliefs) = &mut self.source {
            let pinned = given.iter().filter(|(row, _)| self.pins.contains_key(&comm.partition.vertex(**row)));
            let pinned: Vec<(u32, u16)> = pinned.map(|(&row, &group)| (row, group as u16)).collect();
            rows.extend(beliefs.follow(fit::Graph { comm, shard, classes }, &mut evidence, changes, &pinned).await);
            rows.sort_unstable();
            rows.dedup();
        }
        shard.set_evidence(evidence);
        let (shard, reserved, mut moves) = (&*shard, self.source.reserved() as u32, Vec::new());
        for (at, &row) in rows.iter().enumerate() {
            rows.get(at + 16).inspect(|&&ahead| shard.prefetch_extent(ahead));
            let vertex = comm.partition.vertex(row);
            let from = self.levels[0].label(vertex);
            let to = match &self.source {
                _ if shard.degree(row) == 0 => NONE,
                Source::Beliefs(beliefs) if beliefs.members[row as usize].group != NO_GROUP => {
                    beliefs.members[row as usize].group.into()
                }
                Source::Beliefs(_) if from < reserved => NONE,
                Source::Unstructured => 0,
                Source::Moves { .. } if from == NONE => given.get(&row).copied().unwrap_or(ALONE),
                _ => from,
            };
            if to != from {
                moves.push(Move { vertex, to, volume: shard.volume(row, self.quantum) });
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

        if let Source::Moves { sharpness, .. } = self.source {
            let most = analysis.groups.or(analysis.max_groups);
            let price = sharpness.resolution / self.total.max(1) as f64;
            let frontier = Frontier {
                comm,
                shard,
                quantum: self.quantum,
                upper: None,
                price,
                mean_volume,
                pins: &self.pins,
                may_split: most.is_none(),
            };
            rows.extend(frontier.follow(top, &edges, &mut self.links).await);
            most.inspect(|most| dissolve_new_groups(top, most.saturating_sub(self.count)));
            rows.retain(|&row| shard.degree(row) <= SETTLED_DEGREE);
            rows.extend(top.moved().into_iter().filter_map(|vertex| frontier.row_of(vertex)));
            rows.sort_unstable();
            rows.dedup();
            for row in rows {
                let is_pinned = self.pins.contains_key(&comm.partition.vertex(row));
                let chance = frontier.confidence(top, row, sharpness.contrast, &mut self.links);
                self.confidences[row as usize] = if is_pinned { 1.0 } else { chance.unwrap_or(-1.0) };
            }
        }
        self.count_moves(comm, shard).await;
        if analysis.levels {
            self.follow_below(comm, analysis, shard, &edges, mean_volume).await;
        }
        self.close(comm)
    }

    /// Tells every worker of every changed edge, and adds those to the volumes.
    async fn count_changes(&mut self, comm: &Communicator, changes: &[Change]) -> Vec<EdgeChange> {
        let edge = |change: &Change| EdgeChange {
            ends: [comm.partition.vertex(change.row), change.neighbour],
            before: self.quantum.count(change.before),
            after: self.quantum.count(change.after),
        };
        let own: Vec<EdgeChange> = changes.iter().map(edge).filter(|edge| edge.ends[0] < edge.ends[1]).collect();
        let edges: Vec<EdgeChange> =
            comm.all_gather(own).await.iter().flat_map(|edges| edges.iter().copied()).collect();
        for (depth, level) in self.levels.iter_mut().enumerate() {
            edges.iter().flat_map(|edge| edge.ends).for_each(|vertex| level.prefetch(vertex));
            for edge in &edges {
                let [a, b] = edge.ends.map(|vertex| level.label(vertex));
                level.grow(a, edge.growth());
                level.grow(b, edge.growth());
                if depth == 0 {
                    self.total = self.total.wrapping_add_signed(2 * edge.growth());
                    self.inside = self.inside.wrapping_add_signed(2 * edge.growth() * i64::from(a == b && a != NONE));
                }
            }
        }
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
        let (present, mut places) = (comm.all_reduce(hints.iter().map(is_here).collect()).await, self.places());
        for (hint, _) in hints.iter().zip(present).filter(|(_, present)| *present > 0) {
            let place = *places.entry(hint.id).or_insert_with(|| {
                let place = self.levels[0].found(NONE);
                self.levels[0].groups[place as usize].id = hint.id;
                place
            });
            self.pins.extend(hint.pinned.then_some((hint.vertex, hint.id)));
            given.extend((is_here(hint) > 0).then_some((comm.partition.locate(hint.vertex).1, place)));
        }
        given
    }

    /// Adds the top level's moves to the weight inside communities.
    async fn count_moves(&mut self, comm: &Communicator, shard: &Shard) {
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

    /// Names the new groups on every level, frees the empty ones, and says what changed.
    fn close(&mut self, comm: &Communicator) -> Outcome {
        let moved = self.levels.iter().flat_map(|level| level.journal.vertices.keys().copied());
        let mut changed: Vec<u32> =
            moved.filter(|&vertex| comm.partition.locate(vertex).0 == comm.partition.index).collect();
        changed.sort_unstable();
        changed.dedup();
        let mut events: Vec<Vec<Event>> =
            self.levels.iter_mut().map(|level| name_groups(level, &mut self.next_id)).collect();
        changed.retain(|&vertex| {
            let id_before = |level: &Level| {
                let place = level.label_before(vertex);
                level.journal.groups.get(&place).or(level.groups.get(place as usize)).map(|group| group.id)
            };
            !self.levels.iter().map_while(id_before).eq(path(&self.levels, vertex))
        });

        let (top, mut resized) = (&self.levels[0], BTreeMap::new());
        resized.extend(top.journal.groups.values().filter(|before| before.size > 0).map(|before| (before.id, 0)));
        self.count -= resized.len();
        for group in top.journal.groups.keys().map(|&place| &top.groups[place as usize]).filter(|group| group.size > 0)
        {
            resized.insert(group.id, group.size);
            self.count += 1;
        }
        for before in top.journal.groups.values().filter(|before| before.size > 0) {
            if resized[&before.id] == before.size {
                resized.remove(&before.id);
            }
        }
        for (depth, level) in self.levels.iter_mut().enumerate() {
            let reserved = if depth == 0 { self.source.reserved() as u32 } else { 0 };
            let mut emptied: Vec<u32> = std::mem::take(&mut level.journal).groups.into_keys().collect();
            emptied.retain(|&place| level.groups[place as usize].size == 0);
            emptied.sort_unstable();
            emptied.iter().for_each(|&place| level.groups[place as usize] = Group::default());
            level.free.extend(emptied.into_iter().filter(|&place| place >= reserved));
        }
        Outcome { changed, events: events.swap_remove(0), resized }
    }
}

/// Gives ids to the groups that have formed in this epoch, and returns the events.
fn name_groups(level: &mut Level, next_id: &mut u64) -> Vec<Event> {
    let is_event = |(&place, before): (&u32, &Group)| (before.size == 0) != (level.groups[place as usize].size == 0);
    if !level.journal.groups.iter().any(is_event) {
        return Vec::new();
    }
    let moved = level.moved();
    let mut flows = flows(moved.iter().map(|&vertex| (level.label_before(vertex), level.label(vertex))));
    let old: BTreeMap<u32, Group> = level.journal.groups.iter().map(|(&place, &group)| (place, group)).collect();
    let mut stayed: BTreeMap<u32, u64> = old.iter().map(|(&place, group)| (place, group.size)).collect();
    for &vertex in &moved {
        stayed.entry(level.label_before(vertex)).and_modify(|stayed| *stayed -= 1);
    }
    let stayed = stayed.into_iter().filter(|&(_, vertices)| vertices > 0);
    flows.extend(stayed.map(|(place, vertices)| Flow { old: place, new: place, vertices }));
    let places: Vec<u32> = old.keys().copied().collect();
    succeed(&old, &mut level.groups, &places, flows, next_id)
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
