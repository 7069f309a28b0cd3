//! The writes that wait for the engine, up to a number of bytes.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::http::StatusCode;
use bytes::Bytes;
use tokio::sync::oneshot;

use crate::checkpoint::v5::service::Receipt;
use crate::model::chunk::Chunk;
use crate::view::http::Refusal;

/// The warnings that an answer lists. A body could have one for each line.
const MOST_WARNINGS: usize = 20;

/// A body that has been parsed whole.
pub(crate) struct Write {
    pub chunks: Vec<Chunk>,
    /// Whether it lists the whole graph.
    pub is_whole: bool,
    /// What to remember of it if it has a key, but for the epoch.
    pub receipt: Option<Receipt>,
    pub writer: Writer,
}

type Verdict = Result<(Outcome, Remarks), Refusal>;

/// Whoever waits for the answer to a write.
pub(crate) struct Writer {
    answer: oneshot::Sender<Verdict>,
    pub(super) remarks: Remarks,
    pub(super) room: Room,
}

/// What all writes of an epoch are told.
#[derive(Clone)]
pub(crate) struct Outcome {
    /// `None` before the first.
    pub epoch: Option<u64>,
    /// See [`Changes::into_fields`](super::changes::Changes::into_fields). `None` if no epoch has just closed.
    pub changes: Option<Bytes>,
}

/// What one write is told.
#[derive(Default)]
pub(super) struct Remarks {
    pub is_repeat: bool,
    /// Those that were read in its body.
    pub updates: usize,
    pub warnings: Vec<String>,
}

impl Writer {
    pub(super) fn new(room: Room) -> (Self, oneshot::Receiver<Verdict>) {
        let (answer, answered) = oneshot::channel();
        (Self { answer, remarks: Remarks::default(), room }, answered)
    }

    /// Takes a line for standard error, if it is a warning.
    pub fn warn(&mut self, line: &str) {
        let warnings = &mut self.remarks.warnings;
        warnings.extend(line.strip_prefix("warning: ").filter(|_| warnings.len() < MOST_WARNINGS).map(str::to_owned));
    }

    pub fn mark_as_repeat(&mut self) {
        self.remarks.is_repeat = true;
    }

    /// A client that has left has still written, so it makes no difference whether it listens.
    pub fn answer(self, outcome: Result<Outcome, Refusal>) {
        let _ = self.answer.send(outcome.map(|outcome| (outcome, self.remarks)));
    }

    /// Answers a write that is at fault.
    pub fn refuse(self, why: String) {
        self.answer(Err(Refusal::bad(why)));
    }

    /// Answers a write whose key was first used for something else in this `epoch`.
    pub fn refuse_key(self, epoch: u64) {
        let why = format!("this Idempotency-Key came with another body or route in epoch {epoch}");
        self.answer(Err(Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, why)));
    }
}

pub(super) struct Queue {
    state: Mutex<State>,
    has_write: Condvar,
    /// The bytes of body that may yet come.
    free: AtomicU64,
}

#[derive(Default)]
struct State {
    writes: Vec<Write>,
    /// What a write gets instead of a place.
    refusal: Option<Refusal>,
}

/// A body's share of the queue, from its first byte until its answer.
pub(super) struct Room {
    queue: Arc<Queue>,
    bytes: u64,
}

impl Room {
    pub fn new(queue: &Arc<Queue>) -> Self {
        Self { queue: Arc::clone(queue), bytes: 0 }
    }

    /// Grows to so many bytes, unless it has them.
    pub fn fit(&mut self, bytes: u64) -> Result<(), Refusal> {
        let more = bytes.saturating_sub(self.bytes);
        let taken = self.queue.free.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |free| free.checked_sub(more));
        taken.map_err(|_| Refusal::busy("too many writes are waiting; this one was not applied"))?;
        self.bytes += more;
        Ok(())
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        self.queue.free.fetch_add(self.bytes, Ordering::Relaxed);
    }
}

impl Queue {
    pub fn new(bytes: u64) -> Self {
        Self { state: Mutex::default(), has_write: Condvar::new(), free: AtomicU64::new(bytes) }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn refusal(&self) -> Option<Refusal> {
        self.lock().refusal.clone()
    }

    /// Sets what later writes get instead of a place.
    pub fn refuse(&self, refusal: Option<Refusal>) {
        self.lock().refusal = refusal;
    }

    pub fn push(&self, write: Write) -> Result<(), Refusal> {
        let mut state = self.lock();
        state.refusal.clone().map_or(Ok(()), Err)?;
        state.writes.push(write);
        self.has_write.notify_one();
        Ok(())
    }

    /// All that wait, once there is one or `patience` has run out.
    pub fn take(&self, patience: Duration) -> Vec<Write> {
        let waited = self.has_write.wait_timeout_while(self.lock(), patience, |state| state.writes.is_empty());
        std::mem::take(&mut waited.unwrap_or_else(PoisonError::into_inner).0.writes)
    }
}
