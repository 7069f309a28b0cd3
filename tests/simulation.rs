//! Graphs of unlike kinds come and go on the same vertices, under all kinds of settings, with edits, windows, decay
//! and resumes.
//!
//! After every epoch the engine's invariants must hold, the graph must be that of a plain model, and the replayed labels
//! must give the sizes. A twin on another number of workers, which is never resumed, must give the same reports,
//! whether or not a solve was running in the background. `log.rs` does the same for kills and torn logs.
//!
//! `IHARA_SEEDS=100..2000 cargo test --release --test simulation` tries more streams.

mod common;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use common::model::{Ageing, Graph, Op, Step};
use common::*;
use ihara::internal::{Limits, Tuning, tuned};
use ihara::{Pipeline, Report, Settings};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

/// The edges of one of nine kinds of graph on about so many vertices.
fn layer(rng: &mut Xoshiro256PlusPlus, vertices: usize) -> Vec<Edge> {
    let (seed, kind) = (rng.random(), rng.random_range(0..9));
    let mut any = |limit: usize| rng.random_range(0..limit);
    let mut edges: Vec<Edge> = match kind {
        0 => planted(vertices, 2 + any(5), 9.0, 0.85, seed),
        1 => planted(vertices, 1, 1.5 + any(5) as f64, 1.0, seed),
        // Bipartite.
        2 => planted(vertices, 2, 6.0, 0.0, seed),
        // Many small modules under three hubs.
        3 => [planted(vertices, vertices / 20, 7.0, 0.95, seed), (3..vertices).map(|v| (any(3), v)).collect()].concat(),
        4 => (0..vertices / 8).flat_map(|at| clique(8 * at..8 * at + 2 + any(7))).collect(),
        // Nearly a tree.
        5 => (1..vertices + vertices / 20).map(|v| (any(v.min(vertices)), v % vertices)).collect(),
        // Degrees with a heavy tail.
        6 => (0..4 * vertices).map(|_| (any(vertices).pow(3) / vertices.pow(2), any(vertices))).collect(),
        // Three groups that differ in degree, and a hub that belongs to none.
        7 => {
            let blocks =
                planted(vertices, 3, 7.0, 0.9, seed).into_iter().filter(|(u, v)| u % 3 > 0 || (u + v) % 2 == 0);
            blocks.chain((1..vertices).step_by(5).map(|v| (0, v))).collect()
        }
        _ => clique(0..10 + any(40)),
    };
    edges.retain(|(u, v)| u != v);
    if any(2) == 0 {
        edges.shuffle(rng);
    }
    edges
}

/// The graph, and each vertex's path as the reports have given it.
#[derive(Default)]
struct Model {
    graph: Graph,
    paths: BTreeMap<usize, Vec<u64>>,
    ended: BTreeSet<u64>,
    sizes: BTreeMap<u64, u64>,
}

impl Model {
    /// Ids below `given` are the user's, and may return.
    fn check(&mut self, report: &Report, given: u64) {
        let edges = self.graph.weights();
        let vertices: BTreeSet<usize> = edges.keys().flat_map(|&(u, v)| [u, v]).collect();
        assert_eq!((report.summary.vertices, report.summary.edges), (vertices.len() as u64, edges.len() as u64));
        for label in report.labels.iter() {
            let vertex = label.vertex.parse().unwrap();
            assert_ne!(self.paths.remove(&vertex).unwrap_or_default(), label.path, "only changes are reported");
            self.paths.extend(label.community.map(|_| (vertex, label.path.to_vec())));
        }
        assert!(self.paths.keys().all(|vertex| vertices.contains(vertex)));
        let mut sizes = BTreeMap::new();
        self.paths.values().for_each(|path| *sizes.entry(path[0]).or_insert(0) += 1);
        assert_eq!((&report.summary.sizes, report.summary.communities), (&sizes, sizes.len()));

        let before = std::mem::replace(&mut self.sizes, sizes);
        let named: BTreeSet<u64> =
            report.events.iter().flat_map(|event| event.from.iter().chain(&event.to)).copied().collect();
        for id in
            before.keys().chain(self.sizes.keys()).filter(|id| before.contains_key(id) != self.sizes.contains_key(id))
        {
            assert!(named.contains(id), "community {id} came or went without an event");
        }
        self.ended.extend(before.keys().filter(|&&id| id >= given && !self.sizes.contains_key(&id)));
        assert!(self.sizes.keys().all(|id| !self.ended.contains(id)), "ids are never reused");
    }
}

