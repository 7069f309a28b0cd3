//! Local moving and description length, against direct sums over all pairs of vertices.

use std::collections::BTreeSet;

use super::aggregate::aggregate;
use super::components::connected;
use super::description::Saving;
use super::live::Live;
use super::measured::Measured;
use super::moving::{Objective, move_nodes};
use super::network::Setup;
use super::search::search;
use super::splits::loose_pieces;
use crate::comm::communicator::Communicator;
use crate::graph::shard::Shard;
use crate::graph::weights::Quantum;
use crate::model::tuning::{Limits, Tuning};
use crate::testing::{Edge, alone, on_cluster, planted, shard};

/// Under these every network is dealt out to the workers, and counts as huge.
const DISTRIBUTED: Limits = Limits { small: 0, large: 0, huge: 0 };

async fn measured<'a>(comm: &'a Communicator, shard: &Shard, limits: Limits) -> Measured<'a> {
    let (setup, quantum) = (Setup { seed: 1, tuning: Tuning { limits, without: None } }, Quantum::ONE);
    let weights = (!shard.weights().is_empty()).then_some(quantum);
    Measured::of_shard(comm, shard, weights, setup, &[]).await
}

/// The weight of each ordered pair, and what chance expects for it.
fn pairs(edges: &[Edge], vertices: usize) -> Vec<(usize, usize, f64, f64)> {
    let mut matrix = vec![vec![0.0; vertices]; vertices];
    for &(u, v, weight) in edges {
        matrix[u as usize][v as usize] = f64::from(weight);
        matrix[v as usize][u as usize] = f64::from(weight);
    }
    let strengths: Vec<f64> = matrix.iter().map(|row| row.iter().sum()).collect();
    let total: f64 = strengths.iter().sum();
    let pair = |at: usize| (at / vertices, at % vertices);
    (0..vertices * vertices).map(pair).map(|(u, v)| (u, v, matrix[u][v], strengths[u] * strengths[v] / total)).collect()
}

fn modularity(edges: &[Edge], labels: &[u32]) -> f64 {
    let pairs = pairs(edges, labels.len());
    let inside = pairs.iter().filter(|pair| labels[pair.0] == labels[pair.1]).map(|pair| pair.2 - pair.3);
    inside.sum::<f64>() / pairs.iter().map(|pair| pair.2).sum::<f64>()
}

#[test]
fn the_saving_is_the_poisson_likelihood_of_every_pair_less_the_cost_of_the_labels() {
    let plain = planted(60, 3, 500, 70);
    let weighted: Vec<Edge> = plain.iter().map(|&(u, v, _)| (u, v, (1 + (u + 2 * v) % 5) as f32)).collect();
    let labels: Vec<u32> = (0..60).map(|vertex| if vertex < 57 { vertex % 3 } else { 3 }).collect();
    for edges in [plain, weighted] {
        let pairs = pairs(&edges, 60);
        let block = |pair: &(usize, usize, f64, f64)| (labels[pair.0] == labels[pair.1]).then_some(labels[pair.0]);
        let term = |pair| {
            let alike = || pairs.iter().filter(|other| block(other) == block(pair));
            let rate = alike().map(|other| other.2).sum::<f64>() / alike().map(|other| other.3).sum::<f64>();
            (if pair.2 > 0.0 { pair.2 * rate.ln() } else { 0.0 }) - (rate - 1.0) * pair.3
        };
        let moment = |power| pairs.iter().map(|pair| pair.2.powi(power)).sum::<f64>() / (60.0 * 59.0);
        let dispersion = (moment(2) - moment(1) * moment(1)) / moment(1);
        let share = |label: &u32| labels.iter().filter(|other| *other == label).count() as f64 / 60.0;
        let gain = pairs.iter().map(term).sum::<f64>() / 2.0 / dispersion;
        let cost = labels.iter().map(|label| -share(label).ln()).sum::<f64>() + 3.0 * (edges.len() as f64).ln() / 2.0;

        for saving in on_cluster(2, 1, async |comm| {
            measured(comm, &shard(comm, &edges), DISTRIBUTED).await.score(labels.clone(), 1.0).await.saving
        }) {
            assert!(
                (saving.gain - gain).abs() < 1e-8 && (saving.cost - cost).abs() < 1e-8,
                "{saving:?}: {gain}, {cost}"
            );
        }
    }
}

