//! Saving and resuming, through the real binary.

mod common;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use common::*;
use tempfile::{TempDir, tempdir};

const FLAGS: &str = "run stream --batch 200 --checkpoint state --checkpoint-every 3 --output out";

/// A folder in which the first `rows` of a stream have been run, with the whole stream then put in their place.
fn interrupted(stream: &str, rows: usize, flags: &str) -> TempDir {
    let folder = tempdir().unwrap();
    // A bad line ends the run as a crash would: with epochs written beyond the last checkpoint.
    let start: String = stream.split_inclusive('\n').take(rows).chain(["broken\n"]).collect();
    fs::write(folder.path().join("stream"), start).unwrap();
    assert_fails(ihara(folder.path(), &format!("{flags} --workers 2")).output().unwrap(), 1, "broken");
    fs::write(folder.path().join("stream"), stream).unwrap();
    folder
}

fn stream() -> String {
    let edges = planted(1500, 3, 8.0, 0.85, 1);
    lines(&edges, "") + &lines(&edges[..300], "") + &lines(&edges[..700], "-\t")
}

fn assert_resumes(folder: &TempDir, flags: &str) -> String {
    let output = ihara(folder.path(), &format!("{flags} --workers 3")).output().unwrap();
    let notes = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && notes.contains("resuming"), "{notes}");
    let undisturbed = succeeds(&mut ihara(folder.path(), flags.split(" --checkpoint").next().unwrap()));
    assert!(records_in(&folder.path().join("out")) == records(&undisturbed));
    notes
}

fn snapshots(folder: &TempDir) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder.path().join("state")).unwrap().map(|entry| entry.unwrap().path());
    let mut snapshots: Vec<PathBuf> = entries.filter(|path| path.is_dir()).collect();
    snapshots.sort();
    snapshots
}

#[test]
fn a_resumed_run_writes_what_an_undisturbed_one_does() {
    for rows in [700, 6250] {
        assert_resumes(&interrupted(&stream(), rows, FLAGS), FLAGS);
    }
}

#[test]
fn times_and_weights_survive_a_resume() {
    let edges = planted(900, 2, 12.0, 0.9, 2);
    let row = |(at, (u, v)): (usize, &Edge)| format!("{u} {v} {} {}\n", at + at / 3000 * 900, 1 + at % 5);
    let stream: String = edges.iter().chain(&edges[3000..4000]).enumerate().map(row).collect();
    let flags = "run stream --time-col 3 --weight-col 4 --every 50 --window 3500 --checkpoint state --checkpoint-every 7 --output out";
    assert_resumes(&interrupted(&stream, 6100, flags), flags);
}

#[test]
fn a_damaged_snapshot_falls_back_to_the_one_before_and_two_are_an_error() {
    for file in ["manifest.bin", "part-1.bin"] {
        let folder = interrupted(&stream(), 5000, FLAGS);
        let path = snapshots(&folder)[1].join(file);
        let mut bytes = fs::read(&path).unwrap();
        bytes[100] ^= 1;
        fs::write(&path, bytes).unwrap();
        assert!(assert_resumes(&folder, FLAGS).contains("damaged"));
        snapshots(&folder).iter().for_each(|snapshot| fs::write(snapshot.join(file), b"torn").unwrap());
        assert_fails(ihara(folder.path(), FLAGS).output().unwrap(), 1, "every snapshot");
    }
}

