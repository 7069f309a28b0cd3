//! The routes that read the history.

use std::io;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, Method, StatusCode, header};
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use tokio::sync::watch;

use super::Standing;
use super::history::{Block, Cursor, History, Lack, lines};
use crate::view::ViewState;
use crate::view::http::Shape::{self, Flag, List, Number, Object, OrNull, Text, Whole};
use crate::view::http::{self, Answer, Parameter, Refusal, Request, Route, blocking, reply};
use crate::view::routes::{self, MEMBER, VERTEX_ID};

const JSON_LINES: &str = "application/x-ndjson";
const EVENT_STREAM: &str = "text/event-stream";
const LAST_EVENT: &str = "Last-Event-ID";
const GONE: &str = "the history no longer reaches back so far";

/// A quiet stream gets a comment so often, as the HTML standard advises. It also finds a client that has left.
const HEARTBEAT: Duration = Duration::from_secs(15);

const CHANGE: Shape = Object(&[
    ("epoch", Whole),
    ("time", OrNull(&Number)),
    ("community", OrNull(&Whole)),
    ("confidence", OrNull(&Number)),
    ("path", List(&Whole)),
]);

/// A point in the past.
#[derive(Clone, Copy)]
pub(crate) enum Moment {
    Epoch(u64),
    /// Event time where the service has it, and otherwise Unix seconds by the clock.
    Time(f64),
}

impl Moment {
    /// A number, or an ISO 8601 date, which is in UTC unless it names an offset.
    pub fn of_time(text: &str) -> Result<Self, &'static str> {
        let in_utc = || jiff::tz::Offset::UTC.to_timestamp(jiff::civil::DateTime::from_str(text).ok()?).ok();
        let date = || Some(jiff::Timestamp::from_str(text).ok().or_else(in_utc)?.as_duration().as_secs_f64());
        let time = text.parse().ok().filter(|time: &f64| time.is_finite()).or_else(date);
        time.map(Self::Time).ok_or("expected a number, or a date such as 2025-03-01T12:00:00Z")
    }
}

/// A vertex's label as of a moment, in the form of `/api/vertex`. `None` if it had no community then.
pub(crate) fn vertex_as_of(history: &History, vertex: &str, moment: Moment) -> Result<Option<Value>, Lack> {
    let epoch = match moment {
        Moment::Epoch(epoch) => epoch,
        Moment::Time(time) => history.epoch_at(time)?,
    };
    let Some(change) = history.label(vertex, epoch)? else { return Ok(None) };
    Ok(change.community.map(|community| {
        let mut label =
            json!({ "vertex": vertex, "community": community, "confidence": change.confidence, "epoch": epoch });
        if change.path.len() > 1 {
            label["path"] = change.path.into();
        }
        label
    }))
}

/// The last of a vertex's changes before an epoch, in the form of `/api/vertex/history`.
pub(crate) fn vertex_changes(history: &History, vertex: &str, before: u64, limit: usize) -> Result<Value, Lack> {
    let mut changes = history.trail(vertex, before, limit.saturating_add(1))?;
    let more = changes.len() > limit;
    changes.drain(..usize::from(more));
    Ok(json!({ "vertex": vertex, "oldest_epoch": history.oldest().unwrap_or(0), "changes": changes, "more": more }))
}

pub(super) fn routes(history: &Arc<History>, board: &ViewState, standing: watch::Receiver<Standing>) -> Vec<Route> {
    let [of_vertex, of_trail, of_records] = [(); 3].map(|()| Arc::clone(history));
    let (board, shown) = (board.clone(), standing.clone());
    let vertex = move |request: &_| vertex(&of_vertex, &board, &shown, request);
    let trail = move |request: &_| trail(&of_trail, request);
    let records = move |request| records(Arc::clone(&of_records), standing.clone(), request);
    vec![
        Route::get("/api/vertex", "The community of a vertex, now or earlier", vertex)
            .takes(VERTEX_ID)
            .takes(Parameter::new("epoch", Whole, "As this epoch left it"))
            .takes(Parameter::new(
                "time",
                Text,
                "As the last epoch up to this time left it: a number or an ISO 8601 date",
            ))
            .gives(MEMBER)
            .or(404, "the vertex has no community, or had none then, or that epoch has not closed")
            .or(410, GONE),
        Route::get("/api/vertex/history", "A vertex's latest changes, oldest first", trail)
            .takes(VERTEX_ID)
            .takes(Parameter::new("before", Whole, "Only those before this epoch"))
            .takes(Parameter::new("limit", Whole, "The most to give: 100 unless given, and 10,000 at most"))
            .gives(Object(&[("vertex", Text), ("oldest_epoch", Whole), ("changes", List(&CHANGE)), ("more", Flag)])),
        Route::new(
            Method::GET,
            "/api/records",
            "The records of the epochs after one, or a live stream of them",
            records,
        )
        .takes(Parameter::new(
            "after",
            Whole,
            "An epoch, or -1 for all. Without it, all that are kept, or in a stream those to come",
        ))
        .takes(Parameter::new(LAST_EVENT, Whole, "In a stream, it counts instead of after").in_header())
        .gives_text(JSON_LINES)
        .gives_text(EVENT_STREAM)
        .or(404, "a stream was to go on after an epoch that has not closed")
        .or(410, GONE),
    ]
}

