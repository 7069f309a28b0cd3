//! The spectrum of a frozen graph.

use std::sync::Arc;

use super::cycles::{Cycles, cycles};
use super::frozen::Frozen;
use super::outliers::Outliers;
use super::request::{ENOUGH, Eigen, Goal, NARROW, Request, SURVEYED, Start, affordable_width};
use super::state::{Estimates, Schedule, Spectral};
use super::{cores, perturbation, power, weights};
use crate::comm::communicator::Communicator;
use crate::comm::dealing::{Deal, Dealt};
use crate::graph::csr::Csr;
use crate::linalg::block::Block;
use crate::model::settings::{Analysis, MOST_SPECTRAL_GROUPS, Method};
use crate::model::spectrum::Eigenvalue;

/// Some eigenpairs, and how they were found.
pub(crate) struct Solved {
    pub request: Request,
    pub eigen: Eigen,
    cycles: Cycles,
}

pub(super) fn request_for(analysis: &Analysis, edges: u64) -> Request {
    let limits = analysis.tuning.limits;
    let (groups, otherwise) = match analysis.method {
        Method::Spectral => (analysis.groups.map(|groups| groups.min(MOST_SPECTRAL_GROUPS)), Goal::Outliers),
        Method::Refined => (analysis.groups.filter(|&groups| groups <= SURVEYED), Goal::Survey),
    };
    // On a small graph a wide block costs nothing, and also settles eigenvalues that lie close to the bulk.
    let narrowest = if edges <= limits.small { SURVEYED } else { 4 };
    let width = groups.unwrap_or(0).min(2 * edges as usize).next_power_of_two().max(narrowest);
    Request {
        goal: groups.map_or(otherwise, Goal::Real),
        width,
        widest: width.max(NARROW),
        steps: if analysis.tolerance < 5e-3 { 3000 } else { 600 },
        tolerance: analysis.tolerance,
        seed: analysis.seed,
        large: limits.large,
        may_approximate: analysis.method == Method::Refined,
        held: [0, 0],
    }
}

/// The spectrum of a graph in which no component has two cycles, given its radius if it has any cycle.
pub(super) fn trivial(rows: &Csr, radius: Option<f64>) -> Eigen {
    let ring = |re| Outliers {
        values: vec![Eigenvalue { re, im: 0.0, residual: 0.0 }],
        count: 1,
        bulk_radius: re,
        ..Outliers::default()
    };
    Eigen { outliers: radius.map(ring).unwrap_or_default(), vectors: Block::zeros(rows.len(), 1) }
}

/// The vectors kept from the last solve, unless that found nothing credible.
fn warm_start(last: Arc<Spectral>, rows: &Csr) -> Option<Start> {
    let Estimates { starts, residual, .. } = &last.estimates;
    (!starts.is_empty() && *residual < 0.5).then(|| {
        let mut vectors = Block::zeros(rows.len(), starts.len());
        for (row, &home) in rows.homes.iter().enumerate() {
            vectors.row_mut(row).copy_from_slice(last.vector(home));
        }
        Start { vectors, values: starts.clone() }
    })
}

/// Takes a start on the frozen rows, and gives vectors on those.
async fn solve_dealt(comm: &Communicator, dealt: Dealt, request: Request, mut start: Option<Start>) -> Eigen {
    if let Some(Start { vectors, .. }) = &mut start {
        *vectors = dealt.fetch(comm, std::mem::take(vectors)).await;
    }
    let Eigen { outliers, vectors } = power::solve(comm, &dealt.rows, request, start).await;
    Eigen { outliers, vectors: dealt.send_home(comm, vectors).await }
}

impl Solved {
    /// Solves from the vectors of the `last` solve, and on the graph as a `deal` has it, if there is one.
    pub async fn of(
        comm: &Communicator,
        graph: &Frozen,
        analysis: &Analysis,
        last: Arc<Spectral>,
        deal: Option<Arc<Deal>>,
    ) -> Self {
        let Frozen { shard, rows, classes, size } = graph;
        let cycles = cycles(comm, shard, analysis.weighted, size.vertices, size.edges).await;
        let held = [1.0, -1.0].map(|sign| last.estimates.starts.iter().filter(|&value| value * sign > 0.0).count());
        let request = Request { held, ..request_for(analysis, size.edges) };
        let start = warm_start(last, rows);
        let eigen = match cycles {
            Cycles::None => trivial(rows, None),
            Cycles::Lone(radius) => {
                let mut eigen = trivial(rows, Some(radius / classes.typical));
                // Vectors that never settle still tell rings of different weights apart, for groups that were asked for.
                if rows.weighted && analysis.groups.is_some() {
                    eigen.vectors = power::solve(comm, rows, request, None).await.vectors;
                }
                eigen
            }
            Cycles::Joined if let Some(deal) = deal.filter(|_| request.may_round()) => {
                let dealt = Dealt::of(comm, &deal, rows, shard.neighbours()).await;
                drop(deal);
                solve_dealt(comm, dealt, request, start).await
            }
            Cycles::Joined => power::solve(comm, rows, request, start).await,
        };
        let mut solved = Self { request, eigen, cycles };
        if request.goal == Goal::Outliers {
            solved.widen(comm, rows, analysis.max_groups.unwrap_or(MOST_SPECTRAL_GROUPS)).await;
        }
        solved
    }

