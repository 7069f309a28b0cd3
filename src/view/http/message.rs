//! What a route is given, and what it gives back.

use std::str::FromStr;

use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Map, Value};

use super::route::Parameter;

pub(crate) const JSON: &str = "application/json";

/// The items of a list that a request gets unless it names a limit, and the most that it can get.
const DEFAULT_PAGE: usize = 100;
const LARGEST_PAGE: usize = 10_000;

pub(crate) type Answer = Result<Response, Refusal>;

/// A request whose query has no parameter but those of its route, each once.
pub(crate) struct Request {
    query: Vec<(&'static str, String)>,
    pub headers: HeaderMap,
    pub body: Body,
}

impl Request {
    pub(super) fn new(request: axum::extract::Request, parameters: &[Parameter]) -> Result<Self, Refusal> {
        let (head, body) = request.into_parts();
        let known = || parameters.iter().filter(|parameter| !parameter.is_header).map(|parameter| parameter.name);
        let mut query = Vec::new();
        for pair in head.uri.query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let Some(name) = known().find(|known| *known == name) else {
                let taken = known().map(str::to_owned).reduce(|list, name| format!("{list}, {name}"));
                let taken = taken.unwrap_or_else(|| "none".to_owned());
                return Err(Refusal::bad(format!("unknown parameter {name:?}; this route takes {taken}")));
            };
            if query.iter().any(|(other, _)| *other == name) {
                return Err(Refusal::bad(format!("{name} is given twice")));
            }
            let value = decode(value).ok_or_else(|| Refusal::bad(format!("{name} is not percent-encoded UTF-8")))?;
            query.push((name, value));
        }
        Ok(Self { query, headers: head.headers, body })
    }

    /// The decoded value of a parameter.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(other, _)| *other == name).map(|(_, value)| value.as_str())
    }

    /// The value of a parameter that is a whole number from 0.
    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, Refusal> {
        let malformed = |_| Refusal::bad(format!("{name} must be a whole number from 0"));
        self.text(name).map(|text| text.parse().map_err(malformed)).transpose()
    }

    /// The `id` that the route requires.
    pub fn id<T: FromStr>(&self) -> Result<T, Refusal> {
        self.number("id")?.ok_or_else(|| Refusal::bad("the query needs an id, as in ?id=3"))
    }

    /// The offset and the limit of a [paged](super::Route::paged) route.
    pub fn page(&self) -> Result<(usize, usize), Refusal> {
        Ok((self.number("offset")?.unwrap_or(0), self.number("limit")?.unwrap_or(DEFAULT_PAGE).min(LARGEST_PAGE)))
    }
}

/// The usual decoders put U+FFFD for what is malformed, and the id that results could be another vertex's.
fn decode(value: &str) -> Option<String> {
    let mut bytes = value.bytes();
    let mut decoded = Vec::new();
    while let Some(byte) = bytes.next() {
        let mut digit = || char::from(bytes.next()?).to_digit(16);
        decoded.push(match byte {
            b'%' => (digit()? * 16 + digit()?) as u8,
            b'+' => b' ',
            other => other,
        });
    }
    String::from_utf8(decoded).ok()
}

/// A status other than success, and a JSON object whose `error` says why.
#[derive(Clone, Debug)]
pub(crate) struct Refusal {
    status: StatusCode,
    fields: Map<String, Value>,
}

impl Refusal {
    pub fn new(status: StatusCode, why: impl ToString) -> Self {
        Self { status, fields: Map::new() }.with("error", why.to_string())
    }

    pub fn bad(why: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, why)
    }

    pub fn missing(why: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, why)
    }

    /// The same request may soon succeed.
    pub fn busy(why: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, why)
    }

    pub fn internal(why: impl ToString) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, why)
    }

    pub fn with(mut self, field: &str, value: impl Into<Value>) -> Self {
        self.fields.insert(field.to_owned(), value.into());
        self
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.status, reply(JSON, format!("{}\n", Value::Object(self.fields)))).into_response();
        if self.status == StatusCode::SERVICE_UNAVAILABLE {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}

pub(crate) fn reply(media_type: &'static str, body: impl Into<Body>) -> Response {
    ([(header::CONTENT_TYPE, media_type)], body.into()).into_response()
}

pub(crate) fn json(value: &impl Serialize) -> Answer {
    Ok(reply(JSON, serde_json::to_string(value).map_err(Refusal::internal)? + "\n"))
}

/// Does work that takes a lock, a file or time away from the thread that carries the connections.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    tokio::task::spawn_blocking(work).await.map_err(Refusal::internal)?
}
