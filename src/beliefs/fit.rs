//! Belief propagation over the whole graph, from a labelling, learning the model as it goes.

use super::active_set::Balance;
use super::affinity::{Affinity, MOST_GENERAL_GROUPS};
use super::counts::BlockCounts;
use super::planted::Planted;
use super::rule::{Member, Model};
use super::{general_bp, planted_bp};
use crate::comm::communicator::Communicator;
use crate::graph::csr::Csr;
use crate::graph::shard::{Evidence, Shard};
use crate::graph::weights::WeightClasses;
use crate::spectral::labelling::Labelling;

/// A model, with all that is numbered by its groups. It is made whole by [`fit`] and dropped whole, so no belief or
/// balance can outlive the model that it was formed under.
#[derive(Debug)]
pub(crate) struct Beliefs {
    pub model: Model,
    pub balance: Balance,
    /// By row of the shard.
    pub members: Vec<Member>,
}

/// The graph, as belief propagation reads it.
#[derive(Clone, Copy)]
pub(crate) struct Graph<'a> {
    pub comm: &'a Communicator,
    pub shard: &'a Shard,
    pub classes: WeightClasses,
}

/// Where belief propagation starts.
pub(crate) struct Seeds {
    pub labelling: Labelling,
    /// The most [`Affinity::contrast`] to start with. Hard labels on a sparse graph overstate it.
    pub contrast: f64,
    /// By row, whether its group is fixed. `None` if no worker has a pin.
    pub pinned: Option<Vec<bool>>,
}

/// Fits the general model to a few groups, and the planted-partition model to more. Returns the evidence too, which the
/// shard must be given if the beliefs are kept.
///
/// If the labels end up worse than the seeds, or a group is lost that the user has asked for, the seeds stand.
pub(crate) async fn fit(graph: Graph<'_>, rows: &Csr, seeds: &Seeds, keep_all: bool) -> (Beliefs, Evidence) {
    /// A loss of this share by both likelihood and modularity is more than the seeds' overfitting explains.
    const LOSS: f64 = 0.02;
    /// A graph with more arcs does not have a block model's spectrum by luck, so the model is not checked.
    const RELIABLE: f64 = 1e6;
    let Graph { comm, shard, classes } = graph;
    let mut by_class = Vec::new();
    for class in 0..classes.count() {
        by_class.push(
            BlockCounts::of(comm, rows, &seeds.labelling, |arc| (classes.of(shard.weight(arc)) == class).into()).await,
        );
    }
    let fitted = propagate(graph, rows, seeds, &by_class, true).await;
    if rows.weighted || seeds.pinned.is_some() || by_class[0].total > RELIABLE {
        if !(keep_all && fitted.0.balance.volumes.contains(&0)) {
            return fitted;
        }
    } else {
        let groups = rows.homes.iter().map(|&home| fitted.0.members[home as usize].group).collect();
        let labelling = Labelling { count: seeds.labelling.count, groups, confidences: Vec::new() };
        let (before, after) = (&by_class[0], BlockCounts::of(comm, rows, &labelling, |_| 1).await);
        let is_worse = after.information() < (1.0 - LOSS) * before.information()
            && (!before.is_assortative() || after.modularity() < (1.0 - LOSS) * before.modularity());
        if !(is_worse && seeds.contrast.is_finite() || keep_all && after.volumes.contains(&0.0)) {
            return fitted;
        }
    }
    drop(fitted);
    propagate(graph, rows, seeds, &by_class, false).await
}

/// Without `effort` the evidence is laid down once, and the labels stay as they are.
async fn propagate(
    graph: Graph<'_>,
    rows: &Csr,
    seeds: &Seeds,
    by_class: &[BlockCounts],
    effort: bool,
) -> (Beliefs, Evidence) {
    graph.comm.begin("beliefs");
    let count = seeds.labelling.count;
    let volumes: Vec<f64> = (0..count).map(|group| by_class.iter().map(|class| class.volumes[group]).sum()).collect();
    let mut members = vec![Member::default(); graph.shard.rows()];
    for (row, (&home, &group)) in rows.homes.iter().zip(&seeds.labelling.groups).enumerate() {
        let pinned = seeds.pinned.as_ref().is_some_and(|pinned| pinned[row]);
        members[home as usize] = Member { group, pinned, ..Member::default() };
    }
    let (model, evidence) = if count <= MOST_GENERAL_GROUPS {
        let lanes = Affinity::lanes_for(count);
        let mut arcs = vec![0.0; by_class.len() * lanes * lanes];
        for (class, arcs) in by_class.iter().zip(arcs.chunks_mut(lanes * lanes)) {
            class.inside.iter().enumerate().for_each(|(a, &inside)| arcs[a * lanes + a] = inside);
            class.between.iter().for_each(|&(a, b, between)| arcs[a * lanes + b] = 2.0 * between);
        }
        let mut model = Affinity::fit(count, &volumes, &arcs);
        model.soften(if rows.weighted { f64::INFINITY } else { seeds.contrast });
        let (model, evidence) = general_bp::propagate(graph, rows, seeds, &mut members, model, effort).await;
        (Model::General(model), evidence)
    } else {
        let inside: Vec<f64> = by_class.iter().flat_map(|class| class.inside.clone()).collect();
        let arcs: Vec<f64> = by_class.iter().map(|class| class.total).collect();
        let model = Planted::fit(&volumes, &inside, &arcs);
        let (model, evidence) = planted_bp::propagate(graph, rows, seeds, &mut members, model, &arcs, effort).await;
        (Model::Planted(model), evidence)
    };
    let balance = Balance::of(graph, &members, count).await;
    (Beliefs { model, balance, members }, evidence)
}
