//! Cuts the stream of updates into epochs, and sees each one out.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::advice::Advice;
use super::cutting::Cutting;
use super::keeper::Keeper;
use super::position::{Position, Replay, ResumeInput};
use super::resume::{Corrections, Start};
use super::slips::{Lookahead, Slips};
use crate::checkpoint::v5::Entry;
use crate::cli::outputs::Outputs;
use crate::graph::history::UNDATED;
use crate::io::feed::{Input, Item};
use crate::io::kafka::{Assigned, Gauges, Group, Mark};
use crate::io::stall::SILENCE;
use crate::model::chunk::{Chunk, NO_TIME};
use crate::model::time::{boundary, interval_of};
use crate::view::Progress;
use crate::{Error, Pipeline, Report, Result};

/// How often an idle run looks for a signal or a lost peer.
const GLANCE: Duration = Duration::from_millis(200);

/// The chunks that are still taken after a signal: those that a pipe has given up and cannot give again.
const LAST_CHUNKS: usize = 10;

/// How long an epoch that is due waits for the update after a time that may be wrong: one tick of a live input.
const PATIENCE: Duration = Duration::from_secs(1);

/// How a session has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// The inputs have been read, to their end or up to a signal.
    Read,
    /// A signal has come before the first input was open, or within a snapshot, so there is no result to write.
    Unopened,
}

pub(super) struct Session<'a> {
    pipeline: &'a mut Pipeline,
    outputs: &'a mut Outputs,
    progress: &'a Progress,
    cutting: Cutting,
    position: Position,
    feed: Lookahead<'a>,
    stop: &'a AtomicBool,
    keeper: Option<Keeper>,
    corrections: Corrections,
    /// Whether a topic has been read further since the last epoch.
    has_moved: bool,
    /// The updates of the current input so far.
    rows_read: u64,
    late: u64,
    /// The input that is being read.
    reading: usize,
    /// Whether any input has answered.
    has_opened: bool,
    advice: Advice,
    gauges: Gauges,
    /// The consumer group that is told how far the current input has been read.
    group: Option<Group>,
}

