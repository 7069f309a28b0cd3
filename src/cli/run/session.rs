//! Cuts the stream of updates into epochs, and sees each one out.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant, SystemTime};

use super::advice::Advice;
use super::position::{Position, Replay};
use crate::checkpoint::store::Checkpoints;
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

/// When epochs close, beside `#commit` and the end of an input.
pub(super) struct Cutting {
    pub batch: Option<u64>,
    pub event_time: bool,
    /// The first flag that has a unit, which makes times count as seconds, and its length.
    pub in_seconds: Option<(&'static str, f64)>,
    /// The length of an epoch in event time, or by the clock.
    pub interval: Option<f64>,
    pub tick: Option<Duration>,
    pub window: Option<f64>,
    /// A live input closes an epoch every second.
    pub tick_if_live: bool,
    /// Updates are dated by the clock, for a window.
    pub wall_clock: bool,
    /// A topic ends where it ended at the start.
    pub until_end: bool,
}

/// How a session has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// The inputs have been read, to their end or up to a signal.
    Read,
    /// A signal has come before the first input was open, so there is no result to write.
    Unopened,
}

pub(super) struct Session<'a> {
    pipeline: &'a mut Pipeline,
    outputs: &'a mut Outputs,
    progress: &'a Progress,
    cutting: Cutting,
    position: Position,
    /// The folder, and the epochs from one save to the next.
    checkpoints: Option<(Checkpoints, u64)>,
    unsaved: bool,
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
        position: Position,
        checkpoints: Option<(Checkpoints, u64)>,
        progress: &'a Progress,
        gauges: Gauges,
    ) -> Self {
        Self {
            pipeline,
            outputs,
            progress,
            cutting,
            position,
            checkpoints,
            unsaved: false,
            late: 0,
            reading: 0,
            has_opened: false,
            advice: Advice::default(),
            gauges,
            group: None,
        }
    }

    pub fn run(mut self, inputs: &[Input], feed: &Receiver<Item>, stop: &AtomicBool) -> Result<Ending> {
        self.warn(Advice::on_flags(&self.cutting));
        self.warn(Advice::on_inputs(&self.cutting, inputs));
        for (at, input) in inputs.iter().enumerate() {
            self.reading = at;
            self.has_opened |= input.is_stdin();
            let ended = self.read(at, input, feed, stop)?;
            if !self.has_opened {
                self.progress.note(&format!(
                    "warning: the run stopped before the end of {input}, which had given nothing yet, so nothing is written"
                ));
                return Ok(Ending::Unopened);
            }
            self.close(input)?;
            self.report_offsets(at, input);
            if self.group.take().is_some_and(|group| !group.close()) {
                self.progress
                    .note(&format!("warning: {input}: the last offsets may not have reached the consumer group"));
            }
            if !ended || stop.load(Ordering::Relaxed) {
                self.warn(Advice::on_stop(&self.cutting, &inputs[at + usize::from(ended)..]));
                break;
            }
        }
        if self.position.epochs == 0 {
            let report = self.pipeline.commit()?;
            self.publish(report)?;
        }
        self.outputs.idle()?;
        self.warn(self.advice.at_end());
        if self.unsaved {
            self.save()?;
        }
        Ok(Ending::Read)
    }

    /// Takes one input's updates. Says whether it reached the end, rather than a signal.
    fn read(&mut self, at: usize, input: &Input, feed: &Receiver<Item>, stop: &AtomicBool) -> Result<bool> {
        let whole = matches!(input, Input::Initial(_));
        let by_default = (self.cutting.tick_if_live && input.is_live()).then_some(Duration::from_secs(1));
        let tick = self.cutting.tick.or(by_default).filter(|_| !whole);
        let (mut due, mut replay) = (tick.map(|tick| Instant::now() + tick), Replay::new(input, &self.position, at));
        let mut last_chunks = if input.is_live() { LAST_CHUNKS } else { 0 };
        // What is left of a chunk can be read again, unless it has come through a pipe.
        let may_break_off = !whole && !input.is_pipe();
        let mut silence = Duration::ZERO;
        loop {
            self.progress.begin("reading");
            self.pipeline.check()?;
            // Half of a stored graph is no epoch.
            let stopping = stop.load(Ordering::Relaxed) && (!whole || input.is_live());
            if stopping {
                let Some(left) = last_chunks.checked_sub(1) else {
                    // The signal may have come in a file's very last epoch.
                    return Ok(!input.is_live()
                        && replay.is_done()
                        && matches!(feed.try_recv(), Ok(Item::End(Ok(())))));
                };
                last_chunks = left;
            }
            let wait = due.map_or(GLANCE, |due| due.saturating_duration_since(Instant::now()).min(GLANCE));
            let item = feed.recv_timeout(if stopping { GLANCE / 20 } else { wait });
            silence = if item.is_err() && stop.load(Ordering::Relaxed) { silence + wait } else { Duration::ZERO };
            // A topic also ends when a signal cuts the wait for its broker short.
            let is_given_up = matches!((&item, input), (Ok(Item::End(_)), Input::Kafka(_)));
            self.has_opened |= item.is_ok() && !is_given_up;
            match item {
                Ok(Item::Assigned(Assigned { bookmarks, group })) => {
                    self.unsaved |= self.position.inputs[at].bookmarks != bookmarks;
                    self.position.inputs[at].bookmarks = bookmarks;
                    self.group = group;
                }
                Ok(Item::Declared(vertices)) => self.outputs.declare(vertices),
                Ok(Item::Updates(chunk, marks)) => {
                    let skipped = replay.skip(&chunk, &mut self.position.inputs[at])?;
                    if !self.take(at, input, &chunk, &marks, skipped, Some(stop).filter(|_| may_break_off))? {
                        return Ok(false);
                    }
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
                Err(RecvTimeoutError::Timeout) => self.outputs.idle()?,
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
        self.unsaved |= !passed.is_empty();
        *marks = ahead;
    }

    /// Feeds a chunk's rows from `start` on, and closes the epochs that end among them. Says whether it took them
    /// all, which it does unless `stop` is set after one of those epochs.
    fn take(
        &mut self,
        at: usize,
        input: &Input,
        chunk: &Chunk,
        mut marks: &[Mark],
        mut start: usize,
        stop: Option<&AtomicBool>,
    ) -> Result<bool> {
        let whole = matches!(input, Input::Initial(_));
        let (batch, interval) = if whole { (None, None) } else { (self.cutting.batch, self.cutting.interval) };
        // The edges of a stored graph that has no times never expire.
        let undated = self.now().unwrap_or(if self.cutting.event_time { UNDATED } else { 0.0 });
        let warning = chunk
            .times
            .iter()
            .find(|&&time| time != NO_TIME)
            .and_then(|&time| self.advice.on_time(&self.cutting, input, time));
        self.warn(warning);
        self.pass(at, &mut marks, start);
        let epochs = self.position.epochs;
        while start < chunk.rows.len() {
            if self.position.epochs > epochs && stop.is_some_and(|stop| stop.load(Ordering::Relaxed)) {
                return Ok(false);
            }
            if let Some(length) = interval.filter(|_| chunk.times[start] != NO_TIME) {
                self.enter(input, chunk.times[start], length)?;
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
            if let Some((times, limit)) = chunk.times.get(start..end).zip(self.position.late_before) {
                self.late += times.iter().filter(|&&time| time < limit && time != NO_TIME).count() as u64;
            }
            self.progress.begin("reading");
            self.pipeline.feed(chunk, start..end, undated)?;
            self.pipeline.check_memory()?;
            if self.checkpoints.is_some() {
                self.position.current = self.position.current.max(at);
                self.position.inputs[at].add(chunk, start..end);
            }
            self.pass(at, &mut marks, end);
            if Some(self.pipeline.open_updates()) == batch {
                self.close(input)?;
            }
            start = end;
        }
        Ok(true)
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

    fn now(&self) -> Option<f64> {
        SystemTime::UNIX_EPOCH.elapsed().ok().filter(|_| self.cutting.wall_clock).map(|elapsed| elapsed.as_secs_f64())
    }

    /// Closes the epoch, if it has had an update or an edge expires.
    fn close(&mut self, input: &Input) -> Result<()> {
        let end = self.cutting.interval.zip(self.position.interval).map(|(length, open)| boundary(open + 1.0, length));
        let time = end.filter(|time| time.is_finite()).or(self.now());
        self.progress.begin("arranging");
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
        self.publish(report)?;
        self.group.iter().for_each(|group| group.commit(&self.position.inputs[self.reading].bookmarks));
        Ok(())
    }

    fn warn(&self, warning: Option<String>) {
        warning.inspect(|warning| self.progress.note(warning));
    }

    fn publish(&mut self, report: Report) -> Result<()> {
        self.progress.begin("writing");
        self.outputs.publish(report)?;
        self.position.epochs += 1;
        self.unsaved = true;
        if self.checkpoints.as_ref().is_some_and(|(_, every)| self.position.epochs.is_multiple_of(*every)) {
            self.save()
        } else {
            Ok(())
        }
    }

    fn save(&mut self) -> Result<()> {
        let Some((checkpoints, _)) = &mut self.checkpoints else { return Ok(()) };
        self.progress.begin("saving");
        self.position.output_length = self.outputs.sync()?;
        self.unsaved = false;
        checkpoints.save((&self.position).into(), |folder| self.pipeline.write_sections(folder))
    }
}
