//! As much HTTP as a read-only page needs: one GET or HEAD a connection.
//!
//! Each connection has its own thread and its own deadlines, and their number is bounded, so a slow client costs one
//! slot for a few seconds and nothing else.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::page;
use crate::{Error, Result};

const MAX_CONNECTIONS: usize = 64;
const MAX_HEAD_BYTES: usize = 16 << 10;
const READ_TIME: Duration = Duration::from_secs(5);
const WRITE_TIME: Duration = Duration::from_secs(20);
const LINGER_TIME: Duration = Duration::from_millis(500);

pub(super) struct Request<'a> {
    pub path: &'a str,
    query: &'a str,
}

#[derive(Clone, Copy)]
pub(super) enum Code {
    Ok,
    NoContent,
    BadRequest,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    HeadTooLarge,
    Internal,
    Busy,
}

pub(super) struct Response {
    pub code: Code,
    pub content_type: &'static str,
    pub body: String,
}

/// An address as `HOST:PORT`. `8080` and `:8080` mean loopback.
pub(crate) fn listening_place(address: &str) -> Result<String> {
    let port = address.strip_prefix(':').unwrap_or(address).parse::<u16>();
    let place = port.map_or_else(|_| address.to_owned(), |port| format!("127.0.0.1:{port}"));
    if place.contains('/') || place.rsplit_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_err()) {
        return Err(Error::Settings(format!("cannot serve on {address:?}: expected PORT or HOST:PORT, such as 8080")));
    }
    Ok(place)
}

