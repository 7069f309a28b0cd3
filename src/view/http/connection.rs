//! Takes connections up to a bound, and ends those that are too slow.

use std::convert::Infallible;
use std::io::{self, ErrorKind, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures_util::future::{Either, select};
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Sleep, sleep, timeout};

use super::guards::with_policies;
use super::{Refusal, Site};

/// Twice what nginx and Apache allow for a request's line or a header.
pub(super) const MOST_HEAD_BYTES: usize = 16 << 10;
/// How long a closed connection's input is still read. A client may send a whole body before it looks at the refusal.
const LINGER_TIME: Duration = Duration::from_secs(2);
/// Running out of descriptors fails every call at once, and would otherwise spin a core.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

const TURNED_AWAY: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nContent-Type: application/json\r\nContent-Length: 33\r\n\
    Retry-After: 1\r\nConnection: close\r\n\r\n{\"error\":\"too many connections\"}\n";

/// What a server allows its clients.
#[derive(Clone, Copy)]
pub(crate) struct Clients {
    pub(super) connections: usize,
    /// Whether a connection may carry several requests.
    pub(super) keep_alive: bool,
    /// The time to send a request's head, from the connection's start or its last answer.
    pub(super) head_time: Duration,
    /// The time to take an answer, or one piece of a stream.
    pub(super) answer_time: Duration,
}

impl Clients {
    /// A few people's browsers.
    pub const VIEWERS: Self = Self {
        connections: 64,
        keep_alive: false,
        head_time: Duration::from_secs(5),
        answer_time: Duration::from_secs(20),
    };

    /// Programs with pools of connections. They get half of the usual limit of 1,024 descriptors, and may idle for
    /// longer than the 60 s after which common proxies give a connection up.
    pub const PROGRAMS: Self =
        Self { connections: 512, keep_alive: true, head_time: Duration::from_secs(75), ..Self::VIEWERS };
}

pub(super) async fn accept(listener: TcpListener, site: Arc<Site>) {
    loop {
        let Ok((mut stream, _)) = listener.accept().await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };
        let Ok(slot) = Arc::clone(&site.slots).try_acquire_owned() else {
            // An empty socket takes so few bytes at once.
            let _ = timeout(ACCEPT_PAUSE, stream.write_all(TURNED_AWAY)).await;
            continue;
        };
        let site = Arc::clone(&site);
        tokio::spawn(async move {
            converse(&mut stream, &site).await;
            // Closing with unread input resets the connection, which can destroy the reply in transit.
            if !*site.is_closing.borrow() && stream.shutdown().await.is_ok() {
                let _ = timeout(LINGER_TIME, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
            }
            drop(slot);
        });
    }
}

/// Answers a client until it leaves or breaks a rule. Neither is a failure of the server, so no error is reported.
async fn converse(stream: &mut TcpStream, site: &Arc<Site>) {
    let _ = stream.set_nodelay(true);
    let Clients { keep_alive, head_time, answer_time, .. } = site.clients;
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(head_time).max_header_size(MOST_HEAD_BYTES);
    // Where connections last, so do streams, and one whose client has left must not keep its slot until it next writes.
    builder.keep_alive(keep_alive).half_close(!keep_alive).title_case_headers(true);
    let service = service_fn(|request: hyper::Request<_>| answer(Arc::clone(site), request.map(Body::new)));
    let stream = TokioIo::new(Timed { stream, allowed: answer_time, deadline: None });
    let (connection, mut is_closing) = (pin!(builder.serve_connection(stream, service)), site.is_closing.subscribe());
    let closing = pin!(async { drop(is_closing.wait_for(|&is_closing| is_closing).await) });
    if let Either::Right(((), mut connection)) = select(connection, closing).await {
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    }
}

async fn answer(site: Arc<Site>, request: axum::extract::Request) -> Result<Response, Infallible> {
    let response = match (site.guards.refusal(&request), site.router.get()) {
        (Some(refusal), _) => refusal,
        (None, Some(router)) => TowerToHyperService::new(router.clone()).call(request).await?,
        (None, None) => Refusal::busy("the server is starting").into_response(),
    };
    Ok(with_policies(response))
}

/// A stream with one deadline for all writes up to a flush. One for each would let a trickle of bytes last for ever.
struct Timed<'a> {
    stream: &'a mut TcpStream,
    allowed: Duration,
    /// Runs from the first write that had to wait.
    deadline: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Timed<'_> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Timed<'_> {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(self: Pin<&mut Self>, context: &mut Context, parts: &[IoSlice]) -> Poll<io::Result<usize>> {
        let Self { stream, allowed, deadline } = self.get_mut();
        let written = Pin::new(stream).poll_write_vectored(context, parts);
        if written.is_pending()
            && deadline.get_or_insert_with(|| Box::pin(sleep(*allowed))).as_mut().poll(context).is_ready()
        {
            return Poll::Ready(Err(ErrorKind::TimedOut.into()));
        }
        written
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.deadline = None;
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
