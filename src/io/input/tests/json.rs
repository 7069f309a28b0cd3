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

#[test]
fn a_nested_key_goes_by_its_path() {
    let record = r#"{"user_id":0,"user":{"id":"a"},"follows":{"user":{"ID":7}},"at":{"t.s":3}}"#;
    let flags = "--source-col user.id --target-col follows.user.id --time-col at.t.s";
    for seen in [topic(&[record], flags), file("a", record, flags), file("a", format!("[{record}]"), flags)] {
        assert_eq!(seen.gives(&["a|7"]).times, [3.0]);
    }
    topic(&[record], "--source-col user --target-col user_id").fails("such as \"user.id\"");
}

#[test]
fn json_that_was_encoded_twice_is_no_edge_list() {
    let twice = Value::from(r#"{"source": "a", "target": "b"}"#).to_string();
    for seen in [topic(&[&twice], ""), file("a", &twice, "")] {
        seen.gives(&["a|b"]).notes("encoded twice");
    }
    topic(&[r#""[x]" "y""#], "").gives(&["[x]|y"]);
}

#[test]
fn protobuf_is_refused_by_name() {
    // Two strings, whose tags and lengths read as an empty line and a tab.
    for message in ["\n\x05alice\x12\talexandra", "\n\talexandra\x1a\talexander", "\x08\x01\x10\x02"] {
        topic(&[message], "").fails("Protobuf");
    }
    topic(&["a\x01 b"], "").fails("binary");
    topic(&["\na b\n", "(1 (2"], "").gives(&["a|b", "(1|(2"]);
}

#[test]
fn a_record_with_a_key_deletes_by_that_alone() {
    let lines = "{\"id\":5,\"from\":1,\"to\":2,\"t\":3}\n{\"id\":5,\"op\":\"delete\"}\n{\"id\":null,\"from\":1,\"to\":2,\"t\":3}";
    let seen = file("a", lines, "--key-col id --time-col t --on-error skip");
    seen.gives(&["1|2 Put 5", "- | Delete 5"]).notes("a:3: skipped: expected the row's key");
}