impl<'a> Session<'a> {
    pub fn new(
        pipeline: &'a mut Pipeline,
        outputs: &'a mut Outputs,
        cutting: Cutting,
        Start { position, keeper, corrections }: Start,
        progress: &'a Progress,
        (feed, gauges): (&'a Receiver<Item>, Gauges),
        stop: &'a AtomicBool,
    ) -> Self {
        Self {
            pipeline,
            outputs,
            progress,
            cutting,
            position,
            feed: Lookahead::new(feed),
            stop,
            keeper,
            corrections,
            has_moved: false,
            rows_read: 0,
            late: 0,
            reading: 0,
            has_opened: false,
            advice: Advice::default(),
            gauges,
            group: None,
        }
    }

    pub fn run(mut self, inputs: &[Input]) -> Result<Ending> {
        let outcome = self.read_all(inputs);
        // After bad input, the epochs before it need not be printed again.
        if let (Err(Error::Input { .. }) | Ok(Ending::Unopened), Some(keeper)) = (&outcome, &mut self.keeper) {
            drop(keeper.settle(self.pipeline, self.outputs));
        }
        outcome
    }

    fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn read_all(&mut self, inputs: &[Input]) -> Result<Ending> {
        self.warn(Advice::on_flags(&self.cutting));
        self.warn(Advice::on_inputs(&self.cutting, inputs));
        for (at, input) in inputs.iter().enumerate() {
            self.reading = at;
            self.rows_read = 0;
            self.has_opened |= input.is_stdin();
            let ended = self.read(at, input, at + 1 == inputs.len())?;
            if !self.has_opened {
                self.progress.note(&format!(
                    "warning: the run stopped before the end of {input}, which had given nothing yet, so nothing is written"
                ));
                return Ok(Ending::Unopened);
            }
            // The signal may have ended the pipe's writer too, so that the end of a pipe proves nothing.
            if self.cutting.snapshots && input.is_live() && self.is_stopped() {
                self.progress.note(&format!(
                    "warning: the run stopped before the end of {input}, so that snapshot is left out and nothing more is written"
                ));
                return self.outputs.idle().map(|()| Ending::Unopened);
            }
            self.close(input)?;
            self.report_offsets(at, input);
            if self.group.take().is_some_and(|group| !group.close()) {
                self.progress
                    .note(&format!("warning: {input}: the last offsets may not have reached the consumer group"));
            }
            if !ended || self.is_stopped() {
                self.warn(Advice::on_stop(&self.cutting, &inputs[at + usize::from(ended)..]));
                break;
            }
        }
        if self.position.epochs == 0 || !self.corrections.is_empty() {
            let mut report = self.pipeline.commit()?;
            report.summary.time = report.summary.time.filter(|_| self.cutting.event_time);
            self.corrections.add_to(&mut report, self.pipeline)?;
            self.position.epochs += 1;
            self.outputs.publish(report)?;
        }
        self.outputs.idle()?;
        self.warn(self.advice.at_end());
        if let Some(keeper) = &mut self.keeper {
            self.progress.begin("saving");
            keeper.finish(self.pipeline, self.outputs, &self.position, self.has_moved)?;
        }
        Ok(Ending::Read)
    }

    /// Takes one input's updates. Says whether it reached the end, rather than a signal.
    fn read(&mut self, at: usize, input: &Input, is_last: bool) -> Result<bool> {
        let (whole, tick) = (self.cutting.is_whole(input), self.cutting.tick_of(input));
        let mut due = tick.map(|tick| Instant::now() + tick);
        let mut replay = Replay::new(input, &mut self.position, at, self.cutting.resume);
        if self.cutting.snapshots {
            self.replace_graph(input, &mut replay)?;
        }
        let mut last_chunks = if input.is_live() { LAST_CHUNKS } else { 0 };
        let mut silence = Duration::ZERO;
        loop {
            self.progress.begin("reading");
            self.pipeline.check()?;
            // Half of a stored graph is no epoch.
            let stopping = self.is_stopped() && (!whole || input.is_live());
            if stopping {
                let Some(left) = last_chunks.checked_sub(1) else {
                    // The signal may have come in a file's very last epoch.
                    return Ok(!input.is_live()
                        && replay.is_done()
                        && matches!(self.feed.next(Duration::ZERO), Ok(Item::End(Ok(())))));
                };
                last_chunks = left;
            }
            let wait = due.map_or(GLANCE, |due| due.saturating_duration_since(Instant::now()).min(GLANCE));
            let item = self.feed.next(if stopping { GLANCE / 20 } else { wait });
            silence = if item.is_err() && self.is_stopped() { silence + wait } else { Duration::ZERO };
            // A topic also ends when a signal cuts the wait for its broker short.
            let is_given_up = matches!((&item, input), (Ok(Item::End(_)), Input::Kafka(_)));
            self.has_opened |= item.is_ok() && !is_given_up;
            match item {
                Ok(Item::Assigned(Assigned { bookmarks, group })) => {
                    self.has_moved |= self.position.inputs[at].bookmarks != bookmarks;
                    self.position.inputs[at].bookmarks = bookmarks;
                    self.group = group;
                }
                Ok(Item::Declared(_)) if self.cutting.snapshots && !is_last => {}
                Ok(Item::Declared(vertices)) => self.outputs.declare(vertices),
                Ok(Item::Updates(chunk, marks)) => {
                    let skipped =
                        replay.skip(&chunk, &mut self.position.inputs[at], |line| self.progress.note(line))?;
                    if !self.take(at, input, &chunk, &marks, skipped)? {
                        return Ok(false);
                    }
                    self.rows_read += chunk.rows.len() as u64;
                    if chunk.commit && !whole && replay.is_done() {
                        self.close(input)?;
                    }
                }
                Ok(Item::End(outcome)) => return outcome.and_then(|()| replay.end()).map(|()| true),
                Err(RecvTimeoutError::Timeout) if stopping => return Ok(false),
                Err(RecvTimeoutError::Timeout) if silence > SILENCE => {
                    return Err(Error::input(
                        input,
                        "the run stopped before the end of it, since its reading has stalled",
                    ));
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.outputs.idle()?;
                    self.keeper.iter_mut().try_for_each(|keeper| keeper.attend(self.pipeline, false))?;
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::Worker(format!("the reading of {input} broke off")));
                }
            }
            if due.is_some_and(|due| Instant::now() >= due) {
                self.close(input)?;
                due = tick.map(|tick| Instant::now() + tick);
            }
            self.report_offsets(at, input);
        }
    }

    /// Takes the graph away for the input that replaces it, unless a saved run has had that input's epoch.
    fn replace_graph(&mut self, input: &Input, replay: &mut Replay) -> Result<()> {
        let is_new_pipe = input.is_pipe() && self.cutting.resume == Some(ResumeInput::Continue);
        if self.position.epochs > 0 && self.reading <= self.position.current && !is_new_pipe {
            replay.closed = true;
            return Ok(());
        }
        self.position.current = self.position.current.max(self.reading);
        // A snapshot lists old edges too, which are not late.
        self.position.late_before = None;
        self.pipeline.clear_all()?;
        self.log(Entry::CLEAR_ALL)
    }

