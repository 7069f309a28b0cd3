//! Keeps a run's checkpoint up: logs each epoch, and has snapshots written in the background.

use std::ops::Range;
use std::thread::JoinHandle;

use super::position::Position;
use crate::checkpoint::log::Writer;
use crate::checkpoint::store::{Checkpoints, Draft};
use crate::checkpoint::v4::{Entry, Epoch, Labels, Printed, Updates};
use crate::cli::outputs::Outputs;
use crate::cli::sink::Written;
use crate::model::chunk::Chunk;
use crate::model::give_way;
use crate::{Error, Pipeline, Report, Result};

/// A log below this size is replayed in a moment, and is no reason for a snapshot however small those are.
const LEAST_LOG: u64 = 1 << 20;

pub(super) struct Keeper {
    store: Checkpoints,
    log: Writer,
    /// The log before it, until the snapshot between them is whole. Without all of that, this one could not be replayed.
    earlier_log: Option<Writer>,
    /// The epochs from one sync to the next, and the fewest from one snapshot to the next that a solve calls for.
    every: u64,
    /// The input that was being read at the last epoch in the log.
    logged_input: usize,
    last: Taken,
    /// The solve that the latest epoch rests on, and whether that epoch adopted it.
    solved_at: Option<u64>,
    has_just_solved: bool,
    snapshot: Option<Stage>,
    /// Ends with the epochs that the output is then sure to hold.
    sync: Option<JoinHandle<Result<Printed>>>,
}

/// The last snapshot that was begun.
#[derive(Clone, Copy, Default)]
pub(super) struct Taken {
    pub epochs: u64,
    pub solved_at: Option<u64>,
    /// Those of the last that was finished. Without any, one is due at once.
    pub bytes: Option<u64>,
}

enum Stage {
    /// The workers are writing their sections.
    Writing(Box<Draft>, Written),
    /// Ends with the snapshot's bytes.
    Committing(JoinHandle<Result<u64>>),
}

impl Keeper {
    /// Takes up the `log` that follows the `last` snapshot.
    pub fn new(store: Checkpoints, log: Writer, every: u64, last: Taken) -> Self {
        let solved_at = last.solved_at;
        Self {
            store,
            log,
            earlier_log: None,
            every,
            logged_input: 0,
            last,
            solved_at,
            has_just_solved: false,
            snapshot: None,
            sync: None,
        }
    }

    pub fn log_updates(&mut self, chunk: &Chunk, rows: Range<usize>, undated: f64) -> Result<()> {
        self.log.append(&Entry::Updates(Updates::of(chunk, rows, undated)))
    }

    pub fn log(&mut self, entry: Entry) -> Result<()> {
        self.log.append(&entry)
    }

    /// Logs an epoch before it is printed. One whose input cannot be read again `must_last` through a power cut.
    pub fn log_epoch(
        &mut self,
        report: &Report,
        labels: bool,
        position: &Position,
        reading: usize,
        must_last: bool,
    ) -> Result<()> {
        let first_input = std::mem::replace(&mut self.logged_input, reading);
        self.log.append(&Entry::Epoch(Epoch {
            position: position.stored(first_input..reading + 1),
            first_input: first_input as u64,
            late: report.summary.late,
            labels: labels.then(|| Labels::of(&report.labels)),
        }))?;
        let solved_at = Some(report.summary.solved_at);
        self.has_just_solved = std::mem::replace(&mut self.solved_at, solved_at) != solved_at
            && report.summary.solved_at < report.summary.epoch;
        if must_last { self.sync_later()?() } else { self.log.flush() }
    }

    /// Notes that an output which cannot be cut back has had so many epochs.
    pub fn log_printed(&mut self, epochs: u64) -> Result<()> {
        self.log.append(&Entry::Printed(Printed { epochs, output_length: None }))?;
        self.log.flush()
    }

