//! Where the threads of one process meet.
//!
//! Each leaves its part on its desk. The last to arrive works on all parts, and leaves a result on every desk. So a round
//! costs one wake-up for each thread, and what all of them need is worked out and held once.

use std::any::Any;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};

use super::stealing::Stall;

pub(crate) struct Team {
    seats: Box<[Seat]>,
    /// The threads that have come to the open round.
    arrived: AtomicUsize,
    cores: usize,
}

/// One thread's place, on cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct Seat {
    desk: Mutex<Desk>,
    stall: Stall,
}

#[derive(Default)]
struct Desk {
    part: Option<Box<dyn Any + Send>>,
    result: Option<Box<dyn Any + Send>>,
    /// Present while the thread waits, and has not been woken.
    waker: Option<Waker>,
}

impl Seat {
    fn desk(&self) -> MutexGuard<'_, Desk> {
        self.desk.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn opened<T: 'static>(item: Option<Box<dyn Any + Send>>) -> T {
    *item.and_then(|item| item.downcast().ok()).expect("workers run in step")
}

impl Team {
    pub fn new(threads: usize) -> Arc<Self> {
        Self::on_cores(threads, std::thread::available_parallelism().map_or(threads, usize::from))
    }

    pub fn on_cores(threads: usize, cores: usize) -> Arc<Self> {
        Arc::new(Self { seats: (0..threads).map(|_| Seat::default()).collect(), arrived: 0.into(), cores })
    }

    /// Another team of the same size.
    pub fn twin(&self) -> Arc<Self> {
        Self::on_cores(self.len(), self.cores)
    }

    pub fn len(&self) -> usize {
        self.seats.len()
    }

    /// Whether there are more threads than cores, so that one which stays awake keeps another from its work.
    pub fn is_crowded(&self) -> bool {
        self.len() > self.cores
    }

    /// Takes a part from each thread, in the order of their places, and gives each the result in its place. One of the
    /// threads runs its `work`, and it may be any.
    pub async fn deal<P: Send + 'static, R: Send + 'static>(
        &self,
        place: usize,
        part: P,
        work: impl FnOnce(Vec<P>) -> Vec<R>,
    ) -> R {
        if self.len() == 1 {
            return work(vec![part]).swap_remove(0);
        }
        self.seats[place].desk().part = Some(Box::new(part));
        if self.arrived.fetch_add(1, Ordering::AcqRel) + 1 == self.len() {
            let results = work(self.seats.iter().map(|seat| opened(seat.desk().part.take())).collect());
            assert_eq!(results.len(), self.len(), "there is a result for each thread");
            self.arrived.store(0, Ordering::Release);
            for (seat, result) in self.seats.iter().zip(results) {
                let mut desk = seat.desk();
                desk.result = Some(Box::new(result));
                let waker = desk.waker.take();
                drop(desk);
                waker.into_iter().for_each(Waker::wake);
            }
        }
        std::future::poll_fn(|context| {
            let mut desk = self.seats[place].desk();
            if desk.result.is_some() {
                return Poll::Ready(opened(desk.result.take()));
            }
            desk.waker.get_or_insert_with(|| context.waker().clone());
            Poll::Pending
        })
        .await
    }

    pub(super) fn stall(&self, place: usize) -> &Stall {
        &self.seats[place].stall
    }

    /// The cores that no thread of the team is using, if the caller is using one.
    pub(super) fn idle_cores(&self) -> usize {
        let running = (self.len() - self.arrived.load(Ordering::Relaxed)).max(1);
        self.cores.min(self.len()).saturating_sub(running)
    }

    /// Wakes at most so many of the threads that wait, so that they look for work. It is always the first ones.
    pub(super) fn rouse(&self, count: usize) {
        let wakers = self.seats.iter().filter_map(|seat| seat.desk().waker.take());
        wakers.take(count).for_each(Waker::wake);
    }
}
