//! What the two forms of belief propagation share: a vertex's standing, and the rule that updates it.

use serde::{Deserialize, Serialize};

use crate::beliefs::affinity::Affinity;
use crate::beliefs::planted::Planted;

/// The group of a vertex for which nothing speaks.
pub(crate) const NO_GROUP: u16 = u16::MAX;

/// A vertex keeps its group until another leads by this much probability, so a borderline one does not flicker.
const STICKINESS: f32 = 0.05;

/// A vertex tells its neighbours once its likeliest group's probability has moved by this much.
const NEWSWORTHY: f32 = 0.04;

/// The classes that unequal weights are sorted into.
pub(crate) const WEIGHT_CLASSES: usize = 6;

/// A group and its probability.
pub(crate) type Guess = (u16, f32);

pub(crate) const NO_GUESS: Guess = (NO_GROUP, 0.0);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Member {
    pub group: u16,
    /// The group in the last report, numbered as groups were then.
    pub reported: u16,
    /// The changes to its arcs since the last solve.
    pub changes: u16,
    /// The probability of `group`, or below zero where the method has none.
    pub confidence: f32,
    /// The best guess as the neighbours last heard it.
    pub told: Guess,
}

impl Default for Member {
    fn default() -> Self {
        Self { group: NO_GROUP, reported: NO_GROUP, changes: 0, confidence: -1.0, told: NO_GUESS }
    }
}

impl Member {
    /// Takes on a new belief, given its best guess and the probability of any group.
    #[inline]
    pub fn believe(&mut self, best: Guess, chance: impl FnOnce(u16) -> f32) {
        let current = if self.group == best.0 || self.group == NO_GROUP { -1.0 } else { chance(self.group) };
        let stays = best.0 != NO_GROUP && current + STICKINESS > best.1;
        (self.group, self.confidence) = if stays { (self.group, current) } else { best };
    }

    /// Takes a belief as what the neighbours know. Without `effort` the group stays as it is.
    #[inline]
    pub fn conclude(&mut self, best: Guess, chance: impl FnOnce(u16) -> f32, effort: bool) {
        self.told = best;
        if effort {
            self.believe(best, chance);
        } else if self.group != NO_GROUP {
            self.confidence = chance(self.group);
        }
    }

    /// Whether the neighbours should hear of this best guess.
    #[inline]
    pub fn has_news(&self, best: Guess, chance: impl FnOnce(u16) -> f32) -> bool {
        match (self.told.0, best.0) {
            (NO_GROUP, _) | (_, NO_GROUP) => self.told.0 != best.0,
            (told, _) => (self.told.1 - chance(told)).abs().max((self.told.1 - best.1).abs()) > NEWSWORTHY,
        }
    }
}

/// The update of one vertex: [`Rule::weigh`] forms its belief, and the other methods read that.
pub(crate) trait Rule {
    /// The numbers of evidence on an arc. Always even.
    fn stride(&self) -> usize;

    /// Sets the balancing field, from how far each group's share of the arcs has moved since the model was fitted.
    fn set_field(&mut self, shifts: &[f32]);

    /// Forms the belief from the evidence on all of a vertex's arcs.
    fn weigh(&mut self, evidence: &[i16]) -> Guess;

    fn chance(&self, group: u16) -> f32;

    /// The evidence for a neighbour: the belief without what that neighbour sent, carried over an edge of this class.
    fn message(&self, incoming: &[i16], class: usize, outgoing: &mut [i16]);
}

/// The block model that beliefs are formed under.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Model {
    /// One group, or labels that only a solve changes.
    #[default]
    None,
    Dense(Affinity),
    Sparse(Planted),
}

/// Sorts edges into classes by weight. Each class has affinities of its own, so beliefs learn what a weight means.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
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

    /// A weight over the typical one. A walk on a far heavier edge would amplify the rounding of `f32` more than itself.
    pub fn relative(&self, weight: f32) -> f32 {
        (f64::from(weight) / self.typical).clamp(1e-9, 50.0) as f32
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
