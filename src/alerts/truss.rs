//! Finds the dense rings around some edges: the pieces of a truss, in which every edge lies in several triangles.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use foldhash::HashMap;

use super::recent::{Recent, Serial};
use crate::levels::components::Forest;
use crate::model::change::{Alert, AlertKind};
use crate::model::names::Names;
use crate::model::profile::TOP_MEMBERS;

/// The triangles that hold an edge, which makes this the 5-truss. The least ring is a clique of five.
const LEAST_TRIANGLES: usize = 3;

/// Only so many triangles of an edge are followed, among so many of its neighbours. A hub or a clique then costs no more
/// for each edge than a small ring does.
const MOST_TRIANGLES: usize = 16;
const SCANNED: usize = 256;

/// The members that an alert names.
const MOST_MEMBERS: usize = 1000;

pub(crate) struct Ring {
    /// Those with the most edges in it first.
    pub members: Vec<u32>,
    pub(super) edges: Vec<Serial>,
    /// The mean for an edge, of at most [`MOST_TRIANGLES`].
    pub(super) triangles: f64,
}

impl Ring {
    pub fn alert(&self, epoch: u64, communities: &HashMap<u32, u64>, names: &Names) -> Alert {
        let named = |most: usize| self.members.iter().take(most).map(|&vertex| names.name(vertex).to_owned()).collect();
        let to: BTreeSet<u64> = self.members.iter().filter_map(|vertex| communities.get(vertex).copied()).collect();
        Alert {
            since: epoch,
            kind: AlertKind::Burst,
            from: Vec::new(),
            to: to.into_iter().take(MOST_MEMBERS).collect(),
            size: self.members.len() as u64,
            top: named(TOP_MEMBERS),
            parts: Vec::new(),
            resumes: None,
            members: named(MOST_MEMBERS),
        }
    }
}

/// The edges that some seeds reach through triangles, numbered in the order in which they were found.
pub(super) struct Truss {
    edges: Vec<Serial>,
    /// An edge, and the two that make one of its triangles.
    triangles: Vec<[u32; 3]>,
}

impl Truss {
    pub fn around(recent: &Recent, seeds: Range<Serial>) -> Self {
        let mut truss = Self { edges: seeds.clone().collect(), triangles: Vec::new() };
        let (mut older, mut found, mut next) = (HashMap::<Serial, u32>::default(), Vec::new(), 0);
        while let Some(&serial) = truss.edges.get(next) {
            found.clear();
            found.extend(recent.triangles(serial, LEAST_TRIANGLES, SCANNED).take(MOST_TRIANGLES));
            for sides in found.iter().filter(|_| found.len() >= LEAST_TRIANGLES) {
                let [a, b] = sides.map(|side| match side.checked_sub(seeds.start) {
                    Some(place) => place as u32,
                    None => *older.entry(side).or_insert_with(|| {
                        truss.edges.push(side);
                        truss.edges.len() as u32 - 1
                    }),
                });
                truss.triangles.push([next as u32, a, b]);
            }
            next += 1;
        }
        truss
    }

    /// The edges that were looked at.
    pub fn len(&self) -> usize {
        self.edges.len()
    }

    /// Peels off the edges that too few triangles hold, and their triangles.
    fn peel(&mut self) {
        let mut support = vec![0; self.edges.len()];
        self.triangles.iter().for_each(|&[edge, ..]| support[edge as usize] += 1);
        let sides = self.triangles.iter().zip(0..).flat_map(|(&[_, a, b], triangle)| [(a, triangle), (b, triangle)]);
        let mut sides: Vec<(u32, u32)> = sides.collect();
        sides.sort_unstable();
        let mut peeled = Vec::from_iter(sides.chunk_by(|a, b| a.0 == b.0).map(|same| same[0].0));
        peeled.retain(|&edge| support[edge as usize] == 0);
        let mut is_whole = vec![true; self.triangles.len()];
        while let Some(edge) = peeled.pop() {
            let first = sides.partition_point(|side| side.0 < edge);
            for &(_, triangle) in sides[first..].iter().take_while(|side| side.0 == edge) {
                if std::mem::take(&mut is_whole[triangle as usize]) {
                    let held = self.triangles[triangle as usize][0];
                    support[held as usize] -= 1;
                    peeled.extend((support[held as usize] == LEAST_TRIANGLES - 1).then_some(held));
                }
            }
        }
        self.triangles.retain(|triangle| triangle.iter().all(|&edge| support[edge as usize] >= LEAST_TRIANGLES));
    }

