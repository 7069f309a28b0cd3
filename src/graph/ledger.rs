//! Turns updates in input order into the net change of each arc.
//!
//! Consolidation forgets order, yet `- a b` then `+ a b` must leave the edge in place. So deletions of absent edges
//! are dropped here, before the arrangement. Both arcs of an edge see the same updates, and reach the same verdict.

use serde::{Deserialize, Serialize};

use crate::model::prefetch;

/// Marks a deletion, in the top bit of an update's first word.
pub(crate) const DELETE: u32 = 1 << 31;

/// Marks a deletion of all occurrences, in the top bit of its second word.
pub(crate) const ALL: u32 = 1 << 31;

/// An update to an arc is its row with the [`DELETE`] flag, and its neighbour.
pub(crate) type Plain = [u32; 2];

/// The change of an arc: of its presence, and of its number of occurrences. Both add up over time, so differential can
/// hold them as one difference.
pub(crate) type ArcDiff = (i32, i64);

/// A first occurrence.
pub(crate) const NEW_ARC: ArcDiff = (1, 1);

/// Takes the net changes, in order of row and neighbour.
pub(crate) trait Changes {
    fn push(&mut self, row: u32, neighbour: u32, difference: ArcDiff);

    /// In a weighted graph, the new weight of the first pushed arc that has none yet.
    fn weigh(&mut self, weight: f32);

    /// A whole row of [`NEW_ARC`]s.
    fn push_row(&mut self, row: u32, neighbours: &[u32]);
}

/// Takes changes that nobody needs to hear of.
pub(crate) struct Discard;

impl Changes for Discard {
    fn push(&mut self, _: u32, _: u32, _: ArcDiff) {}

    fn weigh(&mut self, _: f32) {}

    fn push_row(&mut self, _: u32, _: &[u32]) {}
}

/// A deletion that has named one weight and taken away another.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Misweighed {
    /// A row and its neighbour in the ledger, and two vertices in a reply.
    pub ends: [u32; 2],
    pub named: f32,
    pub removed: f32,
}

/// What resolving found beside the changes.
#[derive(Debug, Default)]
pub(crate) struct Remarks {
    /// Deletions of absent arcs: twice the number of such updates, over all workers.
    pub ignored_arcs: u64,
    /// Rows in which an arc came and went at once. Their vertices may have a number but no edge.
    pub brushed: Vec<u32>,
    /// The first, by row and neighbour.
    pub misweighed: Option<Misweighed>,
}

impl Remarks {
    pub fn add(&mut self, other: Self) {
        self.ignored_arcs += other.ignored_arcs;
        self.brushed.extend(other.brushed);
        self.misweighed = self.misweighed.into_iter().chain(other.misweighed).min_by_key(|deletion| deletion.ends);
    }

    /// Applies the `updates` to an arc that has occurred so often `before`.
    #[inline(always)]
    fn settle(
        &mut self,
        [row, neighbour]: Plain,
        before: i64,
        updates: impl Iterator<Item = Plain>,
        changes: &mut impl Changes,
    ) {
        let mut after = before;
        for [first, second] in updates {
            match (first < DELETE, after) {
                (true, _) => after += 1,
                _ if second >= ALL => after = 0,
                (false, 0) => self.ignored_arcs += 1,
                (false, _) => after -= 1,
            }
        }
        if after != before {
            changes.push(row, neighbour, (i32::from(after > 0) - i32::from(before > 0), after - before));
        } else if after == 0 {
            self.brushed.push(row);
        }
    }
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
            remarks.settle(
                [row, neighbour],
                before,
                same.iter().map(|update| [row | update & DELETE, neighbour]),
                changes,
            );
        }
    });
    remarks
}

/// As [`resolve_plain`], where some updates are flagged with [`ALL`]. Its quicker sort has no bit to spare for that.
pub(crate) fn resolve_edited(
    mut updates: Vec<Plain>,
    mut count: Option<impl FnMut(u32, u32) -> i64>,
    changes: &mut impl Changes,
) -> Remarks {
    let (mut remarks, arc_of) = (Remarks::default(), |&[row, neighbour]: &Plain| [row & !DELETE, neighbour & !ALL]);
    updates.sort_by_key(arc_of);
    for same in updates.chunk_by(|a, b| arc_of(a) == arc_of(b)) {
        let arc @ [row, neighbour] = arc_of(&same[0]);
        let before = count.as_mut().map_or(0, |count| count(row, neighbour));
        remarks.settle(arc, before, same.iter().copied(), changes);
    }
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

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    #[test]
    fn sorting_by_rank_keeps_the_updates_of_an_arc_in_order() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for length in (1..=32).cycle().take(500) {
            let mut arc = |_| [0, 1, 2, 9, DELETE - 1][rng.random_range(0..5)] | rng.random::<u32>() & DELETE;
            let mut arcs: Vec<u32> = (0..length).map(&mut arc).collect();
            let mut expected = arcs.clone();
            expected.sort_by_key(|arc| arc & !DELETE);
            sort_by_rank::<32>(&mut arcs);
            assert_eq!(arcs, expected);
        }
    }
}
