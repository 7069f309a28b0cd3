//! How the flags cut the inputs into epochs.

use std::time::{Duration, SystemTime};

use super::position::ResumeInput;
use super::slips::Slips;
use crate::io::feed::Input;
use crate::model::settings::lifetime;

/// When epochs close, beside `#commit` and the end of an input.
pub(super) struct Cutting {
    pub batch: Option<u64>,
    /// Each input is the whole graph, and one epoch.
    pub snapshots: bool,
    pub event_time: bool,
    /// The first flag that has a unit, which makes times count as seconds, and its length.
    pub in_seconds: Option<(&'static str, f64)>,
    /// The length of an epoch in event time, or by the clock.
    pub interval: Option<f64>,
    pub tick: Option<Duration>,
    pub window: Option<f64>,
    pub half_life: Option<f64>,
    /// A live input closes an epoch every second.
    pub tick_if_live: bool,
    /// Updates are dated by the clock, for a window or a half-life.
    pub wall_clock: bool,
    /// A topic ends where it ended at the start.
    pub until_end: bool,
    pub resume: Option<ResumeInput>,
}

impl Cutting {
    /// The time by the clock, if updates are dated by it.
    pub fn now(&self) -> Option<f64> {
        SystemTime::UNIX_EPOCH.elapsed().ok().filter(|_| self.wall_clock).map(|elapsed| elapsed.as_secs_f64())
    }

    /// The age at which an occurrence expires, if it does.
    pub fn lifetime(&self) -> Option<f64> {
        lifetime(self.window, self.half_life)
    }

    /// Whether an input is a stored graph, which is one epoch whatever its length and its times.
    pub fn is_whole(&self, input: &Input) -> bool {
        self.snapshots || matches!(input, Input::Initial(_))
    }

    /// The time by the clock from one epoch of an input to the next.
    pub fn tick_of(&self, input: &Input) -> Option<Duration> {
        let by_default = (self.tick_if_live && input.is_live()).then_some(Duration::from_secs(1));
        self.tick.or(by_default).filter(|_| !self.is_whole(input))
    }

    /// The rule for an input's wrong times, if one can do harm. A stored graph need not be in order.
    pub fn slips_of(&self, input: &Input) -> Option<Slips> {
        let window = self.lifetime().filter(|_| !self.is_whole(input));
        (self.event_time && self.lifetime().or(self.interval).is_some()).then_some(Slips { window })
    }
}
