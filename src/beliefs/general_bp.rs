//! Belief propagation over the whole graph under the general block model.

use std::sync::Arc;

use crate::beliefs::affinity::Affinity;
use crate::beliefs::general::FLOOR;
use crate::beliefs::general::best_guess;
use crate::beliefs::input::{Graph, Seeds};
use crate::beliefs::kernel::{BeliefBlocks, Parity};
use crate::beliefs::rule::Member;
use crate::beliefs::sweep::{Sweeper, TURNS, turns_of};
use crate::comm::halo::{amend, for_each_arc, halo};
use crate::graph::csr::Csr;
use crate::graph::csr::NO_GROUP;
use crate::graph::shard::Messages;
use crate::linalg::block::Block;
use crate::model::prefetch;
use crate::model::tuning::Limits;
use crate::spectral::labelling::Labelling;

const MOST_SWEEPS: usize = 100;

/// The mean change of a belief below which labels no longer improve: on a huge graph, and where it costs little to make
/// sure.
const SETTLED: [f64; 2] = [0.005, 0.001];

/// Each row's starting belief.
fn seeds(start: &Labelling, model: &Affinity) -> Block {
    let mut seeds = Block::zeros(start.groups.len(), model.lanes());
    for ((belief, &group), &confidence) in seeds.chunks_mut(model.lanes()).zip(&start.groups).zip(&start.confidences) {
        let doubt = if group == NO_GROUP {
            1.0
        } else {
            ((1.0 - confidence) / (1.0 - 1.0 / start.count as f32)).clamp(0.01, 0.99)
        };
        belief.iter_mut().zip(&model.prior).for_each(|(chance, prior)| *chance = doubt * prior + 1e-12);
        belief.get_mut(usize::from(group)).into_iter().for_each(|chance| *chance += 1.0 - doubt);
    }
    seeds
}

/// Divides the rows into turns, through which news travels faster than through a sweep of all rows at once.
async fn sweeper(
    Graph { comm, shard, classes: weights }: Graph<'_>,
    rows: &Csr,
    turns: usize,
    lanes: usize,
) -> Sweeper {
    // In a single turn, every arc is a twin.
    let fill = if turns == 1 { u64::MAX } else { 0 };
    let (row_turns, mut twins) = (turns_of(rows, turns), vec![fill; rows.arcs().div_ceil(64)]);
    if turns > 1 {
        let mark = |row: usize, arc: usize, turn| twins[arc / 64] |= u64::from(turn == row_turns[row]) << (arc % 64);
        for_each_arc(comm, rows, &row_turns, mark).await;
    }

    let class = |weight: &f32| weights.of(*weight) as u8;
    let classes = if weights.count() > 1 { shard.weights().iter().map(class).collect() } else { Vec::new() };
    Sweeper::new(rows, &row_turns, turns, twins, lanes, classes)
}

/// Sweeps of the general model until beliefs stop moving.
pub(crate) async fn propagate(
    graph: Graph<'_>,
    rows: &Csr,
    Seeds { labelling: start, pinned, .. }: &Seeds,
    members: &mut [Member],
    mut model: Affinity,
    limits: Limits,
    effort: bool,
) -> (Affinity, Messages) {
    let comm = graph.comm;
    let (lanes, index) = (model.lanes(), comm.partition.index);
    let squares = rows.degrees.iter().map(|&degree| u64::from(degree).pow(2)).sum();
    let counts = comm.all_reduce(vec![rows.len() as u64, rows.arcs() as u64, squares]).await;
    let [vertices, arcs, squares] = [0, 1, 2].map(|at| counts[at] as f64);
    // The standard error of the mean degree, as a share of it.
    let scatter = (squares / (arcs * arcs) - 1.0 / vertices).max(0.0).sqrt();
    let turns = if arcs > 2.0 * limits.large as f64 { TURNS } else { 1 };
    let mut sweeper = sweeper(graph, rows, turns, lanes).await;
    let (mut beliefs, mut fresh) = (halo(comm, rows, &Arc::new(seeds(start, &model))).await, Vec::new());

    let settled = SETTLED[usize::from(arcs <= 2.0 * limits.huge as f64)];
    let (most, mut last_moved) = (if effort { MOST_SWEEPS } else { 1 }, 0.0);
    for sweep in 1..=most {
        for turn in 0..sweeper.turns.len() {
            let growths = sweeper.take_turn(
                turn,
                &model,
                rows,
                BeliefBlocks { own: &beliefs[index], halo: &beliefs },
                &mut fresh,
            );
            if let Some(pinned) = pinned {
                let updated = sweeper.turns[turn].stretches.iter().flat_map(|stretch| stretch.rows.clone());
                for (row, belief) in updated.zip(fresh.chunks_mut(lanes)).filter(|(row, _)| pinned[*row]) {
                    belief.fill(sweeper.parity.stamp(FLOOR));
                    belief[usize::from(start.groups[row])] = sweeper.parity.stamp(1.0);
                }
            }
            amend(comm, rows, &mut beliefs, &sweeper.turns[turn].stretches, &fresh).await;
            if turn + 1 < sweeper.turns.len() {
                sweeper.balance(&comm.sum(growths).await, arcs);
            }
        }
        comm.spend(0, rows.arcs() as u64);
        let sums = comm.sum(sweeper.end_sweep(&model)).await;
        let (pairs, rest) = sums.split_at(model.matrices.len());
        let moved = rest[lanes..2 * lanes].iter().sum::<f64>() / vertices;
        // Moves that shrink by a steady factor have only so much left to add up to. The first move is the seeds'.
        let before = std::mem::replace(&mut last_moved, moved);
        let left = if sweep > 2 && moved < before { moved * moved / (before - moved) } else { moved };

        if moved.min(left) < settled || sweep == most {
            break;
        }
        let pairs: Vec<f64> =
            pairs.iter().zip(&model.matrices).map(|(pairs, &affinity)| pairs * f64::from(affinity)).collect();
        // The first sweep's messages are whole beliefs, not cavities, and would overstate the contrast.
        let contrast = if sweep == 1 && !rows.weighted { model.contrast() } else { f64::INFINITY };
        model = Affinity::fit(start.count, rest, &pairs);
        model.heed_degrees(&rest[2 * lanes..], scatter);
        model.soften(contrast);
        comm.progress("beliefs", sweep, sweep + (moved / settled).log(1.5) as usize);
    }
    let mut belief = vec![0.0; lanes];
    for (row, arcs) in rows.iter() {
        belief.iter_mut().zip(beliefs[index].row(row)).for_each(|(chance, signed)| *chance = Parity::strip(*signed));
        rows.homes.get(row + 16).inspect(|&&home| prefetch(&members[home as usize]));
        let best = best_guess(&belief[..start.count], &sweeper.evidence[arcs.start * lanes..arcs.end * lanes]);
        members[rows.homes[row] as usize].conclude(best, |group| belief[usize::from(group)], effort);
    }
    (model, Messages { values: sweeper.evidence, stride: lanes })
}
