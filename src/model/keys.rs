//! Turns ids into the words by which [`Names`](crate::model::names::Names) finds them.

use std::hash::BuildHasher;
use std::ops::Range;

use crate::model::chunk::Row;
use crate::model::prefetch;

/// A short id, or another id's hash with the top bit set. Never zero. With it, its [`numeral`].
///
/// An id is short if it has up to seven bytes, and then the top byte is its length plus one. One of eight bytes is short
/// if its last byte can be told from such a length and from a hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Key(pub(super) u64, pub(super) u32);

pub(super) const LONG: u64 = 1 << 63;

/// The integers whose spelling is a short id, and so has a [`numeral`].
pub(crate) const NUMERALS: Range<i64> = 0..100_000_000;

/// The most rows whose ids are keyed at once.
pub(crate) const RUN: usize = 64;

/// The keys of a run of rows, each source before its target, laid out for vector instructions.
pub(crate) struct Keys {
    pub(super) words: [u64; 2 * RUN],
    pub(super) numerals: [u32; 2 * RUN],
}

impl Key {
    pub(super) fn of(id: &str, hasher: &impl BuildHasher) -> Self {
        let word = if is_short(id.as_bytes()) {
            short(id.bytes().rev().fold(0, |word, byte| word << 8 | u64::from(byte)), id.len() as u64)
        } else {
            hasher.hash_one(id.as_bytes()) | LONG
        };
        Self(word, numeral(word))
    }
}

#[inline(always)]
fn is_short(id: &[u8]) -> bool {
    matches!(id, [_, _, _, _, _, _, _, 9..0x80]) || id.len() < 8
}

/// The length of the short id that has this word.
#[inline(always)]
pub(super) fn length(word: u64) -> usize {
    (word >> 56).saturating_sub(1).min(8) as usize
}

/// The word of a short id, given its length and eight bytes that start with it.
#[inline(always)]
fn short(bytes: u64, length: u64) -> u64 {
    if length == 8 { bytes } else { bytes & !(u64::MAX << (8 * length % 64)) | (length + 1) << 56 }
}

/// The number that a word's id spells, if it is short and all digits without a leading zero, and otherwise `u32::MAX`.
/// Free of branches, so that it vectorises.
#[inline(always)]
pub(super) fn numeral(word: u64) -> u32 {
    let length = length(word) as u64;
    // The digits' values, first in the lowest byte, behind as many zeros as make eight.
    let digits = (word ^ 0x3030_3030_3030_3030) << (length.wrapping_mul(56) % 64);
    let strays = (digits | digits.wrapping_add(0x0606_0606_0606_0606)) & 0xF0F0_F0F0_F0F0_F0F0;
    let plain = (length > 0) & (strays == 0) & ((word & 0xFF != u64::from(b'0')) | (length == 1));
    let pairs = digits.wrapping_mul(10).wrapping_add(digits >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = pairs.wrapping_mul(100).wrapping_add(pairs >> 16) & 0x0000_FFFF_0000_FFFF;
    (fours as u32 * 10_000 + (fours >> 32) as u32) | u32::from(plain).wrapping_sub(1)
}

/// The word of one of the [`NUMERALS`]: the inverse of [`numeral`], and as free of branches.
#[inline(always)]
fn spell(value: u32) -> u64 {
    // Each step splits every lane in two. The multipliers divide by 100 and by 10, exactly for lanes this small.
    let fours = u64::from(value / 10_000) | u64::from(value % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007F_0000_007F;
    let pairs = hundreds | (fours - 100 * hundreds) << 16;
    let tens = ((pairs * 103) >> 10) & 0x000F_000F_000F_000F;
    let digits = tens | (pairs - 10 * tens) << 8;
    let leading_zeros = u64::from((digits | 1 << 56).trailing_zeros() / 8);
    short((digits | 0x3030_3030_3030_3030) >> (8 * leading_zeros), 8 - leading_zeros)
}

impl Default for Keys {
    fn default() -> Self {
        Self { words: [0; 2 * RUN], numerals: [0; 2 * RUN] }
    }
}

impl Keys {
    #[inline]
    pub fn get(&self, at: usize) -> Key {
        Key(self.words[at], self.numerals[at])
    }

    /// Takes at most [`RUN`] edges whose ends are all [`NUMERALS`].
    #[inline(always)]
    pub(super) fn fill_numerals(&mut self, edges: &[[i64; 2]]) {
        for ((word, value), &id) in self.words.iter_mut().zip(&mut self.numerals).zip(edges.as_flattened()) {
            *value = id as u32;
            *word = spell(id as u32);
        }
    }

    /// Takes at most [`RUN`] rows. Reads past an id where it can, which saves a copy of unknown length.
    #[inline(always)]
    pub(super) fn fill(&mut self, text: &str, rows: &[Row], hasher: &impl BuildHasher) {
        for (words, row) in self.words.as_chunks_mut::<2>().0.iter_mut().zip(rows) {
            // Another core has just written the rows and the text.
            prefetch(std::ptr::from_ref(row).wrapping_add(2 * RUN));
            prefetch(text.as_ptr().wrapping_add(row.source.start as usize + 2048));
            for (word, span) in words.iter_mut().zip([row.source, row.target]) {
                let (start, end) = (span.start as usize, span.end as usize);
                *word = match text.as_bytes().get(start..start + 8).and_then(<[u8]>::first_chunk) {
                    Some(bytes) if end - start < 8 || is_short(&text.as_bytes()[start..end]) => {
                        short(u64::from_le_bytes(*bytes), (end - start) as u64)
                    }
                    _ => Key::of(&text[start..end], hasher).0,
                };
            }
        }
        self.numerals.iter_mut().zip(&self.words[..2 * rows.len()]).for_each(|(value, &word)| *value = numeral(word));
    }
}

#[cfg(test)]
mod tests {
    use std::hash::RandomState;

    use super::*;
    use crate::model::chunk::Chunk;

    const DIGITS: [&str; 6] = ["0", "7", "90210", "9999999", "10000000", "99999999"];
    const OTHERS: [&str; 12] =
        ["", "007", "-1", "1:", "1/", "1.0", "1é", "123456789", "01234567", "1234567x", "1234567\u{8}", "123456é"];

    #[test]
    fn only_plain_digits_spell_a_number() {
        let spelled = |id| Key::of(id, &RandomState::new()).1;
        assert_eq!(DIGITS.map(spelled), [0, 7, 90_210, 9_999_999, 10_000_000, 99_999_999]);
        assert_eq!(OTHERS.map(spelled), [u32::MAX; 12]);
    }

    #[test]
    fn an_integer_has_the_key_of_its_spelling() {
        let hasher = RandomState::new();
        for value in
            (0..10_001).chain(NUMERALS.step_by(9973)).chain([99_999, 100_000, 1_000_000, 10_000_000, NUMERALS.end - 1])
        {
            assert_eq!(Key(spell(value as u32), value as u32), Key::of(&value.to_string(), &hasher), "{value}");
        }
    }

    #[test]
    fn an_id_has_the_same_key_in_a_run_as_alone() {
        let (mut chunk, mut keys, hasher) = (Chunk::default(), Keys::default(), RandomState::new());
        let ids = [&DIGITS[..], &OTHERS, &DIGITS].concat();
        ids.chunks(2).for_each(|ends| chunk.push(ends[0], ends[1], Default::default()));
        keys.fill(&chunk.text, &chunk.rows, &hasher);
        ids.iter().enumerate().for_each(|(at, id)| assert_eq!(keys.get(at), Key::of(id, &hasher), "{id}"));
    }
}
