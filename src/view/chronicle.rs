//! The latest events and alerts, each with its sentence. They are numbered from 0, so a reader can keep a place.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::moves::{Move, moves_of};
use super::sentences;
use crate::{Alert, AlertKind, Event, Report};

/// The changes that a log keeps.
const KEPT: usize = 5000;

/// An event or an alert. It serialises to its record, less the `type`, with a few more fields.
#[derive(Serialize)]
pub(super) struct Change {
    epoch: u64,
    time: Option<f64>,
    sentence: String,
    #[serde(flatten)]
    body: Body,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Body {
    Event {
        #[serde(flatten)]
        event: Event,
        moves: Vec<Move>,
    },
    Alert(Alert),
}

/// Oldest first. A clone shares the changes, so a reader takes one and lets go of the view's lock.
#[derive(Clone, Default)]
pub(super) struct Log {
    changes: VecDeque<Arc<Change>>,
    pub dropped: usize,
}

/// Which changes of a log are wanted.
#[derive(Clone, Copy, Default)]
pub(super) struct Filter {
    pub kind: Option<AlertKind>,
    pub community: Option<u64>,
    /// Only those with a lower number.
    pub before: Option<usize>,
}

/// One page of a log, newest first.
#[derive(Serialize)]
pub(super) struct ChangeList {
    /// The changes that pass the filter, and those that only its `before` keeps out.
    total: usize,
    newer: usize,
    dropped: usize,
    /// The number that the next change will get.
    next: usize,
    offset: usize,
    changes: Vec<Numbered>,
}

#[derive(Serialize)]
struct Numbered {
    number: usize,
    #[serde(flatten)]
    change: Arc<Change>,
}

/// A log of events that serialises to their kinds and ids alone, since every refresh of the page carries all of it.
pub(super) struct Marks(pub Log);

impl Log {
    /// An epoch's events, given the `former` community of each of its labels' vertices.
    pub fn of_events(report: &Report, former: &[Option<u64>]) -> Self {
        let events = newest(&report.events);
        let bodies = events.iter().zip(moves_of(events, &report.labels, former));
        let bodies =
            bodies.map(|(event, moves)| (sentences::of_event(event), Body::Event { event: event.clone(), moves }));
        Self::of(report, report.events.len(), bodies)
    }

    pub fn of_alerts(report: &Report) -> Self {
        let bodies =
            newest(&report.alerts).iter().map(|alert| (sentences::of_alert(alert), Body::Alert(alert.clone())));
        Self::of(report, report.alerts.len(), bodies)
    }

    fn of(report: &Report, total: usize, bodies: impl ExactSizeIterator<Item = (String, Body)>) -> Self {
        let (epoch, time, dropped) = (report.summary.epoch, report.summary.time, total - bodies.len());
        let changes = bodies.map(|(sentence, body)| Arc::new(Change { epoch, time, sentence, body }));
        Self { changes: changes.collect(), dropped }
    }

    pub fn append(&mut self, later: Self) {
        self.changes.extend(later.changes);
        let excess = self.changes.len().saturating_sub(KEPT);
        self.changes.drain(..excess);
        self.dropped += excess + later.dropped;
    }

    pub fn page(&self, filter: Filter, offset: usize, limit: usize) -> ChangeList {
        let numbered = self.changes.iter().enumerate().rev().map(|(at, change)| (self.dropped + at, change));
        let passing: Vec<_> = numbered.filter(|(_, change)| change.passes(filter)).collect();
        let newer = passing.partition_point(|&(number, _)| filter.before.is_some_and(|before| number >= before));
        let page = passing[newer..].iter().skip(offset).take(limit);
        ChangeList {
            total: passing.len() - newer,
            newer,
            dropped: self.dropped,
            next: self.dropped + self.changes.len(),
            offset,
            changes: page.map(|&(number, change)| Numbered { number, change: change.clone() }).collect(),
        }
    }

