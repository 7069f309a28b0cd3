//! Update streams against a sequential model, and what must hold from epoch to epoch.

mod common;

use std::collections::{BTreeMap, BTreeSet};

use common::*;
use ihara::{EventKind, Method, Pipeline, Report, Settings, Update};
use rand::RngExt;

/// Each pair's times of insertion.
#[derive(Default)]
struct Model(BTreeMap<Edge, Vec<f64>>);

impl Model {
    /// Says whether the update was ignored.
    fn apply(&mut self, (u, v): Edge, delete: bool, time: f64, window: f64) -> bool {
        if u == v {
            return true;
        }
        let times = self.0.entry((u.min(v), u.max(v))).or_default();
        if !delete {
            times.push(time);
            times.sort_by(f64::total_cmp);
            return false;
        }
        times.retain(|&other| other >= time - window);
        times.drain(..times.len().min(1)).count() == 0
    }

    fn neighbours(&mut self, horizon: f64) -> BTreeMap<usize, BTreeSet<String>> {
        let mut neighbours: BTreeMap<usize, BTreeSet<String>> = BTreeMap::new();
        for (&(u, v), times) in &mut self.0 {
            times.retain(|&time| time >= horizon);
            for (from, to) in [(u, v), (v, u)].into_iter().filter(|_| !times.is_empty()) {
                neighbours.entry(from).or_default().insert(to.to_string());
            }
        }
        neighbours
    }
}

/// Runs a random mix of updates, checks every epoch against the model, and returns the reports.
fn follow(seed: u64, window: Option<f64>, settings: Settings) -> Vec<Report> {
    let (vertices, first) = if seed.is_multiple_of(2) { (40, 60) } else { (900, 4000) };
    let mut pipeline = Pipeline::new(window.map_or(settings.clone(), |window| settings.window(window))).unwrap();
    let (mut rng, mut model, mut labels, mut clock) = (rng(seed), Model::default(), BTreeMap::new(), 0.0);
    let (pool, window) = (planted(vertices, 3, 10.0, 0.85, seed), window.unwrap_or(f64::INFINITY));
    let mut epoch = |updates: usize, deletions: f64| {
        let mut ignored = 0;
        for _ in 0..updates {
            let (u, v) = pool[rng.random_range(0..pool.len())];
            let (u, v) = [(u, v), (v, u), (u, u), (u, vertices + v % 7)]
                [[0, 0, 0, 0, 1, 1, 1, 1, 2, 3][rng.random_range(0..10)]];
            let (delete, time) = (rng.random_bool(deletions), clock - f64::from(rng.random_range(0..3)));
            ignored += u64::from(model.apply((u, v), delete, time, window));
            let (source, target, update) =
                (u.to_string(), v.to_string(), if delete { Update::delete } else { Update::insert });
            pipeline.update(update(&source, &target).at(time).weight(1.0 + (u % 3) as f64)).unwrap();
            clock += 1.0;
        }
        let (report, graph) = (pipeline.commit_at(clock).unwrap(), model.neighbours(clock - window));
        let (summary, arcs) = (&report.summary, graph.values().map(BTreeSet::len).sum::<usize>());
        assert_eq!((summary.vertices, summary.edges, summary.ignored), (graph.len() as u64, arcs as u64 / 2, ignored));
        for vertex in (0..vertices + 7).rev().step_by(vertices / 10) {
            let (name, expected) = (vertex.to_string(), graph.get(&vertex).cloned().unwrap_or_default());
            assert_eq!(pipeline.degree(&name).unwrap(), expected.len() as u64);
            assert_eq!(
                BTreeSet::from_iter(pipeline.neighbours(&name).unwrap().into_iter().map(String::from)),
                expected
            );
        }
        for label in report.labels.iter() {
            let vertex: usize = label.vertex.parse().unwrap();
            let old = labels.remove(&vertex);
            assert_ne!(old.flatten(), label.community, "only changes are reported");
            labels.extend(label.community.map(|community| (vertex, Some(community))));
        }
        assert_eq!(labels, labelled(&mut pipeline));
        assert!(labels.keys().all(|vertex| graph.contains_key(vertex)));
        let sizes = labels.values().flatten().fold(BTreeMap::new(), |mut sizes, &id| {
            *sizes.entry(id).or_default() += 1;
            sizes
        });
        assert_eq!(summary.sizes, sizes);
        report
    };
    let mut reports = vec![epoch(first, 0.0)];
    reports.extend((0..24).map(|at| epoch([1, 30, 8, 120][at % 4], [0.3, 0.8][at / 12])));
    reports.iter_mut().for_each(|report| report.summary.stats = Default::default());
    reports
}

