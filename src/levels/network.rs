//! The graph that local moving works on: the vertices themselves, or the groups of a partition.

use super::NONE;
use super::arcs::{Arcs, Row, counting_sort, map_rows, sort_into_turns};
use crate::comm::communicator::Communicator;
use crate::graph::shard::Shard;
use crate::linalg::scramble;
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

/// What every process knows of every node.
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

/// A bit for each node.
pub(super) struct NodeSet(pub Vec<u64>);

impl NodeSet {
    pub fn new(nodes: usize, is_full: bool) -> Self {
        Self(vec![if is_full { u64::MAX } else { 0 }; nodes.div_ceil(64)])
    }

    #[inline(always)]
    pub fn contains(&self, node: u32) -> bool {
        self.0[node as usize / 64] >> (node % 64) & 1 == 1
    }

    /// Passes over [`NONE`].
    pub fn insert_all(&mut self, nodes: &[u32]) {
        let last = self.0.len().saturating_sub(1);
        for &node in nodes {
            self.0[(node as usize / 64).min(last)] |= u64::from(node != NONE) << (node % 64);
        }
    }

    #[inline(always)]
    pub fn insert_if(&mut self, node: u32, condition: bool) {
        self.0[node as usize / 64] |= u64::from(condition) << (node % 64);
    }
}

#[derive(Debug)]
pub(crate) struct Network {
    pub nodes: Nodes,
    /// This process's rows, sorted by turn.
    pub arcs: Arcs,
    /// Whether this process holds every row. Nothing is then exchanged, and nodes move one after another.
    pub whole: bool,
    /// The arcs in all processes.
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

impl Network {
    /// A graph in which each row is one vertex, numbered below `count`.
    pub async fn of_vertices(comm: &Communicator, count: usize, arcs: Arcs, whole: bool, setup: Setup) -> Self {
        let mut strengths: Vec<[u64; 2]> = arcs.rows.iter().map(|row| [row.node.into(), arcs.strength(row)]).collect();
        if !whole && comm.count() > 1 {
            // Rising numbers travel in a few bits each.
            strengths.sort_unstable();
        }
        let mut nodes = Nodes { sizes: vec![0; count], volumes: vec![0; count], ..Nodes::default() };
        for &[node, strength] in comm.all_gather_unless(whole, strengths).await.iter().flat_map(|list| list.iter()) {
            nodes.sizes[node as usize] = 1;
            nodes.volumes[node as usize] = strength;
        }
        Self::new(comm, nodes, arcs, whole, setup).await
    }

    /// Sorts the rows into turns. Unless the network is large, every process gets them all: a sweep then takes less time
    /// than the exchanges of its turns would.
    pub async fn new(comm: &Communicator, nodes: Nodes, mut arcs: Arcs, mut whole: bool, setup: Setup) -> Self {
        let Setup { seed, tuning } = setup;
        let own = arcs.rows.iter().map(|row| u64::from(row.degree)).sum();
        let arc_count = if whole { own } else { comm.total(own).await };
        if !whole && arc_count <= 2 * tuning.limits.large {
            arcs = gathered(comm, arcs).await;
            whole = true;
        }
        let ends = if whole {
            let mut order = arcs.rows.clone();
            order.sort_unstable_by_key(|row| hash(row.node, seed));
            counting_sort(&order, &mut arcs.rows, |row| turn_of(row.node, seed))
        } else {
            sort_into_turns(&mut arcs.rows, seed)
        };
        Self { total: nodes.volumes.iter().sum(), nodes, arcs, whole, arc_count, ends, setup }
    }

    /// Has the threads of this process do `work` on runs of some of its rows. Returns the results in their order.
    pub fn map_rows<R: Default + Send>(&self, rows: &[Row], work: impl Fn(&[Row]) -> R + Sync) -> Vec<R> {
        map_rows(rows, self.arc_count as usize / self.nodes.len().max(1), work)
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

/// The rows of all processes.
async fn gathered(comm: &Communicator, arcs: Arcs) -> Arcs {
    if comm.count() == 1 {
        return arcs;
    }
    let mut words = Vec::new();
    arcs.rows.iter().for_each(|row| arcs.pack(row, &mut words));
    Arcs::unpack(comm.all_gather(words).await.iter().map(|words| &words[..]))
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
