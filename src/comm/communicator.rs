//! How the code inside a loop talks to the other workers.
//!
//! Every worker runs the same `async` code and makes the same calls in the same order. Each call sends a message to
//! every worker round the loop's feedback edge, and resumes once a message from every worker has come back. So no
//! branch around a call may depend on anything that only one worker knows.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::comm::message::{Message, Payload};

use crate::graph::partition::Partition;
use crate::linalg::exact::Exact;
use crate::model::codec::{decode, encode};
use crate::model::report::Stats;

/// Hears of an epoch's progress: its stage, the steps done and the steps expected. Both are zero as a stage begins.
pub(crate) type Watcher = Arc<dyn Fn(&'static str, u64, u64) + Send + Sync>;

pub(crate) struct Communicator {
    pub partition: Partition,
    /// The workers in each process.
    pub threads: usize,
    pub(crate) spin: Duration,
    /// Whether a thread in the background wants the core. A worker that waits then sleeps, since it gets the core back
    /// at once when it is woken, but only after a time slice when it yields.
    pub shares_core: Cell<bool>,
    watcher: Option<Watcher>,
    pub(crate) outbox: RefCell<Vec<Message>>,
    /// A queue for each sender. Channels keep order, so the fronts belong to the same round.
    pub(crate) inbox: RefCell<Vec<VecDeque<Message>>>,
    /// What this worker has spent on the current epoch.
    pub cost: Cell<Stats>,
    /// Whether the stages that begin are mere parts of the one whose progress is being told.
    pub holds_stage: Cell<bool>,
}

impl Communicator {
    pub fn new(partition: Partition, threads: usize, spin: Duration, watcher: Option<Watcher>) -> Self {
        let inbox = RefCell::new(vec![VecDeque::new(); partition.workers]);
        let watcher = watcher.filter(|_| partition.index == 0);
        let (cost, holds_stage, shares_core) = Default::default();
        Self { partition, threads, spin, watcher, outbox: RefCell::default(), inbox, cost, holds_stage, shares_core }
    }

    pub fn count(&self) -> usize {
        self.partition.workers
    }

    pub fn processes(&self) -> usize {
        self.count() / self.threads
    }

    pub fn process_of(&self, worker: usize) -> usize {
        worker / self.threads
    }

    pub fn is_near(&self, worker: usize) -> bool {
        self.siblings().contains(&worker)
    }

    pub fn spend(&self, matvecs: u64, messages: u64) {
        self.cost.update(|cost| Stats { matvecs: cost.matvecs + matvecs, messages: cost.messages + messages, ..cost });
    }

    /// Adds what another thread has spent.
    pub fn spend_all(&self, Stats { matvecs, messages, bytes_sent, .. }: Stats) {
        self.spend(matvecs, messages);
        self.cost.update(|cost| Stats { bytes_sent: cost.bytes_sent + bytes_sent, ..cost });
    }

    pub fn begin(&self, stage: &'static str) {
        if !self.holds_stage.get() {
            self.progress(stage, 0, 0);
        }
    }

    pub fn progress(&self, stage: &'static str, done: usize, expected: usize) {
        if let Some(watcher) = &self.watcher {
            watcher(stage, done as u64, expected.max(done) as u64);
        }
    }

    /// The workers of this process.
    pub fn siblings(&self) -> Range<usize> {
        let first = self.process_of(self.partition.index) * self.threads;
        first..first + self.threads
    }

    /// Sends each worker its payload, and returns what each worker sent to this one.
    pub async fn exchange<T: Payload>(&self, payload: impl IntoIterator<Item = Arc<T>>) -> Vec<Arc<T>> {
        self.exchange_among(0..self.count(), payload).await
    }

    /// An exchange among some workers, this one included, that the others do not wait for.
    pub async fn exchange_among<T: Payload>(
        &self,
        workers: Range<usize>,
        payload: impl IntoIterator<Item = Arc<T>>,
    ) -> Vec<Arc<T>> {
        for (to, payload) in workers.clone().zip(payload) {
            let message = Message::new(to, self.partition.index as u32, payload);
            let bytes = if self.is_near(to) { 0 } else { message.length() as u64 };
            self.cost.update(|cost| Stats { bytes_sent: cost.bytes_sent + bytes, ..cost });
            self.outbox.borrow_mut().push(message);
        }
        std::future::poll_fn(|_| {
            let queues = &mut self.inbox.borrow_mut()[workers.clone()];
            if queues.iter().any(VecDeque::is_empty) {
                return Poll::Pending;
            }
            Poll::Ready(queues.iter_mut().filter_map(VecDeque::pop_front).map(Message::open).collect())
        })
        .await
    }

    /// Sends each worker a list of records, each of two words or more. `None` once no worker has sent any.
    ///
    /// A list that comes back may end in one stray word, which `chunks_exact` leaves out.
    pub async fn post(&self, mut lists: Vec<Vec<u32>>) -> Option<Vec<Arc<Vec<u32>>>> {
        if lists.iter().any(|list| !list.is_empty()) {
            lists.iter_mut().filter(|list| list.is_empty()).for_each(|list| list.push(0));
        }
        let lists = self.exchange(lists.into_iter().map(Arc::new)).await;
        lists.iter().any(|list| !list.is_empty()).then_some(lists)
    }

    /// Every worker's payload, on every worker.
    pub async fn all_gather<T: Payload>(&self, payload: T) -> Vec<Arc<T>> {
        self.exchange(std::iter::repeat_n(Arc::new(payload), self.count())).await
    }

    /// As [`all_gather`](Self::all_gather), or this worker's payload alone if it is working `alone`.
    pub async fn all_gather_unless<T: Payload>(&self, alone: bool, payload: T) -> Vec<Arc<T>> {
        if alone { vec![Arc::new(payload)] } else { self.all_gather(payload).await }
    }

    /// Every worker's payload on worker 0, and nothing on the others.
    pub async fn gather<T: Payload + Default>(&self, payload: T) -> Option<Vec<Arc<T>>> {
        let others = std::iter::repeat_n(Arc::default(), self.count() - 1);
        let all = self.exchange(std::iter::once(Arc::new(payload)).chain(others)).await;
        (self.partition.index == 0).then_some(all)
    }

    /// Every worker's value, on every worker.
    pub async fn all_gather_value<T: Serialize + DeserializeOwned>(&self, value: &T) -> Vec<T> {
        let all = self.all_gather(encode(value)).await;
        all.iter().map(|bytes| decode(bytes).expect("workers run in step")).collect()
    }

    /// Runs `judge` on worker 0 with every worker's payload, and gives all workers its answer.
    ///
    /// Dense linear algebra goes through here: its last bits may differ between machines, and the workers must agree.
    pub async fn decide<T: Payload + Default, R: Serialize + DeserializeOwned>(
        &self,
        payload: T,
        judge: impl FnOnce(Vec<Arc<T>>) -> R,
    ) -> R {
        let answer = self.gather(payload).await.map(judge);
        self.all_gather_value(&answer).await.swap_remove(0).expect("worker 0 answers")
    }

    /// The sums over all workers, place by place.
    pub async fn sum(&self, terms: Vec<Exact>) -> Vec<f64> {
        add_up(&self.all_gather(terms).await)
    }

    /// The sums of counts over all workers, place by place.
    pub async fn all_reduce(&self, counts: Vec<u64>) -> Vec<u64> {
        let all = self.all_gather(counts).await;
        (0..all[0].len()).map(|at| all.iter().fold(0u64, |sum, counts| sum.wrapping_add(counts[at]))).collect()
    }

    pub async fn total(&self, count: u64) -> u64 {
        self.all_reduce(vec![count]).await[0]
    }
}

/// The sums of all workers' terms, place by place.
pub(crate) fn add_up(all: &[Arc<Vec<Exact>>]) -> Vec<f64> {
    assert!(all.iter().all(|terms| terms.len() == all[0].len()), "workers run in step");
    let sum = |at: usize| {
        let mut sum = Exact::default();
        all.iter().for_each(|terms| sum.merge(terms[at]));
        sum.value()
    };
    (0..all[0].len()).map(sum).collect()
}
