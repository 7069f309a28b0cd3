//! The routes that change the graph. A body is read and parsed whole before any of it is queued.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::{Method, StatusCode, header};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;

use super::changes::Changes;
use super::history::{Cursor, History, lines};
use super::queue::{Outcome, Queue, Remarks, Room, Write, Writer};
use crate::Error;
use crate::checkpoint::v5::service::Receipt;
use crate::io::input::{self, ReadOptions, Sink};
use crate::model::chunk::Chunk;
use crate::view::http::Shape::{self, Flag, List, Number, Object, OrNull, Text, Whole};
use crate::view::http::{Answer, JSON, Parameter, Refusal, Request, Route, blocking, reply};

/// The time to send a body: enough for 64 MiB at 10 Mbit/s. Until then it holds its room in the queue.
const BODY_TIME: Duration = Duration::from_secs(60);
/// The bodies that are parsed at once. That leaves most of the server's threads to the readers.
const PARSERS: usize = 8;
/// How many times its size a body may take once it is parsed, before it counts as larger. The line `a b` takes six times
/// its own. Only a format that spells a name once for many edges, or a `#commit` after every line, takes more.
const EXPANSION: u64 = 8;
/// What errors call a body, in place of a file's name.
pub(crate) const BODY: &str = "body";

const KEY: &str = "Idempotency-Key";

const ANSWER: Shape = Object(&[
    ("epoch", OrNull(&Whole)),
    ("repeated", Flag),
    ("updates", Whole),
    ("warnings", List(&Text)),
    ("labels", List(&Object(&[("vertex", Text), ("community", OrNull(&Whole)), ("confidence", OrNull(&Number))]))),
    ("events", List(&Object(&[("event", Text), ("from", List(&Whole)), ("to", List(&Whole))]))),
    ("alerts", List(&Object(&[("kind", Text), ("since", Whole), ("size", Whole)]))),
]);

struct Desk {
    queue: Arc<Queue>,
    history: Arc<History>,
    reading: ReadOptions,
    most_bytes: u64,
    parsers: Semaphore,
}

pub(super) fn routes(queue: &Arc<Queue>, history: &Arc<History>, reading: ReadOptions, most_bytes: u64) -> [Route; 2] {
    let (queue, history) = (Arc::clone(queue), Arc::clone(history));
    let desk = Arc::new(Desk { queue, history, reading, most_bytes, parsers: Semaphore::new(PARSERS) });
    let routes = [
        (
            Method::POST,
            "/api/updates",
            "Applies all of these updates or none, and answers once they are on disk",
            false,
        ),
        (Method::PUT, "/api/graph", "Replaces the graph, and answers once that is on disk", true),
    ];
    routes.map(|(method, path, summary, is_whole)| {
        let desk = Arc::clone(&desk);
        Route::new(method, path, summary, move |request| Arc::clone(&desk).write(request, is_whole))
            .takes(Parameter::new(KEY, Text, "A repeat with this key changes nothing").in_header())
            .takes_body("Lines or JSON, in any form that `ihara run` reads")
            .gives(ANSWER)
            .or(400, "a line is bad, or a parameter is unknown")
            .or(408, "the body came too slowly")
            .or(413, "the body is over the limit")
            .or(422, "the key came with another body or route before")
            .or(500, "the engine has failed, and the write may or may not count")
            .or(503, "too many writes are waiting, or the service is starting or stopping")
            .or(507, "the disk or the memory is full, and the write was not applied")
    })
}

impl Desk {
    async fn write(self: Arc<Self>, Request { headers, body, .. }: Request, is_whole: bool) -> Answer {
        self.queue.refusal().map_or(Ok(()), Err)?;
        let key = headers.get(KEY).map(|key| key.as_bytes().to_vec());
        if key.as_ref().is_some_and(Vec::is_empty) {
            return Err(Refusal::bad(format!("the {KEY} is empty")));
        }
        let mut room = Room::new(&self.queue);
        let too_slow = |_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly");
        let body = tokio::time::timeout(BODY_TIME, self.receive(body, &mut room)).await.map_err(too_slow)??;

        let (writer, answered) = Writer::new(room);
        let (desk, parser) = (Arc::clone(&self), self.parsers.acquire().await.map_err(Refusal::internal)?);
        blocking(move || {
            let content = |body| digest(&[&[u8::from(is_whole)], body]);
            let receipt = key.map(|key| Receipt { key: digest(&[&key]), content: content(&body), epoch: 0 });
            let write = Write { chunks: Vec::new(), is_whole, receipt, writer };
            let mut parsed = Parsed { desk: &desk, write, bytes: 0, outcome: Ok(()) };
            let is_blank = body.trim_ascii().is_empty();
            input::read_body(BODY, body, &desk.reading, &mut parsed).map_err(bad_body)?;
            desk.queue.push(parsed.into_write(is_blank)?)
        })
        .await?;
        drop(parser);

        let (outcome, remarks) = answered.await.map_err(|_| Refusal::internal("the service has failed"))??;
        self.tell(outcome, remarks).await
    }

