//! The Rayleigh–Ritz step: eigenpairs of an operator M within the span of a block Z, from small products alone.

use nalgebra::{Complex, DMatrix, DVector, Schur};

use crate::model::spectrum::Eigenvalue;

type Matrix = DMatrix<f64>;

/// A value whose imaginary part is below this share of its real part is one of two close real values that the
/// iteration has not yet told apart.
const NEARLY_REAL: f64 = 0.01;

/// An estimate of an eigenvalue, and its vector as a combination of the block's columns.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub value: Eigenvalue,
    /// For a conjugate pair, the real part with one value and the imaginary part with the other.
    pub combination: DVector<f64>,
}

/// An upper triangular T with Tᵀ·gram·T = I, but for zero columns where a column depends on those before it.
///
/// Being triangular, T keeps the first column's direction, which the solver relies on.
pub(crate) fn whitener(gram: &Matrix) -> Matrix {
    /// Below this share of its squared length, what is left of a column is the rounding of its `f32` entries.
    const DEPENDENT: f64 = 1e-13;
    let size = gram.nrows();
    let mut basis = Matrix::zeros(size, size);
    for column in 0..size {
        let mut vector = DVector::from_fn(size, |row, _| f64::from(row == column));
        for _ in 0..2 {
            vector -= &basis * basis.tr_mul(&(gram * &vector));
        }
        let length = vector.dot(&(gram * &vector));
        if length > DEPENDENT * gram[(column, column)] && length > 1e-13 {
            basis.set_column(column, &(vector / length.sqrt()));
        }
    }
    basis
}

/// The Ritz pairs by falling modulus, from `zz` = ZᵀZ, `zm` = ZᵀMZ and `mm` = (MZ)ᵀMZ. Residuals are absolute.
pub(crate) fn pairs(zz: &Matrix, zm: &Matrix, mm: &Matrix) -> Vec<Pair> {
    let basis = whitener(zz);
    let kept: Vec<usize> = (0..basis.ncols()).filter(|&column| basis[(column, column)] != 0.0).collect();
    let basis = basis.select_columns(&kept);
    let projected = basis.tr_mul(&(zm * &basis));
    let leak = basis.tr_mul(&(mm * &basis)) - projected.tr_mul(&projected);
    let mut pairs = Vec::new();
    for (value, vector) in eigenpairs(projected) {
        // The phase that makes the real part longest.
        let phase =
            Complex::from_polar(1.0, -vector.iter().map(|entry| entry * entry).sum::<Complex<f64>>().arg() / 2.0);
        let (real, imaginary) = (vector.map(|entry| (entry * phase).re), vector.map(|entry| (entry * phase).im));
        let residual = (real.dot(&(&leak * &real)) + imaginary.dot(&(&leak * &imaginary))).abs().sqrt();
        let combination = &basis * if value.im < 0.0 { imaginary } else { real };
        let im = if value.im.abs() < NEARLY_REAL * value.re.abs() { 0.0 } else { value.im };
        pairs.push(Pair { value: Eigenvalue { re: value.re, im, residual }, combination });
    }
    pairs.sort_by(|a, b| b.value.modulus().total_cmp(&a.value.modulus()).then(b.value.im.total_cmp(&a.value.im)));
    pairs
}

/// All eigenvalues of a small matrix, with unit vectors. None if the matrix is not finite or QR fails to converge.
fn eigenpairs(matrix: Matrix) -> Vec<(Complex<f64>, DVector<Complex<f64>>)> {
    let size = matrix.nrows();
    if size == 0 || !matrix.iter().all(|entry| entry.is_finite()) {
        return Vec::new();
    }
    let attempt = |precision: f64| Schur::try_new(matrix.clone(), precision, 100 * size);
    let Some((q, t)) = [1e-13, 1e-9, 1e-6].into_iter().find_map(attempt).map(Schur::unpack) else {
        return Vec::new();
    };
    let (mut q, mut t) = (q.map(Complex::from), t.map(Complex::from));
    // A rotation splits each 2 × 2 block of the real Schur form, which leaves T triangular.
    for low in 1..size {
        let high = low - 1;
        let (a, b, c, d) = (t[(high, high)], t[(high, low)], t[(low, high)], t[(low, low)]);
        if c.norm() == 0.0 {
            continue;
        }
        let root = ((a - d) * (a - d) / 4.0 + b * c).sqrt();
        let shift = (a - d) / 2.0 + root;
        let length = shift.norm().hypot(c.norm());
        let (cosine, sine) = (shift / length, c / length);
        for column in 0..size {
            let (x, y) = (t[(high, column)], t[(low, column)]);
            (t[(high, column)], t[(low, column)]) = (cosine.conj() * x + sine.conj() * y, cosine * y - sine * x);
        }
        for matrix in [&mut t, &mut q] {
            for row in 0..size {
                let (x, y) = (matrix[(row, high)], matrix[(row, low)]);
                (matrix[(row, high)], matrix[(row, low)]) =
                    (cosine * x + sine * y, cosine.conj() * y - sine.conj() * x);
            }
        }
        (t[(high, high)], t[(low, low)]) = ((a + d) / 2.0 + root, (a + d) / 2.0 - root);
    }
    let solve = |at: usize| {
        let (value, mut vector) = (t[(at, at)], DVector::zeros(size));
        vector[at] = Complex::from(1.0);
        for row in (0..at).rev() {
            let gap = value - t[(row, row)];
            // Within a repeated eigenvalue any vector will do, and leaving this one out keeps them independent.
            if gap.norm() > 1e-6 * value.norm() + 1e-12 {
                vector[row] =
                    (row + 1..=at).map(|column| t[(row, column)] * vector[column]).sum::<Complex<f64>>() / gap;
            }
        }
        (value, (&q * vector).normalize())
    };
    (0..size).map(solve).collect()
}

