//! The solvers against closed forms, and the identities of the paper.

use nalgebra::{ComplexField, DVector};
use rand::{RngExt, SeedableRng};

use super::*;
use crate::lab::generate::{BlockModel, Random};

type Edges = Vec<(u32, u32, f64)>;

fn joined(n: u32, adjacent: impl Fn(u32, u32) -> bool) -> (usize, Edges) {
    let pairs = (0..n).flat_map(|v| (0..v).map(move |u| (u, v, 1.0)));
    (n as usize, pairs.filter(|&(u, v, _)| adjacent(u, v)).collect())
}

fn random_graph(n: usize, seed: u64) -> (usize, Edges) {
    (n, BlockModel::planted(n, 2, 9.0, 4.0).unwrap().sample(seed).edges.iter().map(|&(u, v)| (u, v, 1.0)).collect())
}

fn spectrum((n, edges): &(usize, Edges), operator: Operator) -> Vec<Complex<f64>> {
    all_eigenvalues(*n, edges, operator, false).unwrap()
}

#[track_caller]
fn assert_same(mut ours: Vec<Complex<f64>>, expected: impl IntoIterator<Item = impl Into<Complex<f64>>>) {
    for value in expected.into_iter().map(Into::into) {
        let found = ours.iter().position(|&other| modulus(other - value) < 1e-5);
        ours.swap_remove(found.unwrap_or_else(|| panic!("{value} is missing")));
    }
    assert!(ours.is_empty(), "{ours:?} are left over");
}

#[test]
fn ihara_bass_relates_the_reduced_matrix_to_b() {
    for seed in 0..4 {
        let (n, edges) = random_graph(20, seed);
        let of_b = all_eigenvalues(n, &edges, Operator::NonBacktracking, true).unwrap();
        let trivial = [1.0, -1.0].repeat(edges.len() - n).into_iter().map(Complex::from);
        assert_same(of_b, spectrum(&(n, edges), Operator::NonBacktracking).into_iter().chain(trivial));
    }
}

#[test]
fn the_eigenvalues_are_the_roots_of_the_characteristic_polynomial() {
    let mut random = Random::seed_from_u64(1);
    let (n, mut edges) = random_graph(16, 7);
    edges.extend([(0, 16, 1.0), (16, 17, 1.0), (18, 19, 1.0)]);
    edges.iter_mut().for_each(|edge| edge.2 = random.random_range(0.2..2.0));
    for weighted in [false, true] {
        let graph = Graph::new(n + 5, &edges, weighted).unwrap();
        let matrix = if weighted { graph.non_backtracking() } else { graph.reduced() };
        let values = all_eigenvalues(n + 5, &edges, Operator::NonBacktracking, weighted).unwrap();
        for at in [0.4, -1.7, 3.1] {
            let determinant = (DMatrix::identity(values.len(), values.len()) * at - &matrix).determinant();
            assert!(
                modulus(values.iter().map(|value| at - value).product::<Complex<f64>>() / determinant - 1.0) < 1e-7
            );
        }
    }
}

#[test]
fn the_singular_values_of_b_are_the_degrees_less_one_and_ones() {
    let (n, edges) = random_graph(20, 2);
    let graph = Graph::new(n, &edges, false).unwrap();
    let singular = graph.non_backtracking().try_svd(false, false, 1e-14, 100_000).unwrap().singular_values;
    let mut expected: Vec<f64> = graph.degrees().iter().filter(|&&d| d > 0.0).map(|d| d - 1.0).collect();
    expected.resize(2 * edges.len(), 1.0);
    assert_same(singular.iter().map(|&value| value.into()).collect(), expected);
}

