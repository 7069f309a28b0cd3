//! Keeps each community's members of highest degree at hand, so that an event can name them at no cost.
//!
//! Each worker lists its own vertices. How many it lists depends on the past, but the best [`SHORTLIST`] never do, so
//! nothing is stored.

use std::cmp::Reverse;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::outcome::Outcome;
use crate::graph::changes::Change;
use crate::levels::level::Level;
use crate::levels::live::Live;
use crate::model::profile::TOP_MEMBERS;

/// The members of highest degree among which those with the most edges inside are named.
const SHORTLIST: usize = 2 * TOP_MEMBERS;

/// The members that a full list keeps. It can lose two thirds of them before it has to be made again.
const KEPT: usize = 3 * SHORTLIST;

/// The neighbours from which a hub's edges inside are estimated, to within about a tenth.
const SAMPLED: usize = 128;

/// Orders by degree, and then by falling vertex number.
type Rank = (u32, Reverse<u32>);

#[derive(Default)]
struct List {
    members: Vec<Rank>,
    /// The list holds exactly the members above this, or all of them.
    floor: Option<Rank>,
}

impl List {
    fn offer(&mut self, rank: Rank) {
        if Some(rank) > self.floor {
            self.members.push(rank);
        }
        if self.members.len() == 2 * KEPT {
            self.floor = Some(*self.members.select_nth_unstable_by_key(KEPT, |&rank| Reverse(rank)).1);
            self.members.truncate(KEPT);
        }
    }

    fn remove(&mut self, vertex: u32) {
        self.members.retain(|rank| rank.1.0 != vertex);
    }

    fn is_depleted(&self) -> bool {
        self.floor.is_some() && self.members.len() < SHORTLIST
    }
}

/// A member on one worker's shortlist.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Leader {
    pub community: u64,
    pub vertex: u32,
    pub degree: u32,
    /// Its degree again if the community has ended.
    pub inside_edges: u32,
}

/// The best-linked members, given every worker's shortlist for one community.
pub(crate) fn best_linked(shortlists: &mut [Leader]) -> impl Iterator<Item = u32> {
    shortlists.sort_unstable_by_key(|leader| (Reverse(leader.degree), leader.vertex));
    let length = shortlists.len().min(SHORTLIST);
    shortlists[..length].sort_by_key(|leader| Reverse(leader.inside_edges));
    shortlists.iter().take(TOP_MEMBERS).map(|leader| leader.vertex)
}

/// By community, as the last epoch left it.
pub(crate) struct Leaders(HashMap<u64, List>);

impl Leaders {
    /// Costs O(rows).
    pub fn of(graph: Live<'_>, top: &Level) -> Self {
        let mut lists = Vec::from_iter(top.groups.iter().map(|_| List::default()));
        for row in 0..graph.shard.rows() as u32 {
            let vertex = graph.comm.partition.vertex(row);
            if let Some(list) = lists.get_mut(top.label(vertex) as usize) {
                list.offer((graph.shard.degree(row), Reverse(vertex)));
            }
        }
        Self(top.groups.iter().map(|group| group.id).zip(lists).filter(|(_, list)| !list.members.is_empty()).collect())
    }

    /// Follows an epoch, whose `changes` are given if it was an ordinary one. Returns the shortlists for its events.
    pub fn follow(
        &mut self,
        graph: Live<'_>,
        top: &Level,
        outcome: &Outcome,
        changes: Option<&[Change]>,
    ) -> Vec<Leader> {
        let parts = outcome.events.iter().flat_map(|event| &event.parts);
        let mut parts = Vec::from_iter(parts.map(|part| (part.community, part.after == 0)));
        parts.sort_unstable();
        parts.dedup();
        let ids = |have_ended: bool| parts.iter().filter(move |part| part.1 == have_ended).map(|part| part.0);
        let mut leaders = Vec::new();
        ids(true).for_each(|id| leaders.extend(self.shortlist(id)));
        if !changes.is_some_and(|changes| self.update(graph, top, outcome, changes)) {
            *self = Self::of(graph, top);
        }
        for id in ids(false) {
            leaders.extend(self.shortlist(id).map(|leader| with_inside_edges(leader, graph, top)));
        }
        leaders
    }

    /// Costs O(changes). Says whether every list is still long enough.
    fn update(
        &mut self,
        Live { comm, shard, .. }: Live<'_>,
        top: &Level,
        outcome: &Outcome,
        changes: &[Change],
    ) -> bool {
        let mut shortened = Vec::new();
        for &(vertex, id) in &outcome.left {
            self.0.entry(id).and_modify(|list| list.remove(vertex));
            shortened.push(id);
        }
        let growth = |same: &[Change]| (same[0].row, same.iter().map(Change::presence).sum::<i64>());
        let rows = changes.chunk_by(|a, b| a.row == b.row).map(growth).filter(|&(_, growth)| growth != 0);
        let moved = outcome.changed.iter().map(|&vertex| (comm.partition.locate(vertex).1, 0));
        for (row, growth) in rows.chain(moved) {
            let vertex = comm.partition.vertex(row);
            let Some(group) = top.group_of(vertex) else { continue };
            let (list, rank) = (self.0.entry(group.id).or_default(), (shard.degree(row), Reverse(vertex)));
            if growth < 0 || Some(rank) > list.floor {
                list.remove(vertex);
                list.offer(rank);
                shortened.extend((growth < 0).then_some(group.id));
            }
        }
        outcome.resized.iter().filter(|(_, size)| **size == 0).for_each(|(id, _)| _ = self.0.remove(id));
        !shortened.iter().filter_map(|id| self.0.get(id)).any(List::is_depleted)
    }

    fn shortlist(&mut self, community: u64) -> impl Iterator<Item = Leader> {
        let members = self.0.get_mut(&community).map_or(&mut [][..], |list| &mut list.members);
        members.sort_unstable_by_key(|&rank| Reverse(rank));
        let leader =
            move |&(degree, Reverse(vertex)): &Rank| Leader { community, vertex, degree, inside_edges: degree };
        members.iter().take(SHORTLIST).map(leader)
    }
}

fn with_inside_edges(leader: Leader, graph: Live<'_>, top: &Level) -> Leader {
    let neighbours = graph.shard.row(graph.comm.partition.locate(leader.vertex).1);
    let (step, own) = (neighbours.len().div_ceil(SAMPLED).max(1), top.label(leader.vertex));
    let inside = neighbours.iter().step_by(step).filter(|&&other| top.label(other) == own).count();
    Leader { inside_edges: (step * inside).min(neighbours.len()) as u32, ..leader }
}
