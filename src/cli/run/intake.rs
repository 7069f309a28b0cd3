//! Turns a service's writes into epochs.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::advice::Advice;
use super::cutting::Cutting;
use super::keeper::Keeper;
use super::position::Position;
use super::resume::{Corrections, Start};
use super::slips::{Slips, is_finer};
use crate::checkpoint::v5::service::Receipt;
use crate::checkpoint::v5::{Entry, service};
use crate::cli::outlet::Cautions;
use crate::graph::history::UNDATED;
use crate::io::feed::{self, Input, Item};
use crate::io::input::ReadOptions;
use crate::model::chunk::{Change, Chunk, NO_TIME};
use crate::model::time::{CALENDAR, horizon};
use crate::service::{BODY, Outcome, Service, Write, Writer};
use crate::view::Progress;
use crate::{Error, Pipeline, Result};

pub(super) struct Intake<'a> {
    pub pipeline: &'a mut Pipeline,
    service: &'a mut Service,
    cutting: &'a Cutting,
    keeper: Keeper,
    position: Position,
    corrections: Corrections,
    most_keys: usize,
    /// The updates of the open epoch that are older than the last.
    late: u64,
    advice: Advice,
    cautions: Cautions,
    /// What warnings call the source of the updates.
    input: Input,
}

impl<'a> Intake<'a> {
    pub fn new(
        pipeline: &'a mut Pipeline,
        service: &'a mut Service,
        cutting: &'a Cutting,
        Start { mut position, keeper, corrections }: Start,
        most_keys: usize,
    ) -> Self {
        let mut keeper = keeper.expect("a service has a checkpoint");
        keeper.receipts.keep(most_keys);
        // The log gives each epoch a place in an input. Nothing is read again, so the first stays where it is.
        position.inputs.resize(position.inputs.len().max(1), Default::default());
        let (advice, cautions, input) = (Advice::default(), Cautions::new(pipeline), Input::File(BODY.into()));
        Self { pipeline, service, cutting, keeper, position, corrections, most_keys, late: 0, advice, cautions, input }
    }

    /// Makes a stored graph the first epoch.
    pub fn load(&mut self, path: &Path, reading: ReadOptions, progress: &Progress) -> Result<()> {
        let source = (Input::Initial(path.to_owned()), Default::default());
        progress.begin("reading");
        for item in feed::start(vec![source], reading, Default::default(), Arc::new(progress.clone())) {
            match item {
                Item::Updates(chunk, _) => self.feed(&chunk, 0..chunk.rows.len())?,
                Item::End(outcome) => return outcome.and_then(|()| self.close()),
                Item::Assigned(_) | Item::Declared(_) => {}
            }
        }
        Err(Error::Worker(format!("the reading of {} broke off", path.display())))
    }

    /// Has the service take writes.
    pub fn open(&mut self) -> Result<()> {
        // The first writes would otherwise share the disk with the snapshot of a stored graph.
        self.keeper.attend(self.pipeline, true)?;
        self.service.accept(self.pipeline, self.position.epochs)?;
        if self.corrections.is_empty() {
            return Ok(());
        }
        // The corrections get an epoch at once, since a snapshot that came before the next write would lose them.
        self.ignore()?;
        self.close()
    }

    /// Makes one epoch of all writes that wait, or come within `patience`. Says whether any has changed something.
    pub fn take(&mut self, patience: Duration) -> Result<bool> {
        let mut writes = self.service.take(patience).into_iter();
        let applied = writes.by_ref().try_for_each(|write| self.apply(write));
        // After a failure the rest are refused together with the epoch.
        writes.for_each(|write| self.service.hold(write.writer));
        applied?;
        let has_changed = self.pipeline.has_open_epoch();
        if has_changed {
            self.close()?;
        }
        self.service.answer(Outcome { epoch: self.position.epochs.checked_sub(1), changes: None });
        Ok(has_changed)
    }

