//! The parts of events, group records and alerts, against a plain model of the graph and its labels.

mod common;

use std::collections::{BTreeMap, BTreeSet};

use common::*;
use ihara::internal::{Limits, Tuning, tuned};
use ihara::{Alert, AlertKind, Pipeline, Report, Settings};
use rand::RngExt;

/// The graph, and the paths that the label records have given.
#[derive(Clone, Default)]
struct Model {
    edges: BTreeSet<Edge>,
    paths: BTreeMap<usize, Vec<u64>>,
}

#[derive(Default, PartialEq)]
struct Group {
    members: BTreeSet<usize>,
    edges: BTreeSet<Edge>,
}

impl Model {
    fn groups(&self) -> BTreeMap<u64, Group> {
        let mut groups = BTreeMap::<u64, Group>::new();
        for (&vertex, path) in &self.paths {
            path.iter().for_each(|&id| _ = groups.entry(id).or_default().members.insert(vertex));
        }
        let path = |vertex| self.paths.get(&vertex).into_iter().flatten();
        for &(u, v) in &self.edges {
            let shared = path(u).zip(path(v)).take_while(|(a, b)| a == b);
            shared.for_each(|(&id, _)| _ = groups.entry(id).or_default().edges.insert((u, v)));
        }
        groups
    }

    /// A group's parent and level.
    fn place(&self, id: u64, member: usize) -> (Option<u64>, u32) {
        let depth = self.paths[&member].iter().position(|&other| other == id).unwrap();
        (depth.checked_sub(1).map(|above| self.paths[&member][above]), depth as u32 + 1)
    }

    /// The degrees of some vertices, falling.
    fn degrees(&self, vertices: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut degrees: BTreeMap<usize, usize> = vertices.map(|vertex| (vertex, 0)).collect();
        for end in self.edges.iter().flat_map(|&(u, v)| [u, v]) {
            degrees.entry(end).and_modify(|degree| *degree += 1);
        }
        let mut degrees = Vec::from_iter(degrees.into_values());
        degrees.sort_unstable_by(|a, b| b.cmp(a));
        degrees
    }
}

fn assert_described(report: &Report, before: &Model, after: &Model) {
    let (old, new, epoch) = (before.groups(), after.groups(), report.summary.epoch);
    let size = |groups: &BTreeMap<u64, Group>, id| groups.get(&id).map_or(0, |group| group.members.len() as u64);
    let latest = |id| new.get(&id).map_or_else(|| (before, &old[&id]), |group| (after, group));
    let stale = old.keys().chain(new.keys()).filter(|id| old.get(id) != new.get(id)).map(|&id| {
        let (model, group) = latest(id);
        let (parent, level) = model.place(id, *group.members.first().unwrap());
        (level, id, parent, size(&new, id))
    });
    let listed = report.groups.iter().map(|group| (group.level, group.group, group.parent, group.size));
    assert_eq!(Vec::from_iter(listed), Vec::from_iter(BTreeSet::from_iter(stale)), "epoch {epoch}");

    for event in &report.events {
        let ids = BTreeSet::from_iter(event.from.iter().chain(&event.to).copied());
        assert!(event.parts.iter().map(|part| part.community).eq(ids), "{event:?}");
        for part in &event.parts {
            let (id, (model, group)) = (part.community, latest(part.community));
            assert_eq!((part.before, part.after), (size(&old, id), size(&new, id)), "epoch {epoch}");
            let top = BTreeSet::from_iter(part.top.iter().map(|id| id.parse::<usize>().unwrap()));
            assert!(
                top.is_subset(&group.members) && top.len() == group.members.len().min(5),
                "epoch {epoch}: {part:?}"
            );
            let tenth = model.degrees(group.members.iter().copied()).get(9).copied().unwrap_or(0);
            assert!(model.degrees(top.into_iter()).iter().all(|&degree| degree >= tenth), "epoch {epoch}: {part:?}");
        }
    }
}

