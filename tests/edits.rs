//! `set`, `clear` and whole snapshots, against a plain model and through the real binary.

mod common;

use std::fs;
use std::process::Stdio;

use common::model::{Ageing, Graph, Op, Step};
use common::*;
use ihara::{Batch, Pipeline, Settings, Update};
use rand::RngExt;
use tempfile::{TempDir, tempdir};

/// Steps of every kind among few vertices, so that they meet often and the vertices' numbers are used again.
fn steps(seed: u64, count: usize) -> Vec<Step> {
    let (mut rng, mut time) = (rng(seed), 0.0);
    let step = |at: usize| {
        let op = match rng.random_range(0..200) {
            0 => Op::ClearAll,
            1..12 => Op::ClearVertex,
            12..35 => Op::Clear,
            35..60 => Op::Set,
            60..90 => Op::Delete,
            _ => Op::Insert,
        };
        time += if rng.random_bool(0.003) { 5000.0 } else { f64::from(rng.random_range(0..3)) };
        let [u, v] = [(); 2].map(|()| at / 60 + rng.random_range(0..9));
        Step { op, edge: (u, v), time, weight: f64::from(rng.random_range(1..9)) }
    };
    (0..count).map(step).collect()
}

#[test]
fn edits_give_the_graph_of_a_model_however_epochs_are_cut() {
    let kinds = [Ageing::Never, Ageing::Window(40.0)].into_iter().flat_map(|ageing| [(ageing, false), (ageing, true)]);
    for ((ageing, weighted), seed) in kinds.chain([(Ageing::HalfLife(3.0), true)]).zip(0..) {
        for (batch, workers, part) in [(7, 1, usize::MAX), (90, 3, 11), (400, 2, usize::MAX)] {
            let mut model = Graph { weighted, ageing, ..Graph::default() };
            let mut pipeline = Pipeline::new(model.settings().workers(workers)).unwrap();
            ihara::internal::absorb_every(&mut pipeline, part);
            // Numbers go to the workers in runs of 16, so these spread the other vertices over two.
            insert(&mut pipeline, &clique(100..112));
            pipeline.clear_all().unwrap();
            let mut ignored = 0;
            for epoch in steps(seed, 1200).chunks(batch) {
                for &step in epoch {
                    model.apply(step);
                    step.queue(&mut pipeline);
                }
                ignored += pipeline.commit().unwrap().summary.ignored;
                model.assert_is_in(&mut pipeline);
                assert_eq!(ignored, model.ignored, "{ageing:?} in batches of {batch}");
                assert_eq!(ihara::internal::audit(&mut pipeline).unwrap(), [""; 0]);
            }
        }
    }
}

#[test]
fn a_graph_that_is_replaced_by_nearly_itself_needs_no_solve_and_keeps_its_ids() {
    let edges = Vec::from_iter(planted(900, 3, 12.0, 0.9, 1).iter().map(|&(u, v)| [u as i64, v as i64]));
    for settings in [Settings::default(), Settings::default().weighted(true), Settings::default().half_life(5.0)] {
        let mut pipeline = Pipeline::new(settings.workers(2)).unwrap();
        // The new graph is longer than what is usually taken in at a time.
        ihara::internal::absorb_every(&mut pipeline, 1000);
        pipeline.update_all(Batch::insert(&edges[20..])).unwrap();
        let before = pipeline.commit().unwrap().summary;
        pipeline.clear_all().unwrap();
        assert!(pipeline.save(tempdir().unwrap()).is_err(), "an epoch is open");
        edges[..edges.len() - 30].chunks(100).for_each(|part| pipeline.update_all(Batch::insert(part)).unwrap());
        let report = pipeline.commit().unwrap();
        assert_eq!((report.summary.edges, report.summary.solved_at), (before.edges - 10, 0));
        assert!(report.labels.len() < 5 && report.summary.sizes.keys().eq(before.sizes.keys()));
    }
}

