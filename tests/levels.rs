//! Local moving and description length, on the shapes of graph that are no block model.

mod common;

use std::collections::{BTreeMap, BTreeSet};

use common::*;
use ihara::{EventKind, Evidence, Pipeline, Report, Settings, Update};
use rand::RngExt;

/// Groups of `size` consecutive vertices, in groups of `branching`. A vertex has 10 edges in its group, 4 in the group
/// above, and 1 anywhere.
fn nested(tops: usize, branching: usize, size: usize, seed: u64) -> Vec<Edge> {
    let (mut rng, vertices, mut edges) = (rng(seed), tops * branching * size, BTreeSet::new());
    for (span, links) in [(size, 10), (branching * size, 4), (vertices, 1)] {
        for _ in 0..vertices * links / 2 {
            let u = rng.random_range(0..vertices);
            let v = u / span * span + rng.random_range(0..span);
            edges.extend((u != v).then_some((u.min(v), u.max(v))));
        }
    }
    let mut edges = Vec::from_iter(edges);
    rand::seq::SliceRandom::shuffle(&mut edges[..], &mut rng);
    edges
}

/// Cliques of six, with as many random edges between them.
fn linked_cliques(count: usize) -> Vec<Edge> {
    let mut rng = rng(1);
    let links = (0..count).map(|_| (rng.random_range(0..6 * count), rng.random_range(0..6 * count)));
    (0..count).flat_map(|at| clique(6 * at..6 * at + 6)).chain(links.filter(|(u, v)| u / 6 != v / 6)).collect()
}

/// Each vertex's group at a depth, or its last one.
fn level(pipeline: &mut Pipeline, depth: usize) -> BTreeMap<usize, Option<u64>> {
    let labels = pipeline.labels().unwrap();
    labels
        .iter()
        .map(|label| (label.vertex.parse().unwrap(), label.path.get(depth).or(label.path.last()).copied()))
        .collect()
}

fn modularity(edges: &[Edge], labels: &BTreeMap<usize, Option<u64>>) -> f64 {
    let (mut volumes, total) = (BTreeMap::<_, f64>::new(), 2.0 * edges.len() as f64);
    edges.iter().flat_map(|(u, v)| [u, v]).for_each(|vertex| *volumes.entry(labels[vertex]).or_default() += 1.0);
    let inside = edges.iter().filter(|(u, v)| labels[u] == labels[v]).count() as f64;
    2.0 * inside / total - volumes.values().map(|volume| (volume / total).powi(2)).sum::<f64>()
}

fn kinds(report: &Report) -> Vec<EventKind> {
    report.events.iter().map(|event| event.kind).collect()
}

#[test]
fn thousands_of_small_groups_are_not_merged_by_chance_on_any_number_of_workers() {
    let edges = linked_cliques(3000);
    let [(mut pipeline, one), (_, three)] = [1, 3].map(|workers| cluster(&edges, Settings::default().workers(workers)));
    assert!(one.labels == three.labels && one.summary.evidence == Evidence::DescriptionLength);
    assert!(accuracy(&communities(&mut pipeline), |vertex| vertex / 6) > 0.999, "{}", one.summary.communities);
}

#[test]
fn triangles_and_pairs_on_their_own_are_each_a_community() {
    let edges: Vec<Edge> = (0..40).flat_map(|at| clique(3 * at..3 * at + 2 + at % 2)).collect();
    assert_eq!(accuracy(&communities(&mut cluster(&edges, Settings::default()).0), |vertex| vertex / 3), 1.0);
}

#[test]
fn levels_are_found_without_changing_the_communities() {
    let edges = nested(4, 6, 50, 1);
    let (mut pipeline, report) = cluster(&edges, Settings::default().levels(true));
    assert_eq!(level(&mut pipeline, 0), communities(&mut cluster(&edges, Settings::default()).0));
    assert!((report.summary.modularity - modularity(&edges, &level(&mut pipeline, 0))).abs() < 1e-5);
    assert!(accuracy(&level(&mut pipeline, 0), |vertex| vertex / 300) > 0.99);
    assert!(accuracy(&level(&mut pipeline, 1), |vertex| vertex / 50) > 0.97);
    assert!(report.labels.iter().all(|label| label.path.len() == 2));
}