/// Teams that change slowly, beside rings and islands that come and go, and people who lose all their edges.
fn next_edges(epoch: usize, edges: &BTreeSet<Edge>, seed: u64) -> BTreeSet<Edge> {
    let (mut rng, mut edges) = (rng(1000 * seed + epoch as u64), edges.clone());
    if epoch == 0 {
        return planted(600, 6, 10.0, 0.9, seed).into_iter().collect();
    }
    let (gone, fresh) = (rng.random_range(0..600), 600 + 10 * (epoch % 7));
    edges.retain(|&(u, v)| u != gone && v != gone && !(fresh..fresh + 10).contains(&v) && rng.random_bool(0.998));
    edges.extend(planted(600, 6, if epoch == 30 { 3.0 } else { 0.04 }, 0.9, rng.random()));
    edges.extend(clique(fresh..fresh + rng.random_range(0..9)));
    edges.extend(rng.random_bool(0.5).then(|| (rng.random_range(0..600), fresh)));
    edges
}

#[test]
fn parts_and_groups_are_exact_and_alerts_repeat_through_solves_workers_and_restarts() {
    let limits = Limits { small: 100, large: 1000, ..Limits::default() };
    let choices =
        [Settings::default(), Settings::default().max_size(12), Settings::default().islands(true).resolution(2.0)];
    for (settings, seed) in choices.into_iter().zip(1..) {
        let settings = tuned(settings.changed_groups(true).alerts(true), Tuning { limits, without: None });
        let start = |workers| Pipeline::new(settings.clone().workers(workers)).unwrap();
        let (mut steady, mut restarted, folder) = (start(1), start(3), tempfile::tempdir().unwrap());
        let (mut model, mut counts) = (Model::default(), [0; 3]);
        for epoch in 0..60 {
            let before = model.clone();
            model.edges = next_edges(epoch, &before.edges, seed);
            let [report, twin] = [&mut steady, &mut restarted].map(|pipeline| {
                insert(pipeline, &Vec::from_iter(model.edges.difference(&before.edges).copied()));
                delete(pipeline, &Vec::from_iter(before.edges.difference(&model.edges).copied()));
                pipeline.commit().unwrap()
            });
            model.paths.extend(report.labels.iter().map(|label| (label.vertex.parse().unwrap(), label.path.to_vec())));
            assert_described(&report, &before, &model);
            assert_eq!((&report.events, &report.groups, &report.alerts), (&twin.events, &twin.groups, &twin.alerts));
            let seen = [report.events.len(), report.alerts.len(), usize::from(report.summary.solved_at < epoch as u64)];
            counts.iter_mut().zip(seen).for_each(|(count, seen)| *count += seen);
            if epoch % 4 == 1 {
                restarted.save(&folder).unwrap();
                restarted = Pipeline::load(&folder, settings.clone().workers(2 + epoch % 3)).unwrap();
            }
        }
        assert!(counts.iter().all(|&count| count >= 5), "seed {seed}: {counts:?}");
    }
}

/// Follows some graphs, one an epoch, and gives each alert with its epoch.
fn alerts_of(graphs: impl Iterator<Item = Vec<Edge>>, settings: Settings) -> Vec<(u64, Alert)> {
    let (mut pipeline, mut before, mut alerts) =
        (Pipeline::new(settings.alerts(true)).unwrap(), BTreeSet::new(), Vec::new());
    for edges in graphs.map(BTreeSet::from_iter) {
        insert(&mut pipeline, &Vec::from_iter(edges.difference(&before).copied()));
        delete(&mut pipeline, &Vec::from_iter(before.difference(&edges).copied()));
        let report = pipeline.commit().unwrap();
        alerts.extend(report.alerts.into_iter().map(|alert| (report.summary.epoch, alert)));
        before = edges;
    }
    alerts
}

/// Four teams of 12. For each letter: all are `a`part, two have `f`used, the last is on `l`eave, or it is `n`ight.
fn lasting_alerts(story: &str, settings: Settings) -> Vec<(u64, Alert)> {
    let teams = |day| match day {
        'a' => vec![0..12, 12..24, 24..36, 36..48],
        'f' => vec![0..24, 24..36, 36..48],
        'l' => vec![0..12, 12..24, 24..36],
        _ => Vec::new(),
    };
    let mut alerts = alerts_of(story.chars().map(|day| teams(day).into_iter().flat_map(clique).collect()), settings);
    alerts.retain(|(_, alert)| alert.kind != AlertKind::Burst);
    alerts
}

