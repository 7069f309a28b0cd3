//! The graph as the steps between solves read it.

use super::NONE;
use super::accumulator::Accumulator;
use super::level::{Level, Move};
use crate::comm::communicator::Communicator;
use crate::graph::shard::Shard;
use crate::graph::weights::Quantum;

#[derive(Clone, Copy)]
pub(crate) struct Live<'a> {
    pub comm: &'a Communicator,
    pub shard: &'a Shard,
    pub quantum: Quantum,
}

impl Live<'_> {
    /// A vertex's row, if this worker holds it.
    pub fn row_of(&self, vertex: u32) -> Option<u32> {
        let (owner, row) = self.comm.partition.locate(vertex);
        (owner == self.comm.partition.index).then_some(row)
    }

    /// The weight of a row's arcs.
    pub fn volume(&self, row: u32) -> u64 {
        self.shard.volume(row, self.quantum)
    }

    /// The move of a vertex, if this worker holds it.
    pub fn move_of(&self, vertex: u32, to: u32) -> Option<Move> {
        Some(Move { vertex, to, volume: self.volume(self.row_of(vertex)?) })
    }

    /// Adds up a row's arcs by group, and returns their whole weight.
    #[inline]
    pub fn add_links(&self, level: &Level, row: u32, links: &mut Accumulator) -> u64 {
        let mut volume = 0;
        for (neighbour, weight) in self.shard.neighbours_of(row) {
            let (label, weight) = (level.label(neighbour), self.quantum.count(weight).into());
            if label != NONE {
                links.add(label, weight);
            }
            volume += weight;
        }
        volume
    }

    /// A vertex's neighbours, each with the weight of its arc, if this worker holds it.
    pub fn arcs_of(&self, vertex: u32) -> impl Iterator<Item = (u32, u64)> {
        let arcs = self.row_of(vertex).into_iter().flat_map(|row| self.shard.neighbours_of(row));
        arcs.map(|(neighbour, weight)| (neighbour, self.quantum.count(weight).into()))
    }
}