    /// The newest changes, as far as the ids that they name fit in so many bytes.
    pub fn excerpt(&self, mut bytes: usize) -> ChangeList {
        let fitting = self.changes.iter().rev().map_while(|change| {
            bytes = bytes.checked_sub(change.names().map(str::len).sum())?;
            Some(())
        });
        let kept = fitting.count();
        let list = self.page(Filter::default(), 0, kept);
        ChangeList { total: kept, dropped: list.next - kept, ..list }
    }
}

fn newest<T>(all: &[T]) -> &[T] {
    &all[all.len().saturating_sub(KEPT)..]
}

impl ChangeList {
    /// Every vertex that it names.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.changes.iter().flat_map(|numbered| numbered.change.names())
    }
}

impl Change {
    fn outline(&self) -> (AlertKind, &[u64], &[u64]) {
        match &self.body {
            Body::Event { event, .. } => (event.kind.into(), &event.from, &event.to),
            Body::Alert(alert) => (alert.kind, &alert.from, &alert.to),
        }
    }

    fn passes(&self, filter: Filter) -> bool {
        let (kind, from, to) = self.outline();
        filter.kind.is_none_or(|wanted| wanted == kind)
            && filter.community.is_none_or(|id| from.contains(&id) || to.contains(&id))
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        let (parts, lists): (_, Vec<_>) = match &self.body {
            Body::Event { event, moves } => (&event.parts, moves.iter().map(|one| &one.members).collect()),
            Body::Alert(alert) => (&alert.parts, vec![&alert.top, &alert.members]),
        };
        parts.iter().map(|part| &part.top).chain(lists).flatten().map(String::as_str)
    }
}

impl Serialize for Marks {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Mark<'a> {
            epoch: u64,
            time: Option<f64>,
            event: AlertKind,
            from: &'a [u64],
            to: &'a [u64],
        }
        serializer.collect_seq(self.0.changes.iter().map(|change| {
            let (event, from, to) = change.outline();
            Mark { epoch: change.epoch, time: change.time, event, from, to }
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::EventKind;
    use crate::view::fixtures::split;

    fn log_of(events: Vec<Event>) -> Log {
        Log::of_events(&Report { events, ..Report::default() }, &[])
    }

    fn numbers(list: &ChangeList) -> Vec<usize> {
        list.changes.iter().map(|change| change.number).collect()
    }

    #[test]
    fn changes_beyond_the_bound_are_counted_and_the_others_keep_their_numbers() {
        let mut log = log_of(vec![split(); 2]);
        log.append(log_of(vec![split(); KEPT + 3]));
        let list = log.page(Filter::default(), KEPT - 1, 9);
        assert_eq!((list.total, list.dropped, list.next, numbers(&list)), (KEPT, 5, KEPT + 5, vec![5]));
        let bytes: usize = log.changes[0].names().map(str::len).sum();
        let excerpt = log.excerpt(2 * bytes + 1);
        assert_eq!((excerpt.dropped, numbers(&excerpt)), (KEPT + 3, vec![KEPT + 4, KEPT + 3]));
    }

    #[test]
    fn a_page_passes_every_part_of_the_filter() {
        let birth = |id| Event { kind: EventKind::Birth, from: Vec::new(), to: vec![id], parts: Vec::new() };
        let log = log_of(vec![birth(0), split(), birth(2), split(), birth(3)]);
        let births = Filter { kind: Some(AlertKind::Birth), ..Filter::default() };
        assert_eq!(numbers(&log.page(births, 1, 9)), [2, 0]);
        assert_eq!(numbers(&log.page(Filter { community: Some(0), ..births }, 0, 9)), [0]);
        let earlier = log.page(Filter { community: Some(0), before: Some(3), kind: None }, 0, 1);
        assert_eq!((earlier.total, earlier.newer, numbers(&earlier)), (2, 1, vec![1]));
    }
}
