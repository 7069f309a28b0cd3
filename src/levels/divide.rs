//! Looks for groups within groups. Each group is searched as a graph of its own.

use std::sync::Arc;

use super::count::divide_until;
use super::description::Judge;
use super::network::{Arcs, Network, packed_rows};
use super::search::{Found, improve, search};
use super::{CLEAR_SAVING, NONE};
use crate::comm::communicator::Communicator;
use crate::graph::shard::Shard;
use crate::graph::weights::Quantum;

/// All workers search a group of more vertices together. Smaller groups are dealt out, each to one worker.
const LARGE: usize = 1 << 16;

/// A division that the size limit forces leaves at most this share in one piece, which bounds the depth.
const UNEVEN: f64 = 0.8;

/// A group to look into.
pub(crate) struct Parent {
    pub group: u32,
    /// The resolution at which it has been divided so far.
    pub standing: Option<f64>,
    /// Whether it was left whole at an earlier solve, so that only a clear saving divides it.
    pub was_whole: bool,
    /// Whether it is above the size limit.
    pub forced: bool,
}

/// How a group is divided.
pub(crate) struct Division {
    pub group: u32,
    pub resolution: f64,
    /// The weight of the arcs inside the group.
    pub inside: u64,
    /// The group's vertices in order, and the piece of each, numbered from 0.
    pub members: Vec<u32>,
    pub pieces: Vec<u32>,
}

/// The graph, and a partition of it.
#[derive(Clone, Copy)]
pub(crate) struct Partitioned<'a> {
    pub shard: &'a Shard,
    pub quantum: Quantum,
    pub labels: &'a [u32],
    pub groups: usize,
}

/// The divisions that the evidence or the size limit calls for, in the order of the `parents`. `standing` gives the
/// vertices' lower groups so far. Costs O(vertices), and the searches.
pub(crate) async fn divide(
    comm: &Communicator,
    graph: Partitioned<'_>,
    parents: &[Parent],
    standing: &[u32],
    seed: u32,
) -> Vec<Division> {
    let Partitioned { shard, quantum, labels, groups } = graph;
    let mut ranks = vec![NONE; groups];
    parents.iter().zip(0..).for_each(|(parent, rank)| ranks[parent.group as usize] = rank);
    let (mut members, mut places) = (vec![Vec::new(); parents.len()], vec![0; labels.len()]);
    for (vertex, &label) in labels.iter().enumerate() {
        if let Some(members) = ranks.get(label as usize).and_then(|&rank| members.get_mut(rank as usize)) {
            places[vertex] = members.len() as u32;
            members.push(vertex as u32);
        }
    }

    // The rows travel group by group. Those of a large group stay where they are.
    let index = comm.partition.index;
    let searcher = |rank: usize| if members[rank].len() > LARGE { index } else { rank % comm.count() };
    let mut parts = vec![Vec::<[u32; 2]>::new(); comm.count()];
    for (rank, members) in members.iter().enumerate() {
        let words = &mut parts[searcher(rank)];
        for &vertex in members {
            let (owner, row) = comm.partition.locate(vertex);
            if owner == index {
                let head = words.len();
                words.push([vertex, 0]);
                let inside = shard
                    .neighbours_of(row)
                    .filter(|&(other, _)| labels.get(other as usize) == Some(&parents[rank].group));
                words.extend(inside.map(|(other, weight)| [places[other as usize], quantum.count(weight)]));
                words[head][1] = (words.len() - head - 1) as u32;
            }
        }
    }
    let parts = comm.exchange(parts.into_iter().map(Arc::new)).await;
    let mut readers: Vec<_> = parts.iter().map(|part| packed_rows(part).peekable()).collect();

    let mut results: Vec<u64> = Vec::new();
    for (rank, parent) in parents.iter().enumerate().filter(|(rank, _)| searcher(*rank) == index) {
        let (members, mut arcs) = (&members[rank], Arcs::default());
        for reader in &mut readers {
            while let Some((vertex, row)) = reader.next_if(|(vertex, _)| labels[*vertex as usize] == parent.group) {
                arcs.push(places[vertex as usize], row.iter().copied());
            }
        }
        let network = Network::of_vertices(comm, members.len(), arcs, members.len() <= LARGE, seed).await;
        let start = members.iter().map(|&vertex| standing.get(vertex as usize).copied().unwrap_or(NONE)).collect();
        if let Some(found) = judged(comm, &network, parent, start).await
            && (members.len() <= LARGE || index == 0)
        {
            results.extend([rank as u64, found.resolution.to_bits(), network.total]);
            results.extend(found.labels.iter().map(|&label| u64::from(label)));
        }
    }

    let mut divisions = Vec::new();
    for words in comm.all_gather(results).await {
        let mut words = &words[..];
        while let &[rank, resolution, inside, ref rest @ ..] = words {
            let members = std::mem::take(&mut members[rank as usize]);
            let pieces = rest[..members.len()].iter().map(|&piece| piece as u32).collect();
            words = &rest[members.len()..];
            let group = parents[rank as usize].group;
            divisions.push(Division { group, resolution: f64::from_bits(resolution), inside, members, pieces });
        }
    }
    divisions.sort_unstable_by_key(|division| ranks[division.group as usize]);
    divisions
}

/// The division of one group, if it is to have one.
async fn judged(comm: &Communicator, network: &Network<'_>, parent: &Parent, mut standing: Vec<u32>) -> Option<Found> {
    let judge = Judge::of(comm, network).await;
    let clear = CLEAR_SAVING * judge.edges;
    let size = network.nodes.len();
    let is_even = |found: &Found| found.groups.sizes.iter().all(|&piece| f64::from(piece) <= UNEVEN * size as f64);
    if let Some(resolution) = parent.standing {
        // Labels of the whole level may be far higher than this group has members.
        let mut numbers = foldhash::HashMap::default();
        for label in standing.iter_mut().filter(|label| **label != NONE) {
            let next = numbers.len() as u32;
            *label = *numbers.entry(*label).or_insert(next);
        }
        let found = improve(comm, network, &judge, standing, resolution, !parent.forced, true).await;
        if found.groups.len() > 1 && (found.saving > -clear || parent.forced && is_even(&found)) {
            return Some(found);
        }
    }
    let found = search(comm, network, &judge, vec![NONE; size], None).await.found;
    if found.groups.len() > 1 && found.saving > if parent.was_whole { clear } else { 0.0 } {
        Some(found)
    } else if parent.forced {
        Some(divide_until(comm, network, &judge, found, &vec![NONE; size], is_even).await)
    } else {
        None
    }
}
