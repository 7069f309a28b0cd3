//! The scale, the bonus and the rule, on graphs whose right partition is plain.

use super::backbone::backbone;
use super::candidate::Candidate;
use super::contest::{Contest, assess};
use super::problem::{Incumbent, Problem, Reading};
use super::seeds::from_partition;
use super::{beliefs, moves};
use crate::Settings;
use crate::beliefs::free_energy::log_likelihood_ratio;
use crate::communities::solve::{Origin, solve};
use crate::communities::state::Source;
use crate::graph::weights::Quantum;
use crate::levels::network::{Setup, vertex_numbers};
use crate::model::settings::Analysis;
use crate::testing::{Edge, alone, frozen, on_cluster, planted};

/// Runs `work` on the first solve of a graph.
fn with_problem<T>(edges: &[Edge], work: impl AsyncFn(&Problem<'_>) -> T) -> T {
    alone(async |comm| {
        let graph = &frozen(comm, edges).await;
        let analysis = &Analysis { weighted: graph.rows.weighted, ..Settings::default().analysis };
        let (source, quantum) = (&Source::Unstructured, Quantum::ONE);
        let incumbent = Incumbent { labels: &[], count: 0, source, quantum, is_given: false, is_due: true };
        let (numbers, setup) = (vertex_numbers(comm, &graph.shard).await, Setup::of(analysis));
        let readings = Default::default();
        work(&Problem { comm, analysis, graph, numbers, setup, is_bipartite: false, incumbent, pins: &[], readings })
            .await
    })
}

async fn labelled(problem: &Problem<'_>, label: impl Fn(u32) -> u32) -> Candidate {
    let labels = Vec::from_iter((0..problem.numbers as u32).map(label));
    moves::candidate(problem, Reading::Weights, async |graph| graph.score(graph.fitted(&labels), 1.0).await).await
}

async fn believed(problem: &Problem<'_>, groups: u32) -> Candidate {
    let labels = Vec::from_iter((0..problem.numbers as u32).map(|vertex| vertex % groups));
    let seeds = from_partition(&problem.graph.rows, &labels, &Vec::from_iter(0..groups), f64::INFINITY);
    beliefs::from_seeds(problem, seeds).await.unwrap()
}

#[test]
fn the_incumbent_keeps_its_place_against_a_small_gain_and_loses_it_to_a_large_one() {
    for (misplaced, stays) in [(4, true), (60, false)] {
        let lead = with_problem(&planted(400, 4, 3000, 85), async |problem| {
            let worse = || labelled(problem, |vertex| (vertex + u32::from(vertex < misplaced)) % 4);
            let mut lead = Vec::new();
            for is_favoured in [true, false] {
                let mut contest = Contest::with(problem, Some(Candidate { is_favoured, ..worse().await })).await;
                lead.push(!contest.enter(Some(labelled(problem, |vertex| vertex % 4).await)).await);
            }
            lead
        });
        assert_eq!(lead, [stays, false]);
    }
}

#[test]
fn a_partition_of_noise_loses_to_the_random_graph_even_as_the_incumbent() {
    for degree in [3, 10, 50] {
        let is_lost = with_problem(&planted(600, 1, 300 * degree, 0), async |problem| {
            let found = Candidate { is_favoured: true, ..moves::at_resolution(problem, 1.0).await };
            Contest::with(problem, Some(found)).await.is_lost()
        });
        assert!(is_lost, "degree {degree}");
    }
}

#[test]
fn near_the_threshold_only_the_sum_over_labellings_saves_anything() {
    let [labels, summed] = with_problem(&planted(8000, 2, 12_000, 70), async |problem| {
        let candidate = believed(problem, 2).await;
        let labels = problem.measured(Reading::Weights).await.length.saving(&candidate.groups).nats();
        [labels, assess(problem, &mut { candidate }).await.saving.nats()]
    });
    assert!(labels < -100.0 && summed > 0.0, "{labels} and {summed}");
}

#[test]
fn where_labels_are_sure_the_free_energy_of_either_model_is_their_saving() {
    for groups in [4, 20] {
        let [labels, summed] = with_problem(&planted(2000, groups, 16_000, 85), async |problem| {
            let candidate = believed(problem, groups).await;
            let Source::Beliefs(beliefs) = &candidate.source else { panic!("beliefs are their source") };
            let length = problem.measured(Reading::Weights).await.length.of_counts();
            let labels = length.saving(&candidate.groups).nats() + length.of_parameters(groups as usize - 1);
            [labels, log_likelihood_ratio(problem.for_beliefs(), &beliefs.model, &candidate.messages).await]
        });
        assert!((summed / labels - 1.0).abs() < 0.01, "{groups} groups: {summed} for {labels}");
    }
}

#[test]
fn the_backbone_keeps_the_edges_inside_blocs_whatever_the_sizes_of_their_ends() {
    let size = |vertex: u32| (1 + vertex % 7).pow(2) as f32;
    let weight = |u: u32, v: u32| size(u) * size(v) * if u % 4 == v % 4 { 8.0 } else { 1.0 };
    let edges: Vec<Edge> = (0..56).flat_map(|u| (0..u).map(move |v| (v, u, weight(u, v)))).collect();
    let (inside, all) = with_problem(&edges, async |problem| {
        let kept = backbone(&problem.measured(Reading::Weights).await.network, problem.comm).await;
        let inside =
            kept.arcs.rows.iter().flat_map(|row| kept.arcs.targets(row).iter().map(|other| other % 4 == row.node % 4));
        (inside.filter(|&is_inside| is_inside).count(), kept.arc_count as usize)
    });
    assert!(inside == 56 * 13 && 3 * all <= 2 * edges.len(), "{inside} of {all}");
}

#[test]
fn a_solve_depends_on_its_arguments_alone_and_keeps_an_incumbent_that_fits() {
    let (edges, analysis) = (planted(600, 20, 4500, 85), Settings::default().levels(true).analysis);
    let solves = |(processes, threads)| {
        on_cluster(processes, threads, async |comm| {
            let graph = frozen(comm, &edges).await;
            let first = solve(comm, &graph, Origin { size: graph.size, ..Origin::default() }, &[], &analysis).await;
            let found = (first.hierarchy.levels[0].labels.clone(), first.spectral.current());
            let origin = Origin {
                lower_hints: Vec::new(),
                epoch: 1,
                size: graph.size,
                spectral: first.spectral.into(),
                hierarchy: first.hierarchy.into(),
            };
            let second = solve(comm, &graph, origin, &[], &analysis).await;
            assert!(second.outcome.changed.is_empty() && second.outcome.events.is_empty());
            assert_eq!(second.hierarchy.count, 20);
            found
        })
    };
    let all: Vec<_> = [(1, 1), (1, 1), (1, 3), (2, 3)].into_iter().flat_map(solves).collect();
    assert!(all.iter().all(|found| *found == all[0]));
}
