//! The first loop: decides whether an epoch needs a full solve, and keeps the eigenvalues current either way.

use crate::beliefs::rule::NO_GROUP;
use crate::comm::communicator::Communicator;
use crate::comm::halo::freeze;
use crate::communities::state::{Epoch, Estimates, Solve, State, Work};
use crate::dataflow::command::{Command, Reply};
use crate::graph::csr::Csr;
use crate::linalg::block::Block;
use crate::model::settings::{Analysis, Method, Operator};
use crate::model::spectrum::Eigenvalue;
use crate::spectral::chebyshev;
use crate::spectral::cores::localised;
use crate::spectral::cycles::{Cycles, cycles};
use crate::spectral::outliers::Outliers;
use crate::spectral::perturbation;
use crate::spectral::power::{self, Eigen, Goal, Search, Start};
use crate::spectral::weights;

/// A graph with no more edges than this is solved at every change. That costs little, and first-order updates are poor.
const SMALL: u64 = 2000;

/// The block stays this narrow while its vectors are localised: then it is cheaper to look inside communities.
const NARROW: usize = 32;

/// How many edges may change after a solve on this many, before the next.
pub(crate) fn tolerated_drift(edges: u64) -> u64 {
    if edges <= SMALL { 0 } else { edges / 20 }
}

pub(crate) async fn leading_eigenpairs(comm: &Communicator, work: &mut Work) {
    let state = &mut *work.state;
    if !matches!(work.order, Command::Close(_) | Command::Spectrum { .. }) {
        return;
    }
    let (shard, pending) = (&state.shard, &state.pending);
    let counts =
        vec![shard.vertices, shard.arcs, pending.changed_arcs, pending.ignored_arcs, pending.overflowed.into()];
    let [vertices, arcs, changed, ignored, overflowed] = comm.all_reduce(counts).await[..] else { return };
    let edges = arcs / 2;
    match work.order {
        Command::Spectrum { count, vectors } => {
            return spectrum(comm, state, [vertices, edges], count, vectors, &mut work.reply).await;
        }
        Command::Close(close) if close.only_if_changed && changed == 0 => return,
        _ => {}
    }
    let shared = &mut state.shared;
    shared.drift += changed / 2;
    // Decided by counts alone, never by the clock, so that runs repeat.
    let stale = overflowed > 0
        || shared.drift > tolerated_drift(shared.solved_edges)
        || changed > 0 && state.analysis.method == Method::Spectral;
    if stale {
        shared.doublings = shared.doublings.saturating_sub(1);
    }
    let solve = if stale || perturbation::shift_eigenvalues(comm, state).await {
        (state.shared.drift, state.shared.concentrated, state.shared.solved_edges) = (0, 0, edges);
        Some(solve(comm, state, vertices, edges).await)
    } else {
        None
    };
    work.epoch = Some(Epoch { vertices, edges, ignored: ignored / 2, solve, groups: 0, touched: Vec::new() });
}

/// Freezes the graph, with its weights scaled so that multiplying them all changes nothing.
async fn frozen(comm: &Communicator, state: &mut State) -> Csr {
    if state.analysis.weighted {
        state.shared.weights = weights::classes(comm, &state.shard).await;
    }
    freeze(comm, &mut state.shard, state.analysis.weighted.then_some(state.shared.weights)).await
}

fn search_for(analysis: &Analysis, edges: u64, held: [usize; 2]) -> Search {
    let goal = analysis.groups.map_or(Goal::Outliers, Goal::Real);
    // On a small graph a wide block costs nothing, and also settles eigenvalues that lie close to the bulk.
    let width = analysis.groups.unwrap_or(0).min(2 * edges as usize).next_power_of_two().max(if edges <= SMALL {
        16
    } else {
        4
    });
    let steps = if analysis.tolerance < 5e-3 { 3000 } else { 600 };
    Search { goal, width, widest: width.max(NARROW), steps, tolerance: analysis.tolerance, seed: analysis.seed, held }
}

/// The spectrum of a graph in which no component has two cycles, given its radius if it has any cycle.
fn trivial(rows: &Csr, radius: Option<f64>) -> Eigen {
    let ring = |re| Outliers {
        values: vec![Eigenvalue { re, im: 0.0, residual: 0.0 }],
        count: 1,
        bulk_radius: re,
        ..Outliers::default()
    };
    Eigen { parts: vec![radius.map(ring).unwrap_or_default()], vectors: Block::zeros(rows.len(), 1) }
}

/// The vectors kept from the last solve, unless that found nothing credible.
fn warm_start(rows: &Csr, state: &State) -> Option<Start> {
    let Estimates { starts, residual, .. } = &state.shared.estimates;
    (!starts.is_empty() && *residual < 0.5).then(|| {
        let mut vectors = Block::zeros(rows.len(), starts.len());
        rows.homes.iter().enumerate().for_each(|(row, &home)| vectors.row_mut(row).copy_from_slice(state.vector(home)));
        Start { vectors, values: starts.clone() }
    })
}

