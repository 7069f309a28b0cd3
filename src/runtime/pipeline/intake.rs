//! How updates enter a pipeline: their ids are numbered, and they are sorted into messages for the workers.

use std::ops::Range;

use super::Pipeline;
use crate::dataflow::command::Command;
use crate::graph::history::{Occurrence, UNDATED};
use crate::graph::occurrences::update_width;
use crate::linalg::vectorised;
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};
use crate::model::keys::{Key, Keys, RUN};
use crate::model::names::MOST_VERTICES;
use crate::model::update::{Op, Update};

/// Updates in one round of messages to the workers: enough that each message lies on huge pages.
const ROUND: usize = 1 << 20;

/// Updates that may wait at the workers before they are folded into the graph. A long epoch of repeats would
/// otherwise take memory by its length.
pub(super) const UNABSORBED: usize = 1 << 25;

/// The most that ever wait, since the ledger counts a worker's arcs in 32 bits.
const MOST_UNABSORBED: usize = 1 << 30;

/// What is wrong with an update's time or weight, if anything.
#[inline]
pub(super) fn fault_of(time: Option<f64>, weight: f64) -> Option<String> {
    if let Some(time) = time.filter(|time| !time.is_finite()) {
        return Some(format!("its time is {time}"));
    }
    (!(weight.is_finite() && weight > 0.0)).then(|| format!("its weight is {weight}, not a finite number above zero"))
}

/// How the graph stores the time and the weight of an update.
#[derive(Clone, Copy)]
pub(super) struct Storage {
    /// Without times, an edge's equal occurrences take the room of one. A row with a key needs its own.
    pub keeps_times: bool,
    keeps_weights: bool,
}

impl Storage {
    #[inline(always)]
    pub fn of(self, op: Op, time: f64, weight: f64) -> Occurrence {
        let weight = match op {
            Op::Insert | Op::Set | Op::DeleteWeighed if self.keeps_weights => {
                (weight as f32).clamp(f32::MIN_POSITIVE, f32::MAX)
            }
            Op::Delete | Op::DeleteWeighed => 0.0,
            _ => 1.0,
        };
        // Adding zero turns −0 into 0, so that times order as their bits do.
        (if self.keeps_times { time + 0.0 } else { 0.0 }, weight)
    }
}

impl Pipeline {
    /// Adds an occurrence of the edge.
    pub fn insert(&mut self, source: &str, target: &str) -> Result<()> {
        self.update(Update::insert(source, target))
    }

    /// Takes away the oldest occurrence of the edge.
    pub fn delete(&mut self, source: &str, target: &str) -> Result<()> {
        self.update(Update::delete(source, target))
    }

    /// Queues an update. Blocks while the workers are behind.
    ///
    /// # Errors
    /// If its time is not finite or its weight is not above zero. The update is then left out, and nothing is lost.
    pub fn update(&mut self, update: Update<'_>) -> Result<()> {
        let Update { source, target, op, time, weight } = update;
        if let Some(cause) = fault_of(time, weight) {
            return Err(Error::input(format!("the update of {source:?} and {target:?}"), cause));
        }
        self.make_room(1)?;
        time.inspect(|&time| self.advance(time));
        let keys = [source, target].map(|id| self.names.key(id));
        let occurrence = self.storage().of(op, time.unwrap_or(self.undated()), weight);
        self.push(keys, |end| [source, target][end], op, || occurrence);
        self.sent([op].into_iter())
    }

    /// Counts an update that is left out.
    pub(crate) fn ignore(&mut self) {
        self.updates += 1;
        self.ignored += 1;
    }

    /// The latest time of an update or of a commit.
    pub(crate) fn latest(&self) -> Option<f64> {
        self.clock.latest
    }

    /// Whether the weights of updates count. A [loaded](Self::load) pipeline has this from its checkpoint.
    pub fn is_weighted(&self) -> bool {
        self.analysis.weighted
    }

    /// Queues some rows of a chunk. Rows without a time of their own get `time`.
    pub(crate) fn feed(&mut self, chunk: &Chunk, rows: Range<usize>, time: f64) -> Result<()> {
        self.expect(rows.len())?;
        // No insertion may lie ahead of the time that the weights decay to.
        if self.decay.is_some() && chunk.times.is_empty() && time != UNDATED {
            self.advance(time);
        }
        if !chunk.keys.is_empty() {
            return self.feed_keyed(chunk, rows, time);
        }
        // A run's slots are asked for while the run before it is numbered.
        let (mut keys, mut waiting) = (<[Keys; 2]>::default(), 0..0);
        for (turn, start) in rows.clone().step_by(RUN).chain([rows.end]).enumerate() {
            let run = start..rows.end.min(start + RUN);
            vectorised(
                #[inline(always)]
                || {
                    self.names.prepare(&chunk.text, &chunk.rows[run.clone()], &mut keys[turn % 2]);
                    self.push_run(chunk, std::mem::replace(&mut waiting, run.clone()), &keys[1 - turn % 2], time);
                },
            );
        }
        chunk.times.get(rows.clone()).into_iter().flatten().for_each(|&time| self.advance(time));
        self.sent(chunk.rows[rows].iter().map(|row| row.op))
    }

