//! Messages behind a schema registry's framing, and the keys of Debezium's.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::{Value, json};
use tempfile::tempdir;

use crate::common::*;
use crate::harness::Broker;

/// As fastavro writes them: the insertion and the deletion of row 1, from Zoë to -7, at 1709251200.25 s and of weight 2.3.
const INSERTION: &[u8] = b"\0\x02\x02\x08Zo\xc3\xab\r\x04\0\xe6\xa0\xc2\xfb\xe9\xc1\xa3\x89\x06\x02c";
const DELETION: &[u8] = b"\x02\x02\x08Zo\xc3\xab\r\x04\0\xe6\xa0\xc2\xfb\xe9\xc1\xa3\x89\x06\0\x02d";

fn row_schema() -> Value {
    json!({"type": "record", "name": "Value", "namespace": "shop", "fields": [
        {"name": "id", "type": "long"},
        {"name": "src", "type": "string"},
        {"name": "dst", "type": "int"},
        {"name": "w", "type": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}},
        {"name": "at", "type": {"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}},
    ]})
}

fn envelope_schema(row: Value) -> Value {
    json!({"type": "record", "name": "Envelope", "namespace": "shop", "fields": [
        {"name": "before", "type": ["null", row]},
        {"name": "after", "type": ["null", "Value"]},
        {"name": "op", "type": "string"},
    ]})
}

fn framed(id: u8, body: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, 0, id], body].concat()
}

/// Serves a few schemas to the login `reader:made-up`, after a first request that fails. Returns its address.
fn registry() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    let key = json!({"type": "record", "name": "Key", "fields": [{"name": "id", "type": "long"}]});
    let reference = json!([{"name": "shop.Value", "subject": "shop/row", "version": 1}]);
    let answers = [
        ("/schemas/ids/1 ", json!({"schema": key.to_string()})),
        ("/schemas/ids/2 ", json!({"schema": envelope_schema("Value".into()).to_string(), "references": reference})),
        ("/subjects/shop%2Frow/versions/1 ", json!({"schema": row_schema().to_string()})),
        ("/schemas/ids/3 ", json!({"schema": "message Edge {}", "schemaType": "PROTOBUF"})),
    ];
    std::thread::spawn(move || {
        for (serial, mut stream) in listener.incoming().map_while(Result::ok).enumerate() {
            let head: String =
                BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
            let (status, body) = match answers.iter().find(|(path, _)| head.contains(path)) {
                _ if serial == 0 => (503, String::new()),
                _ if !head.contains("Basic cmVhZGVyOm1hZGUtdXA=") => (401, String::new()),
                Some((_, answer)) => (200, answer.to_string()),
                None => (404, String::new()),
            };
            drop(write!(
                stream,
                "HTTP/1.1 {status} X\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
                body.len()
            ));
        }
    });
    address
}

#[test]
fn avro_is_read_by_a_file_s_schema_or_a_registry_s() {
    let (broker, address) = (Broker::new(), registry());
    let settings = format!(
        "schema.registry.url={address}\nbasic.auth.credentials.source=USER_INFO\nbasic.auth.user.info=reader:made-up\n"
    );
    let folder = folder_with(&[("settings", &settings), ("value.avsc", &envelope_schema(row_schema()).to_string())]);
    let (key, insertion, deletion) = (framed(1, b"\x02"), framed(2, INSERTION), framed(2, DELETION));
    // A repeat, a deletion, and a row that its tombstone alone deletes.
    let values = [Some(&insertion[..]), Some(&insertion[..]), Some(&deletion[..]), Some(&insertion[..]), None];
    broker.produce_keyed(&values.map(|value| (&key[..], value)));
    let flags = format!("run {} --until-end --batch 1 --time-col at --weight-col w --window 1d", broker.url("edges"));
    for way in ["--kafka-config settings", "--kafka-config settings --key-col id", "--avro-schema value.avsc"] {
        let records = run(&folder, &format!("{flags} {way}"));
        assert_eq!(column(&records, "edges"), [1, 1, 0, 1, 0], "{way}");
        assert_eq!((&records[0]["vertex"], &column(&records, "time")[0]), (&"Zoë".into(), &1_709_251_200.25.into()));
    }
    let fails =
        |way: &str, words| assert_fails(ihara(folder.path(), &format!("{flags} {way}")).output().unwrap(), 1, words);
    fails("", "--schema-registry URL or --avro-schema FILE");
    fails(&format!("--schema-registry {address} --on-error skip"), "refuses the login");
    broker.produce_keyed(&[(&key[..], Some(&framed(9, b"?")[..])), (&key[..], Some(&framed(3, b"\0\x08\x01")[..]))]);
    let notes = notes(&folder, &format!("{flags} --kafka-config settings --on-error skip"));
    assert!(notes.contains("no schema with the id 9") && notes.contains("Protobuf, which is not supported"), "{notes}");
}

#[test]
fn a_frame_holds_json_or_protobuf_and_avro_may_come_bare() {
    let folder = folder_with(&[("value.avsc", &envelope_schema(row_schema()).to_string())]);
    for (value, flags, status, words) in [
        (framed(7, br#"{"source":"a","target":"b"}"#), "", 0, "JSON; source"),
        (framed(7, b"\0\n\x01a\x12\x01b"), "", 1, "looks like Protobuf"),
        (INSERTION.to_vec(), "--avro-schema value.avsc", 0, "Avro; Debezium"),
        (framed(7, &INSERTION[..9]), "--avro-schema value.avsc", 1, "does not fit its Avro schema"),
    ] {
        let broker = Broker::new();
        broker.produce_keyed(&[(&b"key"[..], Some(&value[..]))]);
        assert_fails(
            ihara(folder.path(), &format!("run {} --until-end {flags}", broker.url("edges"))).output().unwrap(),
            status,
            words,
        );
    }
}

#[test]
fn the_keys_of_debezium_s_messages_outlast_a_restart() {
    let (broker, folder) = (Broker::new(), tempdir().unwrap());
    let (one, two) = (r#"{"id":1}"#, r#"{"id":2}"#);
    let snapshot = [
        (one, Some(r#"{"op":"r","after":{"id":1,"src":7,"dst":8}}"#)),
        (two, Some(r#"{"op":"r","after":{"id":2,"src":8,"dst":9}}"#)),
    ];
    let deletion = [(one, Some(r#"{"op":"d","before":{"id":1,"src":0,"dst":0}}"#))];
    let flags = format!("run {} --until-end --every never --checkpoint state", broker.url("edges"));
    for (messages, edges) in
        [(&snapshot[..], vec![2]), (&snapshot[..], vec![2]), (&deletion[..], vec![1]), (&[(one, None)][..], vec![])]
    {
        broker.produce_keyed(messages);
        assert_eq!(column(&run(&folder, &flags), "edges"), edges);
    }
}
