//! The real binary, end to end.

mod common;

use std::fs;
use std::process::Stdio;

use common::*;
use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

fn run(folder: &TempDir, arguments: &str) -> Vec<Value> {
    records(&succeeds(&mut ihara(folder.path(), arguments)))
}

#[test]
fn the_karate_club_splits_as_it_did() {
    let folder = tempdir().unwrap();
    succeeds(ihara(folder.path(), "run --labels found.csv").arg(fixture("karate.tsv")));
    let scores =
        records(&succeeds(ihara(folder.path(), "score --labels found.csv --truth").arg(fixture("karate.truth.tsv"))));
    assert!(scores[0]["overlap"].as_f64().unwrap() > 0.94, "{scores:?}");
}

#[test]
fn the_demo_tells_its_story() {
    let records = run(&tempdir().unwrap(), "demo --emit event,epoch");
    let mut counts = column(&records, "communities");
    counts.dedup();
    assert!(counts[0] == 1 && counts.ends_with(&[json!(4), json!(3), json!(4)]), "{counts:?}");
    let events: Vec<&Value> = records.iter().filter_map(|record| record.get("event")).collect();
    assert_eq!(events[events.len() - 2..], ["merge", "split"]);
}

#[test]
fn epochs_close_at_commits_batches_and_the_ends_of_inputs() {
    let folder = folder_with(&[
        ("one", "a b\n#commit\n#commit\nb c\n- a b\n+ a b\n- x y\nc c\n"),
        ("two", "c d\n"),
        ("none", ""),
    ]);
    let records = run(&folder, "run one none two --batch 3");
    assert_eq!(column(&records, "updates"), [1, 3, 2, 1]);
    assert_eq!(column(&records, "ignored"), [0, 0, 2, 0]);
    assert_eq!(column(&records, "edges"), [1, 2, 2, 3]);
    assert_eq!(column(&run(&folder, "run none"), "communities"), [0]);
}

#[test]
fn event_time_passes_through_the_epochs_in_which_edges_expire() {
    let folder = folder_with(&[("timed", "a b 1\nb c 12\nc d 3\nd e 1000000005\n")]);
    let records = run(&folder, "run timed --time-col 3 --every 10 --window 30");
    assert_eq!(column(&records, "time"), [10, 20, 40, 50, 1_000_000_010]);
    assert_eq!(column(&records, "edges"), [1, 3, 1, 0, 1]);
    assert_eq!(column(&records, "late"), [0, 1, 0, 0, 0]);
}

#[test]
fn a_stored_graph_is_one_epoch_even_without_the_columns_of_its_updates() {
    let folder = folder_with(&[("stored", "a b\n#commit\nb c\nc d\n"), ("timed", "5 d e\n25 e f\n")]);
    let records =
        run(&folder, "run --initial stored timed --time-col 1 --source-col 2 --target-col 3 --batch 1 --window 10");
    assert_eq!(column(&records, "edges"), [3, 4, 4]);
    let skipping =
        run(&folder, "run --initial stored timed --time-col 1 --source-col 2 --target-col 3 --on-error skip");
    assert_eq!(column(&skipping, "edges"), [3, 5]);
}

#[test]
fn a_window_by_the_clock_empties_an_idle_pipe() {
    let folder = tempdir().unwrap();
    let mut live =
        Running::start(ihara(folder.path(), "run --every 20ms --window 2s --output out").stdin(Stdio::piped()));
    live.write("a b\n");
    await_epochs(&folder.path().join("out"), 2);
    assert_eq!(column(&records_in(&folder.path().join("out")), "edges"), [1, 0]);
}

