//! Belief propagation over the whole graph, from a labelling, learning the model as it goes.
//!
//! It leaves the evidence on the arcs and the model in the state, where local updates find them.

use std::sync::Arc;

use super::halo::{amend, for_each_arc, halo};
use super::labelling::Labelling;
use super::peers::Peers;
use super::spread::{Balance, deliver, send, spread, weigh};
use super::state::State;
use crate::graph::rows::Rows;
use crate::model::prefetch;
use crate::numeric::affinity::Affinity;
use crate::numeric::belief::{Member, Model, NO_GROUP};
use crate::numeric::block::Block;
use crate::numeric::dense::best_guess;
use crate::numeric::exact::Exact;
use crate::numeric::mixing::Mixing;
use crate::numeric::sparse::{self, Planted, SparseRule};
use crate::numeric::sweep::{Beliefs, MOST_TURNS, Sweeper, turns_of};

const MOST_SWEEPS: usize = 100;

/// The fewest arcs that are worth a turn of a sweep.
const TURN_ARCS: usize = 20_000;

/// The planted model is fitted this often, and news spreads for so many rounds each time.
const LAPS: usize = 2;
const LAP_ROUNDS: usize = 5;

/// Which block model to fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    /// Any affinities, starting at no more than this [`Affinity::contrast`].
    General(f64),
    /// Groups that hold together.
    Planted,
}

/// Runs belief propagation from `start`, whose arcs are counted in `mixing`, and returns the labelling it ends at.
/// Without `effort` the evidence is laid down once and the labels stay as they are.
pub(super) async fn polish(
    peers: &Peers,
    rows: &Rows,
    state: &mut State,
    start: &Labelling,
    mixing: &Mixing,
    family: Family,
    effort: bool,
) -> Labelling {
    let classes = state.shared.weights;
    let mut by_class = Vec::new();
    for class in 0..if rows.weighted { classes.count() } else { 0 } {
        by_class.push(
            start.mixing_by(peers, rows, 1.0, |arc| (classes.of(state.shard.weights[arc]) == class).into()).await,
        );
    }
    peers.begin("beliefs");
    let by_class = if rows.weighted { &by_class[..] } else { std::slice::from_ref(mixing) };
    let volumes: Vec<f64> =
        (0..start.count).map(|group| by_class.iter().map(|class| class.volumes[group]).sum()).collect();
    for (&home, &group) in rows.homes.iter().zip(&start.groups) {
        state.members[home as usize].group = group;
    }
    state.shared.model = match family {
        Family::General(contrast) => {
            let lanes = Affinity::lanes_for(start.count);
            let mut arcs = vec![0.0; by_class.len() * lanes * lanes];
            for (class, arcs) in by_class.iter().zip(arcs.chunks_mut(lanes * lanes)) {
                class.inside.iter().enumerate().for_each(|(a, &inside)| arcs[a * lanes + a] = inside);
                class.between.iter().for_each(|&(a, b, between)| arcs[a * lanes + b] = 2.0 * between);
            }
            let mut model = Affinity::fit(start.count, &volumes, &arcs);
            model.soften(if rows.weighted { f64::INFINITY } else { contrast });
            Model::Dense(sweeps(peers, rows, state, start, model, effort).await)
        }
        Family::Planted => {
            let inside: Vec<f64> = by_class.iter().flat_map(|class| class.inside.clone()).collect();
            let arcs: Vec<f64> = by_class.iter().map(|class| class.total).collect();
            Model::Sparse(laps(peers, rows, state, start, Planted::fit(&volumes, &inside, &arcs), &arcs, effort).await)
        }
    };
    let member = |home: &u32| &state.members[*home as usize];
    let (groups, confidences) = rows.homes.iter().map(member).map(|member| (member.group, member.confidence)).unzip();
    Labelling { count: start.count, groups, confidences }
}

/// Takes a vertex's belief as what its neighbours know.
#[inline]
fn conclude(member: &mut Member, best: crate::numeric::belief::Guess, chance: impl FnOnce(u16) -> f32, effort: bool) {
    member.told = best;
    if effort {
        member.believe(best, chance);
    } else if member.group != NO_GROUP {
        member.confidence = chance(member.group);
    }
}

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

/// Divides the rows into turns. News travels faster through more of them, but on a small graph exchanges cost most.
async fn sweeper(peers: &Peers, rows: &Rows, state: &State, lanes: usize) -> Sweeper {
    let turns = (peers.total(rows.arcs() as u64).await as usize / TURN_ARCS).clamp(1, MOST_TURNS);
    let (row_turns, mut twins) = (turns_of(rows, turns), vec![0; rows.arcs().div_ceil(64)]);
    for_each_arc(peers, rows, &row_turns, |row, arc, turn| {
        twins[arc / 64] |= u64::from(turn == row_turns[row]) << (arc % 64)
    })
    .await;
    let weights = state.shared.weights;
    let class = |weight: &f32| weights.of(*weight) as u8;
    let classes = if weights.count() > 1 { state.shard.weights.iter().map(class).collect() } else { Vec::new() };
    Sweeper::new(rows, &row_turns, turns, twins, lanes, classes)
}