#[test]
fn a_verdict_near_zero_stays_as_it_was() {
    let verdicts = |gain| [Some(true), None, Some(false)].map(|before| Saving { gain, cost: 100.0 }.holds(before));
    assert_eq!(
        [80.0, 95.0, 105.0, 120.0].map(verdicts),
        [[false; 3], [true, false, false], [true, true, false], [true; 3]]
    );
}

#[test]
fn local_moving_ends_where_no_single_move_raises_modularity() {
    let edges = planted(48, 4, 260, 60);
    let labels = alone(async |comm| {
        let shard = shard(comm, &edges);
        let (graph, mut labels) = (measured(comm, &shard, Limits::default()).await, Vec::from_iter(0..48));
        // Each call wakes every node, and only the neighbours of those that move are looked at again within it.
        for _ in 0..5 {
            move_nodes(comm, &graph.network, &mut labels, Objective { tolerance: 0.0, ..graph.objective(1.0) }).await;
        }
        labels
    });
    let reached = modularity(&edges, &labels);
    for (vertex, to) in (0..48).flat_map(|vertex| BTreeSet::from_iter(&labels).into_iter().map(move |&to| (vertex, to)))
    {
        let mut moved = labels.clone();
        moved[vertex] = to;
        assert!(modularity(&edges, &moved) <= reached + 1e-12, "vertex {vertex}");
    }
}

#[test]
fn a_contracted_network_keeps_the_modularity_of_any_coarser_partition() {
    let (edges, fine) = (planted(90, 3, 700, 50), Vec::from_iter((0..90).map(|vertex| vertex % 9)));
    let expected = modularity(&edges, &Vec::from_iter(fine.iter().map(|group| group % 3)));
    for found in on_cluster(3, 1, async |comm| {
        let shard = shard(comm, &edges);
        let graph = measured(comm, &shard, DISTRIBUTED).await;
        let contracted = aggregate(comm, &graph.network, &fine, 9).await;
        graph.modularity(&graph.score_on(&contracted, (0..9).map(|group| group % 3).collect(), 1.0).await.groups, 1.0)
    }) {
        assert!((found - expected).abs() < 1e-12);
    }
}

#[test]
fn a_search_that_is_dealt_out_finds_the_planted_groups_alike_on_any_number_of_workers() {
    let edges = planted(600, 20, 4500, 85);
    let labels = |(processes, threads)| {
        on_cluster(processes, threads, async |comm| {
            let graph = measured(comm, &shard(comm, &edges), DISTRIBUTED).await;
            comm.lead(async || search(&graph, None).await.scored.labels).await
        })
    };
    let expected = Vec::from_iter((0..600).map(|vertex| vertex % 20));
    assert!([(1, 1), (1, 3), (5, 1), (2, 2)].into_iter().flat_map(labels).all(|labels| labels == expected));
}

#[test]
fn the_loose_pieces_are_all_components_of_a_group_but_its_largest() {
    // Two groups, each so sparse that it is in many pieces.
    let edges = planted(400, 2, 330, 80);
    let starts = Vec::from_iter(BTreeSet::from_iter(edges.iter().flat_map(|edge| [edge.0, edge.1])));
    let size_of = |group: u32| starts.iter().filter(|&vertex| vertex % 2 == group).count() as u64;
    for (roots, pieces) in on_cluster(3, 1, async |comm| {
        let shard = shard(comm, &edges);
        let (graph, labels) =
            (measured(comm, &shard, DISTRIBUTED).await, Vec::from_iter((0..400).map(|vertex| vertex % 2)));
        let live = Live { comm, shard: &shard, quantum: Quantum::ONE };
        (
            connected(comm, &graph.network, &labels).await,
            loose_pieces(live, &starts, |vertex| vertex % 2, size_of).await,
        )
    }) {
        let members =
            |root: u32| Vec::from_iter((0..roots.len() as u32).filter(|&vertex| roots[vertex as usize] == root));
        let mut expected =
            Vec::from_iter(starts.iter().map(|&vertex| members(vertex)).filter(|piece| !piece.is_empty()));
        for group in 0..2 {
            let largest =
                expected.iter().filter(|piece| piece[0] % 2 == group).max_by_key(|piece| piece.len()).cloned();
            expected.retain(|piece| Some(piece) != largest.as_ref());
        }
        assert!(expected.len() > 20 && pieces == expected);
    }
}
