//! The real binary as a service on loopback, and a plain client for it.

#![allow(dead_code, reason = "the benchmark uses a part")]

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::common::{Running, ihara};

/// Only keeps a fault from hanging the tests.
const PATIENCE: Duration = Duration::from_secs(120);

/// It is killed without warning when it is dropped.
pub struct Service {
    pub process: Running,
    pub address: String,
    /// Ends with all of standard error.
    notes: JoinHandle<String>,
}

/// `ihara serve` on a free port, with its checkpoint in `state`.
pub fn serve(folder: &Path, flags: &str) -> Command {
    let mut command = ihara(folder, &format!("serve --listen 0 --checkpoint state {flags}"));
    command.env_remove("IHARA_TOKEN");
    command
}

impl Service {
    pub fn start(folder: &Path, flags: &str) -> Self {
        Self::from(&mut serve(folder, flags))
    }

    pub fn from(command: &mut Command) -> Self {
        let mut process = Running::start(command);
        let (mut stderr, mut notes) = (BufReader::new(process.child().stderr.take().unwrap()), String::new());
        while !notes.contains("serving http://") {
            assert!(stderr.read_line(&mut notes).unwrap() > 0, "the service did not start: {notes}");
        }
        let address = notes.split_once("serving http://").unwrap().1.trim().to_owned();
        Self { process, address, notes: std::thread::spawn(move || notes + &io::read_to_string(stderr).unwrap()) }
    }

    pub fn client(&self) -> Client {
        Client::connect(&self.address).unwrap()
    }

    /// `request` is a method and a target, and each of the `headers` is a line without its end.
    pub fn ask(&self, request: &str, headers: &[&str], body: &str) -> Reply {
        self.client().ask(request, headers, body.as_bytes()).unwrap()
    }

    pub fn get(&self, target: &str) -> Reply {
        self.ask(&format!("GET {target}"), &[], "")
    }

    pub fn post(&self, body: &str) -> Value {
        self.ask("POST /api/updates", &[], body).ok()
    }

    pub fn edges(&self) -> u64 {
        self.get("/api/epoch").ok()["edges"].as_u64().unwrap()
    }

    /// Ends it with SIGTERM, which must give status 0, and returns its standard error.
    pub fn stop(mut self) -> String {
        self.process.signal("TERM");
        let (status, notes) = (self.process.wait().status, self.notes.join().unwrap());
        assert!(status.success() && !notes.contains("panicked"), "{status}: {notes}");
        notes
    }
}

/// Asks until there is an answer.
pub fn eventually<T>(mut ask: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(start.elapsed() < PATIENCE, "it never came");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    /// In lower case.
    head: String,
    pub body: String,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        self.json()
    }
}

/// One connection, for any number of requests.
pub struct Client(BufReader<TcpStream>);

impl Client {
    pub fn connect(address: &str) -> io::Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true).and_then(|()| stream.set_read_timeout(Some(PATIENCE)))?;
        Ok(Self(BufReader::new(stream)))
    }

    pub fn ask(&mut self, request: &str, headers: &[&str], body: &[u8]) -> io::Result<Reply> {
        self.send(request, headers, body)?;
        self.reply()
    }

    pub fn send(&mut self, request: &str, headers: &[&str], body: &[u8]) -> io::Result<()> {
        let headers: String = headers.iter().flat_map(|line| [line, "\r\n"]).collect();
        let head = format!("{request} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n{headers}\r\n", body.len());
        self.write(&[head.as_bytes(), body].concat())
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.get_mut().write_all(bytes)
    }

    /// The next reply, without its body.
    pub fn head(&mut self) -> io::Result<Reply> {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            head += &self.line()?;
        }
        Ok(Reply { status: head[9..12].parse().unwrap(), head: head.to_lowercase(), body: String::new() })
    }

    pub fn reply(&mut self) -> io::Result<Reply> {
        let mut reply = self.head()?;
        if let Some(length) = reply.header("content-length") {
            reply.body = self.text(length.parse().unwrap())?;
        } else if reply.status != 204 {
            while let Some(piece) = self.piece()? {
                reply.body += &piece;
            }
        }
        Ok(reply)
    }

    /// The next piece of a chunked body, or `None` at its end.
    pub fn piece(&mut self) -> io::Result<Option<String>> {
        let length = usize::from_str_radix(self.line()?.trim(), 16).unwrap();
        let piece = self.text(length)?;
        self.line().map(|_| (length > 0).then_some(piece))
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        self.0.read_line(&mut line)?;
        if line.ends_with('\n') { Ok(line) } else { Err(ErrorKind::UnexpectedEof.into()) }
    }

    fn text(&mut self, length: usize) -> io::Result<String> {
        let mut bytes = vec![0; length];
        self.0.read_exact(&mut bytes).map(|()| String::from_utf8(bytes).unwrap())
    }
}
