//! Deals a frozen graph out again, so that the vertices of a community lie together.
//!
//! The live shards ignore the graph's shape, so most of a vertex's neighbours lie in other processes, and each step of
//! an iteration sends its row to nearly all of them. Dealt by community, few rows travel and the rest are near in memory.
//! The slices depend on the communities alone, so sums over them are still the same on any number of workers.

use std::sync::Arc;

use super::communicator::Communicator;
use super::halo::aim;
use crate::graph::csr::{Csr, Entry};
use crate::graph::partition::{Partition, SLICES};
use crate::linalg::block::Block;
use crate::linalg::half::{Half, Scalar};

/// A community's vertices and their volume.
pub(crate) struct Bulk {
    pub size: u64,
    pub volume: u64,
}

/// Where a vertex goes.
#[derive(Clone, Copy)]
struct Seat {
    /// Its number among the worker's vertices, by which others find its row.
    home: u32,
    worker: u8,
    slice: u8,
}

/// Where each vertex goes. A worker gets neighbouring slices, and so a process does.
pub(crate) struct Deal {
    seats: Vec<Seat>,
    /// By worker.
    heights: Vec<u32>,
}

impl Deal {
    /// Lines the `communities` up, and cuts the line into slices that are equal in the mean of their shares of the vertices
    /// and of the volume. A vertex below `numbers` that has no label keeps its slice.
    pub fn new(labels: &[u32], communities: &[Bulk], numbers: usize, workers: usize) -> Self {
        let share = |part: u64, whole: u64| SLICES as f64 / 2.0 * part as f64 / whole.max(1) as f64;
        let size = communities.iter().map(|community| community.size).sum();
        let (volume, mut start) = (communities.iter().map(|community| community.volume).sum(), 0.0);
        // For each community, the place of its next member on the line, and the length that a member takes.
        let stretch = |community: &Bulk| {
            let length = share(community.size, size) + share(community.volume, volume);
            start += length;
            (start - length, length / community.size.max(1) as f64)
        };
        let (mut stretches, mut heights) = (Vec::from_iter(communities.iter().map(stretch)), vec![0; workers]);
        let seat = |vertex: usize| {
            let slice = match labels.get(vertex).and_then(|&label| stretches.get_mut(label as usize)) {
                Some((place, step)) => (std::mem::replace(place, *place + *step) as usize).min(SLICES - 1),
                None => Partition::slice(vertex as u32),
            };
            let worker = slice * workers / SLICES;
            heights[worker] += 1;
            Seat { home: heights[worker] - 1, worker: worker as u8, slice: slice as u8 }
        };
        Self { seats: (0..numbers).map(seat).collect(), heights }
    }
}

/// A worker's part of a graph that has been dealt out.
pub(crate) struct Dealt {
    pub rows: Csr,
    /// For each worker, the frozen rows that went to it, and the rows here that came from it, both in the order sent.
    sent: Vec<Vec<u32>>,
    received: Vec<Vec<u32>>,
}

/// A row that has arrived: from which worker, as which of its rows, and where its arcs start among those.
#[derive(Clone, Copy)]
struct Arrival {
    worker: usize,
    number: usize,
    start: usize,
}

impl Dealt {
    /// Takes the frozen rows, and the far ends of their arcs. Costs O(arcs).
    pub async fn of(comm: &Communicator, deal: &Deal, frozen: &Csr, neighbours: &[u32]) -> Self {
        let (mut sent, mut heads) = (vec![Vec::new(); comm.count()], vec![Vec::new(); comm.count()]);
        let (mut ends, mut weights) = (vec![Vec::new(); comm.count()], vec![Vec::new(); comm.count()]);
        for (row, arcs) in frozen.iter() {
            let to = usize::from(deal.seats[frozen.vertices[row] as usize].worker);
            sent[to].push(row as u32);
            heads[to].push([frozen.vertices[row], frozen.degrees[row]]);
            weights[to].extend_from_slice(frozen.weights.get(arcs.clone()).unwrap_or_default());
            ends[to].extend_from_slice(&neighbours[arcs]);
        }
        let heads = comm.exchange(heads.into_iter().map(Arc::new)).await;
        let ends = comm.exchange(ends.into_iter().map(Arc::new)).await;
        let weights = comm.exchange(weights.into_iter().map(Arc::new)).await;

        let (mut rows, arrivals) = arranged(deal, comm.partition.index, &heads);
        let mut received = Vec::from_iter(heads.iter().map(|heads| vec![0; heads.len()]));
        let mut neighbours = Vec::with_capacity(rows.arcs());
        for (row, (&home, &degree)) in rows.homes.iter().zip(&rows.degrees).enumerate() {
            let Arrival { worker, number, start } = arrivals[home as usize];
            let arcs = start..start + degree as usize;
            received[worker][number] = row as u32;
            rows.weights.extend_from_slice(weights[worker].get(arcs.clone()).unwrap_or_default());
            neighbours.extend_from_slice(&ends[worker][arcs]);
        }
        drop((heads, ends, weights, arrivals));
        rows.weighted = frozen.weighted;
        let locate = |vertex: u32| {
            let Seat { home, worker, .. } = deal.seats[vertex as usize];
            (worker.into(), home)
        };
        aim(comm, &mut rows, &neighbours, locate).await;
        Self { rows, sent, received }
    }

