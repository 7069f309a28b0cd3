//! Connected pieces, by union–find.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::NONE;
use super::arcs::Row;
use super::measured::Measured;
use super::network::{Network, Setup};
use crate::comm::communicator::Communicator;
use crate::graph::csr::Csr;
use crate::graph::shard::Shard;
use crate::model::prefetch;

/// The unions between asking for a member and reading it.
const AHEAD: usize = 32;

/// Disjoint sets, each named after its least member whatever the order of the unions, which threads may make at once.
///
/// A member's entry only ever changes to a lower member of its set, so one that is out of date is still an ancestor.
pub(crate) struct Forest(Vec<AtomicU32>);

impl Forest {
    pub fn new(members: usize) -> Self {
        Self((0..members as u32).map(AtomicU32::new).collect())
    }

    #[inline(always)]
    fn parent(&self, member: u32) -> u32 {
        self.0[member as usize].load(Relaxed)
    }

    #[inline(always)]
    pub fn find(&self, mut member: u32) -> u32 {
        loop {
            let parent = self.parent(member);
            let grandparent = self.parent(parent);
            if parent == grandparent {
                return parent;
            }
            self.0[member as usize].store(grandparent, Relaxed);
            member = grandparent;
        }
    }

    /// Returns the name of the union.
    #[inline(always)]
    pub fn union(&self, mut a: u32, mut b: u32) -> u32 {
        loop {
            (a, b) = (self.find(a), self.find(b));
            let (low, high) = (a.min(b), a.max(b));
            if a == b || self.0[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok() {
                return low;
            }
        }
    }

    /// Each member's set.
    fn roots(&self) -> Vec<u32> {
        let mut roots: Vec<u32> = self.0.iter().map(|parent| parent.load(Relaxed)).collect();
        (0..roots.len()).for_each(|member| roots[member] = roots[roots[member] as usize]);
        roots
    }

    /// Each member's set after the unions of all processes. The forests are merged in pairs up to process 0.
    async fn merged(&self, leads: &Communicator) -> Vec<u32> {
        let (index, mut distance) = (leads.partition.index, 1);
        while distance < leads.count() {
            let receiver = (index % (2 * distance) == distance).then(|| index - distance);
            let payload = |to| Arc::new(if Some(to) == receiver { self.roots() } else { Vec::new() });
            for theirs in leads.exchange((0..leads.count()).map(payload)).await {
                for (&root, member) in theirs.iter().zip(0..) {
                    theirs.get(member as usize + AHEAD).inspect(|&&ahead| self.prefetch(ahead));
                    self.union(member, root);
                }
            }
            distance *= 2;
        }
        let roots = if index == 0 { self.roots() } else { Vec::new() };
        Arc::unwrap_or_clone({ leads.all_gather(roots).await }.swap_remove(0))
    }

    #[inline(always)]
    fn prefetch(&self, member: u32) {
        prefetch(self.0.as_ptr().wrapping_add(member as usize));
    }
}

/// For each vertex number below `numbers`, the least vertex of its component. `rows` is the frozen `shard`.
pub(crate) async fn components_of(comm: &Communicator, rows: &Csr, shard: &Shard, numbers: usize) -> Arc<Vec<u32>> {
    let (forest, neighbours, mut edges) = (comm.once(|| Forest::new(numbers)).await, shard.neighbours(), Vec::new());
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
                far.into_iter().chain(near.map(|end| forest.parent(end))).for_each(|member| forest.prefetch(member));
            }
            forest.union(u, v);
        }
    }
    comm.lead_with((), async |_| Arc::new(forest.merged(comm.leads()).await)).await
}

/// For each node, the least node that it reaches within its group.
async fn pieces(comm: &Communicator, network: &Network, labels: &[u32]) -> Vec<u32> {
    let forest = Forest::new(network.nodes.len());
    // The other end holds the same edge, so each needs to look only downwards.
    let ancestor = |row: &Row, target: u32| {
        let counts = (target < row.node) & (labels[row.node as usize] == labels[target as usize]);
        forest.parent(std::hint::select_unpredictable(counts, target, row.node))
    };
    let ask = |target: u32| {
        prefetch(labels.as_ptr().wrapping_add(target as usize));
        forest.prefetch(target);
    };
    network.map_rows(&network.arcs.rows, |rows| {
        network.arcs.scan_with(rows, Some(ask), ancestor, &mut Vec::new(), |_, row, ends| {
            let own = forest.parent(row.node);
            let mut root = own;
            for &other in ends {
                if (other != own) & (other != root) {
                    root = forest.union(root, other);
                }
            }
        });
    });
    let mut roots = if network.whole { forest.roots() } else { forest.merged(comm).await };
    roots.iter_mut().zip(&network.nodes.sizes).filter(|(_, size)| **size == 0).for_each(|(root, _)| *root = NONE);
    roots
}

/// Makes each connected piece of a group a group of its own, but for the pieces that pinned nodes tie together.
pub(crate) async fn connected(comm: &Communicator, network: &Network, labels: &[u32]) -> Vec<u32> {
    let mut pieces = pieces(comm, network, labels).await;
    if !network.nodes.pinned.is_empty() {
        let (forest, mut anchors) = (Forest::new(pieces.len()), foldhash::HashMap::default());
        for node in network.nodes.present().filter(|&node| network.nodes.is_pinned(node as u32)) {
            forest.union(pieces[node], *anchors.entry(labels[node]).or_insert(pieces[node]));
        }
        pieces.iter_mut().filter(|piece| **piece != NONE).for_each(|piece| *piece = forest.find(*piece));
    }
    pieces
}

/// The vertices outside the largest component.
pub(crate) async fn islanders(comm: &Communicator, shard: &Shard) -> u64 {
    let Measured { comm: leads, network, .. } = Measured::of_shard(comm, shard, None, Setup::default(), &[]).await;
    comm.lead(async || {
        let mut sizes = vec![0; network.nodes.len()];
        let roots = pieces(leads, &network, &network.nodes.sizes).await;
        roots.into_iter().filter(|&root| root != NONE).for_each(|root| sizes[root as usize] += 1);
        sizes.iter().sum::<u64>() - sizes.iter().max().unwrap_or(&0)
    })
    .await
}
