//! Who may ask, and what a browser may do with the answer.

use std::net::IpAddr;
use std::sync::LazyLock;

use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::response::{Html, IntoResponse, Response};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::Refusal;
use crate::view::page;
use crate::{Error, Result};

/// The one route that needs no token, so that a supervisor can watch the server.
pub(super) const OPEN_ROUTE: &str = "/health";

/// The hash of the secret that clients must show. Hashes have one length, so comparing them tells nothing of the token's.
pub(crate) struct Token([u8; 32]);

impl Token {
    /// The one in `IHARA_TOKEN`, unless that is unset or empty.
    pub fn from_environment() -> Result<Option<Self>> {
        let text = std::env::var_os("IHARA_TOKEN").unwrap_or_default().into_encoded_bytes();
        // A token that is read from a file often ends in a line break, which no header can hold.
        let text = text.trim_ascii();
        if !text.iter().all(u8::is_ascii_graphic) {
            return Err(Error::Settings("IHARA_TOKEN may hold only ASCII letters, digits and punctuation".to_owned()));
        }
        Ok((!text.is_empty()).then(|| Self::new(text)))
    }

    pub(super) fn new(text: &[u8]) -> Self {
        Self(Sha256::digest(text).into())
    }

    fn is_shown_in(&self, headers: &HeaderMap) -> bool {
        let credentials = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        credentials.is_some_and(|(scheme, shown)| {
            scheme.eq_ignore_ascii_case("bearer") && Self::new(shown.trim().as_bytes()).0.ct_eq(&self.0).into()
        })
    }
}

pub(super) struct Guards {
    /// Whether the server listens on loopback.
    pub is_local: bool,
    pub token: Option<Token>,
}

impl Guards {
    /// The answer to a request that may not reach its route.
    pub fn refusal(&self, request: &Request) -> Option<Response> {
        let (headers, path) = (request.headers(), request.uri().path());
        let forbidden = |why| Some(Refusal::new(StatusCode::FORBIDDEN, why).into_response());
        // A web site can point its own name at loopback and read the page, but the browser then sends that name.
        if self.is_local && !headers.get_all(header::HOST).iter().all(|host| host.to_str().is_ok_and(names_loopback)) {
            return forbidden("this server answers only to localhost and loopback addresses");
        }
        if path != OPEN_ROUTE && self.token.as_ref().is_some_and(|token| !token.is_shown_in(headers)) {
            return Some(challenge(path));
        }
        if !request.method().is_safe() && is_from_another_site(headers) {
            return forbidden("another site's page may not write");
        }
        None
    }
}

/// Asks for the token. A browser cannot add a header to an address, so it gets the page with `null` for its data, whose
/// script can.
fn challenge(path: &str) -> Response {
    let page = (path == "/").then(|| page::render(&()).ok()).flatten();
    let refusal = || Refusal::new(StatusCode::UNAUTHORIZED, "send the token, as Authorization: Bearer TOKEN");
    let body = page.map_or_else(|| refusal().into_response(), |page| Html(page).into_response());
    (StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, "Bearer")], body).into_response()
}

fn names_loopback(host: &str) -> bool {
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    let address = name.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

/// A browser names the page that writes in `Origin`, and other clients name none.
fn is_from_another_site(headers: &HeaderMap) -> bool {
    let own = headers.get(header::HOST).and_then(|host| host.to_str().ok());
    headers.get_all(header::ORIGIN).iter().any(|origin| {
        let theirs = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
        theirs.zip(own).is_none_or(|((_, theirs), own)| !theirs.eq_ignore_ascii_case(own))
    })
}

/// Keeps an answer out of caches, and out of the pages of other sites.
pub(super) fn with_policies(mut response: Response) -> Response {
    static CONTENT_POLICY: LazyLock<String> = LazyLock::new(|| format!("{}; frame-ancestors 'none'", page::policy()));
    let policies = [
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY.as_str()),
    ];
    response.headers_mut().extend(policies.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
