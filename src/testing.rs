//! Runs the engine's `async` code in unit tests, on any number of workers and without timely.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use crate::comm::communicator::Communicator;
use crate::comm::team::Team;
use crate::graph::Size;
use crate::graph::partition::Partition;
use crate::graph::shard::Shard;
use crate::linalg::scramble;
use crate::spectral::frozen::Frozen;

/// Two distinct vertices and a weight.
pub(crate) type Edge = (u32, u32, f32);

/// What each worker returns. They take turns on this thread.
pub(crate) fn on_workers<T>(count: usize, work: impl AsyncFn(&Communicator) -> T) -> Vec<T> {
    on_cluster(1, count, work)
}

/// The same in several processes of so many `threads`.
pub(crate) fn on_cluster<T>(processes: usize, threads: usize, work: impl AsyncFn(&Communicator) -> T) -> Vec<T> {
    struct Flag(AtomicBool);

    impl Wake for Flag {
        fn wake(self: Arc<Self>) {
            self.0.store(true, Ordering::Relaxed);
        }
    }

    let (count, teams) = (processes * threads, Vec::from_iter((0..processes).map(|_| Team::new(threads))));
    let team = |index: usize| Arc::clone(&teams[index / threads]);
    let comm = |index| Communicator::new(Partition::new(index, count), team(index), Duration::ZERO, None);
    let comms: Vec<Communicator> = (0..count).map(comm).collect();
    let woken = Arc::new(Flag(false.into()));
    let waker = Waker::from(Arc::clone(&woken));
    let mut tasks: Vec<_> = comms.iter().map(|comm| Box::pin(work(comm))).collect();
    let mut results = BTreeMap::new();
    while results.len() < count {
        let mut has_moved = woken.0.swap(false, Ordering::Relaxed);
        for index in 0..count {
            if !results.contains_key(&index)
                && let Poll::Ready(result) = tasks[index].as_mut().poll(&mut Context::from_waker(&waker))
            {
                results.insert(index, result);
                has_moved = true;
            }
            for message in comms[index].station.outbox.take() {
                comms[message.to].station.inbox.borrow_mut()[index].push_back(message);
                has_moved = true;
            }
        }
        assert!(has_moved || woken.0.load(Ordering::Relaxed), "the workers have fallen out of step");
    }
    results.into_values().collect()
}

pub(crate) fn alone<T>(work: impl AsyncFn(&Communicator) -> T) -> T {
    on_workers(1, work).remove(0)
}

/// A simple graph with weights of 1. Vertex `v` is in group `v % groups`, and about so many percent of the edges are
/// drawn inside a group.
pub(crate) fn planted(vertices: u32, groups: u32, draws: u64, percent: u64) -> Vec<Edge> {
    let edge = |at: u64| {
        let [u, v] = [1, 2].map(|end| (scramble(end, at) % u64::from(vertices)) as u32);
        let v = if scramble(3, at) % 100 < percent { v - v % groups + u % groups } else { v };
        (u != v).then_some((u.min(v), u.max(v)))
    };
    let distinct: std::collections::BTreeSet<_> = (0..draws).filter_map(edge).collect();
    distinct.into_iter().map(|(u, v)| (u, v, 1.0)).collect()
}

/// A worker's part of a graph, which has weights unless all are 1.
pub(crate) fn shard(comm: &Communicator, edges: &[Edge]) -> Shard {
    let mut rows = BTreeMap::<u32, BTreeMap<u32, f32>>::new();
    for (from, to, weight) in edges.iter().flat_map(|&(u, v, weight)| [(u, v, weight), (v, u, weight)]) {
        let (owner, row) = comm.partition.locate(from);
        if owner == comm.partition.index {
            rows.entry(row).or_default().insert(to, weight);
        }
    }
    let mut shard = Shard::new(is_weighted(edges));
    for (row, arcs) in rows {
        let (neighbours, weights): (Vec<u32>, Vec<f32>) = arcs.into_iter().unzip();
        shard.reserve(row as usize + 1, neighbours.len());
        shard.fill(row, &neighbours, if is_weighted(edges) { &weights } else { &[] });
    }
    shard
}

pub(crate) async fn frozen(comm: &Communicator, edges: &[Edge]) -> Frozen {
    let shard = shard(comm, edges);
    let size = Size { vertices: comm.total(shard.vertices()).await, edges: edges.len() as u64 };
    Frozen::of(comm, shard, is_weighted(edges), size).await
}

fn is_weighted(edges: &[Edge]) -> bool {
    edges.iter().any(|edge| edge.2 != 1.0)
}
