//! Products of tall blocks with each other and with small matrices. Each costs O(rows · width²).

use std::sync::{Mutex, PoisonError};

use bytemuck::cast;

use crate::comm::stealing::share_out;
use crate::graph::csr::{Csr, Segment};
use crate::linalg::block::Block;
use crate::linalg::exact::{Exact, add_all};
use crate::linalg::half::Scalar;
use crate::linalg::lanes::{self, LANES};
use crate::linalg::times;
use crate::model::{claim, prefetch};

/// The rows that are widened at a time. Their products must be exact, since a residual is the square root of a
/// difference of them.
const TILE: usize = 64;

/// For each `(i, j)` of `pairs` in turn, this worker's share of `blocks[i]ᵀ · blocks[j]`, row-major.
pub(crate) fn products<E: Scalar>(rows: &Csr, blocks: [&Block<E>; 2], pairs: &[(usize, usize)]) -> Vec<Exact> {
    let width = blocks[0].width();
    let sums = Mutex::new(vec![Exact::default(); pairs.len() * width * width]);
    let add = |terms: &[f64]| {
        add_all(&mut sums.lock().unwrap_or_else(PoisonError::into_inner), terms);
    };
    let work = |segments: &mut [&Segment]| with_width!(width, W, products_at::<W, E>(segments, blocks, pairs, add));
    share_out(&mut Vec::from_iter(&rows.segments), rows.len(), work);
    sums.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Hands `add` the products of each segment.
#[inline(always)]
fn products_at<const W: usize, E: Scalar>(
    segments: &[&Segment],
    blocks: [&Block<E>; 2],
    pairs: &[(usize, usize)],
    add: impl Fn(&[f64]),
) {
    let mut partial = vec![[0.0; W]; pairs.len() * W];
    let mut tiles = [(); 2].map(|()| vec![[E::Product::default(); W]; TILE]);
    for segment in segments {
        partial.as_flattened_mut().fill(0.0);
        for start in segment.rows.clone().step_by(TILE) {
            let height = TILE.min(segment.rows.end - start);
            for (tile, block) in tiles.iter_mut().zip(blocks) {
                let narrow = &block[start * W..(start + height) * W];
                tile.as_flattened_mut().iter_mut().zip(narrow).for_each(|(to, &from)| *to = from.get().into());
            }
            // The next tiles arrive while these are multiplied.
            let mut later = (0..TILE * W).step_by(E::LINE).map(|at| (start + TILE) * W + at);
            let mut fetch = || {
                for at in later.by_ref().take(16) {
                    blocks.iter().for_each(|block| prefetch(block.as_ptr().wrapping_add(at)));
                }
            };
            for (&(left, right), product) in pairs.iter().zip(partial.chunks_exact_mut(W)) {
                let (symmetric, left, right) = (left == right, &tiles[left][..height], &tiles[right][..height]);
                match W {
                    1 => accumulate::<W, 1, E>(left, right, symmetric, product, &mut fetch),
                    2 => accumulate::<W, 2, E>(left, right, symmetric, product, &mut fetch),
                    4 => accumulate::<W, 4, E>(left, right, symmetric, product, &mut fetch),
                    _ => accumulate::<W, 8, E>(left, right, symmetric, product, &mut fetch),
                }
            }
        }
        for (_, product) in pairs.iter().zip(partial.chunks_exact_mut(W)).filter(|((left, right), _)| left == right) {
            (0..W).for_each(|i| (0..i).for_each(|j| product[i][j] = product[j][i]));
        }
        add(partial.as_flattened());
    }
}

/// product += leftᵀ · right, in patches of P × P that stay in registers, and with none below the diagonal if it is
/// symmetric. Before each patch, it has some lines of memory fetched.
#[inline(always)]
fn accumulate<const W: usize, const P: usize, E: Scalar>(
    left: &[[E::Product; W]],
    right: &[[E::Product; W]],
    symmetric: bool,
    product: &mut [[f64; W]],
    fetch: &mut impl FnMut(),
) {
    for top in 0..W / P {
        for side in if symmetric { top } else { 0 }..W / P {
            fetch();
            let mut patch = [[E::Product::default(); P]; P];
            for (left, right) in left.iter().zip(right) {
                let (left, right): ([_; P], [_; P]) = (left.as_chunks().0[top], right.as_chunks().0[side]);
                for i in 0..P {
                    for j in 0..P {
                        patch[i][j] += left[i] * right[j];
                    }
                }
            }
            for i in 0..P {
                let sums: &mut [f64; P] = &mut product[top * P + i].as_chunks_mut().0[side];
                for j in 0..P {
                    sums[j] += patch[i][j].into();
                }
            }
        }
    }
}

/// Multiplies each row by a row-major square matrix, and by a factor.
pub(crate) fn transform<E: Scalar>(block: &mut Block<E>, matrix: &[f32], factor: f32) {
    let (height, width) = (block.height(), block.width());
    let mut jobs: Vec<&mut [E]> = block.chunks_mut(width.max(1) * 1024).collect();
    share_out(&mut jobs, height, |jobs| {
        jobs.iter_mut().for_each(|entries| E::edit(entries, |entries| transform_rows(entries, width, matrix, factor)))
    });
}

fn transform_rows(entries: &mut [f32], width: usize, matrix: &[f32], factor: f32) {
    if (2..=LANES).contains(&width) {
        return with_width!(width, [2, 4, 8, 16], W, transform_narrow::<W>(entries, matrix, factor));
    }
    with_width!(width, [1, 32, 64, 128, 256], W, {
        let matrix = &matrix.as_chunks::<W>().0[..W];
        for row in entries.as_chunks_mut::<W>().0 {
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
                claim(vector.as_ptr().wrapping_add(64 * LANES));
                *vector = cast(lanes::times::<_, W>(lanes, cast(*vector), &cast(diagonals)));
            }
        );
    }
    rest.copy_from_slice(&last[0][..rest.len()]);
}

/// For each column, this worker's share of the sum of `term(entry, degree)`.
pub(crate) fn column_sums<E: Scalar>(rows: &Csr, block: &Block<E>, term: impl Fn(f64, f64) -> f64) -> Vec<Exact> {
    let width = block.width();
    let (mut sums, mut partial) = (vec![Exact::default(); width], vec![0.0; width]);
    for segment in &rows.segments {
        partial.fill(0.0);
        for (row, arcs) in rows.of(segment) {
            let degree = f64::from(rows.strength(arcs));
            partial.iter_mut().zip(block.row(row)).for_each(|(sum, &entry)| *sum += term(entry.get().into(), degree));
        }
        add_all(&mut sums, &partial);
    }
    sums
}
