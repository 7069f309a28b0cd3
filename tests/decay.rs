//! Weights that count repeats, and weights that halve with age.

mod common;

use common::model::{Ageing, Graph, Op, Step};
use common::*;
use ihara::internal::{Limits, Tuning, audit, edges, tuned};
use ihara::{Pipeline, Settings, Update};
use rand::RngExt;
use tempfile::tempdir;

fn weights(pipeline: &mut Pipeline) -> Vec<f32> {
    edges(pipeline).unwrap().into_iter().map(|edge| edge.1).collect()
}

#[test]
fn a_weight_halves_and_its_edge_goes_after_ten_half_lives() {
    let mut pipeline = Pipeline::new(Settings::default().half_life(0.1)).unwrap();
    // The first has no time, and so counts as made at the first that comes.
    pipeline.update(Update::insert("a", "b").weight(8.0)).and_then(|()| pipeline.commit()).unwrap();
    let late = Update::insert("b", "c").at(-7.1).weight(4.0);
    [Update::insert("b", "c").at(-7.0), late].into_iter().for_each(|update| pipeline.update(update).unwrap());
    let mut at = |time| pipeline.commit_at(time).map(|_| weights(&mut pipeline)).unwrap();
    assert_eq!([at(-7.0), at(-6.9), at(-6.0)], [[8.0, 3.0], [4.0, 1.5], [8.0 / 1024.0, 3.0 / 1024.0]]);
    assert_eq!(at(-5.99), [0.0; 0]);
}

#[test]
fn eigenvalues_are_as_of_the_epoch() {
    let (mut pipeline, first) = cluster(&clique(0..6), Settings::default().half_life(1.0));
    pipeline.commit_at(0.0).unwrap();
    let later = [pipeline.commit_at(2.0).unwrap().summary, pipeline.summary().unwrap()];
    assert_eq!((first.summary.eigenvalues[0], later.map(|summary| summary.eigenvalues[0])), (4.0, [1.0; 2]));
    assert!((pipeline.spectrum(1, false).unwrap().values[0].re - 1.0).abs() < 0.01);
}

#[test]
fn no_weight_time_or_gap_overflows() {
    for half_life in [1e-300, 1e-3, 1e300] {
        let mut pipeline = Pipeline::new(Settings::default().half_life(half_life).workers(1)).unwrap();
        let eras = (0..80).map(|step| f64::from(step) * 31.0 * half_life);
        for (time, at) in [f64::MIN].into_iter().chain(eras).chain([1e305, f64::MAX]).zip(0..) {
            // In between, the graph is empty for over a thousand half-lives.
            for ((u, v), weight) in
                clique(0..5).into_iter().zip([1e-300, 1.0, 1e300].repeat(if at % 50 < 5 { 4 } else { 0 }))
            {
                pipeline.update(Update::insert(&u.to_string(), &v.to_string()).at(time).weight(weight)).unwrap();
            }
            let summary = pipeline.commit_at(time).unwrap().summary;
            assert!(summary.modularity.is_finite() && weights(&mut pipeline).iter().all(|weight| weight.is_normal()));
            assert_eq!(audit(&mut pipeline).unwrap(), [""; 0]);
        }
        pipeline.save(tempdir().unwrap()).unwrap();
    }
}