/// Sweeps of the general model until beliefs stop moving.
async fn sweeps(
    peers: &Peers,
    rows: &Rows,
    state: &mut State,
    start: &Labelling,
    mut model: Affinity,
    effort: bool,
) -> Affinity {
    let (lanes, index) = (model.lanes(), peers.partition.index);
    state.shard.reset_evidence(0);
    let mut sweeper = sweeper(peers, rows, state, lanes).await;
    let (mut beliefs, mut fresh) = (halo(peers, rows, &Arc::new(seeds(start, &model))).await, Vec::new());
    let vertices = peers.total(rows.len() as u64).await as f64;
    // The mean change of a belief below which labels no longer improve. A small graph can afford to make sure.
    let settled = if vertices < 1e5 { 0.001 } else { 0.005 };
    let (most, mut last_moved) = (if effort { MOST_SWEEPS } else { 1 }, 0.0);
    for sweep in 1..=most {
        for turn in 0..sweeper.turns.len() {
            sweeper.take_turn(turn, &model, rows, Beliefs { own: &beliefs[index], halo: &beliefs }, &mut fresh);
            amend(peers, rows, &mut beliefs, &sweeper.turns[turn].stretches, &fresh).await;
        }
        peers.spend(0, rows.arcs() as u64);
        let sums = peers.sum(sweeper.end_sweep(&model)).await;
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
        model.heed_degrees(&rest[2 * lanes..]);
        model.soften(contrast);
        peers.progress("beliefs", sweep, sweep + (moved / settled).log(1.5) as usize);
    }
    let mut belief = vec![0.0; lanes];
    for (row, arcs) in rows.iter() {
        belief.iter_mut().zip(beliefs[index].row(row)).for_each(|(chance, signed)| *chance = signed.abs());
        rows.homes.get(row + 16).inspect(|&&home| prefetch(&state.members[home as usize]));
        let best = best_guess(&belief, &sweeper.evidence[arcs.start * lanes..arcs.end * lanes]);
        conclude(&mut state.members[rows.homes[row] as usize], best, |group| belief[usize::from(group)], effort);
    }
    (state.shard.evidence, state.shard.stride) = (sweeper.evidence, lanes);
    model
}

/// Laps of the planted model: every vertex writes to its neighbours, the news spreads, and the model is fitted again.
async fn laps(
    peers: &Peers,
    rows: &Rows,
    state: &mut State,
    start: &Labelling,
    mut model: Planted,
    arcs: &[f64],
    effort: bool,
) -> Planted {
    let classes = state.shared.weights;
    state.shard.reset_evidence(sparse::STRIDE);
    let (mut rule, mut mail) = (SparseRule::new(&model), vec![Vec::new(); peers.count()]);
    for (row, arcs) in rows.iter() {
        let guess = (start.groups[row], start.confidences[row].clamp(0.6, 0.98));
        state.members[rows.homes[row] as usize].told = guess;
        if guess.0 != NO_GROUP {
            rule.assume(guess);
            send(peers, state, &rule, rows.homes[row], arcs, &mut mail);
        }
    }
    if !effort {
        deliver(peers, state, mail).await;
        for (row, arcs) in rows.iter() {
            use crate::numeric::belief::Rule;
            let best = rule.weigh(&state.shard.evidence[arcs.start * sparse::STRIDE..arcs.end * sparse::STRIDE]);
            conclude(&mut state.members[rows.homes[row] as usize], best, |group| rule.chance(group), false);
        }
        return model;
    }

    for lap in 1..=LAPS {
        peers.progress("beliefs", lap - 1, LAPS);
        state.shared.balance = Balance::of(peers, rows, state, start.count).await;
        let mut rule = SparseRule::new(&model);
        spread(peers, state, &mut rule, mail, LAP_ROUNDS, |_| {}).await;
        mail = vec![Vec::new(); peers.count()];
        let mut sums = vec![Exact::default(); start.count * (1 + arcs.len())];
        let (volumes, inside) = sums.split_at_mut(start.count);
        for (row, own) in rows.iter() {
            let home = rows.homes[row];
            let best = weigh(state, &mut rule, home);
            if lap < LAPS {
                let evidence = &state.shard.evidence[own.start * sparse::STRIDE..own.end * sparse::STRIDE];
                rule.count(evidence, |arc| classes.of(state.shard.weight(own.start + arc)), volumes, inside);
                state.members[home as usize].told = best;
                send(peers, state, &rule, home, own, &mut mail);
            }
        }
        if lap < LAPS {
            let sums = peers.sum(sums).await;
            model = Planted::fit(&sums[..start.count], &sums[start.count..], arcs);
        }
    }
    model
}
