//! Keeps a run's checkpoint up: logs each epoch, and has snapshots written in the background.

use std::ops::Range;
use std::thread::JoinHandle;

use super::position::Position;
use crate::checkpoint::log::Writer;
use crate::checkpoint::store::{Checkpoints, Draft};
use crate::checkpoint::v2::Manifest;
use crate::checkpoint::v4::{Epoch, Labels, Printed};
use crate::checkpoint::v5::Entry;
use crate::checkpoint::v5::edits::Updates;
use crate::cli::outlet::Outlet;
use crate::cli::sink::Written;
use crate::model::chunk::Chunk;
use crate::model::give_way;
use crate::service::Receipts;
use crate::{Error, Pipeline, Report, Result, Summary};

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
    /// The epochs that have gone to the output.
    printed: u64,
    /// The length of the log when the last of them had.
    printed_length: u64,
    /// Every snapshot holds them, so they outlast a `run` on a service's folder too.
    pub receipts: Receipts,
    last: LastSnapshot,
    snapshot: Option<Stage>,
    /// Ends with the epochs that the output is then sure to hold.
    sync: Option<JoinHandle<Result<Printed>>>,
}

/// The last snapshot that was begun.
#[derive(Clone, Copy, Default)]
pub(super) struct LastSnapshot {
    pub epochs: u64,
    pub solved_at: u64,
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
    /// Takes up the `log` that follows the `last` snapshot, after so many epochs have been `printed`.
    pub fn new(store: Checkpoints, log: Writer, every: u64, last: LastSnapshot, printed: u64) -> Self {
        let (printed_length, receipts) = (log.length, Receipts::default());
        Self {
            store,
            log,
            earlier_log: None,
            every,
            logged_input: 0,
            printed,
            printed_length,
            receipts,
            last,
            snapshot: None,
            sync: None,
        }
    }

    pub fn log_updates(&mut self, chunk: &Chunk, rows: Range<usize>, undated: f64) -> Result<()> {
        self.log(Entry::Updates(Updates::of(chunk, rows, undated)))
    }

    pub fn log(&mut self, entry: Entry) -> Result<()> {
        self.log.append(&entry)
    }

    /// Logs an epoch and then prints it, so that a crash loses none that has been printed. The `position` is that after
    /// it, with the input that is being read. An epoch that cannot be read again `must_last` through a power cut.
    pub fn publish(
        &mut self,
        report: Report,
        pipeline: &mut Pipeline,
        outputs: &mut impl Outlet,
        (position, reading): (&Position, usize),
        must_last: bool,
    ) -> Result<()> {
        let (first_input, epochs) = (std::mem::replace(&mut self.logged_input, reading), position.epochs);
        self.log(Entry::Epoch(Epoch {
            position: position.stored(first_input..reading + 1),
            first_input: first_input as u64,
            late: report.summary.late,
            labels: pipeline.with_labels.then(|| Labels::of(&report.labels)),
        }))?;
        if must_last { self.sync_later()?() } else { self.log.flush() }?;

        // An epoch that has waited for a whole solve can wait for its snapshot too, which then needs no copy.
        let Summary { epoch, solved_at, .. } = report.summary;
        let is_due = self.is_snapshot_due(pipeline, epochs, solved_at)?;
        let mut draft = (is_due && solved_at == epoch).then(|| self.draft(pipeline, position, true)).transpose()?;
        outputs.publish_and_note(
            report,
            Some(&mut || {
                self.log(Entry::Printed(Printed { epochs, output_length: None })).and_then(|()| self.log.flush())
            }),
        )?;
        (self.printed, self.printed_length) = (epochs, self.log.length);
        if is_due && draft.is_none() && (self.is_overgrown() || pipeline.prepare_snapshot()?) {
            draft = Some(self.draft(pipeline, position, false)?);
        }
        match draft {
            Some(draft) => self.begin_log(draft, outputs),
            None if epochs.is_multiple_of(self.every) && self.sync.is_none() => self.begin_sync(outputs),
            None => Ok(()),
        }
    }

    /// The bytes of log that call for a snapshot.
    fn most_log(&self) -> u64 {
        self.last.bytes.unwrap_or(0).max(LEAST_LOG)
    }

    /// Whether snapshots are not keeping up, so that the stream must wait for them.
    fn is_overgrown(&self) -> bool {
        self.last.bytes.is_some() && self.log.length > 2 * self.most_log()
    }

    /// A replay should neither be longer than a snapshot nor repeat many solves. So one costs less than what it follows.
    fn is_snapshot_due(&mut self, pipeline: &mut Pipeline, epochs: u64, solved_at: u64) -> Result<bool> {
        self.attend(pipeline, self.is_overgrown())?;
        let has_solved = self.last.solved_at != solved_at && epochs >= self.last.epochs.saturating_add(self.every);
        Ok(self.snapshot.is_none() && (self.last.bytes.is_none() || self.log.length > self.most_log() || has_solved))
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

    fn begin_sync(&mut self, outputs: &mut impl Outlet) -> Result<()> {
        let (written, sync_log) = (outputs.written()?, self.sync_later()?);
        let printed = Printed { epochs: self.printed, output_length: written.length };
        self.sync = Some(spawn(move || sync_log().and_then(|()| written.sync()).map(|()| printed))?);
        Ok(())
    }

    fn draft(&mut self, pipeline: &mut Pipeline, position: &Position, at_once: bool) -> Result<Draft> {
        let mut draft = pipeline.begin_snapshot(&mut self.store, position.stored(0..position.inputs.len()), at_once)?;
        draft.manifest.service = self.receipts.stored();
        Ok(draft)
    }

    /// Goes on in the log that follows a snapshot, whose last epoch has been printed.
    fn begin_log(&mut self, mut draft: Draft, outputs: &mut impl Outlet) -> Result<()> {
        let (written, Manifest { position, pipeline, .. }) = (outputs.written()?, &mut draft.manifest.base);
        position.output_length = written.length;
        self.last = LastSnapshot { epochs: position.epochs, solved_at: pipeline.shared.solved_at, ..self.last };
        self.log.flush()?;
        self.earlier_log = Some(std::mem::replace(&mut self.log, draft.begin_log()?));
        self.printed_length = self.log.length;
        self.snapshot = Some(Stage::Writing(Box::new(draft), written));
        Ok(())
    }

    /// Leaves all that has been printed on disk, without a new snapshot. An epoch may be open.
    pub fn settle(&mut self, pipeline: &mut Pipeline, outputs: &mut impl Outlet) -> Result<()> {
        self.attend(pipeline, true)?;
        self.begin_sync(outputs)?;
        self.attend(pipeline, true)?;
        self.sync_later()?()
    }

    /// After a failure, takes all that has not been printed out of the log, so that no resume applies it.
    pub fn give_up(mut self, pipeline: &mut Pipeline) -> Result<()> {
        // Nothing may go on writing to the folder once its lock is free. Whatever else has failed is lost in any case.
        self.sync.take().map(JoinHandle::join);
        drop(self.attend(pipeline, true));
        self.log.cut_back(self.printed_length)
    }

    /// Leaves a snapshot of the last epoch, so that nothing has to be replayed. The position may have `moved` since.
    pub fn finish(
        &mut self,
        pipeline: &mut Pipeline,
        outputs: &mut impl Outlet,
        position: &Position,
        moved: bool,
    ) -> Result<()> {
        self.attend(pipeline, true)?;
        if moved || self.last.epochs < position.epochs {
            let draft = self.draft(pipeline, position, true)?;
            self.begin_log(draft, outputs)?;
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
