//! Describes routes as an OpenAPI 3.1 document.

use std::sync::{Arc, OnceLock};

use serde_json::{Map, Value, json};

use super::guards::OPEN_ROUTE;
use super::message::{self, JSON};
use super::route::{Parameter, Route, Shape};

/// The body of every status from 400 on.
const REFUSAL: Shape = Shape::Object(&[
    ("error", Shape::Text),
    ("help", Shape::Optional(&Shape::Text)),
    ("line", Shape::Optional(&Shape::Whole)),
    ("oldest_epoch", Shape::Optional(&Shape::Whole)),
]);

/// What any route may answer, unless it has a word of its own on that status.
const COMMON_OUTCOMES: [(u16, &str); 3] = [
    (400, "a parameter is unknown, missing or malformed"),
    (403, "a server on loopback is addressed by another name, or another site's page writes"),
    (503, "the server is starting, or has too many connections"),
];

/// Adds the route that describes them all.
pub(super) fn with_document(mut routes: Vec<Route>, needs_token: bool) -> Vec<Route> {
    let document = Arc::new(OnceLock::new());
    let served = Arc::clone(&document);
    let own = Route::get("/openapi.json", "This document", move |_| message::json(&served.get()));
    routes.push(own.gives(Shape::Object(&[("openapi", Shape::Text), ("paths", Shape::Object(&[]))])));
    let mut paths = json!({});
    for route in &routes {
        paths[route.path][route.method.as_str().to_lowercase()] = operation(route, needs_token);
    }
    document.get_or_init(|| {
        json!({
            "openapi": "3.1.0",
            "info": {
                "title": "ihara",
                "version": env!("CARGO_PKG_VERSION"),
                "description": "The communities of a changing graph. Later versions may add fields to any object.",
            },
            "paths": paths,
            "components": {
                "schemas": { "Refusal": schema(&REFUSAL) },
                "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
            },
        })
    });
    routes
}

fn operation(route: &Route, needs_token: bool) -> Value {
    let needs_token = needs_token && route.path != OPEN_ROUTE;
    let contents = route.contents.iter().map(|(kind, shape)| ((*kind).to_owned(), json!({ "schema": schema(shape) })));
    let mut responses = json!({ "200": { "description": route.summary, "content": Map::from_iter(contents) } });
    let unauthorised = needs_token.then_some((401, "the token is missing or wrong"));
    for &(status, when) in COMMON_OUTCOMES.iter().chain(&unauthorised).chain(&route.outcomes) {
        let mut response = json!({ "description": when });
        match (status, route.path) {
            (..=399, _) => {}
            (401, "/") => response["content"]["text/html"]["schema"] = schema(&Shape::Text),
            _ => response["content"][JSON]["schema"]["$ref"] = "#/components/schemas/Refusal".into(),
        }
        responses[status.to_string()] = response;
    }
    let words = route.path.split(['/', '.']).filter(|word| !["", "api"].contains(word));
    let mut operation = json!({
        "operationId": words.fold(route.method.as_str().to_lowercase(), |id, word| format!("{id}_{word}")),
        "summary": route.summary,
        "parameters": route.parameters.iter().map(parameter).collect::<Vec<_>>(),
        "responses": responses,
        "security": if needs_token { json!([{ "token": [] }]) } else { json!([]) },
    });
    if let Some(meaning) = route.body {
        let content = json!({ "text/plain": { "schema": schema(&Shape::Text) } });
        operation["requestBody"] = json!({ "description": meaning, "content": content });
    }
    operation
}

fn parameter(&Parameter { name, ref shape, meaning, is_required, is_header }: &Parameter) -> Value {
    let place = if is_header { "header" } else { "query" };
    json!({ "name": name, "in": place, "description": meaning, "required": is_required, "schema": schema(shape) })
}

fn schema(shape: &Shape) -> Value {
    match *shape {
        Shape::Text => json!({ "type": "string" }),
        Shape::Whole => json!({ "type": "integer" }),
        Shape::Number => json!({ "type": "number" }),
        Shape::Flag => json!({ "type": "boolean" }),
        Shape::Optional(shape) => schema(shape),
        Shape::OrNull(shape) => {
            let mut schema = schema(shape);
            schema["type"] = json!([schema["type"], "null"]);
            schema
        }
        Shape::List(item) => json!({ "type": "array", "items": schema(item) }),
        Shape::Object(fields) => {
            let properties = Map::from_iter(fields.iter().map(|(name, shape)| ((*name).to_owned(), schema(shape))));
            let required = fields.iter().filter(|(_, shape)| !matches!(shape, Shape::Optional(_))).map(|field| field.0);
            json!({ "type": "object", "properties": properties, "required": required.collect::<Vec<_>>() })
        }
    }
}
