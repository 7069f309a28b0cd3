//! All that a choice reads.

use std::cell::OnceCell;
use std::sync::Arc;

use super::backbone::backbone;
use crate::beliefs::input::Graph;
use crate::comm::communicator::Communicator;
use crate::communities::state::Source;
use crate::graph::weights::Quantum;
use crate::levels::measured::Measured;
use crate::levels::network::{Nodes, Setup};
use crate::model::prefetch;
use crate::model::settings::Analysis;
use crate::model::tuning::Special;
use crate::spectral::frozen::Frozen;

/// The ways to read a weighted graph. Any other has only the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    Weights,
    /// Every edge counts 1.
    Edges,
    /// Each edge of the [`backbone`] counts 1, and the others nothing.
    Backbone,
}

impl Reading {
    /// The one that counts in this quantum.
    pub fn of(quantum: Quantum) -> Self {
        if quantum == Quantum::EDGES { Self::Edges } else { Self::Weights }
    }
}

/// The communities that a solve starts from.
pub(crate) struct Incumbent<'a> {
    /// By vertex. It may be shorter than the graph.
    pub labels: &'a [u32],
    /// The communities that are more than components.
    pub count: usize,
    pub source: &'a Source,
    pub quantum: Quantum,
    /// Whether the user has just given labels, and most vertices have one.
    pub is_given: bool,
    /// Whether so much has changed that all candidates are to be compared again.
    pub is_due: bool,
}

impl Incumbent<'_> {
    pub fn is_of_moves(&self) -> bool {
        matches!(self.source, Source::Moves { .. })
    }

    /// Whether local moving has made it on its coarse level or on its fine one.
    pub fn was_coarse(&self) -> Option<bool> {
        if let Source::Moves { sharpness, .. } = self.source { Some(sharpness.resolution == 1.0) } else { None }
    }

    pub fn reading(&self) -> Reading {
        Reading::of(self.quantum)
    }
}

pub(crate) struct Problem<'a> {
    pub comm: &'a Communicator,
    pub analysis: &'a Analysis,
    pub graph: &'a Frozen,
    /// One more than the highest number of a vertex.
    pub numbers: usize,
    pub setup: Setup,
    /// Whether nearly all edges run between two sides.
    pub is_bipartite: bool,
    pub incumbent: Incumbent<'a>,
    /// By vertex, its pinned community, numbered from 0. Empty where nothing is pinned.
    pub pins: &'a [u32],
    /// The graph in each [`Reading`]. Each is made at its first use, so none adds to the peak of memory of a block
    /// model's belief propagation.
    pub readings: [OnceCell<Measured<'a>>; 3],
}

impl<'a> Problem<'a> {
    /// The graph as local moving reads it.
    pub async fn measured(&self, reading: Reading) -> &Measured<'a> {
        let (Self { comm, graph, setup, .. }, cell) = (self, &self.readings[reading as usize]);
        if let Some(made) = cell.get() {
            return made;
        }
        comm.begin("counting");
        let weights = (self.analysis.weighted && reading == Reading::Weights).then(|| self.quantum(reading));
        let mut made = if reading == Reading::Backbone {
            let weighted = Box::pin(self.measured(Reading::Weights)).await;
            Measured::by_lead(comm, (), self.pins, async |_| backbone(&weighted.network, weighted.comm).await).await
        } else {
            Measured::of_shard(comm, &graph.shard, weights, *setup, self.pins).await
        };
        if reading != Reading::Weights {
            made.length = made.length.of_counts();
        }
        cell.get_or_init(|| made)
    }

    /// What the lead of this process makes of that.
    pub async fn by_lead<R: Send + Sync + 'static>(
        &self,
        reading: Reading,
        work: impl AsyncFnOnce(&Measured<'a>) -> R,
    ) -> Arc<R> {
        let graph = self.measured(reading).await;
        self.comm.lead(async || Arc::new(work(graph).await)).await
    }

    /// Counts `count` groups from the frozen rows. Their arcs lie in order, and no network has to be made.
    pub async fn count_groups(&self, labels: &[u32], count: usize) -> Arc<Nodes> {
        let (Frozen { shard, rows, .. }, quantum) = (self.graph, self.quantum(Reading::Weights));
        let (neighbours, mut sums) = (shard.neighbours(), vec![[0; 3]; count]);
        let ask = |vertex: Option<&u32>| _ = vertex.inspect(|&&at| prefetch(labels.as_ptr().wrapping_add(at as usize)));
        for (row, arcs) in rows.iter() {
            ask(rows.vertices.get(row + 16));
            let (label, mut volume, mut inside) = (labels[rows.vertices[row] as usize], 0, 0);
            for arc in arcs {
                ask(neighbours.get(arc + 64));
                let weight = if rows.weighted { quantum.count(shard.weight(arc)).into() } else { 1 };
                volume += weight;
                inside += weight * u64::from(labels[neighbours[arc] as usize] == label);
            }
            if let Some(sums) = sums.get_mut(label as usize) {
                *sums = [sums[0] + 1, sums[1] + volume, sums[2] + inside];
            }
        }
        let sums = self.comm.all_reduce(sums.into_flattened()).await;
        let column = |at: usize| sums.iter().skip(at).step_by(3).copied();
        let sizes = column(0).map(|size| size as u32).collect();
        Arc::new(Nodes { sizes, volumes: column(1).collect(), inside: column(2).collect(), pinned: Vec::new() })
    }

    /// The readings that a partition is scored on.
    pub fn readings(&self) -> impl Iterator<Item = Reading> {
        let is_weighted = self.analysis.weighted;
        let backbone = (is_weighted && self.uses(Special::Backbone)).then_some(Reading::Backbone);
        [Some(Reading::Weights), is_weighted.then_some(Reading::Edges), backbone].into_iter().flatten()
    }

    /// The reading in which every edge counts 1.
    pub fn plain_reading(&self) -> Reading {
        if self.analysis.weighted { Reading::Edges } else { Reading::Weights }
    }

    pub fn quantum(&self, reading: Reading) -> Quantum {
        match reading {
            Reading::Weights if self.analysis.weighted => Quantum::of(&self.graph.classes),
            Reading::Weights => Quantum::ONE,
            Reading::Edges | Reading::Backbone => Quantum::EDGES,
        }
    }

    pub fn for_beliefs(&self) -> Graph<'a> {
        Graph { comm: self.comm, shard: &self.graph.shard, classes: self.graph.classes }
    }

    /// Whether the user has left it open that the graph has no structure.
    pub fn allows_one_community(&self) -> bool {
        self.analysis.groups.is_none_or(|groups| groups == 1) && !self.incumbent.is_given
    }

    pub fn uses(&self, special: Special) -> bool {
        self.analysis.tuning.uses(special)
    }
}
