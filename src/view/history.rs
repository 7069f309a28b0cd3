//! A record of the whole run in bounded memory.
//!
//! The newest epochs have a frame each. Older ones share frames of `stride` epochs, and the stride doubles whenever
//! those fill up, so the past stays evenly covered. Events and alerts are kept apart and are not thinned.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::Arc;

use serde::Serialize;

use super::chronicle::{Log, Marks};
use crate::{AlertKind, Report, Summary};

const RECENT_FRAMES: usize = 128;
const OLD_FRAMES: usize = 512;
const SIZES_PER_FRAME: usize = 256;
const EIGENVALUES_PER_FRAME: usize = 16;

#[derive(Default)]
pub(super) struct History {
    old: Vec<Arc<Frame>>,
    /// The stride is two to this power.
    halvings: u32,
    recent: VecDeque<Arc<Frame>>,
    pub events: Log,
    pub alerts: Log,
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

/// Sums over every epoch that has been shown.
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
    /// By the number of their `AlertKind`.
    pub events: [u64; 4],
    pub alerts: [u64; 5],
}

/// A copy of the history, oldest first.
#[derive(Serialize)]
pub(super) struct Timeline {
    frames: Vec<Arc<Frame>>,
    events: Marks,
    events_dropped: usize,
}

impl History {
    pub fn record(&mut self, report: &Report, seconds: f64) {
        self.totals.add(report);
        self.add_frame(&report.summary, seconds);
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
        Timeline {
            frames: self.old.iter().chain(&self.recent).cloned().collect(),
            events: Marks(self.events.clone()),
            events_dropped: self.events.dropped,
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
    pub fn since(&self, earlier: &Self) -> Self {
        Self {
            epochs: self.epochs - earlier.epochs,
            updates: self.updates - earlier.updates,
            ignored: self.ignored - earlier.ignored,
            late: self.late - earlier.late,
            matvecs: self.matvecs - earlier.matvecs,
            messages: self.messages - earlier.messages,
            bytes_sent: self.bytes_sent - earlier.bytes_sent,
            ms: self.ms - earlier.ms,
            events: std::array::from_fn(|kind| self.events[kind] - earlier.events[kind]),
            alerts: std::array::from_fn(|kind| self.alerts[kind] - earlier.alerts[kind]),
        }
    }

    fn add(&mut self, Report { summary, events, alerts, .. }: &Report) {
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
        events.iter().for_each(|event| self.events[AlertKind::from(event.kind) as usize] += 1);
        alerts.iter().for_each(|alert| self.alerts[alert.kind as usize] += 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::fixtures::summary;

    #[test]
    fn thinning_covers_every_epoch_and_keeps_sums() {
        let mut history = History::default();
        for epoch in 0..20_000 {
            history.record(&Report { summary: summary(epoch, &[5, 5]), ..Report::default() }, 0.1);
        }
        let frames = history.timeline().frames;
        assert!((OLD_FRAMES / 2..=OLD_FRAMES + RECENT_FRAMES).contains(&frames.len()));
        assert!(frames.windows(2).all(|pair| pair[0].epoch + pair[1].epochs == pair[1].epoch));
        assert!(frames.iter().rev().take(RECENT_FRAMES).all(|frame| frame.epochs == 1));
        assert_eq!(frames.iter().map(|frame| frame.epochs).sum::<u64>(), 20_000);
        assert_eq!(frames.iter().map(|frame| frame.updates).sum::<u64>(), history.totals().updates);
    }
}
