//! The checkpoint's log through kills and damage, through the real binary.

mod common;

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::Stdio;

use common::*;
use rand::RngExt;
use serde_json::Value;
use tempfile::{TempDir, tempdir};

/// The bytes before a log's entries, and before each of them.
const HEADER: usize = 12;

fn named(folder: &TempDir, prefix: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder.path().join("state")).unwrap().map(|entry| entry.unwrap());
    let entries = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix));
    let mut paths = Vec::from_iter(entries.map(|entry| entry.path()));
    paths.sort();
    paths
}

/// Sends epochs through a pipe, and kills the run as soon as the last is answered. Returns all that it printed.
fn answered(folder: &TempDir, flags: &str, epochs: &[&str]) -> Vec<Value> {
    let mut command = ihara(folder.path(), &format!("run --every never --checkpoint state {flags}"));
    let mut live = Running::start(command.stdin(Stdio::piped()));
    let (mut output, mut text) = (BufReader::new(live.child().stdout.take().unwrap()), String::new());
    for (sent, epoch) in epochs.iter().enumerate() {
        live.write(&format!("{epoch}#commit\n"));
        while text.matches("\"stats\"").count() <= sent {
            assert_ne!(output.read_line(&mut text).unwrap(), 0, "the run has ended");
        }
    }
    records(&text)
}

#[test]
fn an_answered_epoch_of_a_pipe_survives_a_kill_and_is_not_printed_again() {
    let (folder, flags) = (tempdir().unwrap(), "--resume-input continue --count-repeats");
    let epochs = ["a b\nb c\n", "a b\n", "a b\nc d\n", "- a b\n- a b\n", "- a b\n", "a b\n"];
    let with_kills = Vec::from_iter(epochs.chunks(2).flat_map(|part| answered(&folder, flags, part)));
    assert_eq!(with_kills, answered(&tempdir().unwrap(), flags, &epochs));
    assert_eq!(column(&with_kills, "edges"), [2, 2, 3, 3, 2, 3]);
}

#[test]
fn a_run_says_what_it_assumes_of_a_pipe_and_refuses_a_replay_that_is_none() {
    let folder = tempdir().unwrap();
    let resume = |flags: &str, text: &str| {
        let mut command = ihara(folder.path(), &format!("run --every never --checkpoint state {flags}"));
        let mut live = Running::start(command.stdin(Stdio::piped()));
        live.write(text);
        live.child().stdin = None;
        live.wait()
    };
    assert!(resume("", "a b\n").status.success());
    assert_fails(resume("", "a b\nb c\n"), 0, "--resume-input replay is assumed");
    assert_fails(resume("--resume-input replay", "x y\n"), 1, "has changed");
    assert_fails(resume("", "x y\n"), 0, "--resume-input continue is assumed");
}

#[test]
fn kills_and_torn_logs_leave_the_records_of_an_undisturbed_run() {
    // Enough edges that solves run in the background.
    let edges = planted(14_000, 4, 9.0, 0.85, 1);
    let (stored, rest) = edges.split_at(54_000);
    let folder =
        folder_with(&[("base", &lines(stored, "")), ("more", &(lines(rest, "") + &lines(&stored[..3000], "-\t")))]);
    let (flags, out) = ("run --initial base more --batch 100", folder.path().join("out"));
    let expected = run(&folder, flags);
    let epochs = expected.iter().filter(|record| record["type"] == "epoch");
    assert!(epochs.filter(|epoch| epoch["solved_at"] != 0).all(|epoch| epoch["solved_at"] != epoch["epoch"]));
    assert_ne!(column(&expected, "solved_at").pop().unwrap(), 0);

    let (flags, mut rng) = (format!("{flags} --checkpoint state --checkpoint-every 4 --output out"), rng(1));
    for epochs in [1, 15, 33, 39, 44, 62, 75] {
        let running =
            Running::start(&mut ihara(folder.path(), &format!("{flags} --workers {}", rng.random_range(1..4))));
        await_epochs(&out, epochs);
        drop(running);
        // A power cut may take the end of the log, or leave other bytes there.
        if let Some(log) = named(&folder, "log-").pop() {
            let mut bytes = fs::read(&log).unwrap();
            bytes.truncate(bytes.len().saturating_sub(rng.random_range(0..5000)));
            bytes.extend(
                (0..if bytes.len() > HEADER { rng.random_range(0..40) } else { 0 }).map(|_| rng.random::<u8>()),
            );
            fs::write(log, bytes).unwrap();
        }
    }
    notes(&folder, &flags);
    assert!(records_in(&out) == expected);
    assert!(named(&folder, "snapshot-").len() == 2 && named(&folder, "log-").len() <= 2);
}

