//! The server does what its OpenAPI document says.

use serde_json::Value;

use crate::common::{clique, folder_with, lines};
use crate::harness::{Reply, Service, serve};

const TOKEN: &str = "Authorization: Bearer made-up";

/// Checks the part of JSON Schema that the document uses.
fn assert_fits(value: &Value, schema: &Value, document: &Value, place: &str) {
    if let Some(reference) = schema["$ref"].as_str() {
        return assert_fits(value, document.pointer(&reference[1..]).unwrap(), document, place);
    }
    let is_of = |kind: &Value| match kind.as_str().unwrap() {
        "null" => value.is_null(),
        "boolean" => value.is_boolean(),
        "integer" => value.is_i64() || value.is_u64(),
        "number" => value.is_number(),
        "string" => value.is_string(),
        "array" => value.is_array(),
        other => other == "object" && value.is_object(),
    };
    let kinds = schema["type"].as_array().map_or(std::slice::from_ref(&schema["type"]), Vec::as_slice);
    assert!(kinds.iter().any(is_of), "{place}: {value} is not {}", schema["type"]);
    value.as_array().into_iter().flatten().for_each(|item| assert_fits(item, &schema["items"], document, place));
    let Some(fields) = value.as_object() else { return };
    for name in schema["required"].as_array().unwrap() {
        assert!(fields.contains_key(name.as_str().unwrap()), "{place} lacks {name}");
    }
    for (name, schema) in schema["properties"].as_object().unwrap() {
        fields.get(name).inspect(|field| assert_fits(field, schema, document, &format!("{place}.{name}")));
    }
}

fn assert_described(reply: &Reply, operation: &Value, document: &Value, request: &str) {
    let response = &operation["responses"][reply.status.to_string()];
    assert!(response.is_object(), "{request} gave {}, which is not described", reply.status);
    let Some(media_type) = reply.header("content-type").and_then(|kind| kind.split(';').next()) else {
        return assert!(response.get("content").is_none());
    };
    let schema = &response["content"][media_type]["schema"];
    assert!(schema.is_object(), "{request} gave {media_type}, which is not described");
    if media_type == "application/json" {
        assert_fits(&reply.json(), schema, document, request);
    }
}

#[test]
fn every_route_answers_as_it_is_described() {
    let (folder, graph) = (folder_with(&[]), lines(&[clique(0..9), clique(9..18), vec![(0, 9)]].concat(), ""));
    let service = Service::from(serve(folder.path(), "--max-size 6 --alert-after 1").env("IHARA_TOKEN", "made-up"));
    let document = service.ask("GET /openapi.json", &[TOKEN], "").ok();
    service.ask("POST /api/updates", &[TOKEN], &lines(&clique(0..9), "")).ok();
    service.ask("POST /api/updates", &[TOKEN], &graph).ok();
    let community = service.ask("GET /api/vertex?id=0", &[TOKEN], "").ok()["community"].clone();
    crate::harness::eventually(|| (service.ask("GET /api/profiles", &[TOKEN], "").ok()["epoch"] == 1).then_some(()));

    let paths = document["paths"].as_object().unwrap();
    let documented = [include_str!("../../docs/service.md"), include_str!("../../docs/viewer.md")].concat();
    for (path, operations) in paths {
        assert!(["`", "?"].iter().any(|end| documented.contains(&format!("{path}{end}"))), "the docs lack {path}");
        for method in ["get", "post", "put", "delete"] {
            let ask = |query: &[String], headers: &[&str]| {
                let request = format!("{} {path}?{}", method.to_uppercase(), query.join("&"));
                let reply = service.ask(&request, headers, if method == "get" { "" } else { &graph });
                operations.get(method).inspect(|operation| assert_described(&reply, operation, &document, &request));
                reply
            };
            let Some(operation) = operations.get(method) else {
                assert_eq!(ask(&[], &[TOKEN]).status, 405, "{method} {path}");
                continue;
            };
            let parameters =
                operation["parameters"].as_array().unwrap().iter().filter(|parameter| parameter["in"] == "query");
            let (required, optional): (Vec<_>, Vec<_>) =
                parameters.partition(|parameter| parameter["required"] == true);
            let pair = |parameter: &&Value| {
                let value =
                    if parameter["schema"]["type"] == "integer" { community.to_string() } else { "0".to_owned() };
                format!("{}={value}", parameter["name"].as_str().unwrap())
            };
            let least: Vec<String> = required.iter().map(pair).collect();
            let with = |pair: String| ask(&[&least[..], &[pair]].concat(), &[TOKEN]);

            assert_eq!(ask(&least, &[TOKEN]).status, 200, "{method} {path}");
            let is_open = operation["security"].as_array().unwrap().is_empty();
            assert_eq!((ask(&least, &[]).status, is_open), if path == "/health" { (200, true) } else { (401, false) });
            assert_eq!(with("unheard=1".to_owned()).status, 400, "{method} {path}");
            assert!(optional.iter().all(|parameter| !with(pair(parameter)).body.contains("unknown parameter")));
            assert!(least.is_empty() || ask(&[], &[TOKEN]).status == 400, "{method} {path}");
        }
    }
    for path in ["/api/updates", "/api/graph", "/api/records", "/api/vertex/history", "/api/profile", "/metrics", "/"] {
        assert!(paths.contains_key(path), "{path}");
    }
}
