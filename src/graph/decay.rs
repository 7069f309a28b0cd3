//! Weights that halve with age.
//!
//! An arc holds one weight, as of its latest insertion. No result depends on the scale of the weights, so the shard's
//! are not shrunk as time passes. They are as of the start of an era, which inflates the later ones. A new era divides
//! them all by one power of two, so that they keep the very bits that a resumed run works out afresh.

use serde::{Deserialize, Serialize};

use super::history::{History, Occurrence, Run, UNDATED};
use crate::model::settings::HALF_LIVES;
use crate::model::time::horizon;

/// The half-lives in an era. It must be over [`HALF_LIVES`], so that no arc lasts through a whole one.
const ERA: f64 = 32.0;

/// What a new era multiplies the weights by: 2 to the power of −[`ERA`].
pub(crate) const ERA_SCALE: f64 = 1.0 / (1u64 << ERA as u32) as f64;

/// An arc's weight stays within this factor of 1, which is about 10²⁴. An `f32` reaches 2¹²⁶, and the rest of that is
/// room for an era's inflation or for its [scale](ERA_SCALE) on top of an arc's whole life.
const WEIGHT_RANGE: f64 = (1u128 << 80) as f64;

/// An `f32` that is so many times a new weight has only half its bits left for that, so the remainder is kept too.
const ROUNDS_OFF: f64 = 4096.0;

/// An `f64` counts half-lives up to here one by one.
const MOST_HALF_LIVES: f64 = (1u64 << 52) as f64;

/// The stream's first time, from which eras count, and its latest.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Period {
    pub start: f64,
    pub now: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Decay {
    pub half_life: f64,
    /// `None` until the stream has had a time. Insertions before that count as made at its start.
    pub period: Option<Period>,
}

impl Decay {
    pub fn new(half_life: f64) -> Self {
        Self { half_life, period: None }
    }

    /// The time at which an insertion counts as made.
    pub fn dated(&self, time: f64) -> f64 {
        self.period.filter(|_| time == UNDATED).map_or(time, |period| period.start)
    }

    /// The half-lives from the start to a time.
    fn elapsed(&self, time: f64) -> f64 {
        let since = |period: Period| (self.dated(time) - period.start) / self.half_life;
        self.period.map_or(0.0, since).clamp(-MOST_HALF_LIVES, MOST_HALF_LIVES)
    }

    fn now(&self) -> f64 {
        self.period.map_or(UNDATED, |period| period.now)
    }

    /// The number of the current era.
    pub fn era(&self) -> u64 {
        (self.elapsed(self.now()) / ERA) as u64
    }

    /// An arc whose latest insertion is older than this has gone.
    pub fn horizon(&self) -> f64 {
        self.period.map_or(f64::NEG_INFINITY, |period| horizon(period.now, HALF_LIVES * self.half_life))
    }

    /// What turns a weight in the shard into its value now.
    pub fn deflation(&self) -> f64 {
        libm::exp2(ERA * self.era() as f64 - self.elapsed(self.now()))
    }

    /// The shard's weight for an arc, which is zero if it has gone.
    pub(super) fn inflated(&self, history: &History) -> f32 {
        let Some(time) = history.latest().filter(|&time| self.dated(time) >= self.horizon()) else { return 0.0 };
        let elapsed = self.elapsed(time);
        // The clamp binds only where times are too coarse to tell half-lives apart.
        let doublings = (elapsed.floor() - ERA * self.era() as f64).clamp(-HALF_LIVES - 2.0, ERA);
        libm::ldexp(f64::from(history.weight()) * libm::exp2(elapsed - elapsed.floor()), doublings as i32) as f32
    }

    /// Merges an insertion into an arc's weight.
    pub(super) fn add(&self, history: &mut History, (time, weight): Occurrence) {
        let new = Run { time: self.dated(time), weight, count: 1 };
        // An arc that had gone by then starts afresh, however epochs are cut.
        history.expire(horizon(new.time, HALF_LIVES * self.half_life));
        let time = history.latest().map_or(new.time, |latest| latest.max(new.time));
        let faded = |run: Run| f64::from(run.weight) * libm::exp2((run.time - time) / self.half_life);
        let sum = history.runs().chain([new]).map(faded).sum::<f64>().clamp(1.0 / WEIGHT_RANGE, WEIGHT_RANGE);
        let mut parts = [sum as f32, 0.0];
        if sum > ROUNDS_OFF * f64::from(weight) {
            let most = if f64::from(parts[0]) > sum { parts[0].next_down() } else { parts[0] };
            parts = [most, (sum - f64::from(most)) as f32];
        }
        history.clear();
        parts.into_iter().filter(|&part| part > 0.0).for_each(|weight| history.push(Run { time, weight, count: 1 }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(now: f64) -> Decay {
        Decay { half_life: 0.7, period: Some(Period { start: -3.1, now }) }
    }

    #[test]
    fn a_new_era_scales_a_weight_exactly() {
        let turn = -3.1 + 0.7 * ERA * 1000.0;
        for weight in [f32::MIN_POSITIVE, 0.3, f32::MAX] {
            let ([before, after], mut history) = ([turn - 0.1, turn + 0.1].map(at), History::default());
            before.add(&mut history, (turn - 6.8, weight));
            assert_eq!(before.era() + 1, after.era());
            assert_eq!(f64::from(before.inflated(&history)) * ERA_SCALE, f64::from(after.inflated(&history)));
            assert!(after.inflated(&history).is_normal());
        }
    }

    #[test]
    fn a_heavy_arc_still_gains_by_a_light_insertion() {
        let (decay, mut history) = (at(0.0), History::default());
        decay.add(&mut history, (0.0, 1e8));
        (0..8000).for_each(|_| decay.add(&mut history, (0.0, 1.0)));
        assert_eq!((history.weight(), history.runs().count() <= 2), (1e8 + 8000.0, true));
    }
}
