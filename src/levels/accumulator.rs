//! Adds up weights by group, in a hash table that is only as large as the sums are many.
//!
//! A row's sums then stay in the first cache level, and no thread needs an array as long as the graph has vertices.

/// The table has at least so many slots for each sum, so that a collision is rare enough to be predicted.
const SPARSENESS: usize = 8;

/// So many slots fill the second cache level. Beyond it a miss costs more than a collision, and two for each sum will do.
const CACHED: usize = 1 << 15;

/// Room is made for so many arcs at once.
const STRIDE: usize = 64;

#[derive(Clone, Copy, Debug, Default)]
struct Slot {
    /// The [`key_of`] a group. Both are zero while the slot is empty.
    key: u64,
    sum: u64,
}

/// An odd number.
#[inline(always)]
fn key_of(group: u32) -> u64 {
    u64::from(group) << 1 | 1
}

impl Slot {
    #[inline(always)]
    fn group(self) -> u32 {
        (self.key >> 1) as u32
    }
}

#[derive(Debug, Default)]
pub(crate) struct Accumulator {
    /// A power of two of them, or none.
    slots: Vec<Slot>,
    /// The first `length` are the slots in use, in the order in which they were taken.
    listed: Vec<u32>,
    length: usize,
}

impl Accumulator {
    /// Adds a weight above zero.
    #[inline(always)]
    pub fn add(&mut self, group: u32, weight: u64) {
        self.add_few(1, [(group, weight)].into_iter());
    }

    /// Adds a row's arcs, given the group at the end of each. Without `weights` each counts 1.
    #[inline(always)]
    pub fn add_row(&mut self, groups: &[u32], weights: &[u32]) {
        if weights.is_empty() {
            groups.chunks(STRIDE).for_each(|groups| self.add_few(groups.len(), groups.iter().map(|&group| (group, 1))));
        } else {
            for (groups, weights) in groups.chunks(STRIDE).zip(weights.chunks(STRIDE)) {
                self.add_few(groups.len(), groups.iter().zip(weights).map(|(&group, &weight)| (group, weight.into())));
            }
        }
    }

    /// No branch depends on whether a group is new, which a processor cannot guess.
    #[inline(always)]
    fn add_few(&mut self, count: usize, terms: impl Iterator<Item = (u32, u64)>) {
        if self.length + count >= self.listed.len() {
            self.grow();
        }
        // Copied out of `self`, the state stays in registers.
        let (slots, listed, mut length) = (&mut self.slots[..], &mut self.listed[..], self.length);
        for (group, weight) in terms {
            let at = place(slots, group);
            let slot = &mut slots[at];
            listed[length] = at as u32;
            length += usize::from(slot.key == 0);
            *slot = Slot { key: key_of(group), sum: slot.sum + weight };
        }
        self.length = length;
    }

    #[cold]
    fn grow(&mut self) {
        let room = (2 * self.listed.len()).max(2 * STRIDE);
        let slots = (SPARSENESS * room).min(CACHED).max(2 * room);
        let old = std::mem::replace(&mut self.slots, vec![Slot::default(); slots]);
        self.listed.resize(room, 0);
        for at in &mut self.listed[..self.length] {
            let slot = old[*at as usize];
            *at = place(&self.slots, slot.group()) as u32;
            self.slots[*at as usize] = slot;
        }
    }

    #[inline(always)]
    pub fn get(&self, group: u32) -> u64 {
        if self.slots.is_empty() { 0 } else { self.slots[place(&self.slots, group)].sum }
    }

    /// The groups that have a sum.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length
    }

    /// Visits each group with its sum, in the order in which they came, and forgets them all.
    #[inline(always)]
    pub fn drain(&mut self, mut visit: impl FnMut(u32, u64)) {
        let slots = &mut self.slots[..];
        for &at in &self.listed[..std::mem::take(&mut self.length)] {
            let slot = std::mem::take(&mut slots[at as usize]);
            visit(slot.group(), slot.sum);
        }
    }
}

/// The slot that holds a group, or the empty one where it belongs. Fibonacci hashing keeps a run of numbers apart.
#[inline(always)]
fn place(slots: &[Slot], group: u32) -> usize {
    let mut at = ((u64::from(group.wrapping_mul(0x9E37_79B9)) * slots.len() as u64) >> 32) as usize;
    // A product with an odd key is zero only if the other factor is. So one test, which nearly always ends the search,
    // stands for two that a processor cannot guess.
    while slots[at].key.wrapping_mul(slots[at].key ^ key_of(group)) != 0 {
        at = (at + 1) & (slots.len() - 1);
    }
    at
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::linalg::scramble;

    #[test]
    fn the_sums_are_those_of_a_plain_map_through_any_growth() {
        let mut links = Accumulator::default();
        assert_eq!(links.get(3), 0);
        for (arcs, range) in [(5, 3), (3000, 1 << 32), (70, 1 << 32), (20_000, 5000), (40_000, 1 << 20)] {
            let groups = Vec::from_iter((0..arcs).map(|arc| (scramble(range, arc) % range) as u32));
            let weights = Vec::from_iter((0..arcs).map(|arc| 1 + scramble(2, arc) as u32 / 2));
            let (mut expected, mut found) = (BTreeMap::from([(u32::MAX, 7)]), BTreeMap::new());
            for (&group, &weight) in groups.iter().zip(&weights) {
                *expected.entry(group).or_default() += 1 + u64::from(weight);
            }
            links.add(u32::MAX, 7);
            links.add_row(&groups, &weights);
            links.add_row(&groups, &[]);
            assert!(expected.iter().all(|(&group, &sum)| links.get(group) == sum) && links.len() == expected.len());
            links.drain(|group, sum| assert_eq!(found.insert(group, sum), None));
            assert_eq!(found, expected);
        }
    }
}
