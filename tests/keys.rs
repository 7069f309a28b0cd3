//! Rows with keys, against a plain table that takes the same changes.

mod common;

use std::collections::BTreeMap;
use std::fs;

use common::*;
use rand::RngExt;
use serde_json::{Value, json};

/// By key, a row's ends, weight and time.
type Table = BTreeMap<u32, (u32, u32, u32, u32)>;

/// Changes as PostgreSQL's connector sends them by default, with stretches that come twice, and the table they leave.
fn changes(seed: u64) -> (Vec<String>, Table) {
    let (mut rng, mut table, mut lines) = (rng(seed), Table::new(), Vec::<String>::new());
    for step in 0..600 {
        let (key, time) = (rng.random_range(0..60), step / 10);
        let (op, before, after) = if table.contains_key(&key) && rng.random_bool(0.4) {
            table.remove(&key);
            ("d", json!({"id": key, "src": 0, "dst": 0, "w": 0, "t": 0}), Value::Null)
        } else {
            let row = (rng.random_range(0..6), rng.random_range(0..6), rng.random_range(0..9), time);
            let op = if table.insert(key, row).is_some() { "u" } else { "c" };
            (op, Value::Null, json!({"id": key, "src": row.0, "dst": row.1, "w": row.2, "t": time}))
        };
        lines.push(json!({"op": op, "before": before, "after": after}).to_string());
        if step % 97 == 96 || step == 599 {
            lines.extend_from_within(lines.len() - rng.random_range(1..50)..);
        }
    }
    (lines, table)
}

/// The edges in a GEXF file with their weights.
fn exported(text: &str) -> BTreeMap<(u32, u32), f64> {
    let edge = |line: &str| {
        let value = |name: &str| {
            line.split_once(&format!("{name}=\"")).map(|(_, rest)| rest.split('"').next().unwrap().to_owned())
        };
        let [u, v] = ["source", "target"].map(|end| value(end).unwrap().parse::<u32>().unwrap());
        ((u.min(v), u.max(v)), value("weight").map_or(0.0, |weight| weight.parse().unwrap()))
    };
    text.lines().filter(|line| line.contains("<edge ")).map(edge).collect()
}

#[test]
fn repeated_changes_give_the_table_s_graph_on_any_workers_and_through_a_crash() {
    let weighted = "--weight-col w --min-weight 2";
    for (seed, flags, oldest) in [
        (1, "--batch 70".to_owned(), 0),
        (2, format!("--batch 70 {weighted}"), 0),
        (3, format!("--time-col t --every 4 --window 8 {weighted}"), 52),
    ] {
        let (lines, table) = changes(seed);
        let (mut expected, has_weights) = (BTreeMap::new(), flags.contains("weight"));
        for &(u, v, weight, _) in
            table.values().filter(|row| row.0 != row.1 && row.3 >= oldest && (row.2 > 2 || !has_weights))
        {
            *expected.entry((u.min(v), u.max(v))).or_default() += if has_weights { f64::from(weight) } else { 0.0 };
        }
        let folder = folder_with(&[("changes", &(lines[..450].join("\n") + "\nbroken\n"))]);
        let flags = format!("run changes --key-col id {flags} --export g.gexf");
        let resuming = format!("{flags} --checkpoint state --checkpoint-every 4 --output out");
        assert_fails(ihara(folder.path(), &format!("{resuming} --workers 2")).output().unwrap(), 1, "broken");
        fs::write(folder.path().join("changes"), lines.join("\n")).unwrap();
        assert!(notes(&folder, &format!("{resuming} --workers 3")).contains("resuming"));
        assert_eq!(exported(&fs::read_to_string(folder.path().join("g.gexf")).unwrap()), expected, "{flags}");
        assert!(records_in(&folder.path().join("out")) == run(&folder, &format!("{flags} --workers 1")), "{flags}");
    }
}

#[test]
fn a_key_that_is_not_known_falls_back_to_the_old_row_once() {
    let row = |id: u32, src: &str, dst: &str| json!({"id": id, "src": src, "dst": dst});
    let changes = [
        ("d", row(1, "a", "b"), Value::Null),
        ("d", row(1, "a", "b"), Value::Null),
        ("u", row(2, "c", "d"), row(2, "c", "e")),
        ("u", row(2, "c", "d"), row(2, "c", "e")),
        ("d", row(3, "", ""), Value::Null),
    ];
    let changes = changes
        .map(|(op, before, after)| format!("{}\n#commit\n", json!({"op": op, "before": before, "after": after})));
    let folder = folder_with(&[("stored", "a b\na b\nc d\n"), ("changes", &changes.concat())]);
    let notes = notes(&folder, "run --initial stored changes --key-col id --output out --labels labels");
    assert!(notes.contains("a key that is not known"), "{notes}");
    let records = records_in(&folder.path().join("out"));
    assert_eq!(
        (column(&records, "edges"), column(&records, "ignored")),
        ([2; 6].map(Value::from).into(), [0, 0, 1, 0, 1, 1].map(Value::from).into())
    );
    assert!(!fs::read_to_string(folder.path().join("labels")).unwrap().contains("\nd\t"));
}

#[test]
fn a_stored_graph_shares_its_keys_with_the_changes() {
    let folder = folder_with(&[
        ("dump.csv", "id,src,dst\n1,a,b\n2,b,c\n"),
        ("changes", r#"{"op":"d","before":{"id":1},"source":{"ts_ms":7200000}}"#),
    ]);
    let records = run(&folder, "run --initial dump.csv changes --key-col id --time-col source.ts_ms --every 1h");
    assert_eq!((column(&records, "edges"), &column(&records, "time")[1]), (vec![2.into(), 1.into()], &json!(10_800)));
}

#[test]
fn the_advice_on_a_time_without_a_schema_has_its_unit() {
    for (time, advice) in [
        ("1709251200000", "milliseconds, give lengths in those, as in --window 1000\n"),
        ("1709251200000000", "microseconds, give lengths in those, as in --window 1000000\n"),
    ] {
        assert!(
            notes(&folder_with(&[("rows", &format!("a b {time}\n"))]), "run rows --time-col 3 --window 1s")
                .contains(advice)
        );
    }
}
