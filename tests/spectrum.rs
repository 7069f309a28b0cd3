//! The distributed loop against dense eigenvalues.

mod common;

use common::*;
use ihara::{Method, Operator, Pipeline, Settings, Update};
use nalgebra::{DMatrix, Schur};
use rand::RngExt;

const VERTICES: usize = 60;

fn graph(seed: u64) -> Vec<Edge> {
    planted(VERTICES, 3, 7.0, 0.85, seed)
}

fn adjacency(edges: &[Edge]) -> DMatrix<f64> {
    DMatrix::from_fn(VERTICES, VERTICES, |u, v| f64::from(edges.contains(&(u.min(v), u.max(v)))))
}

/// The moduli of a matrix's eigenvalues, falling.
fn moduli(matrix: DMatrix<f64>) -> Vec<f64> {
    let values = Schur::try_new(matrix, 1e-10, 100_000).unwrap().complex_eigenvalues();
    let mut moduli: Vec<f64> = values.iter().map(|value| value.norm()).collect();
    moduli.sort_by(|a, b| b.total_cmp(a));
    moduli
}

/// B on the 2m arcs, each step counted by the weight of the edge that it leaves.
fn non_backtracking(edges: &[Edge], weights: &[f64]) -> DMatrix<f64> {
    let arcs: Vec<Edge> = edges.iter().flat_map(|&(u, v)| [(u, v), (v, u)]).collect();
    let follows = |a: usize, b: usize| arcs[a].1 == arcs[b].0 && arcs[a].0 != arcs[b].1;
    DMatrix::from_fn(arcs.len(), arcs.len(), |a, b| f64::from(follows(a, b)) * weights[a / 2])
}

fn assert_close(found: impl IntoIterator<Item = f64>, expected: &[f64], count: usize) {
    let found: Vec<f64> = found.into_iter().collect();
    assert_eq!(found.len(), count);
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 2e-3),
        "{found:?} against {:?}",
        &expected[..count]
    );
}

#[test]
fn the_loop_finds_the_eigenvalues_of_the_reduced_matrix_complex_ones_too() {
    for seed in 0..4 {
        let (edges, n) = (graph(seed), VERTICES);
        let (a, mut reduced) = (adjacency(&edges), DMatrix::zeros(2 * n, 2 * n));
        reduced.view_mut((n, n), (n, n)).copy_from(&a);
        (0..n).for_each(|v| (reduced[(v, n + v)], reduced[(n + v, v)]) = (a.row(v).sum() - 1.0, -1.0));
        let (mut pipeline, report) = cluster(&edges, Settings::default().tolerance(1e-4).workers(3));
        let expected = moduli(reduced);
        assert_close(report.summary.eigenvalues, &expected, 3);
        assert_close(pipeline.spectrum(7, false).unwrap().values.iter().map(|value| value.modulus()), &expected, 7);
    }
}

#[test]
fn the_loop_finds_the_eigenvalues_of_the_matrix_on_arcs_with_and_without_weights() {
    let (edges, mut rng) = (planted(40, 2, 6.0, 0.9, 1), rng(1));
    for weighted in [false, true] {
        let weights: Vec<f64> = edges.iter().map(|_| if weighted { rng.random_range(2.0..5.0) } else { 1.0 }).collect();
        let mut pipeline = Pipeline::new(Settings::default().tolerance(1e-5).weighted(weighted)).unwrap();
        for ((u, v), &weight) in edges.iter().zip(&weights) {
            pipeline.update(Update::insert(&u.to_string(), &v.to_string()).weight(weight)).unwrap();
        }
        let summary = pipeline.commit().unwrap().summary;
        assert_close(summary.eigenvalues, &moduli(non_backtracking(&edges, &weights)), 2);
        let squares: Vec<f64> = weights.iter().map(|weight| weight * weight).collect();
        assert!((summary.bulk_radius / moduli(non_backtracking(&edges, &squares))[0].sqrt() - 1.0).abs() < 0.01);
    }
}

