//! Many updates at once, from slices of integer ids.

use std::fmt::Write;
use std::ops::Range;

use super::Pipeline;
use super::intake::fault_of;
use super::progress::Progress;
use crate::linalg::vectorised;
use crate::model::chunk::{Chunk, Row, Span};
use crate::model::error::{Error, Result};
use crate::model::keys::{Keys, NUMERALS, RUN};
use crate::model::update::Op;

/// The rows that are queued between two looks at the clock: about a millisecond's work.
const BLOCK: usize = 1 << 16;

/// Updates of one kind, to edges whose vertices have integer ids.
///
/// An integer stands for its decimal spelling, so `7` is the vertex `"7"` of an [`Update`](crate::Update).
///
/// ```
/// use ihara::{Batch, Pipeline, Settings};
///
/// let mut pipeline = Pipeline::new(Settings::default().weighted(true))?;
/// pipeline.update_all(Batch::insert(&[[0, 1], [1, 2], [2, 0]]).weights(&[1.0, 0.5, 2.0]))?;
/// pipeline.delete("2", "0")?;
/// assert_eq!(pipeline.commit()?.summary.edges, 2);
/// # Ok::<(), ihara::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Batch<'a> {
    edges: &'a [[i64; 2]],
    op: Op,
    times: Option<&'a [f64]>,
    weights: Option<&'a [f64]>,
}

impl<'a> Batch<'a> {
    /// Adds an occurrence of each edge.
    pub fn insert(edges: &'a [[i64; 2]]) -> Self {
        Self { edges, op: Op::Insert, times: None, weights: None }
    }

    /// Takes away the oldest occurrence of each edge.
    pub fn delete(edges: &'a [[i64; 2]]) -> Self {
        Self { op: Op::Delete, ..Self::insert(edges) }
    }

    /// Replaces all occurrences of each edge by one. Of a pair that is listed twice, the later stays.
    pub fn set(edges: &'a [[i64; 2]]) -> Self {
        Self { op: Op::Set, ..Self::insert(edges) }
    }

    /// Takes away each edge, however often it occurs.
    pub fn clear(edges: &'a [[i64; 2]]) -> Self {
        Self { op: Op::Clear, ..Self::insert(edges) }
    }

    /// Dates each update, as [`Update::at`](crate::Update::at) does.
    pub fn times(self, times: &'a [f64]) -> Self {
        Self { times: Some(times), ..self }
    }

    /// Weighs each occurrence, as [`Update::weight`](crate::Update::weight) does.
    pub fn weights(self, weights: &'a [f64]) -> Self {
        Self { op: self.op.weighed(), weights: Some(weights), ..self }
    }

    fn time(&self, row: usize) -> Option<f64> {
        self.times.map(|times| times[row])
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    fn check(&self) -> Result<()> {
        for (name, column) in [("times", self.times), ("weights", self.weights)] {
            if let Some(column) = column.filter(|column| column.len() != self.edges.len()) {
                let cause = format!("it has {} edges but {} {name}", self.edges.len(), column.len());
                return Err(Error::input("the batch", cause));
            }
        }
        let rows = self.times.or(self.weights).map_or(0, <[f64]>::len);
        match (0..rows).find_map(|row| Some((row, fault_of(self.time(row), self.weight(row))?))) {
            Some((row, cause)) => Err(Error::input(format!("edge {row} of the batch"), cause)),
            None => Ok(()),
        }
    }

    /// Fills a chunk with some of the rows, their ids spelled out.
    fn spell(&self, rows: Range<usize>, chunk: &mut Chunk) {
        chunk.clear();
        for ends in &self.edges[rows.clone()] {
            let [source, target] = ends.map(|id| {
                let start = chunk.text.len() as u32;
                write!(chunk.text, "{id}").expect("a string takes any text");
                Span { start, end: chunk.text.len() as u32 }
            });
            chunk.rows.push(Row { source, target, op: self.op });
        }
        chunk.times.extend(self.times.map_or(&[][..], |times| &times[rows.clone()]));
        chunk.weights.extend(self.weights.map_or(&[][..], |weights| &weights[rows]));
    }
}

impl Pipeline {
    /// Queues a batch, with the same effect as its updates one by one. Ids from 0 to 99,999,999 are the fastest.
    ///
    /// # Errors
    /// If the slices differ in length, a time is not finite or a weight is not above zero. The whole batch is then left
    /// out.
    pub fn update_all(&mut self, batch: Batch<'_>) -> Result<()> {
        batch.check()?;
        self.pool.monitor.begin();
        let (count, undated) = (batch.edges.len(), self.undated());
        let mut chunk = Chunk::default();
        for start in (0..count).step_by(BLOCK) {
            let rows = start..count.min(start + BLOCK);
            if !batch.op.clears() && batch.edges[rows.clone()].as_flattened().iter().all(|id| NUMERALS.contains(id)) {
                self.feed_numerals(&batch, rows, undated)?;
            } else {
                batch.spell(rows, &mut chunk);
                self.feed(&chunk, 0..chunk.rows.len(), undated)?;
            }
            self.pool.tell(Progress { stage: "reading", done: start as u64, expected: count as u64 })?;
        }
        Ok(())
    }

    /// Queues rows whose ids are all [`NUMERALS`]. Such an id's key is its whole spelling, so no text is needed
    /// unless they clear, which concerns the rows that have keys.
    fn feed_numerals(&mut self, batch: &Batch<'_>, rows: Range<usize>, undated: f64) -> Result<()> {
        self.expect(rows.len())?;
        let (plain, storage) = (!self.analysis.keeps_occurrences() && batch.op == Op::Insert, self.storage());
        let mut keys = Keys::default();
        for start in rows.clone().step_by(RUN) {
            let run = start..rows.end.min(start + RUN);
            vectorised(
                #[inline(always)]
                || {
                    self.names.prepare_numerals(&batch.edges[run.clone()], &mut keys);
                    if plain && let Some(edges) = self.names.number_all(&keys, run.len()) {
                        return self.sorter.insert(&edges, run.len());
                    }
                    for (offset, row) in run.clone().enumerate() {
                        let occurrence = || storage.of(batch.op, batch.time(row).unwrap_or(undated), batch.weight(row));
                        self.push([keys.get(2 * offset), keys.get(2 * offset + 1)], |_| "", batch.op, occurrence);
                    }
                },
            );
        }
        batch.times.into_iter().flat_map(|times| &times[rows.clone()]).for_each(|&time| self.advance(time));
        self.sent(rows.map(|_| batch.op))
    }
}
