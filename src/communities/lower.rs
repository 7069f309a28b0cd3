//! The levels below the communities. They never change the communities themselves.

use std::collections::BTreeMap;

use super::replace::{inherit, seed_of};
use super::state::Hierarchy;
use crate::comm::communicator::Communicator;
use crate::graph::changes::EdgeChange;
use crate::graph::shard::Shard;
use crate::levels::NONE;
use crate::levels::divide::{Division, Parent, Partitioned, divide};
use crate::levels::frontier::Frontier;
use crate::levels::level::{ALONE, Group, Level, Move};
use crate::model::settings::Analysis;

/// No division of fewer vertices can save anything.
const DIVISIBLE: u64 = 8;

/// Evidence is followed down to this depth. Only the size limit divides further.
const DEEPEST: usize = 12;

impl Hierarchy {
    /// Builds every lower level at a full solve, from the standing levels `before`.
    pub(super) async fn divide_all(
        &mut self,
        comm: &Communicator,
        analysis: &Analysis,
        shard: &Shard,
        before: &[Level],
    ) {
        let nothing = Level::default();
        loop {
            comm.begin("dividing");
            let depth = self.levels.len();
            let standing = before.get(depth - 1).into_iter().flat_map(|level| &level.groups);
            let standing: foldhash::HashMap<u64, f64> = standing.map(|group| (group.id, group.resolution)).collect();
            let parent = |(group, place): (&Group, u32)| {
                let (resolution, forced) = (standing.get(&group.id).copied(), is_too_large(analysis, group));
                let standing = resolution.filter(|&resolution| resolution > 0.0);
                let parent = Parent { group: place, standing, was_whole: resolution == Some(0.0), forced };
                (forced || group.size >= DIVISIBLE && depth < DEEPEST).then_some(parent)
            };
            let parents: Vec<Parent> = self.levels[depth - 1].groups.iter().zip(0..).filter_map(parent).collect();
            let old = before.get(depth).unwrap_or(&nothing);
            if !self.subdivide(comm, analysis, shard, depth, &parents, &old.labels).await {
                return;
            }
            self.levels[depth].journal = Default::default();
            inherit(old, &mut self.levels[depth], &mut self.next_id);
        }
    }

    /// Divides some whole groups of the level above `depth` where that is called for, and says whether any was.
    async fn subdivide(
        &mut self,
        comm: &Communicator,
        analysis: &Analysis,
        shard: &Shard,
        depth: usize,
        parents: &[Parent],
        standing: &[u32],
    ) -> bool {
        if parents.is_empty() {
            return false;
        }
        let (upper, quantum) = (&self.levels[depth - 1], self.quantum);
        let graph = Partitioned { shard, quantum, labels: &upper.labels, groups: upper.groups.len() };
        let divisions = divide(comm, graph, parents, standing, seed_of(analysis)).await;
        if divisions.is_empty() {
            return false;
        }
        self.levels.resize_with(self.levels.len().max(depth + 1), Level::default);
        let [upper, level] = self.levels.get_disjoint_mut([depth - 1, depth]).expect("both levels are there");
        let mut moves = Vec::new();
        for Division { group, resolution, inside, members, pieces } in divisions {
            let parent = &mut upper.groups[group as usize];
            // Between solves, volumes count all of a vertex's arcs, of which only those inside the parent matter here.
            parent.price = resolution * inside.max(1) as f64 / (parent.volume as f64).powi(2);
            parent.resolution = resolution;
            let places: Vec<u32> =
                (0..=pieces.iter().copied().max().unwrap_or(0)).map(|_| level.found(group)).collect();
            for (vertex, piece) in members.into_iter().zip(pieces) {
                let (owner, row) = comm.partition.locate(vertex);
                if owner == comm.partition.index {
                    moves.push(Move { vertex, to: places[piece as usize], volume: shard.volume(row, quantum) });
                }
            }
        }
        level.apply(comm, moves, None).await;
        true
    }

    /// Brings every lower level up to date with the changes, and with the moves on the level above it.
    pub(super) async fn follow_below(
        &mut self,
        comm: &Communicator,
        analysis: &Analysis,
        shard: &Shard,
        changes: &[EdgeChange],
        mean_volume: f64,
    ) {
        let (mut depth, pins) = (1, Default::default());
        while depth <= self.levels.len() {
            if let Ok([upper, level]) = self.levels.get_disjoint_mut([depth - 1, depth]) {
                carry_whole_groups(upper, level);
                let upper = &*upper;
                let frontier = Frontier {
                    comm,
                    shard,
                    quantum: self.quantum,
                    upper: Some(upper),
                    price: 0.0,
                    mean_volume,
                    pins: &pins,
                    may_split: true,
                };
                let mut moves = Vec::new();
                for (vertex, row) in
                    upper.journal.vertices.keys().filter_map(|&vertex| Some((vertex, frontier.row_of(vertex)?)))
                {
                    let is_divided = upper.group_of(vertex).is_some_and(|parent| parent.price > 0.0);
                    if level.group_of(vertex).map_or(is_divided, |group| group.parent != upper.label(vertex)) {
                        moves.push(Move {
                            vertex,
                            to: if is_divided { ALONE } else { NONE },
                            volume: frontier.volume(row),
                        });
                    }
                }
                level.apply(comm, moves, Some(upper)).await;
                frontier.follow(level, changes, &mut self.links).await;
            }
            let upper = &self.levels[depth - 1];
            let mut grown: Vec<u32> = upper.journal.groups.keys().copied().collect();
            grown.retain(|&at| {
                upper.groups[at as usize].price == 0.0 && is_too_large(analysis, &upper.groups[at as usize])
            });
            grown.sort_unstable();
            let parent = |&group: &u32| Parent { group, standing: None, was_whole: false, forced: true };
            self.subdivide(comm, analysis, shard, depth, &grown.iter().map(parent).collect::<Vec<_>>(), &[]).await;
            depth += 1;
        }
    }
}

fn is_too_large(analysis: &Analysis, group: &Group) -> bool {
    analysis.max_size.is_some_and(|most| group.size > most as u64)
}

/// Lets a group whose members have all moved to the same parent go with them, so that it keeps its id.
fn carry_whole_groups(upper: &mut Level, level: &mut Level) {
    let mut moved: BTreeMap<(u32, u32), u64> = BTreeMap::new();
    for vertex in upper.moved().into_iter().filter(|&vertex| level.label(vertex) != NONE && upper.label(vertex) != NONE)
    {
        *moved.entry((level.label(vertex), upper.label(vertex))).or_default() += 1;
    }
    for ((place, parent), members) in moved {
        let group = &mut level.groups[place as usize];
        let (old, is_new) = (upper.groups[group.parent as usize], upper.is_new(parent));
        let new = &mut upper.groups[parent as usize];
        if members == group.size && members > 1 && members < new.size && (new.price > 0.0 || is_new) {
            group.parent = parent;
            if new.price == 0.0 {
                new.resolution = old.resolution;
                new.price = old.price;
            }
        }
    }
}