    /// Solves the same graph on other `rows`, which have no weights.
    pub async fn again_on(&self, comm: &Communicator, rows: &Csr) -> Self {
        let Self { request, cycles, .. } = *self;
        let eigen =
            if cycles == Cycles::Joined { power::solve(comm, rows, request, None).await } else { trivial(rows, None) };
        Self { request, eigen, cycles }
    }

    /// Goes on with a wider block, for up to `most` groups, if this one is full of vectors that spread over the graph.
    /// Says whether it did.
    pub async fn widen(&mut self, comm: &Communicator, rows: &Csr, most: usize) -> bool {
        let (found, width) = (&self.eigen.outliers, self.eigen.vectors.width());
        if !found.full {
            return false;
        }
        let height = comm.total(if rows.weighted { 2 * rows.arcs() } else { rows.len() } as u64).await;
        let widest = (most.min(MOST_SPECTRAL_GROUPS - 1) + 1).next_power_of_two().min(affordable_width(height));
        if width >= widest || cores::localised(comm, rows, &self.eigen).await.len() * 4 > found.count {
            return false;
        }
        let values = found.values.iter().map(|value| if value.im == 0.0 { value.re } else { 0.0 }).collect();
        let start = Start { vectors: std::mem::take(&mut self.eigen.vectors), values };
        let wider = Request { goal: Goal::Outliers, width: 2 * width, widest, ..self.request };
        self.eigen = power::solve(comm, rows, wider, Some(start)).await;
        true
    }

    /// How many eigenvalues to report, and how many vectors to keep for the next solve.
    fn reported_and_kept(&self) -> (usize, usize) {
        let (Self { request, eigen, .. }, found) = (self, &self.eigen.outliers);
        let is_survey = request.goal == Goal::Survey;
        let is_rough = is_survey && (found.full || found.has_hubs());
        let is_sound = |&at: &usize| !is_rough || at < ENOUGH || found.values[at].residual <= request.tolerance;
        let most = if is_survey { NARROW } else { usize::MAX };
        let reported = (0..found.count.min(most)).take_while(is_sound).count();
        // A few vectors of the bulk go on from solve to solve, and so have a head start on a group that is emerging.
        let kept = match self.cycles {
            Cycles::Joined if is_rough && found.count >= ENOUGH => SURVEYED.max(reported),
            Cycles::Joined if is_rough => NARROW,
            Cycles::Joined => found.count + 2,
            _ => found.count,
        };
        (reported, kept.min(most).min(eigen.vectors.width()))
    }

    /// What is kept of the `graph`'s own eigenpairs until the next solve.
    pub async fn to_keep(&self, comm: &Communicator, graph: &Frozen) -> Spectral {
        let (Frozen { shard, rows, classes, size }, Eigen { outliers: found, vectors }) = (graph, &self.eigen);
        let (reported, kept) = self.reported_and_kept();
        let value = |at: usize| if at < found.count { found.values[at].re } else { 0.0 };
        let values: Vec<f64> = (0..reported).map(value).collect();
        let estimates = Estimates {
            sensitivities: perturbation::sensitivities(comm, rows, vectors, &values).await,
            starts: (0..kept).map(value).collect(),
            values,
            bulk_radius: found.bulk_radius,
            residual: found.residual,
            ..Estimates::default()
        };
        let schedule = Schedule { solved_edges: size.edges, ..Schedule::default() };
        let clamped = weights::clamped(comm, shard, *classes).await;
        let mut spectral = Spectral::new(estimates, schedule, *classes, clamped, shard.rows());
        spectral.set_vectors(rows.homes.iter().enumerate().map(|(row, &home)| (home, &vectors.row(row)[..kept])));
        spectral
    }
}
