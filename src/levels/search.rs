//! Finds the level of a graph that the evidence supports.
//!
//! Groups are merged from single vertices upwards, first at the resolution that they imply themselves, and then at ever
//! lower ones down to 1. That one run passes the *fine* partition, which saves most, and ends at the *coarse* one,
//! which maximises modularity. The coarse one stands unless its merges are those of chance.

use super::NONE;
use super::aggregate::{aggregate, count_groups};
use super::components::connected;
use super::description::{Judge, implied_resolution, modularity};
use super::leiden::leiden;
use super::moving::{Objective, move_nodes};
use super::network::{Network, Nodes, compact, expand};
use crate::comm::communicator::Communicator;

/// Two runs of Leiden differ by up to this much modularity. Between partitions that lie so close, the saving decides.
pub(crate) const TIED_MODULARITY: f64 = 0.015;

/// Once a step merges fewer than half of the groups, the resolution falls by this factor at each further one.
const STEP: f64 = 3.0;

/// A saving that has fallen by this share does not rise above its peak again, on the networks of `benches/accuracy.py`.
const PAST: f64 = 0.05;

/// Below this many arcs a search takes milliseconds, so it sweeps until nothing moves and iterates Leiden.
const THOROUGH: u64 = 1 << 19;

/// The gain in modularity below which sweeps end: on a larger graph, and on a smaller one.
const TOLERANCES: [f64; 2] = [5e-3, 2e-4];

/// A partition into connected groups.
#[derive(Clone, Debug)]
pub(crate) struct Found {
    /// By node, below the number of `groups`.
    pub labels: Vec<u32>,
    pub groups: Nodes,
    /// 1 for the coarse level.
    pub resolution: f64,
    pub saving: f64,
}

impl Found {
    /// Counts and judges a partition.
    pub async fn of(
        comm: &Communicator,
        network: &Network<'_>,
        judge: &Judge,
        mut labels: Vec<u32>,
        resolution: f64,
    ) -> Self {
        let count = compact(&mut labels);
        let groups = count_groups(comm, network, &labels, count).await;
        Self { saving: judge.saving(&groups), labels, groups, resolution }
    }

    /// The resolution to go on at: 1 at the coarse level, and otherwise the one that the groups now imply.
    pub fn next_resolution(&self) -> f64 {
        if self.resolution == 1.0 { 1.0 } else { resolution_of(&self.groups) }
    }
}

fn resolution_of(groups: &Nodes) -> f64 {
    implied_resolution(groups.inside.iter().sum(), &groups.volumes).max(1.0)
}

fn objective(network: &Network<'_>, resolution: f64) -> Objective {
    let tolerance = TOLERANCES[usize::from(network.arc_count < THOROUGH)];
    Objective { resolution, learns: false, is_steady: false, joins_loners: false, tolerance }
}

/// One step of the merging: the group of each node of the step before, and the network of those groups.
struct Rung {
    groups: Vec<u32>,
    network: Network<'static>,
}

/// Merges from `start`, in which a node without a label is alone, down to the resolution `lowest`.
async fn ladder(comm: &Communicator, base: &Network<'_>, judge: &Judge, mut start: Vec<u32>, lowest: f64) -> Vec<Rung> {
    comm.begin("moving");
    start.resize(base.nodes.len(), NONE);
    let objective = objective(base, lowest);
    move_nodes(comm, base, &mut start, Objective { learns: true, ..objective }).await;
    let count = compact(&mut start);
    let mut rungs = vec![Rung { network: aggregate(comm, base, &start, count).await, groups: start }];
    let (mut ceiling, mut highest) = (f64::INFINITY, f64::NEG_INFINITY);
    loop {
        let top = &rungs[rungs.len() - 1].network;
        // Once the saving is well past its peak, only the last rung is of interest.
        let saving = judge.saving(&top.nodes);
        highest = highest.max(saving);
        let is_past = highest > 0.0 && saving < (1.0 - PAST) * highest;
        let resolution = if is_past { lowest } else { resolution_of(&top.nodes).min(ceiling).max(lowest) };
        let mut groups = top.nodes.singletons();
        move_nodes(comm, top, &mut groups, Objective { resolution, ..objective }).await;
        let (count, before) = (compact(&mut groups), top.nodes.len());
        if 2 * count > before {
            ceiling = resolution / STEP;
        }
        if count < before {
            let network = aggregate(comm, top, &groups, count).await;
            rungs.push(Rung { groups, network });
        } else if resolution == lowest {
            return rungs;
        }
    }
}

