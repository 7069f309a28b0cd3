//! Solves beside the stream, and what an ordinary epoch does without one.

mod common;

use std::collections::BTreeMap;
use std::net::TcpListener;

use common::*;
use ihara::internal::{Limits, Tuning, audit, tuned};
use ihara::{Cluster, EventKind, Pipeline, Report, Settings};

/// Graphs of a few thousand edges are then solved in the background.
fn as_if_large(settings: Settings) -> Settings {
    tuned(settings, Tuning { limits: Limits { small: 100, large: 400, huge: 1 << 18 }, without: None })
}

/// The reports on a graph whose last `streamed` edges come twenty at a time, without their costs.
fn follow(mut pipeline: Pipeline, edges: &[Edge], streamed: usize) -> Vec<Report> {
    let (stored, rest) = edges.split_at(edges.len() - streamed);
    let report = |part: &[Edge]| {
        insert(&mut pipeline, part);
        let mut report = pipeline.commit().unwrap();
        report.summary.stats = Default::default();
        report
    };
    let reports = [stored].into_iter().chain(rest.chunks(20)).map(report).collect();
    assert_eq!(audit(&mut pipeline).unwrap(), [""; 0]);
    pipeline.finish().unwrap();
    reports
}

/// Each epoch that adopts a solve, with the epoch that the solve saw.
fn adoptions(reports: &[Report]) -> Vec<(u64, u64)> {
    let changes = reports.windows(2).filter(|pair| pair[0].summary.solved_at != pair[1].summary.solved_at);
    changes.map(|pair| (pair[1].summary.epoch, pair[1].summary.solved_at)).collect()
}

#[test]
fn counts_decide_when_a_solve_starts_and_is_adopted() {
    let edges = planted(2200, 3, 10.0, 0.85, 1);
    let reports = follow(Pipeline::new(as_if_large(Settings::default())).unwrap(), &edges, 1000);
    // Over 5% of 10,000 edges have come after 26 epochs, and 2.5% of 10,520 after 14 more.
    assert_eq!(adoptions(&reports), [(40, 26)]);
}

#[test]
fn an_epoch_that_is_itself_a_large_change_is_solved_at_once() {
    let edges = planted(2200, 3, 10.0, 0.85, 1);
    let (mut pipeline, _) = cluster(&edges[..10_000], as_if_large(Settings::default()));
    let mut solved_at = |part: &[Edge]| {
        insert(&mut pipeline, part);
        pipeline.commit().unwrap().summary.solved_at
    };
    // The third epoch starts a solve, which the fourth overtakes.
    let parts = [10_000..10_200, 10_200..10_400, 10_400..10_600, 10_600..11_000];
    assert_eq!(parts.map(|part| solved_at(&edges[part])), [0, 0, 0, 4]);
}

#[test]
fn a_cluster_adopts_what_one_worker_does() {
    for settings in [Settings::default(), Settings::default().resolution(1.0).max_size(60)] {
        let (edges, settings) = (planted(1200, 4, 10.0, 0.8, 2), as_if_large(settings));
        let alone = follow(Pipeline::new(settings.clone().workers(1)).unwrap(), &edges, 900);
        let hosts = [(); 2]
            .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
            .map(|port| port.local_addr().unwrap().to_string());
        let join = |process| Cluster::new(hosts.clone(), process).join(settings.clone().workers(2)).unwrap();
        let together = std::thread::scope(|scope| {
            scope.spawn(|| assert!(join(1).is_none()));
            follow(join(0).unwrap(), &edges, 900)
        });
        assert!(adoptions(&alone).len() >= 2);
        let is_same =
            |(a, b): (&Report, &Report)| (&a.labels, &a.events, &a.summary) == (&b.labels, &b.events, &b.summary);
        assert!(alone.iter().zip(&together).all(is_same));
    }
}