#[test]
fn classical_operators_agree_with_their_dense_matrices() {
    let edges = graph(7);
    let a = adjacency(&edges);
    let (d, r) = (a.column_sum(), moduli(non_backtracking(&edges, &vec![1.0; edges.len()]))[0].sqrt());
    let cases = [
        (Operator::Adjacency, a.clone(), -1.0),
        (Operator::Modularity, &a - &d * d.transpose() / d.sum(), -1.0),
        (Operator::RandomWalk, a.map_with_location(|u, v, entry| entry / (d[u] * d[v]).sqrt()), -1.0),
        (Operator::Laplacian, DMatrix::from_diagonal(&d) - &a, 1.0),
        (Operator::BetheHessian, DMatrix::from_diagonal(&d.add_scalar(r * r - 1.0)) - &a * r, 1.0),
    ];
    for (operator, matrix, order) in cases {
        let mut expected: Vec<f64> = matrix.symmetric_eigenvalues().iter().copied().collect();
        expected.sort_by(|a, b| (order * a).total_cmp(&(order * b)));
        let (mut pipeline, _) = cluster(&edges, Settings::default().operator(operator).tolerance(1e-5));
        assert_close(pipeline.spectrum(4, false).unwrap().values.iter().map(|value| value.re), &expected, 4);
        let (mut dense, _) =
            cluster(&planted(300, 3, 30.0, 0.8, 7), Settings::default().operator(operator).method(Method::Spectral));
        assert!(accuracy(&communities(&mut dense), |vertex| vertex % 3) > 0.98, "{operator:?}");
    }
}

#[test]
fn a_forest_has_no_eigenvalue_and_one_more_edge_gives_it_one() {
    let mut rng = rng(2);
    let tree: Vec<Edge> = (1..1500).map(|v| (rng.random_range(0..v), v)).collect();
    let (mut pipeline, report) = cluster(&tree, Settings::default().workers(3));
    assert_eq!((report.summary.eigenvalues, report.summary.bulk_radius, report.summary.communities), (vec![], 0.0, 1));
    insert(&mut pipeline, &[(1498, 1499)]);
    assert_eq!(pipeline.commit().unwrap().summary.eigenvalues, [1.0]);
    delete(&mut pipeline, &[(1498, 1499)]);
    assert_eq!(pipeline.commit().unwrap().summary.eigenvalues, [] as [f64; 0]);
}

#[test]
fn eigenvalues_follow_insertions_and_deletions_between_solves() {
    let edges = planted(10_000, 2, 5.0, 0.88, 3);
    for (before, after) in [(24_000, 25_000), (25_000, 24_000)] {
        let (mut pipeline, start) = cluster(&edges[..before], Settings::default());
        (if before < after { insert } else { delete })(&mut pipeline, &edges[24_000..]);
        let (moved, fresh) =
            (pipeline.commit().unwrap().summary, cluster(&edges[..after], Settings::default()).1.summary);
        assert_eq!((moved.solved_at, moved.stats.matvecs), (0, 0));
        for at in 0..2 {
            let (error, change) =
                (moved.eigenvalues[at] - fresh.eigenvalues[at], start.summary.eigenvalues[at] - fresh.eigenvalues[at]);
            assert!(error.abs() < 0.1 * change.abs(), "off by {error} after a change of {change}");
        }
    }
}

#[test]
fn weighted_rings_among_heavy_trees_have_the_mean_of_the_heaviest_as_their_eigenvalue() {
    let mut pipeline = Pipeline::new(Settings::default().weighted(true).workers(3)).unwrap();
    let mut join = |u: usize, v: usize, weight| {
        pipeline.update(Update::insert(&u.to_string(), &v.to_string()).weight(weight)).unwrap();
    };
    (0..40).for_each(|at| join(at, (at + 1) % 40, [0.02, 0.08][at % 2]));
    (0..3).for_each(|at| join(100 + at, 100 + (at + 1) % 3, 0.03));
    (0..60).for_each(|at| join(200 + at, if at == 0 { 7 } else { 199 + at }, 1.0));
    let summary = pipeline.commit().unwrap().summary;
    assert_eq!((summary.eigenvalues, summary.converged, summary.communities), (vec![0.04], true, 1));
}

#[test]
fn a_large_graph_gets_the_same_eigenvalues_from_half_width_rows_on_any_number_of_workers() {
    let edges = planted(12_000, 5, 10.0, 0.7, 4);
    // A tolerance below 0.01 keeps the rows in `f32`.
    let exact = cluster(&edges, Settings::default().tolerance(1e-3)).1.summary;
    let [alone, together] = [1, 3].map(|workers| cluster(&edges, Settings::default().workers(workers)).1.summary);
    assert_eq!((alone.eigenvalues.len(), alone.converged), (5, true));
    assert!(alone.eigenvalues.iter().zip(&exact.eigenvalues).all(|(half, exact)| (half / exact - 1.0).abs() < 2e-3));
    assert_eq!((alone.eigenvalues, alone.sizes), (together.eigenvalues, together.sizes));
}
