//! Eigenpairs for their own sake, as `ihara spectrum` gives them.

use serde::{Deserialize, Serialize};

use super::cycles::{Cycles, cycles};
use super::frozen::Frozen;
use super::outliers::Outliers;
use super::request::{Goal, Request};
use super::solve::{request_for, trivial};
use super::{chebyshev, power};
use crate::comm::communicator::Communicator;
use crate::graph::Size;
use crate::graph::weights::WeightClasses;
use crate::model::settings::{Analysis, Operator};
use crate::model::spectrum::Eigenvalue;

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

/// The `count` leading eigenpairs of the settings' operator.
pub(crate) async fn eigenpairs(
    comm: &Communicator,
    graph: &Frozen,
    analysis: &Analysis,
    count: usize,
    with_vectors: bool,
) -> Eigenpairs {
    let Frozen { shard, rows, classes: WeightClasses { typical, .. }, size: Size { vertices, edges } } = graph;
    let (typical, vertices, edges) = (*typical, *vertices, *edges);
    // Only a forest is treated apart here, and weights do not make one.
    let cycles = cycles(comm, shard, false, vertices, edges).await;
    let mut request = Request { may_approximate: false, ..request_for(analysis, edges) };
    if analysis.operator == Operator::NonBacktracking {
        let width = (count + 4).next_power_of_two().clamp(16, 256);
        request = Request { goal: Goal::Largest(count), width, widest: width, steps: 2000, ..request };
    } else {
        request.goal = Goal::Real(1);
    }
    let eigen =
        if cycles == Cycles::None { trivial(rows, None) } else { power::solve(comm, rows, request, None).await };
    let Outliers { bulk_radius, bulk_edge, values, .. } = eigen.outliers.clone();
    let (mut values, vectors) = match analysis.operator {
        Operator::NonBacktracking => (values, eigen.vectors),
        _ => chebyshev::solve(comm, rows, analysis, count, bulk_radius).await,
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