#[test]
fn any_stream_gives_the_models_graph_and_the_same_reports_on_any_number_of_workers() {
    let plain = Settings::default;
    let cases = [
        (None, plain()),
        (None, plain()),
        (Some(50.0), plain()),
        (Some(3900.0), plain()),
        (Some(90.0), plain().weighted(true)),
        (None, plain().weighted(true)),
        (None, plain().method(Method::Spectral)),
        (None, plain().groups(20)),
    ];
    for ((window, settings), seed) in cases.into_iter().zip(0..) {
        let [one, others @ ..] = [1, 2, 7].map(|workers| follow(seed, window, settings.clone().workers(workers)));
        for (a, b) in others.iter().flat_map(|other| one.iter().zip(other)) {
            assert_eq!((&a.summary, &a.events, &a.labels), (&b.summary, &b.events, &b.labels), "seed {seed}");
        }
    }
}

#[test]
fn workers_that_finish_each_others_kernels_change_no_result() {
    let edges = planted(40_000, 3, 6.0, 0.8, 1);
    for weighted in [false, true] {
        let [one, two] = [1, 2].map(|workers| {
            let mut pipeline = Pipeline::new(Settings::default().weighted(weighted).workers(workers)).unwrap();
            for (u, v) in &edges {
                let weight = 1.0 + ((u + v) % 4) as f64;
                pipeline.update(Update::insert(&u.to_string(), &v.to_string()).weight(weight)).unwrap();
            }
            let mut report = pipeline.commit().unwrap();
            report.summary.stats = Default::default();
            report
        });
        assert_eq!((one.summary.communities, &one.summary), (3, &two.summary));
        assert!(one.labels == two.labels);
    }
}

#[test]
fn labels_kept_up_locally_are_as_good_as_a_fresh_runs() {
    let edges = planted(10_000, 2, 4.0, 0.88, 1);
    let (mut pipeline, _) = cluster(&edges[..19_600], Settings::default());
    for at in (0..400).step_by(40) {
        insert(&mut pipeline, &edges[19_600 + at..][..40]);
        delete(&mut pipeline, &edges[at..][..40]);
        assert_eq!(pipeline.commit().unwrap().summary.solved_at, 0);
    }
    let (kept, fresh) = (communities(&mut pipeline), communities(&mut cluster(&edges[400..], Settings::default()).0));
    let agreement = accuracy(&labelled(&mut pipeline), |vertex| fresh[&vertex].map_or(0, |id| id as usize));
    let loss = accuracy(&fresh, |vertex| vertex % 2) - accuracy(&kept, |vertex| vertex % 2);
    assert!(agreement > 0.98 && loss < 0.005, "agreement {agreement}, loss {loss}");
}

#[test]
fn the_work_of_an_epoch_does_not_grow_with_the_graph() {
    let [small, large] = [5000, 50_000].map(|vertices| {
        let edges = planted(vertices, 2, 4.0, 0.88, 2);
        let (mut pipeline, _) = cluster(&edges[300..], Settings::default());
        insert(&mut pipeline, &edges[..300]);
        pipeline.commit().unwrap().summary.stats
    });
    assert!(large.matvecs == 0 && large.messages > 0 && large.messages < 2 * small.messages, "{small:?} and {large:?}");
}