    /// Makes room for a body of so many bytes.
    fn fit(&self, room: &mut Room, bytes: u64) -> Result<(), Refusal> {
        if bytes <= self.most_bytes {
            return room.fit(bytes);
        }
        let why = format!(
            "the body is over the limit of {} bytes, or its updates over {EXPANSION} times that",
            self.most_bytes
        );
        Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, why).with("help", "send it in parts, or raise --max-body"))
    }

    async fn receive(&self, body: Body, room: &mut Room) -> Result<Vec<u8>, Refusal> {
        // A length that is announced is judged before a byte is read.
        self.fit(room, body.size_hint().lower())?;
        let (mut bytes, mut pieces) = (Vec::new(), body.into_data_stream());
        while let Some(piece) = pieces.next().await {
            let piece = piece.map_err(|error| Refusal::bad(format!("the body broke off: {error}")))?;
            self.fit(room, (bytes.len() + piece.len()) as u64)?;
            bytes.extend_from_slice(&piece);
        }
        Ok(bytes)
    }

    async fn tell(self: &Arc<Self>, Outcome { epoch, changes }: Outcome, remarks: Remarks) -> Answer {
        let changes = match (changes, epoch.filter(|_| remarks.is_repeat)) {
            (Some(changes), _) => changes,
            (None, None) => Changes::default().into_fields(),
            (None, Some(epoch)) => {
                let desk = Arc::clone(self);
                blocking(move || Ok(desk.changes_in(epoch).unwrap_or_default().into_fields())).await?
            }
        };
        let (epoch, warnings) = (serde_json::json!(epoch), serde_json::json!(remarks.warnings));
        let Remarks { is_repeat, updates, .. } = remarks;
        let own = format!(r#"{{"epoch":{epoch},"repeated":{is_repeat},"updates":{updates},"warnings":{warnings},"#);
        let length = own.len() + changes.len();
        let parts = stream::iter([Bytes::from(own), changes].map(Ok::<_, Infallible>));
        let mut response = reply(JSON, Body::from_stream(parts));
        response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
        Ok(response)
    }

    /// `None` if the history no longer has that epoch, which does not make its write any less applied.
    fn changes_in(&self, epoch: u64) -> Option<Changes> {
        let (mut changes, mut cursor) = (Changes::default(), Cursor::at(epoch));
        while self
            .history
            .read(&mut cursor, epoch + 1, |block| lines(block.text).for_each(|line| changes.add(line)))
            .ok()?
        {}
        Some(changes)
    }
}

/// A body as far as it has been parsed.
struct Parsed<'a> {
    desk: &'a Desk,
    write: Write,
    /// Those of its chunks in memory.
    bytes: u64,
    outcome: Result<(), Refusal>,
}

impl Parsed<'_> {
    /// A body that holds text but no update has been misread or mangled, and must not empty the graph.
    fn into_write(mut self, is_blank: bool) -> Result<Write, Refusal> {
        self.outcome?;
        let Write { chunks, is_whole, writer, .. } = &mut self.write;
        writer.remarks.updates = chunks.iter().map(|chunk| chunk.rows.len()).sum();
        let mut rows = chunks.iter().flat_map(|chunk| &chunk.rows);
        match (rows.any(|row| !*is_whole || row.op.inserts()), *is_whole, is_blank) {
            (false, true, false) => {
                let help = "send an empty body to empty the graph; curl keeps line breaks only with --data-binary";
                return Err(Refusal::bad("the body is not empty, but holds no edge").with("help", help));
            }
            (false, true, true) => writer.warn("warning: the body is empty, so the graph now is too"),
            (false, false, false) => writer.warn("warning: the body holds no update, only a header or comments"),
            _ => {}
        }
        Ok(self.write)
    }
}

impl Sink for Parsed<'_> {
    fn chunk(&mut self, chunk: &mut Chunk) -> bool {
        if chunk.rows.is_empty() {
            return true;
        }
        let Chunk { text, rows, times, weights, keys, lines, .. } = &*chunk;
        let columns = [size_of_val(&rows[..]), size_of_val(&keys[..]), size_of_val(&lines[..])];
        let numbers = size_of::<f64>() * (times.len() + weights.len());
        self.bytes += (size_of::<Chunk>() + text.len() + numbers + columns.iter().sum::<usize>()) as u64;
        self.outcome = self.desk.fit(&mut self.write.writer.room, self.bytes / EXPANSION);
        // A copy takes no more room than it needs, and the parser keeps its buffers.
        self.write.chunks.push(chunk.clone());
        self.outcome.is_ok()
    }

    fn note(&mut self, line: String) {
        self.write.writer.warn(&line);
    }
}

fn digest(parts: &[&[u8]]) -> [u8; 16] {
    let hash = parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize();
    std::array::from_fn(|at| hash[at])
}

fn bad_body(error: Error) -> Refusal {
    let mut refusal = Refusal::bad(&error);
    if let Error::Input { place, .. } = &error
        && let Some(line) = place.rsplit_once(':').and_then(|(_, line)| line.parse::<u64>().ok())
    {
        refusal = refusal.with("line", line);
    }
    error.help().into_iter().fold(refusal, |refusal, help| refusal.with("help", help))
}
