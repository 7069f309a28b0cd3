//! Reads the arrangements.

use std::ops::Range;
use std::rc::Rc;

use differential_dataflow::trace::cursor::cursor_list;
use differential_dataflow::trace::{Cursor, TraceReader};

use super::traces::{Adjacency, AdjacencyBatch, Degrees};
use crate::graph::edits::Tally;
use crate::graph::ledger::ArcDiff;
use crate::graph::partition::Partition;
use crate::model::prefetch;

/// The vertices that are searched for side by side.
const ABREAST: usize = 64;

/// All batches of a trace.
fn batches<T: TraceReader>(trace: &T) -> Vec<T::Batch> {
    let mut batches = Vec::new();
    trace.map_spans(|span| batches.extend(span.inner.clone()));
    batches
}

pub(crate) fn is_empty(adjacency: &Adjacency) -> bool {
    batches(adjacency).is_empty()
}

/// The number of occurrences of the arc under a cursor on the adjacency.
fn occurrences<C: for<'a> Cursor<DiffGat<'a> = &'a ArcDiff>>(cursor: &mut C, storage: &C::Storage) -> i64 {
    let mut count = 0;
    cursor.map_times(storage, |_, difference| count += difference.1);
    count
}

pub(crate) fn degree(degrees: &Degrees, vertex: u32) -> u64 {
    let ((mut cursor, storage), mut degree) = (cursor_list(batches(degrees)), 0i64);
    cursor.seek_key(&storage, &vertex);
    if cursor.get_key(&storage) == Some(&vertex) {
        cursor.map_times(&storage, |_, &growth| degree += i64::from(growth));
    }
    degree as u64
}

pub(crate) fn neighbours(adjacency: &Adjacency, vertex: u32) -> Vec<u32> {
    let ((mut cursor, storage), mut neighbours) = (cursor_list(batches(adjacency)), Vec::new());
    cursor.seek_key(&storage, &vertex);
    if cursor.get_key(&storage) == Some(&vertex) {
        while let Some(&neighbour) = cursor.get_val(&storage) {
            neighbours.extend((occurrences(&mut cursor, &storage) > 0).then_some(neighbour));
            cursor.step_val(&storage);
        }
    }
    neighbours
}

/// Every arc of a graph without weights, in order.
pub(crate) fn tallies(adjacency: &Adjacency, partition: &Partition) -> impl Iterator<Item = Tally> {
    let (mut cursor, storage) = cursor_list(batches(adjacency));
    let listed = std::iter::from_fn(move || {
        while cursor.key_valid(&storage) && !cursor.val_valid(&storage) {
            cursor.step_key(&storage);
        }
        let arc = [partition.locate(*cursor.get_key(&storage)?).1, *cursor.val(&storage)];
        let count = occurrences(&mut cursor, &storage);
        cursor.step_val(&storage);
        Some(Tally { arc, count, weight: 0.0 })
    });
    listed.filter(|tally| tally.count > 0)
}

/// A vertex, a neighbour and a count, in any order. An arc's counts add up to its occurrences beyond the first.
pub(crate) fn repeats(adjacency: &Adjacency) -> Vec<(u32, u32, i64)> {
    let (mut repeats, further) = (Vec::new(), |&(presence, count): &ArcDiff| count - i64::from(presence));
    // Equal differences in a row take no room, so a batch without repeats is passed over at once.
    for batch in
        batches(adjacency).iter().filter(|batch| batch.storage.upds.diffs.iter().any(|diff| further(diff) != 0))
    {
        let storage = &batch.storage;
        for (at, &vertex) in storage.keys.iter().enumerate() {
            let (first, end) = storage.vals.bounds(at);
            for arc in first..end {
                let (start, end) = storage.upds.bounds(arc);
                let count: i64 = storage.upds.diffs[start..end].iter().map(further).sum();
                repeats.extend((count != 0).then_some((vertex, storage.vals.vals[arc], count)));
            }
        }
    }
    repeats
}

/// Counts the occurrences of many arcs, asked for in rising order.
///
/// A cursor would wait for memory at every step of every search. Searches that advance together overlap those waits.
pub(crate) struct Counter<'a> {
    batches: Vec<Rc<AdjacencyBatch>>,
    /// The vertices that have been searched for, from the one last asked for on, and those that have not.
    found: &'a [u32],
    rest: &'a [u32],
    /// For each batch, where the arcs lie of each vertex of the last search, counted from its end.
    spans: Vec<[Range<usize>; ABREAST]>,
}

impl<'a> Counter<'a> {
    /// Takes the vertices that will be asked for, in order.
    pub fn new(adjacency: &Adjacency, vertices: &'a [u32]) -> Self {
        Self { batches: batches(adjacency), found: &[], rest: vertices, spans: Vec::new() }
    }

    pub fn count(&mut self, vertex: u32, neighbour: u32) -> i64 {
        while self.found.first() != Some(&vertex) {
            if self.found.split_off_first().is_none() {
                assert!(!self.rest.is_empty(), "every vertex was announced");
                (self.found, self.rest) = self.rest.split_at(ABREAST.min(self.rest.len()));
                self.spans.clear();
                self.spans.extend(self.batches.iter().map(|batch| search(batch, self.found)));
            }
        }
        let mut count = 0;
        for (batch, spans) in self.batches.iter().zip(&self.spans) {
            let (storage, arcs) = (&batch.storage, spans[self.found.len() - 1].clone());
            if let Ok(at) = storage.vals.vals[arcs.clone()].binary_search(&neighbour) {
                let (start, end) = storage.upds.bounds(arcs.start + at);
                count += storage.upds.diffs[start..end].iter().map(|difference| difference.1).sum::<i64>();
            }
        }
        count
    }
}

/// Where a batch holds the arcs of each of the vertices, from the last to the first.
fn search(batch: &AdjacencyBatch, vertices: &[u32]) -> [Range<usize>; ABREAST] {
    let (storage, keys) = (&batch.storage, &batch.storage.keys[..]);
    let (mut places, mut length, mut spans) = ([0; ABREAST], keys.len(), [const { 0..0 }; ABREAST]);
    while length > 1 {
        let half = length / 2;
        for (place, &vertex) in places.iter_mut().zip(vertices.iter().rev()) {
            *place = std::hint::select_unpredictable(keys[*place + half] <= vertex, *place + half, *place);
        }
        length -= half;
    }
    for ((span, place), vertex) in spans.iter_mut().zip(places).zip(vertices.iter().rev()) {
        if keys.get(place) == Some(vertex) {
            let (start, end) = storage.vals.bounds(place);
            prefetch(storage.vals.vals.as_ptr().wrapping_add(start));
            *span = start..end;
        }
    }
    spans
}
