//! Turns updates in input order into the net change of each arc.
//!
//! Consolidation forgets order, yet `- a b` then `+ a b` must leave the edge in place. So deletions of absent edges
//! are dropped here, before the arrangement. Both arcs of an edge see the same updates, and reach the same verdict.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use foldhash::HashMap;

use crate::model::{prefetch, time};

/// Marks a deletion, in the top bit of an update's first word.
pub(crate) const DELETE: u32 = 1 << 31;

/// An update to an arc is its row with the [`DELETE`] flag, and its neighbour.
pub(crate) type Plain = [u32; 2];

/// Where occurrences are kept, the two halves of a time and the bits of a weight follow.
pub(crate) type Dated = [u32; 5];

/// The change of an arc: of its presence, of its number of occurrences, and of the bit pattern of its weight.
/// All three add up over time, so differential can hold them as one difference.
pub(crate) type Tally = (i32, i64, i64);

/// A first occurrence in an unweighted graph.
pub(crate) const NEW_ARC: Tally = (1, 1, 0);

/// Takes the net changes, in order of row and neighbour.
pub(crate) trait Changes {
    fn push(&mut self, row: u32, neighbour: u32, tally: Tally);

    /// A whole row of [`NEW_ARC`]s.
    fn push_row(&mut self, row: u32, neighbours: &[u32]);
}

/// What resolving found beside the changes.
#[derive(Debug, Default)]
pub(crate) struct Remarks {
    /// Deletions of absent arcs: twice the number of such updates, over all workers.
    pub ignored_arcs: u64,
    /// Rows in which an arc came and went at once. Their vertices may have a number but no edge.
    pub brushed: Vec<u32>,
}

/// Resolves updates to an unweighted graph without a window. `count` gives an arc's occurrences so far, is asked in
/// rising order, and is `None` while the graph is empty.
pub(crate) fn resolve_plain(
    updates: Vec<impl AsRef<[Plain]>>,
    mut count: Option<impl FnMut(u32, u32) -> i64>,
    changes: &mut impl Changes,
) -> Remarks {
    let mut remarks = Remarks::default();
    by_row(updates, |row, arcs| {
        if count.is_none() && arcs.is_sorted_by(|a, b| a < b) && arcs[arcs.len() - 1] < DELETE {
            return changes.push_row(row, arcs);
        }
        for same in arcs.chunk_by(|a, b| (a ^ b) & !DELETE == 0) {
            let neighbour = same[0] & !DELETE;
            let before = count.as_mut().map_or(0, |count| count(row, neighbour));
            let mut after = before;
            for &update in same {
                match (update < DELETE, after) {
                    (true, _) => after += 1,
                    (false, 0) => remarks.ignored_arcs += 1,
                    (false, _) => after -= 1,
                }
            }
            if after != before {
                changes.push(row, neighbour, (i32::from(after > 0) - i32::from(before > 0), after - before, 0));
            } else if after == 0 {
                remarks.brushed.push(row);
            }
        }
    });
    remarks
}

/// Visits each row's neighbours, flagged with [`DELETE`], sorted by neighbour and then in input order.
fn by_row(updates: Vec<impl AsRef<[Plain]>>, mut visit: impl FnMut(u32, &[u32])) {
    let all = || updates.iter().flat_map(|run| run.as_ref());
    let total: usize = updates.iter().map(|run| run.as_ref().len()).sum();
    let rows = all().map(|[row, _]| (row & !DELETE) as usize + 1).max().unwrap_or(0);
    let flagged = |&[row, neighbour]: &Plain| neighbour | row & DELETE;
    if total * 8 < rows {
        let mut sorted: Vec<Plain> = all().copied().collect();
        sorted.sort_by_key(|&[row, neighbour]| (row & !DELETE, neighbour));
        let arcs: Vec<u32> = sorted.iter().map(flagged).collect();
        let mut start = 0;
        for run in sorted.chunk_by(|a, b| (a[0] ^ b[0]) & !DELETE == 0) {
            visit(run[0][0] & !DELETE, &arcs[start..start + run.len()]);
            start += run.len();
        }
        return;
    }
    let mut ends = vec![0u32; rows + 1];
    all().for_each(|[row, _]| ends[(row & !DELETE) as usize + 1] += 1);
    for row in 1..rows {
        ends[row] += ends[row - 1];
    }
    let mut arcs = vec![0; total];
    for run in updates {
        let run = run.as_ref();
        for (at, update) in run.iter().enumerate() {
            if let Some(&[[near, _], .., [far, _]]) = run.get(at + 24..at + 48) {
                prefetch(ends.as_ptr().wrapping_add((far & !DELETE) as usize));
                prefetch(arcs.as_ptr().wrapping_add(ends[(near & !DELETE) as usize] as usize));
            }
            let end = &mut ends[(update[0] & !DELETE) as usize];
            arcs[*end as usize] = flagged(update);
            *end += 1;
        }
    }
    let mut start = 0;
    for (row, &end) in ends[..rows].iter().enumerate() {
        let arcs = &mut arcs[std::mem::replace(&mut start, end as usize)..end as usize];
        if !arcs.is_empty() {
            match arcs.len() {
                1 => {}
                2..=8 => sort_by_rank::<8>(arcs),
                9..=16 => sort_by_rank::<16>(arcs),
                17..=32 => sort_by_rank::<32>(arcs),
                _ => arcs.sort_by_key(|arc| arc & !DELETE),
            }
            visit(row as u32, arcs);
        }
    }
}

