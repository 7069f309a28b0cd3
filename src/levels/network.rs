//! The graph that local moving works on: the vertices themselves, or the groups of a partition.

use std::borrow::Cow;
use std::ops::Range;

use super::NONE;
use crate::comm::communicator::Communicator;
use crate::graph::shard::Shard;
use crate::graph::weights::Quantum;
use crate::linalg::scramble;
use crate::model::prefetch;
use crate::model::settings::Analysis;
use crate::model::tuning::Tuning;

/// The nodes move in this many turns. An eighth of a node's neighbours then move at the same time as it does.
pub(super) const TURNS: usize = 8;

/// What a network passes on to those that are contracted from it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Setup {
    /// That of the order in which nodes move.
    pub seed: u32,
    pub tuning: Tuning,
}

impl Setup {
    pub fn of(analysis: &Analysis) -> Self {
        Self { seed: scramble(analysis.seed, 1) as u32, tuning: analysis.tuning }
    }
}

/// A node, and where its arcs lie.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Row {
    pub node: u32,
    pub degree: u32,
    pub start: usize,
}

impl Row {
    #[inline(always)]
    pub fn arcs(&self) -> Range<usize> {
        self.start..self.start + self.degree as usize
    }
}

/// Some nodes with all their arcs. No arc is a loop, and the arcs of a row are in no particular order.
#[derive(Debug, Default)]
pub(crate) struct Arcs<'a> {
    pub rows: Vec<Row>,
    pub targets: Cow<'a, [u32]>,
    /// Parallel to `targets` and above zero, or empty if every arc weighs 1.
    pub weights: Cow<'a, [u32]>,
}

impl Arcs<'_> {
    /// Calls `visit` with the target and the weight of each of a row's arcs.
    #[inline(always)]
    pub fn each(&self, row: &Row, mut visit: impl FnMut(u32, u64)) {
        let targets = &self.targets[row.arcs()];
        if self.weights.is_empty() {
            targets.iter().for_each(|&target| visit(target, 1));
        } else {
            targets.iter().zip(&self.weights[row.arcs()]).for_each(|(&target, &weight)| visit(target, weight.into()));
        }
    }

    /// Asks for the arcs of a row that is some way ahead of `at`, and for the labels at the ends of a nearer one's.
    #[inline(always)]
    pub fn prefetch(&self, rows: &[Row], at: usize, labels: &[u32]) {
        if let Some(&[near, .., far]) = rows.get(at + 3..at + 10) {
            prefetch(self.targets.as_ptr().wrapping_add(far.start));
            prefetch(self.targets.as_ptr().wrapping_add(far.arcs().end));
            // The labels of a smaller graph stay in the cache.
            if labels.len() > 1 << 18 {
                self.targets[near.arcs()]
                    .iter()
                    .for_each(|&node| prefetch(labels.as_ptr().wrapping_add(node as usize)));
            }
        }
    }

    /// Appends a row.
    pub fn push(&mut self, node: u32, arcs: impl Iterator<Item = [u32; 2]>) {
        let (targets, weights) = (self.targets.to_mut(), self.weights.to_mut());
        let start = targets.len();
        for [target, weight] in arcs {
            targets.push(target);
            weights.push(weight);
        }
        self.rows.push(Row { node, degree: (targets.len() - start) as u32, start });
    }
}

/// What every worker knows of every node.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nodes {
    /// The vertices that a node stands for. Zero for a number that no node has.
    pub sizes: Vec<u32>,
    /// The weight of the arcs that start at those vertices.
    pub volumes: Vec<u64>,
    /// The weight of the arcs among those vertices. Empty where each node is one vertex.
    pub inside: Vec<u64>,
    /// Whether a node holds a pinned vertex, and so never moves. Empty where nothing is pinned.
    pub pinned: Vec<bool>,
}

impl Nodes {
    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    #[inline(always)]
    pub fn is_pinned(&self, node: u32) -> bool {
        self.pinned.get(node as usize) == Some(&true)
    }

    /// The numbers in use.
    pub fn present(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&node| self.sizes[node] > 0)
    }

    /// The groups that have an edge to another.
    pub fn linked(&self) -> impl Iterator<Item = u32> {
        (0..self.len() as u32).filter(|&group| self.inside[group as usize] < self.volumes[group as usize])
    }

    /// Each node in a group of its own.
    pub fn singletons(&self) -> Vec<u32> {
        self.sizes.iter().zip(0..).map(|(&size, node)| if size > 0 { node } else { NONE }).collect()
    }
}

#[derive(Debug)]
pub(crate) struct Network<'a> {
    pub nodes: Nodes,
    /// This worker's rows, sorted by turn.
    pub arcs: Arcs<'a>,
    /// Whether this worker holds every row. Nothing is then exchanged, and nodes move one after another.
    pub whole: bool,
    /// The arcs on all workers.
    pub arc_count: u64,
    /// The sum of all volumes.
    pub total: u64,
    /// Where each turn's rows end.
    ends: [usize; TURNS],
    pub setup: Setup,
}

/// Bits that depend on a number and a seed alone, of which the high ones are the better mixed.
#[inline(always)]
pub(super) fn hash(number: u32, seed: u32) -> u32 {
    let bits = (number ^ seed).wrapping_mul(0x9E37_79B1);
    (bits ^ bits >> 15).wrapping_mul(0x85EB_CA6B)
}

#[inline(always)]
pub(super) fn turn_of(node: u32, seed: u32) -> usize {
    (hash(node, seed) >> (32 - TURNS.ilog2())) as usize
}

