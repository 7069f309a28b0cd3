//! Puts the rows of several parts in the order of their times. Equal times go by part, and then by row.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::io::input::Sink;
use crate::io::input::output::{CHUNK_BYTES, CHUNK_ROWS};
use crate::model::chunk::{Chunk, NO_TIME};
use crate::model::time::ordered;

/// A time as an integer of the same order.
pub(super) type Due = i64;

/// When each row of a part is due. One without a time stays behind the row before it.
pub(super) struct Clock(f64);

impl Clock {
    /// Rows without a time at the start of a part wait for the parts before it, whose latest time this is.
    pub fn after(time: f64) -> Self {
        Self(time)
    }

    pub fn tick(&mut self, time: f64) -> f64 {
        if time != NO_TIME {
            self.0 = time;
        }
        self.0
    }
}

/// A part in memory.
struct Loaded {
    chunks: Vec<Chunk>,
    /// The rows that are left, the last due first, each by its chunk and its place in that.
    left: Vec<(Due, u32, u32)>,
}

#[derive(Default)]
pub(super) struct Merge {
    /// By their numbers. A part's memory is freed with its last row.
    parts: Vec<Option<Loaded>>,
    /// The next row of each part that has one.
    heads: BinaryHeap<Reverse<(Due, usize)>>,
    chunk: Chunk,
}

impl Merge {
    pub fn add(&mut self, part: usize, chunks: Vec<Chunk>, mut clock: Clock) {
        let mut left = Vec::new();
        for (chunk, index) in chunks.iter().zip(0..) {
            left.extend(chunk.times.iter().zip(0..).map(|(&time, row)| (ordered(clock.tick(time)), index, row)));
        }
        left.sort_unstable_by_key(|&row| Reverse(row));
        self.heads.extend(left.last().map(|&(due, ..)| Reverse((due, part))));
        self.parts.resize_with(self.parts.len().max(part + 1), || None);
        self.parts[part] = Some(Loaded { chunks, left });
    }

    /// Delivers the rows that come before those of a part which starts at `limit`. `false` if the sink wants no more.
    pub fn deliver(&mut self, limit: (Due, usize), sink: &mut dyn Sink) -> bool {
        while let Some(&Reverse((_, part))) = self.heads.peek().filter(|Reverse(head)| *head < limit) {
            self.heads.pop();
            let Some(Loaded { chunks, left }) = &mut self.parts[part] else { continue };
            let Some((_, index, row)) = left.pop() else { continue };
            self.chunk.copy_row(&chunks[index as usize], row as usize);
            match left.last() {
                Some(&(due, ..)) => self.heads.push(Reverse((due, part))),
                None => self.parts[part] = None,
            }
            if (self.chunk.rows.len() >= CHUNK_ROWS || self.chunk.text.len() >= CHUNK_BYTES) && !self.flush(sink) {
                return false;
            }
        }
        self.flush(sink)
    }

    fn flush(&mut self, sink: &mut dyn Sink) -> bool {
        let wanted = self.chunk.rows.is_empty() || sink.chunk(&mut self.chunk);
        self.chunk.clear();
        wanted
    }
}