/// Carries labels of the last rung's nodes down to the first one's, and moves nodes on each rung.
async fn descend(comm: &Communicator, rungs: &[Rung], mut labels: Vec<u32>, objective: Objective) -> Vec<u32> {
    for pair in rungs.windows(2).rev() {
        labels = expand(&pair[1].groups, &labels);
        move_nodes(comm, &pair[0].network, &mut labels, objective).await;
    }
    labels
}

/// Carries labels of the last rung's nodes down to the vertices, and improves them there.
async fn finish(
    comm: &Communicator,
    base: &Network<'_>,
    judge: &Judge,
    rungs: impl AsRef<[Rung]>,
    labels: Vec<u32>,
    objective: Objective,
) -> Found {
    let mut labels = expand(&rungs.as_ref()[0].groups, &descend(comm, rungs.as_ref(), labels, objective).await);
    drop(rungs);
    for _ in 0..if base.arc_count < THOROUGH { 2 } else { 0 } {
        leiden(comm, base, &mut labels, objective).await;
    }
    move_nodes(comm, base, &mut labels, objective).await;

    // The pieces that those moves have cut off may be better off in another group.
    let mut pieces = connected(comm, base, &labels).await;
    let count = compact(&mut pieces);
    let top = aggregate(comm, base, &pieces, count).await;
    let mut labels = top.nodes.singletons();
    move_nodes(comm, &top, &mut labels, objective).await;
    let found = Found::of(comm, &top, judge, connected(comm, &top, &labels).await, objective.resolution).await;
    Found { labels: expand(&pieces, &found.labels), ..found }
}

/// The partition of highest modularity at a resolution. `start` holds the pinned nodes' labels.
pub(crate) async fn maximise(
    comm: &Communicator,
    base: &Network<'_>,
    judge: &Judge,
    start: Vec<u32>,
    resolution: f64,
) -> Found {
    let rungs = ladder(comm, base, judge, start, resolution).await;
    let labels = rungs[rungs.len() - 1].network.nodes.singletons();
    finish(comm, base, judge, rungs, labels, objective(base, resolution)).await
}

/// What a search has seen.
pub(crate) struct Search {
    pub found: Found,
    /// Whether smaller groups save more than the coarse level does.
    pub has_finer_level: bool,
    /// Whether a run at a higher resolution has saved about as much, so that no groups seem joined by mistake.
    pub is_confirmed: bool,
}

/// The top level of a graph. `start` holds the pinned nodes' labels. The level of the `standing` resolution is
/// favoured, so that a stream does not flicker between the two.
pub(crate) async fn search(
    comm: &Communicator,
    base: &Network<'_>,
    judge: &Judge,
    start: Vec<u32>,
    standing: Option<f64>,
) -> Search {
    let first = search_once(comm, base, judge, start.clone(), standing).await;
    // A small graph that saves nothing is the usual end of a search for lower levels, and hides no large groups.
    if first.has_finer_level || first.found.saving <= 0.0 && base.whole {
        return first;
    }
    // Large groups with many edges between them form only once their vertices have moved again. The ladder has by then
    // joined some of them for good, and passed no fine level.
    let fine = settle(comm, base, judge, start, resolution_of(&first.found.groups)).await;
    if fine.saving <= first.found.saving.max(0.0) {
        return Search { is_confirmed: fine.saving > ((1.0 - PAST) * first.found.saving).max(0.0), ..first };
    }
    Search { is_confirmed: true, ..search_once(comm, base, judge, fine.labels, standing).await }
}

