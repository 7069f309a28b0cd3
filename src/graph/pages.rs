//! Where the [occurrences](super::occurrences) of each arc lie.

use std::sync::Arc;

use foldhash::HashMap;

use super::history::{History, Run};
use super::ledger::Plain;
use super::splice::{Edit, gaps, splice};

/// An arc of some row, with its only occurrence. A weight below zero says that it has several, which are kept apart.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Entry {
    pub neighbour: u32,
    pub weight: f32,
    pub time: f64,
}

impl Entry {
    fn only_run(&self) -> Option<Run> {
        (self.weight > 0.0).then_some(Run { time: self.time, weight: self.weight, count: 1 })
    }
}

/// The rows in a [`Page`].
const PAGE: usize = 16;

/// Neighbouring rows. A snapshot shares the pages, and one is copied only if it changes while the snapshot is written.
#[derive(Clone, Debug, Default)]
pub(super) struct Page {
    /// Each row's arcs, in the order of their neighbours.
    rows: [Vec<Entry>; PAGE],
    /// By row and neighbour, the arcs that occur more than once.
    repeated: HashMap<(u32, u32), History>,
}

impl Page {
    pub fn row_mut(&mut self, row: u32) -> &mut Vec<Entry> {
        &mut self.rows[row as usize % PAGE]
    }

    /// Moves an arc's occurrences into an empty `history`.
    pub fn open(&mut self, row: u32, entry: Entry, history: &mut History) {
        match entry.only_run() {
            Some(run) => history.push(run),
            None => *history = self.repeated.remove(&(row, entry.neighbour)).unwrap_or_default(),
        }
    }

    /// Takes them back, which leaves the `history` empty, and returns the arc's entry if it has any.
    pub fn close(&mut self, row: u32, neighbour: u32, history: &mut History) -> Option<Entry> {
        let Run { time, weight, .. } = history.runs().next()?;
        if history.count() == 1 {
            history.clear();
            return Some(Entry { neighbour, weight, time });
        }
        self.repeated.insert((row, neighbour), std::mem::take(history));
        Some(Entry { neighbour, weight: -1.0, time: 0.0 })
    }
}

/// The occurrences as they were at one moment.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pages(Vec<Arc<Page>>);

impl Pages {
    pub(super) fn of_mut(&mut self, row: u32) -> &mut Page {
        self.0.resize_with(self.0.len().max(row as usize / PAGE + 1), Arc::default);
        Arc::make_mut(&mut self.0[row as usize / PAGE])
    }

    /// What `read` makes of each arc and its occurrences, in order. Each page is let go once it has been read.
    pub(super) fn map_arcs<T>(self, mut read: impl FnMut(Plain, &History) -> T) -> impl Iterator<Item = T> {
        let mut history = History::default();
        self.0.into_iter().zip((0..).step_by(PAGE)).flat_map(move |(page, first)| {
            let mut arcs = Vec::new();
            for (entries, row) in page.rows.iter().zip(first..) {
                for entry in entries {
                    history.clear();
                    entry.only_run().into_iter().for_each(|run| history.push(run));
                    let several = (entry.weight < 0.0).then(|| &page.repeated[&(row, entry.neighbour)]);
                    arcs.push(read([row, entry.neighbour], several.unwrap_or(&history)));
                }
            }
            arcs
        })
    }

    /// For each arc of a row in order, its occurrences from the oldest on.
    pub fn of_row(&self, row: u32) -> impl Iterator<Item = impl Iterator<Item = Run>> {
        self.0.get(row as usize / PAGE).into_iter().flat_map(move |page| {
            page.rows[row as usize % PAGE].iter().map(move |entry| {
                let several = (entry.weight < 0.0).then(|| page.repeated[&(row, entry.neighbour)].runs());
                entry.only_run().into_iter().chain(several.into_iter().flatten())
            })
        })
    }
}

/// Makes the `edits` to a row, of which the insertions are those of the `added` entries. Leaves both lists empty.
pub(super) fn edit(entries: &mut Vec<Entry>, edits: &mut Vec<Edit>, added: &mut Vec<Entry>) {
    let old = entries.len();
    let new = old + 2 * added.len() - edits.len();
    if new > entries.capacity() {
        entries.reserve_exact(new - old + old / 4);
    }
    entries.resize(new.max(old), Entry::default());
    splice(old, edits, |from, to| entries.copy_within(from, to));
    gaps(edits).zip(added.drain(..)).for_each(|(place, entry)| entries[place] = entry);
    entries.truncate(new);
    if entries.capacity() > 2 * new {
        entries.shrink_to(new + new / 4);
    }
    edits.clear();
}
