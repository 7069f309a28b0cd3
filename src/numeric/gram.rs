//! Products of tall blocks with each other and with small matrices. Each costs O(rows · width²).

use std::ops::Range;

use bytemuck::cast;

use super::block::Block;
use super::exact::{Exact, add_all};
use super::lanes::{self, LANES};
use crate::graph::rows::Rows;

/// Rows that are widened to `f64` at a time. The products must be taken in `f64`, since a residual is the square
/// root of a difference of them.
const TILE: usize = 64;

/// For each part, and each `(i, j)` of `pairs` in turn, this worker's share of `blocks[i]ᵀ · blocks[j]`, row-major.
pub(crate) fn products(rows: &Rows, blocks: [&Block; 2], pairs: &[(usize, usize)]) -> Vec<Exact> {
    with_width!(blocks[0].width(), W, products_at::<W>(rows, blocks, pairs))
}

#[inline(always)]
fn products_at<const W: usize>(rows: &Rows, blocks: [&Block; 2], pairs: &[(usize, usize)]) -> Vec<Exact> {
    let size = pairs.len() * W * W;
    let mut sums = vec![Exact::default(); rows.parts * size];
    let mut partial = vec![[0.0; W]; pairs.len() * W];
    let mut tiles = [vec![[0.0; W]; TILE], vec![[0.0; W]; TILE]];
    for segment in &rows.segments {
        partial.as_flattened_mut().fill(0.0);
        for start in segment.rows.clone().step_by(TILE) {
            let height = TILE.min(segment.rows.end - start);
            for (tile, block) in tiles.iter_mut().zip(blocks) {
                let narrow = &block[start * W..(start + height) * W];
                tile.as_flattened_mut().iter_mut().zip(narrow).for_each(|(to, &from)| *to = f64::from(from));
            }
            for (&(left, right), product) in pairs.iter().zip(partial.chunks_exact_mut(W)) {
                let (left, right) = (&tiles[left][..height], &tiles[right][..height]);
                match W {
                    1 => accumulate::<W, 1, 1>(left, right, product),
                    2 => accumulate::<W, 2, 2>(left, right, product),
                    4 => accumulate::<W, 4, 4>(left, right, product),
                    8 => accumulate::<W, 8, 8>(left, right, product),
                    _ => accumulate::<W, 4, 16>(left, right, product),
                }
            }
        }
        add_all(&mut sums[segment.part * size..], partial.as_flattened());
    }
    sums
}

/// product += leftᵀ · right, in patches of I × J that stay in registers.
#[inline(always)]
fn accumulate<const W: usize, const I: usize, const J: usize>(
    left: &[[f64; W]],
    right: &[[f64; W]],
    product: &mut [[f64; W]],
) {
    for top in 0..W / I {
        for side in 0..W / J {
            let mut patch: [[f64; J]; I] = std::array::from_fn(|i| product[top * I + i].as_chunks().0[side]);
            for (left, right) in left.iter().zip(right) {
                let (left, right): ([f64; I], [f64; J]) = (left.as_chunks().0[top], right.as_chunks().0[side]);
                for i in 0..I {
                    for j in 0..J {
                        patch[i][j] += left[i] * right[j];
                    }
                }
            }
            for i in 0..I {
                product[top * I + i].as_chunks_mut().0[side] = patch[i];
            }
        }
    }
}

/// Replaces each of the rows by itself times `factor` times a row-major square matrix.
pub(crate) fn transform_range(block: &mut Block, rows: Range<usize>, matrix: &[f32], factor: f32) {
    if (2..=LANES).contains(&block.width()) {
        return with_width!(
            block.width(),
            [2, 4, 8, 16],
            W,
            transform_narrow::<W>(&mut block[rows.start * W..rows.end * W], matrix, factor)
        );
    }
    with_width!(block.width(), [1, 32, 64, 128, 256], W, {
        let matrix = &matrix.as_chunks::<W>().0[..W];
        for row in &mut block.rows_mut::<W>()[rows.clone()] {
            let mut sum = times(row, matrix);
            sum.iter_mut().for_each(|entry| *entry *= factor);
            *row = sum;
        }
    });
}

/// Rows that are narrower than a vector go through it several at a time.
fn transform_narrow<const W: usize>(entries: &mut [f32], matrix: &[f32], factor: f32) {
    let diagonals = lanes::diagonals::<W>(matrix).map(|diagonal| diagonal.map(|entry| entry * factor));
    let ((whole, rest), mut last) = (entries.as_chunks_mut::<LANES>(), [[0.0; LANES]]);
    last[0][..rest.len()].copy_from_slice(rest);
    for vectors in [whole, &mut last] {
        with_lanes!(
            lanes,
            for vector in vectors.iter_mut() {
                *vector = cast(lanes::times::<_, W>(lanes, cast(*vector), &cast(diagonals)));
            }
        );
    }
    rest.copy_from_slice(&last[0][..rest.len()]);
}

/// A row times a square matrix.
#[inline(always)]
pub(crate) fn times<const W: usize>(row: &[f32; W], matrix: &[[f32; W]]) -> [f32; W] {
    let mut sum = [0.0; W];
    for (&entry, line) in row.iter().zip(matrix) {
        for lane in 0..W {
            sum[lane] += entry * line[lane];
        }
    }
    sum
}

/// For each part and column, this worker's share of the sum of `term(entry, degree)`.
pub(crate) fn column_sums(rows: &Rows, block: &Block, term: impl Fn(f64, f64) -> f64) -> Vec<Exact> {
    let width = block.width();
    let (mut sums, mut partial) = (vec![Exact::default(); rows.parts * width], vec![0.0; width]);
    for segment in &rows.segments {
        partial.fill(0.0);
        for (row, arcs) in rows.of(segment) {
            let degree = f64::from(rows.strength(arcs));
            partial.iter_mut().zip(block.row(row)).for_each(|(sum, &entry)| *sum += term(entry.into(), degree));
        }
        add_all(&mut sums[segment.part * width..], &partial);
    }
    sums
}
