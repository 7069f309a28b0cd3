//! Turns updates into the messages that the dataflow takes.

use std::sync::Arc;

use super::command::{ARCS, EDITS, Notice};
use crate::comm::message::Message;
use crate::graph::edits::{VERTEX, clearing};
use crate::graph::history::Occurrence;
use crate::graph::ledger::DELETE;
use crate::graph::occurrences::Occurrences;
use crate::graph::partition::Partition;

/// Sorts updates into a message for each worker: an arc for the owner of each end.
pub(crate) struct Sorter {
    partition: Partition,
    words: Vec<Vec<u32>>,
    /// Whether any of those updates clears.
    has_edits: bool,
}

impl Sorter {
    pub fn new(workers: usize) -> Self {
        Self { partition: Partition::new(0, workers), words: vec![Vec::new(); workers], has_edits: false }
    }

    /// Adds an update between distinct vertices. It has an occurrence exactly if the analysis keeps them.
    #[inline(always)]
    pub fn push(&mut self, ends: [u32; 2], delete: bool, occurrence: Option<Occurrence>) {
        for [from, to] in [ends, [ends[1], ends[0]]] {
            let (owner, row) = self.partition.locate(from);
            let row = row | if delete { DELETE } else { 0 };
            match occurrence {
                None => self.words[owner].extend_from_slice(&[row, to]),
                Some(occurrence) => self.words[owner].extend_from_slice(&Occurrences::update(row, to, occurrence)),
            }
        }
    }

    /// Adds the clearing of an edge, among updates of this `width` in words.
    pub fn clear(&mut self, ends: [u32; 2], width: usize) {
        self.has_edits = true;
        for [from, to] in [ends, [ends[1], ends[0]]] {
            let (owner, row) = self.partition.locate(from);
            self.words[owner].extend_from_slice(&clearing([row, to])[..width]);
        }
    }

    /// The same for a vertex. The arcs that it has in the graph must follow, as [`held`](Self::held).
    pub fn clear_vertex(&mut self, vertex: u32, width: usize) {
        self.has_edits = true;
        let update = Occurrences::update(VERTEX, vertex, Occurrence::default());
        self.words.iter_mut().for_each(|words| words.extend_from_slice(&update[..width]));
    }

    /// Tells each worker of its arcs among the edges of the cleared vertices.
    pub fn held(&self, edges: impl Iterator<Item = [u32; 2]>) -> impl Iterator<Item = Message> {
        let mut lists = vec![Vec::new(); self.words.len()];
        for [from, to] in edges.flat_map(|ends| [ends, [ends[1], ends[0]]]) {
            let (owner, row) = self.partition.locate(from);
            lists[owner].push([row, to]);
        }
        lists.into_iter().enumerate().map(|(to, arcs)| Notice::Held(arcs).message(to))
    }

    /// Adds the first `count` of some insertions that have no occurrence.
    #[inline(always)]
    pub fn insert<const N: usize>(&mut self, edges: &[[u32; 2]; N], count: usize) {
        let (mut owners, mut rows) = ([[0; 2]; N], [[0; 2]; N]);
        let places = owners.as_flattened_mut().iter_mut().zip(rows.as_flattened_mut());
        for ((owner, row), &vertex) in places.zip(edges.as_flattened()) {
            let place = self.partition.locate(vertex);
            (*owner, *row) = (place.0 as u32, place.1);
        }
        for ((owners, rows), ends) in owners.iter().zip(&rows).zip(&edges[..count]) {
            (0..2).for_each(|end| self.words[owners[end] as usize].extend_from_slice(&[rows[end], ends[1 - end]]));
        }
    }

    /// Makes room for this many updates of this many words, spread about evenly.
    pub fn reserve(&mut self, words: usize) {
        let share = 2 * words / self.words.len();
        let short = self.words.iter_mut().filter(|list| list.capacity() - list.len() < share / 2);
        short.for_each(|list| list.reserve(share + share / 8));
    }

    pub fn messages(&mut self) -> impl Iterator<Item = Message> {
        let mark = if std::mem::take(&mut self.has_edits) { EDITS } else { ARCS };
        let filled = self.words.iter_mut().enumerate().filter(|(_, words)| !words.is_empty());
        filled.map(move |(to, words)| {
            words.shrink_to_fit();
            Message::new(to, mark, Arc::new(std::mem::take(words)))
        })
    }
}
