//! Islands and the least size, at a solve and from epoch to epoch.

mod common;

use std::collections::{BTreeMap, BTreeSet};

use common::shapes::Shape;
use common::*;
use ihara::internal::{Limits, Tuning, tuned};
use ihara::{EventKind, Evidence, Method, Pipeline, Settings};

/// The sizes of the groups at a depth, or of the last ones.
fn sizes(pipeline: &mut Pipeline, depth: usize) -> Vec<usize> {
    let mut sizes = BTreeMap::new();
    for label in pipeline.labels().unwrap().iter() {
        *sizes.entry(label.path.get(depth).or(label.path.last()).copied()).or_insert(0) += 1;
    }
    sizes.into_values().collect()
}

fn events(pipeline: &mut Pipeline) -> Vec<EventKind> {
    let report = pipeline.commit().unwrap();
    assert_eq!(report.summary.solved_at, 0, "this is an ordinary epoch");
    assert_eq!(ihara::internal::audit(pipeline).unwrap(), [""; 0]);
    report.events.iter().map(|event| event.kind).collect()
}

#[test]
fn many_islands_beside_real_groups_are_communities_and_a_few_are_not() {
    for method in [Method::Refined, Method::Spectral] {
        let shape = Shape::blocks(&[200; 2], 20.0, 1.0, 1).beside(Shape::stars(150));
        let (mut pipeline, summary) = shape.cluster(Settings::default().method(method));
        assert!(summary.communities == 152 && shape.agreement(&mut pipeline) > 0.97, "{summary:?}");
    }
    let shape = Shape::blocks(&[2000; 2], 9.0, 2.0, 1).beside(Shape::stars(30));
    let [free, asked] = [false, true].map(|islands| shape.cluster(Settings::default().islands(islands)).1);
    assert!(free.communities == 2 && free.sizes.values().sum::<u64>() + 90 <= free.vertices);
    assert!(asked.communities >= 32 && asked.sizes.values().sum::<u64>() == asked.vertices);
}

#[test]
fn stars_alone_are_one_community_with_a_hint_unless_islands_are_asked_for() {
    let shape = Shape::stars(300);
    let (mut pipeline, summary) = shape.cluster(Settings::default().islands(true));
    assert_eq!((shape.agreement(&mut pipeline), summary.evidence), (1.0, Evidence::None));
    let folder =
        folder_with(&[("stars", &lines(&shape.edges, "")), ("noise", &lines(&planted(500, 1, 4.0, 1.0, 1), ""))]);
    assert_eq!(column(&run(&folder, "run stars"), "communities"), [1]);
    assert!(notes(&folder, "run stars").contains("896 vertices lie outside the largest component; --islands"));
    assert!(!notes(&folder, "run stars --islands").contains("note") && !notes(&folder, "run noise").contains("note"));
    assert_fails(ihara(folder.path(), "run stars --islands --groups 3").output().unwrap(), 2, "islands");
}

#[test]
fn a_run_says_how_many_vertices_have_no_community() {
    let shape = Shape::blocks(&[1500; 2], 16.0, 3.0, 1).beside(Shape::stars(3));
    let folder = folder_with(&[("graph", &lines(&shape.edges, ""))]);
    assert!(notes(&folder, "run graph").contains("9 vertices have no community; --islands"));
}

#[test]
fn islands_are_born_merge_and_split_without_a_solve() {
    for (land, evidence) in
        [(Shape::noise(3000, 8.0, 1), Evidence::None), (Shape::blocks(&[1500; 2], 14.0, 3.0, 1), Evidence::Spectrum)]
    {
        let (mut pipeline, summary) = land.cluster(Settings::default().islands(true).workers(3));
        assert_eq!(summary.evidence, evidence);
        // The chain is longer than beliefs travel in an epoch.
        let chain: Vec<Edge> = (5000..5030).map(|vertex| (vertex, vertex + 1)).collect();
        insert(&mut pipeline, &[&chain[..], &[(6000, 6001)]].concat());
        assert_eq!(events(&mut pipeline), [EventKind::Birth; 2]);
        for bridge in [(5030, 6000), (0, 5000)] {
            insert(&mut pipeline, &[bridge]);
            assert_eq!(events(&mut pipeline), [EventKind::Merge]);
        }
        let found = communities(&mut pipeline);
        assert_eq!(found[&6001], found[&0]);
        delete(&mut pipeline, &[(0, 5000)]);
        assert_eq!(events(&mut pipeline), [EventKind::Split]);
        let found = communities(&mut pipeline);
        assert_eq!(found.values().filter(|&&id| id == found[&5000]).count(), 33);
    }
}

#[test]
fn when_the_mainland_breaks_in_two_no_community_stays_on_both_sides() {
    // A clique that belongs to the first group is all that ties the second to it.
    let ties: Vec<Edge> = (0..8).map(|at| (3000 + at % 4, at)).collect();
    let land = Shape::noise(1500, 6.0, 1).beside(Shape::noise(1500, 6.0, 2)).beside(Shape::cliques(1, 4));
    let shape = land.with_edges(ties.iter().copied().chain([(3000, 2000)]));
    let as_if_large = Tuning { limits: Limits { large: 5000, ..Limits::default() }, without: None };
    let (mut pipeline, summary) = shape.cluster(tuned(Settings::default().islands(true), as_if_large));
    let before = communities(&mut pipeline);
    assert!(summary.evidence == Evidence::Spectrum && before[&3003] == before[&0], "{summary:?}");
    delete(&mut pipeline, &ties);
    for more in [(2001, 2002), (3003, 3100)] {
        insert(&mut pipeline, &[more]);
        assert_eq!(events(&mut pipeline), []);
        let after = communities(&mut pipeline);
        assert!((3000..3004).all(|vertex| after[&vertex] == before[&2000]));
    }
}

