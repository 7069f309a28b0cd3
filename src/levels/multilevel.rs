//! Maximises modularity on an aggregation hierarchy: up from single vertices, and down again.

use super::aggregate::aggregate;
use super::components::connected;
use super::leiden::leiden;
use super::measured::{Measured, Scored, resolution_of};
use super::moving::{Objective, move_nodes, move_vertices};
use super::network::{Network, compact, expand};
use crate::comm::communicator::Communicator;

/// Once a step merges fewer than half of the groups, the resolution falls by this factor at each further one.
const STEP: f64 = 3.0;

/// Savings that differ by less than this share are level. One that has fallen by more does not rise above its peak
/// again, on the networks of `benches/accuracy.py`.
pub(super) const LEVEL_SAVING: f64 = 0.05;

/// Leiden's own default. A third iteration gains less than the first two differ between seeds.
const LEIDEN_ITERATIONS: usize = 2;

/// One level of the hierarchy: the group of each node of the level before, and the network of those groups.
pub(super) struct Contraction {
    groups: Vec<u32>,
    pub network: Network,
    /// The one at which the groups formed.
    resolution: f64,
}

/// Merges from `start`, in which a vertex without a label is alone: first at the resolution that the groups imply
/// themselves, and then at ever lower ones down to the `lowest`.
pub(super) async fn ascend(graph: &Measured<'_>, start: &[u32], lowest: f64) -> Vec<Contraction> {
    let Measured { comm, network, .. } = graph;
    comm.begin("moving");
    let mut groups = graph.fitted(start);
    let resolution = move_vertices(comm, network, &mut groups, graph.objective(lowest)).await;
    let count = compact(&mut groups);
    let first = Contraction { network: aggregate(comm, network, &groups, count).await, groups, resolution };
    ascend_from(graph, vec![first], lowest).await
}

async fn ascend_from(graph: &Measured<'_>, mut levels: Vec<Contraction>, lowest: f64) -> Vec<Contraction> {
    let (Measured { comm, length, .. }, objective) = (graph, graph.objective(lowest));
    let (mut ceiling, mut highest) = (f64::INFINITY, f64::NEG_INFINITY);
    loop {
        let top = &levels[levels.len() - 1].network;
        // Once the saving is well past its peak, only the last level is of interest.
        let saving = length.saving(&top.nodes).nats();
        highest = highest.max(saving);
        let is_past = highest > 0.0 && saving < (1.0 - LEVEL_SAVING) * highest;
        let resolution = if is_past { lowest } else { resolution_of(&top.nodes).min(ceiling).max(lowest) };
        let mut groups = top.nodes.singletons();
        move_nodes(comm, top, &mut groups, Objective { resolution, ..objective }).await;
        let (count, before) = (compact(&mut groups), top.nodes.len());
        if 2 * count > before {
            ceiling = resolution / STEP;
        }
        if count < before {
            let network = aggregate(comm, top, &groups, count).await;
            levels.push(Contraction { groups, network, resolution });
        } else if resolution == lowest {
            return levels;
        }
    }
}

/// Each node of the last level in a group of its own.
pub(super) fn top_of(levels: &[Contraction]) -> Vec<u32> {
    levels[levels.len() - 1].network.nodes.singletons()
}

/// Carries labels of the last level's nodes down to the first one's, and moves nodes on each level.
pub(super) async fn descend(
    comm: &Communicator,
    levels: &[Contraction],
    mut labels: Vec<u32>,
    objective: Objective,
) -> Vec<u32> {
    for pair in levels.windows(2).rev() {
        labels = expand(&pair[1].groups, &labels);
        move_nodes(comm, &pair[0].network, &mut labels, objective).await;
    }
    labels
}

/// Carries labels of the last level's nodes down to the vertices, and improves them there. Every group is connected.
/// Levels that are passed by value are freed before the vertices move.
pub(super) async fn finish(
    graph: &Measured<'_>,
    levels: impl AsRef<[Contraction]>,
    labels: Vec<u32>,
    objective: Objective,
) -> Scored {
    let Measured { comm, network, .. } = graph;
    let mut labels = expand(&levels.as_ref()[0].groups, &descend(comm, levels.as_ref(), labels, objective).await);
    drop(levels);
    for _ in 0..if network.is_huge() { 0 } else { LEIDEN_ITERATIONS } {
        leiden(comm, network, &mut labels, objective).await;
    }
    move_nodes(comm, network, &mut labels, objective).await;

    // The pieces that those moves have cut off may be better off in another group.
    let mut pieces = connected(comm, network, &labels).await;
    let count = compact(&mut pieces);
    let top = aggregate(comm, network, &pieces, count).await;
    let mut labels = top.nodes.singletons();
    move_nodes(comm, &top, &mut labels, objective).await;
    let scored = graph.score_on(&top, connected(comm, &top, &labels).await, objective.resolution).await;
    Scored { labels: expand(&pieces, &scored.labels), ..scored }
}

/// The partition of highest modularity at a resolution.
pub(crate) async fn maximise(graph: &Measured<'_>, resolution: f64) -> Scored {
    maximise_after(graph, Vec::new(), resolution).await
}

/// The same, given the `earlier` levels of a way up. Those that formed at a higher resolution would only form again.
pub(super) async fn maximise_after(graph: &Measured<'_>, mut earlier: Vec<Contraction>, resolution: f64) -> Scored {
    earlier.truncate(earlier.iter().take_while(|level| level.resolution > resolution).count());
    let levels = if earlier.is_empty() {
        ascend(graph, graph.pins, resolution).await
    } else {
        ascend_from(graph, earlier, resolution).await
    };
    let labels = top_of(&levels);
    finish(graph, levels, labels, graph.objective(resolution)).await
}

/// How a standing partition may change.
#[derive(Clone, Copy)]
pub(crate) struct Freedom {
    /// See [`Objective::joins_loners`].
    pub joins_loners: bool,
    /// Whether groups may merge and split. Otherwise only single vertices move.
    pub regroups: bool,
}

/// Improves a standing partition, in which a vertex without a label is alone. Changes must gain a margin.
pub(crate) async fn improve(graph: &Measured<'_>, labels: &[u32], resolution: f64, freedom: Freedom) -> Scored {
    let (Measured { comm, network, .. }, mut labels) = (graph, graph.fitted(labels));
    comm.begin("moving");
    let objective = Objective { is_steady: true, joins_loners: freedom.joins_loners, ..graph.objective(resolution) };
    if freedom.regroups {
        leiden(comm, network, &mut labels, objective).await;
    } else {
        move_nodes(comm, network, &mut labels, objective).await;
    }
    graph.score(connected(comm, network, &labels).await, resolution).await
}