#[test]
fn batches_set_and_clear() {
    let mut pipeline = Pipeline::new(Settings::default().weighted(true)).unwrap();
    pipeline.update_all(Batch::insert(&[[0, 1], [0, 1], [1, 2], [1, 2], [2, 3]])).unwrap();
    pipeline.update_all(Batch::set(&[[1, 0], [3, 4], [4, 3]]).weights(&[5.0, 1.0, 7.0])).unwrap();
    pipeline.update_all(Batch::clear(&[[2, 1], [8, 9]])).unwrap();
    assert_eq!(pipeline.commit().unwrap().summary.ignored, 0);
    let weights = ihara::internal::edges(&mut pipeline).unwrap().into_iter().map(|edge| edge.1);
    assert_eq!(Vec::from_iter(weights), [5.0, 1.0, 7.0]);
}

#[test]
fn the_first_deletion_that_names_another_weight_draws_a_warning() {
    let mut pipeline = Pipeline::new(Settings::default().weighted(true)).unwrap();
    let mut warning_after = |deletion: Update<'_>| {
        [0.1, 5.0].into_iter().for_each(|weight| pipeline.update(Update::insert("a", "b").weight(weight)).unwrap());
        pipeline.update(deletion).and_then(|()| pipeline.clear("a", "b")).and_then(|()| pipeline.commit()).unwrap();
        pipeline.take_warning()
    };
    let deletion = Update::delete("b", "a");
    assert_eq!([deletion, deletion.weight(0.1)].map(&mut warning_after), [None, None]);
    let [first, second] = [deletion.weight(5.0); 2].map(warning_after);
    assert!(first.unwrap().contains("names the weight 5, but takes away the oldest occurrence, which weighs 0.1"));
    assert_eq!(second, None);

    let folder = folder_with(&[("in", &"a b 2\na b 5\n- a b 5\n#commit\n".repeat(9))]);
    assert_eq!(
        notes(&folder, "run in --weight-col 3").matches("warning: in: a deletion of \"a\" and \"b\"").count(),
        1
    );
}

/// The edges that a run exports, each as `source target weight`, in order.
fn exported(folder: &TempDir, flags: &str) -> Vec<String> {
    notes(folder, &format!("run {flags} --export out.gexf"));
    exported_edges(&folder.path().join("out.gexf"))
}

#[test]
fn rows_with_keys_hold_nothing_once_they_are_cleared() {
    let rows = [
        "id,op,source,target,weight\n1,+,a,b,2\n2,+,a,b,3\n3,+,c,d,1\n4,+,e,f,1\n5,+,g,h,1\n",
        ",clear,b,a,\n,clear,d,,\n6,set,e,f,9\n",
        // Row 1 comes back as it was, and the others must not take away what equals their occurrences.
        "1,+,a,b,2\n7,+,a,b,3\n2,-,,,\n8,+,c,d,1\n3,-,,,\n9,+,e,f,1\n4,-,,,\n5,set,g,i,4\n",
    ];
    let (folder, flags) = (tempdir().unwrap(), "rows.csv --key-col id --weight-col weight");
    let expected = ["a b 5", "c d 1", "e f 10", "g i 4"];
    for end in 1..=3 {
        fs::write(folder.path().join("rows.csv"), rows[..end].concat()).unwrap();
        let resumed = exported(&folder, &format!("{flags} --checkpoint state"));
        assert!(end < 3 || resumed == expected, "{resumed:?}");
    }
    assert_eq!(exported(&folder, flags), expected);
    // So many clearings that the rows are brought up to date on the way.
    fs::write(folder.path().join("rows.csv"), rows.join(&",clear,x,y,\n".repeat(40))).unwrap();
    assert_eq!(exported(&folder, flags), expected);
}

