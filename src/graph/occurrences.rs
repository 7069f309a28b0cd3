//! The [ledger](crate::graph::ledger) of a graph with a window or weights, which remembers each live occurrence of an arc.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use foldhash::HashMap;

use super::ledger::{Changes, DELETE, Remarks};
use crate::model::time;

/// A [plain](crate::graph::ledger::Plain) update, then the two halves of a time and the bits of a weight.
pub(crate) type Dated = [u32; 5];

/// The time of an occurrence that is older than all others and yet never expires.
pub(crate) const UNDATED: f64 = f64::MIN;

/// An insertion's time and weight.
pub(crate) type Occurrence = (f64, f32);

/// An arc of some row, with its only occurrence. A weight below zero says that it has several, which are kept apart.
#[derive(Clone, Copy, Debug, Default)]
struct Entry {
    neighbour: u32,
    weight: f32,
    time: f64,
}

/// The occurrences of one arc, oldest first.
#[derive(Debug, Default)]
struct History(VecDeque<Occurrence>);

impl History {
    fn push(&mut self, (time, weight): Occurrence) {
        self.0.insert(self.0.partition_point(|other| other.0 <= time), (time, weight));
    }

    fn expire(&mut self, horizon: f64) {
        let first = self.0.partition_point(|other| other.0 == UNDATED);
        self.0.drain(first..self.0.partition_point(|other| other.0 < horizon).max(first));
    }

    fn weight(&self) -> f32 {
        (self.0.iter().fold(0.0, |sum, &(_, weight)| sum + f64::from(weight)) as f32).min(f32::MAX)
    }
}

/// The time and weight of every live occurrence, for a graph with a window or weights.
#[derive(Debug, Default)]
pub(crate) struct Occurrences {
    /// By row, its arcs in the order of their neighbours.
    rows: Vec<Vec<Entry>>,
    /// By row and neighbour, the arcs that occur more than once.
    repeated: HashMap<(u32, u32), History>,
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
        let entries = self.rows.get(row as usize).map_or(&[][..], Vec::as_slice);
        let entry = entries.binary_search_by_key(&neighbour, |entry| entry.neighbour).ok().map(|at| entries[at]);
        let several =
            entry.filter(|entry| entry.weight < 0.0).map(|_| self.repeated[&(row, neighbour)].0.iter().copied());
        entry
            .filter(|entry| entry.weight > 0.0)
            .map(|entry| (entry.time, entry.weight))
            .into_iter()
            .chain(several.into_iter().flatten())
    }

    /// Applies the updates, then drops what is older than `horizon`.
    pub fn resolve(&mut self, updates: Vec<impl AsRef<[Dated]>>, horizon: f64, changes: &mut impl Changes) -> Remarks {
        // An expiry is a deletion at minus infinity: it only brings its arc up for a look.
        let mut expired = Vec::new();
        while self.oldest().is_some_and(|time| time < horizon)
            && let Some(Reverse((_, row, neighbour))) = self.expiries.pop()
        {
            expired.push(Self::update(row | DELETE, neighbour, (f64::NEG_INFINITY, 0.0)));
        }
        let (rows, mut keys) = (by_row(updates, expired), Vec::new());
        let (mut remarks, mut history, mut merged) = (Remarks::default(), History::default(), Vec::new());
        self.rows.resize_with(self.rows.len().max(rows.last().map_or(0, |last| last.0 as usize + 1)), Vec::new);
        for (row, mut updates) in rows {
            sort_by_neighbour(&mut updates, &mut keys, &mut merged);
            let mut entries = std::mem::take(&mut self.rows[row as usize]);
            let are_new = |pair: &[Entry]| pair[0].neighbour < pair[1].neighbour && pair[1].neighbour < DELETE;
            if entries.is_empty()
                && self.window.is_none()
                && updates[0].neighbour < DELETE
                && updates.windows(2).all(are_new)
            {
                // A load is mostly rows of first occurrences, which need no history.
                changes.push_row(row, &Vec::from_iter(updates.iter().map(|update| update.neighbour)));
                updates.iter().for_each(|update| changes.weigh(update.weight));
                self.rows[row as usize] = updates;
                continue;
            }
            let mut kept = &entries[..];
            for same in updates.chunk_by(|a, b| (a.neighbour ^ b.neighbour) & !DELETE == 0) {
                let neighbour = same[0].neighbour & !DELETE;
                merged.extend_from_slice(
                    kept.split_off(..kept.partition_point(|entry| entry.neighbour < neighbour)).unwrap_or_default(),
                );
                history.0.clear();
                match kept.first().filter(|entry| entry.neighbour == neighbour).and_then(|_| kept.split_off_first()) {
                    Some(entry) if entry.weight > 0.0 => history.0.push_back((entry.time, entry.weight)),
                    Some(_) => history = self.repeated.remove(&(row, neighbour)).unwrap_or_default(),
                    None => {}
                }
                self.resolve_arc(row, same, &mut history, horizon, changes, &mut remarks);
                match history.0.front() {
                    Some(&(time, weight)) if history.0.len() == 1 => merged.push(Entry { neighbour, weight, time }),
                    Some(_) => {
                        merged.push(Entry { neighbour, weight: -1.0, time: 0.0 });
                        self.repeated.insert((row, neighbour), std::mem::take(&mut history));
                    }
                    None => {}
                }
            }
            merged.extend_from_slice(kept);
            entries.clear();
            entries.append(&mut merged);
            entries.shrink_to(2 * entries.len());
            self.rows[row as usize] = entries;
        }
        remarks
    }

    /// Applies one arc's updates to its history, and passes the net change on.
    fn resolve_arc(
        &mut self,
        row: u32,
        updates: &[Entry],
        history: &mut History,
        horizon: f64,
        changes: &mut impl Changes,
        remarks: &mut Remarks,
    ) {
        let weight_of = |history: &History| if self.weighted { history.weight() } else { 0.0 };
        let (neighbour, before, old_weight) =
            (updates[0].neighbour & !DELETE, history.0.len() as i64, weight_of(history));
        for &Entry { neighbour: flagged, weight, time } in updates {
            if flagged < DELETE {
                history.push((time, weight));
                if self.window.is_some() && time >= horizon && time != UNDATED {
                    self.expiries.push(Reverse((sortable(time.to_bits() as i64), row, neighbour)));
                }
            } else if weight < 0.0 {
                // The deletion of a keyed row names the occurrence that goes, with its weight negated.
                let first = history.0.partition_point(|other| other.0 < time);
                let found = history.0.range(first..).position(|&other| other == (time, -weight));
                remarks.ignored_arcs += u64::from(found.and_then(|at| history.0.remove(first + at)).is_none());
            } else if time.is_finite() {
                // What had expired by the deletion's time is not there to delete, however epochs are cut.
                self.window.inspect(|&window| history.expire(time::horizon(time, window)));
                remarks.ignored_arcs += u64::from(history.0.pop_front().is_none());
            }
        }
        if self.window.is_some() {
            history.expire(horizon);
        }
        let (after, weight) = (history.0.len() as i64, weight_of(history));
        if after != before || weight != old_weight {
            changes.push(row, neighbour, (i32::from(after > 0) - i32::from(before > 0), after - before));
            if self.weighted {
                changes.weigh(weight);
            }
        }
        if after == 0 && updates.iter().any(|update| update.neighbour < DELETE) {
            remarks.brushed.push(row);
        }
    }
}

