//! Contracts each group of a partition into one node.

use std::sync::Arc;

use super::NONE;
use super::network::{Arcs, Network, Nodes, Row, Setup, hash, packed_rows};
use crate::comm::communicator::Communicator;
use crate::model::prefetch;

/// Adds up weights by group. It is a dense array rather than a hash table, as in GVE-Leiden (Sahu et al. 2024).
#[derive(Debug, Default)]
pub(crate) struct Accumulator {
    /// Zero for every group that is not listed.
    sums: Vec<u64>,
    listed: Vec<u32>,
    length: usize,
}

impl Accumulator {
    /// Makes room for the groups below `groups`.
    pub fn fit(&mut self, groups: usize) {
        self.sums.resize(groups.max(self.sums.len()), 0);
        self.listed.resize(self.sums.len() + 1, 0);
    }

    /// Adds a weight above zero.
    #[inline(always)]
    pub fn add(&mut self, group: u32, weight: u64) {
        add(&mut self.sums, &mut self.listed, &mut self.length, group, weight);
    }

    /// Adds each arc of a row to the group of its target. Copied out of `self`, the state stays in registers.
    #[inline(always)]
    pub fn add_row(&mut self, arcs: &Arcs<'_>, row: &Row, group_of: impl Fn(usize) -> u32) {
        let (sums, listed, mut length) = (&mut self.sums[..], &mut self.listed[..], self.length);
        arcs.each(row, |target, weight| add(sums, listed, &mut length, group_of(target as usize), weight));
        self.length = length;
    }

    #[inline(always)]
    pub fn prefetch(&self, group: u32) {
        prefetch(self.sums.as_ptr().wrapping_add(group as usize));
    }

    #[inline(always)]
    pub fn get(&self, group: u32) -> u64 {
        self.sums[group as usize]
    }

    /// Visits each group with its sum, and forgets them all.
    #[inline(always)]
    pub fn drain(&mut self, mut visit: impl FnMut(u32, u64)) {
        let sums = &mut self.sums[..];
        for &group in &self.listed[..std::mem::take(&mut self.length)] {
            visit(group, std::mem::take(&mut sums[group as usize]));
        }
    }
}

/// No branch depends on whether the group is new, which a processor cannot guess.
#[inline(always)]
fn add(sums: &mut [u64], listed: &mut [u32], length: &mut usize, group: u32, weight: u64) {
    let sum = &mut sums[group as usize];
    listed[*length] = group;
    *length += usize::from(*sum == 0);
    *sum += weight;
}

/// Appends an arc, as several if its weight does not fit one.
#[inline(always)]
fn push_arc(words: &mut Vec<[u32; 2]>, target: u32, mut weight: u64) {
    while weight > u64::from(u32::MAX) {
        words.push([target, u32::MAX]);
        weight -= u64::from(u32::MAX);
    }
    words.push([target, weight as u32]);
}

/// The sizes, volumes and pins of `count` groups, with only the arcs that lay inside their nodes already.
pub(crate) fn group_nodes(nodes: &Nodes, labels: &[u32], count: usize) -> Nodes {
    let mut groups = Nodes {
        sizes: vec![0; count],
        volumes: vec![0; count],
        inside: vec![0; count],
        pinned: vec![false; if nodes.pinned.is_empty() { 0 } else { count }],
    };
    for (node, &label) in labels.iter().enumerate().filter(|(_, label)| **label != NONE) {
        let group = label as usize;
        groups.sizes[group] += nodes.sizes[node];
        groups.volumes[group] += nodes.volumes[node];
        groups.inside[group] += nodes.inside.get(node).unwrap_or(&0);
        if nodes.is_pinned(node as u32) {
            groups.pinned[group] = true;
        }
    }
    groups
}

