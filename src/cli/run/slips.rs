//! Tells a wrong time from a real gap in a stream, by the update that follows it.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use crate::io::feed::Item;
use crate::model::chunk::{Change, Chunk, NO_TIME};
use crate::model::time::CALENDAR;

/// A time this many times the one before is in a finer unit. Those differ by a thousand, and no stream lasts so long.
const FINER_UNIT: f64 = 100.0;

/// The rule for one input.
#[derive(Clone, Copy)]
pub(super) struct Slips {
    /// `None` where rows need not be in order, or nothing expires.
    pub window: Option<f64>,
}

/// Whether a time is plainly in a finer unit than another.
pub(super) fn is_finer(time: f64, other: f64) -> bool {
    other >= CALENDAR && time >= FINER_UNIT * other
}

impl Slips {
    /// Whether a time would empty the window, or end all epochs, if it followed the `latest`.
    pub fn leaps(&self, time: f64, latest: Option<f64>) -> bool {
        match latest {
            Some(latest) => is_finer(time, latest) || self.window.is_some_and(|window| time - window > latest),
            None => is_finer(time, CALENDAR),
        }
    }

    /// The first of some times that [leaps](Self::leaps).
    pub fn first_leap(&self, times: &[f64], mut latest: Option<f64>) -> Option<usize> {
        times.iter().position(|&time| {
            let before = latest;
            latest = Some(latest.map_or(time, |latest| latest.max(time))).filter(|&latest| latest != NO_TIME);
            self.leaps(time, before)
        })
    }

    /// Whether a time that leaps is wrong, given that of the `next` update if one has come.
    pub fn is_slip(&self, time: f64, latest: Option<f64>, next: Option<f64>) -> bool {
        match (latest, next) {
            (Some(_), Some(next)) => self.leaps(time, Some(next)),
            (None, Some(other)) | (Some(other), None) => is_finer(time, other),
            (None, None) => false,
        }
    }
}

/// The feed, with a look ahead.
pub(super) struct Lookahead<'a> {
    feed: &'a Receiver<Item>,
    seen: VecDeque<Item>,
}

impl<'a> Lookahead<'a> {
    pub fn new(feed: &'a Receiver<Item>) -> Self {
        Self { feed, seen: VecDeque::new() }
    }

    pub fn next(&mut self, patience: Duration) -> Result<Item, RecvTimeoutError> {
        self.seen.pop_front().map_or_else(|| self.feed.recv_timeout(patience), Ok)
    }

    /// The time of the update after a row of the chunk that is being taken. It looks at the input after each `glance`,
    /// and gives up at its end or once the caller no longer `waits`.
    pub fn time_after(
        &mut self,
        chunk: &Chunk,
        row: usize,
        glance: Duration,
        mut waits: impl FnMut() -> bool,
    ) -> Option<f64> {
        let first = |times: &[f64]| times.iter().copied().find(|&time| time != NO_TIME);
        // The former contents of a database's row and its new ones are one update.
        let next = row + 1 + usize::from(matches!(chunk.key(row), Some((_, Change::Former))));
        let (mut time, mut at) = (chunk.times.get(next..).and_then(first), 0);
        while time.is_none() {
            match self.seen.get(at) {
                Some(Item::Updates(chunk, _)) => time = first(&chunk.times),
                Some(Item::End(_)) => break,
                Some(_) => {}
                None => {
                    match self.feed.recv_timeout(glance) {
                        Ok(item) => self.seen.push_back(item),
                        Err(RecvTimeoutError::Timeout) if waits() => {}
                        Err(_) => break,
                    }
                    continue;
                }
            }
            at += 1;
        }
        time
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_leap_that_the_next_update_takes_back_is_a_slip() {
        const NOW: f64 = 1.7e9;
        let slips = Slips { window: Some(100.0) };
        let verdict = |latest, time, next| slips.leaps(time, latest) && slips.is_slip(time, latest, next);
        assert!(verdict(Some(5.0), 500.0, Some(6.0)) && verdict(Some(5.0), 500.0, Some(300.0)));
        assert!(!verdict(Some(5.0), 105.0, Some(0.0)) && !verdict(Some(5.0), 500.0, Some(450.0)));
        // With nothing to compare on one side, only another unit tells.
        assert!(verdict(None, 1e3 * NOW, Some(NOW)) && verdict(Some(NOW), 1e3 * NOW, None));
        assert!(!verdict(None, 1e3 * NOW, Some(1e3 * NOW - 500.0)) && !verdict(Some(NOW), 2.0 * NOW, None));
        assert_eq!(slips.first_leap(&[NO_TIME, 7.0, 90.0, 3.0, 180.0, 290.0], None), Some(5));
    }
}
