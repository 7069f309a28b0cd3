//! The changes that Debezium captures.

use serde_json::{Value, json};

use super::{ReadOptions, file, file_with, options, topic};
use crate::io::input::Lengths;

fn envelope(op: &str, before: Value, after: Value) -> String {
    json!({"before": before, "after": after, "op": op, "source": {"db": "shop", "ts_ms": 5}, "ts_ms": 7}).to_string()
}

#[test]
fn envelopes_insert_move_and_delete() {
    let (ab, ac) = (json!({"id": 1, "src": "a", "dst": "b"}), json!({"id": 1, "src": "a", "dst": "c"}));
    let changes = [
        envelope("r", Value::Null, ab.clone()),
        envelope("u", ab, ac.clone()),
        envelope("m", Value::Null, Value::Null),
        envelope("d", ac, Value::Null),
    ];
    let wrapped = changes.clone().map(|change| format!(r#"{{"schema":{{}},"payload":{change}}}"#));
    for changes in [changes, wrapped] {
        let flags = "--time-col source.ts_ms";
        for seen in [topic(&changes.each_ref().map(String::as_str), flags), file("a", changes.join("\n"), flags)] {
            seen.gives(&["a|b", "- a|b", "a|c", "- a|c"]).notes("Debezium's change events; source \"src\"");
            assert_eq!(seen.notes("--key-col").times, [5.0; 4]);
        }
    }
    topic(&[r#"{"schema":{},"payload":{"source":1,"target":2}}"#], "").gives(&["1|2"]);
    topic(&[r#"{"source":1,"target":2,"op":"delete","after":3,"payload":{}}"#], "").gives(&["- 1|2"]);
}

#[test]
fn a_change_that_hides_the_old_edge_is_an_error() {
    let ab = json!({"src": "a", "dst": "b"});
    let update = envelope("u", Value::Null, ab.clone());
    topic(&[&update], "").fails("REPLICA IDENTITY");
    let rows = topic(&[&format!("{ab} => {update}")], "").rows;
    assert!(rows[0].starts_with("- a|b Former") && rows[1].starts_with("a|b Put"), "{rows:?}");
    topic(&[&envelope("d", json!({"id": 1, "src": null, "dst": null}), Value::Null)], "").fails("REPLICA IDENTITY");
    topic(&[&envelope("t", Value::Null, Value::Null)], "").fails("truncated");
}

#[test]
fn flattened_rows_insert_and_delete() {
    let row = |marks: &str| format!(r#"{{"src":"a","dst":"b",{marks}}}"#);
    let rows = [row(r#""__deleted":"false""#), row(r#""__deleted":"true""#), row(r#""__deleted":true"#)];
    topic(&rows.each_ref().map(String::as_str), "").gives(&["a|b", "- a|b", "- a|b"]).notes("without __op");
    let update = row(r#""__deleted":"false","__op":"u""#);
    topic(&[&update], "").fails("read the envelopes");
    topic(&[&update], "--key-col src --key-col dst").gives(&["- | Former a\x1fb", "a|b Put a\x1fb"]).has_no_warning();
}

#[test]
fn zeros_for_the_old_ends_delete_by_key_or_not_at_all() {
    for zeros in [json!({"id": 1, "src": 0, "dst": 0, "t": 0}), json!({"id": 1, "src": "", "dst": ""})] {
        let deletion = envelope("d", zeros, Value::Null);
        file("a", &deletion, "").fails("does not say which edge");
        topic(&[&deletion], "").fails("--key-col");
        let seen = file("a", &deletion, "--key-col id --time-col t");
        assert_eq!(seen.gives(&["- | Delete 1"]).times, [f64::MIN]);
    }
    let real = json!({"src": 0, "dst": 0});
    file("a", [envelope("c", Value::Null, real.clone()), envelope("d", real, Value::Null)].join("\n"), "")
        .gives(&["0|0", "- 0|0"]);
}

#[test]
fn a_message_s_key_keys_its_row_and_its_tombstone() {
    let (ab, ac) = (json!({"id": 1, "src": "a", "dst": "b"}), json!({"id": 1, "src": "a", "dst": "c"}));
    let values = [envelope("r", Value::Null, ab), envelope("u", Value::Null, ac), String::new()];
    for key in [r#"{"id":1}"#, r#"{"schema":{},"payload":{"id": 1}}"#] {
        let messages = values.each_ref().map(|value| format!("{key} => {value}"));
        for (flags, key) in [("", "topic\x1f1"), ("--key-col id", "1")] {
            let rows = ["a|b Put", "- | Former", "a|c Put", "- | Tombstone"].map(|row| format!("{row} {key}"));
            topic(&messages.each_ref().map(String::as_str), flags)
                .gives(&rows.each_ref().map(String::as_str))
                .has_no_warning();
        }
    }
    topic(&[r#"7 => {"id":7,"u":1,"v":2}"#, "7 => "], "--key-col id").gives(&["1|2 Put 7", "- | Tombstone 7"]);
    let moved = envelope("u", json!({"id": 1, "u": 1, "v": 2}), json!({"id": 2, "u": 1, "v": 2}));
    file("a", moved, "--key-col id").gives(&["- 1|2 Delete 1", "1|2 Put 2"]);
}

#[test]
fn messages_that_concern_no_row_are_passed_over() {
    let row = json!({"id": 1, "src": "a", "dst": "b"});
    let others = [
        json!({"ts_ms": 5}),
        json!({"status": "END", "id": "571:53195832", "event_count": 2, "data_collections": [], "ts_ms": 5}),
        json!({"source": {"db": "shop"}, "databaseName": "shop", "ddl": "DROP TABLE t", "tableChanges": []}),
    ];
    let mut lines = vec![envelope("c", Value::Null, row.clone()), envelope("d", row, Value::Null), "null".into()];
    lines.extend(
        others.iter().flat_map(|other| [other.to_string(), json!({"schema": {}, "payload": other}).to_string()]),
    );
    file("a", lines.join("\n"), "--key-col id")
        .gives(&["a|b Put 1", "- a|b Delete 1"])
        .notes("heartbeats")
        .has_no_warning();
    file("a", format!("null\n{}", lines[0]), "").gives(&["a|b"]).notes("a:1: a tombstone");
    file("a", "{\"ts_ms\":5,\"user\":1}", "").fails("expected a source and a target");
}

/// An insertion whose column `x` has this value, beside a schema that gives it this type.
fn typed(mut kind: Value, value: Value) -> String {
    kind["field"] = "x".into();
    let schema = json!({"type": "struct", "fields": [{"type": "struct", "field": "after", "fields": [kind]}]});
    format!(
        r#"{{"schema":{schema},"payload":{}}}"#,
        envelope("c", Value::Null, json!({"src": 1, "dst": 2, "x": value}))
    )
}

#[test]
fn times_of_a_known_unit_become_seconds_unless_the_lengths_are_bare() {
    let time = |text: &str, column: &str, lengths| {
        file_with(text, &ReadOptions { lengths, ..options(&format!("--time-col {column}")) })
    };
    for (name, count) in [
        ("io.debezium.time.Date", 19_783_u64),
        ("org.apache.kafka.connect.data.Date", 19_783),
        ("io.debezium.time.Timestamp", 1_709_251_200_000),
        ("io.debezium.time.MicroTimestamp", 1_709_251_200_000_000),
        ("io.debezium.time.NanoTimestamp", 1_709_251_200_000_000_000),
    ] {
        let change = typed(json!({"name": name}), count.into());
        assert_eq!(time(&change, "x", Lengths::Seconds).times, [1_709_251_200.0], "{name}");
        assert_eq!(time(&change, "x", Lengths::Bare).times, [count as f64], "{name}");
    }
    let change = envelope("c", Value::Null, json!({"src": 1, "dst": 2, "day": 19_783}));
    assert_eq!(time(&change, "source.ts_ms", Lengths::Seconds).times, [0.005]);
    assert_eq!(time(&change, "ts_ms", Lengths::Absent).notes("pass --time-col source.ts_ms").times, [7.0]);
    time(&change, "day", Lengths::Seconds).notes("Debezium counts in days");
}

#[test]
fn decimals_in_base64_are_decoded_by_their_schema() {
    let decimal =
        |scale: &str| json!({"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": scale}});
    // These are the bytes 00 e6 and ff 1a, or 230 and -230.
    assert_eq!(file("a", typed(decimal("2"), "AOY=".into()), "--weight-col x").weights, [2.3]);
    assert_eq!(file("a", typed(decimal("2"), 2.5.into()), "--weight-col x").weights, [2.5]);
    file("a", typed(decimal("4"), "/xo=".into()), "--weight-col x").fails("\"-0.0230\"");
    file("a", typed(decimal("0"), "AOY=".into()), "--source-col x").gives(&["230|2"]);
    let bare = |weight: Value| envelope("c", Value::Null, json!({"src": 1, "dst": 2, "x": weight}));
    assert_eq!(topic(&[&bare(json!({"scale": 1, "value": "AOY="}))], "--weight-col x").weights, [23.0]);
    topic(&[&bare("AOY=".into())], "--weight-col x").fails("decimal.handling.mode");
}