#[test]
fn the_size_limit_divides_even_a_clique_a_star_and_noise() {
    let star: Vec<Edge> = (1..300).map(|leaf| (0, leaf)).collect();
    for edges in [clique(0..40), star, planted(600, 1, 8.0, 1.0, 1)] {
        let (mut pipeline, report) = cluster(&edges, Settings::default().max_size(25));
        let mut sizes = BTreeMap::<_, u32>::new();
        level(&mut pipeline, usize::MAX).into_values().for_each(|leaf| *sizes.entry(leaf).or_default() += 1);
        assert!(report.summary.communities == 1 && sizes.values().all(|&size| size <= 25), "{sizes:?}");
    }
}

#[test]
fn a_resolution_divides_noise_and_a_higher_one_divides_it_more() {
    let edges = planted(1500, 1, 6.0, 1.0, 2);
    let [low, high] =
        [1.0, 4.0].map(|resolution| cluster(&edges, Settings::default().resolution(resolution)).1.summary);
    assert!(low.modularity > 0.37 && low.evidence == Evidence::Modularity && high.communities > 2 * low.communities);
}

#[test]
fn any_number_of_groups_can_be_asked_for() {
    let edges = linked_cliques(600);
    for groups in [7, 300, 900] {
        assert_eq!(cluster(&edges, Settings::default().groups(groups)).1.summary.communities, groups);
    }
    let folder = folder_with(&[("graph", &lines(&clique(0..9), ""))]);
    assert!(notes(&folder, "run graph --groups 50").contains("--groups 50 cannot be met"));
}

#[test]
fn a_full_matrix_has_groups_only_if_its_weights_do() {
    for (contrast, groups) in [(0.2, 5), (0.0, 1)] {
        let (mut pipeline, mut rng) = (Pipeline::new(Settings::default().weighted(true)).unwrap(), rng(3));
        for (u, v) in clique(0..220) {
            let weight = rng.random_range(0.2..0.6) + contrast * f64::from(u % 5 == v % 5);
            pipeline.update(Update::insert(&u.to_string(), &v.to_string()).weight(weight)).unwrap();
        }
        assert_eq!(pipeline.commit().unwrap().summary.communities, groups);
    }
}

#[test]
fn users_stay_with_their_items_and_islands_stay_apart() {
    let mut rng = rng(4);
    let mut purchase =
        |user: usize| (user, 900 + 3 * rng.random_range(0..80) + (user + usize::from(rng.random_bool(0.1))) % 3);
    let edges: Vec<Edge> =
        (0..7200).map(|at| purchase(at / 8)).chain(clique(2000..2003)).chain(clique(2003..2008)).collect();
    let mut found = communities(&mut cluster(&edges, Settings::default()).0);
    let islands = found.split_off(&2000);
    assert!(accuracy(&found, |vertex| vertex % 3) > 0.97);
    assert!(
        islands[&2003].is_some()
            && islands.values().flatten().all(|id| !found.values().any(|other| *other == Some(*id)))
    );
}

#[test]
fn a_birth_and_a_split_need_no_solve() {
    let bridge = [(9000, 9008)];
    let (mut pipeline, _) = cluster(
        &[nested(4, 6, 50, 5), clique(9000..9008), clique(9008..9013), bridge.into()].concat(),
        Settings::default(),
    );
    insert(&mut pipeline, &[clique(8000..8008), vec![(0, 8000)]].concat());
    let birth = pipeline.commit().unwrap();
    assert_eq!((kinds(&birth), birth.labels.len(), birth.summary.solved_at), (vec![EventKind::Birth], 8, 0));
    let before = communities(&mut pipeline);
    delete(&mut pipeline, &bridge);
    let (split, after) = (pipeline.commit().unwrap(), communities(&mut pipeline));
    assert_eq!((kinds(&split), split.summary.solved_at), (vec![EventKind::Split], 0));
    assert!(before[&9008] == before[&9000] && after[&9000] == before[&9000] && after[&9008] != after[&9000]);
}