async fn solve(comm: &Communicator, state: &mut State, vertices: u64, edges: u64) -> Solve {
    let cycles = cycles(comm, &state.shard, state.analysis.weighted, vertices, edges).await;
    let rows = frozen(comm, state).await;
    let estimates = &state.shared.estimates;
    let held = [1.0, -1.0].map(|sign| estimates.starts.iter().filter(|&value| value * sign > 0.0).count());
    let search = search_for(&state.analysis, edges, held);
    let eigen = match cycles {
        Cycles::None => trivial(&rows, None),
        Cycles::Lone(radius) => {
            let mut eigen = trivial(&rows, Some(radius / state.shared.weights.typical));
            // Vectors that never settle still tell rings of different weights apart, for groups that were asked for.
            if rows.weighted && state.analysis.groups.is_some() {
                eigen.vectors = power::solve(comm, &rows, search, None).await.vectors;
            }
            eigen
        }
        Cycles::Joined => widening(comm, &rows, search, warm_start(&rows, state), vertices, &state.analysis).await,
    };
    let found = &eigen.parts[0];
    let values: Vec<f64> = found.values[..found.count].iter().map(|value| value.re).collect();
    // A few vectors of the bulk go on from solve to solve, and so have a head start on a group that is emerging.
    let kept = if cycles == Cycles::Joined { (found.count + 2).min(eigen.vectors.width()) } else { found.count };
    state.shared.estimates = Estimates {
        sensitivities: perturbation::sensitivities(comm, &rows, &eigen.vectors, &values).await,
        starts: (0..kept).map(|at| values.get(at).copied().unwrap_or(0.0)).collect(),
        values,
        bulk_radius: found.bulk_radius,
        solved_at: state.shared.epoch,
        residual: found.residual,
    };
    state.vectors = vec![0.0; state.shard.rows() * kept];
    for (row, &home) in rows.homes.iter().enumerate() {
        state.vector_mut(home).copy_from_slice(&eigen.vectors.row(row)[..kept]);
    }
    Solve { rows, search, eigen }
}

/// Solves, and goes on beyond a narrow block while that is full of vectors that spread over the graph.
pub(crate) async fn widening(
    comm: &Communicator,
    rows: &Csr,
    search: Search,
    start: Option<Start>,
    vertices: u64,
    analysis: &Analysis,
) -> Eigen {
    let eigen = power::solve(comm, rows, search, start).await;
    let (found, width) = (&eigen.parts[0], eigen.vectors.width());
    // A block takes at most about a gigabyte.
    let affordable = 1 << ((1 << 28) / vertices).max(1).ilog2();
    // Refinement looks inside communities for the rest, which on a sparse graph finds more for less.
    let useful = match analysis.method {
        Method::Refined if found.bulk_radius < 2.5 => NARROW,
        Method::Refined => 128.min((vertices as usize / 16).next_power_of_two()),
        Method::Spectral => 256,
    };
    let widest = (analysis.max_groups + 1).next_power_of_two().min(affordable).min(useful);
    if search.goal != Goal::Outliers || !found.full || width >= widest {
        return eigen;
    }
    if localised(comm, rows, &eigen).await.len() * 4 > found.count {
        return eigen;
    }
    let values = found.values.iter().map(|value| if value.im == 0.0 { value.re } else { 0.0 }).collect();
    let start = Start { vectors: eigen.vectors, values };
    power::solve(comm, rows, Search { width: 2 * width, widest, ..search }, Some(start)).await
}

/// Answers [`Command::Spectrum`].
async fn spectrum(
    comm: &Communicator,
    state: &mut State,
    [vertices, edges]: [u64; 2],
    count: usize,
    with_vectors: bool,
    reply: &mut Reply,
) {
    if edges == 0 {
        return;
    }
    // Only a forest is treated apart here, and weights do not make one.
    let cycles = cycles(comm, &state.shard, false, vertices, edges).await;
    let rows = frozen(comm, state).await;
    // Freezing dropped the evidence that local updates need.
    state.pending.overflowed = true;
    let analysis = &state.analysis;
    let mut search = search_for(analysis, edges, [0, 0]);
    if analysis.operator == Operator::NonBacktracking {
        let width = (count + 4).next_power_of_two().clamp(16, 256);
        search = Search { goal: Goal::Largest(count), width, widest: width, steps: 2000, ..search };
    } else {
        search.goal = Goal::Real(1);
    }
    let eigen =
        if cycles == Cycles::None { trivial(&rows, None) } else { power::solve(comm, &rows, search, None).await };
    let Outliers { bulk_radius, bulk_edge, values, .. } = eigen.parts[0].clone();
    let (mut values, vectors) = match analysis.operator {
        Operator::NonBacktracking => (values, eigen.vectors),
        _ => chebyshev::solve(comm, &rows, analysis, count, bulk_radius).await,
    };
    values.truncate(count.min(2 * if rows.weighted { edges } else { vertices } as usize));
    let typical = state.shared.weights.typical;
    let unit = if matches!(analysis.operator, Operator::RandomWalk | Operator::BetheHessian) { 1.0 } else { typical };
    values.iter_mut().for_each(|value| (value.re, value.im) = (value.re * unit, value.im * unit));
    for row in (0..rows.len()).filter(|_| with_vectors) {
        reply.standings.push((rows.vertices[row], NO_GROUP, -1.0));
        reply.vectors.extend_from_slice(&vectors.row(row)[..values.len()]);
    }
    reply.spectrum = (values, bulk_radius * typical, bulk_edge * typical);
}
