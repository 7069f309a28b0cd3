//! Decides which eigenvalues of B stand outside the bulk, and so speak for communities.

use serde::{Deserialize, Serialize};

use crate::linalg::ritz::Pair;
use crate::model::spectrum::Eigenvalue;

/// An estimate with a larger relative residual may be an artefact of a block that has not settled.
const CREDIBLE: f64 = 0.35;

/// A handful of cycles that happen to meet give real eigenvalues up to about this, in a graph that is nearly a forest.
const FEW_CYCLES: f64 = 1.35;

/// What grows this many times as fast as the bulk's radius is no part of the bulk, however frayed that is.
const BEYOND_DOUBT: f64 = 1.2;

/// How far beyond the bulk's radius, as a share of it, a positive eigenvalue must lie in a graph of this size.
///
/// The bulk of a finite random graph frays by about n^(−1/4).
pub(crate) fn margin(vertices: f64) -> f64 {
    (0.8 / vertices.sqrt().sqrt()).min(0.12)
}

/// The spectrum of one graph, as far as a block has found it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outliers {
    /// The leading eigenvalue, the real ones outside the bulk by falling modulus, and then the rest.
    pub values: Vec<Eigenvalue>,
    /// How many of `values` are the leading one and the real ones outside the bulk. Zero without a cycle.
    pub count: usize,
    /// How many complex ones lie outside the bulk. A block model has none; hubs and cliques make them.
    pub strays: usize,
    pub bulk_radius: f64,
    /// The growth of the first column that lies inside the bulk, which estimates where the bulk ends.
    pub bulk_edge: f64,
    /// The growth of the block's last column.
    pub slowest: f64,
    /// Whether the block may have been too narrow to hold everything outside the bulk.
    pub full: bool,
    /// The largest relative residual among the values that were waited for.
    pub residual: f64,
}

/// What is known of a graph beside its Ritz pairs.
pub(crate) struct Context {
    pub vertices: f64,
    /// The bulk's radius, where that is not the root of the leading eigenvalue.
    pub bulk_radius: Option<f64>,
    /// How many positive and negative ones counted at the last solve, the leading one included. So many keep their
    /// place at a smaller margin, or the count would flicker.
    pub held: [usize; 2],
}

/// Brings the pairs, which come by falling modulus, into the order of [`Outliers::values`]. `growth` is that of the
/// positive vector, which stands for the leading eigenvalue while no Ritz value is credible as that.
pub(crate) fn sort_out(pairs: &mut [Pair], growth: f64, context: &Context) -> Outliers {
    let credible = |value: &Eigenvalue| value.residual < CREDIBLE;
    let leads = |pair: &Pair| pair.value.im == 0.0 && pair.value.re > 0.8 * growth && credible(&pair.value);
    let leading = match pairs.iter().position(leads) {
        Some(at) => {
            pairs[..=at].rotate_right(1);
            pairs[0].value
        }
        None => Eigenvalue { re: growth, im: 0.0, residual: 1.0 },
    };
    let bulk_radius = context.bulk_radius.unwrap_or(leading.re.sqrt());
    let (mut count, mut sides, mut strays) = (1, [1, 0], 0);
    for at in 1..pairs.len() {
        let value = pairs[at].value;
        let side = usize::from(value.re < 0.0);
        let mut margin = margin(context.vertices) * if sides[side] < context.held[side] { 0.4 } else { 1.0 };
        if sides[side] > 1 - side {
            // With structure on this side beyond doubt, the margin need only clear the bulk, which is sharper when dense.
            margin *= (3.5 * bulk_radius / leading.re).clamp(0.5, 1.0);
        } else if value.re < 0.0 {
            // Two hubs that share neighbours make a negative eigenvalue, so noise reaches further on that side.
            margin *= 2.0;
        }
        let floor = if context.bulk_radius.is_none() { FEW_CYCLES } else { 0.0 };
        // Nothing can pass the leading eigenvalue. What does is rounding that a heavy edge has amplified.
        let spurious = context.bulk_radius.is_some() && value.modulus() > 1.05 * leading.re;
        if value.modulus() <= (bulk_radius * (1.0 + margin)).max(floor) || !credible(&value) || spurious {
            continue;
        }
        if value.im == 0.0 {
            pairs[count..=at].rotate_right(1);
            count += 1;
            sides[side] += 1;
        } else {
            strays += 1;
        }
    }
    let mut values: Vec<Eigenvalue> = std::iter::once(leading).chain(pairs.iter().skip(1).map(|p| p.value)).collect();
    values.truncate(pairs.len().max(1));
    let residual = values[..count].iter().map(|value| value.residual).fold(0.0, f64::max);
    Outliers { values, count, strays, bulk_radius, bulk_edge: 0.0, slowest: 0.0, full: false, residual }
}

impl Outliers {
    /// The values outside the bulk, complex ones too.
    pub fn outside(&self) -> usize {
        self.count + self.strays
    }

    /// Whether the eigenvalues outside the bulk speak mainly for groups that hold together. A bipartite graph's come
    /// in pairs of opposite sign, and there the positive ones group the vertices of both sides together.
    pub fn is_assortative(&self) -> bool {
        let strongest =
            |sign: f64| self.values[..self.count].iter().skip(1).map(|value| sign * value.re).fold(0.0, f64::max);
        strongest(1.0) >= strongest(-1.0) || self.is_bipartite() && strongest(1.0) > 0.0
    }

    /// Whether a value beyond the bulk is not credible yet, and may be about to become so.
    pub fn is_rising(&self) -> bool {
        let rises =
            |value: &Eigenvalue| value.residual < 1.0 && value.im == 0.0 && value.re > BEYOND_DOUBT * self.bulk_radius;
        self.values[self.count..].iter().any(rises)
    }

    /// Whether the free columns hold the first sign of a further eigenvector.
    ///
    /// The bulk turns a vector at every step, so its estimates stay near zero, on all sides alike. An eigenvector pulls
    /// one of them along the real axis, by its share of the vector, long before it outweighs the rest.
    pub fn has_faint_outlier(&self) -> bool {
        let free = &self.values[self.count..];
        let pulls = |sign: f64| {
            let reach = |along: bool| {
                let values = free.iter().filter(|value| (value.im == 0.0 && sign * value.re > 0.0) == along);
                values.map(Eigenvalue::modulus).fold(0.0, f64::max)
            };
            reach(true) > (0.08 * self.bulk_radius).max(2.0 * reach(false))
        };
        !self.full && self.strays == 0 && (pulls(1.0) || pulls(-1.0))
    }

    /// Whether even the block's last column grows faster than the bulk, so that more lies outside than it holds.
    pub fn is_crowded(&self) -> bool {
        self.full || self.slowest > BEYOND_DOUBT * self.bulk_radius
    }

    /// Whether more complex eigenvalues lie outside the bulk than the one pair that a single hub makes. A block model has
    /// none.
    pub fn has_hubs(&self) -> bool {
        self.strays > 2
    }

    /// Whether nearly all edges run between two sides, so that each eigenvalue has its negative beside it.
    pub fn is_bipartite(&self) -> bool {
        self.values[..self.count].iter().any(|value| value.re < -0.95 * self.values[0].re)
    }

    /// The places of the leading eigenvalue and the positive ones outside the bulk.
    pub fn positive(&self) -> Vec<usize> {
        (0..self.count).filter(|&at| self.values[at].re > 0.0).collect()
    }
}
