//! The whole spectrum of a small graph, from its dense matrix, in cubic time.

mod general;
mod graph;
mod replay;
mod symmetric;
#[cfg(test)]
mod tests;

use nalgebra::{Complex, DMatrix};

use self::graph::Graph;
pub(crate) use self::replay::SmallGraph;
pub(super) use self::symmetric::symmetric_eigenvalues;
use super::require;
use crate::model::settings::Operator;
use crate::{Error, Result};

/// The limit for B′ and the Bethe Hessian on vertices, and for the weighted B on edges: half the matrix's order.
pub(super) const MAX_HALF_ORDER: usize = 1250;
/// The limit on vertices for the classical operators.
const MAX_SYMMETRIC_ORDER: usize = 3000;

/// Every eigenvalue of `operator`, the most informative first, or a refusal where that would take minutes.
///
/// There are 2n for B′ and 2m for the weighted B, by falling modulus. The others have n: rising for the Laplacian and
/// the Bethe Hessian, and falling for the rest. The Bethe Hessian is (r² − 1)·I − r·A + D at r = √ρ.
pub(super) fn all_eigenvalues(
    vertices: usize,
    edges: &[(u32, u32, f64)],
    operator: Operator,
    weighted: bool,
) -> Result<Vec<Complex<f64>>> {
    let (size, limit, unit) = match operator {
        Operator::NonBacktracking if weighted => (edges.len(), MAX_HALF_ORDER, "weighted edges"),
        Operator::NonBacktracking | Operator::BetheHessian => (vertices, MAX_HALF_ORDER, "vertices"),
        _ => (vertices, MAX_SYMMETRIC_ORDER, "vertices"),
    };
    let complaint = format_args!(
        "the whole spectrum of this operator is limited to {limit} {unit}, and the graph has {size}; \
         ask for the leading eigenvalues with --count"
    );
    require(size <= limit, complaint)?;
    all_eigenvalues_unlimited(vertices, edges, operator, weighted)
}

/// [`all_eigenvalues`] for callers that bound the size themselves.
pub(super) fn all_eigenvalues_unlimited(
    vertices: usize,
    edges: &[(u32, u32, f64)],
    operator: Operator,
    weighted: bool,
) -> Result<Vec<Complex<f64>>> {
    let graph = Graph::new(vertices, edges, weighted)?;
    let degrees = graph.degrees();
    let (matrix, rising) = match operator {
        Operator::NonBacktracking => return non_backtracking(&graph, weighted),
        Operator::BetheHessian => {
            require(!weighted, "the whole spectrum of the Bethe Hessian is only available without weights")?;
            let rho = non_backtracking(&graph, false)?.first().map_or(1.0, |value| value.re);
            (DMatrix::from_diagonal(&degrees.add_scalar(rho - 1.0)) - graph.adjacency() * rho.sqrt(), true)
        }
        Operator::Laplacian => (DMatrix::from_diagonal(&degrees) - graph.adjacency(), true),
        Operator::Adjacency => (graph.adjacency(), false),
        Operator::Modularity => {
            let shares = &degrees / degrees.sum().max(f64::MIN_POSITIVE);
            (graph.adjacency() - &degrees * shares.transpose(), false)
        }
        Operator::RandomWalk => {
            // D^(−1/2)·A·D^(−1/2) is symmetric and has the spectrum of D⁻¹·A.
            let mut matrix = graph.adjacency();
            graph.arcs().for_each(|(u, v, _)| matrix[(u, v)] /= (degrees[u] * degrees[v]).sqrt());
            (matrix, false)
        }
    };
    let mut values = symmetric_eigenvalues(matrix);
    if !rising {
        values.reverse();
    }
    Ok(values.into_iter().map(Complex::from).collect())
}

fn non_backtracking(graph: &Graph, weighted: bool) -> Result<Vec<Complex<f64>>> {
    let mut values = Vec::new();
    // Each plucked leaf stands for two exact zeros. Left in, a path of length k would smear them by ε^(1/2k).
    for core in graph.cores() {
        let matrix = if weighted { core.non_backtracking() } else { core.reduced() };
        let failure = || Error::Worker("the dense eigenvalue iteration did not converge".into());
        values.extend(general::eigenvalues(matrix).ok_or_else(failure)?);
    }
    values.resize(if weighted { graph.arcs().count() } else { 2 * graph.vertices() }, Complex::default());

    // Moduli that differ only by rounding are ties, so that ρ comes before −ρ and conjugates stay together.
    values.sort_by(|a, b| modulus(*b).total_cmp(&modulus(*a)));
    let rounding = 1e-6 * values.first().map_or(0.0, |&largest| modulus(largest));
    for tied in values.chunk_by_mut(|&a, &b| modulus(a) - modulus(b) <= rounding) {
        tied.sort_by(|a, b| b.re.total_cmp(&a.re).then(b.im.total_cmp(&a.im)));
    }
    Ok(values)
}

pub(super) fn modulus(value: Complex<f64>) -> f64 {
    value.re.hypot(value.im)
}