    /// The sets of edges that triangles join. Two rings that only share a vertex stay apart.
    pub fn rings(mut self, recent: &Recent) -> Vec<Ring> {
        self.peel();
        let forest = Forest::new(if self.triangles.is_empty() { 0 } else { self.edges.len() });
        for &[edge, a, b] in &self.triangles {
            forest.union(edge, a);
            forest.union(edge, b);
        }
        let mut pieces = BTreeMap::<u32, (Vec<Serial>, usize)>::new();
        for same in self.triangles.chunk_by(|a, b| a[0] == b[0]) {
            let (edges, triangles) = pieces.entry(forest.find(same[0][0])).or_default();
            edges.push(self.edges[same[0][0] as usize]);
            *triangles += same.len();
        }
        let ring = |(edges, triangles): (Vec<Serial>, usize)| {
            let mut ends = Vec::from_iter(edges.iter().flat_map(|&edge| recent.edge(edge).ends));
            ends.sort_unstable();
            let mut members = Vec::from_iter(ends.chunk_by(|a, b| a == b).map(|same| (Reverse(same.len()), same[0])));
            members.sort_unstable();
            let members = members.into_iter().map(|(_, vertex)| vertex).collect();
            Ring { members, triangles: triangles as f64 / edges.len() as f64, edges }
        };
        pieces.into_values().map(ring).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::checkpoint::v5::alerts::RecentEdge;
    use crate::linalg::scramble;

    fn rings_in(edges: &BTreeSet<[u32; 2]>) -> (Recent, Vec<Ring>) {
        let mut recent = Recent::default();
        edges.iter().for_each(|&ends| recent.push(RecentEdge { ends, is_present: true, judged_at: 0 }));
        let rings = Truss::around(&recent, 1..recent.next_serial()).rings(&recent);
        (recent, rings)
    }

    #[test]
    fn the_rings_are_the_five_truss() {
        let mut sizes = BTreeSet::new();
        for seed in 0..60 {
            let pairs = (0..18).flat_map(|v| (0..v).map(move |u| [u, v]));
            let mut edges: BTreeSet<_> =
                pairs.filter(|&[u, v]| scramble(seed, (u * 18 + v).into()) % 100 < 20 + seed).collect();
            let (recent, rings) = rings_in(&edges);
            loop {
                let has = |a: u32, b: u32| edges.contains(&[a.min(b), a.max(b)]);
                let is_weak = |&[u, v]: &[u32; 2]| (0..18).filter(|&w| has(u, w) && has(v, w)).count() < 3;
                let Some(weak) = edges.iter().copied().find(is_weak) else { break };
                edges.remove(&weak);
            }
            let found = rings.iter().flat_map(|ring| &ring.edges).map(|&edge| recent.edge(edge).ends);
            assert_eq!(BTreeSet::from_iter(found), edges, "seed {seed}");
            sizes.insert(edges.len());
        }
        assert!(sizes.len() > 20 && sizes.contains(&0));
    }

    #[test]
    fn cliques_that_share_a_hub_are_rings_of_their_own_however_large() {
        let clique = |ids: Vec<u32>| {
            Vec::from_iter(ids.iter().flat_map(|&v| ids.iter().filter(move |&&u| u < v).map(move |&u| [u, v])))
        };
        let spokes = Vec::from_iter((1000..5000).map(|leaf| [0, leaf]));
        let edges = [clique((0..6).collect()), clique([0].into_iter().chain(100..399).collect()), spokes].concat();
        let sizes = rings_in(&edges.into_iter().collect()).1.into_iter().map(|ring| ring.members.len());
        assert_eq!(BTreeSet::from_iter(sizes), [6, 300].into());
    }
}