/// Listens on `address` and answers from background threads.
pub(super) fn serve(
    address: &str,
    answer: impl Fn(&Request<'_>) -> Response + Send + Sync + 'static,
) -> Result<SocketAddr> {
    let place = listening_place(address)?;
    let start = || {
        let listener = TcpListener::bind(&place)?;
        let bound = listener.local_addr()?;
        let local = bound.ip().to_canonical().is_loopback();
        thread::Builder::new().name("ihara-serve".into()).spawn(move || accept(&listener, local, Arc::new(answer)))?;
        Ok(bound)
    };
    start().map_err(|error| Error::io(&place, error))
}

fn accept(listener: &TcpListener, local: bool, answer: Arc<dyn Fn(&Request<'_>) -> Response + Send + Sync>) {
    for stream in listener.incoming() {
        let Ok(mut stream) = stream else {
            // Running out of descriptors fails every call at once, and would otherwise spin a core.
            thread::sleep(Duration::from_millis(50));
            continue;
        };
        // Each connection's thread holds one reference, so the count frees its slot however the thread ends.
        if Arc::strong_count(&answer) > MAX_CONNECTIONS {
            let busy = Response::error(Code::Busy, "too many connections").encode(true);
            let _ = stream.set_nonblocking(true).and_then(|()| stream.write_all(&busy));
            continue;
        }
        let answer = answer.clone();
        let _ = thread::Builder::new().name("ihara-client".into()).spawn(move || converse(&stream, local, &*answer));
    }
}

fn converse(stream: &TcpStream, local: bool, answer: &dyn Fn(&Request<'_>) -> Response) -> io::Result<()> {
    let reply = match read_head(&mut Timed::new(stream, READ_TIME))? {
        Some(head) => {
            let response = parse(&head, local).map_or_else(|refusal| refusal, |request| answer(&request));
            response.encode(!head.starts_with("HEAD "))
        }
        None => Response::error(Code::HeadTooLarge, "the request is too long").encode(true),
    };
    Timed::new(stream, WRITE_TIME).write_all(&reply)?;
    stream.shutdown(Shutdown::Write)?;
    // Closing with unread input resets the connection, which can destroy the reply in transit.
    io::copy(&mut Timed::new(stream, LINGER_TIME).take(1 << 20), &mut io::sink()).map(drop)
}

/// Reads up to the blank line. `None` when that is too far.
fn read_head(stream: &mut impl Read) -> io::Result<Option<String>> {
    let mut head = vec![0; MAX_HEAD_BYTES];
    let mut filled = 0;
    while filled < head.len() {
        match stream.read(&mut head[filled..]) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(count) => filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            Err(error) => return Err(error),
        }
        let ends = [&b"\n\r\n"[..], b"\n\n"].map(|blank| memchr::memmem::find(&head[..filled], blank));
        if let Some(end) = ends.into_iter().flatten().min() {
            return Ok(Some(String::from_utf8_lossy(&head[..=end]).into_owned()));
        }
    }
    Ok(None)
}

fn parse(head: &str, local: bool) -> Result<Request<'_>, Response> {
    let mut lines = head.lines();
    let words: Vec<_> = lines.next().unwrap_or_default().split(' ').collect();
    let [method, target, "HTTP/1.0" | "HTTP/1.1"] = words[..] else {
        return Err(Response::error(Code::BadRequest, "expected an HTTP/1 request"));
    };
    let headers = lines.filter_map(|line| line.split_once(':'));
    let mut hosts = headers.filter(|(name, _)| name.eq_ignore_ascii_case("host"));
    // A web site can point its own name at loopback and read the page, but the browser then sends that name.
    if local && !hosts.all(|(_, host)| names_loopback(host.trim())) {
        return Err(Response::error(Code::Forbidden, "this server answers only to localhost and loopback addresses"));
    }
    if !matches!(method, "GET" | "HEAD") {
        return Err(Response::error(Code::MethodNotAllowed, "this server is read-only"));
    }
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    Ok(Request { path, query })
}

fn names_loopback(host: &str) -> bool {
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    let address = name.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

impl Request<'_> {
    /// The decoded value of a query parameter.
    pub fn parameter(&self, name: &str) -> Result<Option<String>, Response> {
        let mut pairs = self.query.split('&').filter_map(|pair| pair.split_once('='));
        let Some((_, value)) = pairs.find(|&(key, _)| key == name) else { return Ok(None) };
        let malformed = || Response::error(Code::BadRequest, &format!("{name} is not percent-encoded UTF-8"));
        decode(value).map(Some).ok_or_else(malformed)
    }
}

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

impl Response {
    pub fn error(code: Code, message: &str) -> Response {
        let body = format!("{}\n", serde_json::json!({ "error": message }));
        Response { code, content_type: "application/json", body }
    }

    fn encode(&self, with_body: bool) -> Vec<u8> {
        let status = match self.code {
            Code::Ok => "200 OK",
            Code::NoContent => "204 No Content",
            Code::BadRequest => "400 Bad Request",
            Code::Forbidden => "403 Forbidden",
            Code::NotFound => "404 Not Found",
            Code::MethodNotAllowed => "405 Method Not Allowed",
            Code::HeadTooLarge => "431 Request Header Fields Too Large",
            Code::Internal => "500 Internal Server Error",
            Code::Busy => "503 Service Unavailable",
        };
        let content = match self.code {
            Code::NoContent => String::new(),
            _ => format!("Content-Type: {}\r\nContent-Length: {}\r\n", self.content_type, self.body.len()),
        };
        format!(
            "HTTP/1.1 {status}\r\n{content}Allow: GET, HEAD\r\nConnection: close\r\nCache-Control: no-store\r\n\
             X-Content-Type-Options: nosniff\r\nCross-Origin-Resource-Policy: same-origin\r\n\
             Content-Security-Policy: {}; frame-ancestors 'none'\r\n\r\n{}",
            page::policy(),
            if with_body { self.body.as_str() } else { "" },
        )
        .into_bytes()
    }
}

/// A stream with one deadline for all calls. A time-out on each call would let a trickle of bytes last for ever.
struct Timed<'a> {
    stream: &'a TcpStream,
    deadline: Instant,
}

impl<'a> Timed<'a> {
    fn new(stream: &'a TcpStream, allowed: Duration) -> Self {
        Timed { stream, deadline: Instant::now() + allowed }
    }

