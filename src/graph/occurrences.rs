//! The [ledger](crate::graph::ledger) of a graph with a window or weights, which remembers each live occurrence of an arc.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use foldhash::HashMap;

use super::history::{History, Occurrence, Run};
use super::ledger::{Changes, DELETE, Remarks};
use super::splice::{Edit, gaps, splice};
use crate::model::time;

/// A [plain](crate::graph::ledger::Plain) update, then the two halves of a time and the bits of a weight.
pub(crate) type Dated = [u32; 5];

/// An arc of some row, with its only occurrence. A weight below zero says that it has several, which are kept apart.
#[derive(Clone, Copy, Debug, Default)]
struct Entry {
    neighbour: u32,
    weight: f32,
    time: f64,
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
struct Page {
    /// Each row's arcs, in the order of their neighbours.
    rows: [Vec<Entry>; PAGE],
    /// By row and neighbour, the arcs that occur more than once.
    repeated: HashMap<(u32, u32), History>,
}

impl Page {
    /// Moves an arc's occurrences into an empty `history`.
    fn open(&mut self, row: u32, entry: Entry, history: &mut History) {
        match entry.only_run() {
            Some(run) => history.push(run),
            None => *history = self.repeated.remove(&(row, entry.neighbour)).unwrap_or_default(),
        }
    }