#[test]
fn a_signal_closes_the_open_epoch_and_writes_the_labels() {
    let folder = tempdir().unwrap();
    let mut live =
        Running::start(ihara(folder.path(), "run --batch 2 --output out --labels labels.tsv").stdin(Stdio::piped()));
    live.write("a b\nb c\nc d\n");
    await_epochs(&folder.path().join("out"), 1);
    live.signal("TERM");
    assert!(live.wait().status.success());
    assert_eq!(column(&records_in(&folder.path().join("out")), "edges"), [2, 3]);
    assert_eq!(fs::read_to_string(folder.path().join("labels.tsv")).unwrap().lines().count(), 5);
}

#[test]
fn faults_get_their_status_and_their_place() {
    let folder = folder_with(&[("bad", "a b\n#commit\nlonely\n")]);
    let cases = [
        ("run bad", 1, "bad:3"),
        ("run missing", 1, "missing"),
        ("run bad --labels nowhere/labels.tsv", 1, "nowhere"),
        ("run bad --output bad", 2, "overwritten"),
        ("run bad --window 5", 2, "unit"),
        ("run bad --every 0s", 2, "above zero"),
        ("run bad --workers 0", 2, "workers"),
        ("run bad --groups 0", 2, "groups"),
        ("run bad --tolerance NaN", 2, "tolerance"),
        ("run kafka://nothing", 2, "HOST:PORT/TOPIC"),
    ];
    for (arguments, status, words) in cases {
        assert_fails(ihara(folder.path(), arguments).output().unwrap(), status, words);
    }
    let closed = ihara(folder.path(), "run bad").output().unwrap().stdout;
    assert_eq!(column(&records(str::from_utf8(&closed).unwrap()), "edges"), [1]);
}

#[test]
fn odd_ids_stay_text_and_can_be_read_back() {
    let ids = ["=1+1", "a\"b", "tab\there", "-1", "007", "a,b"];
    let text: String =
        clique(0..6).into_iter().map(|(u, v)| format!("{}\n", json!({"source": ids[u], "target": ids[v]}))).collect();
    let folder = folder_with(&[("odd.jsonl", &text)]);
    for file in ["labels.csv", "labels.tsv"] {
        let records = run(&folder, &format!("run odd.jsonl --output - --emit label --labels {file}"));
        assert_eq!(Vec::from_iter(records.iter().map(|record| record["vertex"].as_str().unwrap())), ids);
    }
    assert!(fs::read_to_string(folder.path().join("labels.csv")).unwrap().contains("\n'=1+1,0,\n"));
    let scored = ihara(folder.path(), "score --truth labels.csv --labels labels.tsv").output().unwrap();
    assert!(scored.status.success() && scored.stderr.is_empty(), "the two files name the same vertices");
}

#[test]
fn spectrum_agrees_with_its_dense_form_and_exports_the_embedding() {
    let folder = tempdir().unwrap();
    let values = |flags: &str| {
        records(&succeeds(ihara(folder.path(), flags).arg(fixture("karate.tsv"))))[0]["eigenvalues"].clone()
    };
    let (all, leading) = (values("spectrum --all --plot plot.svg"), values("spectrum --count 8 --embedding rows.tsv"));
    assert_eq!(all.as_array().unwrap().len(), 68);
    for (at, part) in (0..5).flat_map(|at| [(at, "re"), (at, "im")]) {
        assert!((all[at][part].as_f64().unwrap() - leading[at][part].as_f64().unwrap()).abs() < 0.01, "{leading}");
    }
    let rows = fs::read_to_string(folder.path().join("rows.tsv")).unwrap();
    assert_eq!((rows.lines().count(), rows.matches("\t-1.0").count().min(rows.matches("\t1.0").count())), (35, 16));
}

#[test]
fn times_in_milliseconds_draw_a_warning_beside_a_length_in_seconds() {
    let folder = folder_with(&[("timed", "a b 1709542813000\n")]);
    for (every, warns) in [("1h", true), ("3600000", false)] {
        let notes = ihara(folder.path(), &format!("run timed --time-col 3 --every {every}")).output().unwrap().stderr;
        assert_eq!(String::from_utf8(notes).unwrap().contains("taken as seconds"), warns);
    }
}