#[test]
fn a_merge_and_a_split_are_one_event_each_and_leave_the_other_ids_alone() {
    let (mut pipeline, _) = cluster(&planted(4000, 4, 10.0, 0.85, 3), Settings::default());
    let bridges: Vec<Edge> =
        planted(2000, 2, 8.0, 0.0, 4).into_iter().map(|(u, v)| (u / 2 * 4 + u % 2, v / 2 * 4 + v % 2)).collect();
    let before = communities(&mut pipeline);
    for (change, kind, count) in
        [(insert as fn(&mut Pipeline, &[Edge]), EventKind::Merge, 3), (delete, EventKind::Split, 4)]
    {
        let reports = bridges.chunks(200).map(|part| (change(&mut pipeline, part), pipeline.commit().unwrap()).1);
        let reports: Vec<Report> = reports.collect();
        assert_eq!(Vec::from_iter(reports.iter().flat_map(|report| &report.events).map(|event| event.kind)), [kind]);
        assert_eq!(reports.last().unwrap().summary.communities, count);
    }
    let kept =
        communities(&mut pipeline).into_iter().filter(|(vertex, id)| vertex % 4 >= 2 && before.get(vertex) == Some(id));
    assert!(kept.count() > 1950);
}

#[test]
fn structure_that_dissolves_is_seen_to() {
    let (mut pipeline, _) = cluster(&planted(3000, 2, 6.0, 0.9, 5), Settings::default());
    let noise = planted(3000, 1, 30.0, 1.0, 6);
    let counts: Vec<usize> = noise
        .chunks(1500)
        .map(|part| (insert(&mut pipeline, part), pipeline.commit().unwrap()).1.summary.communities)
        .collect();
    assert!(counts[0] == 2 && counts[counts.len() - 1] == 1 && counts.is_sorted_by(|a, b| a >= b), "{counts:?}");
}

#[test]
fn a_refused_update_loses_nothing() {
    let mut pipeline = Pipeline::new(Settings::default().weighted(true)).unwrap();
    pipeline.insert("a", "b").unwrap();
    for update in [Update::insert("a", "c").weight(0.0), Update::insert("a", "c").at(f64::NAN)] {
        assert!(pipeline.update(update).unwrap_err().to_string().contains("\"c\""));
    }
    let summary = pipeline.commit().unwrap().summary;
    assert_eq!((summary.updates, summary.vertices), (1, 2));
}

#[test]
fn a_small_group_that_arrives_or_leaves_is_seen_in_that_epoch() {
    let (mut pipeline, _) = cluster(&planted(6000, 2, 8.0, 0.9, 7), Settings::default());
    insert(&mut pipeline, &[clique(9000..9020), vec![(0, 9000)]].concat());
    let report = pipeline.commit().unwrap();
    assert_eq!((report.events[0].kind, report.summary.eigenvalues[0].round()), (EventKind::Birth, 18.0));
    delete(&mut pipeline, &clique(9000..9020));
    let report = pipeline.commit().unwrap();
    assert_eq!((report.events[0].kind, report.summary.eigenvalues[0].round()), (EventKind::Death, 8.0));
}

#[test]
fn a_load_that_is_folded_in_by_parts_gives_the_report_of_a_whole_one() {
    let edges = planted(3000, 3, 8.0, 0.85, 8);
    for weighted in [false, true] {
        let [whole, parts] = [usize::MAX, 1000].map(|updates| {
            let mut pipeline = Pipeline::new(Settings::default().weighted(weighted)).unwrap();
            ihara::internal::absorb_every(&mut pipeline, updates);
            delete(&mut pipeline, &edges[..10]);
            insert(&mut pipeline, &[&edges[..], &edges[..2000]].concat());
            delete(&mut pipeline, &edges[1000..3000]);
            assert_eq!(pipeline.degree(&edges[0].0.to_string()).unwrap() > 0, updates == 1000);
            let mut report = pipeline.commit().unwrap();
            report.summary.stats = Default::default();
            report
        });
        assert_eq!((&parts.summary, parts.summary.edges), (&whole.summary, 11_000));
        assert!(parts.labels == whole.labels);
    }
}