/// A stable sort. Sorting plain words is quicker than moving entries. Leaves both scratch lists empty.
fn sort_by_neighbour(updates: &mut [Entry], keys: &mut Vec<u64>, copies: &mut Vec<Entry>) {
    keys.extend(updates.iter().zip(0..).map(|(update, at)| u64::from(update.neighbour & !DELETE) << 32 | at));
    keys.sort_unstable();
    copies.extend_from_slice(updates);
    updates.iter_mut().zip(keys.drain(..)).for_each(|(update, key)| *update = copies[key as u32 as usize]);
    copies.clear();
}

/// Each row that has updates, in order, with those in input order and the [`DELETE`] flag on the neighbour.
fn by_row(updates: Vec<impl AsRef<[Dated]>>, expired: Vec<Dated>) -> Vec<(u32, Vec<Entry>)> {
    let all = || updates.iter().flat_map(|run| run.as_ref()).chain(&expired);
    let row_of = |update: &Dated| update[0] & !DELETE;
    let entry = |&[row, neighbour, low, high, weight]: &Dated| Entry {
        neighbour: neighbour | row & DELETE,
        weight: f32::from_bits(weight),
        time: f64::from_bits(u64::from(high) << 32 | u64::from(low)),
    };
    let (total, rows) = all().fold((0, 0), |(total, rows), update| (total + 1, rows.max(row_of(update) as usize + 1)));
    if total * 8 < rows {
        let mut sorted: Vec<Dated> = all().copied().collect();
        sorted.sort_by_key(row_of);
        let rows = sorted.chunk_by(|a, b| row_of(a) == row_of(b));
        return rows.map(|same| (row_of(&same[0]), same.iter().map(entry).collect())).collect();
    }
    let mut lengths = vec![0u32; rows];
    all().for_each(|update| lengths[row_of(update) as usize] += 1);
    let mut lists: Vec<_> =
        (0..).zip(lengths).map(|(row, length)| (row, Vec::with_capacity(length as usize))).collect();
    all().for_each(|update| lists[row_of(update) as usize].1.push(entry(update)));
    lists.retain(|(_, list)| !list.is_empty());
    lists
}
