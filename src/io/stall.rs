//! Lets a signal end a run that is blocked on a pipe whose other end has stalled.
//!
//! The system resumes a blocked call after a signal's handler, so the blocked thread never sees the flag that the
//! handler sets. Another thread has to notice.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// How long a run that has been asked to stop waits for a pipe or a broker that takes nothing. Supervisors commonly
/// allow ten seconds or more between SIGTERM and SIGKILL.
pub(crate) const SILENCE: Duration = Duration::from_secs(3);
/// How often the flag and the calls are looked at.
const GLANCE: Duration = Duration::from_millis(250);
/// The most bytes in one call, so that a reader which is merely slow is seen to move. Linux's pipes hold as much.
const PIPE_BYTES: usize = 1 << 16;

/// Goes up as a watched call begins and as it ends, so it is odd during one. Only the run's own thread makes them.
static CALLS: AtomicU64 = AtomicU64::new(0);

/// Makes a call that may block on a pipe.
pub(crate) fn watch<T>(call: impl FnOnce() -> T) -> T {
    CALLS.fetch_add(1, Ordering::Relaxed);
    let outcome = call();
    CALLS.fetch_add(1, Ordering::Relaxed);
    outcome
}

/// Returns once `stop` is set and one watched call has since lasted for [`SILENCE`].
pub(crate) fn await_stall(stop: &AtomicBool) {
    let (mut seen, mut since) = (0, Instant::now());
    while since.elapsed() < SILENCE {
        std::thread::sleep(GLANCE);
        let calls = CALLS.load(Ordering::Relaxed);
        if calls != seen || calls.is_multiple_of(2) || !stop.load(Ordering::Relaxed) {
            (seen, since) = (calls, Instant::now());
        }
    }
}

/// A writer whose calls are watched.
pub(crate) struct Watched<W>(pub W);

impl<W: Write> Write for Watched<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        watch(|| self.0.write(&bytes[..bytes.len().min(PIPE_BYTES)]))
    }

    fn flush(&mut self) -> io::Result<()> {
        watch(|| self.0.flush())
    }
}
