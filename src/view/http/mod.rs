//! Serves a table of [`Route`]s with axum, behind the `guards`, and describes them in `/openapi.json`.
//!
//! One thread carries all connections, and answers are worked out on a pool beside it. The number of connections is
//! bounded and each has its deadlines, so a slow client costs one slot for a few seconds and nothing else.

mod connection;
mod guards;
mod message;
mod openapi;
mod route;
#[cfg(test)]
mod tests;

use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::StatusCode;
use tokio::sync::{Semaphore, watch};

pub(crate) use self::connection::Clients;
use self::guards::Guards;
pub(crate) use self::guards::Token;
pub(crate) use self::message::{Answer, JSON, Refusal, Request, blocking, json, reply};
pub(crate) use self::route::{Parameter, Route, Shape};
use crate::{Error, Result};

/// The most answers that are worked out at once. Each takes a thread, and further ones wait their turn.
const MOST_THREADS: usize = 64;

/// An address as `HOST:PORT`. `8080` and `:8080` mean loopback.
pub(crate) fn listening_place(address: &str) -> Result<String> {
    let port = address.strip_prefix(':').unwrap_or(address).parse::<u16>();
    let place = port.map_or_else(|_| address.to_owned(), |port| format!("127.0.0.1:{port}"));
    if place.contains('/') || place.rsplit_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_err()) {
        return Err(Error::Settings(format!("cannot serve on {address:?}: expected PORT or HOST:PORT, such as 8080")));
    }
    Ok(place)
}

/// Answers from background threads until it is [closed](Self::close) or the process ends.
pub(crate) struct Server {
    pub address: SocketAddr,
    site: Arc<Site>,
}

/// What all connections share.
struct Site {
    guards: Guards,
    clients: Clients,
    router: OnceLock<Router>,
    /// A permit for each connection that may yet be opened.
    slots: Arc<Semaphore>,
    is_closing: watch::Sender<bool>,
}

impl Server {
    /// Listens on `address`, and answers 503 until it is [opened](Self::open).
    pub fn listen(address: &str, clients: Clients, token: Option<Token>) -> Result<Self> {
        let place = listening_place(address)?;
        let start = || {
            let listener = TcpListener::bind(&place)?;
            listener.set_nonblocking(true)?;
            let address = listener.local_addr()?;
            let site = Arc::new(Site {
                guards: Guards { is_local: address.ip().to_canonical().is_loopback(), token },
                clients,
                router: OnceLock::new(),
                slots: Arc::new(Semaphore::new(clients.connections)),
                is_closing: watch::Sender::new(false),
            });
            let mut builder = tokio::runtime::Builder::new_current_thread();
            let runtime =
                builder.enable_all().max_blocking_threads(MOST_THREADS).thread_name("ihara-answer").build()?;
            let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
            let accepting = connection::accept(listener, Arc::clone(&site));
            thread::Builder::new().name("ihara-serve".into()).spawn(move || runtime.block_on(accepting))?;
            Ok(Self { address, site })
        };
        start().map_err(|error| Error::io(&place, error))
    }

    /// Answers these routes from now on, and `/openapi.json`. Only the first call counts.
    pub fn open(&self, routes: Vec<Route>) {
        self.site.router.get_or_init(|| {
            let routes = openapi::with_document(routes, self.site.guards.token.is_some());
            let router = routes.into_iter().fold(Router::new(), |router, route| route.add_to(router));
            let unknown = Refusal::missing("no such route; /openapi.json lists them all");
            let wrong_method = Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes other methods");
            router.fallback(async move || unknown).method_not_allowed_fallback(async move || wrong_method)
        });
    }

    /// Lets each connection finish the request that it has begun, and waits for that no longer than `patience`.
    pub fn close(self, patience: Duration) {
        self.site.is_closing.send_replace(true);
        let start = Instant::now();
        while self.site.slots.available_permits() < self.site.clients.connections && start.elapsed() < patience {
            thread::sleep(Duration::from_millis(2));
        }
    }
}