    fn left(&self) -> io::Result<Duration> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() { Err(ErrorKind::TimedOut.into()) } else { Ok(left) }
    }
}

impl Read for Timed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(Some(self.left()?))?;
        self.stream.read(buffer)
    }
}

impl Write for Timed<'_> {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(Some(self.left()?))?;
        self.stream.write(buffer)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::ViewState;
    use crate::view::fixtures::{exchange, get};

    fn server() -> SocketAddr {
        ViewState::new(String::new()).serve("0").unwrap()
    }

    #[test]
    fn a_bare_port_means_loopback_and_nonsense_is_a_bad_setting() {
        let board = ViewState::new(String::new());
        for address in ["0", ":0", "127.0.0.1:0"] {
            assert!(board.serve(address).unwrap().ip().is_loopback());
        }
        for address in ["", ":", "70000", "localhost", "127.0.0.1:http"] {
            assert!(matches!(board.serve(address), Err(Error::Settings(_))), "{address}");
        }
        assert!(matches!(board.serve(&server().to_string()), Err(Error::Io { .. })));
    }

    #[test]
    fn loopback_refuses_foreign_host_names() {
        let address = server();
        let status = |host| exchange(address, &format!("GET /health HTTP/1.1\r\nhOsT: {host}\r\n\r\n")).status;
        for host in ["localhost", "LOCALHOST:80", "127.0.0.1:9", "[::1]", "[::1]:8080"] {
            assert_eq!(status(host), 200, "{host}");
        }
        for host in ["other.test", "localhost.other.test:80", "127.0.0.1.other.test", ""] {
            assert_eq!(status(host), 403, "{host}");
        }
        assert!(parse("GET / HTTP/1.1\r\nHost: other.test\r\n", false).is_ok());
    }

    #[test]
    fn only_short_well_formed_reads_are_answered() {
        let address = server();
        assert_eq!(exchange(address, "POST / HTTP/1.1\r\nContent-Length: 2\r\n\r\nhi").status, 405);
        assert_eq!(exchange(address, "\n\n").status, 400);
        assert_eq!(exchange(address, "GET /health HTTP/1.0\n\n").status, 200);
        assert_eq!(get(address, &"/".repeat(MAX_HEAD_BYTES)).status, 431);
        let reply = exchange(address, "HEAD / HTTP/1.1\r\n\r\n");
        assert_eq!((reply.status, reply.body.as_str()), (200, ""));
        assert!(reply.head.contains("Content-Security-Policy: default-src 'none'"));
    }

    #[test]
    fn a_silent_client_holds_up_nobody() {
        let address = server();
        let _silent = TcpStream::connect(address).unwrap();
        assert_eq!(get(address, "/health").status, 200);
    }

    #[test]
    fn connections_beyond_the_bound_are_turned_away() {
        let gate = Arc::new(std::sync::Barrier::new(MAX_CONNECTIONS + 1));
        let held = gate.clone();
        let address = serve("0", move |_| {
            held.wait();
            Response::error(Code::NotFound, "")
        });
        let connect = || TcpStream::connect(address.as_ref().unwrap()).unwrap();
        let mut clients = Vec::new();
        for _ in 0..MAX_CONNECTIONS {
            let mut client = connect();
            client.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
            clients.push(client);
        }
        assert!(io::read_to_string(connect()).unwrap().starts_with("HTTP/1.1 503"));
        gate.wait();
    }

    #[test]
    fn a_passed_deadline_ends_reads_and_writes() {
        let stream = TcpStream::connect(server()).unwrap();
        let mut timed = Timed::new(&stream, Duration::ZERO);
        assert_eq!(timed.write(b"G").unwrap_err().kind(), ErrorKind::TimedOut);
        assert_eq!(read_head(&mut timed).unwrap_err().kind(), ErrorKind::TimedOut);
    }
}
