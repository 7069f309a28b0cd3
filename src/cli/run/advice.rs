//! Warnings about a run that is probably not doing what its owner meant.

use std::ops::Range;

use super::cutting::Cutting;
use crate::io::feed::Input;
use crate::model::time::CALENDAR;
use crate::{Pipeline, Summary};

/// From 1995 to 2065.
const UNIX_SECONDS: Range<f64> = 8e8..3e9;

/// The finer units, each with its count in a second, the finest first. A time is taken to have the finest in
/// which it lies beyond [`CALENDAR`]: in the next coarser one it would lie three thousand years ahead.
const FINE_UNITS: [(&str, f64); 3] = [("nanoseconds", 1e9), ("microseconds", 1e6), ("milliseconds", 1e3)];

/// Counting repeats is suggested once the edges occur over so often on average. A file that lists both directions has 2,
/// and the streams CollegeMsg and email-Eu-core, which gain by counting, have 4.3 and 21.
const MANY_REPEATS: f64 = 2.5;
/// Fewer occurrences than this are a trial by hand.
const FEW_OCCURRENCES: u64 = 1000;

#[derive(Default)]
pub(super) struct Advice {
    seen_a_time: bool,
    /// Over all epochs.
    late: u64,
    updates: u64,
    warned_of_order: bool,
    warned_of_keys: bool,
    suggested_counting: bool,
    slips: u64,
}

impl Advice {
    /// What there is to say before any input is read.
    pub fn on_flags(cutting: &Cutting) -> Option<String> {
        let every = cutting.interval.or(cutting.tick.map(|tick| tick.as_secs_f64()))?;
        let what = if cutting.window.is_some() { "--window is" } else { "ten times --half-life is" };
        (cutting.lifetime()? < every)
            .then(|| format!("warning: {what} shorter than --every, so some edges expire before any epoch shows them"))
    }

    /// Warns of an input that comes after one without an end.
    pub fn on_inputs(cutting: &Cutting, inputs: &[Input]) -> Option<String> {
        let pair = inputs.windows(2).find(|pair| matches!(pair[0], Input::Kafka(_)) && !cutting.until_end)?;
        let advice = "pass --until-end to read them one after the other";
        Some(format!("warning: {} is never reached, since {} is followed for ever; {advice}", pair[1], pair[0]))
    }

    /// Warns if a signal has left an input unfinished that has an end. A stream has no other way to stop.
    pub fn on_stop(cutting: &Cutting, unfinished: &[Input]) -> Option<String> {
        let has_end = |input: &&Input| match input {
            Input::Initial(_) => true,
            Input::File(_) => !input.is_live(),
            Input::Kafka(_) => cutting.until_end,
        };
        let input = unfinished.iter().find(has_end)?;
        Some(format!("warning: the run stopped before the end of {input}, so its results cover only what was read"))
    }

    /// Compares the run's first time with the lengths that were given.
    pub fn on_time(&mut self, cutting: &Cutting, input: &Input, time: f64) -> Option<String> {
        if std::mem::replace(&mut self.seen_a_time, true) {
            return None;
        }
        let (flag, length) =
            [("--every", cutting.interval), ("--window", cutting.window), ("--half-life", cutting.half_life)]
                .into_iter()
                .find_map(|(flag, length)| Some((flag, length?)))?;
        let finer = FINE_UNITS.into_iter().find(|(_, count)| time > CALENDAR * count);
        if let Some(((flag, length), (unit, count))) = cutting.in_seconds.zip(finer) {
            let advice = format!("if it counts {unit}, give lengths in those, as in {flag} {}", length * count);
            Some(format!("warning: {input}: the time {time} is taken as seconds; {advice}"))
        } else if cutting.in_seconds.is_none() && UNIX_SECONDS.contains(&time) && length < 60.0 {
            let advice = format!("for days, write {flag} {length}d");
            Some(format!(
                "warning: {input}: the times look like Unix seconds, so {flag} {length} counts seconds; {advice}"
            ))
        } else if cutting.interval.is_none() && cutting.batch.is_none() && !cutting.snapshots && !input.is_live() {
            let span = if cutting.window.is_some() { "window" } else { "ten half-lives" };
            Some(format!("note: without --every, --batch or #commit, the only epoch is the input's last {span}"))
        } else {
            None
        }
    }

    pub fn on_epoch(&mut self, input: &Input, summary: &Summary) -> Option<String> {
        (self.late, self.updates) = (self.late + summary.late, self.updates + summary.updates);
        let Summary { late, updates, epoch, .. } = summary;
        (late * 20 > *updates && !std::mem::replace(&mut self.warned_of_order, true)).then(|| {
            let scope = if matches!(input, Input::Kafka(_)) { " within each partition" } else { "" };
            format!("warning: {input} is not sorted by time{scope}: {late} of the {updates} updates in epoch {epoch} are late")
        })
    }

    pub fn on_keys(&mut self, input: &Input, pipeline: &Pipeline) -> Option<String> {
        (pipeline.has_blind_change() && !std::mem::replace(&mut self.warned_of_keys, true)).then(|| {
            format!(
                "warning: {input}: a change has a key that is not known, and does not say which edge its row held; if \
                 that edge came without a key, it stays"
            )
        })
    }

    /// Suggests counting the repeats of a graph without weights, once.
    pub fn on_repeats(&mut self, pipeline: &Pipeline, summary: &Summary) -> Option<String> {
        let mean = pipeline.occurrences as f64 / summary.edges.max(1) as f64;
        let is_due = !pipeline.is_weighted() && pipeline.occurrences >= FEW_OCCURRENCES && mean > MANY_REPEATS;
        (is_due && !std::mem::replace(&mut self.suggested_counting, true)).then(|| {
            format!(
                "note: each pair counts once, although pairs occur {mean:.1} times on average; --count-repeats weighs \
                 them by how often they do, which usually gives better communities and fewer false alerts"
            )
        })
    }

    /// Warns of the first few wrong times, and then of every power of ten.
    pub fn on_slip(&mut self, place: &str, time: f64) -> Option<String> {
        const SHOWN: u64 = 5;
        self.slips += 1;
        let count = self.slips;
        (count <= SHOWN || count == 10_u64.pow(count.ilog10())).then(|| {
            format!("warning: {place}: the time {time} lies far ahead of its neighbours', so the update is ignored ({count} so far)")
        })
    }

    pub fn at_end(&self) -> Option<String> {
        let Self { late, updates, .. } = self;
        self.warned_of_order
            .then(|| format!("warning: {late} of {updates} updates came after their epoch; sort the input by time"))
    }
}

/// Warns if the vertices that were given communities are not those of the graph. Start labels are usually those of an
/// earlier graph, so some of theirs may well be gone.
pub(super) fn on_given(pipeline: &Pipeline, pins: &[(String, u64)]) -> Option<String> {
    const ADVICE: &str = "check that the ids are spelled alike";
    if pipeline.given_in_vain() {
        return Some(format!("warning: no vertex of --pin or --start-labels is in the graph; {ADVICE}"));
    }
    let mut absent = pins.iter().map(|(vertex, _)| vertex).filter(|vertex| !pipeline.has_met_pin(vertex));
    let (first, count, total) = (absent.next()?, 1 + absent.count(), pins.len());
    Some(format!("warning: the graph lacks {count} of the {total} vertices of --pin, such as {first:?}; {ADVICE}"))
}