    /// Starts what is due after an epoch has been printed. It waits only for a snapshot that the log has outgrown twice.
    pub fn after_epoch(
        &mut self,
        pipeline: &mut Pipeline,
        outputs: &mut Outputs,
        position: &mut Position,
    ) -> Result<()> {
        let most_log = self.last.bytes.unwrap_or(0).max(LEAST_LOG);
        self.attend(pipeline, self.last.bytes.is_some() && self.log.length > 2 * most_log)?;
        // A replay should not have to repeat a solve. An epoch that adopts one has done enough, so this waits for the next.
        let has_solved = self.solved_at != self.last.solved_at && !self.has_just_solved;
        let is_due = self.last.bytes.is_none()
            || self.log.length > most_log
            || has_solved && position.epochs >= self.last.epochs.saturating_add(self.every);
        if is_due && self.snapshot.is_none() {
            self.begin_snapshot(pipeline, outputs, position)
        } else if position.epochs.is_multiple_of(self.every) && self.sync.is_none() {
            self.begin_sync(outputs, position.epochs)
        } else {
            Ok(())
        }
    }

    /// Takes the work in the background a step further, or to its end if the caller `waits`.
    pub fn attend(&mut self, pipeline: &mut Pipeline, waits: bool) -> Result<()> {
        if let Some(thread) = self.sync.take_if(|thread| waits || thread.is_finished()) {
            let printed = joined(thread)?;
            self.log.append(&Entry::Printed(printed))?;
        }
        self.snapshot = match self.snapshot.take() {
            Some(Stage::Writing(mut draft, written)) => Some(if pipeline.has_written(&mut draft, waits)? {
                Stage::Committing(spawn(move || written.sync().and_then(|()| draft.commit()))?)
            } else {
                Stage::Writing(draft, written)
            }),
            other => other,
        };
        match self.snapshot.take() {
            Some(Stage::Committing(thread)) if waits || thread.is_finished() => {
                self.last.bytes = Some(joined(thread)?);
                self.earlier_log = None;
            }
            other => self.snapshot = other,
        }
        Ok(())
    }

    /// A job that makes all entries so far outlast a power cut.
    fn sync_later(&mut self) -> Result<impl FnOnce() -> Result<()> + Send + use<>> {
        let logs = self.earlier_log.iter_mut().chain([&mut self.log]);
        let jobs = logs.map(Writer::sync_later).collect::<Result<Vec<_>>>()?;
        Ok(move || jobs.into_iter().try_for_each(|job| job()))
    }

    fn begin_sync(&mut self, outputs: &mut Outputs, epochs: u64) -> Result<()> {
        let (written, sync_log) = (outputs.written()?, self.sync_later()?);
        let printed = Printed { epochs, output_length: written.length() };
        self.sync = Some(spawn(move || sync_log().and_then(|()| written.sync()).map(|()| printed))?);
        Ok(())
    }

    fn begin_snapshot(
        &mut self,
        pipeline: &mut Pipeline,
        outputs: &mut Outputs,
        position: &mut Position,
    ) -> Result<()> {
        let written = outputs.written()?;
        position.output_length = written.length();
        let draft = pipeline.begin_snapshot(&mut self.store, position.stored(0..position.inputs.len()))?;
        self.log.flush()?;
        self.earlier_log = Some(std::mem::replace(&mut self.log, draft.begin_log()?));
        self.last = Taken { epochs: position.epochs, solved_at: self.solved_at, ..self.last };
        self.snapshot = Some(Stage::Writing(Box::new(draft), written));
        Ok(())
    }

    /// Leaves all that has been printed on disk, without a new snapshot. An epoch may be open.
    pub fn settle(&mut self, pipeline: &mut Pipeline, outputs: &mut Outputs, epochs: u64) -> Result<()> {
        self.attend(pipeline, true)?;
        self.begin_sync(outputs, epochs)?;
        self.attend(pipeline, true)?;
        self.sync_later()?()
    }

    /// Leaves a snapshot of the last epoch, so that nothing has to be replayed. The position may have `moved` since.
    pub fn finish(
        &mut self,
        pipeline: &mut Pipeline,
        outputs: &mut Outputs,
        position: &mut Position,
        moved: bool,
    ) -> Result<()> {
        self.attend(pipeline, true)?;
        if moved || self.last.epochs < position.epochs {
            self.begin_snapshot(pipeline, outputs, position)?;
        }
        self.attend(pipeline, true)
    }
}

fn spawn<T: Send + 'static>(job: impl FnOnce() -> Result<T> + Send + 'static) -> Result<JoinHandle<Result<T>>> {
    let thread = std::thread::Builder::new().name("checkpoint".to_owned());
    let job = move || {
        give_way();
        job()
    };
    thread.spawn(job).map_err(|error| Error::io("a thread for the checkpoint", error))
}

fn joined<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