/// A stable sort by neighbour of at most `N` arcs, which counts the arcs before each. No branch depends on their order.
#[inline]
fn sort_by_rank<const N: usize>(arcs: &mut [u32]) {
    let flagged: [u32; N] = std::array::from_fn(|at| arcs[at.min(arcs.len() - 1)]);
    let (keys, mut ranks) = (flagged.map(|arc| (arc & !DELETE) as i32), [0i32; N]);
    for (&key, place) in keys[..arcs.len()].iter().zip(0..) {
        for lane in 0..N {
            ranks[lane] += i32::from(key - i32::from(place < lane as i32) < keys[lane]);
        }
    }
    (0..arcs.len()).for_each(|at| arcs[ranks[at] as usize] = flagged[at]);
}

/// The time of an occurrence that is older than all others and yet never expires.
pub(crate) const UNDATED: f64 = f64::MIN;

/// An insertion's time and weight.
pub(crate) type Occurrence = (f64, f32);

/// The occurrences of one arc, oldest first. Most arcs have one, which needs no allocation.
#[derive(Debug, Default)]
enum History {
    #[default]
    Empty,
    One(f64, f32),
    #[expect(clippy::box_collection, reason = "keeps the enum at 16 bytes")]
    Many(Box<VecDeque<Occurrence>>),
}

impl History {
    fn iter(&self) -> impl Iterator<Item = Occurrence> {
        let (one, many) = match self {
            Self::Empty => (None, None),
            Self::One(time, weight) => (Some((*time, *weight)), None),
            Self::Many(all) => (None, Some(all.iter().copied())),
        };
        one.into_iter().chain(many.into_iter().flatten())
    }

    fn push(&mut self, (time, weight): Occurrence) {
        match self {
            Self::Empty => *self = Self::One(time, weight),
            Self::One(..) => {
                *self = Self::Many(Box::new(self.iter().collect()));
                self.push((time, weight));
            }
            Self::Many(all) => all.insert(all.partition_point(|other| other.0 <= time), (time, weight)),
        }
    }

    fn pop(&mut self) -> bool {
        match self {
            Self::Many(all) => all.pop_front().is_some(),
            _ => matches!(std::mem::take(self), Self::One(..)),
        }
    }

    fn expire(&mut self, horizon: f64) {
        match self {
            Self::One(time, _) if *time < horizon && *time != UNDATED => *self = Self::Empty,
            Self::Many(all) => {
                let first = all.partition_point(|other| other.0 == UNDATED);
                all.drain(first..all.partition_point(|other| other.0 < horizon).max(first));
            }
            _ => {}
        }
    }

    fn tally(&self, weighted: bool) -> Tally {
        let count = if let Self::Many(all) = self { all.len() } else { self.iter().count() };
        let weight = if weighted { self.iter().map(|(_, weight)| f64::from(weight)).sum::<f64>() + 0.0 } else { 0.0 };
        (i32::from(count > 0), count as i64, (weight as f32).min(f32::MAX).to_bits().into())
    }
}

/// The time and weight of every live occurrence, for a graph with a window or weights.
#[derive(Debug, Default)]
pub(crate) struct Occurrences {
    histories: HashMap<(u32, u32), History>,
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
        self.histories.get(&(row, neighbour)).into_iter().flat_map(History::iter)
    }

    /// Applies the updates, then drops what is older than `horizon`.
    pub fn resolve(&mut self, updates: Vec<impl AsRef<[Dated]>>, horizon: f64, changes: &mut impl Changes) -> Remarks {
        let mut remarks = Remarks::default();
        let mut sorted: Vec<Dated> = updates.iter().flat_map(|run| run.as_ref()).copied().collect();
        drop(updates);
        // An expiry is a deletion at minus infinity: it only brings its arc up for a look.
        while self.oldest().is_some_and(|time| time < horizon)
            && let Some(Reverse((_, row, neighbour))) = self.expiries.pop()
        {
            sorted.push(Self::update(row | DELETE, neighbour, (f64::NEG_INFINITY, 0.0)));
        }
        let arc = |update: &Dated| (update[0] & !DELETE, update[1]);
        sorted.sort_by_key(arc);
        for same in sorted.chunk_by(|a, b| arc(a) == arc(b)) {
            let (row, neighbour) = arc(&same[0]);
            let mut history = self.histories.remove(&(row, neighbour)).unwrap_or_default();
            let (before, mut inserted) = (history.tally(self.weighted), false);
            for &[flagged, _, low, high, weight] in same {
                let time = f64::from_bits(u64::from(high) << 32 | u64::from(low));
                if flagged < DELETE {
                    history.push((time, f32::from_bits(weight)));
                    inserted = true;
                    if self.window.is_some() && time >= horizon && time != UNDATED {
                        self.expiries.push(Reverse((sortable(time.to_bits() as i64), row, neighbour)));
                    }
                } else if time.is_finite() {
                    // What had expired by the deletion's time is not there to delete, however epochs are cut.
                    history.expire(self.window.map_or(f64::NEG_INFINITY, |window| time::horizon(time, window)));
                    remarks.ignored_arcs += u64::from(!history.pop());
                }
            }
            history.expire(horizon);
            let after = history.tally(self.weighted);
            if after != before {
                changes.push(row, neighbour, (after.0 - before.0, after.1 - before.1, after.2 - before.2));
            }
            if after.1 > 0 {
                self.histories.insert((row, neighbour), history);
            } else if inserted {
                remarks.brushed.push(row);
            }
        }
        remarks
    }
}
