//! What belief propagation starts from.

use crate::comm::communicator::Communicator;
use crate::graph::shard::Shard;
use crate::graph::weights::WeightClasses;
use crate::spectral::labelling::Labelling;

/// The graph, as belief propagation reads it.
#[derive(Clone, Copy)]
pub(crate) struct Graph<'a> {
    pub comm: &'a Communicator,
    pub shard: &'a Shard,
    pub classes: WeightClasses,
}

pub(crate) struct Seeds {
    pub labelling: Labelling,
    /// The most [contrast](super::affinity::Affinity::contrast) to start with. Hard labels on a sparse graph overstate
    /// it.
    pub contrast: f64,
    /// By row, whether its group is fixed. `None` if no worker has a pin.
    pub pinned: Option<Vec<bool>>,
}
