//! Moves vertices among given groups by the likelihood of the degree-corrected block model (Karrer and Newman 2011).
//!
//! Unlike modularity, that has a rate for every pair of groups, and so also holds groups that avoid themselves.

use super::NONE;
use super::accumulator::Accumulator;
use super::aggregate::group_nodes;
use super::arcs::Row;
use super::assignment::Best;
use super::measured::{Measured, Scored};
use super::network::{TURNS, expand};
use crate::model::settings::MOST_SPECTRAL_GROUPS;

/// Bounds the sweeps, since neighbours that move in the same turn can swap groups for ever.
const MOST_SWEEPS: usize = 10;

/// The labels once no vertex gains by a move, under the rates that the `standing` groups have in this graph. Islands and
/// pinned vertices stay. Costs O(arcs · groups) a sweep.
pub(super) async fn move_by_block_model(graph: &Measured<'_>, standing: &Scored) -> Vec<u32> {
    let Measured { comm, network, .. } = graph;
    let modelled: Vec<u32> = standing.groups.linked().take(MOST_SPECTRAL_GROUPS).collect();
    let mut ranks = vec![NONE; standing.groups.len()];
    modelled.iter().zip(0..).for_each(|(&group, rank)| ranks[group as usize] = rank);
    let (mut blocks, count) = (expand(&standing.labels, &ranks), modelled.len());
    let mut volumes = group_nodes(&network.nodes, &blocks, count).volumes;
    let rates = rates(graph, &blocks, &volumes).await;
    let logs: Vec<f64> = rates.iter().map(|&rate| libm::log(rate)).collect();

    for _ in 0..MOST_SWEEPS {
        let mut has_moved = false;
        for turn in 0..TURNS {
            // The weight that a unit of volume is expected to have in each group, which keeps one from taking all.
            let expected = |rates: &[f64]| rates.iter().zip(&volumes).map(|(rate, &volume)| rate * volume as f64).sum();
            let costs: Vec<f64> = rates.chunks(count.max(1)).map(expected).collect();
            let moves = network.map_rows(network.turn(turn), |rows| {
                let (mut links, mut weights, mut moves) = (Accumulator::default(), Vec::new(), Vec::new());
                let visit = |_, row: &Row, ends: &[u32]| {
                    let own = blocks[row.node as usize];
                    if own == NONE || network.nodes.is_pinned(row.node) {
                        return;
                    }
                    links.add_row(ends, network.arcs.weights(row));
                    weights.clear();
                    links.drain(|block, weight| weights.push((block as usize, weight as f64)));
                    weights.retain(|&(block, _)| block < count);
                    // The order of the arcs must not decide the last bits of a sum.
                    weights.sort_unstable_by_key(|&(block, _)| block);
                    let volume = network.nodes.volumes[row.node as usize] as f64;
                    let score = |block: usize| {
                        let terms = weights.iter().map(|&(other, weight)| weight * logs[block * count + other]);
                        terms.sum::<f64>() - volume * costs[block]
                    };
                    let mut best = Best::new(own, score(own as usize), network.setup.seed);
                    (0..count).for_each(|block| best.offer(block as u32, score(block), network.setup.seed));
                    moves.extend((best.group() != own).then_some([row.node, best.group()]));
                };
                network.arcs.scan(rows, &blocks, &mut Vec::new(), visit);
                moves
            });
            let moves = moves.concat();
            for &[node, to] in comm.all_gather_unless(network.whole, moves).await.iter().flat_map(|list| list.iter()) {
                let volume = network.nodes.volumes[node as usize];
                volumes[std::mem::replace(&mut blocks[node as usize], to) as usize] -= volume;
                volumes[to as usize] += volume;
                has_moved = true;
            }
        }
        if !has_moved {
            break;
        }
    }
    let label = |(&block, &label): (&u32, &u32)| modelled.get(block as usize).copied().unwrap_or(label);
    blocks.iter().zip(&standing.labels).map(label).collect()
}

/// For each pair of blocks, the weight between them over the product of their volumes.
async fn rates(Measured { comm, network, .. }: &Measured<'_>, blocks: &[u32], volumes: &[u64]) -> Vec<f64> {
    let count = volumes.len();
    let mut between = vec![0u64; count * count];
    for row in network.arcs.rows.iter().filter(|row| blocks[row.node as usize] != NONE) {
        let own = &mut between[blocks[row.node as usize] as usize * count..][..count];
        network.arcs.each(row, |target, weight| {
            own.get_mut(blocks[target as usize] as usize).into_iter().for_each(|sum| *sum += weight);
        });
    }
    let between = comm.all_reduce_unless(network.whole, between).await;
    // One edge more keeps every rate above zero.
    let edge = network.total as f64 / network.arc_count.max(1) as f64;
    let rate = |at: usize| (between[at] as f64 + edge) / (volumes[at / count] as f64 * volumes[at % count] as f64);
    (0..between.len()).map(rate).collect()
}