    fn apply(&mut self, Write { chunks, is_whole, receipt, mut writer }: Write) -> Result<()> {
        let open = self.position.epochs;
        match receipt.and_then(|receipt| Some((receipt, self.keeper.receipts.find(&receipt.key)?))) {
            Some((receipt, first)) if receipt.content != first.content => writer.refuse_key(first.epoch),
            Some((_, first)) => {
                writer.mark_as_repeat();
                // Until the first has reached the disk, its repeat cannot be acknowledged either.
                match first.epoch == open {
                    true => self.service.hold(writer),
                    false => writer.answer(Ok(Outcome { epoch: Some(first.epoch), changes: None })),
                }
            }
            None if let Some(why) = self.wrong_unit(&chunks) => writer.refuse(why),
            None => {
                let fed = self.feed_write(&chunks, is_whole, &mut writer);
                self.service.hold(writer);
                fed?;
                // A receipt needs an epoch to stand in. A write without an update does no harm by being repeated.
                if let Some(receipt) = receipt.filter(|_| self.pipeline.has_open_epoch()) {
                    let receipt = Receipt { epoch: open, ..receipt };
                    self.keeper.log(Entry::Service(service::Entry::Receipt(receipt)))?;
                    self.keeper.receipts.add(receipt);
                }
            }
        }
        Ok(())
    }

    /// Says so if a time is in a finer unit than the service's, or than the body's others. Time never goes back, so all
    /// later writes would be late.
    fn wrong_unit(&self, chunks: &[Chunk]) -> Option<String> {
        let times = || chunks.iter().flat_map(|chunk| &chunk.times).copied();
        let usual = self.pipeline.latest().or_else(|| times().filter(|&time| time >= CALENDAR).reduce(f64::min))?;
        let wrong = times().find(|&time| is_finer(time, usual))?;
        Some(format!("{BODY}: the time {wrong} is in a finer unit than {usual}, such as milliseconds among seconds"))
    }

    fn feed_write(&mut self, chunks: &[Chunk], is_whole: bool, writer: &mut Writer) -> Result<()> {
        if is_whole {
            // A whole graph lists old edges too, which are not late.
            self.position.late_before = None;
            self.pipeline.clear_all()?;
            self.keeper.log(Entry::CLEAR_ALL)?;
        }
        let first_time = chunks.iter().flat_map(|chunk| &chunk.times).find(|&&time| time != NO_TIME);
        let warning = first_time.and_then(|&time| self.advice.on_time(self.cutting, &self.input, time));
        warning.inspect(|warning| writer.warn(warning));
        match self.cutting.slips_of(&self.input).filter(|_| !is_whole) {
            Some(slips) => (0..chunks.len()).try_for_each(|at| self.feed_without_slips(&chunks[at..], slips, writer)),
            None => chunks.iter().try_for_each(|chunk| self.feed(chunk, 0..chunk.rows.len())),
        }?;
        if let Some((latest, lifetime)) = self.pipeline.latest().zip(self.cutting.lifetime()) {
            let rows = chunks.iter().flat_map(|chunk| chunk.rows.iter().zip(&chunk.times));
            let oldest = horizon(latest, lifetime);
            if let expired @ 1.. = rows.filter(|&(row, &time)| row.op.inserts() && time < oldest).count() {
                writer.warn(&format!("warning: {expired} of the insertions have expired, since the time is {latest}"));
            }
        }
        Ok(())
    }

