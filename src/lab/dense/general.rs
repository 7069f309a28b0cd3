//! Every eigenvalue of a real matrix, by Francis's double-shift QR iteration.
//!
//! nalgebra's Schur form never varies its shifts, so it can stall where many eigenvalues share one modulus, as they
//! do for every regular graph. It also builds the Schur vectors, which would double the work.

use std::ops::Range;

use nalgebra::{Complex, DMatrix, Hessenberg};

/// The sweeps allowed, on average, for each eigenvalue. About two are needed.
const SWEEPS: usize = 60;
/// The reflections that are applied together to the columns far from the diagonal, to stay within the cache.
const BATCH: usize = 32;

/// The eigenvalues in no order, or `None` if the iteration ran out of sweeps.
pub(super) fn eigenvalues(matrix: DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    let (order, scale) = (matrix.nrows(), matrix.amax());
    if scale == 0.0 {
        return Some(vec![Complex::default(); order]);
    }
    let mut h = Hessenberg::new(matrix / scale).unpack_h();
    let rounding = f64::EPSILON * h.norm();
    let (mut values, mut budget, mut stalled) = (Vec::with_capacity(order), SWEEPS * (order + 10), 0);
    while values.len() < order {
        let end = order - values.len();
        // A repeated eigenvalue leaves noise below the diagonal that no shift reduces, so patience wears thin.
        let negligible = rounding * (1 + stalled / 10) as f64;
        let start = (1..end).rev().find(|&k| h[(k, k - 1)].abs() <= negligible).unwrap_or(0);
        if start > 0 {
            h[(start, start - 1)] = 0.0;
        }
        match end - start {
            1 => values.push(h[(start, start)].into()),
            2 => values.extend(corner_eigenvalues(&h, end)),
            _ => {
                budget = budget.checked_sub(1)?;
                stalled += 1;
                let mut shifts = corner_eigenvalues(&h, end);
                if stalled % 10 == 0 {
                    // An arbitrary shift, different each time, breaks the symmetry that holds the iteration in a cycle.
                    let size = h[(end - 1, end - 2)].abs() + h[(end - 2, end - 3)].abs();
                    let (sin, cos) = (stalled as f64).sin_cos();
                    let shift = Complex::new(h[(end - 1, end - 1)] + size * cos, size * sin);
                    shifts = [shift, shift.conj()];
                }
                sweep(&mut h, start..end, shifts);
                continue;
            }
        }
        stalled = 0;
    }
    Some(values.into_iter().map(|value| value * scale).collect())
}

/// The eigenvalues of the 2 × 2 diagonal block that ends before row `end`.
fn corner_eigenvalues(h: &DMatrix<f64>, end: usize) -> [Complex<f64>; 2] {
    let (i, j) = (end - 2, end - 1);
    let mean = (h[(i, i)] + h[(j, j)]) / 2.0;
    let discriminant = (h[(i, i)] - mean).powi(2) + h[(i, j)] * h[(j, i)];
    let root = discriminant.abs().sqrt();
    let offset = if discriminant < 0.0 { Complex::new(0.0, root) } else { root.into() };
    [mean + offset, mean - offset]
}

/// One implicit QR step on a diagonal block of three rows or more: a bulge enters at the top and is chased out.
fn sweep(h: &mut DMatrix<f64>, block: Range<usize>, [first, second]: [Complex<f64>; 2]) {
    let (top, end, order) = (block.start, block.end, h.nrows());
    let (corner, below) = (h[(top, top)], h[(top + 1, top)]);
    // The first column of (H − first)(H − second), from differences, which stay accurate in a cluster of eigenvalues.
    let bulge = [
        ((corner - first) * (corner - second)).re + h[(top, top + 1)] * below,
        below * ((corner - first.re) + (h[(top + 1, top + 1)] - second.re)),
        below * h[(top + 2, top + 1)],
    ];
    let h = h.as_mut_slice();
    let mut batch = Vec::with_capacity(BATCH);
    for from in (top..end - 1).step_by(BATCH) {
        let to = (from + BATCH).min(end - 1);
        let near = (to + 2).min(end);
        for k in from..to {
            let rows = k..(k + 3).min(end);
            let mut column = bulge;
            if k > top {
                column = [0.0; 3];
                column[..rows.len()].copy_from_slice(&h[(k - 1) * order..][rows.clone()]);
            }
            let Some(reflection) = Reflection::onto_first_axis(column, rows) else { continue };
            reflection.mix_rows(&mut h[k.saturating_sub(1).max(top) * order..near * order], order);
            if k > top {
                h[(k - 1) * order..][k + 1..reflection.span.end].fill(0.0);
            }
            reflection.mix_columns(h, order, top..(k + 4).min(end));
            batch.push(reflection);
        }
        for tile in h[near * order..end * order].chunks_mut(BATCH * order) {
            batch.iter().for_each(|reflection| reflection.mix_rows(tile, order));
        }
        batch.clear();
    }
}

/// The Householder reflection I − scale·w·wᵀ, with w = (1, tail), on the two or three coordinates in `span`.
struct Reflection {
    span: Range<usize>,
    scale: f64,
    tail: [f64; 2],
}

impl Reflection {
    fn onto_first_axis([x, y, z]: [f64; 3], span: Range<usize>) -> Option<Self> {
        let length = x.hypot(y).hypot(z).copysign(x);
        length.is_normal().then(|| Self { span, scale: (x + length) / length, tail: [y, z].map(|t| t / (x + length)) })
    }

    #[inline(always)]
    fn apply(&self, x: &mut f64, y: &mut f64, z: &mut f64) {
        let along = self.scale * (*x + self.tail[0] * *y + self.tail[1] * *z);
        *x -= along;
        *y -= along * self.tail[0];
        *z -= along * self.tail[1];
    }

    /// Multiplies whole columns from the left.
    fn mix_rows(&self, columns: &mut [f64], order: usize) {
        for column in columns.chunks_exact_mut(order) {
            match &mut column[self.span.clone()] {
                [x, y, z] => self.apply(x, y, z),
                [x, y] => self.apply(x, y, &mut 0.0),
                _ => {}
            }
        }
    }

    /// Multiplies the given rows from the right.
    fn mix_columns(&self, h: &mut [f64], order: usize, rows: Range<usize>) {
        let columns = h[self.span.start * order..self.span.end * order].chunks_exact_mut(order);
        let mut columns = columns.map(|column| column[rows.clone()].iter_mut());
        match (columns.next(), columns.next(), columns.next()) {
            (Some(x), Some(y), Some(z)) => x.zip(y).zip(z).for_each(|((x, y), z)| self.apply(x, y, z)),
            (Some(x), Some(y), None) => x.zip(y).for_each(|(x, y)| self.apply(x, y, &mut 0.0)),
            _ => {}
        }
    }
}