    /// Takes them back, which leaves the `history` empty, and returns the arc's entry if it has any.
    fn close(&mut self, row: u32, neighbour: u32, history: &mut History) -> Option<Entry> {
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
    fn of_mut(&mut self, row: u32) -> &mut Page {
        self.0.resize_with(self.0.len().max(row as usize / PAGE + 1), Arc::default);
        Arc::make_mut(&mut self.0[row as usize / PAGE])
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

/// When each arc next loses an occurrence to the window. An arc that changes leaves its earlier entry behind.
#[derive(Debug, Default)]
struct Expiries(BinaryHeap<Reverse<(i64, u32, u32)>>);

/// Maps the bits of floats to integers in the same order, and back.
fn sortable(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

impl Expiries {
    fn push(&mut self, time: f64, row: u32, neighbour: u32) {
        self.0.push(Reverse((sortable(time.to_bits() as i64), row, neighbour)));
    }

    fn oldest(&self) -> Option<f64> {
        self.0.peek().map(|Reverse((time, ..))| f64::from_bits(sortable(*time) as u64))
    }

    /// The arcs that are due, each as a deletion at minus infinity, which only brings its arc up for a look.
    fn take_before(&mut self, horizon: f64) -> Vec<Dated> {
        let mut due = Vec::new();
        while self.oldest().is_some_and(|time| time < horizon)
            && let Some(Reverse((_, row, neighbour))) = self.0.pop()
        {
            due.push(Occurrences::update(row | DELETE, neighbour, (f64::NEG_INFINITY, 0.0)));
        }
        due
    }
}

/// The time and weight of every live occurrence, for a graph with a window or weights.
#[derive(Debug, Default)]
pub(crate) struct Occurrences {
    pages: Pages,
    expiries: Expiries,
    window: Option<f64>,
    weighted: bool,
}

/// What the rest of the engine knows of an arc.
#[derive(Clone, Copy, Default)]
struct Totals {
    count: u64,
    weight: f32,
    next_expiry: Option<f64>,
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
        self.expiries.oldest()
    }

    /// Costs a pointer for each [`Page`].
    pub fn snapshot(&self) -> Pages {
        self.pages.clone()
    }

    /// Appends an arc to its row, as [`Pages::of_row`] gave it.
    pub fn restore(&mut self, row: u32, neighbour: u32, runs: impl Iterator<Item = Run>, changes: &mut impl Changes) {
        let mut history = History::default();
        runs.for_each(|run| history.push(run));
        self.pass_on(row, neighbour, Totals::default(), &history, changes);
        let page = self.pages.of_mut(row);
        let entry = page.close(row, neighbour, &mut history);
        page.rows[row as usize % PAGE].extend(entry);
    }

    /// Applies the updates, then drops what is older than `horizon`. The cost follows the updates and the expiries, but
    /// for moving the end of a row along when an arc comes or goes.
    pub fn resolve(&mut self, updates: Vec<impl AsRef<[Dated]>>, horizon: f64, changes: &mut impl Changes) -> Remarks {
        let (mut remarks, mut history, mut pages) =
            (Remarks::default(), History::default(), std::mem::take(&mut self.pages));
        let (mut keys, mut added, mut edits) = (Vec::new(), Vec::new(), Vec::new());
        for (row, mut updates) in by_row(updates, self.expiries.take_before(horizon)) {
            sort_by_neighbour(&mut updates, &mut keys, &mut added);
            let page = pages.of_mut(row);
            let mut entries = std::mem::take(&mut page.rows[row as usize % PAGE]);
            let are_new = |pair: &[Entry]| pair[0].neighbour < pair[1].neighbour && pair[1].neighbour < DELETE;
            if entries.is_empty()
                && self.window.is_none()
                && updates[0].neighbour < DELETE
                && updates.windows(2).all(are_new)
            {
                // A load is mostly rows of first occurrences, which need no history.
                changes.push_row(row, &Vec::from_iter(updates.iter().map(|update| update.neighbour)));
                updates.iter().for_each(|update| changes.weigh(update.weight));
                page.rows[row as usize % PAGE] = updates;
                continue;
            }
            for same in updates.chunk_by(|a, b| (a.neighbour ^ b.neighbour) & !DELETE == 0) {
                let neighbour = same[0].neighbour & !DELETE;
                let found = entries.binary_search_by_key(&neighbour, |entry| entry.neighbour);
                found.iter().for_each(|&place| page.open(row, entries[place], &mut history));
                let before = self.totals(&history);
                remarks.ignored_arcs += self.apply(same, &mut history, horizon);
                self.pass_on(row, neighbour, before, &history, changes);
                if history.count() == 0 && same.iter().any(|update| update.neighbour < DELETE) {
                    remarks.brushed.push(row);
                }
                match (found, page.close(row, neighbour, &mut history)) {
                    (Ok(place), Some(entry)) => entries[place] = entry,
                    (Ok(place), None) => edits.push(Edit { place, inserts: false }),
                    (Err(place), Some(entry)) => {
                        edits.push(Edit { place, inserts: true });
                        added.push(entry);
                    }
                    (Err(_), None) => {}
                }
            }
            edit(&mut entries, &mut edits, &mut added);
            page.rows[row as usize % PAGE] = entries;
        }
        self.pages = pages;
        remarks
    }

    fn totals(&self, history: &History) -> Totals {
        Totals {
            count: history.count(),
            weight: if self.weighted { history.weight() } else { 0.0 },
            next_expiry: self.window.and_then(|_| history.next_expiry()),
        }
    }

    /// Applies one arc's updates to its history, and returns how many found nothing to delete.
    fn apply(&self, updates: &[Entry], history: &mut History, horizon: f64) -> u64 {
        let mut ignored = 0;
        for &Entry { neighbour: flagged, weight, time } in updates {
            if flagged < DELETE {
                history.push(Run { time, weight, count: 1 });
            } else if weight < 0.0 {
                // The deletion of a keyed row names the occurrence that goes, with its weight negated.
                ignored += u64::from(!history.withdraw((time, -weight)));
            } else if time.is_finite() {
                // What had expired by the deletion's time is not there to delete, however epochs are cut.
                self.window.inspect(|&window| history.expire(time::horizon(time, window)));
                ignored += u64::from(!history.pop());
            }
        }
        if self.window.is_some() {
            history.expire(horizon);
        }
        ignored
    }

    /// Passes an arc's net change on, and notes its next expiry.
    fn pass_on(&mut self, row: u32, neighbour: u32, before: Totals, history: &History, changes: &mut impl Changes) {
        let Totals { count, weight, next_expiry } = self.totals(history);
        if count != before.count || weight != before.weight {
            let presence = i32::from(count > 0) - i32::from(before.count > 0);
            changes.push(row, neighbour, (presence, count as i64 - before.count as i64));
            if self.weighted {
                changes.weigh(weight);
            }
        }
        if let Some(time) = next_expiry.filter(|&time| before.next_expiry != Some(time)) {
            self.expiries.push(time, row, neighbour);
        }
    }
}

/// Makes the `edits` to a row, of which the insertions are those of the `added` entries. Leaves both lists empty.
fn edit(entries: &mut Vec<Entry>, edits: &mut Vec<Edit>, added: &mut Vec<Entry>) {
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
