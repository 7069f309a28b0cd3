//! JSON records and documents, and Debezium's changes.

use serde_json::{Value, json};

use super::{Pipe, file, run, topic};

#[test]
fn an_element_has_only_one_role() {
    assert_eq!(file("a", "[5,\"a\",\"b\"]\n", "--time-col 1").gives(&["a|b"]).times, [5.0]);
    file("a", "[\"-\",\"a\",2,\"b\"]\n", "--op-col 1 --weight-col 3").gives(&["- a|b"]);
    file("a", "{\"source\":1,\"target\":2}\n", "--source-col target").gives(&["2|1"]);
    file("a", "[1,2]\n", "--time-col 1").fails("expected a source and a target");
}

#[test]
fn deletions_that_would_insert_draw_a_warning() {
    let records = [r#"{"source":"a","target":"b"}"#, r#"{"source":"a","target":"b","action":"delete"}"#];
    for seen in [topic(&records, ""), file("a", records.join("\n"), "")] {
        seen.notes("source \"source\", target \"target\"").notes("pass --op-col \"action\"");
    }
    topic(&records, "--op-col acton").notes("no key \"acton\"").notes("pass --op-col \"action\"");
    topic(&[r#"{"from":1,"to":2,"kind":"REMOVE"}"#], "").notes("pass --op-col \"kind\"");
    topic(&records, "--op-col action").gives(&["a|b", "- a|b"]);
}

#[test]
fn documents_are_read_however_they_are_laid_out() {
    let links = json!([{"source": "a]", "target": "b\"}", "w": 2}, {"source": "b\"}", "target": "c", "w": 3}]);
    let nodes = json!([{"id": "a]"}, {"id": "b\"}"}, {"id": "c", "label": "C"}, {"id": "lone"}]);
    let by_place = json!([{"source": 0, "target": 1, "w": 2}, {"source": 1, "target": 2, "w": 3}]);
    let names = json!([{"name": "a]"}, {"name": "b\"}"}, {"name": "c"}, {"name": "lone"}]);
    for write in [serde_json::to_string, serde_json::to_string_pretty::<Value>] {
        let write = |value: &Value| write(value).unwrap();
        for (text, vertices) in [
            (write(&links), 0),
            (write(&links[0]) + "\n" + &write(&links[1]), 0),
            (write(&json!({"directed": false, "graph": {"links": 1}, "nodes": nodes, "links": links})), 4),
            (format!("{{\"nodes\": {}, \"edges\": {}}}", write(&nodes), write(&links)), 4),
            (format!("{{\"nodes\": {}, \"links\": {}}}", write(&names), write(&by_place)), 4),
        ] {
            let bytes = Pipe { pieces: text.bytes().map(|byte| vec![byte]).collect(), stays_open: false };
            for seen in [file("a", &text, "--weight-col w"), run("a", bytes, None, "--weight-col w")] {
                seen.gives(&["a]|b\"}", "b\"}|c"]).has_no_warning();
                assert_eq!((&seen.weights[..], seen.declared.len()), (&[2.0, 3.0][..], vertices), "{text}");
            }
        }
    }
    file("a", "[[1,2],[2,3]]", "").gives(&["1|2", "2|3"]);
    file("a", "[]", "").gives(&[]);
    file("a", r#"{"nodes":[{"id":1},{"id":0}],"links":[{"source":0,"target":1}]}"#, "").gives(&["0|1"]);
    file("a", "{\"source\":1,\"target\":2,\"links\":[]}\n", "").gives(&["1|2"]);
    topic(&[&links.to_string()], "").gives(&["a]|b\"}", "b\"}|c"]);
}

#[test]
fn a_document_may_be_longer_than_a_line_may() {
    let link = format!(r#"{{"source":1,"target":2,"note":"{}"}}"#, "x".repeat(1 << 20));
    file("a", format!(r#"{{"links":[{}]}}"#, vec![link; 17].join(",")), "").gives(&["1|2"; 17]);
}

#[test]
fn a_broken_document_is_an_error() {
    file("a", "[\n[1,2],\n[2,3]", "--on-error skip").fails("a:3: the file ends early");
    file("a", "// exported\n{\"links\": [{\"source\": 1, \"target\": 2}]}", "").fails("JSON below a // comment");
    file("a", "[\n[1,2]\n[2,3]]", "").fails("a:3: the JSON is malformed: expected a comma");
    file("a", "[\n[1,2],\n[2],\n[3,4]]", "--on-error skip").gives(&["1|2", "3|4"]).notes("a:3: skipped");
    file("a", r#"{"nodes":[{"id":1}],"adjacency":[[]]}"#, "").fails("no list of \"links\"");
    file("a", r#"{"nodes":[{"id":1}],"links":[{"source":1,"target":2}]}"#, "").notes("never declared");
}

fn envelope(op: &str, before: Value, after: Value) -> String {
    json!({"before": before, "after": after, "op": op, "source": {"db": "shop"}, "ts_ms": 7}).to_string()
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
        let flags = "--time-col ts_ms";
        for seen in [topic(&changes.each_ref().map(String::as_str), flags), file("a", changes.join("\n"), flags)] {
            seen.gives(&["a|b", "- a|b", "a|c", "- a|c"]).notes("Debezium's change events; source \"src\"");
            assert_eq!(seen.has_no_warning().times, [7.0; 4]);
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
    topic(&[&format!(r#"{{"id":1}} => {update}"#)], "").fails("REPLICA IDENTITY");
    topic(&[&format!("{ab} => {update}")], "").gives(&["- a|b", "a|b"]);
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
    topic(&[&format!(r#"{{"src":"a","dst":"b"}} => {update}"#)], "").gives(&["- a|b", "a|b"]).has_no_warning();
}
