//! What the two forms of belief propagation share: a vertex's state, and the rule that updates it.

use crate::graph::csr::NO_GROUP;

/// A vertex keeps its group until another leads by this much probability, so a borderline one does not flicker.
const STICKINESS: f32 = 0.05;

/// A vertex tells its neighbours once its likeliest group's probability has moved by this much.
const NEWSWORTHY: f32 = 0.04;

/// A group and its probability.
pub(crate) type Guess = (u16, f32);

pub(crate) const NO_GUESS: Guess = (NO_GROUP, 0.0);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Member {
    pub group: u16,
    /// Whether the user has fixed its group.
    pub pinned: bool,
    /// The probability of `group`, or below zero where the method has none.
    pub confidence: f32,
    /// The best guess as the neighbours last heard it.
    pub told: Guess,
}

impl Default for Member {
    fn default() -> Self {
        Self { group: NO_GROUP, pinned: false, confidence: -1.0, told: NO_GUESS }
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
        self.told = if self.pinned { (self.group, 1.0) } else { best };
        if self.pinned {
            self.confidence = 1.0;
        } else if effort {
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
    /// The numbers of evidence on an arc.
    const STRIDE: usize;

    /// Takes a guess as the belief, whatever the evidence.
    fn assume(&mut self, guess: Guess);

    /// Sets the balancing field, from how far each group's share of the arcs has moved since the model was fitted.
    fn set_field(&mut self, shifts: &[f32]);

    /// Forms the belief from the evidence on all of a vertex's arcs.
    fn weigh(&mut self, evidence: &[i16]) -> Guess;

    fn chance(&self, group: u16) -> f32;

    /// The evidence for a neighbour: the belief without what that neighbour sent, carried over an edge of this class.
    fn message(&self, incoming: &[i16], class: usize, outgoing: &mut [i16]);
}
