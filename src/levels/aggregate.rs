//! Contracts each group of a partition into one node.

use std::sync::Arc;

use super::NONE;
use super::accumulator::Accumulator;
use super::arcs::{Arcs, Row};
use super::network::{Network, Nodes, Setup, hash};
use crate::comm::communicator::Communicator;
use crate::comm::stealing::map_out;

/// A job contracts whole groups, with at least so many arcs. What it writes is then large enough for huge pages.
const JOB: usize = 1 << 17;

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
        nodes.inside.get(node).inspect(|&&inside| groups.inside[group] += inside);
        if nodes.is_pinned(node as u32) {
            groups.pinned[group] = true;
        }
    }
    groups
}

/// The network of `count` groups. Every node must have a label below that. Costs O(arcs).
pub(crate) async fn aggregate(comm: &Communicator, network: &Network, labels: &[u32], count: usize) -> Network {
    let (mut arcs, inside) = contract(&network.arcs, labels, count);
    if !network.whole && comm.count() > 1 {
        // Each process has added up its own rows of a group, and sends the result to the group's owner.
        let mut parts = vec![Vec::new(); comm.count()];
        arcs.rows.iter().for_each(|row| arcs.pack(row, &mut parts[row.node as usize % comm.count()]));
        drop(arcs);
        let parts = comm.exchange(parts.into_iter().map(Arc::new)).await;
        let parts = { parts }.into_iter().map(|part| Arcs::unpack([&part[..]].into_iter()));
        arcs = contract(&Arcs::join(parts.collect()), &Vec::from_iter(0..count as u32), count).0;
    }
    let nodes = with_inside(comm, network, group_nodes(&network.nodes, labels, count), inside).await;
    let setup = Setup { seed: hash(network.setup.seed, 1), ..network.setup };
    Network::new(comm, nodes, arcs, network.whole, setup).await
}

/// A row for each of `count` groups that has any among these, and the weight of the arcs inside each.
fn contract(arcs: &Arcs, labels: &[u32], count: usize) -> (Arcs, Vec<u64>) {
    let rows = by_group(&arcs.rows, labels, count);
    let (mut jobs, mut start, mut size, mut total) = (Vec::new(), 0, 0, 0);
    for (at, row) in rows.iter().enumerate() {
        size += 1 + row.degree as usize;
        if rows.get(at + 1).is_none_or(|next| size >= JOB && next.node != row.node) {
            jobs.push(&rows[std::mem::replace(&mut start, at + 1)..=at]);
            total += std::mem::take(&mut size);
        }
    }
    let (mut parts, mut inside) = (Vec::new(), vec![0; count]);
    for (part, weights) in map_out(jobs.into_iter(), total, |rows| contract_some(arcs, rows, labels)) {
        part.rows.iter().zip(weights).for_each(|(row, weight)| inside[row.node as usize] = weight);
        parts.push(part);
    }
    (Arcs::join(parts), inside)
}

/// The same for rows that are sorted [by group](by_group). The weights inside are in the order of the new rows.
fn contract_some(arcs: &Arcs, rows: &[Row], labels: &[u32]) -> (Arcs, Vec<u64>) {
    let (mut sums, mut words) = (Accumulator::default(), Vec::new());
    let (mut contracted, mut inside) = (Arcs::with_room_for(rows, true), Vec::new());
    let visit = |at: usize, row: &Row, ends: &[u32]| {
        sums.add_row(ends, arcs.weights(row));
        if rows.get(at + 1).is_some_and(|next| next.node == row.node) {
            return;
        }
        inside.push(sums.get(row.node));
        words.clear();
        sums.drain(|target, weight| {
            if target != row.node {
                push_arc(&mut words, target, weight);
            }
        });
        contracted.push(row.node, &words);
    };
    arcs.scan(rows, labels, &mut Vec::new(), visit);
    // A copy has no room to spare.
    (contracted.clone(), inside)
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

/// A counting sort of rows by their groups, which take the place of their nodes.
fn by_group(rows: &[Row], labels: &[u32], count: usize) -> Vec<Row> {
    let (groups, mut starts) =
        (Vec::from_iter(rows.iter().map(|row| labels[row.node as usize])), vec![0u32; count + 1]);
    groups.iter().for_each(|&group| starts[group as usize + 1] += 1);
    (1..count).for_each(|group| starts[group] += starts[group - 1]);
    let mut sorted = vec![Row::default(); rows.len()];
    for (mut row, group) in rows.iter().copied().zip(groups) {
        let start = &mut starts[group as usize];
        row.node = group;
        sorted[*start as usize] = row;
        *start += 1;
    }
    sorted
}

/// The sizes, volumes and inside weights of `count` groups, without the arcs between them. A node may have no label.
pub(crate) async fn count_groups(comm: &Communicator, network: &Network, labels: &[u32], count: usize) -> Nodes {
    let arcs = &network.arcs;
    let sums = network.map_rows(&arcs.rows, |rows| {
        let mut sums = Vec::with_capacity(rows.len());
        let visit = |_, row: &Row, ends: &[u32]| {
            let label = labels[row.node as usize];
            sums.push((label, arcs.weight_into(row, ends, label)));
        };
        arcs.scan(rows, labels, &mut Vec::new(), visit);
        sums
    });
    let mut inside = vec![0; count];
    for (label, sum) in sums.into_iter().flatten() {
        inside.get_mut(label as usize).into_iter().for_each(|inside| *inside += sum);
    }
    with_inside(comm, network, group_nodes(&network.nodes, labels, count), inside).await
}

/// Adds to some groups the weight that the rows of each process have `inside` them.
async fn with_inside(comm: &Communicator, network: &Network, mut groups: Nodes, inside: Vec<u64>) -> Nodes {
    let inside = comm.all_reduce_unless(network.whole || comm.count() == 1, inside).await;
    groups.inside.iter_mut().zip(inside).for_each(|(sum, weight)| *sum += weight);
    groups
}
