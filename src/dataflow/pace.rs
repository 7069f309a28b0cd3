//! Holds a fast stream back while a solve runs in the background, so that the epoch of its adoption need not.
//!
//! Counts fix that epoch. The clock only spreads the wait for it over the epochs before, and shows in no record.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Shared by the solver of worker 0 and whoever feeds the dataflow.
#[derive(Default)]
pub(crate) struct Pace {
    state: Mutex<State>,
    has_caught_up: Condvar,
}

#[derive(Default)]
struct State {
    /// How long the last solve took that only improved the incumbent, and the last that compared all candidates.
    durations: [Option<Duration>; 2],
    /// When the current solve began, and how long it is expected to take.
    current: Option<(Instant, Duration)>,
    /// The solve and the deltas that the thread has not finished.
    tasks: usize,
}

/// The thread's means to report.
pub(super) struct Ticket {
    pace: Arc<Pace>,
    began: Instant,
    is_review: bool,
}

/// What a solve is expected to take after a resume, until one has been timed. It is soon corrected either way.
const FIRST_GUESS: Duration = Duration::from_secs(1);

/// The time that a solve is owed, in units of what it is expected to take, once this `share` of its lag is used up.
///
/// It grows evenly for the first half, and from there on without bound. A solve that takes as long as expected ends after
/// two thirds of the lag, and one that takes four times as long with a twelfth to spare.
fn owed(share: f64) -> f64 {
    (if share <= 0.5 { 4.0 * share } else { 1.0 / (1.0 - share).max(1e-6) }) / 3.0
}

impl Pace {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the time of a solve that ran at once for that of the next ones.
    pub(super) fn expect(&self, duration: Duration) {
        self.state().durations = [Some(duration); 2];
    }

    pub(super) fn begin(self: &Arc<Self>, is_review: bool) -> Ticket {
        let (mut state, began) = (self.state(), Instant::now());
        state.current = Some((began, state.durations[usize::from(is_review)].unwrap_or(FIRST_GUESS)));
        state.tasks = 1;
        Ticket { pace: Arc::clone(self), began, is_review }
    }

    pub(super) fn fall_behind(&self) {
        self.state().tasks += 1;
    }

    /// Waits until the thread has caught up or has had the time that it is [`owed`], but no longer than `limit`. Says
    /// whether there is more to wait for.
    pub fn wait(&self, share: f64, limit: Duration) -> bool {
        let state = self.state();
        let Some((began, expected)) = state.current else { return false };
        let left = expected.mul_f64(owed(share)).saturating_sub(began.elapsed());
        let waited = self.has_caught_up.wait_timeout_while(state, left.min(limit), |state| state.tasks > 0);
        waited.unwrap_or_else(PoisonError::into_inner).1.timed_out() && left > limit
    }
}

impl Ticket {
    pub fn solved(&self) {
        self.pace.state().durations[usize::from(self.is_review)] = Some(self.began.elapsed());
        self.caught_up();
    }

    pub fn caught_up(&self) {
        let mut state = self.pace.state();
        state.tasks -= 1;
        if state.tasks == 0 {
            self.pace.has_caught_up.notify_all();
        }
    }
}
