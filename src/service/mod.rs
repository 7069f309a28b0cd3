//! `ihara serve` apart from its engine: the routes, the history, and the queue of writes.
//!
//! The routes in `writes` parse a body and put it in the `queue`. Whoever drives the pipeline takes all that waits there,
//! makes it an epoch, puts that on disk, and hands its report to [`Service::publish`]. That adds it to the `history`,
//! which the routes in `past` read, shows it on the page, and answers the writers. No reader asks the pipeline.
//!
//! May use every folder but `cli`.

mod changes;
pub(crate) mod history;
mod past;
mod queue;
mod receipts;
mod surveyor;
mod timeline;
mod writes;

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use tokio::sync::watch;

use self::changes::Changes;
use self::history::Recorder;
pub(crate) use self::past::{Moment, vertex_as_of, vertex_changes};
use self::queue::Queue;
pub(crate) use self::queue::{Outcome, Write, Writer};
pub(crate) use self::receipts::Receipts;
use self::surveyor::Surveyor;
pub(crate) use self::writes::BODY;
use crate::io::input::ReadOptions;
use crate::io::records::{Kind, Selection};
use crate::view::http::{Refusal, Route, Server, Shape, json};
use crate::view::{Progress, ViewState};
use crate::{Error, Pipeline, Report, Result};

/// How long a service that stops waits for its clients to take their answers.
const LAST_ANSWERS: Duration = Duration::from_secs(5);

/// What a service keeps, and how much it takes.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// The bytes of the newest records that the history keeps at least.
    pub history: u64,
    /// The bytes of a body, and of all those that are on their way to the engine.
    pub body: u64,
    pub queue: u64,
    /// The keys that are remembered.
    pub keys: usize,
}

/// How far the service has got, for the routes.
#[derive(Clone, Copy)]
struct Standing {
    /// Those that every route knows of.
    epochs: u64,
    is_closed: bool,
}

pub(crate) struct Service {
    server: Server,
    /// Until the server has been given them.
    routes: Vec<Route>,
    board: ViewState,
    surveyor: Surveyor,
    recorder: Recorder,
    selection: Selection,
    /// Whether an epoch record gives the sizes of all communities, or of those that changed.
    has_all_sizes: bool,
    has_event_time: bool,
    queue: Arc<Queue>,
    standing: watch::Sender<Standing>,
    /// Those whose writes are in the open epoch.
    writers: Vec<Writer>,
    progress: Progress,
}

/// What a service reads and writes.
pub(crate) struct Formats {
    pub reading: ReadOptions,
    pub has_paths: bool,
    pub has_groups: bool,
    pub has_all_sizes: bool,
}

impl Service {
    /// Opens the history in a checkpoint's `folder` that holds so many `epochs`. The server stays busy until
    /// [`accept`](Self::accept).
    pub fn open(
        server: Server,
        (folder, epochs): (&Path, u64),
        limits: Limits,
        Formats { reading, has_paths, has_groups, has_all_sizes }: Formats,
        progress: &Progress,
    ) -> Result<Self> {
        let recorder = Recorder::open(folder, epochs, limits.history, |warning| progress.note(&warning))?;
        let board = ViewState::new(folder.display().to_string()).with_levels(has_paths);
        timeline::restore(&board, recorder.history())?;
        let queue = Arc::new(Queue::new(limits.queue));
        let standing = watch::Sender::new(Standing { epochs, is_closed: false });

        let has_event_time = reading.time_col.is_some();
        let mut own = past::routes(recorder.history(), &board, standing.subscribe());
        own.extend(writes::routes(&queue, recorder.history(), reading, limits.body));
        own.push(health(&queue, standing.subscribe()));
        let mut routes = board.routes();
        routes.retain(|route| own.iter().all(|other| other.path != route.path));
        routes.extend(own);

        let mut kinds = vec![Kind::Label, Kind::Event, Kind::Alert, Kind::Epoch];
        kinds.extend(has_groups.then_some(Kind::Group));
        Ok(Self {
            server,
            routes,
            surveyor: Surveyor::new(board.clone()),
            board,
            recorder,
            selection: Selection { kinds, paths: has_paths },
            has_all_sizes,
            has_event_time,
            queue,
            standing,
            writers: Vec::new(),
            progress: progress.clone(),
        })
    }

    /// Shows the state of a pipeline that has closed so many `epochs`, and takes writes.
    pub fn accept(&mut self, pipeline: &mut Pipeline, epochs: u64) -> Result<()> {
        if let Some(last) = epochs.checked_sub(1) {
            let is_lacking = self.recorder.history().epochs() != epochs;
            // A history that is a base alone has no epoch record for the page.
            if is_lacking || self.recorder.history().oldest() == Some(last) {
                let mut report =
                    Report { labels: pipeline.labels()?, summary: pipeline.summary()?, ..Report::default() };
                report.summary.time.take_if(|_| !self.has_event_time);
                if is_lacking {
                    self.progress
                        .note(&format!("warning: the history lacks some epochs, so it starts again from epoch {last}"));
                    self.recorder.restart(&report, &self.selection)?;
                }
                self.board.recall(&report.summary);
                self.board.replace_labels(&report.labels);
            }
            self.surveyor.start(pipeline, last)?;
            self.recorder.tidy(|warning| self.progress.note(&warning))?;
        }
        self.standing.send_modify(|standing| standing.epochs = epochs);
        self.queue.refuse(None);
        if !self.routes.is_empty() {
            self.server.open(std::mem::take(&mut self.routes));
            self.progress.note(&format!("serving http://{}", self.server.address));
        }
        Ok(())
    }

