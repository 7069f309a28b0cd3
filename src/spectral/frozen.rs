//! The graph as a solve reads it.

use super::weights;
use crate::comm::communicator::Communicator;
use crate::comm::halo::freeze;
use crate::graph::Size;
use crate::graph::csr::Csr;
use crate::graph::shard::Shard;
use crate::graph::weights::WeightClasses;

/// A worker's part of the graph at one moment. It owns its arcs, so no update can reach it.
pub(crate) struct Frozen {
    /// Laid out in the order of the `rows`, so that the two share their arc numbers. It holds no messages.
    pub shard: Shard,
    /// Their weights are scaled, so that multiplying them all changes nothing.
    pub rows: Csr,
    pub classes: WeightClasses,
    pub size: Size,
}

impl Frozen {
    pub async fn of(comm: &Communicator, mut shard: Shard, weighted: bool, size: Size) -> Self {
        let classes = if weighted { weights::classes(comm, &shard).await } else { WeightClasses::default() };
        let rows = freeze(comm, &mut shard, weighted.then_some(classes)).await;
        Self { shard, rows, classes, size }
    }
}
