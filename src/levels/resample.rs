//! The Bayesian bootstrap of a graph, and the groups that local moving finds in it.
//!
//! Each edge's weight is multiplied by an exponential draw of mean 1. Unlike dropping edges, that keeps every vertex and
//! every component.

use super::arcs::Arcs;
use super::block_moves::move_by_block_model;
use super::count::{divide_until, merge_down, merge_while_saving};
use super::description::Saving;
use super::measured::{Measured, Scored, resolution_of};
use super::multilevel::{Freedom, improve, maximise};
use super::network::{Network, Nodes, Setup};
use crate::linalg::scramble;

/// The least mean of the resampled weights, which are integers. Rounding then changes a draw by under 1% of the mean.
const WEIGHT_STEPS: f64 = 256.0;

/// In a sparse graph, groups that fit nothing but the draws can have a higher modularity than real ones. Fresh groups
/// count as such if, in the graph itself, they save less than the standing ones by this share of those ones' gain. It
/// is chosen to part the three groups of `fixtures/planted.tsv` from the pieces of clouds and grids.
const OVERFITTED: f64 = 0.3;

/// A standing partition, by what has made it.
#[derive(Clone, Copy)]
pub(crate) enum Standing<'a> {
    Moves { labels: &'a [u32], resolution: f64 },
    BlockModel(&'a Scored),
}

/// How a standing partition was made, as far as a resample can follow it.
#[derive(Clone, Copy)]
pub(crate) struct Recipe<'a> {
    pub standing: Standing<'a>,
    /// Whether the evidence has chosen the groups, rather than an option.
    pub is_free: bool,
    /// The number of groups that the user has asked for, and the most that are allowed.
    pub groups: Option<usize>,
    pub most: Option<usize>,
}

/// The groups of a resample of a graph of vertices. They depend on the graph, the recipe and the `draw` alone.
///
/// From single vertices, local moving misses groups that are faint or that avoid themselves, however real they are. So
/// the standing groups compete, after moves of single vertices. Where their cuts are arbitrary, fresh groups fit the
/// resample better, since they can follow its weak edges.
pub(crate) async fn cluster_resample(original: &Measured<'_>, recipe: Recipe<'_>, draw: u64) -> Scored {
    let graph = &resampled(original, draw).await;
    let vertices_alone = Freedom { joins_loners: recipe.is_free, regroups: false };
    let fresh = async |resolution: f64| {
        let found = maximise(graph, resolution).await;
        let may_have_loners = recipe.is_free && !found.is_coarse();
        if may_have_loners { improve(graph, &found.labels, resolution, vertices_alone).await } else { found }
    };
    match recipe.standing {
        Standing::Moves { labels, resolution } => {
            let (fresh, moved) = (fresh(resolution).await, improve(graph, labels, resolution, vertices_alone).await);
            let modularity = |scored: &Scored| graph.modularity(&scored.groups, resolution);
            let (own, rival) = (saving_in(original, &moved).await, saving_in(original, &fresh).await);
            let is_overfitted = own.holds(None) && own.nats() - rival.nats() > OVERFITTED * own.gain;
            let count = moved.groups.len();
            let mut found = if is_overfitted || modularity(&moved) > modularity(&fresh) { moved } else { fresh };
            if recipe.is_free {
                // The draws count as noise in a saving, which would merge more than the graph itself has.
                found = merge_while_saving(graph, found, count).await;
            }
            let found = divide_until(graph, found, |found| found.groups.len() >= recipe.groups.unwrap_or(0)).await;
            merge_down(graph, found, recipe.most.unwrap_or(usize::MAX)).await
        }
        Standing::BlockModel(standing) => {
            let resolution = resolution_of(&standing.groups);
            against_block_model(original, graph, standing, fresh(resolution).await).await
        }
    }
}

/// The `standing` groups after their moves in the `resample`, or the `fresh` ones brought to their number.
async fn against_block_model(
    original: &Measured<'_>,
    resample: &Measured<'_>,
    standing: &Scored,
    fresh: Scored,
) -> Scored {
    let moved = resample.score(move_by_block_model(resample, standing).await, fresh.resolution).await;
    // On the resample, the side with more groups would gain by fitting the draws.
    let (own, rival) = (saving_in(original, &moved).await, saving_in(original, &fresh).await);
    let leads = own.nats() > rival.nats() + own.bonus();
    // Groups too faint to save anything label for label cut more edges than chance cuts do, however real they are.
    if leads && !standing.saving.holds(None) {
        return moved;
    }
    let count = standing.groups.linked().count();
    let mut fresh = divide_until(resample, fresh, |found| found.groups.linked().count() >= count).await;
    let islands = hold_islands(&mut fresh.groups);
    let fresh = merge_down(resample, fresh, count + islands).await;
    if leads && moved.saving.gain > fresh.saving.gain { moved } else { fresh }
}

/// What the groups of a resample save in the graph itself.
async fn saving_in(original: &Measured<'_>, scored: &Scored) -> Saving {
    original.score(scored.labels.clone(), scored.resolution).await.saving
}

/// Keeps the groups that are whole components out of any merging, and counts them.
fn hold_islands(groups: &mut Nodes) -> usize {
    let is_island = |group: usize| groups.inside[group] == groups.volumes[group];
    groups.pinned = (0..groups.len()).map(|group| is_island(group) || groups.is_pinned(group as u32)).collect();
    groups.len() - groups.linked().count()
}

async fn resampled<'a>(Measured { comm, network, pins, .. }: &Measured<'a>, draw: u64) -> Measured<'a> {
    let scale = (WEIGHT_STEPS * network.arc_count as f64 / network.total.max(1) as f64).max(1.0);
    let parts = network.map_rows(&network.arcs.rows, |rows| {
        let (mut arcs, mut words) = (Arcs::with_room_for(rows, true), Vec::new());
        for row in rows {
            words.clear();
            network.arcs.each(row, |target, weight| {
                let drawn = scale * weight as f64 * exponential(draw, row.node, target);
                words.push([target, ((drawn + 0.5) as u32).max(1)]);
            });
            arcs.push(row.node, &words);
        }
        arcs
    });
    let arcs = Arcs::join(parts);
    let setup = Setup { seed: draw as u32, ..network.setup };
    Measured::new(comm, Network::of_vertices(comm, network.nodes.len(), arcs, network.whole, setup).await, pins).await
}

/// A draw of mean 1 that both arcs of an edge share.
fn exponential(draw: u64, a: u32, b: u32) -> f64 {
    let bits = scramble(draw, u64::from(a.min(b)) << 32 | u64::from(a.max(b))) >> 40;
    f64::from(-libm::logf((bits + 1) as f32 / (1 << 24) as f32))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_draws_are_exponential_and_the_same_from_both_ends() {
        let draws: Vec<f64> = (0..40_000).map(|edge| exponential(7, edge / 200, 200 + edge % 200)).collect();
        for limit in [0.1, 1.0, 3.0] {
            let above = draws.iter().filter(|&&draw| draw > limit).count() as f64 / draws.len() as f64;
            assert!((above - f64::exp(-limit)).abs() < 0.01, "{above} above {limit}");
        }
        assert_eq!(exponential(7, 3, 9), exponential(7, 9, 3));
        assert_ne!(exponential(7, 3, 9), exponential(8, 3, 9));
    }
}
