//! Solves the graph that the workers hold at other resolutions.

use super::{Findings, Sweep, findings};
use crate::comm::communicator::Communicator;
use crate::communities::solve::{Solution, solve};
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
    let graph = Frozen::of(comm, arcs_of(shard, analysis.weighted), analysis.weighted, size).await;
    let mut pins: Vec<Hint> = standing.pins.iter().map(|(&vertex, &id)| Hint { vertex, id, pinned: true }).collect();
    pins.sort_unstable_by_key(|hint| hint.vertex);

    let (mut all, mut last) = (Vec::new(), Solution::default());
    for &resolution in resolutions {
        let analysis = analysis.at_resolution(resolution);
        // The spectrum has no say at a given resolution, and costs least if it starts from the last one.
        let start = Solution { hierarchy: Hierarchy { next_id: *first_free_id, ..Hierarchy::default() }, ..last };
        last = solve(comm, &graph, start, &pins, &analysis).await.solution;
        all.push(findings(comm, &analysis, &graph.shard, &last.hierarchy, resamples).await);
    }
    all
}

/// A copy without the messages. Freezing the shard itself would drop those, which later epochs need.
fn arcs_of(shard: &Shard, weighted: bool) -> Shard {
    let mut copy = Shard::new(weighted);
    copy.reserve(shard.rows(), shard.arcs() as usize);
    for row in (0..shard.rows() as u32).filter(|&row| shard.degree(row) > 0) {
        let arcs = shard.arcs_of(row);
        copy.fill(row, &shard.neighbours()[arcs.clone()], shard.weights().get(arcs).unwrap_or_default());
    }
    copy
}

impl Analysis {
    /// These settings with a resolution, and without those that it cannot go with.
    pub(crate) fn at_resolution(&self, resolution: f64) -> Self {
        Self { resolution: Some(resolution), groups: None, method: Default::default(), ..self.clone() }
    }
}
