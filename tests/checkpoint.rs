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
fn a_snapshot_that_does_not_fit_the_disk_leaves_the_earlier_ones() {
    let flags = "run stream --batch 200 --emit epoch --checkpoint state --checkpoint-every 3 --output out";
    let folder = interrupted(&stream(), 4000, flags);
    let (before, script) = (snapshots(&folder), format!("trap '' XFSZ; ulimit -f 40; exec \"$0\" {flags}"));
    let output =
        Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_ihara")]).current_dir(folder.path()).output();
    assert_fails(output.unwrap(), 1, "partial");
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
            last = String::from_utf8(live.wait().stdout).unwrap();
        }
        assert_eq!(
            (column(&records(&last), "edges"), column(&records(&last), "updates")),
            (vec![edges.into()], vec![(edges - 2).into()])
        );
    }
}

/// See `fixtures/README.md` for how the snapshot was made. It must open in every later version.
#[test]
fn a_version_1_snapshot_opens_whole() {
    let folder = tempdir().unwrap();
    let snapshot = folder.path().join("state/snapshot-00000000");
    fs::create_dir_all(&snapshot).unwrap();
    for file in ["manifest.bin", "part-0.bin"] {
        fs::copy(fixture(&format!("checkpoint-v1/{file}")), snapshot.join(file)).unwrap();
    }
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
