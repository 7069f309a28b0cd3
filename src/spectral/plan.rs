//! Decides after each check whether the iteration ends, goes on, or goes on with a wider block.

use serde::{Deserialize, Serialize};

use super::emergence::{Emergence, HeadStart};
use super::outliers::Outliers;
use super::request::{ENOUGH, Goal, NARROW, Request, SURVEYED};
use crate::model::spectrum::Eigenvalue;

/// The most steps of a warm survey whose eigenvectors give no labels. The next solve goes on from where it stops.
const WARM_STEPS: usize = 12;

/// After so many steps, a last column that outgrows the bulk is no transient of the start.
const TRANSIENT: usize = 20;

/// The steps between two checks. Beyond the upper end a check costs next to nothing beside them.
const LEGS: [usize; 2] = [2, 16];

/// The steps up to the next check.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Leg {
    pub steps: usize,
    pub width: usize,
    /// The steps at this width that the solve is now expected to take. Only progress bars read it.
    pub expected: usize,
    pub head_start: Option<HeadStart>,
}

impl Leg {
    /// The first leg at a width.
    pub fn first(steps: usize, width: usize, head_start: Option<HeadStart>) -> Self {
        Self { steps, width, expected: 30, head_start }
    }
}

/// Where an iteration stands.
pub(super) struct Planner<'a> {
    pub request: &'a Request,
    pub emergence: Emergence,
    /// The leg that has just ended, and all steps at its width.
    pub leg: Leg,
    pub steps: usize,
    /// How far columns may drift towards the leading vector between two checks.
    pub room: f64,
    /// Whether a wider block may be enriched from this one.
    pub may_enrich: bool,
}

/// What a goal still waits for.
struct Wait {
    /// So many values must converge.
    values: usize,
    /// So many steps must pass, for values that have not shown yet.
    steps: usize,
    needs_wider_block: bool,
}

impl Planner<'_> {
    /// The next leg, if there is one. Completes `found` with its residual, and with whether the block is full.
    pub fn next_leg(&self, found: &mut Outliers, growth: f64) -> Option<Leg> {
        // Close pairs of eigenvalues never settle, but they do outgrow the bulk.
        found.full |= self.steps >= TRANSIENT && found.is_crowded();
        let wait = self.wait(found);
        let awaited = &found.values[..wait.values.min(found.values.len())];
        found.residual = awaited.iter().map(|value| value.residual).fold(0.0, f64::max);
        let remaining = self.steps_to_converge(found, wait.values).max(wait.steps.saturating_sub(self.steps));
        let remaining = remaining.min(self.most_steps(found).saturating_sub(self.steps));

        let (width, stride) = (self.wider(found), self.stride(found, growth));
        if wait.needs_wider_block && width > self.leg.width {
            let head_start = self.emergence.head_start(found, self.steps).filter(|_| self.may_enrich);
            // An enriched block's columns are far from orthogonal, so its first check comes early.
            Some(Leg::first(if head_start.is_some() { LEGS[0] } else { stride.min(5) }, width, head_start))
        } else if remaining > 0 {
            let head_start = self.leg.head_start.map(|start| start.after(found));
            let steps = remaining.clamp(LEGS[0], stride);
            Some(Leg { steps, expected: self.steps + remaining, head_start, ..self.leg })
        } else {
            found.full = found.is_crowded();
            None
        }
    }

    fn wait(&self, found: &mut Outliers) -> Wait {
        let emergence = self.emergence.steps(found, self.steps);
        let only = |values| Wait { values, steps: 0, needs_wider_block: false };
        let needs_wider_block = found.full;
        match self.request.goal {
            Goal::Survey if found.values.len() >= SURVEYED && found.count >= ENOUGH && found.is_crowded() => {
                found.full = true;
                only(ENOUGH)
            }
            // No label will rest on a faint eigenvalue of such a graph, so none is waited for.
            Goal::Survey if found.has_hubs() => {
                let steps = if self.emergence.warm { 0 } else { emergence.min(SURVEYED) };
                Wait { values: found.count.min(ENOUGH), steps, needs_wider_block }
            }
            Goal::Outliers | Goal::Survey => Wait { values: found.count, steps: emergence, needs_wider_block },
            Goal::Real(count) if found.count < count => Wait { values: count, steps: 2 * emergence, needs_wider_block },
            Goal::Real(count) | Goal::Largest(count) => only(count),
        }
    }

    /// The steps until the first `count` values meet the tolerance, as far as they lie outside the bulk.
    fn steps_to_converge(&self, found: &Outliers, count: usize) -> usize {
        let Request { goal, tolerance, .. } = *self.request;
        let count = if matches!(goal, Goal::Largest(_)) { count } else { count.min(found.count) };
        // In a crowded block, what fades is not the bulk but the outliers that found no room.
        let is_crowded = goal == Goal::Survey && found.full && found.slowest > found.bulk_radius;
        let (rest, least_ratio) = if is_crowded { (found.slowest, 1.15) } else { (found.bulk_radius, 1.01) };
        let steps = |value: &Eigenvalue| {
            let rate = (value.modulus() / rest.max(1e-9)).max(least_ratio).ln();
            ((value.residual / tolerance).ln() / rate).ceil() as usize
        };
        found.values.iter().take(count).map(steps).max().unwrap_or(0)
    }

    fn most_steps(&self, found: &Outliers) -> usize {
        match self.request.goal {
            Goal::Survey if self.emergence.warm && found.has_hubs() => WARM_STEPS,
            Goal::Largest(_) => self.request.steps,
            // A wide block holds values that crowd the bulk's edge and would take long to settle, at a high price.
            _ if self.leg.width > NARROW => self.request.steps / 12,
            _ => self.request.steps,
        }
    }

    fn is_crowded_survey(&self, found: &Outliers) -> bool {
        self.request.goal == Goal::Survey && found.is_crowded()
    }

    /// The width to go on at, if this one is too narrow.
    fn wider(&self, found: &Outliers) -> usize {
        let is_far_too_narrow = found.outside() == self.leg.width || self.is_crowded_survey(found);
        (2 * self.leg.width).max(if is_far_too_narrow { SURVEYED } else { 0 }).min(self.request.widest)
    }

    /// The most steps before the columns must be made orthonormal again.
    fn stride(&self, found: &Outliers, growth: f64) -> usize {
        // A column falls behind as fast as the bulk does, unless every one has settled outside it.
        let slowest = if self.is_crowded_survey(found) && found.outside() == self.leg.width {
            found.values.iter().map(Eigenvalue::modulus).fold(f64::MAX, f64::min)
        } else {
            found.bulk_radius
        };
        let spread = found.values[0].re.max(growth) / slowest.max(1e-9);
        // A clique's eigenvalue only shows after some steps, so legs lengthen no faster than the evidence does.
        ((self.room.ln() / spread.max(1.01).ln()) as usize).min(self.steps / 2 + LEGS[0]).clamp(LEGS[0], LEGS[1])
    }
}
