//! Wrong times, through the real binary.

mod common;

use std::process::Stdio;

use common::*;

const START: u64 = 1_700_000_000;

/// Forty rows a minute apart, with a change to the time of each.
fn stream(time: impl Fn(u64, u64) -> Option<u64>, row: fn(u64, u64) -> String) -> String {
    (0..40).filter_map(|at| Some(row(at, time(at, START + 60 * at)?))).collect()
}

fn plain(at: u64, time: u64) -> String {
    format!("v{at} v{} {time}\n", at + 1)
}

#[test]
fn a_wrong_time_is_named_and_changes_nothing_wherever_it_stands() {
    let json = |at, time| format!("# a comment\n{{\"source\":\"v{at}\",\"target\":\"v{}\",\"t\":{time}}}\n", at + 1);
    for (row, column_name, lines) in [(plain as fn(_, _) -> _, "3", 1), (json, "t", 2)] {
        for (wrong, factor, cut) in
            [(0, 1000, "--window 10m"), (17, 2, "--window 10m"), (39, 1000, "--window 10m"), (17, 1000, "")]
        {
            let slipped = stream(|at, time| Some(if at == wrong { time * factor } else { time }), row);
            let folder =
                folder_with(&[("slip", &slipped), ("clean", &stream(|at, time| (at != wrong).then_some(time), row))]);
            let arguments = |name: &str| format!("run {name} --time-col {column_name} --every 5m {cut} --emit epoch");
            let [slip, clean] = ["slip", "clean"].map(|name| run(&folder, &arguments(name)));
            assert_eq!(
                ["edges", "time"].map(|field| column(&slip, field)),
                ["edges", "time"].map(|field| column(&clean, field))
            );
            assert_eq!(column(&slip, "ignored").iter().filter_map(|count| count.as_u64()).sum::<u64>(), 1);
            let notes = notes(&folder, &arguments("slip"));
            assert!(notes.contains(&format!("slip:{}: the time", lines * (wrong + 1))), "{notes}");
        }
    }
}

#[test]
fn a_real_gap_is_believed_even_at_the_end() {
    for first in [36, 39] {
        let folder = folder_with(&[("gap", &stream(|at, time| Some(time + u64::from(at >= first) * 86_400), plain))]);
        let records = run(&folder, "run gap --time-col 3 --every 5m --window 1h --emit epoch");
        assert_eq!(column(&records, "edges").pop().unwrap(), 40 - first);
    }
}

#[test]
fn a_commit_after_a_leap_is_answered_though_the_pipe_stays_silent() {
    let folder = folder_with(&[]);
    let mut command = ihara(folder.path(), "run --time-col 3 --every never --window 1h --output out");
    let mut live = Running::start(command.stdin(Stdio::piped()));
    for (sent, time) in [START, 1000 * START, START + 60, START + 86_400].into_iter().enumerate() {
        live.write(&(plain(sent as u64, time) + "#commit\n"));
        await_epochs(&folder.path().join("out"), sent + 1);
    }
    assert_eq!(column(&records_in(&folder.path().join("out")), "edges"), [1, 1, 2, 1]);
}