    /// All writes that wait, in the order in which they came. If there are none, it waits for one up to `patience`, or
    /// until [`attend`](Self::attend) has work to do.
    pub fn take(&self, patience: Duration) -> Vec<Write> {
        self.queue.take(self.surveyor.pause().map_or(patience, |pause| pause.min(patience)))
    }

    /// Has a writer wait for the open epoch.
    pub fn hold(&mut self, writer: Writer) {
        self.writers.push(writer);
    }

    /// Warns the operator, and all whose writes are in the open epoch.
    pub fn warn(&mut self, warning: &str) {
        self.progress.note(warning);
        self.writers.iter_mut().for_each(|writer| writer.warn(warning));
    }

    /// Gives a report the profiles, if those cost next to nothing.
    pub fn add_profiles(&mut self, report: &mut Report, pipeline: &mut Pipeline) -> Result<()> {
        self.surveyor.follow(report, pipeline)
    }

    /// Shows an epoch that is on disk, and answers its writers. After an error, nobody has heard of it. One that is not
    /// the next in the history is passed over.
    pub fn publish(&mut self, mut report: Report) -> Result<()> {
        let epoch = report.summary.epoch;
        if epoch != self.recorder.history().epochs() {
            return Ok(());
        }
        let all_sizes =
            (!self.has_all_sizes).then(|| std::mem::replace(&mut report.summary.sizes, report.resized.clone()));
        let mut changes = (!self.writers.is_empty()).then(Changes::default);
        self.recorder
            .append(&report, &self.selection, |line| changes.iter_mut().for_each(|changes| changes.add(line)))?;
        all_sizes.into_iter().for_each(|sizes| report.summary.sizes = sizes);
        self.board.publish(&report);
        self.standing.send_modify(|standing| standing.epochs = epoch + 1);
        self.answer(Outcome { epoch: Some(epoch), changes: changes.map(Changes::into_fields) });
        Ok(())
    }

    /// Answers all whose writes are in the open epoch.
    pub fn answer(&mut self, outcome: Outcome) {
        self.writers.drain(..).for_each(|writer| writer.answer(Ok(outcome.clone())));
    }

    /// The files that must be synced for the history to outlast a power cut.
    pub fn unsynced(&self) -> impl Iterator<Item = (&Path, &File)> {
        self.recorder.unsynced()
    }

    /// Does a little of the work that no write should wait for.
    pub fn attend(&mut self, pipeline: &mut Pipeline) -> Result<()> {
        self.recorder.tidy(|warning| self.progress.note(&warning))?;
        self.surveyor.advance(pipeline)
    }

    /// Refuses the writes of the open epoch, those that wait, and any until [`accept`](Self::accept). If the service only
    /// `lacks_room`, it is certain that none of them will count.
    pub fn refuse(&mut self, cause: &Error, lacks_room: bool) {
        let refusal = match lacks_room {
            true => Refusal::new(StatusCode::INSUFFICIENT_STORAGE, format!("this attempt was not applied: {cause}")),
            false => Refusal::internal(format!("the service has failed: {cause}")),
        };
        self.queue.refuse(Some(refusal.clone()));
        let waiting = self.queue.take(Duration::ZERO).into_iter().map(|write| write.writer);
        self.writers.drain(..).chain(waiting).for_each(|writer| writer.answer(Err(refusal.clone())));
    }

    /// Refuses further writes. Those that wait are still to be [taken](Self::take).
    pub fn stop_accepting(&self) {
        self.queue.refuse(Some(Refusal::busy("the service is stopping")));
    }

    /// Ends the streams of records once they have the last epoch, and lets the last answers go out.
    pub fn close(self) {
        self.standing.send_modify(|standing| standing.is_closed = true);
        self.server.close(LAST_ANSWERS);
    }
}

fn health(queue: &Arc<Queue>, standing: watch::Receiver<Standing>) -> Route {
    let queue = Arc::clone(queue);
    let answer = move |_: &_| {
        let status = if queue.refusal().is_some() { "read-only" } else { "running" };
        json(&serde_json::json!({ "status": status, "epoch": standing.borrow().epochs.checked_sub(1) }))
    };
    Route::get("/health", "Whether the service is ready, and whether it takes writes", answer)
        .gives(Shape::Object(&[("status", Shape::Text), ("epoch", Shape::OrNull(&Shape::Whole))]))
}