    fn log(&mut self, entry: Entry) -> Result<()> {
        self.keeper.as_mut().map_or(Ok(()), |keeper| keeper.log(entry))
    }

    /// Tells the gauges how far a topic has been read, and its consumer group too if all of that is in closed epochs.
    fn report_offsets(&self, at: usize, input: &Input) {
        let (Input::Kafka(topic), bookmarks) = (input, &self.position.inputs[at].bookmarks) else { return };
        self.gauges.set_taken(topic, bookmarks);
        self.group.iter().filter(|_| self.pipeline.open_updates() == 0).for_each(|group| group.commit(bookmarks));
    }

    /// Moves the bookmarks on to the marks that lie within a chunk's first `rows`, and takes those off the list.
    fn pass(&mut self, at: usize, marks: &mut &[Mark], rows: usize) {
        let (passed, ahead) = marks.split_at(marks.partition_point(|mark| mark.rows <= rows));
        self.position.inputs[at].bookmarks.places.extend(passed.iter().map(|mark| (mark.partition, mark.place)));
        // Messages without an update count too. If they were to expire, a resume must know that they have been read.
        self.has_moved |= !passed.is_empty();
        *marks = ahead;
    }

    /// Feeds a chunk's rows from `start` on, and closes the epochs that end among them. Says whether it took them
    /// all, which it does unless a signal has come by the end of one of those epochs.
    fn take(&mut self, at: usize, input: &Input, chunk: &Chunk, mut marks: &[Mark], mut start: usize) -> Result<bool> {
        let whole = self.cutting.is_whole(input);
        let (batch, interval) = if whole { (None, None) } else { (self.cutting.batch, self.cutting.interval) };
        // The edges of a stored graph that has no times never expire.
        let undated = self.cutting.now().unwrap_or(if self.cutting.event_time { UNDATED } else { 0.0 });
        self.pass(at, &mut marks, start);
        let (epochs, slips) = (self.position.epochs, self.cutting.slips_of(input).filter(|_| !chunk.times.is_empty()));
        while start < chunk.rows.len() {
            // What is left of a chunk can be read again, unless it has come through a pipe.
            if self.position.epochs > epochs && self.is_stopped() && !whole && !input.is_pipe() {
                return Ok(false);
            }
            if slips.is_some_and(|slips| self.is_slip(slips, input, chunk, start)) {
                let warning = self.advice.on_slip(&self.place_of(input, chunk, marks, start), chunk.times[start]);
                self.warn(warning);
                self.pipeline.ignore();
                self.log(Entry::Ignored)?;
                self.count(input, chunk, &mut marks, start..start + 1, batch)?;
                start += 1;
                continue;
            }
            if let Some(&time) = chunk.times.get(start).filter(|&&time| time != NO_TIME) {
                let warning = self.advice.on_time(&self.cutting, input, time);
                self.warn(warning);
                interval.map_or(Ok(()), |length| self.enter(input, time, length))?;
            }
            let room = batch.map_or(u64::MAX, |batch| batch - self.pipeline.open_updates());
            let mut end = start + room.min((chunk.rows.len() - start) as u64) as usize;
            if let Some((length, open)) = interval.zip(self.position.interval) {
                let limit = boundary(open + 1.0, length);
                end = (start + 1..end).find(|&row| chunk.times[row] >= limit).unwrap_or(end);
            } else if interval.is_some() {
                // No row so far has had a time, and the next that has one opens the first interval.
                end = start + 1;
            }
            if let Some(slips) = slips {
                let latest = [self.pipeline.latest(), Some(chunk.times[start])].into_iter().flatten().reduce(f64::max);
                end = slips.first_leap(&chunk.times[start + 1..end], latest).map_or(end, |leap| start + 1 + leap);
            }
            if let Some((times, limit)) = chunk.times.get(start..end).zip(self.position.late_before) {
                self.late += times.iter().filter(|&&time| time < limit && time != NO_TIME).count() as u64;
            }
            self.progress.begin("reading");
            self.pipeline.feed(chunk, start..end, undated)?;
            self.pipeline.check_memory()?;
            self.keeper.iter_mut().try_for_each(|keeper| keeper.log_updates(chunk, start..end, undated))?;
            self.count(input, chunk, &mut marks, start..end, batch)?;
            start = end;
        }
        Ok(true)
    }

