//! Lets the threads of one process finish each other's kernels.
//!
//! Every round of a loop waits for the slowest thread, and cores differ: one serves an interrupt, shares its hardware
//! with a neighbour, or holds the hubs. So a kernel offers its jobs in batches, and a thread that would wait takes some.
//! A job's result must not depend on who does it.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError, RwLock, TryLockError};

/// The arcs or rows in a batch: some tens of microseconds of work.
const GRAIN: usize = 4096;

/// Does one batch, and says whether there was any left.
type Offer<'a> = &'a (dyn Fn() -> bool + Sync);

/// What each thread has on offer. A helper holds the lock for as long as it uses the offer.
#[derive(Clone)]
pub(crate) struct Team(Arc<[RwLock<Option<Offer<'static>>>]>);

thread_local! {
    /// This thread's team, and its place there.
    static MEMBER: RefCell<Option<(Team, usize)>> = const { RefCell::new(None) };
}

impl Team {
    pub fn new(threads: usize) -> Self {
        Self((0..threads).map(|_| RwLock::new(None)).collect())
    }

    /// Makes this thread a member, in a place that no other has.
    pub fn join(&self, place: usize) {
        MEMBER.set(Some((self.clone(), place)));
    }
}

/// Calls `work` on batches that together hold each job once. `size` counts the arcs or rows in all the jobs.
pub(crate) fn share_out<T: Send>(jobs: &mut [T], size: usize, work: impl Fn(&mut [T]) + Sync) {
    MEMBER.with_borrow(|member| {
        let Some((team, place)) = member.as_ref().filter(|_| size >= 2 * GRAIN) else { return work(jobs) };
        let batches = Mutex::new(jobs.chunks_mut(jobs.len().div_ceil(size / GRAIN).max(1)));
        // The owner goes forward, as its prefetching expects, and helpers start from the far end.
        let next = |own: bool| {
            let mut batches = batches.lock().unwrap_or_else(PoisonError::into_inner);
            if own { batches.next() } else { batches.next_back() }
        };
        let offer = || next(false).map(&work).is_some();
        let desk = Desk(&team.0[*place]);
        // SAFETY: only the lifetime changes. `desk` is dropped before `offer`, on a panic too, and that takes the offer
        // back under the write lock, which no helper that still uses it would give up.
        desk.put(Some(unsafe { std::mem::transmute::<Offer<'_>, Offer<'static>>(&offer) }));
        std::iter::from_fn(|| next(true)).for_each(&work);
    });
}

/// Does one batch for another member, and says whether there was any.
pub(crate) fn help() -> bool {
    MEMBER.with_borrow(|member| {
        let Some((Team(desks), place)) = member else { return false };
        let mut others = desks[place + 1..].iter().chain(&desks[..*place]);
        others.any(|desk| desk.try_read().is_ok_and(|offer| offer.is_some_and(|batch| batch())))
    })
}

/// Takes its offer back when it is dropped.
struct Desk<'a>(&'a RwLock<Option<Offer<'static>>>);

impl Desk<'_> {
    /// Waits for at most one batch of each helper, awake, since a core that sleeps is slow to come back.
    fn put(&self, offer: Option<Offer<'static>>) {
        loop {
            match self.0.try_write() {
                Ok(mut place) => return *place = offer,
                Err(TryLockError::Poisoned(place)) => return *place.into_inner() = offer,
                Err(TryLockError::WouldBlock) => std::thread::yield_now(),
            }
        }
    }
}

impl Drop for Desk<'_> {
    fn drop(&mut self) {
        self.put(None);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::thread;

    use super::*;

    /// Runs `owner` beside a thread that helps all the while.
    fn helped(owner: impl FnOnce()) {
        let (team, done) = (Team::new(2), AtomicBool::new(false));
        team.join(0);
        thread::scope(|scope| {
            scope.spawn(|| {
                team.join(1);
                while !done.load(Ordering::Relaxed) {
                    help();
                    thread::yield_now();
                }
            });
            owner();
            done.store(true, Ordering::Relaxed);
        });
    }

    #[test]
    fn every_job_is_done_once_by_the_time_the_owner_goes_on() {
        helped(|| {
            for count in 0..300 {
                let mut jobs = vec![0; count];
                share_out(&mut jobs, count * count, |batch| batch.iter_mut().for_each(|job| *job += 1));
                assert_eq!(jobs, vec![1; count]);
            }
        });
    }

    #[test]
    fn an_owner_that_panics_waits_for_its_helper() {
        let (both, finished) = (Barrier::new(2), AtomicBool::new(false));
        let work = |batch: &mut [bool]| {
            both.wait();
            assert!(batch[0], "the owner's job fails");
            thread::sleep(std::time::Duration::from_millis(20));
            finished.store(true, Ordering::Relaxed);
        };
        helped(|| {
            let outcome = std::panic::catch_unwind(|| share_out(&mut [false, true], 2 * GRAIN, work));
            assert!(outcome.is_err() && finished.load(Ordering::Relaxed));
        });
    }
}
