//! Finds the rings among the new edges, and keeps those that are unusual for the stream.

use super::recent::Recent;
use super::truss::{Ring, Truss};
use crate::checkpoint::v5::alerts::{RecentEdge, Usual};

/// An epoch with more new edges is a load, and is not searched. So many, all in one clique, take 500 MB to search.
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

/// A ring that has this share of all possible edges is a clique, or nearly. Only other such rings are its rivals, since
/// large loose rings are common in streams that never bring a clique.
const COMPLETE: f64 = 0.75;

/// A ring of e edges is unusual while its rivals, the others that were at least as large and as dense, are fewer than
/// √(this × new edges / e). So one rival is enough if the stream is all such rings, and their share of a long stream
/// falls. `benches/alerts.py` measures what that finds and lets through.
const RIVALRY: f64 = 0.5;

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
            news.into_iter().filter(|(ring, own)| ring.members.len() as u64 >= least && !self.usual.covers(ring, *own));
        let mut bursts = Vec::from_iter(bursts.map(|(ring, _)| ring));
        bursts.sort_by_key(|ring| std::cmp::Reverse(ring.members.len()));
        if is_crowded || self.recent.len() > room {
            self.recent.keep(0);
        }
        bursts
    }

    /// Adds a ring to what is usual, unless it has hardly grown since it was last judged.
    fn count(&mut self, ring: Ring) -> Option<(Ring, [u8; 3])> {
        let judged = ring.edges.iter().map(|&edge| self.recent.edge(edge).judged_at);
        let (size, before) = (ring.members.len() as f64, judged.max().unwrap_or(0));
        if size < ALIKE * f64::from(before) {
            return None;
        }
        let step = |value: f64| (libm::log(value) / libm::log(ALIKE)) as u8;
        let is_complete = ring.edges.len() as f64 >= COMPLETE * size * (size - 1.0) / 2.0;
        let own = [step(size), step(ring.triangles), is_complete.into()];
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
            self.rings.iter_mut().for_each(|(_, count)| *count /= 2.0);
        }
        self.new_edges += new as f64;
    }

    fn add(&mut self, class: [u8; 3]) {
        match self.rings.binary_search_by_key(&class, |&(other, _)| other) {
            Ok(at) => self.rings[at].1 += 1.0,
            Err(at) => self.rings.insert(at, (class, 1.0)),
        }
    }

    /// Whether a ring that has been added to its `class` is usual.
    fn covers(&self, ring: &Ring, class: [u8; 3]) -> bool {
        let peers = self.rings.iter().filter(|(other, _)| other.iter().zip(class).all(|(&step, least)| step >= least));
        let rivals = peers.map(|(_, count)| count).sum::<f64>() - 1.0;
        rivals * rivals * ring.edges.len() as f64 >= RIVALRY * self.new_edges
    }
}