#[test]
fn adoption_seldom_takes_back_a_move_that_the_solve_did_not_see() {
    for settings in [Settings::default(), Settings::default().resolution(1.0)] {
        let reports = follow(Pipeline::new(as_if_large(settings)).unwrap(), &planted(3000, 4, 8.0, 0.75, 3), 4000);
        let (mut moves, mut taken_back) = (0, 0);
        for (adopted, seen) in adoptions(&reports) {
            let labels_after = |epoch: u64| -> BTreeMap<&str, Option<u64>> {
                let labels = reports[..=epoch as usize].iter().flat_map(|report| report.labels.iter());
                labels.map(|label| (label.vertex, label.community)).collect()
            };
            let [then, before, after] = [seen, adopted - 1, adopted].map(labels_after);
            for (vertex, label) in then.iter().filter(|(vertex, label)| before[*vertex] != **label) {
                moves += 1;
                taken_back += usize::from(after[vertex] == *label);
            }
        }
        println!("{taken_back} of {moves}");
        assert!(moves > 100 && 8 * taken_back < moves, "{taken_back} of {moves}");
    }
}

#[test]
fn a_dense_new_group_is_born_at_once_where_no_local_moving_stands() {
    for groups in [3, 1] {
        let edges = planted(6000, groups, 8.0, 0.9, 4);
        let (mut pipeline, _) = cluster(&edges, as_if_large(Settings::default()));
        let mut commit = |change: fn(&mut Pipeline, &[Edge]), edges: &[Edge]| {
            change(&mut pipeline, edges);
            let report = pipeline.commit().unwrap();
            assert_eq!((audit(&mut pipeline).unwrap(), report.summary.solved_at), (Vec::new(), 0));
            (
                Vec::from_iter(report.events.iter().map(|event| event.kind)),
                report.summary.sizes.get(&(groups as u64)).copied(),
            )
        };
        let ring = [clique(7000..7012), vec![(5, 7000)]].concat();
        assert_eq!(commit(insert, &ring), (vec![EventKind::Birth], Some(12)));
        assert_eq!(commit(insert, &[(7020, 7001), (7020, 7002), (7020, 7003), (9, 7020)]), (vec![], Some(13)));
        assert_eq!(commit(insert, &[(7030, 7031), (7031, 7032), (7032, 7030), (7030, 9)]), (vec![], Some(13)));
        let (events, size) = commit(delete, &clique(7000..7012));
        assert!(events.len() == 1 && size.is_none(), "{events:?}");
    }
}

#[test]
fn a_hub_follows_its_edges_though_it_is_not_looked_at_for_each() {
    const HUB: usize = 50_000;
    for settings in [Settings::default(), Settings::default().resolution(1.0)] {
        let spokes = |group: usize| Vec::from_iter((0..5000).map(|at| (HUB, 2 * at + group)));
        let edges = [planted(10_000, 2, 12.0, 0.97, 5), spokes(0)].concat();
        let (mut pipeline, _) = cluster(&edges, settings);
        for (old, new) in spokes(0).chunks(250).zip(spokes(1).chunks(250)).take(13) {
            delete(&mut pipeline, old);
            insert(&mut pipeline, new);
            pipeline.commit().unwrap();
        }
        let labels = communities(&mut pipeline);
        let with_hub = |group: usize| spokes(group).iter().filter(|spoke| labels[&spoke.1] == labels[&HUB]).count();
        assert!(with_hub(1) > 10 * with_hub(0), "{} and {}", with_hub(0), with_hub(1));
    }
}

#[test]
fn a_solve_that_format_4_has_stored_is_taken_up() {
    let (folder, settings) =
        (tempfile::tempdir().unwrap(), as_if_large(Settings::default().weighted(true).levels(true)));
    let edges = planted(200, 2, 12.0, 0.9, 6);
    copy_fixture("format-4/solving", folder.path());
    let mut pipeline = Pipeline::load(&folder, settings).unwrap();
    let solved_at = |part: &[Edge]| {
        insert(&mut pipeline, part);
        pipeline.commit().unwrap().summary.solved_at
    };
    assert_eq!(Vec::from_iter(edges[1070..1090].chunks(10).map(solved_at)), [0, 6]);
    assert_eq!(audit(&mut pipeline).unwrap(), [""; 0]);
    assert!(accuracy(&communities(&mut pipeline), |vertex| vertex % 2) > 0.98);
}