    /// Brings a block on the frozen rows to these. It keeps three digits.
    pub async fn fetch(&self, comm: &Communicator, block: Block) -> Block {
        carry(comm, block, &self.sent, &self.received).await
    }

    /// The way back.
    pub async fn send_home(self, comm: &Communicator, block: Block) -> Block {
        drop(self.rows);
        carry(comm, block, &self.received, &self.sent).await
    }
}

/// The rows that have come to a worker, without their arcs, and by home where each came from. A head is a vertex and its
/// degree.
fn arranged(deal: &Deal, worker: usize, heads: &[Arc<Vec<[u32; 2]>>]) -> (Csr, Vec<Arrival>) {
    let height = deal.heights[worker] as usize;
    let (mut arrivals, mut entries) =
        (vec![Arrival { worker, number: 0, start: 0 }; height], vec![Entry::default(); height]);
    for (worker, heads) in heads.iter().enumerate() {
        let mut start = 0;
        for (number, &[vertex, degree]) in heads.iter().enumerate() {
            let home = deal.seats[vertex as usize].home;
            arrivals[home as usize] = Arrival { worker, number, start };
            entries[home as usize] = Entry { degree, home, vertex };
            start += degree as usize;
        }
    }
    let (mut rows, mut slices) = (Csr::default(), vec![Vec::new(); SLICES]);
    for entry in entries.into_iter().filter(|entry| entry.degree > 0) {
        slices[usize::from(deal.seats[entry.vertex as usize].slice)].push(entry);
    }
    slices.iter_mut().for_each(|entries| rows.push_slice(entries));
    (rows, arrivals)
}

/// Sends each worker the rows of a block that are listed `from` here, and puts those that come where they are listed `to`.
async fn carry(comm: &Communicator, block: Block, from: &[Vec<u32>], to: &[Vec<u32>]) -> Block {
    let width = block.width();
    let piece = |rows: &Vec<u32>| {
        let mut piece = Block::<Half>::zeros(rows.len(), width);
        for (entries, &row) in piece.chunks_exact_mut(width).zip(rows) {
            entries.iter_mut().zip(block.row(row as usize)).for_each(|(entry, &value)| *entry = Half::round(value));
        }
        Arc::new(piece)
    };
    let pieces = Vec::from_iter(from.iter().map(piece));
    drop(block);
    let (pieces, mut block) = (comm.exchange(pieces).await, Block::zeros(to.iter().map(Vec::len).sum(), width));
    for (piece, rows) in pieces.iter().zip(to) {
        for (entries, &row) in piece.chunks_exact(width).zip(rows) {
            block.row_mut(row as usize).iter_mut().zip(entries).for_each(|(value, entry)| *value = entry.get());
        }
    }
    block
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::halo::halo;
    use crate::linalg::gather::Gather;
    use crate::testing::{frozen, on_cluster, planted};

    #[test]
    fn a_dealt_graph_has_the_same_neighbours_and_sends_few_rows() {
        let (edges, labels) = (planted(960, 12, 5000, 97), Vec::from_iter((0..950).map(|vertex| vertex % 12)));
        let communities = Vec::from_iter((0..12).map(|_| Bulk { size: 80, volume: 800 }));
        let mut expected = vec![0.0; 960];
        for (from, to) in edges.iter().flat_map(|&(u, v, _)| [(u, v), (v, u)]) {
            expected[from as usize] += (to % 8) as f32;
        }
        for (processes, threads) in [(1, 1), (4, 1), (2, 3)] {
            on_cluster(processes, threads, async |comm| {
                let (graph, deal) = (frozen(comm, &edges).await, Deal::new(&labels, &communities, 960, comm.count()));
                let dealt = Dealt::of(comm, &deal, &graph.rows, graph.shard.neighbours()).await;
                let exports = |rows: &Csr| {
                    rows.exports
                        .iter()
                        .enumerate()
                        .filter(|list| list.0 != comm.process())
                        .map(|list| list.1.len())
                        .sum::<usize>()
                };
                assert!(2 * exports(&dealt.rows) <= exports(&graph.rows));

                let block =
                    dealt.fetch(comm, Block::column(graph.rows.vertices.iter().map(|at| (at % 8) as f32))).await;
                let halo = halo(comm, &dealt.rows, &Arc::new(block)).await;
                let gather = Gather::<1>::new(&dealt.rows.targets, &halo);
                let sums = Vec::from_iter(dealt.rows.iter().map(|(_, arcs)| gather.sum(arcs)[0]));
                let sums = dealt.send_home(comm, Block::column(sums.into_iter())).await;
                assert!(graph.rows.vertices.iter().map(|&vertex| expected[vertex as usize]).eq(sums.iter().copied()));
            });
        }
    }
}
