//! Belief propagation under the general block model, with a number for every group on every arc.

use crate::beliefs::affinity::{Affinity, degree_band};
use crate::beliefs::rule::{Guess, NO_GUESS, Rule};
use crate::linalg::argmax;

use crate::linalg::ratios::{decode, encode, zip};
use crate::linalg::times;

/// The least belief. It keeps later products clear of denormal numbers, which some processors handle very slowly.
pub(crate) const FLOOR: f32 = 1e-12;

/// Adds by halves, which vectorises where a running sum does not.
#[inline(always)]
fn total<const Q: usize>(mut terms: [f32; Q]) -> f32 {
    let mut half = Q / 2;
    while half > 0 {
        for lane in 0..half {
            terms[lane] += terms[lane + half];
        }
        half /= 2;
    }
    terms[0]
}

/// A belief without the evidence of one arc, as probabilities.
#[inline(always)]
fn cavity<const Q: usize>(belief: &[f32; Q], evidence: &[i16; Q]) -> [f32; Q] {
    let weights = zip(*belief, decode(evidence), |belief, evidence| belief / evidence);
    zip(weights, [total(weights).recip(); Q], |weight, scale| weight * scale)
}

/// The prior times all the evidence, as probabilities.
#[inline(always)]
pub(crate) fn posterior<const Q: usize>(prior: &[f32; Q], evidence: &[[i16; Q]]) -> [f32; Q] {
    /// So many factors within 2^±16 cannot leave the range of `f64`.
    const SAFE: usize = 48;
    let multiply = |product: &mut [f64; Q], run: &[[i16; Q]]| {
        for ratios in run.iter().map(decode) {
            for lane in 0..Q {
                product[lane] *= f64::from(ratios[lane]);
            }
        }
    };
    let mut product = prior.map(f64::from);
    if evidence.len() <= SAFE {
        multiply(&mut product, evidence);
    } else {
        let mut exponents = prior.map(|prior| if prior > 0.0 { 0 } else { i64::MIN / 2 });
        for run in evidence.chunks(SAFE) {
            multiply(&mut product, run);
            for lane in 0..Q {
                let exponent = (product[lane].to_bits() >> 52) as i64 - 1023;
                exponents[lane] += exponent;
                product[lane] = f64::from_bits(product[lane].to_bits().wrapping_sub((exponent << 52) as u64));
            }
        }
        let top = exponents[argmax(&exponents)];
        for lane in 0..Q {
            product[lane] *= f64::from_bits(((1023 + (exponents[lane] - top).max(-500)) as u64) << 52);
        }
    }
    let (scale, mut belief) = (product.iter().sum::<f64>().recip(), [0.0; Q]);
    for lane in 0..Q {
        let chance = product[lane] * scale;
        belief[lane] = if chance > FLOOR.into() { chance as f32 } else { FLOOR };
    }
    belief
}

/// Whether evidence is no more than rounding.
#[inline(always)]
fn is_neutral(evidence: &[i16]) -> bool {
    evidence.iter().all(|code| code.unsigned_abs() < 4)
}

/// The likeliest group, or none if no arc says anything.
#[inline(always)]
pub(crate) fn best_guess(belief: &[f32], evidence: &[i16]) -> Guess {
    let best = argmax(belief);
    if is_neutral(evidence) { NO_GUESS } else { (best as u16, belief[best]) }
}

/// The rule for single vertices.
pub(crate) struct GeneralRule<'a, const Q: usize> {
    groups: usize,
    priors: &'a [[f32; Q]],
    matrices: &'a [[[f32; Q]; Q]],
    /// The balancing field per arc.
    field: [f32; Q],
    belief: [f32; Q],
}

impl<'a, const Q: usize> GeneralRule<'a, Q> {
    #[inline(always)]
    pub fn new(model: &'a Affinity) -> Self {
        let priors = model.priors.as_chunks().0;
        Self {
            groups: model.groups,
            priors,
            matrices: model.matrices.as_chunks().0.as_chunks().0,
            field: [0.0; Q],
            belief: priors[0],
        }
    }
}

impl<const Q: usize> Rule for GeneralRule<'_, Q> {
    const STRIDE: usize = Q;

    fn assume(&mut self, (group, chance): Guess) {
        self.belief = [((1.0 - chance) / (Q - 1) as f32).max(FLOOR); Q];
        self.belief[usize::from(group)] = chance;
    }

    fn set_field(&mut self, shifts: &[f32]) {
        let shifts =
            std::array::from_fn(|group| shifts.get(group).map_or(0.0, |shift| shift / self.matrices.len() as f32));
        self.field = self.matrices.iter().fold([0.0; Q], |sum, matrix| zip(sum, times(&shifts, matrix), |a, b| a + b));
    }

    #[inline]
    fn weigh(&mut self, evidence: &[i16]) -> Guess {
        // The field acts on all arcs with evidence but one, which keeps a tree that stands alone exactly neutral.
        let arcs = evidence.as_chunks::<Q>().0;
        let informed = arcs.iter().filter(|arc| !is_neutral(&arc[..])).count().saturating_sub(1) as f32;
        let prior = zip(self.priors[degree_band(arcs.len())], self.field, |prior, field| {
            // A rational form of exp(−x), which stays above zero and finite.
            let x = (informed * field).clamp(-1e4, 1e4);
            prior * (1.0 + (-x).max(0.0)) / (1.0 + x.max(0.0))
        });
        self.belief = posterior(&prior, arcs);
        best_guess(&self.belief[..self.groups], evidence)
    }

    #[inline]
    fn chance(&self, group: u16) -> f32 {
        self.belief[usize::from(group)]
    }

    #[inline]
    fn message(&self, incoming: &[i16], class: usize, outgoing: &mut [i16]) {
        let cavity = cavity(&self.belief, &incoming.as_chunks().0[0]);
        outgoing.copy_from_slice(&encode(times(&cavity, &self.matrices[class])));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn evidence_keeps_three_digits_and_zero_is_neutral() {
        assert_eq!(encode([1.0, 1.0]), [0, 0]);
        for ratio in [1e-4, 0.3, 0.999, 1.7, 4e4] {
            assert!((decode(&encode([ratio]))[0] / ratio - 1.0).abs() < 3e-4);
        }
    }

    #[test]
    fn a_hub_weighs_late_evidence_as_much_as_early() {
        let (first, second) = (encode([4.0, 0.25, 1.0, 1.0]), encode([0.25, 4.0, 1.0, 1.0]));
        let evidence = [vec![first; 5000], vec![second; 5001]].concat();
        let belief = posterior(&[0.5, 0.5, 0.0, 0.0], &evidence);
        assert!((belief[1] - 16.0 / 17.0).abs() < 1e-6, "{belief:?}");
    }
}
