//! How the code inside a loop talks to the other workers.
//!
//! Every worker runs the same `async` code and makes the same calls in the same order, and a call resumes once the others
//! have made theirs. So no branch around a call may depend on anything that only one worker knows.
//!
//! A worker meets its *siblings*, those of its process, in a [`Team`]. Messages to other processes go round the loop's
//! feedback edge. The first worker of a process is its *lead*. The [collectives](super::collectives) are built on these.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use super::message::{Message, Payload};
use super::team::Team;
use crate::graph::partition::Partition;
use crate::model::report::Stats;

/// Hears of an epoch's progress: its stage, the steps done and the steps expected. Both are zero as a stage begins.
pub(crate) type Watcher = Arc<dyn Fn(&'static str, u64, u64) + Send + Sync>;

pub(crate) struct Communicator {
    pub partition: Partition,
    pub station: Rc<Station>,
    team: Arc<Team>,
    /// The workers that each party stands for: 1, or among leads those of a process.
    stride: usize,
    /// Absent where every worker is a lead.
    leads: Option<Box<Self>>,
}

/// What a worker's thread has, in whichever company it talks.
#[derive(Default)]
pub(crate) struct Station {
    worker: usize,
    pub spin: Duration,
    /// Whether a thread in the background wants the core. A worker that waits then sleeps, since it gets the core back
    /// at once when it is woken, but only after a time slice when it yields.
    pub shares_core: Cell<bool>,
    watcher: Option<Watcher>,
    pub outbox: RefCell<Vec<Message>>,
    /// A queue for each sender. Channels keep order, so the fronts belong to the same round.
    pub inbox: RefCell<Vec<VecDeque<Message>>>,
    /// The meetings that it has come to.
    pub meetings: Cell<u64>,
    /// What this worker has spent on the current epoch.
    pub cost: Cell<Stats>,
    /// Whether the stages that begin are mere parts of the one whose progress is being told.
    pub holds_stage: Cell<bool>,
}

impl Communicator {
    pub fn new(partition: Partition, team: Arc<Team>, spin: Duration, watcher: Option<Watcher>) -> Self {
        let (worker, threads) = (partition.index, team.len());
        let inbox = RefCell::new(vec![VecDeque::new(); partition.workers]);
        let watcher = watcher.filter(|_| worker == 0);
        let station = Rc::new(Station { worker, spin, watcher, inbox, ..Station::default() });
        let leads = (threads > 1).then(|| Self {
            partition: Partition::new(worker / threads, partition.workers / threads),
            station: Rc::clone(&station),
            team: Team::on_cores(1, 1),
            stride: threads,
            leads: None,
        });
        Self { partition, station, team, stride: 1, leads: leads.map(Box::new) }
    }

    pub fn count(&self) -> usize {
        self.partition.workers
    }

    /// The workers in each process.
    pub fn threads(&self) -> usize {
        self.team.len()
    }

    pub fn processes(&self) -> usize {
        self.count() / self.threads()
    }

    pub fn process_of(&self, worker: usize) -> usize {
        worker / self.threads()
    }

    pub fn process(&self) -> usize {
        self.process_of(self.partition.index)
    }

    /// This worker's place among its siblings. The lead's is 0.
    pub fn place(&self) -> usize {
        self.partition.index % self.threads()
    }

    /// The workers of this process.
    pub fn siblings(&self) -> Range<usize> {
        let first = self.partition.index - self.place();
        first..first + self.threads()
    }

    pub fn is_near(&self, worker: usize) -> bool {
        self.siblings().contains(&worker)
    }

    /// The company of the leads, in which each process is one party. Only a lead may talk through it, and its partition
    /// says nothing of who holds a vertex.
    pub fn leads(&self) -> &Self {
        self.leads.as_deref().unwrap_or(self)
    }

    pub fn spend(&self, matvecs: u64, messages: u64) {
        self.spend_all(Stats { matvecs, messages, ..Stats::default() });
    }

    /// Adds what has been spent, perhaps by another thread.
    pub fn spend_all(&self, Stats { matvecs, messages, bytes_sent, .. }: Stats) {
        self.station.cost.update(|cost| Stats {
            matvecs: cost.matvecs + matvecs,
            messages: cost.messages + messages,
            bytes_sent: cost.bytes_sent + bytes_sent,
            ..cost
        });
    }

    pub fn begin(&self, stage: &'static str) {
        if !self.station.holds_stage.get() {
            self.progress(stage, 0, 0);
        }
    }

    pub fn progress(&self, stage: &'static str, done: usize, expected: usize) {
        if let Some(watcher) = &self.station.watcher {
            watcher(stage, done as u64, expected.max(done) as u64);
        }
    }

    /// See [`Team::deal`].
    pub(super) async fn deal<P: Send + 'static, R: Send + 'static>(
        &self,
        part: P,
        work: impl FnOnce(Vec<P>) -> Vec<R>,
    ) -> R {
        // A thread that never had to wait would not hear that the run has been stopped.
        let mut has_yielded = false;
        std::future::poll_fn(|context| {
            if std::mem::replace(&mut has_yielded, true) || !self.is_due_to_yield() {
                return Poll::Ready(());
            }
            context.waker().wake_by_ref();
            Poll::Pending
        })
        .await;
        self.team.deal(self.place(), part, work).await
    }

    fn is_due_to_yield(&self) -> bool {
        /// A yield costs about as much as a meeting, and a few steps of a solve are soon enough to stop.
        const EVERY: u64 = 4;
        self.station.meetings.update(|count| count + 1);
        self.station.meetings.get().is_multiple_of(EVERY)
    }

    /// Sends payloads to workers of other processes, and returns one from each of the `senders`, which are in others too.
    pub(super) async fn correspond<T: Payload>(
        &self,
        payloads: impl Iterator<Item = (usize, Arc<T>)>,
        senders: impl Iterator<Item = usize>,
    ) -> Vec<Arc<T>> {
        if self.processes() == 1 {
            return Vec::new();
        }
        let Station { worker, outbox, inbox, .. } = &*self.station;
        assert_eq!(*worker, self.partition.index * self.stride, "only a lead talks for its process");
        let mut last: Option<(Arc<T>, Message)> = None;
        for (to, payload) in payloads {
            let message = match &last {
                Some((same, message)) if Arc::ptr_eq(same, &payload) => message.copy_for(to * self.stride),
                _ => Message::for_wire(to * self.stride, *worker as u32, Arc::clone(&payload)),
            };
            self.spend_all(Stats { bytes_sent: message.length() as u64, ..Stats::default() });
            outbox.borrow_mut().push(message.clone());
            last = Some((payload, message));
        }
        drop(last);
        // Once this has come back, the others have left, however long the step that follows.
        outbox.borrow_mut().push(Message::new(*worker, *worker as u32, Arc::<Vec<u8>>::default()));
        let senders: Vec<usize> = senders.map(|sender| sender * self.stride).collect();
        std::future::poll_fn(|_| {
            let mut queues = inbox.borrow_mut();
            if senders.iter().chain([worker]).any(|&sender| queues[sender].is_empty()) {
                return Poll::Pending;
            }
            queues[*worker].pop_front();
            Poll::Ready(senders.iter().filter_map(|&sender| queues[sender].pop_front()).map(Message::open).collect())
        })
        .await
    }
}
