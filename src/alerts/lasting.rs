//! Holds each large event back until it has lasted. One that a later event undoes is dropped, and that event with it.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::returns::Returns;
use crate::checkpoint::v5::alerts::{self as stored, Rule};
use crate::model::change::{Alert, Event, EventKind, Part};
use crate::model::report::Report;

/// By their numbers in a checkpoint.
const KINDS: [EventKind; 4] = [EventKind::Birth, EventKind::Death, EventKind::Merge, EventKind::Split];

/// A community that an event has made or ended.
struct Piece {
    part: Part,
    /// Its members: when it ended, or now but no more than at first.
    size: u64,
    resumes: Option<u64>,
}

struct Waiting {
    since: u64,
    kind: EventKind,
    /// What the pieces have merged into or split from.
    stem: Option<Part>,
    pieces: BTreeMap<u64, Piece>,
}

impl Waiting {
    fn of(event: &Event, since: u64) -> Self {
        let stem_id = match event.kind {
            EventKind::Merge => event.to.first(),
            EventKind::Split => event.from.first(),
            EventKind::Birth | EventKind::Death => None,
        };
        let (stem, pieces): (Vec<_>, Vec<_>) =
            event.parts.iter().cloned().partition(|part| Some(&part.community) == stem_id);
        let piece = |part: Part| (part.community, Piece { size: part.before.max(part.after), part, resumes: None });
        Self { since, kind: event.kind, stem: stem.into_iter().next(), pieces: pieces.into_iter().map(piece).collect() }
    }

    fn makes_communities(&self) -> bool {
        matches!(self.kind, EventKind::Birth | EventKind::Split)
    }

    /// The pieces that have moved, the largest first. Where the stem is new itself or has ended, the largest has not.
    fn movers(&self) -> Vec<&Piece> {
        let mut pieces = Vec::from_iter(self.pieces.values());
        pieces.sort_by_key(|piece| std::cmp::Reverse(piece.size));
        let is_renamed = self.stem.as_ref().is_some_and(|stem| stem.before.min(stem.after) == 0);
        pieces.split_off(usize::from(is_renamed).min(pieces.len()))
    }

    fn moved(&self) -> u64 {
        self.movers().iter().fold(0, |sum, piece| sum.saturating_add(piece.size))
    }

    /// The piece that a `later` one undoes although their ids differ. An id goes with the larger side, so of two equal
    /// halves it may be the stem's members that next merge or split off, as the `largest` piece.
    fn swapped_with(&self, later: &Self, piece: &Piece, largest: u64) -> Option<u64> {
        let (stem, later_stem) = (self.stem.as_ref()?, later.stem.as_ref()?.community);
        match (self.kind, later.kind) {
            (EventKind::Split, EventKind::Merge) if piece.part.community == stem.community => Some(later_stem),
            (EventKind::Merge, EventKind::Split)
                if piece.part.community == largest && later_stem == stem.community && piece.size > stem.before / 2 =>
            {
                self.movers().first().filter(|mover| mover.size > piece.size / 2).map(|mover| mover.part.community)
            }
            _ => None,
        }
    }

    fn alert(&self) -> Alert {
        let mut parts = Vec::from_iter(self.stem.iter().chain(self.pieces.values().map(|piece| &piece.part)).cloned());
        parts.sort_unstable_by_key(|part| part.community);
        let all = Vec::from_iter(parts.iter().map(|part| part.community));
        let stem = Vec::from_iter(self.stem.iter().map(|stem| stem.community));
        let (from, to) = if self.makes_communities() { (stem, all) } else { (all, stem) };
        let movers = self.movers();
        Alert {
            since: self.since,
            kind: self.kind.into(),
            from,
            to,
            size: self.moved(),
            top: movers.first().map(|piece| piece.part.top.clone()).unwrap_or_default(),
            parts,
            resumes: movers.iter().find_map(|piece| piece.resumes),
            members: Vec::new(),
        }
    }
}

#[derive(Default)]
pub(super) struct Lasting {
    /// By the order in which they happened.
    waiting: BTreeMap<u64, Waiting>,
    /// For a community, the keys of the waiting events in which it is a piece or the stem.
    involved: HashMap<u64, Vec<u64>>,
    next_key: u64,
    returns: Returns,
}

