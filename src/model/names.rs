//! Gives each vertex id a small number, in order of first appearance, and takes the number back when the vertex leaves.
//!
//! The table is open addressing written out, because looking up millions of ids is bound by memory latency and
//! no ready-made map lets a caller prefetch a slot. Ids that spell small numbers, as most do, index an array instead.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use serde::{Deserialize, Serialize};

use super::prefetch;

/// Numbers stay below this, which leaves the top bit free for flags.
pub(crate) const MOST_VERTICES: usize = 1 << 31;

/// An id of up to seven bytes, with its length plus one in the top byte; or a longer id's hash with the top bit set.
/// Never zero. With it, the number that a short id spells in the usual way, or `u32::MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Key(u64, u32);

const LONG: u64 = 1 << 63;

/// A key and its number. Empty while the key is zero.
#[derive(Clone, Copy, Default, bytemuck::Zeroable)]
#[repr(C, packed(4))]
struct Slot {
    key: u64,
    number: u32,
}

pub(crate) struct Names {
    slots: Vec<Slot>,
    hashed: usize,
    /// For each id that spells a number below its length, that id's own number plus one. At most 32 for each id held.
    numerals: Vec<u32>,
    /// By number: a short id's key, or `LONG` plus a place in `long`, or zero when the number is free.
    spellings: Vec<[u8; 8]>,
    long: Vec<Box<str>>,
    free_places: Vec<usize>,
    free_numbers: Vec<u32>,
    hasher: RandomState,
    /// Odd and random, so that no fixed set of ids collides.
    multiplier: u64,
}

/// The form of [`Names`] in a checkpoint. A free number has length zero and is listed in `free`.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedNames {
    text: String,
    lengths: Vec<u32>,
    free: Vec<u32>,
}

impl Default for Names {
    fn default() -> Self {
        let hasher = RandomState::default();
        Self {
            slots: vec![Slot::default(); 1024],
            hashed: 0,
            numerals: Vec::new(),
            spellings: Vec::new(),
            long: Vec::new(),
            free_places: Vec::new(),
            free_numbers: Vec::new(),
            multiplier: hasher.hash_one(0u8) | 1,
            hasher,
        }
    }
}

/// The number that a short id spells, if it is all digits without a leading zero, and otherwise `u32::MAX`.
#[inline]
fn numeral(key: u64) -> u32 {
    let length = (key >> 56).wrapping_sub(1);
    if !(1..=7).contains(&length) || key as u8 == b'0' && length > 1 {
        return u32::MAX;
    }
    // The digits' values, first in the lowest byte, behind as many zeros as make eight.
    let digits = (key ^ 0x3030_3030_3030_3030) << (64 - 8 * length);
    if (digits | digits.wrapping_add(0x0606_0606_0606_0606)) & 0xF0F0_F0F0_F0F0_F0F0 != 0 {
        return u32::MAX;
    }
    let pairs = (digits * 10 + (digits >> 8)) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
    (fours as u32) * 10_000 + (fours >> 32) as u32
}

