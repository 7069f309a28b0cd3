//! The labels on graphs whose groups are known.

mod common;

use common::*;
use ihara::{Method, Pipeline, Settings, Update};
use rand::RngExt;

fn solve(edges: &[Edge], groups: usize, settings: Settings) -> (usize, f64) {
    let (mut pipeline, report) = cluster(edges, settings);
    (report.summary.communities, accuracy(&communities(&mut pipeline), |vertex| vertex % groups))
}

#[test]
fn planted_groups_are_counted_and_found() {
    for (groups, degree, inside, least) in
        [(2, 3.0, 0.9, 0.85), (5, 8.0, 0.7, 0.9), (3, 9.0, 0.02, 0.95), (24, 16.0, 0.6, 0.98)]
    {
        let (count, accuracy) = solve(&planted(6000, groups, degree, inside, 1), groups, Settings::default());
        assert!(count == groups && accuracy > least, "{count} for {groups} groups, accuracy {accuracy}");
    }
}

#[test]
fn a_faint_group_is_not_lost_beside_a_strong_one() {
    // Two groups whose eigenvalue barely clears the bulk, and a third that hardly meets them.
    for seed in 0..3 {
        let mut edges = planted(20_000, 2, 9.0, 0.72, seed);
        edges.extend(planted(10_000, 1, 9.0, 1.0, seed).iter().map(|(u, v)| (u + 20_000, v + 20_000)));
        edges.extend((0..20_000).step_by(2).map(|u| (u + u / 2 % 2, 20_000 + u / 2)));
        let (mut pipeline, report) = cluster(&edges, Settings::default());
        let accuracy = accuracy(&communities(&mut pipeline), |vertex| if vertex < 20_000 { vertex % 2 } else { 2 });
        assert!(report.summary.communities == 3 && accuracy > 0.8, "{:?}, {accuracy}", report.summary.eigenvalues);
    }
}

#[test]
fn a_block_that_widens_keeps_the_trace_of_a_faint_group() {
    // Five strong groups, the first of which has two halves with an eigenvalue of 1.3 times the bulk's radius.
    let mut edges = planted(20_000, 5, 10.0, 0.68, 1);
    let mut rng = rng(1);
    for (u, v) in edges.iter_mut().filter(|(u, v)| u % 5 == 0 && v % 5 == 0) {
        if *u % 10 != *v % 10 && rand::RngExt::random_bool(&mut rng, 0.61) && *u != *v / 10 * 10 + *u % 10 {
            *v = *v / 10 * 10 + *u % 10;
        }
    }
    let summary = cluster(&edges, Settings::default()).1.summary;
    assert_eq!((summary.eigenvalues.len(), summary.communities), (6, 6), "{:?}", summary.eigenvalues);
}

#[test]
fn refinement_improves_on_the_eigenvectors() {
    let edges = planted(12_000, 3, 3.0, 0.84, 2);
    let [spectral, refined] =
        [Method::Spectral, Method::Refined].map(|method| solve(&edges, 3, Settings::default().method(method)).1);
    assert!(spectral > 0.7 && refined > spectral + 0.01, "{spectral} and {refined}");
}

#[test]
fn a_random_graph_is_one_community_that_holds_every_vertex() {
    for seed in 0..10 {
        let summary = cluster(&planted(1000, 1, 3.0 + seed as f64, 1.0, seed), Settings::default()).1.summary;
        assert_eq!(Vec::from_iter(summary.sizes.into_values()), [summary.vertices]);
    }
}

#[test]
fn confidence_is_the_rate_of_being_right() {
    let (mut pipeline, _) = cluster(&planted(20_000, 2, 3.0, 0.87, 3), Settings::default());
    let labels = pipeline.labels().unwrap();
    let stated: Vec<f64> = labels.iter().filter_map(|label| label.confidence).map(f64::from).collect();
    let error =
        stated.iter().sum::<f64>() / stated.len() as f64 - accuracy(&labelled(&mut pipeline), |vertex| vertex % 2);
    assert!(error.abs() < 0.015, "{error}");
}

#[test]
fn a_tree_that_stands_alone_has_no_community_until_it_is_attached() {
    let tree = [(9000, 9001), (9001, 9002), (9002, 9003)];
    let (mut pipeline, _) = cluster(&[&planted(4000, 2, 8.0, 0.9, 4), &tree[..]].concat(), Settings::default());
    assert!(communities(&mut pipeline)[&9003].is_none());
    insert(&mut pipeline, &[(0, 9000)]);
    pipeline.commit().unwrap();
    let found = communities(&mut pipeline);
    assert_eq!(found[&9003], found[&0]);
    delete(&mut pipeline, &[(0, 9000)]);
    let report = pipeline.commit().unwrap();
    assert_eq!(report.labels.iter().filter(|label| label.community.is_none()).count(), 4);
}

#[test]
fn a_clique_or_a_giant_hub_hides_nothing() {
    let edges = planted(6000, 2, 3.5, 0.9, 5);
    let plain = solve(&edges, 2, Settings::default()).1;
    let hub: Vec<Edge> = (1..6000).step_by(3).map(|vertex| (0, vertex)).collect();
    for (extra, count) in [(clique(0..14), 3), (clique(0..150), 3), (hub, 2)] {
        let (found, accuracy) = solve(&[&edges[..], &extra].concat(), 2, Settings::default());
        assert!(found == count && accuracy > plain - 0.05, "{found} communities, accuracy {accuracy} against {plain}");
    }
}

