//! Avro values. The whole ones were written by fastavro.

use serde_json::json;

use crate::io::input::avro::Schema;

fn decode(schema: serde_json::Value, bytes: &[u8]) -> Result<String, String> {
    Schema::parse(&schema.to_string())?.to_json(bytes)
}

#[test]
fn every_type_becomes_json_and_no_part_of_a_value_does() {
    let schema = json!({"type": "record", "name": "All", "namespace": "n", "fields": [
        {"name": "b", "type": "boolean"},
        {"name": "f", "type": "float"},
        {"name": "d", "type": {"type": "double"}},
        {"name": "e", "type": {"type": "enum", "name": "E", "symbols": ["X", "Y"]}},
        {"name": "x", "type": {"type": "fixed", "name": "F", "size": 2}},
        {"name": "a", "type": {"type": "array", "items": "long"}},
        {"name": "m", "type": {"type": "map", "values": "n.E"}},
        {"name": "next", "type": ["null", "All"]},
    ]});
    let bytes = b"\x01\xcd\xcc\xcc=\0\0\0\0\0\0\x04\xc0\x02ab\x04\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01\x80\x01\0\x02\x04k\"\0\0\0";
    assert_eq!(
        decode(schema.clone(), bytes).unwrap(),
        r#"{"b":true,"f":0.1,"d":-2.5,"e":"Y","x":"YWI=","a":[-9223372036854775808,64],"m":{"k\"":"X"},"next":null}"#
    );
    assert!((0..bytes.len()).all(|length| decode(schema.clone(), &bytes[..length]).is_err()));
    assert!(decode(schema, &[&bytes[..], b"\0"].concat()).is_err());
    // A block may give its size after a negative count.
    assert_eq!(decode(json!({"type": "array", "items": "int"}), b"\x03\x04\x06\x36\x02\x01\0").unwrap(), "[3,27,-1]");
}

#[test]
fn no_schema_makes_the_work_endless() {
    assert!(decode(json!({"type": "record", "name": "R", "fields": [{"name": "r", "type": "R"}]}), b"").is_err());
    let wide = json!({"type": "record", "name": "W", "fields": [{"name": "x".repeat(1 << 12), "type": "null"}]});
    assert!(decode(json!({"type": "array", "items": wide}), b"\xfe\xff\xff\xff\xff\xff\xff\x7f\0").is_err());
    assert!(decode(json!("Unknown"), b"").unwrap_err().contains("\"Unknown\""));
}
