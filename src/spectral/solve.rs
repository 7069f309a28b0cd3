//! A full solve of the spectrum.

use serde::{Deserialize, Serialize};

use super::cycles::{Cycles, cycles};
use super::outliers::Outliers;
use super::power::{self, ENOUGH, Eigen, Goal, SURVEYED, Search, Start};
use super::state::{Estimates, SMALL, Spectral};
use super::{chebyshev, cores, perturbation, weights};
use crate::comm::communicator::Communicator;
use crate::comm::halo::freeze;
use crate::graph::Size;
use crate::graph::csr::Csr;
use crate::graph::shard::Shard;
use crate::graph::weights::WeightClasses;
use crate::linalg::block::Block;
use crate::model::settings::{Analysis, MOST_SPECTRAL_GROUPS, Method, Operator};
use crate::model::spectrum::Eigenvalue;

/// A block grows beyond this width only while its vectors spread over the graph.
const NARROW: usize = 32;

/// The frozen graph and its eigenpairs.
pub(crate) struct Solve {
    pub rows: Csr,
    pub search: Search,
    pub eigen: Eigen,
}

/// Freezes the graph, with its weights scaled so that multiplying them all changes nothing.
async fn frozen(comm: &Communicator, shard: &mut Shard, weighted: bool) -> (Csr, WeightClasses) {
    let classes = if weighted { weights::classes(comm, shard).await } else { WeightClasses::default() };
    (freeze(comm, shard, weighted.then_some(classes)).await, classes)
}

fn search_for(analysis: &Analysis, edges: u64, held: [usize; 2]) -> Search {
    let (groups, otherwise) = match analysis.method {
        Method::Spectral => (analysis.groups.map(|groups| groups.min(MOST_SPECTRAL_GROUPS)), Goal::Outliers),
        Method::Refined => (analysis.groups.filter(|&groups| groups <= SURVEYED), Goal::Survey),
    };
    // On a small graph a wide block costs nothing, and also settles eigenvalues that lie close to the bulk.
    let width =
        groups.unwrap_or(0).min(2 * edges as usize).next_power_of_two().max(if edges <= SMALL { 16 } else { 4 });
    let steps = if analysis.tolerance < 5e-3 { 3000 } else { 600 };
    let goal = groups.map_or(otherwise, Goal::Real);
    Search {
        goal,
        width,
        widest: width.max(NARROW),
        steps,
        tolerance: analysis.tolerance,
        seed: analysis.seed,
        held,
        may_approximate: analysis.method == Method::Refined,
    }
}

/// The spectrum of a graph in which no component has two cycles, given its radius if it has any cycle.
fn trivial(rows: &Csr, radius: Option<f64>) -> Eigen {
    let ring = |re| Outliers {
        values: vec![Eigenvalue { re, im: 0.0, residual: 0.0 }],
        count: 1,
        bulk_radius: re,
        ..Outliers::default()
    };
    Eigen { outliers: radius.map(ring).unwrap_or_default(), vectors: Block::zeros(rows.len(), 1) }
}

impl Spectral {
    /// The vectors kept from the last solve, unless that found nothing credible.
    fn warm_start(&self, rows: &Csr) -> Option<Start> {
        let Estimates { starts, residual, .. } = &self.estimates;
        (!starts.is_empty() && *residual < 0.5).then(|| {
            let mut vectors = Block::zeros(rows.len(), starts.len());
            for (row, &home) in rows.homes.iter().enumerate() {
                vectors.row_mut(row).copy_from_slice(self.vector(home));
            }
            Start { vectors, values: starts.clone() }
        })
    }

