//! Sums whose result does not depend on the order of their terms.

use bytemuck::{Pod, Zeroable};

/// A fixed-point number with 64 whole and 52 fractional bits. Adding is exact, so it is associative.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Exact {
    whole: i64,
    fraction: i64,
}

const ONE: i64 = 1 << 52;

impl Exact {
    /// Adds a term, rounded to the grid. A term that is not a number adds nothing, and a huge one saturates.
    #[inline]
    pub fn add(&mut self, term: f64) {
        let term = term.clamp(-1e18, 1e18);
        let whole = term as i64;
        self.merge(Self { whole, fraction: ((term - whole as f64) * ONE as f64) as i64 });
    }

    #[inline]
    pub fn merge(&mut self, other: Self) {
        let fraction = self.fraction + other.fraction;
        self.whole = self.whole.wrapping_add(other.whole).wrapping_add(fraction >> 52);
        self.fraction = fraction & (ONE - 1);
    }

    pub fn value(self) -> f64 {
        self.whole as f64 + self.fraction as f64 / ONE as f64
    }
}

impl From<f64> for Exact {
    fn from(term: f64) -> Self {
        let mut sum = Self::default();
        sum.add(term);
        sum
    }
}

/// Adds each term to the sum in its place.
#[inline]
pub(crate) fn add_all<T: Copy + Into<f64>>(sums: &mut [Exact], terms: &[T]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| sum.add(term.into()));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_of_terms_changes_no_bit() {
        let terms: Vec<f64> = (0..5000).map(|at| f64::from(at).sin() * 10f64.powi(at % 12 - 4)).collect();
        let (mut forward, mut backward) = (Exact::default(), Exact::default());
        terms.iter().for_each(|&term| forward.add(term));
        terms.iter().rev().for_each(|&term| backward.merge(term.into()));
        assert_eq!(forward.value().to_bits(), backward.value().to_bits());
        assert!((forward.value() - terms.iter().sum::<f64>()).abs() < 1e-5);
    }
}