/// The row-major matrix that turns a block with Gram matrix `gram` into the pairs' vectors, of squared length `length`.
///
/// Vectors of nearly equal real values are made orthogonal. Where the first value is repeated, its vector is the
/// one nearest to the block's first column, so the others are orthogonal to that.
pub(crate) fn extractor(pairs: &[Pair], gram: &Matrix, length: f64) -> Vec<f32> {
    let size = gram.nrows();
    let close = |a: &Eigenvalue, b: &Eigenvalue, share: f64| {
        a.im == 0.0 && b.im == 0.0 && (a.re - b.re).abs() <= share * a.re.abs()
    };
    let mut vectors: Vec<DVector<f64>> = pairs.iter().map(|pair| pair.combination.clone()).collect();
    let repeated = pairs.iter().take_while(|pair| close(&pair.value, &pairs[0].value, 1e-3)).count();
    if repeated > 1 {
        let span = Matrix::from_columns(&vectors[..repeated]);
        let span = &span * whitener(&span.tr_mul(&(gram * &span)));
        let shares = span.tr_mul(&gram.column(0));
        vectors.splice(..repeated, span.column_iter().map(|column| column.into_owned()));
        vectors[shares.iamax()] = span * &shares;
        vectors.swap(0, shares.iamax());
    }
    let (mut matrix, mut images) = (vec![0.0; size * size], Vec::<DVector<f64>>::new());
    for column in 0..vectors.len() {
        let mut vector = vectors[column].clone();
        for earlier in (0..column).filter(|&earlier| close(&pairs[earlier].value, &pairs[column].value, 0.02)) {
            vector -= &vectors[earlier] * images[earlier].dot(&vector);
        }
        let squared = vector.dot(&(gram * &vector));
        // The largest coefficient is made positive, so that signs do not hang on the last bit of a small one.
        vector *= if squared > 1e-20 { vector[vector.iamax()].signum() / squared.sqrt() } else { 0.0 };
        for row in 0..size {
            matrix[row * size + column] = (vector[row] * length.sqrt()) as f32;
        }
        images.push(gram * &vector);
        vectors[column] = vector;
    }
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scramble;

    #[test]
    fn eigenpairs_of_random_matrices_satisfy_their_equation() {
        for size in [1, 2, 3, 7, 16, 33] {
            let matrix =
                Matrix::from_fn(size, size, |i, j| scramble(5, (i * 99 + j) as u64) as f64 / 2f64.powi(63) - 1.0);
            let found = eigenpairs(matrix.clone());
            assert_eq!(found.len(), size);
            assert!((found.iter().map(|(value, _)| value.re).sum::<f64>() - matrix.trace()).abs() < 1e-9);
            for (value, vector) in found {
                assert!((matrix.map(Complex::from) * &vector - &vector * value).norm() < 1e-8);
            }
        }
    }

    #[test]
    fn the_whitener_drops_a_dependent_column() {
        let block = Matrix::from_row_slice(3, 3, &[1.0, 2.0, 0.0, 2.0, 4.0, 1.0, 3.0, 6.0, 5.0]);
        let white = &block * whitener(&block.tr_mul(&block));
        let expected = Matrix::from_diagonal(&DVector::from_vec(vec![1.0, 0.0, 1.0]));
        assert!((white.tr_mul(&white) - expected).norm() < 1e-12);
    }
}