#[test]
fn changed_settings_or_input_are_refused_and_damage_nothing() {
    let folder = interrupted(&stream(), 2100, FLAGS);
    let state = || (fs::read(folder.path().join("out")).unwrap(), snapshots(&folder));
    let before = state();
    assert_fails(ihara(folder.path(), &format!("{FLAGS} --seed 2")).output().unwrap(), 1, "seed 1");
    for changed in
        [stream().replacen("\n12\t", "\n13\t", 1), stream()[..3000].trim_end_matches(|c| c != '\n').to_owned()]
    {
        fs::write(folder.path().join("stream"), changed).unwrap();
        assert_fails(ihara(folder.path(), FLAGS).output().unwrap(), 1, "has changed");
    }
    assert!(state() == before);
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_earlier_snapshots() {
    let flags = "run stream --batch 200 --emit epoch --checkpoint state --checkpoint-every 3 --output out";
    let folder = interrupted(&stream(), 4000, flags);
    let (before, script) = (snapshots(&folder), format!("trap '' XFSZ; ulimit -f 40; exec \"$0\" {flags}"));
    let output =
        Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_ihara")]).current_dir(folder.path()).output();
    assert_fails(output.unwrap(), 1, "too large");
    assert_eq!(snapshots(&folder), before);
    assert_resumes(&folder, flags);
}

#[test]
fn a_pipe_is_either_repeated_or_continued() {
    for (second, edges) in [("a b\nb c\nc d\n", 3), ("c d\nd e\n", 4)] {
        let (folder, mut last) = (tempdir().unwrap(), String::new());
        for text in ["a b\nb c\n", second] {
            let mut live = Running::start(
                ihara(folder.path(), "run --every never --checkpoint state").stdin(std::process::Stdio::piped()),
            );
            live.write(text);
            live.child().stdin = None;
            let output = live.wait();
            assert!(output.status.success());
            last = String::from_utf8(output.stdout).unwrap();
        }
        assert_eq!(
            (column(&records(&last), "edges"), column(&records(&last), "updates")),
            (vec![edges.into()], vec![(edges - 2).into()])
        );
    }
}

#[test]
fn a_checkpoint_that_cannot_be_trusted_to_fit_is_refused() {
    let folder = folder_with(&[("one", "a b\n"), ("two", "b c\n")]);
    let (flags, path) = ("run one two --checkpoint state --output out", |name: &str| folder.path().join(name));
    let assert_refused = |words| assert_fails(ihara(folder.path(), flags).output().unwrap(), 1, words);
    notes(&folder, flags);

    let lock = fs::File::open(path("state/lock")).unwrap();
    lock.lock().unwrap();
    assert_refused("another run");
    lock.unlock().unwrap();
    fs::write(path("one"), "a b\nx y\n").unwrap();
    assert_refused("has grown");
    fs::write(path("out"), "").unwrap();
    assert_refused("has 0 bytes");

    let mut hasher = crc32fast::Hasher::new_with_initial(6);
    hasher.update(b"later");
    let manifest = [&b"IHARACKP"[..], &6u32.to_le_bytes(), &hasher.finalize().to_le_bytes(), b"later"].concat();
    fs::write(snapshots(&folder).pop().unwrap().join("manifest.bin"), manifest).unwrap();
    assert_refused("format 6");
}

#[test]
fn a_finished_run_that_is_repeated_keeps_its_report_and_can_write_another() {
    let folder = folder_with(&[("graph", &lines(&clique(0..9), ""))]);
    let report = |name: &str| {
        let notes = notes(&folder, &format!("run graph --checkpoint state --report {name}"));
        (fs::read_to_string(folder.path().join(name)).unwrap(), notes.contains("nothing is new"))
    };
    let (first, idle) = report("first.html");
    assert!(!idle && report("first.html") == (first, true));
    fs::write(folder.path().join("second.html"), "stale").unwrap();
    assert!(report("second.html").0.contains(r#""vertices":9,"edges":36"#));
}

/// A folder whose `state` holds a snapshot that a released version wrote. It must open in every later one.
fn released(name: &str) -> TempDir {
    let folder = tempdir().unwrap();
    let snapshot = folder.path().join("state/snapshot-00000000");
    fs::create_dir_all(&snapshot).unwrap();
    for file in ["manifest.bin", "part-0.bin"] {
        fs::copy(fixture(&format!("{name}/{file}")), snapshot.join(file)).unwrap();
    }
    folder
}

#[test]
fn a_version_1_snapshot_keeps_its_times_weights_and_settings() {
    let folder = released("checkpoint-v1-timed");
    fs::write(folder.path().join("more"), "0\t1\t130\t2.5\n-\t32\t33\t131\n").unwrap();
    let flags = "run --time-col 3 --weight-col 4 --every 40 --window 100 --groups 2 --method spectral --operator bethe-hessian --emit event,epoch";
    let epochs = |flags: &str| {
        let records = records(&succeeds(ihara(folder.path(), flags).arg(fixture("karate.timed.tsv")).arg("more")));
        let leading = column(&records, "eigenvalues").pop().unwrap()[0].as_f64().unwrap();
        (column(&records, "edges"), leading)
    };
    let (resumed, fresh) = (epochs(&format!("{flags} --checkpoint state")), epochs(flags));
    assert!(resumed.0 == fresh.0[2..] && (resumed.1 / fresh.1 - 1.0).abs() < 0.03, "{resumed:?} {fresh:?}");
}

#[test]
fn a_version_1_snapshot_opens_whole() {
    let folder = released("checkpoint-v1");
    fs::write(folder.path().join("more"), "newcomer 33\n- 0 1\n").unwrap();
    let mut command = ihara(folder.path(), "run --checkpoint state --labels labels.tsv");
    let records = records(&succeeds(command.arg(fixture("karate.tsv")).arg("more")));
    assert_eq!(records.len(), 2, "the saved vertices keep their labels: {records:?}");
    assert_eq!(
        (&records[0]["vertex"], &records[1]["epoch"], &records[1]["edges"]),
        (&"newcomer".into(), &1.into(), &78.into())
    );
    assert_eq!(fs::read_to_string(folder.path().join("labels.tsv")).unwrap().lines().count(), 36);
}

#[test]
fn version_1_snapshots_of_every_model_go_on_as_their_own_release_did() {
    let timed = "--weight-col 4 --time-col 3 --window 2380";
    for (name, input, flags) in [
        ("none", "noise", ""),
        ("general", "blocks", ""),
        ("general-weighted", "blocks", timed),
        ("planted", "modules", ""),
        ("planted-weighted", "modules", timed),
    ] {
        let (folder, stored) =
            (released(&format!("format-1/{name}")), |file: &str| fixture(&format!("format-1/{file}")));
        let resume = |inputs: &[String]| {
            let mut command =
                ihara(folder.path(), &format!("run --checkpoint state --labels labels.tsv --workers 3 {flags}"));
            records(&succeeds(command.args(inputs))).pop().unwrap()
        };
        let mut inputs = vec![stored(&format!("{input}.tsv")), stored("more.tsv")];
        let (ours, theirs) = (resume(&inputs), records_in(stored(&format!("{name}/epoch.json")).as_ref()).remove(0));
        theirs.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&ours[key], value, "{name}: {key}"));
        let labels = |path: PathBuf| fs::read_to_string(path).unwrap();
        assert!(
            labels(folder.path().join("labels.tsv")) == labels(stored(&format!("{name}/labels.tsv")).into()),
            "{name}"
        );

        // The next solve starts from the migrated communities.
        let again: String =
            labels(inputs[0].clone().into()).lines().take(400).map(|line| format!("-\t{line}\n")).collect();
        fs::write(folder.path().join("again"), again).unwrap();
        inputs.push("again".to_owned());
        let solved = resume(&inputs);
        let ids = |epoch: &serde_json::Value| Vec::from_iter(epoch["sizes"].as_object().unwrap().keys().cloned());
        assert_eq!((&solved["solved_at"], ids(&solved)), (&2.into(), ids(&theirs)), "{name}");
    }
}

#[test]
fn a_setting_that_a_snapshot_does_not_know_had_its_default() {
    for (flag, words) in [
        ("--min-size 3", "min-size none, but this run has 3"),
        ("--islands", "islands off, but this run has on"),
        ("--min-weight 0", "min-weight none"),
        ("--key-col 3", "key-col none"),
    ] {
        let folder = released("checkpoint-v1");
        let output =
            ihara(folder.path(), &format!("run --checkpoint state {flag}")).arg(fixture("karate.tsv")).output();
        assert_fails(output.unwrap(), 1, words);
    }
}

#[test]
fn a_version_3_snapshot_keeps_its_keys() {
    let folder = released("format-3");
    // Row 1 goes with its own weight. Row 3 was deleted before, so its repeat spares the edge that has no key.
    fs::write(folder.path().join("more.csv"), "id,op,source,target,w\n1,-,,,\n3,-,c,d,\n9,-,d,e,\n").unwrap();
    let [initial, rows] = ["initial.csv", "rows.csv"].map(|name| fixture(&format!("format-3/{name}")));
    let mut command = ihara(
        folder.path(),
        "run --checkpoint state --key-col id --weight-col w --emit epoch --export g.gexf --initial",
    );
    let records = records(&succeeds(command.args([&initial, &rows, "more.csv"])));
    assert_eq!((column(&records, "edges"), column(&records, "ignored")), (vec![2.into()], vec![1.into()]));
    assert!(fs::read_to_string(folder.path().join("g.gexf")).unwrap().contains(r#"weight="3"#));
}
