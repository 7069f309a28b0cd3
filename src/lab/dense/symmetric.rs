//! Every eigenvalue of a symmetric matrix.

use nalgebra::{DMatrix, SymmetricTridiagonal};

/// Halvings that take an interval of the matrix's size below rounding error.
const BISECTIONS: usize = 56;

/// The eigenvalues in rising order.
///
/// Bisection on the tridiagonal form takes a fixed number of steps, and spends nothing on eigenvectors, which
/// nalgebra's bounded solver always computes.
pub(crate) fn symmetric_eigenvalues(matrix: DMatrix<f64>) -> Vec<f64> {
    let (order, scale) = (matrix.nrows(), matrix.amax());
    if scale == 0.0 {
        return vec![0.0; order];
    }
    let (diagonal, beside) = SymmetricTridiagonal::new(matrix / scale).unpack_tridiagonal();
    let couplings: Vec<f64> = std::iter::once(0.0).chain(beside.iter().map(|entry| entry * entry)).collect();
    let mut reach = diagonal.amax() + 2.0 * beside.amax();
    // All guesses advance together, so that their divisions overlap.
    let mut guesses = vec![0.0; order];
    for _ in 0..BISECTIONS {
        // The negative pivots of T − guess·I number the eigenvalues below the guess.
        let (mut pivots, mut below) = (vec![1.0; order], vec![0; order]);
        for (entry, coupling) in diagonal.iter().zip(&couplings) {
            for ((pivot, below), guess) in pivots.iter_mut().zip(&mut below).zip(&guesses) {
                let next: f64 = entry - guess - coupling / *pivot;
                *pivot = if next.abs() < 1e-150 { -1e-150 } else { next };
                *below += usize::from(*pivot < 0.0);
            }
        }
        reach /= 2.0;
        for (rank, (guess, below)) in guesses.iter_mut().zip(below).enumerate() {
            *guess += if below > rank { -reach } else { reach };
        }
    }
    guesses.iter().map(|guess| guess * scale).collect()
}