/// The kinds of settings, which the seeds take in turn.
const KINDS: u64 = 10;

/// Returns how many solves were adopted after a resume had begun them again.
fn simulate(seed: u64) -> usize {
    let mut rng = rng(seed);
    let vertices = [60, 700, 2400][rng.random_range(0..3)];
    let window = rng.random_bool(0.4).then(|| (vertices * rng.random_range(3..9)) as f64);
    let ageing = match window {
        Some(length) => Ageing::Window(length),
        None if seed % 4 == 1 => Ageing::HalfLife(vertices as f64 / 4.0),
        None => Ageing::Never,
    };
    let graph = Graph { weighted: rng.random_bool(0.3), ageing, ..Graph::default() };
    let settings = graph.settings().seed(seed);
    let settings = match seed % KINDS {
        1 => settings.levels(true),
        2 => settings.max_size(rng.random_range(1..40)),
        3 => settings.groups(rng.random_range(1..30)),
        4 => settings.resolution(rng.random_range(0.3..3.0)).levels(true),
        5 => settings.max_groups(rng.random_range(1..30)),
        7 => settings.islands(true),
        8 => settings.min_size(rng.random_range(2..30)).levels(true).islands(rng.random_bool(0.5)),
        9 => settings.min_size(rng.random_range(2..8)).max_size(rng.random_range(8..40)),
        _ => settings,
    };
    // Lower limits take these graphs through the paths of large ones, where work is divided among the workers.
    let lowered = Limits { small: 100, large: 400, huge: 1500 };
    let tuning =
        Tuning { limits: if seed / KINDS % 2 == seed % 2 { lowered } else { Limits::default() }, without: None };
    let settings = tuned(settings, tuning);
    let [mut pipeline, mut twin] = [2, 1].map(|workers| Pipeline::new(settings.clone().workers(workers)).unwrap());
    // An edge that changes twice in an epoch then counts twice towards the next solve, so the twin may differ.
    let by_parts = seed.is_multiple_of(3);
    ihara::internal::absorb_every(&mut pipeline, if by_parts { 50 } else { usize::MAX });
    let given = if seed % KINDS == 6 || seed % 7 == 4 { rng.random_range(1..25) } else { 0 };
    let mut pins = BTreeMap::new();
    for vertex in (0..vertices).filter(|_| given > 0).step_by(3) {
        let (id, is_pinned) = (rng.random_range(0..given), seed.is_multiple_of(2) && vertex % 5 == 0);
        pins.extend(is_pinned.then_some((vertex, id)));
        let give = if is_pinned { Pipeline::pin } else { Pipeline::start_label };
        [&mut pipeline, &mut twin].into_iter().for_each(|pipeline| give(pipeline, &vertex.to_string(), id).unwrap());
    }

    let (mut updates, mut live) = (Vec::new(), VecDeque::new());
    for _ in 0..4 {
        live.push_back(layer(&mut rng, vertices));
        updates.extend(live[live.len() - 1].iter().map(|&edge| (edge, Op::Insert)));
        if live.len() > 1 && rng.random_bool(0.7) {
            updates.extend(live.pop_front().unwrap().into_iter().map(|edge| (edge, Op::Delete)));
        }
    }
    let (mut model, mut clock, mut rest) = (Model { graph, ..Model::default() }, 0.0, &updates[..]);
    let mut editor = common::rng(!seed);
    let (mut share, mut resumed_at, mut solved_at, mut restarts) = (1, 0, 0, 0);
    while !rest.is_empty() {
        // Only a run of small epochs lets a solve in the background get as far as its adoption.
        if share != 30 || rng.random_bool(0.08) {
            share = [30, 7, 7, 1, 1, 1, 1][rng.random_range(0..7)];
        }
        // A small graph is solved at every epoch, so larger steps cost nothing in coverage there.
        let most = if model.graph.edges.len() as u64 <= tuning.limits.small.max(vertices as u64) {
            vertices
        } else {
            vertices / share
        };
        let mut steps = Vec::new();
        // Now and then the graph is replaced by nearly itself.
        if editor.random_bool(0.03) {
            steps.push(Step { op: Op::ClearAll, edge: (0, 0), time: clock, weight: 1.0 });
            for (&edge, held) in model.graph.edges.iter().filter(|_| editor.random_bool(0.99)) {
                steps.extend(held.iter().map(|&(time, weight)| Step { op: Op::Insert, edge, time, weight }));
            }
        }
        for &(edge, op) in rest.split_off(..rng.random_range(1..=most).min(rest.len())).unwrap() {
            let op = match (op, editor.random_range(0..400)) {
                (_, 0) => Op::ClearVertex,
                (Op::Insert, 1..20) => Op::Set,
                (Op::Delete, 1..80) => Op::Clear,
                _ => op,
            };
            clock += 1.0;
            steps.push(Step { op, edge, time: clock, weight: 1.0 / rng.random_range(0.01..1.0) });
        }
        for step in steps {
            model.graph.apply(step);
            [&mut pipeline, &mut twin].into_iter().for_each(|pipeline| step.queue(pipeline));
        }
        let report = pipeline.commit().unwrap();
        let mut faults = ihara::internal::audit(&mut pipeline).unwrap();
        // A vertex that arrives in a given community need not have an edge to it.
        faults.retain(|fault| given == 0 || fault != "communities are connected");
        assert_eq!(faults, [""; 0], "epoch {}", report.summary.epoch);
        model.check(&report, given);
        model.graph.assert_is_in(&mut pipeline);
        assert!(pins.iter().all(|(vertex, id)| model.paths.get(vertex).is_none_or(|path| path[0] == *id)), "pins hold");

        let epoch = report.summary.epoch;
        if std::mem::replace(&mut solved_at, report.summary.solved_at) != solved_at {
            restarts += usize::from((solved_at..epoch).contains(&resumed_at));
        }

        let [mut ours, mut theirs] = [report, twin.commit().unwrap()];
        [&mut ours, &mut theirs].into_iter().for_each(|report| report.summary.stats = Default::default());
        if !by_parts {
            assert_eq!((&ours.summary, &ours.events), (&theirs.summary, &theirs.events));
            assert!(ours.labels == theirs.labels, "labels differ in epoch {}", ours.summary.epoch);
        }
        if rng.random_bool(0.07) {
            resumed_at = epoch;
            let folder = tempfile::tempdir().unwrap();
            pipeline.save(&folder).unwrap();
            let saved = tuned(Settings::saved_in(&folder).unwrap(), tuning);
            pipeline = Pipeline::load(&folder, saved.workers(rng.random_range(1..4))).unwrap();
        }
    }
    restarts
}

#[test]
fn any_stream_keeps_the_invariants_and_gives_the_same_reports_after_a_resume() {
    let seeds = std::env::var("IHARA_SEEDS").unwrap_or_else(|_| format!("0..{KINDS}"));
    let (first, end) = seeds.split_once("..").expect("IHARA_SEEDS is a range, such as 100..2000");
    let (mut failed, mut restarts) = (Vec::new(), 0);
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        match std::panic::catch_unwind(|| simulate(seed)) {
            Ok(count) => restarts += count,
            Err(_) => {
                eprintln!("seed {seed} failed");
                failed.push(seed);
            }
        }
    }
    assert_eq!(failed, [0; 0]);
    assert!(restarts > 0, "no stream was resumed during a solve");
}
