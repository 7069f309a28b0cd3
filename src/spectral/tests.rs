//! The parts of the eigensolver, on spectra that are known in closed form.

use super::cores::localised;
use super::cycles::{Cycles, cycles};
use super::moments::Moments;
use super::outliers::{Context, sort_out};
use super::solve::Solved;
use crate::Settings;
use crate::model::settings::Analysis;
use crate::model::tuning::{Limits, Tuning};
use crate::testing::{Edge, alone, frozen, on_workers, planted, shard};

/// Settings under which any graph takes 16-bit entries and the short waits of a large one.
fn as_if_large() -> Analysis {
    let tuning = Tuning { limits: Limits { small: 0, large: 0, huge: 0 }, without: None };
    Analysis { tuning, ..Settings::default().analysis }
}

fn clique(size: u32) -> Vec<Edge> {
    (0..size).flat_map(|u| (0..u).map(move |v| (v, u, 1.0))).collect()
}

#[test]
fn two_cliques_tied_by_a_matching_have_the_eigenvalues_of_ihara_s_formula() {
    // The graph is 20-regular, and its adjacency matrix has the eigenvalue 18. So μ² − 18μ + 19 = 0.
    let twin = clique(20).into_iter().map(|(u, v, weight)| (u + 20, v + 20, weight));
    let edges: Vec<Edge> = clique(20).into_iter().chain(twin).chain((0..20).map(|u| (u, u + 20, 1.0))).collect();
    for analysis in [Settings::default().analysis, as_if_large()] {
        let solve =
            async |comm: &_| Solved::of(comm, &frozen(comm, &edges).await, &analysis, Default::default(), None).await;
        for found in on_workers(2, solve).into_iter().map(|solved| solved.eigen.outliers) {
            let errors = [found.values[0].re - 19.0, found.values[1].re - 9.0 - 62f64.sqrt()];
            assert!(found.count == 2 && !found.full && errors.iter().all(|error| error.abs() < 0.05), "{found:?}");
        }
    }
}

#[test]
fn a_block_is_full_if_its_last_column_still_outgrows_the_bulk_at_the_end() {
    // A torus has hundreds of eigenvalues just below the leading one, of which a block converges to a few at once.
    let step = |at: u32| [(at, (at + 60) % 3600, 1.0), (at, at / 60 * 60 + (at + 1) % 60, 1.0)];
    let edges: Vec<Edge> = (0..3600).flat_map(step).collect();
    let solved = alone(async |comm| {
        Solved::of(comm, &frozen(comm, &edges).await, &as_if_large(), Default::default(), None).await
    });
    assert!(solved.eigen.outliers.full, "{:?}", solved.eigen.outliers);
}

#[test]
fn a_clique_in_a_sparse_graph_has_a_localised_vector_and_planted_groups_have_none() {
    let groups = planted(3000, 2, 6000, 80);
    let spoiled: Vec<Edge> = groups.iter().copied().filter(|edge| edge.1 >= 12).chain(clique(12)).collect();
    let columns = [groups, spoiled].map(|edges| {
        alone(async |comm| {
            let graph = frozen(comm, &edges).await;
            let solved = Solved::of(comm, &graph, &Settings::default().analysis, Default::default(), None).await;
            Vec::from_iter(localised(comm, &graph.rows, &solved.eigen).await.into_iter().map(|column| column.0))
        })
    });
    assert_eq!(columns, [vec![], vec![0]]);
}

#[test]
fn an_eigenvalue_that_has_counted_keeps_its_place_closer_to_the_bulk() {
    let count = |second: f64, held| {
        let matrix = nalgebra::DMatrix::from_diagonal(&nalgebra::DVector::from_vec(vec![9.0, second, 0.5]));
        let mut pairs = crate::linalg::ritz::pairs(&nalgebra::DMatrix::identity(3, 3), &matrix, &(&matrix * &matrix));
        sort_out(&mut pairs, 9.0, &Context { vertices: 10_000.0, bulk_radius: None, held }).count
    };
    // The bulk's radius is 3, and the margin 8%, or twice that for a first negative eigenvalue.
    assert_eq!([3.3, 3.15, -3.3, -3.6].map(|second| count(second, [1, 0])), [2, 1, 1, 2]);
    assert_eq!([3.15, 3.05].map(|second| count(second, [2, 0])), [2, 1]);
}

#[test]
fn the_twelfth_powers_of_the_heaviest_weights_add_up() {
    let weight = |at: usize| if at.is_multiple_of(20) { 1e6 } else { 1.0 };
    let edges: Vec<Edge> =
        planted(400, 1, 2000, 0).iter().enumerate().map(|(at, edge)| (edge.0, edge.1, weight(at))).collect();
    let moments = alone(async |comm| Moments::of(comm, &frozen(comm, &edges).await.rows, true).await);
    // The heavy edges count 50 times the typical weight, and outweigh all others.
    assert!(
        (moments.square / 50f64.powi(4) - 1.0).abs() < 1e-4
            && moments.spread > 0.0
            && moments.spread < 0.01 * moments.square
    );
}

#[test]
fn counting_tells_a_forest_from_a_ring_and_from_two_cycles_that_meet() {
    let path: Vec<Edge> = (0..99).map(|u| (u, u + 1, 1.0)).collect();
    for (extra, expected) in [(0, Cycles::None), (1, Cycles::Lone(1.0)), (2, Cycles::Joined)] {
        // A second component keeps the edges from outnumbering the vertices.
        let edges = [&path[..], &[(200, 201, 1.0)], &[(10, 60, 1.0), (40, 90, 1.0)][..extra]].concat();
        let found =
            on_workers(3, async |comm| cycles(comm, &shard(comm, &edges), false, 102, edges.len() as u64).await);
        assert_eq!(found, [expected; 3]);
    }
}
