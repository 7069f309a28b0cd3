//! Warnings about times that are probably not being read as their owner meant.

use std::ops::Range;

use super::session::Cutting;
use crate::Summary;
use crate::io::feed::Input;

/// From 1995 to 2065.
const UNIX_SECONDS: Range<f64> = 8e8..3e9;

/// So many seconds lie three thousand years ahead, and as many milliseconds in 1973.
const NOT_SECONDS: f64 = 1e11;

#[derive(Default)]
pub(super) struct Advice {
    seen_a_time: bool,
    /// Over all epochs.
    late: u64,
    updates: u64,
    warned_of_order: bool,
}

impl Advice {
    /// What there is to say before any input is read.
    pub fn on_flags(cutting: &Cutting) -> Option<String> {
        let every = cutting.interval.or(cutting.tick.map(|tick| tick.as_secs_f64()))?;
        let warning = "warning: --window is shorter than --every, so some edges expire before any epoch shows them";
        (cutting.window? < every).then(|| warning.to_owned())
    }

    /// Compares the run's first time with the lengths that were given.
    pub fn on_time(&mut self, cutting: &Cutting, input: &Input, time: f64) -> Option<String> {
        if std::mem::replace(&mut self.seen_a_time, true) {
            return None;
        }
        let (flag, length) = [("--every", cutting.interval), ("--window", cutting.window)]
            .into_iter()
            .find_map(|(flag, length)| Some((flag, length?)))?;
        if let Some((flag, length)) = cutting.in_seconds.filter(|_| time > NOT_SECONDS) {
            let advice = format!("if it counts milliseconds, give lengths in those, as in {flag} {}", length * 1e3);
            Some(format!("warning: {input}: the time {time} is taken as seconds; {advice}"))
        } else if cutting.in_seconds.is_none() && UNIX_SECONDS.contains(&time) && length < 60.0 {
            let advice = format!("for days, write {flag} {length}d");
            Some(format!(
                "warning: {input}: the times look like Unix seconds, so {flag} {length} counts seconds; {advice}"
            ))
        } else if cutting.interval.is_none() && cutting.batch.is_none() && !input.is_live() {
            Some("note: without --every, --batch or #commit, the only epoch is the input's last window".into())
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

    pub fn at_end(&self) -> Option<String> {
        let Self { late, updates, .. } = self;
        self.warned_of_order
            .then(|| format!("warning: {late} of {updates} updates came after their epoch; sort the input by time"))
    }
}
