//! The newest edges of the graph, as a graph of their own from which the oldest drop out.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use foldhash::HashMap;

use crate::checkpoint::v5::alerts::RecentEdge;

/// Counts the edges in the order in which they came, from 1.
pub(super) type Serial = u64;

struct Link {
    edge: RecentEdge,
    /// The edge before it at each end. A serial that has dropped out ends the chain.
    earlier: [Serial; 2],
}

/// A vertex's chain of edges. Those that have been deleted stay in it until they drop out.
#[derive(Clone, Copy, Default)]
struct Chain {
    latest: Serial,
    length: u32,
}

#[derive(Default)]
pub(super) struct Recent {
    links: VecDeque<Link>,
    dropped: Serial,
    chains: HashMap<u32, Chain>,
    present: HashMap<[u32; 2], Serial>,
}

impl Recent {
    pub fn len(&self) -> usize {
        self.links.len()
    }

    pub fn next_serial(&self) -> Serial {
        self.dropped + self.links.len() as Serial + 1
    }

    fn link(&self, serial: Serial) -> Option<&Link> {
        self.links.get(serial.checked_sub(self.dropped + 1)? as usize)
    }

    pub fn edge(&self, serial: Serial) -> &RecentEdge {
        &self.links[(serial - self.dropped - 1) as usize].edge
    }

    pub fn edge_mut(&mut self, serial: Serial) -> &mut RecentEdge {
        &mut self.links[(serial - self.dropped - 1) as usize].edge
    }

    pub fn edges(&self) -> impl Iterator<Item = RecentEdge> {
        self.links.iter().map(|link| link.edge)
    }

    pub fn push(&mut self, edge: RecentEdge) {
        let serial = self.next_serial();
        let earlier = edge.ends.map(|end| {
            let chain = self.chains.entry(end).or_default();
            chain.length += 1;
            std::mem::replace(&mut chain.latest, serial)
        });
        self.present.extend(edge.is_present.then_some((edge.ends, serial)));
        self.links.push_back(Link { edge, earlier });
    }

    pub fn delete(&mut self, ends: [u32; 2]) {
        if let Some(serial) = self.present.remove(&ends) {
            self.edge_mut(serial).is_present = false;
        }
    }

    /// Drops all but so many of the newest edges.
    pub fn keep(&mut self, edges: usize) {
        if edges == 0 {
            *self = Self::default();
        }
        for Link { edge, .. } in self.links.drain(..self.links.len().saturating_sub(edges)) {
            self.dropped += 1;
            if edge.is_present {
                self.present.remove(&edge.ends);
            }
            for end in edge.ends {
                if let Entry::Occupied(mut chain) = self.chains.entry(end) {
                    chain.get_mut().length -= 1;
                    if chain.get().length == 0 {
                        chain.remove();
                    }
                }
            }
        }
    }

    /// The other two sides of the triangles on an edge, if its ends have at least `least` further edges. It looks at the
    /// newest `scanned` edges of the end that has fewer.
    pub fn triangles(&self, serial: Serial, least: usize, scanned: usize) -> impl Iterator<Item = [Serial; 2]> {
        let mut ends = self.edge(serial).ends.map(|end| (self.chains[&end], end));
        ends.sort_by_key(|(chain, _)| chain.length);
        let [(chain, near), (_, far)] = ends;
        let side = move |link: &Link| usize::from(link.edge.ends[1] == near);
        let at = |serial: Serial| Some((serial, self.link(serial)?));
        let links = std::iter::successors(at(chain.latest), move |(_, link)| at(link.earlier[side(link)]));
        let links = links.take(if chain.length as usize > least { scanned } else { 0 });
        links.filter(|(_, link)| link.edge.is_present).filter_map(move |(first, link)| {
            let apex = link.edge.ends[1 - side(link)];
            Some([first, *self.present.get(&[apex.min(far), apex.max(far)])?])
        })
    }
}