#[test]
fn a_stream_with_expiries_ends_as_well_as_a_fresh_run_and_keeps_its_ids_on_every_level() {
    let (old, new) = (nested(4, 6, 50, 6), nested(4, 6, 50, 7));
    let mut pipeline = Pipeline::new(Settings::default().levels(true).window(old.len() as f64)).unwrap();
    let (mut first, mut events) = (BTreeMap::new(), 0);
    for (time, (u, v)) in old.iter().chain(&new).enumerate() {
        pipeline.update(Update::insert(&u.to_string(), &v.to_string()).at(time as f64)).unwrap();
        if time == old.len() {
            pipeline.commit().unwrap();
            first = level(&mut pipeline, 1);
        } else if time > old.len() && time % 100 == 0 {
            events += pipeline.commit().unwrap().events.len();
        }
    }
    let (kept, fresh) = (pipeline.commit().unwrap().summary, cluster(&new, Settings::default()).1.summary);
    let same = level(&mut pipeline, 1).into_iter().filter(|(vertex, id)| first.get(vertex) == Some(id)).count();
    assert!(events == 0 && same > 1140 && kept.modularity > fresh.modularity - 0.005, "{events} events, {same} kept");
}

#[test]
fn changed_sizes_replay_to_all_sizes() {
    let edges = linked_cliques(300);
    let folder = folder_with(&[("stream", &(lines(&edges, "") + &lines(&edges[..900], "-\t")))]);
    let [all, changed] = ["all", "changed"]
        .map(|which| column(&run(&folder, &format!("run stream --batch 90 --sizes {which}")), "sizes"));
    let mut replayed = serde_json::Map::new();
    for (all, changed) in all.iter().zip(&changed) {
        replayed.extend(changed.as_object().unwrap().clone());
        replayed.retain(|_, size| size != 0);
        assert_eq!(&replayed, all.as_object().unwrap());
    }
    assert!(changed.last().unwrap().as_object().unwrap().len() < 40 && replayed.len() > 200);
}

#[test]
fn start_labels_keep_their_ids_and_wait_for_their_vertices() {
    let mut pipeline = Pipeline::new(Settings::default()).unwrap();
    (0..1806).for_each(|vertex| pipeline.start_label(&vertex.to_string(), 5000 - vertex / 6).unwrap());
    for edges in [linked_cliques(300), clique(1800..1806), clique(7000..7006)] {
        insert(&mut pipeline, &edges);
        pipeline.commit().unwrap();
    }
    let expected = |vertex: usize| Some(if vertex < 7000 { 5000 - vertex as u64 / 6 } else { 5001 });
    assert!(communities(&mut pipeline).into_iter().all(|(vertex, id)| id == expected(vertex)));
    assert!(pipeline.start_label("late", 1).is_err());
}

#[test]
fn newcomers_with_a_start_label_do_not_take_its_id_from_those_who_have_it() {
    let mut pipeline = Pipeline::new(Settings::default()).unwrap();
    (0..6).chain(20..29).for_each(|vertex| pipeline.start_label(&vertex.to_string(), 7).unwrap());
    for edges in [[clique(0..6), clique(10..18)].concat(), clique(20..29)] {
        insert(&mut pipeline, &edges);
        pipeline.commit().unwrap();
    }
    assert!(communities(&mut pipeline).into_iter().all(|(vertex, id)| (id == Some(7)) == (vertex < 6)));
}

