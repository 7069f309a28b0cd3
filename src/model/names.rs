//! Gives each vertex id a small number, in order of first appearance, and takes the number back when the vertex leaves.
//!
//! The table is open addressing written out, because looking up millions of ids is bound by memory latency and
//! no ready-made map lets a caller prefetch a slot. Ids that spell small numbers, as most do, index an array instead.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::model::chunk::Row;
use crate::model::keys::{Key, Keys, LONG, RUN, length, numeral};
use crate::model::prefetch;

/// Numbers stay below this, which leaves the top bit free for flags.
pub(crate) const MOST_VERTICES: usize = 1 << 31;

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
    /// The numbers of vertices that have left, until they are [recycled](Names::recycle).
    retired: Vec<u32>,
    /// The numbers that have been used again, and the first that was never used, since [`Names::take_added`].
    reused: Vec<u32>,
    watermark: usize,
    hasher: RandomState,
    /// Odd and random, so that no fixed set of ids collides.
    multiplier: u64,
}

/// [`Names`] as plain lists. A free number has length zero and is listed in `free` or in `retired`.
pub(crate) struct NameLists {
    pub text: String,
    pub lengths: Vec<u32>,
    pub free: Vec<u32>,
    pub retired: Vec<u32>,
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
            retired: Vec::new(),
            reused: Vec::new(),
            watermark: 0,
            multiplier: hasher.hash_one(0u8) | 1,
            hasher,
        }
    }
}

impl Names {
    #[inline]
    pub fn key(&self, id: &str) -> Key {
        Key::of(id, &self.hasher)
    }

    /// Works out the keys of at most [`RUN`] rows, and asks for their slots.
    #[inline(always)]
    pub fn prepare(&self, text: &str, rows: &[Row], keys: &mut Keys) {
        keys.fill(text, rows, &self.hasher);
        (0..2 * rows.len()).for_each(|at| self.prefetch(keys.get(at)));
    }

    /// As [`prepare`](Self::prepare), for edges whose ends are all [numerals](crate::model::keys::NUMERALS).
    #[inline(always)]
    pub fn prepare_numerals(&self, edges: &[[i64; 2]], keys: &mut Keys) {
        keys.fill_numerals(edges);
        (0..2 * edges.len()).for_each(|at| self.prefetch(keys.get(at)));
    }

    /// Asks for the text that the long ones among some prepared keys will be compared with. It lies three loads beyond a
    /// slot, and taking each step for all keys in turn lets those loads overlap.
    #[inline(always)]
    pub fn prefetch_long_ids(&self, keys: &Keys, rows: usize) {
        if self.long.is_empty() {
            return;
        }
        let (mut places, mut count) = ([0; 2 * RUN], 0);
        for &key in keys.words[..2 * rows].iter().filter(|&&key| key >= LONG) {
            let slot = self.slots[self.probe_until(key, |_| true)];
            places[count] = slot.number as usize;
            prefetch(self.spellings.as_ptr().wrapping_add(places[count]));
            count += usize::from(slot.key != 0);
        }
        for place in &mut places[..count] {
            *place = (u64::from_le_bytes(self.spellings[*place]) - LONG) as usize;
            prefetch(&self.long[*place]);
        }
        for id in places[..count].iter().map(|&place| self.long[place].as_bytes().as_ptr_range()) {
            prefetch(id.start);
            prefetch(id.end.wrapping_sub(1));
        }
    }

