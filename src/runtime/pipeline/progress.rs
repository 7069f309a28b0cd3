//! How the caller hears of long work, and stops it.
//!
//! The workers only note how far they are. The caller's own thread, which would otherwise just wait, passes that on, so
//! the callback may do what only that thread can, such as looking for signals in an interpreter.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::Pipeline;
use crate::dataflow::Watcher;

/// The time between two calls of the callback: about the longest delay that a person takes for none.
pub(crate) const GLANCE: Duration = Duration::from_millis(100);

/// How far a long call has got. See [`Pipeline::on_progress`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// A word for people, such as `reading` or `eigenvectors`. The stages may change in any release.
    pub stage: &'static str,
    /// The steps of this stage that are done.
    pub done: u64,
    /// The steps that it is expected to take, or 0 if that is not known.
    pub expected: u64,
}

impl Progress {
    /// What the workers do with a command until they say otherwise.
    const ARRANGING: Self = Self { stage: "arranging", done: 0, expected: 0 };
}

type Callback = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send>;

/// The latest progress, and who is to hear of it.
pub(crate) struct Monitor {
    latest: Arc<Mutex<Progress>>,
    callback: RefCell<Option<Callback>>,
    last_call: Cell<Instant>,
}

impl Default for Monitor {
    fn default() -> Self {
        Self {
            latest: Arc::new(Mutex::new(Progress::ARRANGING)),
            callback: RefCell::default(),
            last_call: Cell::new(Instant::now()),
        }
    }
}

impl Monitor {
    /// The workers' means to note their progress.
    pub fn watcher(&self) -> Watcher {
        let latest = Arc::clone(&self.latest);
        Arc::new(move |stage, done, expected| {
            *latest.lock().unwrap_or_else(PoisonError::into_inner) = Progress { stage, done, expected };
        })
    }

    /// Starts the wait for the first call, and forgets the stage in which the last command ended.
    pub fn begin(&self) {
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = Progress::ARRANGING;
        self.last_call.set(Instant::now());
    }

    pub fn latest(&self) -> Progress {
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Calls the callback, if there is one and it is due.
    pub fn tell(&self, progress: Progress) -> ControlFlow<()> {
        match self.callback.borrow_mut().as_mut() {
            Some(callback) if self.last_call.get().elapsed() >= GLANCE => {
                self.last_call.set(Instant::now());
                callback(progress)
            }
            _ => ControlFlow::Continue(()),
        }
    }
}

impl Pipeline {
    /// Has long calls report their progress, on the calling thread and about ten times a second. A call that ends
    /// sooner reports nothing, and neither does [`save`](Self::save).
    ///
    /// If the callback breaks, the call returns [`Error::Interrupted`](crate::Error::Interrupted) at once and the
    /// workers stop after their current step. A half-finished epoch cannot be taken back, so the pipeline is then of no
    /// further use.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use std::time::{Duration, Instant};
    ///
    /// let mut pipeline = ihara::Pipeline::new(ihara::Settings::default())?;
    /// let deadline = Instant::now() + Duration::from_secs(600);
    /// pipeline.on_progress(move |progress| {
    ///     eprintln!("{}: step {}", progress.stage, progress.done);
    ///     if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// });
    /// # Ok::<(), ihara::Error>(())
    /// ```
    pub fn on_progress(&mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        *self.pool.monitor.callback.get_mut() = Some(Box::new(callback));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use super::*;
    use crate::{Error, Settings};

    #[test]
    fn an_interrupted_commit_returns_while_a_worker_is_still_busy() {
        // Worker 0 stalls in its first stage until the end of the test, as it would in a long step.
        let (release, stall) = channel::<()>();
        let stall = Mutex::new(stall);
        let watcher: Watcher = Arc::new(move |_, _, _| _ = stall.lock().unwrap().recv());
        let mut pipeline = Pipeline::watched(Settings::default().workers(2), Some(watcher)).unwrap();
        for (source, target) in [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("d", "a")] {
            pipeline.insert(source, target).unwrap();
        }
        let mut calls = 0;
        pipeline.on_progress(move |_| {
            calls += 1;
            if calls < 2 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        assert!(matches!(pipeline.commit(), Err(Error::Interrupted)));
        assert!(matches!(pipeline.labels(), Err(Error::Interrupted)));
        assert!(matches!(pipeline.finish(), Err(Error::Interrupted)));
        drop(release);
    }

    #[test]
    fn the_monitor_holds_the_workers_latest_stage_until_the_next_command() {
        let monitor = Monitor::default();
        monitor.watcher()("beliefs", 2, 5);
        assert_eq!(monitor.latest(), Progress { stage: "beliefs", done: 2, expected: 5 });
        monitor.begin();
        assert_eq!(monitor.latest(), Progress::ARRANGING);
    }
}