impl Names {
    /// The key of `text[start..end]`. Reads past the id where it can, which saves a copy of unknown length.
    #[inline]
    pub fn key(&self, text: &[u8], start: usize, end: usize) -> Key {
        let length = end - start;
        if length > 7 {
            return Key(self.hasher.hash_one(&text[start..end]) | LONG, u32::MAX);
        }
        let word = match text[start..].first_chunk() {
            Some(bytes) => u64::from_le_bytes(*bytes) & ((1 << (8 * length)) - 1),
            None => text[start..end].iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        let key = word | (length as u64 + 1) << 56;
        Key(key, numeral(key))
    }

    #[inline]
    fn home(&self, key: u64) -> usize {
        let product = u128::from(key) * u128::from(self.multiplier);
        let mixed = (product as u64 ^ (product >> 64) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (mixed >> (64 - self.slots.len().trailing_zeros())) as usize
    }

    #[inline]
    pub fn prefetch(&self, key: Key) {
        if let Some(entry) = self.numerals.get(key.1 as usize) {
            return prefetch(entry);
        }
        // A probe often runs on into the next cache line.
        let home = self.slots.as_ptr().wrapping_add(self.home(key.0));
        prefetch(home);
        prefetch(home.wrapping_add(4));
    }

    /// The slot that holds the id, or the empty one where it belongs.
    #[inline]
    fn probe(&self, key: Key, id: &[u8]) -> usize {
        let mut at = self.home(key.0);
        loop {
            let Slot { key: held, number } = self.slots[at];
            if held == key.0 && (held < LONG || self.name(number).as_bytes() == id) || held == 0 {
                return at;
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    #[inline(always)]
    pub fn find<'a>(&self, key: Key, id: impl FnOnce() -> &'a str) -> Option<u32> {
        if let Some(entry) = self.numerals.get(key.1 as usize) {
            return entry.checked_sub(1);
        }
        let slot = self.slots[self.probe(key, if key.0 < LONG { &[] } else { id().as_bytes() })];
        (slot.key != 0).then_some(slot.number)
    }

    pub fn number_of(&self, id: &str) -> Option<u32> {
        self.find(self.key(id.as_bytes(), 0, id.len()), || id)
    }

    /// Numbers an id that is not held. The caller keeps the count below [`MOST_VERTICES`].
    pub fn add(&mut self, key: Key, id: &str) -> u32 {
        let number = self.free_numbers.pop().unwrap_or_else(|| {
            self.spellings.push([0; 8]);
            self.spellings.len() as u32 - 1
        });
        let spelling = if key.0 < LONG {
            key.0
        } else {
            let place = self.free_places.pop().unwrap_or_else(|| {
                self.long.push(Box::default());
                self.long.len() - 1
            });
            self.long[place] = id.into();
            LONG | place as u64
        };
        self.spellings[number as usize] = spelling.to_le_bytes();
        self.enter(key, number);
        if self.hashed * 8 > self.slots.len() * 5 {
            self.grow();
        }
        number
    }

    /// Files an id that is not held.
    #[inline]
    fn enter(&mut self, key: Key, number: u32) {
        if let Some(entry) = self.numerals.get_mut(key.1 as usize) {
            *entry = number + 1;
            return;
        }
        let mut at = self.home(key.0);
        while self.slots[at].key != 0 {
            at = (at + 1) & (self.slots.len() - 1);
        }
        self.slots[at] = Slot { key: key.0, number };
        self.hashed += 1;
    }

    fn grow(&mut self) {
        let larger = bytemuck::zeroed_vec(self.slots.len() * 2);
        let old = std::mem::replace(&mut self.slots, larger);
        let needed = old.iter().map(|slot| numeral(slot.key).wrapping_add(1) as usize).max().unwrap_or(0);
        self.numerals.resize((needed + needed / 8).min(32 * self.len()).max(self.numerals.len()), 0);
        self.hashed = 0;
        for Slot { key, number } in old.into_iter().filter(|slot| slot.key != 0) {
            self.enter(Key(key, numeral(key)), number);
        }
    }

    /// The number of ids held.
    pub fn len(&self) -> usize {
        self.spellings.len() - self.free_numbers.len()
    }

    /// The id of a number in use.
    #[inline]
    pub fn name(&self, number: u32) -> &str {
        let bytes = &self.spellings[number as usize];
        match u64::from_le_bytes(*bytes) {
            spelling @ LONG.. => &self.long[(spelling - LONG) as usize],
            _ => str::from_utf8(&bytes[..usize::from(bytes[7].saturating_sub(1))]).expect("ids are whole strings"),
        }
    }

    /// Forgets a vertex in use. Its number goes to the next new id.
    pub fn release(&mut self, number: u32) {
        let id = self.name(number).as_bytes();
        let key = self.key(id, 0, id.len());
        if (key.1 as usize) < self.numerals.len() {
            self.numerals[key.1 as usize] = 0;
        } else {
            self.vacate(self.probe(key, id));
        }
        if let spelling @ LONG.. = u64::from_le_bytes(std::mem::take(&mut self.spellings[number as usize])) {
            self.long[(spelling - LONG) as usize] = Box::default();
            self.free_places.push((spelling - LONG) as usize);
        }
        self.free_numbers.push(number);
    }

    fn vacate(&mut self, mut hole: usize) {
        let (mask, mut at) = (self.slots.len() - 1, hole);
        // Later entries of the cluster move up, so that no probe ever stops short at the hole.
        loop {
            at = (at + 1) & mask;
            let slot = self.slots[at];
            if slot.key == 0 {
                break;
            }
            if at.wrapping_sub(self.home(slot.key)) & mask >= at.wrapping_sub(hole) & mask {
                self.slots[std::mem::replace(&mut hole, at)] = slot;
            }
        }
        self.slots[hole] = Slot::default();
        self.hashed -= 1;
    }

    pub fn save(&self) -> SavedNames {
        let names = || (0..self.spellings.len() as u32).map(|number| self.name(number));
        let lengths = names().map(|name| name.len() as u32).collect();
        SavedNames { text: names().collect(), lengths, free: self.free_numbers.clone() }
    }

    /// `None` if the parts do not fit together.
    pub fn restore(saved: SavedNames) -> Option<Self> {
        let (mut names, mut start) = (Self::default(), 0);
        let mut free = vec![false; saved.lengths.len()];
        for &number in &saved.free {
            *free.get_mut(number as usize)? = true;
        }
        for (number, length) in saved.lengths.into_iter().enumerate() {
            let id = saved.text.get(start..start + length as usize)?;
            start += id.len();
            if free[number] {
                names.spellings.push([0; 8]);
            } else if names.number_of(id).is_some() {
                return None;
            } else {
                names.add(names.key(id.as_bytes(), 0, id.len()), id);
            }
        }
        names.free_numbers = saved.free;
        Some(names)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    #[test]
    fn only_plain_digits_spell_a_number() {
        let spelled =
            |id: &str| Some(Names::default().key(id.as_bytes(), 0, id.len()).1).filter(|&value| value != u32::MAX);
        assert_eq!(["0", "7", "90210", "9999999"].map(spelled), [0, 7, 90_210, 9_999_999].map(Some));
        assert_eq!(["", "007", "-1", "1:", "1/", "1.0", "1é", "12345678"].map(spelled), [None; 8]);
    }

    #[test]
    fn ids_come_and_go_as_in_a_plain_map() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut names, mut model) = (Names::default(), BTreeMap::new());
        for step in 0..60_000 {
            let id = format!("{}{}", ["", "0", "é", "a long prefix "][step % 4], rng.random_range(0..2000));
            assert_eq!(names.number_of(&id), model.get(&id).copied());
            if let Some(number) = model.remove(&id) {
                assert_eq!(names.name(number), id);
                names.release(number);
            } else {
                let padded = format!("{id} and what follows");
                model.insert(id.clone(), names.add(names.key(padded.as_bytes(), 0, id.len()), &id));
            }
            if step % 10_000 == 9999 {
                names = Names::restore(names.save()).unwrap();
            }
        }
        assert_eq!(names.len(), model.len());
        assert!(names.spellings.len() < 4400, "numbers are reused");
    }
}
