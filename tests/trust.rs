//! Confidence, stability, memberships and sweeps.

mod common;

use std::collections::BTreeMap;
use std::fs;

use common::shapes::{Shape, lognormal};
use common::*;
use ihara::internal::{Limits, Tuning, tuned};
use ihara::{Appraisal, Evidence, Pipeline, Profile, Rating, Settings};

fn appraised(shape: &Shape, settings: Settings, resamples: usize) -> Appraisal {
    shape.cluster(settings).0.appraise(resamples).unwrap()
}

/// The mean stability of the groups on a level.
fn mean(profiles: &[Profile], level: usize) -> f64 {
    let indices: Vec<f64> =
        profiles.iter().filter(|one| one.level == level).map(|one| one.stability.unwrap()).collect();
    indices.iter().sum::<f64>() / indices.len() as f64
}

/// All of an appraisal that must repeat.
fn bytes(appraisal: &Appraisal) -> String {
    let (stability, memberships) = (Vec::from_iter(appraisal.stability()), Vec::from_iter(appraisal.memberships()));
    let ihara::Summary { sizes, modularity, evidence, .. } = &appraisal.summary;
    format!("{:?}", (&appraisal.labels, &appraisal.profiles, stability, memberships, sizes, modularity, evidence))
}

/// Cliques of 8 in a ring, each joined to the next by one edge.
fn ring_of_cliques(count: usize) -> Shape {
    let cliques = (0..count).flat_map(|at| clique(8 * at..8 * at + 8));
    Shape::new(cliques.chain((0..count).map(|at| (8 * at, (8 * at + 9) % (8 * count)))), Vec::new())
}

#[test]
fn the_cuts_of_a_grid_are_arbitrary_whichever_method_made_them() {
    let by_moves = appraised(&Shape::grid(40), Settings::default(), 8);
    let by_beliefs = appraised(&Shape::grid(40), Settings::default().groups(3), 8);
    assert_eq!(
        (by_moves.summary.evidence, by_beliefs.summary.evidence),
        (Evidence::DescriptionLength, Evidence::Spectrum)
    );
    assert!(mean(&by_moves.profiles, 1) < 0.6, "{:?}", by_moves.profiles);
    assert!(by_beliefs.profiles.iter().all(|one| one.rating != Some(Rating::Stable)), "{:?}", by_beliefs.profiles);
}

#[test]
fn groups_that_only_beliefs_find_are_not_called_arbitrary() {
    let sparse = || Shape::blocks(&[1500; 2], 9.0, 1.0, 1);
    let shapes = [
        sparse(),
        sparse().weighted(1, |rng, _| lognormal(rng, 2.0)),
        Shape::new(planted(1500, 3, 10.0, 0.02, 1), Vec::new()),
    ];
    for (at, shape) in shapes.iter().enumerate() {
        let appraisal = appraised(shape, Settings::default(), 4);
        assert_eq!(appraisal.summary.evidence, Evidence::Spectrum, "{at}");
        assert!(mean(&appraisal.profiles, 1) > 0.75, "{at}: {:?}", appraisal.profiles);
    }
}

#[test]
fn sparse_groups_are_not_lost_to_a_modularity_that_fits_the_draws() {
    let mut pipeline = Pipeline::new(Settings::default().resolution(1.0)).unwrap();
    pipeline.read(&ihara::GraphFile::new(fixture("planted.tsv"))).unwrap();
    assert_eq!(pipeline.commit().unwrap().summary.communities, 3);
    assert!(mean(&pipeline.appraise(4).unwrap().profiles, 1) > 0.6);
}

#[test]
fn each_level_is_resampled_at_its_own_resolution() {
    // At this resolution a community is a run of cliques, which could start anywhere.
    let appraisal = appraised(&ring_of_cliques(60), Settings::default().resolution(0.05).levels(true), 8);
    let cliques: Vec<_> = appraisal.profiles.iter().filter(|one| one.size == 8).collect();
    assert!(cliques.len() == 60 && cliques.iter().all(|one| one.rating == Some(Rating::Stable)), "{cliques:?}");
    assert!(mean(&appraisal.profiles, 1) < 0.75);
}