impl<'a> Network<'a> {
    /// The graph itself, with a node for each vertex number. Without a `quantum` every arc weighs 1.
    pub async fn of_shard(comm: &Communicator, shard: &'a Shard, quantum: Option<Quantum>, setup: Setup) -> Self {
        let row = |row: u32| Row {
            node: comm.partition.vertex(row),
            degree: shard.degree(row),
            start: shard.arcs_of(row).start,
        };
        let rows: Vec<Row> = (0..shard.rows() as u32).filter(|&at| shard.degree(at) > 0).map(row).collect();
        let weights = quantum.iter().flat_map(|quantum| shard.weights().iter().map(|&weight| quantum.count(weight)));
        let arcs = Arcs { rows, targets: shard.neighbours().into(), weights: weights.collect() };
        Self::of_vertices(comm, vertex_numbers(comm, shard).await, arcs, false, setup).await
    }

    /// A graph in which each row is one vertex, numbered below `count`.
    pub async fn of_vertices(comm: &Communicator, count: usize, arcs: Arcs<'a>, whole: bool, setup: Setup) -> Self {
        let strength = |row: &Row| match arcs.weights.get(row.arcs()) {
            Some(weights) => weights.iter().map(|&weight| u64::from(weight)).sum(),
            None => u64::from(row.degree),
        };
        let strengths: Vec<[u64; 2]> = arcs.rows.iter().map(|row| [row.node.into(), strength(row)]).collect();
        let mut nodes = Nodes { sizes: vec![0; count], volumes: vec![0; count], ..Nodes::default() };
        for &[node, strength] in comm.all_gather_unless(whole, strengths).await.iter().flat_map(|list| list.iter()) {
            nodes.sizes[node as usize] = 1;
            nodes.volumes[node as usize] = strength;
        }
        Self::new(comm, nodes, arcs, whole, setup).await
    }

    /// Sorts the rows into turns. Unless the network is large, every worker gets them all: a sweep then takes less time
    /// than the exchanges of its turns would.
    pub async fn new(comm: &Communicator, nodes: Nodes, mut arcs: Arcs<'a>, mut whole: bool, setup: Setup) -> Self {
        let Setup { seed, tuning } = setup;
        let own = arcs.rows.iter().map(|row| u64::from(row.degree)).sum();
        let arc_count = if whole { own } else { comm.total(own).await };
        if !whole && arc_count <= 2 * tuning.limits.large {
            arcs = gathered(comm, &arcs).await;
            whole = true;
        }
        if whole {
            arcs.rows.sort_unstable_by_key(|row| hash(row.node, seed));
        }
        let mut ends = [0; TURNS];
        arcs.rows.iter().for_each(|row| ends[turn_of(row.node, seed)] += 1);
        let mut start = 0;
        ends.iter_mut().for_each(|end| start += std::mem::replace(end, start));
        let mut rows = vec![Row::default(); arcs.rows.len()];
        for row in std::mem::take(&mut arcs.rows) {
            let end = &mut ends[turn_of(row.node, seed)];
            rows[*end] = row;
            *end += 1;
        }
        arcs.rows = rows;
        Self { total: nodes.volumes.iter().sum(), nodes, arcs, whole, arc_count, ends, setup }
    }

    pub fn is_huge(&self) -> bool {
        self.arc_count > 2 * self.setup.tuning.limits.huge
    }

    /// The rows that move in a turn.
    pub fn turn(&self, turn: usize) -> &[Row] {
        &self.arcs.rows[turn.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[turn]]
    }
}

/// One more than the highest number of a vertex with an edge.
pub(crate) async fn vertex_numbers(comm: &Communicator, shard: &Shard) -> usize {
    let last = (0..shard.rows() as u32).rfind(|&row| shard.degree(row) > 0);
    let counts = comm.all_gather(vec![last.map_or(0, |row| comm.partition.vertex(row) + 1)]).await;
    counts.iter().map(|count| count[0] as usize).max().unwrap_or(0)
}

/// The rows of all workers.
async fn gathered(comm: &Communicator, arcs: &Arcs<'_>) -> Arcs<'static> {
    let mut words = Vec::new();
    for row in &arcs.rows {
        words.push([row.node, row.degree]);
        arcs.each(row, |target, weight| words.push([target, weight as u32]));
    }
    let mut all = Arcs::default();
    for list in comm.all_gather(words).await {
        packed_rows(&list).for_each(|(node, arcs)| all.push(node, arcs.iter().copied()));
    }
    all
}

/// Reads rows as they travel: a node and its degree, then the target and the weight of each arc.
pub(super) fn packed_rows(mut words: &[[u32; 2]]) -> impl Iterator<Item = (u32, &[[u32; 2]])> {
    std::iter::from_fn(move || {
        let &[node, degree] = words.split_off_first()?;
        Some((node, words.split_off(..degree as usize)?))
    })
}

/// Numbers the groups from 0 in the order of their first nodes, and returns how many there are.
pub(crate) fn compact(labels: &mut [u32]) -> usize {
    let limit = labels.iter().map(|label| label.wrapping_add(1)).max().unwrap_or(0);
    let (mut numbers, mut count) = (vec![NONE; limit as usize], 0);
    for label in labels.iter_mut().filter(|label| **label != NONE) {
        let number = &mut numbers[*label as usize];
        if *number == NONE {
            *number = count;
            count += 1;
        }
        *label = *number;
    }
    count as usize
}

/// The label of each node, given its group and the groups' labels.
pub(crate) fn expand(groups: &[u32], labels: &[u32]) -> Vec<u32> {
    groups.iter().map(|&group| labels.get(group as usize).copied().unwrap_or(NONE)).collect()
}
