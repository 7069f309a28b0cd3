//! The updates that take away all occurrences: of an arc, of a vertex's arcs, or of the whole graph.
//!
//! The ledger treats each arc on its own, and so only knows how to clear one. The wider edits are reduced to that here.

use std::iter::Peekable;

use foldhash::HashMap;

use super::ledger::{ALL, ArcDiff, Changes, DELETE, NEW_ARC, Plain};
use super::occurrences::{CLEARS, Dated, Occurrences};
use super::partition::Partition;

/// Stands for the row in an update that clears the vertex in its second word. Every worker gets that update, since any
/// may hold an arc that leads there.
pub(crate) const VERTEX: u32 = u32::MAX;

/// The update that clears an arc. Its first two words are the [`Plain`] form.
pub(crate) fn clearing([row, neighbour]: Plain) -> Dated {
    Occurrences::update(row | DELETE, neighbour | ALL, (CLEARS, 0.0))
}

/// The same updates, with each that clears a vertex replaced by those that clear its arcs. These are the arcs that the
/// updates before it have inserted, and the ones that were `held` before them all.
pub(crate) fn by_arc<const N: usize>(
    runs: Vec<impl AsRef<[[u32; N]]>>,
    held: &[Plain],
    partition: &Partition,
) -> Vec<[u32; N]> {
    let all = || runs.iter().flat_map(|run| run.as_ref());
    let cleared = all().filter(|update| update[0] == VERTEX);
    let mut arcs: HashMap<u32, Vec<Plain>> = cleared.map(|update| (update[1], Vec::new())).collect();
    let note = |arcs: &mut HashMap<u32, Vec<Plain>>, [row, neighbour]: Plain| {
        for end in [partition.vertex(row), neighbour] {
            arcs.entry(end).and_modify(|own| own.push([row, neighbour]));
        }
    };
    held.iter().for_each(|&arc| note(&mut arcs, arc));
    let mut updates = Vec::with_capacity(all().count() + held.len());
    for &update in all() {
        if update[0] == VERTEX {
            let own = arcs.get_mut(&update[1]).into_iter().flat_map(|own| own.drain(..));
            updates.extend(own.map(clearing).map(|words| std::array::from_fn(|at| words[at])));
            continue;
        }
        if update[0] < DELETE && !arcs.is_empty() {
            note(&mut arcs, [update[0], update[1]]);
        }
        updates.push(update);
    }
    updates
}

/// An arc with what the rest of the engine knows of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tally {
    pub arc: Plain,
    pub count: i64,
    /// Zero in a graph without weights.
    pub weight: f32,
}

/// Takes the changes that build a graph from nothing, and passes on only how that differs from an old graph.
pub(crate) struct Difference<'a, Old: Iterator, C> {
    /// In order of row and neighbour.
    old: Peekable<Old>,
    weighted: bool,
    /// The new graph's latest row, and how many of its arcs have had their weights.
    row: Vec<Tally>,
    weighed: usize,
    changes: &'a mut C,
}

impl<'a, Old: Iterator<Item = Tally>, C: Changes> Difference<'a, Old, C> {
    pub fn new(old: Old, weighted: bool, changes: &'a mut C) -> Self {
        Self { old: old.peekable(), weighted, row: Vec::new(), weighed: 0, changes }
    }

    /// Takes away the old arcs that come after the last new one.
    pub fn finish(mut self) {
        self.close_row();
        self.remove_before([u32::MAX; 2]);
    }

    fn close_row(&mut self) {
        let mut row = std::mem::take(&mut self.row);
        for new in row.drain(..) {
            self.remove_before(new.arc);
            match self.old.next_if(|old| old.arc == new.arc) {
                Some(old) if old == new => {}
                Some(old) => self.pass_on(new.arc, (0, new.count - old.count), new.weight),
                None => self.pass_on(new.arc, (1, new.count), new.weight),
            }
        }
        self.row = row;
        self.weighed = 0;
    }

    fn remove_before(&mut self, arc: Plain) {
        while let Some(old) = self.old.next_if(|old| old.arc < arc) {
            self.pass_on(old.arc, (-1, -old.count), 0.0);
        }
    }

    fn pass_on(&mut self, [row, neighbour]: Plain, difference: ArcDiff, weight: f32) {
        self.changes.push(row, neighbour, difference);
        if self.weighted {
            self.changes.weigh(weight);
        }
    }
}

impl<Old: Iterator<Item = Tally>, C: Changes> Changes for Difference<'_, Old, C> {
    fn push(&mut self, row: u32, neighbour: u32, (_, count): ArcDiff) {
        if self.row.last().is_some_and(|last| last.arc[0] != row) {
            self.close_row();
        }
        self.row.push(Tally { arc: [row, neighbour], count, weight: 0.0 });
    }

    fn weigh(&mut self, weight: f32) {
        self.row[self.weighed].weight = weight;
        self.weighed += 1;
    }

    fn push_row(&mut self, row: u32, neighbours: &[u32]) {
        neighbours.iter().for_each(|&neighbour| self.push(row, neighbour, NEW_ARC));
    }
}
