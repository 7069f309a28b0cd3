//! The Rayleigh–Ritz check of a block: eigenvalues from the products of its last three iterates.

use nalgebra::DMatrix;

use super::outliers::{Context, Outliers, sort_out};
use super::request::Goal;
use crate::linalg::ritz;

/// The squared length that columns get at each check. It leaves the sums as much room to grow as to shrink.
const LENGTH: f64 = 1000.0;

/// The Gram products of the previous, the current and the next block, in the order pp, pc, cc, cn, nn.
pub(super) struct Products<'a> {
    pub sums: &'a [f64],
    pub width: usize,
    /// What each step has been divided by, and the steps since the columns were orthonormal.
    pub scale: f64,
    pub steps: usize,
}

pub(super) struct Check {
    pub outliers: Outliers,
    /// How fast the positive vector grows.
    pub growth: f64,
    pairs: Vec<ritz::Pair>,
    /// The Gram matrix of the newest block, and the change of basis that makes the iterate orthonormal.
    newest: DMatrix<f64>,
    whitener: DMatrix<f64>,
}

impl Check {
    pub fn of(Products { sums, width, scale, steps }: Products<'_>, context: &Context, goal: Goal) -> Self {
        let area = width * width;
        let [pp, pc, cc, cn, nn] =
            [0, 1, 2, 3, 4].map(|at| DMatrix::from_row_slice(width, width, &sums[at * area..][..area]));
        // The state is a block with the one before it, and a step takes (c, p) to (n, c).
        let (before, across, after) = (&cc + pp, cn + pc, &nn + cc);
        let mut pairs = ritz::pairs(&before, &across, &after);
        for ritz::Pair { value, .. } in &mut pairs {
            value.residual /= value.modulus().max(1e-9);
            value.re *= scale;
            value.im *= scale;
        }
        let growth = scale * (after[(0, 0)].max(0.0) / before[(0, 0)].max(1e-12)).sqrt();
        let mut outliers = sort_out(&mut pairs, growth, context);
        if matches!(goal, Goal::Largest(_)) && pairs.len() > 1 {
            pairs[1..].sort_by(|a, b| b.value.modulus().total_cmp(&a.value.modulus()));
            outliers.values[1..].sort_by(|a, b| b.modulus().total_cmp(&a.modulus()));
        }

        // The columns started orthonormal, so a column's length beyond those before it gives its rate of growth.
        let whitener = ritz::whitener(&after);
        let rate = |column: usize| match whitener.get((column, column)) {
            Some(&shrink) if shrink > 0.0 => scale * (shrink * LENGTH.sqrt()).powf(-1.0 / steps as f64),
            _ => 0.0,
        };
        outliers.bulk_edge = rate(outliers.outside());
        outliers.slowest = rate(width - 1);
        // It takes two free columns to hold a conjugate pair.
        outliers.full = outliers.outside() + 2 > width;
        Self { outliers, growth, pairs, newest: nn, whitener }
    }

    /// The change of basis to orthonormal columns.
    pub fn to_orthonormal(&self) -> Vec<f32> {
        self.whitener.transpose().iter().map(|entry| (entry * LENGTH.sqrt()) as f32).collect()
    }

    /// The change of basis to eigenvectors.
    pub fn to_eigenvectors(&self, vertices: f64) -> Vec<f32> {
        ritz::extractor(&self.pairs, &self.newest, vertices)
    }
}
