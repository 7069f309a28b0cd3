//! Lets the threads of one process finish each other's kernels.
//!
//! Every round of a loop waits for the slowest thread, and cores differ: one serves an interrupt, shares its hardware
//! with a neighbour, or holds the hubs. So a kernel offers its jobs in batches, and a thread that would wait takes
//! some. A job's result must not depend on who does it.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock, TryLockError};

use super::team::Team;

/// The least work in a batch, counted in arcs or rows: some tens of microseconds.
const GRAIN: usize = 4096;

/// Does one batch, and says whether there was any left.
type Offer<'a> = &'a (dyn Fn() -> bool + Sync);

/// What one thread has on offer.
#[derive(Default)]
pub(super) struct Stall {
    /// A helper holds the lock for as long as it uses the offer.
    offer: RwLock<Option<Offer<'static>>>,
    /// Helpers leave the lock alone unless this is set, or many of them could keep the owner from ever getting it.
    open: AtomicBool,
}

thread_local! {
    /// This thread's team, and its place there.
    static MEMBER: RefCell<Option<(Arc<Team>, usize)>> = const { RefCell::new(None) };
}

/// Lets this thread share work with a team, from a place that no other has.
pub(crate) fn join(team: &Arc<Team>, place: usize) {
    MEMBER.set((team.len() > 1).then(|| (Arc::clone(team), place)));
}

/// Calls `work` on batches that together hold each job once. `size` is the work in all of them: see [`GRAIN`].
///
/// A helper that panics leaves its batch half done. The run then fails in the next round, which it misses.
pub(crate) fn share_out<T: Send>(jobs: &mut [T], size: usize, work: impl Fn(&mut [T]) + Sync) {
    MEMBER.with_borrow(|member| {
        // On a shared core, the owner would wait for a helper that is not running.
        let can_help = |team: &Team| !team.is_crowded() || team.idle_cores() > 0;
        let Some((team, place)) = member.as_ref().filter(|(team, _)| size >= 2 * GRAIN && can_help(team)) else {
            return work(jobs);
        };
        let batches = jobs.chunks_mut(jobs.len().div_ceil(size / GRAIN).max(1));
        let (helpers, batches) = (team.idle_cores().min(batches.len().saturating_sub(1)), Mutex::new(batches));
        // The owner goes forward, as its prefetching expects, and helpers start from the far end.
        let next = |own: bool| {
            let mut batches = batches.lock().unwrap_or_else(PoisonError::into_inner);
            if own { batches.next() } else { batches.next_back() }
        };
        let offer = || next(false).map(&work).is_some();
        let posted = Posted(team.stall(*place));
        // SAFETY: only the lifetime changes. `posted` is dropped before `offer`, on a panic too, and that takes the
        // offer back under the write lock, which it gets only once no helper uses the offer.
        posted.0.put(Some(unsafe { std::mem::transmute::<Offer<'_>, Offer<'static>>(&offer) }));
        team.rouse(helpers);
        std::iter::from_fn(|| next(true)).for_each(&work);
    });
}

/// As [`share_out`], with a result for each job, in their order.
pub(crate) fn map_out<J: Sync, R: Default + Send>(
    jobs: impl Iterator<Item = J>,
    size: usize,
    work: impl Fn(&J) -> R + Sync,
) -> Vec<R> {
    let jobs: Vec<J> = jobs.collect();
    let mut results: Vec<(&J, R)> = jobs.iter().map(|job| (job, R::default())).collect();
    share_out(&mut results, size, |batch| batch.iter_mut().for_each(|(job, result)| *result = work(job)));
    results.into_iter().map(|(_, result)| result).collect()
}

/// Does one batch for another member, and says whether there was any.
pub(crate) fn help() -> bool {
    MEMBER.with_borrow(|member| {
        let Some((team, place)) = member else { return false };
        let others = (place + 1..team.len()).chain(0..*place).map(|other| team.stall(other));
        let mut open = others.filter(|stall| stall.open.load(Ordering::Relaxed));
        open.any(|stall| stall.offer.try_read().is_ok_and(|offer| offer.is_some_and(|batch| batch())))
    })
}

impl Stall {
    /// Waits for the batches that helpers have begun. It stays awake, since a core that sleeps is slow to come back.
    fn put(&self, offer: Option<Offer<'static>>) {
        self.open.store(false, Ordering::Relaxed);
        loop {
            match self.offer.try_write() {
                Ok(mut place) => break *place = offer,
                Err(TryLockError::Poisoned(place)) => break *place.into_inner() = offer,
                Err(TryLockError::WouldBlock) => std::thread::yield_now(),
            }
        }
        self.open.store(offer.is_some(), Ordering::Relaxed);
    }
}

/// Takes a stall's offer back when it is dropped.
struct Posted<'a>(&'a Stall);

impl Drop for Posted<'_> {
    fn drop(&mut self) {
        self.0.put(None);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::thread;

    use super::*;

    /// Runs `owner` in a thread that this one helps all the while.
    fn helped(owner: impl FnOnce() + Send) {
        let team = Team::on_cores(2, 2);
        join(&team, 1);
        thread::scope(|scope| {
            let owner = scope.spawn(|| {
                join(&team, 0);
                owner();
            });
            while !owner.is_finished() {
                help();
                thread::yield_now();
            }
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
