use std::collections::BTreeSet;

use super::*;
use crate::lab::story::story;

/// Applies updates to a set of edges, and insists that each one changes it.
fn apply(graph: &mut BTreeSet<Edge>, updates: &[Update]) {
    for &(u, v, delete) in updates {
        assert!(u < v && if delete { graph.remove(&(u, v)) } else { graph.insert((u, v)) });
    }
}

/// The edges between every two groups are within four standard deviations of their expected number.
fn assert_follows(edges: impl IntoIterator<Item = Edge>, truth: &[u32], mixing: &Mixing) {
    let groups = mixing.groups();
    let mut counts = vec![vec![0.0; groups]; groups];
    for (u, v) in edges {
        let (a, b) = edge(truth[u as usize], truth[v as usize]);
        counts[a as usize][b as usize] += 1.0;
    }
    let size = |group| truth.iter().filter(|&&g| g as usize == group).count() as f64;
    for (a, row) in counts.iter().enumerate() {
        for (b, count) in row.iter().enumerate().skip(a) {
            let pairs = if a == b { size(a) * (size(a) - 1.0) / 2.0 } else { size(a) * size(b) };
            let expected = pairs * mixing.affinity(a, b) / truth.len() as f64;
            assert!((count - expected).abs() <= 4.0 * expected.sqrt(), "block {a},{b}: {count} for {expected}");
        }
    }
}

fn uneven() -> Mixing {
    let rows = [vec![9.0, 1.0, 0.0], vec![1.0, 20.0, 4.0], vec![0.0, 4.0, 50.0]];
    Mixing::from_rows(&rows).unwrap().with_shares(&[6.0, 3.0, 1.0]).unwrap()
}

#[test]
fn a_sample_is_simple_shuffled_and_follows_its_model() {
    for vertices in [60, 10_000] {
        let sample = BlockModel::new(vertices, uneven()).unwrap().sample(1);
        assert_eq!(sample.truth.iter().filter(|&&group| group == 1).count(), vertices * 3 / 10);
        assert_eq!(sample.edges.iter().filter(|(u, v)| u < v).collect::<BTreeSet<_>>().len(), sample.edges.len());
        assert_follows(sample.edges.iter().copied(), &sample.truth, &uneven());
    }
    let sample = BlockModel::planted(10_000, 2, 10.0, 2.0).unwrap().sample(2);
    let first_half = sample.edges[..sample.edges.len() / 2].iter().copied();
    assert_follows(first_half, &sample.truth, &Mixing::planted(2, 5.0, 1.0).unwrap());
}

#[test]
fn streaming_draws_the_same_graph() {
    let (model, mut edges) = (BlockModel::planted(500, 3, 9.0, 1.0).unwrap(), Vec::new());
    let keep = |edge| {
        edges.push(edge);
        Ok(())
    };
    assert_eq!(model.stream(5, keep).unwrap(), model.sample(5).truth);
    assert_eq!(edges, model.sample(5).edges);
}

#[test]
fn probabilities_of_zero_and_one_are_exact() {
    assert_eq!(BlockModel::planted(40, 2, 40.0, 0.0).unwrap().sample(1).edges.len(), 2 * 190);
    assert!(BlockModel::planted(40, 2, 0.0, 0.0).unwrap().heavy_tailed(2.5).unwrap().sample(1).edges.is_empty());
    assert!(BlockModel::planted(1, 1, 1.0, 1.0).unwrap().sample(1).edges.is_empty());
}

#[test]
fn heavy_tails_make_hubs_and_keep_the_mean_degree() {
    let sample = BlockModel::planted(20_000, 2, 10.0, 2.0).unwrap().heavy_tailed(2.5).unwrap().sample(3);
    let mut degrees = vec![0; 20_000];
    sample.edges.iter().flat_map(|&(u, v)| [u, v]).for_each(|end| degrees[end as usize] += 1);
    assert!(degrees.iter().any(|&degree| degree > 100));
    assert!((sample.edges.len() as f64 / 60_000.0 - 1.0).abs() < 0.02);
}

#[test]
fn absurd_models_are_refused() {
    let huge = usize::MAX;
    for (n, q, c) in [(0, 2, 0.0), (huge, 2, 1.0), (9, 0, 1.0), (9, huge, 1.0), (3, 4, 1.0), (9, 2, 10.0)] {
        assert!(BlockModel::planted(n, q, c, 0.0).is_err(), "{n} {q} {c}");
    }
    for c in [-1.0, f64::NAN, f64::INFINITY, 1e6] {
        assert!(BlockModel::planted(1_000_000, 2, c, 0.0).is_err(), "{c}");
    }
    assert!(Mixing::from_rows(&[vec![1.0, 2.0], vec![3.0, 1.0]]).is_err());
    assert!(uneven().with_shares(&[1.0, f64::INFINITY, 1.0]).is_err());
}

#[test]
fn every_scenario_ends_in_the_model_of_its_truth() {
    let mixing = Mixing::planted(3, 20.0, 2.0).unwrap();
    let merged = Mixing::from_rows(&[vec![20.0, 2.0], vec![2.0, 11.0]]).unwrap();
    let model = BlockModel::new(3000, mixing.clone()).unwrap();
    for scenario in [Scenario::Growth, Scenario::Drift, Scenario::Merge, Scenario::Split] {
        let (mut graph, mut epochs) = (BTreeSet::new(), 0);
        let follow = |updates: &[Update]| {
            apply(&mut graph, updates);
            epochs += 1;
            Ok(())
        };
        let truth = scenario.play(&model, 7, 4, follow).unwrap();
        assert_eq!(epochs, 7);
        let start = model.sample(4).truth;
        match scenario {
            Scenario::Merge => {
                assert_follows(graph.iter().copied(), &start, &mixing.blended(1, 2));
                assert_follows(graph, &truth, &merged);
            }
            _ => assert_follows(graph, &truth, &mixing),
        }
        if scenario == Scenario::Drift {
            assert!((750..1050).contains(&truth.iter().zip(&start).filter(|(now, then)| now != then).count()));
        }
    }
}

#[test]
fn the_story_has_three_acts_and_no_idle_update() {
    let (scenes, mut graph) = (story(1), BTreeSet::new());
    assert!((50..=60).contains(&scenes.len()) && scenes.iter().all(|scene| !scene.updates.is_empty()));
    assert_eq!(scenes.iter().filter(|scene| scene.caption.is_some()).count(), 3);
    scenes.iter().for_each(|scene| apply(&mut graph, &scene.updates));
    assert!((41_000..43_000).contains(&graph.len()));
}

#[test]
fn thousands_of_groups_get_the_edges_that_their_affinities_imply() {
    // Groups of 5, in which half of the pairs are joined.
    let sample = BlockModel::planted(10_000, 2000, 5000.0, 3.0).unwrap().sample(1);
    let inside = sample.edges.iter().filter(|&&(u, v)| sample.truth[u as usize] == sample.truth[v as usize]).count();
    for (found, expected) in [(inside, 10_000.0), (sample.edges.len() - inside, 15_000.0f64)] {
        assert!((found as f64 - expected).abs() < 4.0 * expected.sqrt(), "{found} edges for {expected}");
    }
}