#[test]
fn an_event_is_an_alert_once_it_has_held_and_a_return_is_recognised() {
    use AlertKind::*;
    let alerts = lasting_alerts("aafffaaalllaaa", Settings::default());
    let told = Vec::from_iter(alerts.iter().map(|(epoch, alert)| (*epoch, alert.since, alert.kind, alert.size)));
    assert_eq!(told, [(4, 2, Merge, 12), (7, 5, Split, 12), (10, 8, Death, 12), (13, 11, Birth, 12)]);
    let (death, birth) = (&alerts[2].1, &alerts[3].1);
    assert_eq!((death.resumes, birth.resumes), (None, Some(death.from[0])));
    assert!(death.top.len() == 5 && death.top.iter().all(|id| (36..48).contains(&id.parse::<u32>().unwrap())));
    assert_eq!(lasting_alerts("aaf", Settings::default().alert_after(1))[0].0, 2);
    assert_eq!(lasting_alerts("aafffaaalllaaa", Settings::default().alert_size(13)), []);
}

#[test]
fn an_event_that_is_soon_undone_is_no_alert_and_nor_is_its_undoing() {
    for story in ["affaaaa", "faaffff", "allaaaa", "laallll", "afafafaaaa", "anaaaa"] {
        assert_eq!(lasting_alerts(story, Settings::default()), [], "{story}");
    }
}

/// The epoch and the members of each burst, as a graph grows by some batches.
fn bursts_of(batches: impl Iterator<Item = Vec<Edge>>) -> Vec<(u64, BTreeSet<usize>)> {
    let graphs = batches.scan(Vec::new(), |edges, batch| {
        edges.extend(batch);
        Some(edges.clone())
    });
    let bursts = alerts_of(graphs, Settings::default()).into_iter().filter(|(_, alert)| alert.kind == AlertKind::Burst);
    bursts.map(|(epoch, alert)| (epoch, alert.members.iter().map(|id| id.parse().unwrap()).collect())).collect()
}

#[test]
fn a_ring_inside_a_community_is_a_burst_also_when_it_forms_edge_by_edge() {
    let base = [planted(1000, 2, 8.0, 0.9, 1), clique(2000..2009)].concat();
    let ring = Vec::from_iter(clique(0..8).into_iter().map(|(u, v)| (2 * u, 2 * v)));
    let members = BTreeSet::from_iter((0..16).step_by(2));
    assert_eq!(bursts_of([base.clone(), ring.clone(), vec![(1, 2)]].into_iter()), [(1, members.clone())]);
    let slowly = bursts_of([base].into_iter().chain(ring.into_iter().map(|edge| vec![edge])));
    assert!((1..=2).contains(&slowly.len()) && slowly[slowly.len() - 1].1.len() >= 7, "{slowly:?}");
    assert!(slowly.iter().all(|(_, found)| found.is_subset(&members)));
}

#[test]
fn where_edges_come_as_cliques_only_a_far_larger_one_is_a_burst() {
    let papers =
        |epoch: usize| (0..6).flat_map(move |paper| clique(100 * epoch + 10 * paper..100 * epoch + 10 * paper + 6));
    let batches =
        (0..12).map(|epoch| papers(epoch).chain(clique(5000..if epoch == 9 { 5015 } else { 5000 })).collect());
    assert_eq!(bursts_of(batches), [(9, (5000..5015).collect())]);
}