#[test]
fn a_regular_graph_has_a_pair_for_each_adjacency_eigenvalue() {
    let mut graphs = vec![joined(64, |u, v| (u ^ v).is_power_of_two())];
    for n in (3..24).chain([64, 101]) {
        graphs.push(joined(n, |u, v| v - u == 1 || v - u == n - 1));
        graphs.push(joined(n, |_, _| true));
        graphs.push(joined(2 * n, |u, v| (u + v) % 2 == 1));
    }
    for graph in graphs {
        let branching = (2 * graph.1.len() / graph.0 - 1) as f64;
        let pairs = spectrum(&graph, Operator::Adjacency).into_iter().flat_map(|lambda| {
            let root = ComplexField::sqrt(lambda * lambda - 4.0 * branching);
            [(lambda + root) / 2.0, (lambda - root) / 2.0]
        });
        let ours = spectrum(&graph, Operator::NonBacktracking);
        assert!(modulus(ours[0] - branching) < 1e-5);
        assert_same(ours, pairs);
    }
}

#[test]
fn dangling_trees_add_only_zeros() {
    let (n, mut edges) = random_graph(20, 3);
    let before = spectrum(&(n, edges.clone()), Operator::NonBacktracking);
    edges.extend((20..50).map(|v| (v - 1 - v % 2, v, 1.0)));
    assert_same(spectrum(&(50, edges), Operator::NonBacktracking), before.into_iter().chain([0.0.into(); 60]));

    let tree = joined(31, |u, v| u == (v - 1) / 2);
    assert_eq!(Graph::new(31, &tree.1, false).unwrap().non_backtracking().pow(8).amax(), 0.0);
    assert_same(spectrum(&tree, Operator::NonBacktracking), [1.0, -1.0].into_iter().chain([0.0; 60]));
}

#[test]
fn linearised_belief_propagation_is_t_tensor_b() {
    let shares = DVector::from_vec(vec![0.5, 0.25, 0.25]);
    let affinity = DMatrix::from_vec(3, 3, vec![14.0, 2.0, 2.0, 2.0, 18.0, 10.0, 2.0, 10.0, 18.0]);
    let t = DMatrix::from_fn(3, 3, |a, b| shares[a] * (affinity[(a, b)] / 8.0 - 1.0));
    let graph = Graph::new(12, &random_graph(12, 4).1, false).unwrap();
    let arcs: Vec<_> = graph.arcs().collect();

    // Row (v, w) is the message that v receives from w. Its perturbation sums to zero, as it stays a distribution.
    let mut random = Random::seed_from_u64(1);
    let mut delta = DMatrix::from_fn(arcs.len(), 3, |_, _| random.random_range(-1e-7..1e-7));
    delta.set_column(2, &(-delta.column(0) - delta.column(1)));
    let mut updated = delta.clone();
    for (row, &(v, w, _)) in arcs.iter().enumerate() {
        let mut belief = shares.clone();
        for (incoming, _) in arcs.iter().enumerate().filter(|(_, arc)| arc.0 == w && arc.1 != v) {
            belief.component_mul_assign(&(&affinity * (&shares + delta.row(incoming).transpose())));
        }
        updated.set_row(row, &(&belief / belief.sum() - &shares).transpose());
    }
    let linear = t.kronecker(&graph.non_backtracking()) * DVector::from_column_slice(delta.as_slice());
    assert!((DVector::from_column_slice(updated.as_slice()) - &linear).amax() < 1e-5 * linear.amax());
}

#[test]
fn the_classical_operators_of_a_clique_match_their_closed_forms() {
    let clique = joined(6, |_, _| true);
    for (operator, first, rest) in [
        (Operator::Adjacency, 5.0, -1.0),
        (Operator::Modularity, 0.0, -1.0),
        (Operator::Laplacian, 0.0, 6.0),
        (Operator::RandomWalk, 1.0, -0.2),
        (Operator::BetheHessian, -2.0, 10.0),
    ] {
        let values = spectrum(&clique, operator);
        assert_same(values[..1].to_vec(), [first]);
        assert_same(values[1..].to_vec(), [rest; 5]);
        assert!(spectrum(&(0, Vec::new()), operator).is_empty());
        assert_same(spectrum(&(1, Vec::new()), operator), [0.0]);
    }
}

#[test]
fn a_large_graph_is_refused_with_the_limit() {
    let refusal = all_eigenvalues(1_000_000, &[], Operator::NonBacktracking, false).unwrap_err();
    assert!(refusal.to_string().contains(&format!("{MAX_HALF_ORDER} vertices")));
}