    /// Solves from the last solve's vectors, and keeps what first-order updates need.
    pub async fn solve(
        &mut self,
        comm: &Communicator,
        shard: &mut Shard,
        analysis: &Analysis,
        size: Size,
        epoch: u64,
    ) -> Solve {
        let cycles = cycles(comm, shard, analysis.weighted, size.vertices, size.edges).await;
        let rows;
        (rows, self.classes) = frozen(comm, shard, analysis.weighted).await;
        let held = [1.0, -1.0].map(|sign| self.estimates.starts.iter().filter(|&value| value * sign > 0.0).count());
        let search = search_for(analysis, size.edges, held);
        let start = self.warm_start(&rows).filter(|_| cycles == Cycles::Joined);
        self.vectors = Vec::new();
        let mut eigen = match cycles {
            Cycles::None => trivial(&rows, None),
            Cycles::Lone(radius) => {
                let mut eigen = trivial(&rows, Some(radius / self.classes.typical));
                // Vectors that never settle still tell rings of different weights apart, for groups that were asked for.
                if rows.weighted && analysis.groups.is_some() {
                    eigen.vectors = power::solve(comm, &rows, search, None).await.vectors;
                }
                eigen
            }
            Cycles::Joined => power::solve(comm, &rows, search, start).await,
        };
        if search.goal == Goal::Outliers {
            let most = analysis.max_groups.unwrap_or(MOST_SPECTRAL_GROUPS);
            eigen = widen(comm, &rows, search, eigen, size, most).await;
        }

        let found = &eigen.outliers;
        let outliers: Vec<f64> = found.values[..found.count].iter().map(|value| value.re).collect();
        let is_rough = search.goal == Goal::Survey && (found.full || found.has_hubs());
        let is_reported = |&at: &usize| at < ENOUGH || found.values[at].residual <= analysis.tolerance || !is_rough;
        let values = outliers[..(0..found.count).take_while(is_reported).count()].to_vec();
        // A few vectors of the bulk go on from solve to solve, and so have a head start on a group that is emerging.
        let kept = match cycles {
            Cycles::Joined if is_rough && found.count >= ENOUGH => SURVEYED.max(values.len()),
            Cycles::Joined if is_rough => NARROW,
            Cycles::Joined => found.count + 2,
            _ => found.count,
        };
        let kept = kept.min(eigen.vectors.width());
        self.estimates = Estimates {
            sensitivities: perturbation::sensitivities(comm, &rows, &eigen.vectors, &values).await,
            starts: (0..kept).map(|at| outliers.get(at).copied().unwrap_or(0.0)).collect(),
            values,
            bulk_radius: found.bulk_radius,
            solved_at: epoch,
            residual: found.residual,
        };
        self.changes.clear();
        self.fit_rows(shard.rows());
        for (row, &home) in rows.homes.iter().enumerate() {
            self.vector_mut(home).copy_from_slice(&eigen.vectors.row(row)[..kept]);
        }
        Solve { rows, search, eigen }
    }
}

/// Goes on with a wider block, for up to `most` groups, if this one is full of vectors that spread over the graph.
pub(crate) async fn widen(
    comm: &Communicator,
    rows: &Csr,
    search: Search,
    eigen: Eigen,
    size: Size,
    most: usize,
) -> Eigen {
    let (found, width) = (&eigen.outliers, eigen.vectors.width());
    let affordable = power::affordable_width(if rows.weighted { 4 * size.edges } else { size.vertices });
    let widest = (most.min(MOST_SPECTRAL_GROUPS - 1) + 1).next_power_of_two().min(affordable);
    if !found.full || width >= widest || cores::localised(comm, rows, &eigen).await.len() * 4 > found.count {
        return eigen;
    }
    let values = found.values.iter().map(|value| if value.im == 0.0 { value.re } else { 0.0 }).collect();
    let start = Start { vectors: eigen.vectors, values };
    power::solve(comm, rows, Search { goal: Goal::Outliers, width: 2 * width, widest, ..search }, Some(start)).await
}

/// One worker's part of some eigenpairs.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Eigenpairs {
    pub values: Vec<Eigenvalue>,
    pub bulk_radius: f64,
    pub bulk_edge: f64,
    /// The worker's vertices and a row of entries for each, if vectors were asked for.
    pub vertices: Vec<u32>,
    pub vectors: Vec<f32>,
}

/// The `count` leading eigenpairs of the settings' operator. The shard loses its evidence.
pub(crate) async fn eigenpairs(
    comm: &Communicator,
    shard: &mut Shard,
    analysis: &Analysis,
    size: Size,
    count: usize,
    with_vectors: bool,
) -> Eigenpairs {
    let Size { vertices, edges } = size;
    // Only a forest is treated apart here, and weights do not make one.
    let cycles = cycles(comm, shard, false, vertices, edges).await;
    let (rows, WeightClasses { typical, .. }) = frozen(comm, shard, analysis.weighted).await;
    let mut search = Search { may_approximate: false, ..search_for(analysis, edges, [0, 0]) };
    if analysis.operator == Operator::NonBacktracking {
        let width = (count + 4).next_power_of_two().clamp(16, 256);
        search = Search { goal: Goal::Largest(count), width, widest: width, steps: 2000, ..search };
    } else {
        search.goal = Goal::Real(1);
    }
    let eigen =
        if cycles == Cycles::None { trivial(&rows, None) } else { power::solve(comm, &rows, search, None).await };
    let Outliers { bulk_radius, bulk_edge, values, .. } = eigen.outliers.clone();
    let (mut values, vectors) = match analysis.operator {
        Operator::NonBacktracking => (values, eigen.vectors),
        _ => chebyshev::solve(comm, &rows, analysis, count, bulk_radius).await,
    };
    values.truncate(count.min(2 * if rows.weighted { edges } else { vertices } as usize));
    let unit = if matches!(analysis.operator, Operator::RandomWalk | Operator::BetheHessian) { 1.0 } else { typical };
    for value in &mut values {
        value.re *= unit;
        value.im *= unit;
    }
    let listed = if with_vectors { rows.len() } else { 0 };
    Eigenpairs {
        vertices: rows.vertices[..listed].to_vec(),
        vectors: (0..listed).flat_map(|row| &vectors.row(row)[..values.len()]).copied().collect(),
        values,
        bulk_radius: bulk_radius * typical,
        bulk_edge: bulk_edge * typical,
    }
}
