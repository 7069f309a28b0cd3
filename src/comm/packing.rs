//! Shortens a table of words for the wire. Vertex numbers, labels and counts use few of their bits, and often rise.
//!
//! Each column is cut into blocks. A block is a byte and its bit-packed words, or their differences if those are narrower.

use bitpacking::{BitPacker, BitPacker4x};

const BLOCK: usize = BitPacker4x::BLOCK_LEN;

/// In a block's byte, beside the width in bits.
const DIFFERENCES: u8 = 1 << 7;

/// `None` unless that saves a quarter, which floats do not.
pub(super) fn pack(words: &[u32], columns: usize) -> Option<Vec<u8>> {
    let (packer, mut bytes, mut lasts) = (BitPacker4x::new(), Vec::new(), vec![0u32; columns]);
    let is_worth_it = |bytes: usize, words: usize| 4 * bytes < 3 * size_of::<u32>() * words;
    for (done, rows) in words.chunks(BLOCK * columns.max(1)).enumerate() {
        if done == 2 && !is_worth_it(bytes.len(), done * BLOCK * columns) {
            return None;
        }
        for (column, last) in lasts.iter_mut().enumerate() {
            let (mut plain, mut steps) = ([0; BLOCK], [0; BLOCK]);
            for ((plain, step), row) in plain.iter_mut().zip(&mut steps).zip(rows.chunks_exact(columns)) {
                *plain = row[column];
                *step = zigzag(plain.wrapping_sub(std::mem::replace(last, *plain)));
            }
            let [wide, narrow] = [&plain, &steps].map(|block| packer.num_bits(block));
            let (block, bits, flag) = if narrow < wide { (&steps, narrow, DIFFERENCES) } else { (&plain, wide, 0) };
            bytes.push(bits | flag);
            let start = bytes.len();
            bytes.resize(start + BitPacker4x::compressed_block_size(bits), 0);
            packer.compress(block, &mut bytes[start..], bits);
        }
    }
    is_worth_it(bytes.len(), words.len()).then_some(bytes)
}

/// # Panics
/// If the bytes were not packed from as many `words` in as many `columns`.
pub(super) fn unpack(mut bytes: &[u8], columns: usize, words: &mut [u32]) {
    let (packer, mut block, mut lasts) = (BitPacker4x::new(), [0; BLOCK], vec![0u32; columns]);
    for rows in words.chunks_mut(BLOCK * columns) {
        for (column, last) in lasts.iter_mut().enumerate() {
            let head = bytes[0];
            bytes = &bytes[1 + packer.decompress(&bytes[1..], &mut block, head & !DIFFERENCES)..];
            for (&word, row) in block.iter().zip(rows.chunks_exact_mut(columns)) {
                *last = if head & DIFFERENCES == 0 { word } else { last.wrapping_add(unzigzag(word)) };
                row[column] = *last;
            }
        }
    }
}

/// Moves the sign into the lowest bit, so that a small difference is a small number.
fn zigzag(difference: u32) -> u32 {
    difference << 1 ^ (difference as i32 >> 31) as u32
}

fn unzigzag(word: u32) -> u32 {
    word >> 1 ^ (word & 1).wrapping_neg()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scramble;

    #[test]
    fn tables_come_back_whole_and_noise_is_left_alone() {
        let noise = |at: u32| scramble(1, at.into()) as u32;
        for rows in [100, 128, 129, 1000, 5000] {
            let row = |at: u32| [u32::MAX - 3 * at, noise(at) % 1000, 0, noise(at), (at % 3).wrapping_sub(1)];
            let words: Vec<u32> = (0..rows).flat_map(row).collect();
            let (bytes, mut back) = (pack(&words, 5).unwrap(), vec![7; words.len()]);
            unpack(&bytes, 5, &mut back);
            assert_eq!(back, words);
            assert!(rows < 5000 || bytes.len() < 7 * rows as usize, "{} bytes", bytes.len());
            assert_eq!(pack(&Vec::from_iter((0..rows).map(noise)), 1), None);
        }
        assert_eq!(pack(&[], 2), None);
    }
}