#[test]
fn pins_teach_a_graph_that_is_below_the_threshold() {
    let edges = planted(8000, 2, 3.0, 0.76, 8);
    assert_eq!(cluster(&edges, Settings::default()).1.summary.communities, 1);
    let mut pipeline = Pipeline::new(Settings::default()).unwrap();
    (0..8000).step_by(5).for_each(|vertex| pipeline.pin(&vertex.to_string(), 7 + vertex % 2).unwrap());
    insert(&mut pipeline, &edges);
    pipeline.commit().unwrap();
    let (pinned, rest): (Vec<_>, Vec<_>) =
        communities(&mut pipeline).into_iter().partition(|(vertex, _)| vertex % 5 == 0);
    let right = |labels: &[(usize, Option<u64>)]| {
        labels.iter().filter(|(vertex, id)| *id == Some(7 + *vertex as u64 % 2)).count()
    };
    assert!(
        right(&pinned) == pinned.len() && 100 * right(&rest) > 66 * rest.len(),
        "{} of {}",
        right(&rest),
        rest.len()
    );
}

#[test]
fn a_bad_row_of_given_communities_is_named() {
    for (table, place) in [
        ("vertex\tcommunity\na\t1\nb\tred\n", "given:3"),
        ("a\t1\nb\t2\na\t2\n", "given:3"),
        ("vertex,community\na,1\nb\n", "given:3"),
    ] {
        let folder = folder_with(&[("graph", "a b\n"), ("given", table)]);
        for flag in ["--pin", "--start-labels"] {
            assert_fails(ihara(folder.path(), &format!("run graph {flag} given")).output().unwrap(), 1, place);
        }
    }
}

#[test]
fn one_pin_names_a_whole_community() {
    for (edges, groups) in [(planted(300, 3, 12.0, 0.9, 9), 3), (planted(1200, 40, 12.0, 0.9, 9), 40)] {
        let mut pipeline = Pipeline::new(Settings::default()).unwrap();
        (0..3).for_each(|vertex| pipeline.pin(&vertex.to_string(), 100 + vertex).unwrap());
        insert(&mut pipeline, &edges);
        assert_eq!(pipeline.commit().unwrap().summary.communities, groups);
        let found = communities(&mut pipeline);
        assert!((0..3).all(|vertex| found[&(vertex + groups)] == Some(100 + vertex as u64)));
    }
}

/// The first report on a graph with some pins.
fn pinned(edges: &[Edge], pins: &[(usize, u64)], settings: Settings) -> ihara::Report {
    let mut pipeline = Pipeline::new(settings).unwrap();
    pins.iter().for_each(|(vertex, id)| pipeline.pin(&vertex.to_string(), *id).unwrap());
    insert(&mut pipeline, edges);
    pipeline.commit().unwrap()
}

#[test]
fn pins_work_where_some_workers_have_no_vertex() {
    let [alone, together] =
        [1, 4].map(|workers| pinned(&clique(0..12), &[(0, 7), (1, 9)], Settings::default().workers(workers)));
    assert!(alone.summary.communities == 2 && alone.labels == together.labels);
}

#[test]
fn pins_leave_other_communities_and_the_cap_alone() {
    let triangles: Vec<Edge> = (0..20).flat_map(|at| clique(3 * at..3 * at + 3)).collect();
    let summary = pinned(&triangles, &[(0, 7), (1, 9), (2, 7)], Settings::default()).summary;
    assert_eq!((summary.communities, summary.sizes.values().sum::<u64>()), (21, 60));
    // Both pins lie in one planted group.
    let report = pinned(&planted(300, 2, 12.0, 0.9, 9), &[(0, 7), (2, 9)], Settings::default().max_groups(2));
    assert_eq!(Vec::from_iter(report.summary.sizes.into_keys()), [7, 9]);
}

#[test]
fn a_few_start_labels_make_no_communities_in_noise() {
    let mut pipeline = Pipeline::new(Settings::default()).unwrap();
    (0..3).for_each(|vertex| pipeline.start_label(&vertex.to_string(), vertex).unwrap());
    insert(&mut pipeline, &planted(2000, 1, 5.0, 1.0, 3));
    assert_eq!(pipeline.commit().unwrap().summary.communities, 1);
}

