//! The real binary, end to end.

mod common;

use std::fs;
use std::process::Stdio;

use common::*;
use serde_json::{Value, json};
use tempfile::tempdir;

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
        ("bad", 2, "ihara run bad"),
        ("run bad --weight-col 7", 1, "that the rows have"),
        ("run bad --serve http://localhost:80", 2, "PORT"),
        ("run bad --every 1mo", 2, "units"),
        ("spectrum bad --vectors bad", 2, "overwritten"),
        ("spectrum bad --count 0", 2, "count"),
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
    let ids = ["=1+1", "a\"b", "tab\there", "-1", "007", "a,b", "'=1+1"];
    let text: String =
        clique(0..7).into_iter().map(|(u, v)| format!("{}\n", json!({"source": ids[u], "target": ids[v]}))).collect();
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
fn flags_that_probably_misread_the_input_draw_a_warning() {
    let unsorted = "a b 1700000000\nb c 1700090000\nc d 1700000001\n";
    let folder =
        folder_with(&[("millis", "a b 1709542813000\n"), ("timed", unsorted), ("numbers", "1 2 1700000000\n")]);
    for (flags, words) in [
        ("millis --time-col 3 --every 1h", "as in --every 3600000"),
        ("timed --time-col 3 --every 1", "write --every 1d"),
        ("timed --time-col 3 --every 1day", "1 of 3 updates came after"),
        ("timed --time-col 3 --every 1w --window 1h", "--window is shorter"),
        ("timed --time-col 3 --window 1h", "without --every"),
        ("numbers --time-col 2", "pass --time-col 3"),
        ("timed --output found.csv", "use --labels"),
    ] {
        let notes = notes(&folder, &format!("run {flags}"));
        assert!(notes.contains(words), "{flags}: {notes}");
    }
    assert!(notes(&folder, "run millis --time-col 3 --every 3600000 --window 1d").contains("--window 86400000"));
    assert!(!notes(&folder, "run millis --time-col 3 --every 3600000").contains("warning"));
}

#[test]
fn a_stored_graph_keeps_the_flags_that_fit_it() {
    let folder = folder_with(&[
        ("stored", "id:caller:callee\n1:a:b\n2:b:c\n3:c:a\n"),
        ("timed", "t:caller:callee\n5:c:d\n"),
        ("weighed", "a b 0\nb c 2\n"),
    ]);
    let arguments = "run --initial stored timed --source-col caller --target-col callee --time-col t --separator :";
    assert_eq!(column(&run(&folder, arguments), "vertices"), [3, 4]);
    assert_eq!(notes(&folder, arguments).matches("stored: ").count(), 1);
    assert_fails(ihara(folder.path(), "run --initial weighed --weight-col 3").output().unwrap(), 1, "weighed:1");
    let mut redirected = ihara(folder.path(), "run --initial - timed --time-col t --separator :");
    redirected.stdin(fs::File::open(folder.path().join("stored")).unwrap());
    assert_fails(redirected.output().unwrap(), 1, "stdin");
}

#[test]
fn a_stored_graph_need_not_have_the_syntax_or_the_positions_of_its_updates() {
    let folder = folder_with(&[
        ("weighed", "a b 1.5\nb c 2.5\nc a 3.5\n"),
        ("labelled", "a b x\nb c y\nc a z\n"),
        ("numbered", "7 c d 5\n"),
        ("table", "source;target;t\nc;d;5\n"),
        ("colons", "a:b\nb:c\nc:a\n"),
        ("colons-timed", "c:d:5\n"),
        ("short", "c d 5\n"),
    ]);
    for flags in [
        "weighed numbered --source-col 2 --target-col 3 --time-col 4",
        "weighed table --separator semicolon --header yes --time-col t",
        "labelled short --weight-col 3",
        "colons colons-timed --separator : --time-col 3",
    ] {
        let records = run(&folder, &format!("run --initial {flags}"));
        assert!(column(&records, "vertices") == [3, 4] && column(&records, "edges") == [3, 4], "{flags}");
    }
}

#[test]
fn flags_override_what_would_be_guessed() {
    let gml = r#"graph [ node [ id 1 label "a" ] node [ id 2 label "b" ] edge [ source 1 target 2 w "1,234" ] ]"#;
    let folder = folder_with(&[
        ("table", "source,source_name,target\nx,a,b\n"),
        ("graph", gml),
        ("objects", r#"{"source":"a","target":"b","w":"1,234","t":1.234}"#),
    ]);
    for (flags, expected) in [
        ("table --source-col source_name", ["a", "b"]),
        ("graph --weight-col w --decimal comma", ["a", "b"]),
        ("graph --keep-ids", ["1", "2"]),
    ] {
        let records = run(&folder, &format!("run {flags} --emit label"));
        assert_eq!(Vec::from_iter(records.iter().map(|record| record["vertex"].as_str().unwrap())), expected);
    }
    assert_eq!(column(&run(&folder, "run objects --weight-col w --time-col t --decimal comma"), "time"), [1.234]);
}

#[test]
fn a_pipe_with_an_unusual_separator_is_read_as_it_comes() {
    let folder = tempdir().unwrap();
    let mut live = Running::start(ihara(folder.path(), "run --separator / --output out").stdin(Stdio::piped()));
    live.write("a/b\n#commit\n");
    await_epochs(&folder.path().join("out"), 1);
    assert_eq!(column(&records_in(&folder.path().join("out")), "edges"), [1]);
}

#[test]
fn a_closed_output_is_a_failure_only_while_a_file_is_owed() {
    let folder = folder_with(&[("graph", "a b\n")]);
    let generate = "generate sbm --vertices 100 --c-in 5 --c-out 1";
    for (arguments, owed) in [("run graph", "--labels"), (generate, "--truth")] {
        let unread = |arguments: &str| {
            let (reader, writer) = std::io::pipe().unwrap();
            drop(reader);
            ihara(folder.path(), arguments).stdout(writer).output().unwrap()
        };
        assert!(unread(arguments).status.success());
        assert_fails(unread(&format!("{arguments} {owed} owed.tsv")), 1, "owed.tsv was not written");
    }
}

#[test]
fn timings_name_the_stages_of_a_solve() {
    let notes = notes(&folder_with(&[("graph", &lines(&planted(3000, 2, 8.0, 0.9, 1), ""))]), "run graph --timings");
    let stages: Vec<&str> = notes.lines().skip(1).filter_map(|line| line.split(' ').next()).collect();
    assert!(["reading", "eigenvectors", "beliefs", "total"].iter().all(|stage| stages.contains(stage)), "{notes}");
}