#[test]
fn start_labels_keep_every_level_from_every_kind_of_file() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("graph"), lines(&planted(400, 4, 8.0, 0.9, 1), "")).unwrap();
    let paths = |flags: &str| {
        let records = run(&folder, &format!("run graph --max-size 10 --emit label,group,alert,epoch {flags}"));
        let labels = records.iter().filter(|record| record["type"] == "label");
        BTreeMap::from_iter(
            labels.map(|label| (label["vertex"].to_string(), label["path"].as_array().unwrap().clone())),
        )
    };
    let first = paths("--labels old.parquet --export old.graphml");
    paths("--labels old.csv --output old.jsonl");
    let kept = |flags: &str| paths(flags).iter().filter(|(vertex, path)| first[*vertex] == **path).count();
    for file in ["old.csv", "old.parquet", "old.graphml", "old.jsonl"] {
        assert!(kept(&format!("--seed 2 --start-labels {file}")) >= 380, "{file}");
    }
    assert!(kept("--seed 2") < 200);

    let newcomers = Vec::from_iter((0..20).map(|at| (19 * at, 1000 + at)));
    std::fs::write(folder.path().join("more"), lines(&[planted(400, 4, 8.0, 0.9, 1), newcomers].concat(), "")).unwrap();
    let records = run(&folder, "run more --max-size 12 --start-labels old.csv --emit label");
    let is_kept = |label: &&serde_json::Value| first.get(&label["vertex"].to_string()) == label["path"].as_array();
    assert!(records.len() == 420 && records.iter().filter(is_kept).count() >= 340);

    // Each level is numbered from 0, so only the communities can keep their ids.
    let rows = (0..400).map(|vertex| format!("{vertex},{},{}\n", vertex % 4, vertex % 3));
    std::fs::write(folder.path().join("own.csv"), "vertex,community,level_2\n".to_owned() + &String::from_iter(rows))
        .unwrap();
    assert!(
        paths("--start-labels own.csv").values().all(|path| path[0].as_u64() < Some(4) && path[1].as_u64() >= Some(4))
    );
}

#[test]
fn an_alert_comes_once_if_its_wait_is_changed_after_a_crash() {
    let epochs = [lines(&[clique(0..9), clique(9..18), clique(18..27)].concat(), ""), lines(&clique(0..9), "- ")];
    let epochs = Vec::from_iter(epochs.into_iter().chain((0..7).map(|_| "9 10\n".to_owned())));
    for (waits, expected) in [([3, 6, 6], 3), ([6, 3, 3], 5)] {
        let (folder, mut start) = (tempfile::tempdir().unwrap(), 0);
        for (wait, end) in waits.into_iter().zip([5, 7, 9]) {
            let flags = format!("--checkpoint state --resume-input continue --every never --alert-after {wait}");
            let mut command = ihara(folder.path(), &format!("run - --emit alert,epoch --output out {flags}"));
            let mut running = Running::start(command.stdin(std::process::Stdio::piped()));
            running.write(&(epochs[std::mem::replace(&mut start, end)..end].join("#commit\n") + "#commit\n"));
            await_epochs(&folder.path().join("out"), end);
        }
        let alerts = records_in(&folder.path().join("out")).into_iter().filter(|record| record["type"] == "alert");
        assert_eq!(Vec::from_iter(alerts.map(|alert| alert["epoch"].clone())), [expected], "{waits:?}");
    }
}

#[test]
fn a_format_5_checkpoint_keeps_its_alerts_its_decay_and_its_edits() {
    let folder = tempfile::tempdir().unwrap();
    copy_fixture("format-5/changes", folder.path());
    let mut pipeline = Pipeline::load(&folder, Settings::saved_in(&folder).unwrap().alerts(true)).unwrap();
    assert_eq!(pipeline.summary().unwrap().edges, 35 + 36 + 9);
    // These complete a ring whose first nine edges are in the snapshot.
    for (u, v) in [("c", "d"), ("c", "e"), ("c", "f"), ("d", "e"), ("d", "f"), ("e", "f")] {
        pipeline.insert(u, v).unwrap();
    }
    let told =
        |report: Report| Vec::from_iter(report.alerts.iter().map(|alert| (alert.kind, alert.size, alert.resumes)));
    let alerts = told(pipeline.commit_at(30.0).unwrap());
    assert!([(AlertKind::Death, 9, None), (AlertKind::Burst, 6, None)].iter().all(|alert| alerts.contains(alert)));
    insert(&mut pipeline, &clique(0..9));
    let alerts =
        Vec::from_iter([40.0, 50.0, 60.0].into_iter().flat_map(|time| told(pipeline.commit_at(time).unwrap())));
    assert!(alerts.contains(&(AlertKind::Birth, 9, Some(2))), "{alerts:?}");
    // Of the first edges, only the one that the log has set again is not ten half-lives old.
    assert_eq!(pipeline.commit_at(1005.0).unwrap().summary.edges, 1 + 15 + 36);
}
