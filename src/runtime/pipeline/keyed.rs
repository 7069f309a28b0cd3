//! Rows with keys, as a database's table has them. Each holds one occurrence of an edge.
//!
//! A row replaces the earlier one with its key, so a change that is delivered twice leaves the graph as it was. The
//! edges of a stored graph have no keys. For their sake, the first change under a key that is not known deletes the
//! edge that the change says the row held.
//!
//! A row whose edge has been cleared stays, but holds nothing any more.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::Pipeline;
use crate::checkpoint::v3;
use crate::graph::history::{Occurrence, UNDATED};
use crate::model::chunk::{Change, Chunk, NO_TIME};
use crate::model::error::{Error, Result};
use crate::model::update::Op;

/// The deleted keys that are remembered, at least. A connector repeats what it has sent since it last saved its place,
/// which Kafka Connect does every minute, so this covers 17,000 deletions a second.
const DELETED_KEYS: usize = 1 << 20;
/// Below this many rows, those that have expired are not worth a sweep.
const FIRST_SWEEP: u64 = 1 << 10;

/// The occurrence that a row holds. Its ends are text, since a vertex's number is reused once its edges have expired.
struct Held {
    /// The source, and from `split` on the target.
    ends: Box<str>,
    split: u32,
    occurrence: Occurrence,
    /// The [`Clearings`] that came before it.
    since: u32,
}

impl Held {
    fn new([source, target]: [&str; 2], occurrence: Occurrence) -> Self {
        Self { ends: [source, target].concat().into(), split: source.len() as u32, occurrence, since: 0 }
    }

    fn ends(&self) -> [&str; 2] {
        self.ends.split_at(self.split as usize).into()
    }
}

/// The edges and vertices that have been cleared lately. Nothing leads from an edge to its rows, so these find out later.
#[derive(Default)]
struct Clearings {
    count: u32,
    /// By its ends in order, or by a vertex twice, the count after the latest clearing.
    latest: HashMap<[Box<str>; 2], u32>,
}

impl Clearings {
    fn key([source, target]: [&str; 2]) -> [Box<str>; 2] {
        [source.min(target), source.max(target)].map(Box::from)
    }

    fn covers(&self, held: &Held) -> bool {
        let [source, target] = held.ends();
        let is_later = |ends| self.latest.get(&Self::key(ends)).is_some_and(|&count| count > held.since);
        held.since < self.count && [[source, target], [source; 2], [target; 2]].into_iter().any(is_later)
    }

    /// Makes a row a loop, which holds no edge, if it has been cleared.
    fn apply(&self, held: &mut Held) {
        if self.covers(held) {
            *held = Held::new([""; 2], held.occurrence);
        }
    }
}

#[derive(Default)]
pub(super) struct KeyedRows {
    held: HashMap<Box<str>, Held>,
    clearings: Clearings,
    /// Whether there has been an update without a key. Until then, a key that is not known holds no edge.
    pub has_unkeyed: bool,
    /// The keys deleted since then, in two generations, the newer first. They do not count as unknown.
    deleted: [HashSet<Box<str>>; 2],
    /// The rows that the last sweep left.
    swept: u64,
    /// Whether a change has named neither a known key nor the edge that its row held. It is not saved.
    has_blind_change: bool,
}

impl KeyedRows {
    /// Whether a key that holds no row may stand for an edge that came without a key.
    fn may_be_unkeyed(&self, key: &str) -> bool {
        self.has_unkeyed && !self.deleted.iter().any(|keys| keys.contains(key))
    }

    /// Notes that an edge has been cleared, or with equal ends a vertex. Once there are more such notes than rows, the
    /// rows are brought up to date.
    pub fn note_clearing(&mut self, ends: [&str; 2]) {
        if self.held.is_empty() {
            return;
        }
        self.clearings.count += 1;
        self.clearings.latest.insert(Clearings::key(ends), self.clearings.count);
        if self.clearings.count as usize > self.held.capacity().min(u32::MAX as usize - 1) {
            let clearings = std::mem::take(&mut self.clearings);
            for held in self.held.values_mut() {
                clearings.apply(held);
                held.since = 0;
            }
        }
    }

    fn remove(&mut self, key: &str) -> Option<Held> {
        let mut held = self.held.remove(key)?;
        self.clearings.apply(&mut held);
        Some(held)
    }

    fn remember_deleted(&mut self, keys: impl Iterator<Item = Box<str>>) {
        if self.deleted[0].len() >= DELETED_KEYS {
            self.deleted[1] = std::mem::take(&mut self.deleted[0]);
        }
        self.deleted[0].extend(keys.filter(|_| self.has_unkeyed));
    }

    /// Drops the rows that are older than a window's horizon, whenever the rows have doubled.
    pub fn sweep(&mut self, horizon: f64) {
        if horizon.is_finite() && self.held.len() as u64 >= self.swept.saturating_mul(2).max(FIRST_SWEEP) {
            let has_expired = |held: &Held| held.occurrence.0 < horizon && held.occurrence.0 != UNDATED;
            let expired: Vec<_> = self.held.extract_if(|_, held| has_expired(held)).map(|(key, _)| key).collect();
            self.remember_deleted(expired.into_iter());
            self.swept = self.held.len() as u64;
        }
    }

    /// The rows are in any order. The store sorts them, in the background.
    pub fn save(&self) -> v3::Keys {
        let row = |(key, held): (&str, &Held)| {
            let ends = if self.clearings.covers(held) { [""; 2] } else { held.ends() };
            let ([source, target], (time, weight)) = (ends.map(String::from), held.occurrence);
            v3::Row { key: key.into(), source, target, time, weight }
        };
        let rows = self.held.iter().map(|(key, held)| row((key, held))).collect();
        let deleted = self.deleted.each_ref().map(|keys| keys.iter().map(|key| key.to_string()).collect());
        v3::Keys { rows, has_unkeyed: self.has_unkeyed, deleted, swept: self.swept }
    }