/// Maximises modularity at a resolution, and then at the one that the groups imply, while the saving rises clearly.
async fn settle(comm: &Communicator, base: &Network<'_>, judge: &Judge, start: Vec<u32>, resolution: f64) -> Found {
    /// Block models of up to a thousand groups took two.
    const MOST_ROUNDS: usize = 4;
    let (mut found, mut before) = (maximise(comm, base, judge, start, resolution).await, 0.0);
    for _ in 0..MOST_ROUNDS {
        if found.saving <= (1.0 + PAST) * before {
            break;
        }
        let (mut labels, resolution) = (found.labels, resolution_of(&found.groups));
        leiden(comm, base, &mut labels, objective(base, resolution)).await;
        before = found.saving;
        found = Found::of(comm, base, judge, labels, resolution).await;
    }
    found
}

/// One run up the ladder and down again.
async fn search_once(
    comm: &Communicator,
    base: &Network<'_>,
    judge: &Judge,
    start: Vec<u32>,
    standing: Option<f64>,
) -> Search {
    let mut rungs = ladder(comm, base, judge, start, 1.0).await;
    let savings: Vec<f64> = rungs.iter().map(|rung| judge.saving(&rung.network.nodes)).collect();
    let (best, last) = (crate::linalg::argmax(&savings), rungs.len() - 1);
    let fine = &rungs[best].network;
    let mut labels = descend(comm, &rungs[best..], rungs[last].network.nodes.singletons(), objective(base, 1.0)).await;
    let count = compact(&mut labels);
    let coarse = count_groups(comm, fine, &labels, count).await;

    let mut has_finer_level = savings[best] > judge.saving(&coarse).max(0.0);
    let favour = standing.map_or(0.0, |resolution| if resolution == 1.0 { 1.0 } else { -1.0 });
    let is_real = judge.saving_above(&fine.nodes, &labels, &coarse) > -favour * fine.nodes.len() as f64 / 2.0;
    let leads = |coarse: &Nodes, fine: &Nodes| {
        modularity(coarse, base.total, 1.0) - modularity(fine, base.total, 1.0) > TIED_MODULARITY * (1.0 - favour / 2.0)
    };
    let is_coarse = !has_finer_level || is_real && leads(&coarse, &fine.nodes);
    let is_close = judge.saving(&coarse) > (1.0 - PAST) * savings[best];
    let (alone, finely) =
        (fine.nodes.singletons(), Objective { joins_loners: true, ..objective(base, resolution_of(&fine.nodes)) });
    rungs.truncate(best + 1);
    let found = if is_coarse {
        finish(comm, base, judge, rungs, labels, objective(base, 1.0)).await
    } else if !is_real && !is_close {
        finish(comm, base, judge, rungs, alone, finely).await
    } else {
        // The moves of vertices may still turn the verdict.
        let fine = finish(comm, base, judge, &rungs, alone, finely).await;
        let coarse = finish(comm, base, judge, rungs, labels, objective(base, 1.0)).await;
        has_finer_level = fine.saving > coarse.saving;
        if !has_finer_level || is_real && leads(&coarse.groups, &fine.groups) { coarse } else { fine }
    };
    Search { found, has_finer_level, is_confirmed: false }
}

/// Improves a standing partition, in which a node without a label is alone. Every change must gain a margin.
/// Unless it `regroups`, only single nodes move.
pub(crate) async fn improve(
    comm: &Communicator,
    base: &Network<'_>,
    judge: &Judge,
    mut labels: Vec<u32>,
    resolution: f64,
    joins_loners: bool,
    regroups: bool,
) -> Found {
    comm.begin("moving");
    labels.resize(base.nodes.len(), NONE);
    labels.iter_mut().zip(&base.nodes.sizes).filter(|(_, size)| **size == 0).for_each(|(label, _)| *label = NONE);
    let objective = Objective { is_steady: true, joins_loners, ..objective(base, resolution) };
    if regroups {
        leiden(comm, base, &mut labels, objective).await;
    } else {
        move_nodes(comm, base, &mut labels, objective).await;
    }
    Found::of(comm, base, judge, connected(comm, base, &labels).await, resolution).await
}