    #[inline]
    fn home(&self, key: u64) -> usize {
        let product = u128::from(key) * u128::from(self.multiplier);
        let mixed = (product as u64 ^ (product >> 64) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (mixed >> (64 - self.slots.len().trailing_zeros())) as usize
    }

    #[inline]
    fn prefetch(&self, key: Key) {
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
        self.probe_until(key.0, |number| key.0 < LONG || self.name(number).as_bytes() == id)
    }

    /// The first slot that is empty, or has this key and a number that `is_wanted`.
    #[inline(always)]
    fn probe_until(&self, key: u64, is_wanted: impl Fn(u32) -> bool) -> usize {
        let mut at = self.home(key);
        loop {
            let Slot { key: held, number } = self.slots[at];
            if held == key && is_wanted(number) || held == 0 {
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
        self.find(self.key(id), || id)
    }

    /// Numbers an id that is not held. The caller keeps the count below [`MOST_VERTICES`].
    pub fn add(&mut self, key: Key, id: &str) -> u32 {
        let number = self.free_numbers.pop().inspect(|&number| self.reused.push(number)).unwrap_or_else(|| {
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

    /// Numbers the ends of the first `rows` rows as [`find`](Self::find) and [`add`](Self::add) would, if the array
    /// covers them all, none is a loop, and no number waits to be used again. No branch depends on whether an id is
    /// new, which a processor cannot guess.
    #[inline(always)]
    pub fn number_all(&mut self, keys: &Keys, rows: usize) -> Option<[[u32; 2]; RUN]> {
        let (numerals, held, values) = (&mut self.numerals[..], self.spellings.len(), &keys.numerals[..2 * rows]);
        let looped = values.as_chunks().0.iter().fold(false, |looped, [source, target]| looped | (source == target));
        let largest = values.iter().copied().fold(0, u32::max);
        if looped || largest as usize >= numerals.len() || !self.free_numbers.is_empty() {
            return None;
        }
        let (mut numbers, mut spellings, mut added) = ([[0; 2]; RUN], [[0; 8]; 2 * RUN], 0);
        for ((&value, word), number) in values.iter().zip(&keys.words).zip(numbers.as_flattened_mut()) {
            let entry = &mut numerals[value as usize];
            spellings[added % (2 * RUN)] = word.to_le_bytes();
            added += usize::from(*entry == 0);
            *entry = std::hint::select_unpredictable(*entry == 0, (held + added) as u32, *entry);
            *number = *entry - 1;
        }
        self.spellings.extend_from_slice(&spellings[..added]);
        Some(numbers)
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

    /// The numbers that have been given out since the last call.
    pub fn take_added(&mut self) -> impl Iterator<Item = u32> + use<> {
        let fresh = std::mem::replace(&mut self.watermark, self.spellings.len()) as u32..self.spellings.len() as u32;
        std::mem::take(&mut self.reused).into_iter().chain(fresh)
    }

    /// The number of ids held.
    pub fn len(&self) -> usize {
        self.spellings.len() - self.free_numbers.len() - self.retired.len()
    }

    /// The id of a number in use.
    #[inline]
    pub fn name(&self, number: u32) -> &str {
        let bytes = &self.spellings[number as usize];
        match u64::from_le_bytes(*bytes) {
            spelling @ LONG.. => &self.long[(spelling - LONG) as usize],
            word => str::from_utf8(&bytes[..length(word)]).expect("ids are whole strings"),
        }
    }

    /// The id of a number in use and its length, if it is a short numeral. Other bytes follow it.
    #[inline]
    pub fn digits(&self, number: u32) -> Option<([u8; 8], usize)> {
        let bytes = self.spellings[number as usize];
        let word = u64::from_le_bytes(bytes);
        (numeral(word) != u32::MAX).then(|| (bytes, length(word)))
    }

    /// Forgets a vertex in use.
    pub fn release(&mut self, number: u32) {
        let id = self.name(number);
        let key = self.key(id);
        if (key.1 as usize) < self.numerals.len() {
            self.numerals[key.1 as usize] = 0;
        } else {
            self.vacate(self.probe(key, id.as_bytes()));
        }
        if let spelling @ LONG.. = u64::from_le_bytes(std::mem::take(&mut self.spellings[number as usize])) {
            self.long[(spelling - LONG) as usize] = Box::default();
            self.free_places.push((spelling - LONG) as usize);
        }
        self.retired.push(number);
    }

    /// Lets the numbers of the vertices that have left go to the next new ids.
    pub fn recycle(&mut self) {
        self.free_numbers.append(&mut self.retired);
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

    pub fn save(&self) -> NameLists {
        let (mut text, mut lengths) = (String::new(), Vec::with_capacity(self.spellings.len()));
        for name in (0..self.spellings.len() as u32).map(|number| self.name(number)) {
            text.push_str(name);
            lengths.push(name.len() as u32);
        }
        NameLists { text, lengths, free: self.free_numbers.clone(), retired: self.retired.clone() }
    }

    /// `None` if the parts do not fit together.
    pub fn restore(saved: NameLists) -> Option<Self> {
        let (mut names, mut start) = (Self::default(), 0);
        let mut free = vec![false; saved.lengths.len()];
        for &number in saved.free.iter().chain(&saved.retired) {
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
                names.add(names.key(id), id);
            }
        }
        names.free_numbers = saved.free;
        names.retired = saved.retired;
        names.watermark = names.spellings.len();
        Some(names)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;
    use crate::model::chunk::Chunk;

    #[test]
    fn a_run_gets_the_numbers_that_its_ids_would_get_one_by_one() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut names, mut plain, mut keys, mut runs) = (Names::default(), Names::default(), Keys::default(), 0);
        let number = |names: &mut Names, id: &str| names.number_of(id).unwrap_or_else(|| names.add(names.key(id), id));
        for step in 0..2000 {
            let mut chunk = Chunk::default();
            for _ in 0..step % (RUN + 1) {
                chunk.push(
                    &rng.random_range(0..9000).to_string(),
                    &rng.random_range(0..9000).to_string(),
                    Default::default(),
                );
            }
            let ends = |names: &mut Names, row: &Row| [row.source, row.target].map(|end| number(names, chunk.id(end)));
            let expected: Vec<_> = chunk.rows.iter().map(|row| ends(&mut plain, row)).collect();
            names.prepare(&chunk.text, &chunk.rows, &mut keys);
            let at_once = names.number_all(&keys, expected.len()).map(|all| all[..expected.len()].to_vec());
            runs += usize::from(at_once.is_some());
            assert!(at_once.iter().flatten().all(|[source, target]| source != target));
            let found = at_once.unwrap_or_else(|| chunk.rows.iter().map(|row| ends(&mut names, row)).collect());
            assert_eq!(found, expected);
            if step % 100 == 99 {
                for names in [&mut names, &mut plain] {
                    names.release(step as u32 / 100);
                    names.recycle();
                }
            }
        }
        assert!(runs > 1000 && names.save().text == plain.save().text);
    }

    #[test]
    fn ids_come_and_go_as_in_a_plain_map() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut names, mut model) = (Names::default(), BTreeMap::new());
        for step in 0..60_000 {
            let id =
                format!("{}{}", ["", "0", "é", "a long prefix ", "four", "1000"][step % 6], rng.random_range(0..2000));
            assert_eq!(names.number_of(&id), model.get(&id).copied());
            if let Some(number) = model.remove(&id) {
                assert_eq!(names.name(number), id);
                names.release(number);
                names.recycle();
            } else {
                model.insert(id.clone(), names.add(names.key(&id), &id));
            }
            if step % 10_000 == 9999 {
                names = Names::restore(names.save()).unwrap();
            }
        }
        assert_eq!(names.len(), model.len());
        assert!(names.spellings.len() < 6600, "numbers are reused");
    }
}