#[test]
fn each_snapshot_is_one_epoch_also_after_a_resume() {
    let files = [("1", "a b 1\nb c 1\n#commit\nb c 1\nc d 1\n"), ("2", "# nothing\n"), ("3", "b c 5\nd e 1\n")];
    let (folder, flags) = (folder_with(&files), "--snapshots --weight-col 3");
    let whole = run(&folder, &format!("run 1 1 2 3 {flags}"));
    assert_eq!([column(&whole, "edges"), column(&whole, "updates")], [[3, 3, 0, 2], [4, 4, 0, 2]]);
    assert_eq!(exported(&folder, &format!("1 3 {flags}")), ["b c 5", "d e 1"]);

    let flags = format!("{flags} --checkpoint state");
    let resumed =
        ["1", "1 1", "1 1 2", "1 1 2", "1 1 2 3"].map(|inputs| run(&folder, &format!("run {inputs} {flags}")));
    assert_eq!(resumed.concat(), whole);
    let fails = |flags: &str, status, words| assert_fails(ihara(folder.path(), flags).output().unwrap(), status, words);
    fails("run 1 1 2 3 --weight-col 3 --checkpoint state", 1, "--snapshots");
    fs::write(folder.path().join("3"), "b c 5\nd e 1\ne f 1\n").unwrap();
    fails(&format!("run 1 1 2 3 {flags}"), 1, "has grown");
    fails("run 1 --snapshots --batch 5", 2, "--batch");
}

#[cfg(unix)]
#[test]
fn half_a_snapshot_is_no_epoch_after_a_signal_a_kill_or_a_bad_line() {
    let folder = folder_with(&[("first", &lines(&clique(0..9), ""))]);
    let flags = "run first - --snapshots --checkpoint state --output out";
    let start = || Running::start(ihara(folder.path(), flags).stdin(Stdio::piped()));
    for ending in ["TERM", "KILL", "line"] {
        let mut running = start();
        // This is more than a pipe holds, so most of it has been read by the time that it is written.
        running.write(&"x y\n".repeat(400_000));
        await_epochs(&folder.path().join("out"), 1);
        if ending == "line" {
            running.write("lonely\n")
        } else {
            running.signal(ending)
        }
        assert_eq!(running.wait().status.success(), ending == "TERM");
        assert_eq!(column(&records_in(&folder.path().join("out")), "edges"), [36]);
    }
    for _ in 0..2 {
        let mut running = start();
        running.write(&lines(&clique(0..5), ""));
        running.child().stdin = None;
        assert!(running.wait().status.success());
    }
    assert_eq!(column(&records_in(&folder.path().join("out")), "edges"), [36, 10, 10]);
}

#[test]
fn the_log_holds_every_kind_of_edit() {
    let stream = [
        "op source target weight\n+ a b 2\n+ a b 3\n+ b c 1\n+ c d 1\n+ d e 1\n+ e f 1\n",
        "- a b 2\nset b c 7\nclear d c\nclear e\n",
    ];
    let snapshots = [("1", "from to weight\na b 1\nb c 1\n"), ("2", "from to weight\nb c 4\n"), ("bad", "lonely\n")];
    let folder = folder_with(&[&snapshots[..], &[("stream", &stream.join("#commit\n"))]].concat());
    // A run that fails leaves its last epochs in the log.
    let replayed = |flags: &str, state: &str| {
        let flags = format!("run {flags} bad --weight-col weight --checkpoint {state}");
        assert_fails(ihara(folder.path(), &flags).output().unwrap(), 1, "bad");
        let state = folder.path().join(state);
        let mut pipeline = Pipeline::load(&state, Settings::saved_in(&state).unwrap()).unwrap();
        let edges = ihara::internal::edges(&mut pipeline).unwrap();
        Vec::from_iter(edges.iter().map(|([source, target], weight)| format!("{source} {target} {weight}")))
    };
    assert_eq!(replayed("stream", "edited"), ["a b 3", "b c 7"]);
    assert_eq!(replayed("--snapshots 1 2", "replaced"), ["b c 4"]);
}
