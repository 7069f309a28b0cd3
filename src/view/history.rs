//! A record of the whole run in bounded memory.
//!
//! The newest epochs have a frame each. Older ones share frames of `stride` epochs, and the stride doubles whenever
//! those fill up, so the past stays evenly covered. Events are kept apart from frames and are not thinned.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::Arc;

use serde::Serialize;

use crate::{Event, EventKind, Summary};

const RECENT_FRAMES: usize = 128;
const OLD_FRAMES: usize = 512;
const EVENTS: usize = 5000;
const SIZES_PER_FRAME: usize = 256;
const EIGENVALUES_PER_FRAME: usize = 16;

#[derive(Default)]
pub(super) struct History {
    old: Vec<Arc<Frame>>,
    /// The stride is two to this power.
    halvings: u32,
    recent: VecDeque<Arc<Frame>>,
    events: VecDeque<Arc<DatedEvent>>,
    totals: Totals,
}

/// The state after `epoch`, and the cost summed over the `epochs` that end with it.
#[derive(Clone, Serialize)]
struct Frame {
    epoch: u64,
    epochs: u64,
    time: Option<f64>,
    vertices: u64,
    edges: u64,
    communities: usize,
    /// `(community, size)`, largest first.
    sizes: Vec<(u64, u64)>,
    eigenvalues: Vec<f64>,
    bulk_radius: f64,
    updates: u64,
    ms: f64,
    /// Time by the clock, waiting for input included.
    seconds: f64,
}

#[derive(Serialize)]
struct DatedEvent {
    epoch: u64,
    time: Option<f64>,
    #[serde(flatten)]
    event: Event,
}

/// Sums over every epoch that this process has seen.
#[derive(Clone, Copy, Default, Serialize)]
pub(super) struct Totals {
    pub epochs: u64,
    pub updates: u64,
    pub ignored: u64,
    pub late: u64,
    pub matvecs: u64,
    pub messages: u64,
    pub bytes_sent: u64,
    pub ms: f64,
    pub births: u64,
    pub deaths: u64,
    pub merges: u64,
    pub splits: u64,
}

/// A copy of the history, oldest first.
#[derive(Serialize)]
pub(super) struct Timeline {
    frames: Vec<Arc<Frame>>,
    events: Vec<Arc<DatedEvent>>,
    events_dropped: u64,
}

impl History {
    pub fn record(&mut self, summary: &Summary, events: &[Event], seconds: f64) {
        self.totals.add(summary, events);
        for event in events {
            if self.events.len() == EVENTS {
                self.events.pop_front();
            }
            self.events.push_back(Arc::new(DatedEvent {
                epoch: summary.epoch,
                time: summary.time,
                event: event.clone(),
            }));
        }
        self.add_frame(summary, seconds);
    }

    pub fn add_frame(&mut self, summary: &Summary, seconds: f64) {
        if self.recent.len() == RECENT_FRAMES
            && let Some(frame) = self.recent.pop_front()
        {
            self.retire(frame);
        }
        self.recent.push_back(Arc::new(Frame::new(summary, seconds)));
    }

    fn retire(&mut self, frame: Arc<Frame>) {
        if self.old.len() == OLD_FRAMES {
            self.halvings += 1;
            for frame in std::mem::take(&mut self.old) {
                self.append(frame);
            }
        }
        self.append(frame);
    }

    fn append(&mut self, mut frame: Arc<Frame>) {
        let stride = 1 << self.halvings;
        if let Some(earlier) = self.old.pop_if(|last| last.epochs < stride) {
            Arc::make_mut(&mut frame).absorb(&earlier);
        }
        self.old.push(frame);
    }

    pub fn totals(&self) -> Totals {
        self.totals
    }

    pub fn timeline(&self) -> Timeline {
        let Totals { births, deaths, merges, splits, .. } = self.totals;
        Timeline {
            frames: self.old.iter().chain(&self.recent).cloned().collect(),
            events: self.events.iter().cloned().collect(),
            events_dropped: births + deaths + merges + splits - self.events.len() as u64,
        }
    }
}

impl Frame {
    fn new(summary: &Summary, seconds: f64) -> Frame {
        let mut sizes: Vec<_> = summary.sizes.iter().map(|(&community, &size)| (community, size)).collect();
        sizes.sort_by_key(|&(_, size)| Reverse(size));
        sizes.truncate(SIZES_PER_FRAME);
        sizes.shrink_to_fit();
        Frame {
            epoch: summary.epoch,
            epochs: 1,
            time: summary.time,
            vertices: summary.vertices,
            edges: summary.edges,
            communities: summary.communities,
            sizes,
            eigenvalues: summary.eigenvalues.iter().copied().take(EIGENVALUES_PER_FRAME).collect(),
            bulk_radius: summary.bulk_radius,
            updates: summary.updates,
            ms: summary.stats.ms,
            seconds,
        }
    }

    fn absorb(&mut self, earlier: &Frame) {
        self.epochs += earlier.epochs;
        self.updates = self.updates.saturating_add(earlier.updates);
        self.ms += earlier.ms;
        self.seconds += earlier.seconds;
    }
}

impl Totals {
    fn add(&mut self, summary: &Summary, events: &[Event]) {
        for (total, amount) in [
            (&mut self.epochs, 1),
            (&mut self.updates, summary.updates),
            (&mut self.ignored, summary.ignored),
            (&mut self.late, summary.late),
            (&mut self.matvecs, summary.stats.matvecs),
            (&mut self.messages, summary.stats.messages),
            (&mut self.bytes_sent, summary.stats.bytes_sent),
        ] {
            *total = total.saturating_add(amount);
        }
        self.ms += summary.stats.ms;
        for event in events {
            match event.kind {
                EventKind::Birth => self.births += 1,
                EventKind::Death => self.deaths += 1,
                EventKind::Merge => self.merges += 1,
                EventKind::Split => self.splits += 1,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::fixtures::{split, summary};

    #[test]
    fn thinning_covers_every_epoch_and_keeps_sums_and_events() {
        let mut history = History::default();
        for epoch in 0..20_000 {
            history.record(&summary(epoch, &[5, 5]), &vec![split(); usize::from(epoch % 1000 == 7)], 0.1);
        }
        let Timeline { frames, events, events_dropped } = history.timeline();
        assert!((OLD_FRAMES / 2..=OLD_FRAMES + RECENT_FRAMES).contains(&frames.len()));
        assert!(frames.windows(2).all(|pair| pair[0].epoch + pair[1].epochs == pair[1].epoch));
        assert!(frames.iter().rev().take(RECENT_FRAMES).all(|frame| frame.epochs == 1));
        assert_eq!(frames.iter().map(|frame| frame.epochs).sum::<u64>(), 20_000);
        assert_eq!(frames.iter().map(|frame| frame.updates).sum::<u64>(), history.totals().updates);
        assert_eq!((events.len(), events[0].epoch, events_dropped), (20, 7, 0));
    }

    #[test]
    fn events_beyond_the_bound_are_counted() {
        let mut history = History::default();
        history.record(&summary(0, &[5]), &vec![split(); EVENTS + 3], 0.1);
        let timeline = history.timeline();
        assert_eq!((timeline.events.len(), timeline.events_dropped), (EVENTS, 3));
    }
}
