//! Connected pieces, by union–find.

use std::sync::Arc;

use super::NONE;
use super::network::{Network, Setup};
use crate::comm::communicator::Communicator;
use crate::graph::csr::Csr;
use crate::graph::shard::Shard;
use crate::model::prefetch;

/// The unions between asking for a member and reading it.
const AHEAD: usize = 32;

/// Disjoint sets, each named after its least member whatever the order of the unions.
pub(crate) struct Forest(Vec<u32>);

impl Forest {
    pub fn new(members: usize) -> Self {
        Self((0..members as u32).collect())
    }

    #[inline(always)]
    pub fn find(&mut self, mut member: u32) -> u32 {
        loop {
            let parent = self.0[member as usize];
            let grandparent = self.0[parent as usize];
            if parent == grandparent {
                return parent;
            }
            self.0[member as usize] = grandparent;
            member = grandparent;
        }
    }

    /// Returns the name of the union.
    #[inline(always)]
    pub fn union(&mut self, a: u32, b: u32) -> u32 {
        let (a, b) = (self.find(a), self.find(b));
        if a != b {
            self.0[a.max(b) as usize] = a.min(b);
        }
        a.min(b)
    }

    /// Each member's set.
    fn flattened(mut self) -> Vec<u32> {
        (0..self.0.len()).for_each(|member| self.0[member] = self.0[self.0[member] as usize]);
        self.0
    }

    /// Each member's set after the unions of all workers. The forests are merged in pairs up to worker 0.
    async fn merged(self, comm: &Communicator) -> Vec<u32> {
        let (mut roots, index, mut distance) = (self.flattened(), comm.partition.index, 1);
        while distance < comm.count() {
            let receiver = (index % (2 * distance) == distance).then(|| index - distance);
            let payload = |to| Arc::new(if Some(to) == receiver { std::mem::take(&mut roots) } else { Vec::new() });
            let payloads: Vec<_> = (0..comm.count()).map(payload).collect();
            for theirs in comm.exchange(payloads).await.iter().filter(|theirs| !theirs.is_empty()) {
                let mut forest = Forest(roots);
                for (&root, member) in theirs.iter().zip(0..) {
                    theirs.get(member as usize + AHEAD).inspect(|&&ahead| forest.prefetch(ahead));
                    forest.union(member, root);
                }
                roots = forest.flattened();
            }
            distance *= 2;
        }
        Arc::unwrap_or_clone(comm.all_gather(roots).await.swap_remove(0))
    }

    #[inline(always)]
    fn prefetch(&self, member: u32) {
        prefetch(self.0.as_ptr().wrapping_add(member as usize));
    }
}

/// For each vertex number below `numbers`, the least vertex of its component. `rows` is the frozen `shard`.
pub(crate) async fn components_of(comm: &Communicator, rows: &Csr, shard: &Shard, numbers: usize) -> Vec<u32> {
    let (mut forest, neighbours, mut edges) = (Forest::new(numbers), shard.neighbours(), Vec::new());
    for segment in &rows.segments {
        // The other end holds the same edge, so each needs to look only downwards.
        edges.resize(segment.arcs.len() + 1, [0; 2]);
        let mut count = 0;
        for (row, arcs) in rows.of(segment) {
            for &neighbour in &neighbours[arcs] {
                edges[count] = [rows.vertices[row], neighbour];
                count += usize::from(neighbour < rows.vertices[row]);
            }
        }
        for (at, &[u, v]) in edges[..count].iter().enumerate() {
            if let Some(&[near, .., far]) = edges.get(at + AHEAD / 2..at + AHEAD) {
                far.into_iter()
                    .chain(near.map(|end| forest.0[end as usize]))
                    .for_each(|member| forest.prefetch(member));
            }
            forest.union(u, v);
        }
    }
    forest.merged(comm).await
}

/// For each node, the least node that it reaches within its group.
async fn pieces(comm: &Communicator, network: &Network<'_>, labels: &[u32]) -> Vec<u32> {
    let mut forest = Forest::new(network.nodes.len());
    for (at, row) in network.arcs.rows.iter().enumerate() {
        network.arcs.prefetch(&network.arcs.rows, at, &forest.0);
        let mut root = row.node;
        for &target in &network.arcs.targets[row.arcs()] {
            // The other end holds the same edge, so each needs to look only downwards.
            if target < row.node
                && forest.0[target as usize] != root
                && labels[row.node as usize] == labels[target as usize]
            {
                root = forest.union(root, target);
            }
        }
    }
    let mut roots = if network.whole { forest.flattened() } else { forest.merged(comm).await };
    roots.iter_mut().zip(&network.nodes.sizes).filter(|(_, size)| **size == 0).for_each(|(root, _)| *root = NONE);
    roots
}

/// Makes each connected piece of a group a group of its own, but for the pieces that pinned nodes tie together.
pub(crate) async fn connected(comm: &Communicator, network: &Network<'_>, labels: &[u32]) -> Vec<u32> {
    let mut pieces = pieces(comm, network, labels).await;
    if !network.nodes.pinned.is_empty() {
        let (mut forest, mut anchors) = (Forest::new(pieces.len()), foldhash::HashMap::default());
        for node in network.nodes.present().filter(|&node| network.nodes.is_pinned(node as u32)) {
            forest.union(pieces[node], *anchors.entry(labels[node]).or_insert(pieces[node]));
        }
        pieces.iter_mut().filter(|piece| **piece != NONE).for_each(|piece| *piece = forest.find(*piece));
    }
    pieces
}

/// The vertices outside the largest component.
pub(crate) async fn islanders(comm: &Communicator, shard: &Shard) -> u64 {
    let network = Network::of_shard(comm, shard, None, Setup::default()).await;
    let mut sizes = vec![0; network.nodes.len()];
    let roots = pieces(comm, &network, &network.nodes.sizes).await;
    roots.into_iter().filter(|&root| root != NONE).for_each(|root| sizes[root as usize] += 1);
    sizes.iter().sum::<u64>() - sizes.iter().max().unwrap_or(&0)
}
