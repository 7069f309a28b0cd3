//! Belief propagation over the whole graph, from a labelling, learning the model as it goes.

use super::affinity::{Affinity, MOST_GENERAL_GROUPS};
use super::balance::Balance;
use super::counts::BlockCounts;
use super::input::{Graph, Seeds};
use super::model::{Beliefs, Model};
use super::planted::Planted;
use super::rule::Member;
use super::{general_bp, planted_bp};
use crate::graph::csr::Csr;
use crate::graph::shard::Messages;
use crate::model::tuning::Limits;

pub(crate) struct Fitted {
    pub beliefs: Beliefs,
    /// The shard must be given these if the beliefs are kept.
    pub messages: Messages,
    /// Whether the messages have travelled. If not, the labels are the seeds'.
    pub is_propagated: bool,
}

/// Fits the general model to a few groups, and the planted-partition model to more.
///
/// If a group is lost though the user has asked to `keep_all`, the seeds stand.
pub(crate) async fn fit(graph: Graph<'_>, rows: &Csr, seeds: &Seeds, limits: Limits, keep_all: bool) -> Fitted {
    let Graph { comm, shard, classes } = graph;
    let mut by_class = Vec::new();
    for class in 0..classes.count() {
        let is_in_class = |arc| (classes.of(shard.weight(arc)) == class).into();
        by_class.push(BlockCounts::of(comm, rows, &seeds.labelling, is_in_class).await);
    }
    let fitted = propagate(graph, rows, seeds, &by_class, limits, true).await;
    if keep_all && fitted.beliefs.balance.volumes.contains(&0) {
        drop(fitted);
        return propagate(graph, rows, seeds, &by_class, limits, false).await;
    }
    fitted
}

/// Without `effort` the messages are sent once, and the labels stay as they are.
async fn propagate(
    graph: Graph<'_>,
    rows: &Csr,
    seeds: &Seeds,
    by_class: &[BlockCounts],
    limits: Limits,
    effort: bool,
) -> Fitted {
    graph.comm.begin("beliefs");
    let count = seeds.labelling.count;
    let volumes: Vec<f64> = (0..count).map(|group| by_class.iter().map(|class| class.volumes[group]).sum()).collect();
    let mut members = vec![Member::default(); graph.shard.rows()];
    for (row, (&home, &group)) in rows.homes.iter().zip(&seeds.labelling.groups).enumerate() {
        let pinned = seeds.pinned.as_ref().is_some_and(|pinned| pinned[row]);
        members[home as usize] = Member { group, pinned, ..Member::default() };
    }
    let (model, messages) = if count <= MOST_GENERAL_GROUPS {
        let lanes = Affinity::lanes_for(count);
        let mut arcs = vec![0.0; by_class.len() * lanes * lanes];
        for (class, arcs) in by_class.iter().zip(arcs.chunks_mut(lanes * lanes)) {
            class.inside.iter().enumerate().for_each(|(a, &inside)| arcs[a * lanes + a] = inside);
            class.between.iter().for_each(|&(a, b, between)| arcs[a * lanes + b] = 2.0 * between);
        }
        let mut model = Affinity::fit(count, &volumes, &arcs);
        model.soften(if rows.weighted { f64::INFINITY } else { seeds.contrast });
        let (model, messages) = general_bp::propagate(graph, rows, seeds, &mut members, model, limits, effort).await;
        (Model::General(model), messages)
    } else {
        let inside: Vec<f64> = by_class.iter().flat_map(|class| class.inside.clone()).collect();
        let arcs: Vec<f64> = by_class.iter().map(|class| class.total).collect();
        let model = Planted::fit(&volumes, &inside, &arcs);
        let (model, messages) = planted_bp::propagate(graph, rows, seeds, &mut members, model, &arcs, effort).await;
        (Model::Planted(model), messages)
    };
    let balance = Balance::of(graph, &members, count).await;
    Fitted { beliefs: Beliefs { model, balance, members }, messages, is_propagated: effort }
}
