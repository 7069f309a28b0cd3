//! Finds the rings among the new edges, and keeps those that are unusual for the stream.

use super::recent::Recent;
use super::truss::{Ring, Truss};
use crate::checkpoint::v5::alerts::{RecentEdge, RingClass, Usual};

/// An epoch with more new edges is a load, and is not searched. A search of so many takes about a second.
pub(crate) const MOST_NEW_EDGES: usize = 1 << 20;

/// A ring may form over several epochs, while one edge in so many comes, which is as long as from one solve to the next.
/// The bounds leave room for a clique of eleven, and keep the memory to some 5 MB.
const RECENT_SHARE: u64 = 20;
const RECENT_EDGES: [u64; 2] = [64, 1 << 16];

/// The older edges that a search may visit, beside four for each new one. If it visits more, they are forgotten, so that
/// a large ring is not walked in every epoch.
const REVISITS: usize = 512;

/// Sizes, and triangles on an edge, within this ratio count as alike. A ring is judged again once it has grown by it.
const ALIKE: f64 = 1.25;

/// A ring is usual once so many others were at least as large and as dense, and held this share of the new edges.
/// `benches/alerts.py` measures what that finds and lets through on real streams.
const USUAL_RINGS: f64 = 3.0;
const USUAL_SHARE: f64 = 0.02;

/// The past counts half whenever the new edges reach so many times the graph, or this many.
const MEMORY: f64 = 16.0;
const LEAST_MEMORY: f64 = 65_536.0;

#[derive(Default)]
pub(super) struct Bursts {
    recent: Recent,
    usual: Usual,
}

impl Bursts {
    /// The bursts of at least `least` vertices in an epoch, after which the graph has so many `edges`.
    pub fn follow(&mut self, new: &[[u32; 2]], lost: &[[u32; 2]], edges: u64, least: u64) -> Vec<Ring> {
        if new.len() > MOST_NEW_EDGES {
            self.recent.keep(0);
            return Vec::new();
        }
        let room = (edges / RECENT_SHARE).clamp(RECENT_EDGES[0], RECENT_EDGES[1]) as usize;
        self.recent.keep(room.saturating_sub(new.len()));
        lost.iter().for_each(|&ends| self.recent.delete(ends));
        let first = self.recent.next_serial();
        new.iter().for_each(|&ends| self.recent.push(RecentEdge { ends, is_present: true, judged_at: 0 }));
        let truss = Truss::around(&self.recent, first..self.recent.next_serial());
        let is_crowded = truss.len() > REVISITS + 5 * new.len();
        let rings = truss.rings(&self.recent);

        self.usual.age(new.len(), edges);
        let news = Vec::from_iter(rings.into_iter().filter_map(|ring| self.count(ring)));
        let bursts =
            news.into_iter().filter(|(ring, own)| ring.members.len() as u64 >= least && !self.usual.covers(own));
        let mut bursts = Vec::from_iter(bursts.map(|(ring, _)| ring));
        bursts.sort_by_key(|ring| std::cmp::Reverse(ring.members.len()));
        if is_crowded || self.recent.len() > room {
            self.recent.keep(0);
        }
        bursts
    }

    /// Adds a ring to what is usual, unless it has hardly grown since it was last judged.
    fn count(&mut self, ring: Ring) -> Option<(Ring, RingClass)> {
        let judged = ring.edges.iter().map(|&edge| self.recent.edge(edge).judged_at);
        let (size, before) = (ring.members.len() as f64, judged.clone().max().unwrap_or(0));
        if size < ALIKE * f64::from(before) {
            return None;
        }
        let step = |value: f64| (libm::log(value) / libm::log(ALIKE)) as u8;
        let edges = judged.filter(|&size| size == 0).count() as f64;
        let own = RingClass { steps: [size, ring.triangles].map(step), rings: 1.0, edges };
        ring.edges.iter().for_each(|&edge| self.recent.edge_mut(edge).judged_at = ring.members.len() as u32);
        self.usual.add(own);
        Some((ring, own))
    }

    pub fn save(&self) -> (Vec<RecentEdge>, Usual) {
        (self.recent.edges().collect(), self.usual.clone())
    }

    pub fn restore(edges: Vec<RecentEdge>, usual: Usual, numbers: usize) -> Option<Self> {
        let mut recent = Recent::default();
        for edge in edges {
            recent.delete(edge.ends);
            recent.push(Some(edge).filter(|edge| edge.ends[0] < edge.ends[1] && (edge.ends[1] as usize) < numbers)?);
        }
        Some(Self { recent, usual })
    }
}

impl Usual {
    fn age(&mut self, new: usize, edges: u64) {
        if self.new_edges > LEAST_MEMORY.max(MEMORY * edges as f64) {
            self.new_edges /= 2.0;
            self.rings.iter_mut().for_each(|class| (class.rings, class.edges) = (class.rings / 2.0, class.edges / 2.0));
        }
        self.new_edges += new as f64;
    }

    fn add(&mut self, ring: RingClass) {
        match self.rings.binary_search_by_key(&ring.steps, |class| class.steps) {
            Ok(at) => {
                self.rings[at].rings += ring.rings;
                self.rings[at].edges += ring.edges;
            }
            Err(at) => self.rings.insert(at, ring),
        }
    }

    /// Whether a ring that has been added is usual, going by the others.
    fn covers(&self, own: &RingClass) -> bool {
        let rivals =
            self.rings.iter().filter(|class| class.steps.iter().zip(own.steps).all(|(&step, least)| step >= least));
        let (rings, edges) =
            rivals.fold((-own.rings, -own.edges), |sum, class| (sum.0 + class.rings, sum.1 + class.edges));
        rings >= USUAL_RINGS && edges >= USUAL_SHARE * self.new_edges
    }
}