#[test]
fn a_long_ribbon_that_is_cut_in_two_splits_in_that_epoch() {
    let path: Vec<Edge> = (0..3000).map(|vertex| (vertex, vertex + 1)).collect();
    let (mut pipeline, _) = cluster(&path, Settings::default().islands(true));
    delete(&mut pipeline, &[(1400, 1401)]);
    assert_eq!((events(&mut pipeline), sizes(&mut pipeline, 0)), (vec![EventKind::Split], vec![1600, 1401]));
}

#[test]
fn small_communities_join_a_neighbour_unless_they_are_components() {
    let ties = (0..20).map(|clique| (1200 + 6 * clique, 60 * clique));
    let shape = Shape::blocks(&[60; 20], 240.0, 1.0, 1).beside(Shape::cliques(21, 6)).with_edges(ties);
    assert!(shape.cluster(Settings::default()).1.communities > 30);
    let (mut pipeline, summary) = shape.cluster(Settings::default().min_size(10));
    assert_eq!(Vec::from_iter(summary.sizes.into_values().filter(|&size| size < 60)), [6]);

    // A new clique is no birth, and the last island is a community only while it stands alone.
    insert(&mut pipeline, &[clique(5000..5008), vec![(5000, 0)]].concat());
    assert_eq!(events(&mut pipeline), []);
    insert(&mut pipeline, &[(1320, 100)]);
    assert_eq!(events(&mut pipeline), [EventKind::Merge]);
    let found = communities(&mut pipeline);
    assert!(found[&5007] == found[&0] && found[&1325] == found[&100]);
}

#[test]
fn the_least_size_holds_under_belief_propagation_but_yields_to_a_pin() {
    let shape = Shape::blocks(&[1500; 2], 7.0, 1.0, 1).with_edges(clique(0..14));
    assert_eq!(shape.cluster(Settings::default()).1.communities, 3);
    let (mut pipeline, summary) = shape.cluster(Settings::default().min_size(200));
    assert_eq!((summary.communities, summary.evidence), (2, Evidence::Spectrum));
    insert(&mut pipeline, &[(0, 2000), (1, 2001)]);
    assert_eq!(events(&mut pipeline), []);

    let mut pipeline = Pipeline::new(Settings::default().min_size(20)).unwrap();
    [(0, 7), (100, 8)].iter().for_each(|(vertex, id)| pipeline.pin(&vertex.to_string(), *id).unwrap());
    insert(&mut pipeline, &[clique(0..8), clique(100..130), vec![(1, 101)]].concat());
    assert_eq!(pipeline.commit().unwrap().summary.sizes, BTreeMap::from([(7, 8), (8, 30)]));
}

#[test]
fn under_a_size_limit_the_leaves_of_a_hub_are_bundled() {
    let star: Vec<Edge> = (1..300).map(|leaf| (0, leaf)).collect();
    for edges in [star, clique(0..40), planted(600, 1, 5.0, 1.0, 1)] {
        let (mut pipeline, _) = cluster(&edges, Settings::default().min_size(4).max_size(12));
        let last = BTreeSet::from_iter(sizes(&mut pipeline, usize::MAX));
        assert!(last.first() >= Some(&4) && last.last() <= Some(&12), "{last:?}");
    }
    // The limit leaves no room for four vertices that hang on a clique of seventeen, and they are too few on their own.
    let tailed = [clique(0..17), clique(17..21), vec![(0, 17)]].concat();
    let last = sizes(&mut cluster(&tailed, Settings::default().min_size(5).max_size(20)).0, usize::MAX);
    assert!(last.iter().all(|size| (5..=20).contains(size)), "{last:?}");
    assert!(Pipeline::new(Settings::default().min_size(13).max_size(12)).is_err());
}

#[test]
fn the_least_size_holds_on_every_level_and_leaves_the_communities_as_they_are_without_levels() {
    // Three communities, each of twenty groups of fifteen.
    let [first, second, third] = [1, 2, 3].map(|seed| Shape::blocks(&[15; 20], 300.0, 4.0, seed));
    let shape = first.beside(second).beside(third).with_edges([(0, 300), (301, 600)]);
    let (mut free, _) = shape.cluster(Settings::default().levels(true));
    assert!(sizes(&mut free, usize::MAX).iter().any(|&size| size < 25));
    let [(mut flat, _), (mut nested, _)] =
        [false, true].map(|levels| shape.cluster(Settings::default().levels(levels).min_size(25)));
    assert_eq!(communities(&mut flat), communities(&mut nested));
    assert!(sizes(&mut nested, usize::MAX).len() > sizes(&mut nested, 0).len());
    assert!((0..4).flat_map(|depth| sizes(&mut nested, depth)).all(|size| size >= 25));
}