#[test]
fn a_given_number_of_groups_keeps_its_own_answer() {
    let (edges, settings) = (planted(1600, 40, 12.0, 0.8, 5), Settings::default().groups(5));
    let first = communities(&mut cluster(&edges, settings.clone()).0);
    let mut pipeline = Pipeline::new(settings).unwrap();
    first.iter().for_each(|(vertex, id)| pipeline.start_label(&vertex.to_string(), id.unwrap()).unwrap());
    insert(&mut pipeline, &edges);
    pipeline.commit().unwrap();
    let moved = communities(&mut pipeline).iter().filter(|(vertex, id)| first[vertex] != **id).count();
    assert!(moved < 32, "{moved} vertices moved");
}

#[test]
fn large_groups_with_half_of_their_edges_outside_are_not_joined() {
    for (vertices, groups, inside, least) in [(24_000, 150, 0.45, 0.85), (24_000, 40, 0.5, 0.85)] {
        let edges = planted(vertices, groups, 10.0, inside, 1);
        let found = accuracy(&communities(&mut cluster(&edges, Settings::default()).0), |vertex| vertex % groups);
        assert!(found > least, "{groups} groups: {found}");
    }
}

/// Packages of 30 files with 9 symbols each, and a few calls that mostly stay in their package.
#[test]
fn the_branches_of_a_graph_that_is_nearly_a_tree_stay_whole() {
    const PACKAGE: usize = 301;
    const VERTICES: usize = 40 * PACKAGE;
    let parent = |vertex: usize| match vertex % PACKAGE {
        0 => VERTICES,
        place @ 1..=30 => vertex - place,
        place => vertex - place + 1 + place % 30,
    };
    for seed in 0..3 {
        let (mut rng, mut edges) = (rng(seed), Vec::from_iter((0..VERTICES).map(|vertex| (vertex, parent(vertex)))));
        for _ in 0..3 * VERTICES / 10 {
            let caller = rng.random_range(0..40);
            let callee = if rng.random_bool(0.9) { caller } else { rng.random_range(0..40) };
            let [u, v] = [caller, callee].map(|package| package * PACKAGE + rng.random_range(31..PACKAGE));
            edges.extend((u != v).then_some((u, v)));
        }
        rand::seq::SliceRandom::shuffle(&mut edges[..], &mut rng);
        let found = accuracy(&communities(&mut cluster(&edges, Settings::default()).0), |vertex| vertex / PACKAGE % 40);
        assert!(found > 0.95, "seed {seed}: {found}");
    }
}

#[test]
fn splinters_that_save_nothing_stay_in_their_camp_through_later_solves() {
    let mut edges = planted(1000, 2, 24.0, 0.92, 1);
    // Hubs keep the spectrum from deciding, and modularity gains by cutting off each pair.
    edges
        .extend((0..1000).flat_map(|vertex| (0..1 + vertex % 3).map(move |hub| (1000 + 2 * hub + vertex % 2, vertex))));
    rand::seq::SliceRandom::shuffle(&mut edges[..], &mut rng(1));
    let later = edges.split_off(edges.len() - 1500);
    edges.extend((0..4).flat_map(|pair| [(2000 + 2 * pair, 2001 + 2 * pair), (2000 + 2 * pair, pair)]));
    let (mut pipeline, first) = cluster(&edges, Settings::default());
    insert(&mut pipeline, &later);
    let second = pipeline.commit().unwrap();
    assert_eq!((first.summary.communities, first.summary.evidence), (2, Evidence::DescriptionLength));
    assert_eq!((second.summary.solved_at, kinds(&second)), (1, vec![]));
}

#[test]
fn newcomers_to_a_dense_graph_form_a_community_whatever_the_margin() {
    for settings in [Settings::default(), Settings::default().resolution(1.0)] {
        let (mut pipeline, _) = cluster(&[clique(0..40), clique(40..80)].concat(), settings);
        insert(&mut pipeline, &clique(80..140));
        assert_eq!(Vec::from_iter(pipeline.commit().unwrap().summary.sizes.into_values()), [40, 40, 60]);
    }
}