    /// Queues at most [`RUN`] rows of a chunk, whose ids have these keys.
    #[inline(always)]
    fn push_run(&mut self, chunk: &Chunk, rows: Range<usize>, keys: &Keys, time: f64) {
        let plain =
            !self.analysis.keeps_occurrences() && chunk.rows[rows.clone()].iter().all(|row| row.op == Op::Insert);
        if plain && let Some(edges) = self.names.number_all(keys, rows.len()) {
            return self.sorter.insert(&edges, rows.len());
        }
        self.names.prefetch_long_ids(keys, rows.len());
        let storage = self.storage();
        for (offset, at) in rows.enumerate() {
            let keys = [keys.get(2 * offset), keys.get(2 * offset + 1)];
            let row = &chunk.rows[at];
            let time = || chunk.times.get(at).copied().unwrap_or(time);
            let occurrence = || storage.of(row.op, time(), chunk.weights.get(at).copied().unwrap_or(1.0));
            self.push(keys, |end| chunk.id([row.source, row.target][end]), row.op, occurrence);
        }
    }

    pub(super) fn storage(&self) -> Storage {
        Storage {
            keeps_times: !self.has_equal_weights || self.analysis.lifetime().is_some(),
            keeps_weights: !self.analysis.count_repeats,
        }
    }

    pub(super) fn advance(&mut self, time: f64) {
        self.first_time.get_or_insert(time);
        self.clock.latest = Some(self.clock.latest.map_or(time, |latest| latest.max(time)));
    }

    /// The time of an update that has none of its own.
    pub(crate) fn undated(&self) -> f64 {
        self.clock.latest.unwrap_or(if self.decay.is_some() { UNDATED } else { 0.0 })
    }

    /// Gets ready for this many updates.
    pub(super) fn expect(&mut self, updates: usize) -> Result<()> {
        self.make_room(updates)?;
        // A full chunk is likely to be followed by many more.
        let expected = if updates < 4096 { updates } else { ROUND + updates - self.unsent };
        self.sorter.reserve(expected * update_width(&self.analysis));
        Ok(())
    }

    fn make_room(&self, updates: usize) -> Result<()> {
        if self.names.len() + 2 * updates < MOST_VERTICES {
            return Ok(());
        }
        Err(Error::input("the graph", format!("it has reached the limit of {MOST_VERTICES} vertices")))
    }

    /// Queues an update. Its ends' ids, and its time and weight, are only fetched if they are needed.
    #[inline(always)]
    pub(super) fn push<'a>(
        &mut self,
        keys: [Key; 2],
        id: impl Fn(usize) -> &'a str,
        op: Op,
        occurrence: impl Fn() -> Occurrence,
    ) {
        if op.clears() {
            self.push_clearing([id(0), id(1)], op);
            if op != Op::Set {
                return;
            }
        }
        let ends = match (self.names.find(keys[0], || id(0)), self.names.find(keys[1], || id(1))) {
            (Some(source), Some(target)) => (source != target).then_some((source, target)),
            _ if op.deletes() || keys[0] == keys[1] && id(0) == id(1) => None,
            (source, target) => Some((
                source.unwrap_or_else(|| self.names.add(keys[0], id(0))),
                target.unwrap_or_else(|| self.names.add(keys[1], id(1))),
            )),
        };
        match ends {
            Some((source, target)) => {
                self.sorter.push([source, target], op.deletes(), self.analysis.keeps_occurrences().then(occurrence))
            }
            None => self.ignored += 1,
        }
    }

    /// Counts updates without keys that have been pushed, and that do these things.
    pub(super) fn sent(&mut self, mut ops: impl ExactSizeIterator<Item = Op>) -> Result<()> {
        let updates = ops.len();
        self.keyed.has_unkeyed = self.keyed.has_unkeyed || ops.any(|op| op.inserts() || op.deletes());
        self.count(updates)
    }

    /// Counts updates that have been pushed, and passes them on when there are enough.
    pub(super) fn count(&mut self, updates: usize) -> Result<()> {
        self.updates += updates as u64;
        self.unsent += updates;
        if self.unsent >= ROUND {
            self.flush()?;
        }
        // A graph that replaces another is compared with it whole, unless it has grown beyond all comparison.
        let replaced = if self.edits.is_replacing { 2 * self.occurrences as usize } else { 0 };
        if self.unabsorbed + self.unsent >= self.most_unabsorbed.saturating_add(replaced).min(MOST_UNABSORBED) {
            self.absorb(Command::Absorb)?;
        }
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.unabsorbed += std::mem::take(&mut self.unsent);
        self.sorter.messages().try_for_each(|message| self.pool.send(message))
    }
}
