//! The [ledger](crate::graph::ledger) of a graph with a window or weights, which remembers each live occurrence of an arc.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use foldhash::HashMap;

use crate::graph::ledger::{ArcDiff, Changes, DELETE, Remarks};
use crate::model::time;

/// A [plain](crate::graph::ledger::Plain) update, then the two halves of a time and the bits of a weight.
pub(crate) type Dated = [u32; 5];

/// The time of an occurrence that is older than all others and yet never expires.
pub(crate) const UNDATED: f64 = f64::MIN;

/// An insertion's time and weight.
pub(crate) type Occurrence = (f64, f32);

/// The occurrences of one arc, oldest first. Most arcs have one, which needs no allocation.
#[derive(Debug, Default)]
enum History {
    #[default]
    Empty,
    One(f64, f32),
    #[expect(clippy::box_collection, reason = "keeps the enum at 16 bytes")]
    Many(Box<VecDeque<Occurrence>>),
}

impl History {
    fn iter(&self) -> impl Iterator<Item = Occurrence> {
        let (one, many) = match self {
            Self::Empty => (None, None),
            Self::One(time, weight) => (Some((*time, *weight)), None),
            Self::Many(all) => (None, Some(all.iter().copied())),
        };
        one.into_iter().chain(many.into_iter().flatten())
    }

    fn push(&mut self, (time, weight): Occurrence) {
        match self {
            Self::Empty => *self = Self::One(time, weight),
            Self::One(..) => {
                *self = Self::Many(Box::new(self.iter().collect()));
                self.push((time, weight));
            }
            Self::Many(all) => all.insert(all.partition_point(|other| other.0 <= time), (time, weight)),
        }
    }

    fn pop(&mut self) -> bool {
        match self {
            Self::Many(all) => all.pop_front().is_some(),
            _ => matches!(std::mem::take(self), Self::One(..)),
        }
    }

    fn expire(&mut self, horizon: f64) {
        match self {
            Self::One(time, _) if *time < horizon && *time != UNDATED => *self = Self::Empty,
            Self::Many(all) => {
                let first = all.partition_point(|other| other.0 == UNDATED);
                all.drain(first..all.partition_point(|other| other.0 < horizon).max(first));
            }
            _ => {}
        }
    }

    fn tally(&self, weighted: bool) -> ArcDiff {
        let count = if let Self::Many(all) = self { all.len() } else { self.iter().count() };
        let weight = if weighted { self.iter().map(|(_, weight)| f64::from(weight)).sum::<f64>() + 0.0 } else { 0.0 };
        (i32::from(count > 0), count as i64, (weight as f32).min(f32::MAX).to_bits().into())
    }
}

/// The time and weight of every live occurrence, for a graph with a window or weights.
#[derive(Debug, Default)]
pub(crate) struct Occurrences {
    histories: HashMap<(u32, u32), History>,
    /// An entry for each insertion under a window, by [`sortable`] time. Deletions leave theirs behind.
    expiries: BinaryHeap<Reverse<(i64, u32, u32)>>,
    window: Option<f64>,
    weighted: bool,
}

/// Maps the bits of floats to integers in the same order, and back.
fn sortable(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

impl Occurrences {
    pub fn new(window: Option<f64>, weighted: bool) -> Self {
        Self { window, weighted, ..Self::default() }
    }

    pub fn update(row: u32, neighbour: u32, (time, weight): Occurrence) -> Dated {
        [row, neighbour, time.to_bits() as u32, (time.to_bits() >> 32) as u32, weight.to_bits()]
    }

    /// Nothing expires until the horizon passes this time.
    pub fn oldest(&self) -> Option<f64> {
        self.expiries.peek().map(|Reverse((time, ..))| f64::from_bits(sortable(*time) as u64))
    }

    pub fn of(&self, row: u32, neighbour: u32) -> impl Iterator<Item = Occurrence> {
        self.histories.get(&(row, neighbour)).into_iter().flat_map(History::iter)
    }

    /// Applies the updates, then drops what is older than `horizon`.
    pub fn resolve(&mut self, updates: Vec<impl AsRef<[Dated]>>, horizon: f64, changes: &mut impl Changes) -> Remarks {
        let mut remarks = Remarks::default();
        let mut sorted: Vec<Dated> = updates.iter().flat_map(|run| run.as_ref()).copied().collect();
        drop(updates);
        // An expiry is a deletion at minus infinity: it only brings its arc up for a look.
        while self.oldest().is_some_and(|time| time < horizon)
            && let Some(Reverse((_, row, neighbour))) = self.expiries.pop()
        {
            sorted.push(Self::update(row | DELETE, neighbour, (f64::NEG_INFINITY, 0.0)));
        }
        let arc = |update: &Dated| (update[0] & !DELETE, update[1]);
        sorted.sort_by_key(arc);
        for same in sorted.chunk_by(|a, b| arc(a) == arc(b)) {
            let (row, neighbour) = arc(&same[0]);
            let mut history = self.histories.remove(&(row, neighbour)).unwrap_or_default();
            let (before, mut inserted) = (history.tally(self.weighted), false);
            for &[flagged, _, low, high, weight] in same {
                let time = f64::from_bits(u64::from(high) << 32 | u64::from(low));
                if flagged < DELETE {
                    history.push((time, f32::from_bits(weight)));
                    inserted = true;
                    if self.window.is_some() && time >= horizon && time != UNDATED {
                        self.expiries.push(Reverse((sortable(time.to_bits() as i64), row, neighbour)));
                    }
                } else if time.is_finite() {
                    // What had expired by the deletion's time is not there to delete, however epochs are cut.
                    history.expire(self.window.map_or(f64::NEG_INFINITY, |window| time::horizon(time, window)));
                    remarks.ignored_arcs += u64::from(!history.pop());
                }
            }
            history.expire(horizon);
            let after = history.tally(self.weighted);
            if after != before {
                changes.push(row, neighbour, (after.0 - before.0, after.1 - before.1, after.2 - before.2));
            }
            if after.1 > 0 {
                self.histories.insert((row, neighbour), history);
            } else if inserted {
                remarks.brushed.push(row);
            }
        }
        remarks
    }
}
