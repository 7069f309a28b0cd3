//! Local moving between solves. Only the ends of changed edges are looked at, and the neighbours of vertices that move
//! (the dynamic frontier of Sahu 2024). The cost does not depend on the number of vertices or of groups.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::aggregate::Accumulator;
use super::level::{Level, Move, UNNAMED};
use super::moving::{Best, chance};
use super::network::hash;
use super::{NONE, margin, splits};
use crate::comm::communicator::Communicator;
use crate::graph::changes::EdgeChange;
use crate::graph::shard::Shard;
use crate::graph::weights::Quantum;

/// How far a change may travel in one epoch.
const ROUNDS: u32 = 10;

/// The turns of a round. They are drawn anew in each round, so two neighbours do not swap groups for long.
const TURNS: u32 = 4;

/// What the moves on one level read.
#[derive(Clone, Copy)]
pub(crate) struct Frontier<'a> {
    pub comm: &'a Communicator,
    pub shard: &'a Shard,
    pub quantum: Quantum,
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
    /// The weight of a row's arcs.
    pub fn volume(&self, row: u32) -> u64 {
        self.shard.volume(row, self.quantum)
    }

    /// A vertex's row, if this worker holds it.
    pub fn row_of(&self, vertex: u32) -> Option<u32> {
        let (owner, row) = self.comm.partition.locate(vertex);
        (owner == self.comm.partition.index).then_some(row)
    }

    fn price_under(&self, parent: u32) -> f64 {
        self.upper.map_or(self.price, |upper| upper.groups[parent as usize].price)
    }

    /// Adds up a row's arcs by group, and returns their whole weight.
    #[inline]
    fn add_links(&self, level: &Level, row: u32, links: &mut Accumulator) -> u64 {
        let mut volume = 0;
        for (neighbour, weight) in self.shard.neighbours_of(row) {
            let (label, weight) = (level.label(neighbour), self.quantum.count(weight).into());
            if label != NONE {
                links.add(label, weight);
            }
            volume += weight;
        }
        volume
    }

    /// Follows some changes. Every vertex that is to have a group must have one, if only of its own.
    /// Returns the rows that it looked at.
    pub async fn follow(&self, level: &mut Level, changes: &[EdgeChange], links: &mut Accumulator) -> Vec<u32> {
        // A new edge inside a group, or a lost one between two, only makes their members surer.
        let unsettles =
            |change: &&EdgeChange| (level.label(change.ends[0]) == level.label(change.ends[1])) != change.grows();
        let ends = changes.iter().filter(unsettles).flat_map(|change| change.ends);
        let mut active: Vec<u32> = ends.chain(level.moved()).filter_map(|vertex| self.row_of(vertex)).collect();
        let mut seen = Vec::new();
        // Each vertex that has left a group, with that group.
        let mut left: Vec<[u32; 2]> = level.journal.vertices.iter().map(|(&vertex, &from)| [vertex, from]).collect();
        left.retain(|&[vertex, from]| from != NONE && self.row_of(vertex).is_some());
        for round in 0..ROUNDS {
            active.sort_unstable();
            active.dedup();
            let mut woken = vec![Vec::new(); self.comm.count()];
            for turn in 0..TURNS {
                links.fit(level.groups.len());
                let mut moves = Vec::new();
                for &row in &active {
                    let vertex = self.comm.partition.vertex(row);
                    if (hash(vertex, round) >> 16) % TURNS != turn {
                        continue;
                    }
                    let Some(step) = self.best_move(level, vertex, row, links) else { continue };
                    for (neighbour, _) in
                        self.shard.neighbours_of(row).filter(|&(other, _)| level.label(other) != step.to)
                    {
                        let (owner, row) = self.comm.partition.locate(neighbour);
                        woken[owner].extend([row, 0]);
                    }
                    left.push([vertex, level.label(vertex)]);
                    moves.push(step);
                }
                level.apply(self.comm, moves, self.upper).await;
            }
            seen.append(&mut active);
            let Some(lists) = self.comm.post(woken).await else { break };
            active.extend(lists.iter().flat_map(|list| list.as_chunks().0).map(|&[row, _]| row));
        }
        if self.may_split {
            splits::split_off(self, level, changes, left).await;
        }
        self.merge_new_groups(level).await;
        seen
    }

    fn best_move(&self, level: &Level, vertex: u32, row: u32, links: &mut Accumulator) -> Option<Move> {
        let own = level.label(vertex);
        let group = level.groups.get(own as usize).filter(|_| !self.pins.contains_key(&vertex))?;
        let volume = self.add_links(level, row, links);
        let cost = self.price_under(group.parent) * volume as f64;
        let stay = links.get(own) as f64 - cost * (group.volume - volume) as f64;
        let mut best = Best { group: own, score: f64::NEG_INFINITY };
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
        (best.score > stay + least).then_some(Move { vertex, to: best.group, volume })
    }

    /// Lets each group that has formed in this epoch join another as a whole. Those that stay are births and splits.
    async fn merge_new_groups(&self, level: &mut Level) {
        let mut members: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        for vertex in level.moved().into_iter().filter(|&vertex| level.is_new(level.label(vertex))) {
            members.entry(level.label(vertex)).or_default().push(vertex);
        }
        members.retain(|&group, _| level.groups[group as usize].id == UNNAMED);
        if members.is_empty() {
            return;
        }
        let mut own: BTreeMap<[u32; 2], u64> = BTreeMap::new();
        for (&group, members) in &members {
            for row in members.iter().filter_map(|&vertex| self.row_of(vertex)) {
                for (neighbour, weight) in self.shard.neighbours_of(row) {
                    *own.entry([group, level.label(neighbour)]).or_default() += u64::from(self.quantum.count(weight));
                }
            }
        }
        let own: Vec<[u64; 3]> = own.into_iter().map(|([a, b], weight)| [a.into(), b.into(), weight]).collect();
        let mut links: BTreeMap<u32, Vec<(u32, u64)>> = BTreeMap::new();
        for &[group, other, weight] in self.comm.all_gather(own).await.iter().flat_map(|links| links.iter()) {
            links.entry(group as u32).or_default().push((other as u32, weight));
        }
        let mut heirs: HashMap<u32, u32> = HashMap::default();
        while let Some((place, arcs)) = links.pop_first() {
            let mut sums = BTreeMap::<u32, u64>::new();
            for &(mut other, weight) in &arcs {
                while let Some(&heir) = heirs.get(&other) {
                    other = heir;
                }
                *sums.entry(other).or_default() += weight;
            }
            let group = level.groups[place as usize];
            let cost = self.price_under(group.parent) * group.volume as f64;
            let mut best = Best {
                group: place,
                score: margin(1, group.volume / group.size, self.mean_volume) * group.size as f64,
            };
            for (other, weight) in sums.into_iter().filter(|&(other, _)| other != place) {
                if let Some(target) = level.groups.get(other as usize).filter(|target| target.parent == group.parent) {
                    best.offer(other, weight as f64 - cost * target.volume as f64, 0);
                }
            }
            if best.group != place {
                let moving = members.remove(&place).unwrap_or_default();
                level.relabel_all(&moving, best.group, group.volume);
                members.entry(best.group).or_default().extend(moving);
                links.entry(best.group).and_modify(|theirs| theirs.extend(arcs));
                heirs.insert(place, best.group);
            }
        }
    }

    /// The probability of a row's group, if it has one. `contrast` is the log-odds of a unit of weight.
    pub fn confidence(&self, level: &Level, row: u32, contrast: f64, links: &mut Accumulator) -> Option<f32> {
        let own = Some(level.label(self.comm.partition.vertex(row))).filter(|&own| own != NONE)?;
        links.fit(level.groups.len());
        let volume = self.add_links(level, row, links);
        Some(chance(links, own, volume, self.price * volume as f64, contrast, |group| {
            Some(level.groups[group as usize].volume)
        }))
    }
}