impl From<Lack> for Refusal {
    fn from(lack: Lack) -> Self {
        match lack {
            Lack::Gone { oldest } => Self::new(StatusCode::GONE, &lack).with("oldest_epoch", oldest),
            Lack::NotYet => Self::missing(&lack),
            Lack::Unreadable(_) => Self::internal(&lack),
        }
    }
}

fn vertex(history: &History, board: &ViewState, standing: &watch::Receiver<Standing>, request: &Request) -> Answer {
    let shown = standing.borrow().epochs;
    let moment = match (request.number("epoch")?, request.text("time")) {
        // The board is locked while it takes in an epoch's labels, which may be millions. The history has them already.
        (None, None) if history.epochs() > shown => Moment::Epoch(history.epochs() - 1),
        (None, None) => return routes::vertex(board, request),
        (Some(epoch), None) => Moment::Epoch(epoch),
        (None, Some(time)) => Moment::of_time(time).map_err(|why| Refusal::bad(format!("time: {why}")))?,
        (Some(_), Some(_)) => return Err(Refusal::bad("give an epoch or a time, not both")),
    };
    let label = vertex_as_of(history, &request.id::<String>()?, moment)?;
    http::json(&label.ok_or_else(|| Refusal::missing("the vertex has no community in that epoch"))?)
}

fn trail(history: &History, request: &Request) -> Answer {
    let (vertex, (_, limit)) = (request.id::<String>()?, request.page()?);
    http::json(&vertex_changes(history, &vertex, request.number("before")?.unwrap_or(u64::MAX), limit)?)
}

/// The first epoch after the one that a client names, if it names one.
fn first_epoch(name: &str, after: Option<&[u8]>) -> Result<Option<u64>, Refusal> {
    let first = |after| u64::try_from(str::from_utf8(after).ok()?.parse::<i64>().ok()?.checked_add(1)?).ok();
    after.map(|after| first(after).ok_or_else(|| Refusal::bad(format!("{name} must be an epoch, or -1")))).transpose()
}

fn wants_events(headers: &HeaderMap) -> bool {
    headers.get_all(header::ACCEPT).iter().any(|kinds| kinds.to_str().is_ok_and(|kinds| kinds.contains(EVENT_STREAM)))
}

async fn records(history: Arc<History>, standing: watch::Receiver<Standing>, request: Request) -> Answer {
    let (is_live, epochs) = (wants_events(&request.headers), standing.borrow().epochs);
    let last_event = request.headers.get(LAST_EVENT).map(|id| id.as_bytes()).filter(|id| is_live && !id.is_empty());
    let first =
        first_epoch(LAST_EVENT, last_event)?.or(first_epoch("after", request.text("after").map(str::as_bytes))?);
    // Such a client has followed another folder, and would silently miss the epochs up to its own.
    if is_live && first.is_some_and(|first| first > history.epochs()) {
        return Err(Lack::NotYet.into());
    }
    let kept = Arc::clone(&history);
    let cursor = blocking(move || Ok(kept.cursor_from(first.or(is_live.then_some(epochs)))?)).await?;
    let reader = Reader { history, standing, cursor, end: (!is_live).then_some(epochs) };
    let pieces = stream::try_unfold(reader, Reader::next);
    if !is_live {
        return Ok(reply(JSON_LINES, Body::from_stream(pieces)));
    }
    // A client that has named no epoch, and loses the stream before the next, then still knows where to go on.
    let opening = first.is_none().then(|| Ok(format!("id: {}\n\n", i128::from(epochs) - 1).into_bytes()));
    Ok(reply(EVENT_STREAM, Body::from_stream(stream::iter(opening).chain(pieces))))
}

/// Reads the files at its client's pace. Nothing is queued for it, so a slow one holds up nobody.
struct Reader {
    history: Arc<History>,
    standing: watch::Receiver<Standing>,
    cursor: Cursor,
    /// The epoch before which it ends. Without one it follows the service, in server-sent events.
    end: Option<u64>,
}

impl Reader {
    /// An error breaks the connection off, so that the client cannot take what it has for all.
    async fn next(mut self) -> io::Result<Option<(Vec<u8>, Self)>> {
        let (next, is_live) = (self.cursor.epoch, self.end.is_none());
        let end = match self.end {
            Some(end) => end,
            None => {
                let news = self.standing.wait_for(|standing| standing.epochs > next || standing.is_closed);
                let news = tokio::time::timeout(HEARTBEAT, news).await.map(|news| news.map_or(0, |news| news.epochs));
                let Ok(epochs) = news else { return Ok(Some((b":\n\n".to_vec(), self))) };
                epochs
            }
        };
        if next >= end {
            return Ok(None);
        }
        let read = move || {
            let mut piece = Vec::new();
            let add = |block: Block| if is_live { add_events(&mut piece, block) } else { piece.extend(block.text) };
            let has_read = self.history.read(&mut self.cursor, end, add).map_err(io::Error::other)?;
            Ok(has_read.then_some((piece, self)))
        };
        tokio::task::spawn_blocking(read).await?
    }
}

/// An event for each record. Only an epoch's last has an id, so a stream is resumed after a whole epoch.
fn add_events(piece: &mut Vec<u8>, block: Block) {
    let mut records = lines(block.text).peekable();
    while let Some(record) = records.next() {
        if block.is_last && records.peek().is_none() {
            piece.extend(format!("id: {}\n", block.stamp.epoch).bytes());
        }
        [b"data: ", record, b"\n"].iter().for_each(|part| piece.extend_from_slice(part));
    }
}
