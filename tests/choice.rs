//! The kinds of graph on which a shortcut in the choice among partitions goes wrong.

mod common;

use common::shapes::{Shape, lognormal};
use common::*;
use ihara::internal::{Limits, Tuning, tuned};
use ihara::{Evidence, Settings, Update};
use rand::RngExt;

/// Settings under which a graph of a few thousand edges takes the paths of a huge one.
fn as_if_huge() -> Settings {
    tuned(Settings::default(), Tuning { limits: Limits { small: 50, large: 500, huge: 2000 }, without: None })
}

#[test]
fn a_grid_is_no_block_model_however_large_it_is() {
    // Leiden reaches 0.89 on this grid, and a block model of four groups 0.73.
    for settings in [Settings::default(), as_if_huge()] {
        let summary = Shape::grid(70).cluster(settings).1;
        assert!(summary.modularity > 0.86, "{}", summary.modularity);
    }
}

#[test]
fn the_paths_of_huge_graphs_find_the_same_groups_and_give_the_same_bytes_on_any_number_of_workers() {
    let weighted = Shape::blocks(&[800; 4], 48.0, 4.0, 3).weighted(3, |rng, _| rng.random_range(0.9..1.1));
    for (shape, evidence) in [
        (Shape::blocks(&[500; 8], 60.0, 4.0, 1), Evidence::Spectrum),
        (Shape::blocks(&[25; 160], 1600.0, 2.0, 2), Evidence::DescriptionLength),
        (weighted, Evidence::Spectrum),
    ] {
        let [(mut one, summary), (mut three, _)] = [1, 3].map(|workers| shape.cluster(as_if_huge().workers(workers)));
        let (score, usual) = (shape.agreement(&mut one), shape.score(Settings::default()));
        assert!(
            summary.evidence == evidence && score > 0.95 && score > usual - 0.01,
            "{score} for {usual}: {summary:?}"
        );
        assert!(one.labels().unwrap() == three.labels().unwrap());
    }
}

#[test]
fn weights_of_thirty_orders_of_magnitude_hide_nothing_and_that_lasts() {
    let extreme = |shape: Shape| shape.weighted(1, |rng, _| 10f64.powf(rng.random_range(-15.0..15.0)));
    assert!(extreme(Shape::blocks(&[100; 20], 200.0, 0.5, 1)).score(Settings::default()) > 0.99);

    // Hubs keep any block model away from these groups.
    let spokes = (0..2000).step_by(2).map(|vertex| (2000 + vertex % 3, vertex));
    let shape = extreme(Shape::blocks(&[100; 20], 240.0, 0.5, 1).with_edges(spokes));
    let (mut pipeline, summary) = shape.cluster(Settings::default());
    assert!(summary.edges_alone && shape.agreement(&mut pipeline) > 0.98, "{summary:?}");
    let folder = tempfile::tempdir().unwrap();
    pipeline.save(&folder).unwrap();
    let mut pipeline = ihara::Pipeline::load(&folder, Settings::saved_in(&folder).unwrap()).unwrap();
    // An ordinary epoch, a solve that only improves, and a review.
    for edges in [&shape.edges[..50], &shape.edges[50..700], &shape.edges[700..3000]] {
        delete(&mut pipeline, edges);
        let summary = pipeline.commit().unwrap().summary;
        assert!(summary.edges_alone && shape.agreement(&mut pipeline) > 0.95, "{summary:?}");
    }
}

#[test]
fn skewed_weights_do_not_hide_the_groups_of_a_sparse_graph() {
    let plain = Shape::blocks(&[2000; 2], 5.4, 0.6, 1);
    let usual = plain.score(Settings::default());
    let skewed = plain.weighted(1, |rng, _| lognormal(rng, 1.5)).score(Settings::default());
    assert!(usual > 0.5 && skewed > usual - 0.03, "{skewed} for {usual}");
}

#[test]
fn blocs_show_among_very_unequal_partners() {
    let mean = (0..20).map(|seed| Shape::trade(10.0, seed).score(Settings::default())).sum::<f64>() / 20.0;
    assert!(mean > 0.88, "{mean}");
}

#[test]
fn skewed_weights_alone_make_no_groups() {
    for seed in 0..5 {
        let noise =
            [(600, 4.0), (300, 12.0), (100, 60.0)].map(|(vertices, degree)| Shape::noise(vertices, degree, seed));
        let skewed = noise.map(|shape| shape.weighted(seed, |rng, _| lognormal(rng, 2.0)));
        for (kind, shape) in skewed.into_iter().chain([Shape::trade(1.0, seed)]).enumerate() {
            assert_eq!(shape.cluster(Settings::default()).1.communities, 1, "kind {kind}, seed {seed}");
        }
    }
}

#[test]
fn edges_that_are_too_heavy_for_the_operator_are_counted_in_every_epoch_and_draw_a_warning() {
    let shape = Shape::blocks(&[400; 2], 14.0, 2.0, 1).weighted(1, |_, (u, v)| if u + v == 401 { 1e9 } else { 1.0 });
    let heavy = shape.weights.iter().filter(|&&weight| weight > 1.0).count() as u64;
    let (mut pipeline, summary) = shape.cluster(Settings::default());
    assert!(heavy > 0 && summary.clamped_weights == heavy);
    pipeline.update(Update::insert("a", "b").weight(500.0)).unwrap();
    let summary = pipeline.commit().unwrap().summary;
    assert_eq!((summary.solved_at, summary.clamped_weights), (0, heavy + 1));

    let text: String =
        clique(0..12).iter().map(|(u, v)| format!("{u} {v} {}\n", if u + v == 1 { 1e4 } else { 1.0 })).collect();
    assert!(
        notes(&folder_with(&[("graph", &text)]), "run graph --weight-col 3").contains("1 edge weighs over 50 times")
    );
}

#[test]
fn the_eigenvalues_of_a_widened_block_are_reported() {
    // Local moving saves nothing here, so the block is widened beyond its 16 columns.
    let summary = Shape::blocks(&[250; 20], 96.0, 5.5, 1).cluster(Settings::default()).1;
    assert_eq!((summary.evidence, summary.communities, summary.eigenvalues.len()), (Evidence::Spectrum, 20, 20));
}