    /// Moves the position past some rows that have been taken, and closes the epoch if they fill its `batch`.
    fn count(
        &mut self,
        input: &Input,
        chunk: &Chunk,
        marks: &mut &[Mark],
        rows: Range<usize>,
        batch: Option<u64>,
    ) -> Result<()> {
        self.pass(self.reading, marks, rows.end);
        self.outputs.note_open_updates(self.pipeline.open_updates());
        if self.keeper.is_some() {
            self.position.current = self.position.current.max(self.reading);
            self.position.inputs[self.reading].add(chunk, rows);
        }
        if Some(self.pipeline.open_updates()) == batch { self.close(input) } else { Ok(()) }
    }

    /// Whether a row's time is wrong. If it leaps, this waits for the next update, but not for long if an epoch is due.
    fn is_slip(&mut self, slips: Slips, input: &Input, chunk: &Chunk, row: usize) -> bool {
        let (time, latest) = (chunk.times[row], self.pipeline.latest());
        if !slips.leaps(time, latest) {
            return false;
        }
        let fills_batch = Some(self.pipeline.open_updates() + 1) == self.cutting.batch;
        let is_due = chunk.commit || fills_batch || self.cutting.tick_of(input).is_some();
        let (since, stop, pipeline) = (Instant::now(), self.stop, &*self.pipeline);
        let has_time = || !(input.is_live() && is_due && since.elapsed() >= PATIENCE);
        let waits = || has_time() && !stop.load(Ordering::Relaxed) && pipeline.check().is_ok();
        slips.is_slip(time, latest, self.feed.time_after(chunk, row, GLANCE, waits))
    }

    /// Where a row stands in its input, as nearly as that is known. The `marks` are those after the rows before it.
    fn place_of(&self, input: &Input, chunk: &Chunk, marks: &[Mark], row: usize) -> String {
        match (chunk.line_of(row), marks.first()) {
            (_, Some(Mark { partition, place, .. })) => {
                format!("{input} partition {partition} offset {}", place.offset - i64::from(place.taken == 0))
            }
            (Some(line), None) if !input.is_folder() => format!("{input}:{line}"),
            _ => format!("{input}, update {}", self.rows_read + row as u64 + 1),
        }
    }

    /// Moves event time on to the interval that holds `time`, through every epoch in which an edge expires.
    fn enter(&mut self, input: &Input, time: f64, length: f64) -> Result<()> {
        let target = interval_of(time.max(self.position.late_before.unwrap_or(time)), length);
        while let Some(open) = self.position.interval.filter(|&open| open < target) {
            self.close(input)?;
            let expiring =
                self.pipeline.next_expiry().map_or(target, |expiry| interval_of(expiry, length).max(open + 1.0));
            self.position.interval = Some(if expiring > open { expiring.min(target) } else { target });
        }
        let open = *self.position.interval.get_or_insert(target);
        self.position.late_before = Some(boundary(open, length));
        Ok(())
    }

    /// Closes the epoch, if it has had an update or an edge expires.
    fn close(&mut self, input: &Input) -> Result<()> {
        let end = self.cutting.interval.zip(self.position.interval).map(|(length, open)| boundary(open + 1.0, length));
        let time = end.filter(|time| time.is_finite()).or(self.cutting.now());
        self.progress.begin("arranging");
        if time.is_some() || self.pipeline.has_open_epoch() {
            self.log(Entry::Close(time))?;
        }
        let Some(mut report) = self.pipeline.commit_if_due(time)? else { return Ok(()) };
        let summary = &mut report.summary;
        (summary.time, summary.late) =
            (summary.time.filter(|_| self.cutting.event_time), std::mem::take(&mut self.late));
        if end.is_none() {
            self.position.late_before = summary.time;
        }
        let warning = self.advice.on_epoch(input, summary);
        self.warn(warning);
        let warning = self.advice.on_keys(input, self.pipeline);
        self.warn(warning);
        let warning = self.advice.on_repeats(self.pipeline, summary);
        self.warn(warning);
        let warning = self.pipeline.take_warning().map(|warning| format!("warning: {input}: {warning}"));
        self.warn(warning);
        self.publish(input, report)?;
        self.group.iter().for_each(|group| group.commit(&self.position.inputs[self.reading].bookmarks));
        Ok(())
    }

    fn warn(&self, warning: Option<String>) {
        warning.inspect(|warning| self.progress.note(warning));
    }

    fn publish(&mut self, input: &Input, mut report: Report) -> Result<()> {
        self.corrections.add_to(&mut report, self.pipeline)?;
        self.position.epochs += 1;
        self.has_moved = false;
        self.progress.begin("writing");
        let Some(keeper) = &mut self.keeper else { return self.outputs.publish(report) };
        let must_last = input.is_pipe() && self.cutting.resume != Some(ResumeInput::Replay);
        keeper.publish(report, self.pipeline, self.outputs, (&self.position, self.reading), must_last)
    }
}