    /// Feeds the first of some chunks, but for the times that the update after them shows to be wrong.
    fn feed_without_slips(&mut self, chunks: &[Chunk], slips: Slips, writer: &mut Writer) -> Result<()> {
        let (chunk, mut start) = (&chunks[0], 0);
        while start < chunk.rows.len() {
            let latest = self.pipeline.latest();
            let leap = slips.first_leap(chunk.times.get(start..).unwrap_or_default(), latest);
            let end = leap.map_or(chunk.rows.len(), |leap| start + leap.max(1));
            // The former contents of a database's row and its new ones are one update.
            let after = end + usize::from(matches!(chunk.key(start), Some((_, Change::Former))));
            let later = chunk.times.iter().skip(after).chain(chunks[1..].iter().flat_map(|chunk| &chunk.times));
            if leap == Some(0)
                && slips.is_slip(chunk.times[start], latest, later.copied().find(|&time| time != NO_TIME))
            {
                let (line, time) =
                    (chunk.line_of(start).map_or(String::new(), |line| format!(":{line}")), chunk.times[start]);
                writer.warn(&format!(
                    "warning: {BODY}{line}: the time {time} lies far ahead of its neighbours', so the update is ignored"
                ));
                self.ignore()?;
            } else {
                self.feed(chunk, start..end)?;
            }
            start = end;
        }
        Ok(())
    }

    fn feed(&mut self, chunk: &Chunk, rows: Range<usize>) -> Result<()> {
        if let Some((times, limit)) = chunk.times.get(rows.clone()).zip(self.position.late_before) {
            self.late += times.iter().filter(|&&time| time < limit && time != NO_TIME).count() as u64;
        }
        // The edges of a stored graph that has no times never expire.
        let undated = self.cutting.now().unwrap_or(if self.cutting.event_time { UNDATED } else { 0.0 });
        self.pipeline.feed(chunk, rows.clone(), undated)?;
        self.pipeline.check_memory()?;
        self.keeper.log_updates(chunk, rows, undated)
    }

    fn ignore(&mut self) -> Result<()> {
        self.pipeline.ignore();
        self.keeper.log(Entry::Ignored)
    }

    /// Closes an epoch if an edge has expired by the clock.
    pub fn expire(&mut self) -> Result<()> {
        let is_due = self.pipeline.next_expiry().zip(self.cutting.now()).is_some_and(|(expiry, now)| expiry <= now);
        if is_due { self.close() } else { Ok(()) }
    }

    fn close(&mut self) -> Result<()> {
        let time = self.cutting.now();
        self.keeper.log(Entry::Close(time))?;
        let Some(mut report) = self.pipeline.commit_if_due(time)? else { return Ok(()) };
        let summary = &mut report.summary;
        (summary.time, summary.late) =
            (summary.time.filter(|_| self.cutting.event_time), std::mem::take(&mut self.late));
        self.position.late_before = summary.time;
        let misweighed = self.pipeline.take_warning().map(|warning| format!("warning: {warning}"));
        let advice = [
            self.advice.on_keys(&self.input, self.pipeline),
            self.advice.on_repeats(self.pipeline, summary),
            misweighed,
        ];
        advice
            .into_iter()
            .flatten()
            .chain(self.cautions.about(summary))
            .for_each(|warning| self.service.warn(&warning));

        self.corrections.add_to(&mut report, self.pipeline)?;
        self.service.add_profiles(&mut report, self.pipeline)?;
        self.keeper.receipts.keep(self.most_keys);
        self.position.epochs += 1;
        self.keeper.publish(report, self.pipeline, self.service, (&self.position, 0), true)
    }

    /// Takes the work in the background a step further.
    pub fn attend(&mut self) -> Result<()> {
        self.pipeline.check()?;
        self.keeper.attend(self.pipeline, false)?;
        self.service.attend(self.pipeline)
    }

    /// Answers the writes that have been accepted, and leaves a snapshot.
    pub fn finish(&mut self) -> Result<()> {
        self.service.stop_accepting();
        self.take(Duration::ZERO)?;
        self.keeper.finish(self.pipeline, self.service, &self.position, false)
    }

    /// Refuses all writes that have no answer. Says whether the engine only `lacks_room`, and they are off the disk.
    pub fn give_up(self, cause: &Error, lacks_room: bool) -> bool {
        let is_undone = self.keeper.give_up(self.pipeline).is_ok() && lacks_room;
        self.service.refuse(cause, is_undone);
        is_undone
    }
}