    pub fn restore(v3::Keys { rows, has_unkeyed, deleted, swept }: v3::Keys) -> Self {
        let row = |row: v3::Row| (row.key.into(), Held::new([&row.source, &row.target], (row.time, row.weight)));
        Self {
            held: rows.into_iter().map(row).collect(),
            has_unkeyed,
            deleted: deleted.map(|keys| keys.into_iter().map(Box::from).collect()),
            swept,
            ..Self::default()
        }
    }
}

impl Pipeline {
    /// Queues some rows of a chunk that has keys. Rows without a time of their own get `undated`.
    pub(super) fn feed_keyed(&mut self, chunk: &Chunk, rows: Range<usize>, undated: f64) -> Result<()> {
        if self.decay.is_some() && rows.clone().any(|at| matches!(chunk.key(at), Some((_, Change::Put)))) {
            let cause = "a half-life merges an edge's insertions, so no key can stand for one of them";
            return Err(Error::input("the rows with keys", cause).with_help("use a window in place of the half-life"));
        }
        let (mut updates, mut storage) = (0, self.storage());
        storage.keeps_times = true;
        for at in rows {
            let (row, time) = (chunk.rows[at], chunk.times.get(at).copied());
            let ends = [row.source, row.target].map(|end| chunk.id(end));
            time.filter(|&time| time != NO_TIME).inspect(|&time| self.advance(time));
            let time = time.map_or(undated, |time| if time == NO_TIME { self.undated() } else { time });
            let occurrence = storage.of(row.op, time, chunk.weights.get(at).copied().unwrap_or(1.0));
            match chunk.key(at) {
                None => {
                    self.keyed.has_unkeyed |= row.op.inserts() || row.op.deletes();
                    self.push_named(ends, row.op, occurrence);
                }
                Some((key, Change::Tombstone)) if !self.keyed.held.contains_key(key) => continue,
                Some((key, Change::Put)) => {
                    if row.op.clears() {
                        self.push_clearing(ends, Op::Set);
                    }
                    // A `set` that is too light for the graph only clears.
                    self.put(key, Held::new(if row.op.inserts() { ends } else { [""; 2] }, occurrence));
                }
                Some((key, Change::Delete | Change::Tombstone)) => self.delete_row(key, ends, occurrence),
                Some((key, Change::Former)) => {
                    if !self.keyed.held.contains_key(key) && self.keyed.may_be_unkeyed(key) {
                        self.delete_unkeyed(ends, occurrence);
                    }
                }
            }
            updates += 1;
        }
        self.count(updates)
    }

    /// Whether a change has named neither a known key nor the edge that its row held, so that the edge may have stayed.
    pub(crate) fn has_blind_change(&self) -> bool {
        self.keyed.has_blind_change
    }

    fn put(&mut self, key: &str, new: Held) {
        let is_same = |old: &Held| (old.ends(), old.occurrence) == (new.ends(), new.occurrence);
        if self.keyed.held.get(key).is_some_and(|old| is_same(old) && !self.keyed.clearings.covers(old)) {
            self.ignored += 1;
            return;
        }
        // A loop holds no edge, and was counted as ignored when it came.
        if let Some(old) = self.keyed.remove(key).filter(|old| old.ends()[0] != old.ends()[1]) {
            self.withdraw(&old);
        }
        self.push_named(new.ends(), Op::Insert, new.occurrence);
        self.keyed.held.insert(key.into(), Held { since: self.keyed.clearings.count, ..new });
    }

    fn delete_row(&mut self, key: &str, old_ends: [&str; 2], occurrence: Occurrence) {
        match self.keyed.remove(key) {
            Some(old) => self.withdraw(&old),
            None if self.keyed.may_be_unkeyed(key) => self.delete_unkeyed(old_ends, occurrence),
            None => self.ignored += 1,
        }
        self.keyed.remember_deleted(std::iter::once_with(|| key.into()));
    }

    /// Deletes the oldest occurrence of an edge. No vertex has an empty id, so unknown ends count as ignored.
    fn delete_unkeyed(&mut self, ends: [&str; 2], occurrence: Occurrence) {
        self.keyed.has_blind_change |= ends[0].is_empty();
        self.push_named(ends, Op::Delete, occurrence);
    }

    /// Deletes the very occurrence that a row holds, which the ledger knows by a weight below zero.
    fn withdraw(&mut self, held: &Held) {
        let (time, weight) = held.occurrence;
        self.push_named(held.ends(), Op::Delete, (time, -weight));
    }

    fn push_named(&mut self, ends: [&str; 2], op: Op, occurrence: Occurrence) {
        self.push(ends.map(|id| self.names.key(id)), |end| ends[end], op, || occurrence);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;

    #[test]
    fn rows_that_have_expired_take_no_memory() -> Result<()> {
        let (mut pipeline, mut chunk) =
            (Pipeline::new(Settings::default().window(100.0).workers(1))?, Chunk::default());
        for row in 0..5 * FIRST_SWEEP {
            chunk.push("a", "b", Op::Insert);
            chunk.times.push(row as f64);
            chunk.set_key(&row.to_string(), Change::Put);
            if chunk.rows.len() == 256 {
                pipeline.feed(&chunk, 0..256, 0.0)?;
                pipeline.commit()?;
                chunk.clear();
                assert!((100..FIRST_SWEEP).contains(&(pipeline.keyed.held.len() as u64)));
            }
        }
        Ok(())
    }
}
