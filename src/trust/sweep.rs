//! Solves the graph that the workers hold at other resolutions.

use super::{Findings, Sweep, findings};
use crate::comm::communicator::Communicator;
use crate::communities::solve::{Origin, solve};
use crate::communities::state::{Hierarchy, Hint};
use crate::graph::Size;
use crate::graph::shard::Shard;
use crate::model::settings::Analysis;
use crate::spectral::frozen::Frozen;

/// Each solve starts without an incumbent, and so gives what a first epoch at its resolution would. Pins still hold.
pub(super) async fn sweep(
    comm: &Communicator,
    analysis: &Analysis,
    shard: &Shard,
    standing: &Hierarchy,
    Sweep { resolutions, first_free_id }: &Sweep,
    resamples: usize,
) -> Vec<Findings> {
    let size = Size { vertices: comm.total(shard.vertices()).await, edges: comm.total(shard.arcs()).await / 2 };
    // Freezing the shard itself would drop its messages, which later epochs need.
    let graph = Frozen::of(comm, shard.copy_arcs(&mut Default::default()), analysis.weighted, size).await;
    let mut pins: Vec<Hint> = standing.pins.iter().map(|(&vertex, &id)| Hint { vertex, id, pinned: true }).collect();
    pins.sort_unstable_by_key(|hint| hint.vertex);

    let hierarchy = Hierarchy { next_id: *first_free_id, ..Hierarchy::default() }.into();
    let (mut all, mut origin) = (Vec::new(), Origin { size, hierarchy, ..Origin::default() });
    for &resolution in resolutions {
        let analysis = analysis.at_resolution(resolution);
        let solved = solve(comm, &graph, origin.clone(), &pins, &analysis).await;
        all.push(findings(comm, &analysis, &graph.shard, &solved.hierarchy, resamples).await);
        // The spectrum has no say at a given resolution, and costs least if it starts from the last one.
        origin.spectral = solved.spectral.into();
    }
    all
}

impl Analysis {
    /// These settings with a resolution, and without those that it cannot go with.
    pub(crate) fn at_resolution(&self, resolution: f64) -> Self {
        Self { resolution: Some(resolution), groups: None, method: Default::default(), ..self.clone() }
    }
}