#[test]
fn resamples_keep_to_the_least_size_and_to_pins() {
    // Each clique of 12 has one of 4 that hangs on it, and would be apart without the least size.
    let parts = (0..6).flat_map(|at| [clique(16 * at..16 * at + 12), clique(16 * at + 12..16 * at + 16)]).flatten();
    let shape = Shape::new(parts.chain((0..6).map(|at| (16 * at, 16 * at + 12))), Vec::new());
    assert_eq!(mean(&appraised(&shape, Settings::default().resolution(2.0).min_size(6), 4).profiles, 1), 1.0);

    let mut pipeline = Pipeline::new(Settings::default().resolution(1.0)).unwrap();
    (0..16).for_each(|vertex| pipeline.pin(&vertex.to_string(), 70).unwrap());
    insert(&mut pipeline, &ring_of_cliques(5).edges);
    pipeline.commit().unwrap();
    for appraisal in [pipeline.appraise(4).unwrap(), pipeline.sweep(&[1.5], 4).unwrap().remove(0)] {
        let pinned = &appraisal.profiles[0];
        assert_eq!((pinned.community, pinned.size, pinned.stability), (70, 16, Some(1.0)));
    }
}

#[test]
fn a_graph_without_structure_or_edges_has_no_stability() {
    for shape in [Shape::noise(600, 8.0, 1), Shape::new([], Vec::new())] {
        let appraisal = appraised(&shape, Settings::default(), 4);
        assert!(appraisal.stability().all(|share| share.is_none()));
        assert!(appraisal.profiles.iter().all(|one| one.stability.is_none()));
    }
    let mut fresh = Pipeline::new(Settings::default()).unwrap();
    assert!(fresh.appraise(2).unwrap().labels.is_empty() && fresh.sweep(&[1.0], 2).unwrap()[0].labels.is_empty());
    assert!(fresh.appraise(10_001).is_err() && fresh.sweep(&[f64::NAN], 1).is_err());
}

#[test]
fn an_appraisal_is_the_same_on_any_number_of_workers_and_changes_no_later_report() {
    // With these limits the rows stay spread over the workers, as those of a large graph do.
    let spread = Tuning { limits: Limits { large: 100, ..Limits::default() }, ..Tuning::default() };
    let weighted = Shape::grid(24).weighted(1, |rng, _| lognormal(rng, 1.0));
    let cases = [
        (weighted, Settings::default().max_size(20).min_size(4)),
        (Shape::blocks(&[300; 3], 22.0, 2.0, 1), Settings::default()),
    ];
    for (shape, settings) in cases {
        let [mut one, mut three, mut unasked] =
            [1, 3, 1].map(|workers| shape.cluster(tuned(settings.clone(), spread).workers(workers)).0);
        assert!(bytes(&one.appraise(3).unwrap()) == bytes(&three.appraise(3).unwrap()));
        assert!(bytes(&one.sweep(&[2.0], 2).unwrap()[0]) == bytes(&three.sweep(&[2.0], 2).unwrap()[0]));
        for edges in [&shape.edges[..10], &shape.edges[10..300]] {
            let [asked, unasked] = [&mut three, &mut unasked].map(|pipeline| {
                delete(pipeline, edges);
                let report = pipeline.commit().unwrap();
                (report.labels, report.events, report.summary.eigenvalues, pipeline.labels().unwrap())
            });
            assert!(asked == unasked);
            three.appraise(1).unwrap();
        }
    }
}

#[test]
fn a_sweep_gives_what_separate_pipelines_give() {
    let shape = Shape::grid(20).weighted(2, |rng, _| lognormal(rng, 0.5));
    let settings = Settings::default().levels(true).min_size(3);
    let swept = shape.cluster(settings.clone().groups(2)).0.sweep(&[0.3, 3.0], 2).unwrap();
    for (resolution, swept) in [0.3, 3.0].into_iter().zip(&swept) {
        assert!(bytes(swept) == bytes(&appraised(&shape, settings.clone().resolution(resolution), 2)));
    }
    assert!(swept[0].summary.communities < swept[1].summary.communities);
}

/// By vertex, the shares of those that are tied to another community.
fn tied(appraisal: &Appraisal) -> BTreeMap<&str, Vec<f32>> {
    let all = appraisal.labels.iter().zip(appraisal.memberships());
    all.inspect(|(label, all)| assert_eq!(label.community, Some(all[0].community)))
        .filter(|(_, all)| all.len() > 1)
        .map(|(label, all)| (label.vertex, all.iter().map(|membership| membership.share).collect()))
        .collect()
}

#[test]
fn a_tie_takes_more_edges_than_chance_gives_or_more_weight() {
    let bridged = ring_of_cliques(12).with_edges((42..46).map(|other| (3, other)));
    let appraisal = appraised(&bridged, Settings::default(), 0);
    assert_eq!(tied(&appraisal), BTreeMap::from([("3", vec![7.0 / 11.0, 4.0 / 11.0])]));

    // Vertex 3 has four edges to every clique, and only their weights single one out, on any scale.
    for scale in [1e-6, 1e6] {
        let weight = |(u, v): Edge| if u / 8 == v / 8 || u == 3 && v / 8 == 5 { 1.0 } else { 0.01 };
        let spread = ring_of_cliques(12).with_edges((8..96).filter(|other| other % 8 > 3).map(|other| (3, other)));
        let appraisal =
            appraised(&spread.weighted(1, |_, edge| scale * weight(edge)), Settings::default().resolution(3.0), 0);
        let ties = tied(&appraisal);
        assert!(ties.len() == 1 && ties["3"].len() == 2 && (ties["3"][1] - 4.0 / 11.4).abs() < 1e-5, "{ties:?}");
    }
}

