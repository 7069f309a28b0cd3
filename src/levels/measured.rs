//! A graph of vertices with the measure of its partitions, and a partition that has been measured.

use std::sync::Arc;

use super::NONE;
use super::aggregate::count_groups;
use super::arcs::Arcs;
use super::description::{DescriptionLength, Saving, implied_resolution, modularity};
use super::moving::Objective;
use super::network::{Network, Nodes, Setup, compact, vertex_numbers};
use crate::comm::communicator::Communicator;
use crate::graph::shard::Shard;
use crate::graph::weights::Quantum;
use crate::model::tuning::Special;

/// Two runs of Leiden differ by up to this much modularity. Between partitions that lie so close, the saving decides.
pub(crate) const TIED_MODULARITY: f64 = 0.015;

/// The gain in modularity below which sweeps end: on a huge graph, and where it costs little to make sure.
const TOLERANCES: [f64; 2] = [5e-3, 2e-4];

/// All workers of a process may hold it, but only their [lead](Communicator::lead) works on it, and shares that work out.
pub(crate) struct Measured<'a> {
    /// That of the leads.
    pub comm: &'a Communicator,
    pub network: Arc<Network>,
    pub length: DescriptionLength,
    /// By vertex, its pinned community. Empty where nothing is pinned.
    pub pins: &'a [u32],
}

#[derive(Clone, Debug)]
pub(crate) struct Scored {
    /// By node, below the number of `groups`.
    pub labels: Vec<u32>,
    pub groups: Nodes,
    /// The one that it was found at: 1 for the coarse level.
    pub resolution: f64,
    pub saving: Saving,
}

impl<'a> Measured<'a> {
    /// The graph itself, with a node for each vertex number. Without a `quantum` every arc weighs 1. All workers call it.
    pub async fn of_shard(
        comm: &'a Communicator,
        shard: &Shard,
        quantum: Option<Quantum>,
        setup: Setup,
        pins: &'a [u32],
    ) -> Self {
        let (numbers, own) =
            (vertex_numbers(comm, shard).await, Arcs::of_shard(&comm.partition, shard, quantum, setup.seed));
        let network = async |parts| Network::of_vertices(comm.leads(), numbers, Arcs::join(parts), false, setup).await;
        Self::by_lead(comm, own, pins, network).await
    }

    /// The `network` that the lead makes of its siblings' parts. All workers call it.
    pub async fn by_lead<P: Send + 'static>(
        comm: &'a Communicator,
        part: P,
        pins: &'a [u32],
        network: impl AsyncFnOnce(Vec<P>) -> Network,
    ) -> Self {
        let measure = async |parts| {
            let made = Self::new(comm.leads(), network(parts).await, pins).await;
            (made.network, made.length)
        };
        let (network, length) = comm.lead_with(part, measure).await;
        Self { comm: comm.leads(), network, length, pins }
    }

    pub async fn new(comm: &'a Communicator, mut network: Network, pins: &'a [u32]) -> Self {
        network.nodes.pinned = pins.iter().map(|&pin| pin != NONE).collect();
        Self { comm, length: DescriptionLength::of(comm, &network).await, network: Arc::new(network), pins }
    }

    /// Numbers, counts and measures the groups of a partition.
    pub async fn score(&self, labels: Vec<u32>, resolution: f64) -> Scored {
        self.score_on(&self.network, labels, resolution).await
    }

    /// The same for a partition of a network that was contracted from this one.
    pub async fn score_on(&self, network: &Network, mut labels: Vec<u32>, resolution: f64) -> Scored {
        let count = compact(&mut labels);
        let groups = count_groups(self.comm, network, &labels, count).await;
        Scored { saving: self.length.saving(&groups), labels, groups, resolution }
    }

    pub fn modularity(&self, groups: &Nodes, resolution: f64) -> f64 {
        modularity(groups, self.network.total, resolution)
    }

    /// Some labels with one for each vertex number, and none for a number that no vertex has.
    pub fn fitted(&self, labels: &[u32]) -> Vec<u32> {
        let label = |(&size, vertex): (&u32, usize)| labels.get(vertex).copied().filter(|_| size > 0).unwrap_or(NONE);
        self.network.nodes.sizes.iter().zip(0..).map(label).collect()
    }

    /// Plain modularity at a resolution.
    pub fn objective(&self, resolution: f64) -> Objective {
        let tolerance = TOLERANCES[usize::from(!self.network.is_huge())];
        Objective { resolution, is_steady: false, joins_loners: false, tolerance }
    }

    pub fn uses(&self, special: Special) -> bool {
        self.network.setup.tuning.uses(special)
    }
}

impl Scored {
    pub fn is_coarse(&self) -> bool {
        self.resolution == 1.0
    }

    /// The resolution to go on at: 1 at the coarse level, and otherwise the one that the groups now imply.
    pub fn next_resolution(&self) -> f64 {
        if self.is_coarse() { 1.0 } else { resolution_of(&self.groups) }
    }
}

/// The resolution that some groups imply, or 1 if that is higher.
pub(super) fn resolution_of(groups: &Nodes) -> f64 {
    implied_resolution(groups.inside.iter().sum(), &groups.volumes).max(1.0)
}