/// The network of `count` groups. Every node must have a label below that. Costs O(arcs).
pub(crate) async fn aggregate(
    comm: &Communicator,
    network: &Network<'_>,
    labels: &[u32],
    count: usize,
) -> Network<'static> {
    let workers = if network.whole { 1 } else { comm.count() };
    let mut sums = Accumulator::default();
    sums.fit(count);

    // Each worker adds up its own rows of a group, and sends the result to the group's owner.
    let rows = by_group(&network.arcs.rows, labels, count);
    let mut parts = vec![Vec::new(); workers];
    for (at, row) in rows.iter().enumerate() {
        network.arcs.prefetch(&rows, at, labels);
        sums.add_row(&network.arcs, row, |target| labels[target]);
        let group = labels[row.node as usize];
        if rows.get(at + 1).is_none_or(|next| labels[next.node as usize] != group) {
            let words = &mut parts[group as usize % workers];
            let head = words.len();
            words.push([group, 0]);
            sums.drain(|target, weight| push_arc(words, target, weight));
            words[head][1] = (words.len() - head - 1) as u32;
        }
    }
    drop(rows);
    let parts = parts.into_iter().map(Arc::new);
    let parts = if network.whole { parts.collect() } else { comm.exchange(parts).await };

    let mut arcs = Arcs::default();
    let most = parts.iter().map(|part| part.len()).sum();
    arcs.targets.to_mut().reserve(most);
    arcs.weights.to_mut().reserve(most);
    let mut readers: Vec<_> = parts.iter().map(|part| packed_rows(part).peekable()).collect();
    let (mut inside, mut words) = (Vec::new(), Vec::new());
    for group in (comm.partition.index as u32 % workers as u32..count as u32).step_by(workers) {
        for (_, part) in readers.iter_mut().filter_map(|reader| reader.next_if(|(other, _)| *other == group)) {
            part.iter().for_each(|&[target, weight]| sums.add(target, weight.into()));
        }
        inside.push([group.into(), sums.get(group)]);
        sums.drain(|target, weight| {
            if target != group {
                push_arc(&mut words, target, weight);
            }
        });
        arcs.push(group, words.drain(..));
    }
    let mut nodes = group_nodes(&network.nodes, labels, count);
    for &[group, weight] in comm.all_gather_unless(network.whole, inside).await.iter().flat_map(|list| list.iter()) {
        nodes.inside[group as usize] += weight;
    }
    let setup = Setup { seed: hash(network.setup.seed, 1), ..network.setup };
    Network::new(comm, nodes, arcs, network.whole, setup).await
}

/// A counting sort of rows by their labels.
fn by_group(rows: &[Row], labels: &[u32], count: usize) -> Vec<Row> {
    let mut starts = vec![0u32; count + 1];
    rows.iter().for_each(|row| starts[labels[row.node as usize] as usize + 1] += 1);
    (1..count).for_each(|group| starts[group] += starts[group - 1]);
    let mut sorted = vec![Row::default(); rows.len()];
    for row in rows {
        let start = &mut starts[labels[row.node as usize] as usize];
        sorted[*start as usize] = *row;
        *start += 1;
    }
    sorted
}

/// The sizes, volumes and inside weights of `count` groups, without the arcs between them. A node may have no label.
pub(crate) async fn count_groups(comm: &Communicator, network: &Network<'_>, labels: &[u32], count: usize) -> Nodes {
    let mut inside = vec![0; count];
    for (at, row) in network.arcs.rows.iter().enumerate() {
        network.arcs.prefetch(&network.arcs.rows, at, labels);
        let (label, mut sum) = (labels[row.node as usize], 0);
        network.arcs.each(row, |target, weight| sum += weight * u64::from(labels[target as usize] == label));
        inside.get_mut(label as usize).into_iter().for_each(|inside| *inside += sum);
    }
    let mut groups = group_nodes(&network.nodes, labels, count);
    for inside in comm.all_gather_unless(network.whole, inside).await {
        groups.inside.iter_mut().zip(inside.iter()).for_each(|(sum, weight)| *sum += weight);
    }
    groups
}