#[test]
fn two_dense_communities_share_only_a_vertex_that_is_torn_between_them() {
    let shape =
        Shape::blocks(&[300; 2], 120.0, 30.0, 1).with_edges((0..60).flat_map(|at| [(600, at), (600, 300 + at)]));
    let appraisal = appraised(&shape, Settings::default(), 0);
    let ties = tied(&appraisal);
    assert!(ties.contains_key("600") && ties.len() < 20, "{ties:?}");
}

#[test]
fn under_local_moving_confidence_follows_the_share_inside_in_every_epoch() {
    let (mut pipeline, _) = ring_of_cliques(100).cluster(Settings::default().resolution(8.0));
    let mut confidence_after = |edges: &[Edge]| {
        insert(&mut pipeline, edges);
        assert_eq!(pipeline.commit().unwrap().summary.solved_at, 0);
        pipeline.labels().unwrap().iter().find(|label| label.vertex == "3").unwrap().confidence.unwrap()
    };
    assert!((confidence_after(&[]) - 7.5 / 8.0).abs() < 1e-3);
    assert!((confidence_after(&[(3, 20), (3, 30), (3, 44)]) - 7.5 / 11.0).abs() < 1e-3);
}

#[test]
fn the_command_shows_stability_and_memberships_in_every_output() {
    let shape = ring_of_cliques(12).with_edges((42..46).map(|other| (3, other)));
    let folder = folder_with(&[("cliques", &lines(&shape.edges, "")), ("grid", &lines(&Shape::grid(30).edges, ""))]);
    let text = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    let files = "--labels labels.csv --communities groups.csv --memberships ties.csv --export graph.gexf";
    let said = notes(&folder, &format!("run cliques --resolution 3 --stability 4 --checkpoint state {files}"));
    assert!(said.contains("12 are stable") && !said.contains("cuts are arbitrary"), "{said}");
    assert!(text("labels.csv").starts_with("vertex,community,confidence,stability\n"));
    assert!(text("groups.csv").lines().next().unwrap().ends_with(",top_5,stability,rating"));
    assert_eq!(text("groups.csv").matches(",stable\n").count(), 12);
    assert_eq!(text("graph.gexf").matches(r#"<attvalue for="community_rating" value="stable"/>"#).count(), 96);
    let ties = text("ties.csv");
    let shares: Vec<_> = ties.lines().filter(|row| row.starts_with("3,")).map(|row| &row[row.len() - 5..]).collect();
    assert_eq!((ties.lines().count(), shares), (98, vec!["0.636", "0.364"]));

    // A resumed run has nothing new to read, and still appraises what it has saved.
    let first = text("labels.csv");
    notes(&folder, "run cliques --resolution 3 --stability 4 --checkpoint state --labels labels.csv --workers 3");
    assert_eq!(text("labels.csv"), first);

    assert!(notes(&folder, "run grid --stability 8").contains("Most cuts are arbitrary"));
    for (flags, words) in [("run grid --stability 0", "--stability"), ("run grid --memberships grid", "named twice")] {
        assert_fails(ihara(folder.path(), flags).output().unwrap(), 2, words);
    }
}

#[test]
fn the_command_sweeps() {
    let folder = folder_with(&[("cliques", &lines(&ring_of_cliques(30).edges, ""))]);
    let answer = succeeds(&mut ihara(folder.path(), "sweep cliques --resolutions 0.05,2 --labels sweep.csv"));
    let rows = &serde_json::from_str::<serde_json::Value>(&answer).unwrap()["resolutions"];
    assert!(rows[0]["stability"].as_f64().unwrap() < 0.8 && rows[1]["stable"] == 30, "{answer}");
    let table = fs::read_to_string(folder.path().join("sweep.csv")).unwrap();
    assert!(table.starts_with("vertex,community_0.05,stability_0.05,community_2,stability_2\n"));
    assert_eq!(table.lines().count(), 241);
    for (resolutions, words) in [("1,0", "must be from"), ("1,1.0", "twice")] {
        let output = ihara(folder.path(), &format!("sweep cliques --resolutions {resolutions}")).output().unwrap();
        assert_fails(output, 2, words);
    }
}