#[test]
fn the_log_of_a_long_stream_is_compacted() {
    let folder =
        folder_with(&[("stream", &format!("{0}a {0}b\n", "an id of some length ".replace(' ', "_")).repeat(200_000))]);
    notes(&folder, "run stream --batch 2000 --count-repeats --checkpoint state --checkpoint-every 1000");
    let files = named(&folder, "log-")
        .into_iter()
        .chain(named(&folder, "snapshot-").into_iter().map(|path| path.join("part-0.bin")));
    let bytes: u64 = files.map(|file| file.metadata().unwrap().len()).sum();
    assert!(bytes < 3 << 20, "{bytes} bytes are left of 10 MB of updates");
}

/// A killed run whose log holds three epochs, with a change to the payload of each entry. The library reads it too.
fn with_changed_log(mends_checksum: bool, mut change: impl FnMut(&mut [u8])) -> TempDir {
    let folder = tempdir().unwrap();
    answered(&folder, "--resume-input continue", &["a b\n", "b c\n", "c d\n", "d e\n"]);
    let loaded = ihara::Pipeline::load(folder.path().join("state"), Default::default()).unwrap().summary().unwrap();
    assert_eq!((loaded.epoch, loaded.edges), (3, 4));
    let log = named(&folder, "log-").pop().unwrap();
    let mut bytes = fs::read(&log).unwrap();
    let mut rest = &mut bytes[HEADER..];
    while let Some(header) = rest.split_off_mut(..HEADER) {
        let length = u64::from_le_bytes(header[..8].try_into().unwrap()) as usize;
        let Some(payload) = rest.split_off_mut(..length) else { break };
        change(payload);
        let mut hasher = crc32fast::Hasher::new_with_initial(5);
        hasher.update(payload);
        if mends_checksum {
            header[8..].copy_from_slice(&hasher.finalize().to_le_bytes());
        }
    }
    fs::write(log, bytes).unwrap();
    folder
}

#[test]
fn labels_that_a_replay_does_not_repeat_are_printed_with_the_next_epoch() {
    // An epoch's entry is of kind 3, and ends with the community of its last label.
    let folder = with_changed_log(true, |payload| {
        if payload[0] == 3 {
            payload[payload.len() - 8] += 7;
        }
    });
    let records = answered(&folder, "--resume-input continue", &["a c\n", "a d\n"]);
    let labels = records.iter().filter(|record| record["type"] == "label");
    let labels =
        Vec::from_iter(labels.map(|label| format!("{} {} {}", label["epoch"], label["vertex"], label["community"])));
    assert_eq!(labels, [r#"4 "c" 0"#, r#"4 "d" 0"#, r#"4 "e" 0"#]);
}

#[test]
fn damage_within_a_log_is_named_and_the_epochs_before_it_stay() {
    let folder = with_changed_log(false, |payload| payload[4] ^= u8::from(payload.windows(2).any(|ids| ids == b"cd")));
    let notes = notes(&folder, "run --checkpoint state --resume-input continue");
    assert!(notes.contains("is damaged, so the epochs from 2 on") && notes.contains("resuming at epoch 2"), "{notes}");
}

#[test]
fn a_log_of_format_4_is_replayed_whole() {
    let folder = tempdir().unwrap();
    copy_fixture("format-4/logged", &folder.path().join("state"));
    let flags = "--resume-input continue --key-col id --time-col t --weight-col w --window 100";
    // Row 2 goes by its key, and row 1 expires. Row 4 was a slip.
    let records = answered(&folder, flags, &["id,op,source,target,t,w\n2,-,,,1050,\n", "5,+,a,d,1105,1\n"]);
    assert_eq!(["epoch", "edges"].map(|field| column(&records, field)), [[3, 4], [2, 2]]);
}