#[test]
fn each_of_many_components_is_a_community_up_to_the_cap() {
    let edges: Vec<Edge> = (0..90).flat_map(|at| clique(6 * at..6 * at + 5 + at % 2)).collect();
    let (mut pipeline, report) = cluster(&edges, Settings::default());
    assert_eq!((report.summary.communities, report.summary.capped), (90, false));
    assert_eq!(accuracy(&communities(&mut pipeline), |vertex| vertex / 6), 1.0);
    let summary = cluster(&edges, Settings::default().max_groups(20)).1.summary;
    assert_eq!((summary.communities, summary.capped), (20, true));
}

#[test]
fn groups_inside_the_disc_of_a_dense_one_are_found() {
    let sparse = planted(3000, 2, 5.0, 0.92, 6).into_iter().map(|(u, v)| (1000 + u, 1000 + v));
    let ties = (0..500).map(|at| (at, 1000 + 5 * at));
    let (mut pipeline, report) = cluster(
        &planted(1000, 1, 60.0, 1.0, 6).into_iter().chain(sparse).chain(ties).collect::<Vec<_>>(),
        Settings::default(),
    );
    let accuracy = accuracy(&communities(&mut pipeline), |vertex| if vertex < 1000 { 2 } else { vertex % 2 });
    assert!(report.summary.communities == 3 && accuracy > 0.93, "{:?}, accuracy {accuracy}", report.summary.sizes);
}

#[test]
fn weights_alone_can_show_groups_whatever_their_unit() {
    let edges = planted(3000, 1, 8.0, 1.0, 7);
    let run = |unit: f64| {
        let (mut pipeline, mut rng) = (Pipeline::new(Settings::default().weighted(true)).unwrap(), rng(7));
        for (u, v) in &edges {
            let weight = if (u + v) % 2 == 0 { rng.random_range(0.5..1.0) } else { rng.random_range(0.02..0.3) };
            pipeline.update(Update::insert(&u.to_string(), &v.to_string()).weight(weight * unit)).unwrap();
        }
        pipeline.commit().unwrap();
        communities(&mut pipeline)
    };
    let found = run(1.0);
    assert!(accuracy(&found, |vertex| vertex % 2) > 0.97);
    assert!(found == run(3.7e6) && found == run(1e-9));
}

#[test]
fn a_clique_that_shows_only_after_some_steps_does_not_upset_the_solver() {
    for seed in 0..3 {
        let summary =
            cluster(&[planted(20_000, 2, 3.0, 0.9, seed), clique(0..11)].concat(), Settings::default()).1.summary;
        assert!(
            summary.converged && (summary.eigenvalues[0] - 9.0).abs() < 0.1 && summary.communities == 3,
            "{summary:?}"
        );
    }
}

#[test]
fn two_tiny_cliques_are_told_apart_on_any_number_of_workers_and_with_weights() {
    for (size, workers) in [(3, 1), (4, 2), (7, 5)] {
        let mut pipeline = Pipeline::new(Settings::default().weighted(true).workers(workers)).unwrap();
        for (u, v) in [clique(0..size), clique(size..2 * size), vec![(0, size)]].concat() {
            pipeline.update(Update::insert(&u.to_string(), &v.to_string()).weight(2.0 + (v % 2) as f64)).unwrap();
        }
        pipeline.commit().unwrap();
        assert_eq!(accuracy(&communities(&mut pipeline), |vertex| vertex / size), 1.0);
    }
}

#[test]
fn weights_with_a_heavy_tail_hide_nothing() {
    let (mut pipeline, mut rng) = (Pipeline::new(Settings::default().weighted(true)).unwrap(), rng(8));
    for (u, v) in planted(2000, 4, 10.0, 0.8, 8) {
        pipeline
            .update(Update::insert(&u.to_string(), &v.to_string()).weight(1.0 / rng.random_range(1e-6..1.0)))
            .unwrap();
    }
    assert_eq!(pipeline.commit().unwrap().summary.communities, 4);
    assert!(accuracy(&communities(&mut pipeline), |vertex| vertex % 4) > 0.95);
}

#[test]
fn a_small_group_of_low_degree_is_found_without_an_eigenvalue() {
    let folder = tempfile::tempdir().unwrap();
    let edges = succeeds(&mut ihara(
        folder.path(),
        "generate sbm --vertices 8000 --groups 3 --c-in 30 --c-out 3 --shares 6,3,1 --truth truth",
    ));
    std::fs::write(folder.path().join("edges"), edges).unwrap();
    let epoch = records(&succeeds(&mut ihara(folder.path(), "run edges --emit epoch --labels found"))).remove(0);
    let scores = records(&succeeds(&mut ihara(folder.path(), "score --truth truth --labels found"))).remove(0);
    assert!(
        epoch["eigenvalues"].as_array().unwrap().len() == 2 && scores["overlap"].as_f64().unwrap() > 0.97,
        "{epoch} {scores}"
    );
}

/// Large enough that beliefs are updated in turns, and dense enough that one group could swallow the other in a sweep.
#[test]
fn refinement_holds_its_balance_on_a_dense_graph_near_the_threshold() {
    let edges = planted(8000, 2, 50.0, 0.585, 1);
    let [spectral, refined] =
        [Method::Spectral, Method::Refined].map(|method| solve(&edges, 2, Settings::default().method(method)).1);
    assert!(refined > spectral + 0.003, "{refined} after {spectral}");
}

#[test]
fn degrees_speak_for_groups_that_differ_only_a_little_in_them() {
    // Two thirds of the vertices are one group, and an edge between the groups is kept two times in five.
    let (mut rng, group) = (rng(1), |vertex: usize| usize::from(vertex.is_multiple_of(3)));
    let mut edges = planted(15_000, 1, 15.0, 1.0, 1);
    edges.retain(|&(u, v)| group(u) == group(v) || rand::RngExt::random_bool(&mut rng, 0.4));
    let found = accuracy(&communities(&mut cluster(&edges, Settings::default()).0), group);
    assert!(found > 0.85, "{found}");
}