/// Ever more small epochs come before the turn of an era, so that it falls before, into and after a solve in the background.
#[test]
fn a_new_era_needs_no_solve_and_changes_no_report_on_any_workers_or_after_a_resume() {
    let tuning = Tuning { limits: Limits { small: 100, large: 400, huge: 100_000 }, without: None };
    let mut model = Graph { ageing: Ageing::HalfLife(1.0), ..Graph::default() };
    let (settings, pairs, mut rng) = (tuned(model.settings(), tuning), planted(300, 3, 12.0, 0.9, 1), rng(1));
    let [mut pipeline, mut twin] = [2, 1].map(|workers| Pipeline::new(settings.clone().workers(workers)).unwrap());
    pipeline.commit_at(0.0).and_then(|_| twin.commit_at(0.0)).unwrap();
    for era in 1..7 {
        let turn = f64::from(era) * 32.0;
        let earlier = [(turn - 24.0, 3000), (turn - 16.0, 3000), (turn - 8.0, 3000), (turn - 0.02, 3000)];
        let before = (0..era).map(|_| (turn - 0.01, 20));
        for (time, updates) in earlier.into_iter().chain(before).chain([(turn + 0.01, 20); 5]) {
            for _ in 0..updates {
                let step = Step { op: Op::Insert, edge: pairs[rng.random_range(0..pairs.len())], time, weight: 1.0 };
                model.apply(step);
                [&mut pipeline, &mut twin].into_iter().for_each(|pipeline| step.queue(pipeline));
            }
            let [mut ours, mut theirs] = [&mut pipeline, &mut twin].map(|pipeline| pipeline.commit().unwrap());
            [&mut ours, &mut theirs].into_iter().for_each(|report| report.summary.stats = Default::default());
            assert!(ours.summary == theirs.summary && ours.labels == theirs.labels, "{:?}", ours.summary);
            assert_eq!(audit(&mut pipeline).unwrap(), [""; 0]);
            model.assert_is_in(&mut pipeline);
            if updates == 20 {
                assert!(ours.summary.solved_at < ours.summary.epoch && ours.summary.communities == 3);
            }
            if rng.random_bool(0.25) {
                let folder = tempdir().unwrap();
                pipeline.save(&folder).unwrap();
                let saved = tuned(Settings::saved_in(&folder).unwrap(), tuning);
                pipeline = Pipeline::load(&folder, saved.workers(rng.random_range(1..4))).unwrap();
            }
        }
    }
}

#[test]
fn counted_repeats_weigh_one_each_also_after_a_resume() {
    let (folder, mut pipeline) = (tempdir().unwrap(), Pipeline::new(Settings::default().count_repeats(true)).unwrap());
    pipeline.update(Update::insert("a", "b").weight(7.0)).and_then(|()| pipeline.commit()).unwrap();
    pipeline.save(&folder).unwrap();
    let mut pipeline = Pipeline::load(&folder, Settings::saved_in(&folder).unwrap()).unwrap();
    for update in [Update::insert, Update::insert, Update::delete] {
        pipeline.update(update("a", "b").weight(7.0)).and_then(|()| pipeline.commit()).unwrap();
    }
    assert_eq!((weights(&mut pipeline), pipeline.take_warning()), (vec![2.0], None));
}

#[test]
fn many_repeats_draw_one_suggestion_and_both_directions_none() {
    let pairs = lines(&clique(0..40), "");
    let folder = folder_with(&[("many", &pairs.repeat(5)), ("twice", &pairs.repeat(2))]);
    let suggestions = |flags| notes(&folder, flags).matches("--count-repeats").count();
    let runs = ["run many --batch 780", "run many --window 1h", "run many --count-repeats", "run twice"];
    assert_eq!(runs.map(suggestions), [1, 1, 0, 0]);
}

#[test]
fn the_command_decays_in_event_time_and_by_the_clock() {
    let folder = folder_with(&[("stored", "x y\n"), ("in", "a b 100\nb c 101\nb c 102\nc d 5000\nc d 111\n")]);
    let flags = "run --initial stored in --time-col 3 --every 1 --half-life 1 --export out.gexf";
    let records = run(&folder, flags);
    assert_eq!(column(&records, "edges"), [1, 2, 3, 3, 1, 2]);
    assert_eq!(column(&records, "time")[4..], [111.0, 112.0]);
    assert_eq!(exported_edges(&folder.path().join("out.gexf")), ["b c 0.0014648438", "c d 0.5"]);

    assert_eq!(column(&run(&folder, "run in --half-life 1w"), "edges"), [3]);
    let fails = |flags: &str, status, words| assert_fails(ihara(folder.path(), flags).output().unwrap(), status, words);
    fails("run in --half-life 5", 2, "--half-life needs a unit");
    fails("run in --half-life 5s --window 9s", 2, "--window");
    fails("run in --half-life 5s --key-col 3", 2, "--key-col");
    notes(&folder, "run in --half-life 1w --checkpoint state");
    fails("run in --count-repeats --checkpoint state", 1, "halving every 604800");
    assert!(Pipeline::new(Settings::default().half_life(1.0).window(1.0)).is_err());
}