impl Lasting {
    /// Takes up an epoch's events, given the hashes of the members of each community that has begun or ended.
    pub fn take(&mut self, report: &Report, mut members: HashMap<u64, Vec<u32>>, least: u64) {
        let mut events = Vec::from_iter(report.events.iter().map(|event| Waiting::of(event, report.summary.epoch)));
        for event in events.iter_mut().filter(|event| event.makes_communities()) {
            for (id, piece) in &mut event.pieces {
                piece.resumes = members.remove(id).and_then(|members| self.returns.recognise(&members));
            }
        }
        for event in &mut events {
            for (&id, piece) in event.pieces.iter().filter(|(_, piece)| piece.part.after == 0 && piece.size >= least) {
                self.returns.remember(piece.part.community, members.remove(&id).unwrap_or_default());
            }
            let largest = event.pieces.iter().max_by_key(|(_, piece)| piece.size).map_or(0, |(&id, _)| id);
            let undone = Vec::from_iter(
                event.pieces.iter().filter(|(_, piece)| self.undo(event, piece, largest)).map(|(&id, _)| id),
            );
            undone.iter().for_each(|id| _ = event.pieces.remove(id));
        }
        events.into_iter().filter(|event| event.moved() >= least).for_each(|event| self.add(event));
    }

    fn add(&mut self, event: Waiting) {
        for &id in event.pieces.keys().chain(event.stem.iter().map(|stem| &stem.community)) {
            self.involved.entry(id).or_default().push(self.next_key);
        }
        self.waiting.insert(self.next_key, event);
        self.next_key += 1;
    }

    /// Drops the waiting piece that a piece of a `later` event undoes, and says whether there was one.
    fn undo(&mut self, later: &Waiting, piece: &Piece, largest: u64) -> bool {
        let same = if later.makes_communities() { piece.resumes } else { Some(piece.part.community) };
        let ids = same.iter().chain(later.stem.iter().map(|stem| &stem.community));
        let keys = Vec::from_iter(ids.filter_map(|id| self.involved.get(id)).flatten().copied());
        keys.into_iter().any(|key| {
            let Some(earlier) = self.waiting.get_mut(&key) else { return false };
            let undone = same
                .filter(|id| earlier.pieces.contains_key(id))
                .or_else(|| earlier.swapped_with(later, piece, largest));
            let undone = undone.and_then(|id| earlier.pieces.remove(&id));
            undone.inspect(|undone| self.release(undone.part.community, key)).is_some()
        })
    }

    fn release(&mut self, id: u64, key: u64) {
        let keys = self.involved.entry(id).or_default();
        keys.retain(|&other| other != key);
        if keys.is_empty() {
            self.involved.remove(&id);
        }
    }

    /// The events that have held to the end of this epoch for as long as they must, and are still large enough.
    pub fn confirm(&mut self, report: &Report, rule: Rule) -> Vec<Alert> {
        for (id, &size) in &report.resized {
            for key in self.involved.get(id).into_iter().flatten() {
                let piece = self.waiting.get_mut(key).and_then(|event| event.pieces.get_mut(id));
                piece
                    .filter(|piece| piece.part.after > 0)
                    .into_iter()
                    .for_each(|piece| piece.size = size.min(piece.part.after));
            }
        }
        let mut alerts = Vec::new();
        let has_held = |event: &Waiting| report.summary.epoch.saturating_sub(event.since) + 1 >= rule.after;
        while let Some((key, event)) =
            self.waiting.first_entry().filter(|first| has_held(first.get())).map(|first| first.remove_entry())
        {
            let alert = event.alert();
            alert.parts.iter().for_each(|part| self.release(part.community, key));
            alerts.extend((alert.size >= rule.size).then_some(alert));
        }
        alerts
    }

    pub fn save(&self) -> (Vec<stored::Waiting>, Vec<stored::Ended>) {
        let part = |Part { community, before, after, top }: Part| stored::Part { community, before, after, top };
        let waiting = self.waiting.values().map(|event| stored::Waiting {
            since: event.since,
            kind: KINDS.iter().position(|&kind| kind == event.kind).expect("every kind has a number") as u8,
            stem: event.stem.clone().map(part),
            pieces: event.pieces.values().map(|piece| (part(piece.part.clone()), piece.size, piece.resumes)).collect(),
        });
        (waiting.collect(), self.returns.save())
    }

    pub fn restore(waiting: Vec<stored::Waiting>, ended: Vec<stored::Ended>) -> Option<Self> {
        let mut lasting = Self { returns: Returns::restore(ended), ..Self::default() };
        let part = |stored::Part { community, before, after, top }| Part { community, before, after, top };
        for stored::Waiting { since, kind, stem, pieces } in waiting {
            let piece = |(stored, size, resumes): (stored::Part, _, _)| {
                (stored.community, Piece { part: part(stored), size, resumes })
            };
            let pieces = pieces.into_iter().map(piece).collect();
            lasting.add(Waiting { since, kind: *KINDS.get(usize::from(kind))?, stem: stem.map(part), pieces });
        }
        Some(lasting)
    }
}
