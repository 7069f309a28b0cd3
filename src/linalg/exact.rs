//! Sums whose result does not depend on the order of their terms.

use bytemuck::{Pod, Zeroable};

/// A fixed-point number with 116 whole and 52 fractional bits. Adding is exact, so it is associative.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Exact {
    /// Digits to the base [`BASE`]: the multiples of it, the units, and the fraction. Only the first has a sign.
    high: i64,
    whole: i64,
    fraction: i64,
}

const BASE: i64 = 1 << 52;

/// Terms are held to this size, about 2⁸³, so that no sum of 2³¹ of them can wrap.
const LARGEST: f64 = 9e24;

impl Exact {
    /// Adds a term, rounded to the grid. A term that is not a number adds nothing.
    #[inline]
    pub fn add(&mut self, term: f64) {
        let term = term.clamp(-LARGEST, LARGEST);
        let high = (term / BASE as f64) as i64;
        let rest = term - high as f64 * BASE as f64;
        let whole = rest as i64;
        self.merge(Self { high, whole, fraction: ((rest - whole as f64) * BASE as f64) as i64 });
    }

    #[inline]
    pub fn merge(&mut self, other: Self) {
        let fraction = self.fraction + other.fraction;
        let whole = self.whole + other.whole + fraction.div_euclid(BASE);
        self.high += other.high + whole.div_euclid(BASE);
        self.whole = whole.rem_euclid(BASE);
        self.fraction = fraction.rem_euclid(BASE);
    }

    pub fn value(self) -> f64 {
        let whole = i128::from(self.high) * i128::from(BASE) + i128::from(self.whole);
        whole as f64 + self.fraction as f64 / BASE as f64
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

    #[test]
    fn sums_far_beyond_64_bits_keep_their_sign_and_their_small_terms() {
        let (mut sum, huge) = (Exact::from(-0.25), 50f64.powi(12));
        (0..1000).for_each(|_| sum.add(huge));
        assert!((sum.value() / (1000.0 * huge) - 1.0).abs() < 1e-15);
        (0..1000).for_each(|_| sum.add(-huge));
        assert_eq!(sum.value(), -0.25);
    }
}
