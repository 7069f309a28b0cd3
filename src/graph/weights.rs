//! The scales on which the stages read weights. Multiplying all weights by a constant changes none of them.

/// The classes that unequal weights are sorted into.
pub(crate) const WEIGHT_CLASSES: usize = 6;

/// The operator holds weights to this many times the typical one. A walk on a heavier edge would amplify the rounding
/// of `f32` more than itself.
const HEAVIEST: f64 = 50.0;

/// Sorts edges into classes by weight. Each class has affinities of its own, so beliefs learn what a weight means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WeightClasses {
    /// A weight near the top decile, which every weight is divided by.
    pub typical: f64,
    /// The mean and the standard deviation of the weights' logarithms.
    pub centre: f64,
    pub spread: f64,
}

impl Default for WeightClasses {
    fn default() -> Self {
        Self { typical: 1.0, centre: 0.0, spread: 0.0 }
    }
}

impl WeightClasses {
    pub fn count(&self) -> usize {
        if self.spread > 1e-3 { WEIGHT_CLASSES } else { 1 }
    }

    /// Those of the same weights, each times a factor.
    pub fn scaled(self, factor: f64) -> Self {
        Self { typical: self.typical * factor, centre: self.centre + libm::log(factor), ..self }
    }

    /// A weight over the typical one, as the operator takes it.
    pub fn relative(&self, weight: f32) -> f32 {
        (f64::from(weight) / self.typical).clamp(1e-9, HEAVIEST) as f32
    }

    /// Whether [`relative`](Self::relative) makes a weight lighter than it is.
    pub fn clamps(&self, weight: f32) -> bool {
        f64::from(weight) > HEAVIEST * self.typical
    }

    /// The class of a weight. Classes are half a standard deviation wide.
    #[inline]
    pub fn of(&self, weight: f32) -> usize {
        if self.count() == 1 {
            return 0;
        }
        ((2.0 * (f64::from(weight).ln() - self.centre) / self.spread + 3.001) as usize).min(WEIGHT_CLASSES - 1)
    }
}

/// The weight that counts as 1 where weights must be integers, so that their sums do not depend on the order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Quantum {
    /// The reciprocal of that weight.
    pub scale: f64,
}

impl Quantum {
    /// That of an unweighted graph.
    pub const ONE: Self = Self { scale: 1.0 };

    /// Counts every edge as 1, whatever it weighs.
    pub const EDGES: Self = Self { scale: 0.0 };

    /// Resolves a typical weight to three digits.
    pub fn of(classes: &WeightClasses) -> Self {
        Self { scale: 4096.0 / classes.typical }
    }

    /// A weight in quanta, which is zero only if the weight is.
    #[inline(always)]
    pub fn count(&self, weight: f32) -> u32 {
        ((f64::from(weight) * self.scale + 0.5) as u32).max(u32::from(weight > 0.0))
    }
}
