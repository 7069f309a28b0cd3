//! The thread beside each worker that solves while the epochs go on, and the operator that relays its messages.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Poll, Waker};
use std::thread::JoinHandle;
use std::time::Duration;

use timely::communication::{Pull, Push};
use timely::dataflow::channels::Message as Envelope;
use timely::dataflow::channels::pact::{ParallelizationContract, Pipeline};
use timely::dataflow::operators::Operator;
use timely::dataflow::{Scope, Stream};
use timely::progress::Stamp;

use super::Hosting;
use super::command::Reply;
use super::exchange::Exchange;
use super::pace::{Pace, Ticket};
use super::rounds::waker_for;
use crate::comm::communicator::Communicator;
use crate::comm::message::Message;
use crate::comm::threads::Line;
use crate::communities::clustering::Clustering;
use crate::communities::replica::{Backlog, Delta};
use crate::graph::partition::Partition;
use crate::graph::shard::Shard;
use crate::model::give_way;
use crate::model::report::Stats;
use crate::model::settings::Analysis;

/// A message for another process, or the panic that has ended the thread.
type Outgoing = Result<Message, Box<dyn Any + Send>>;

/// A thread's way to its worker's [`relay`].
#[derive(Clone)]
pub(super) struct Uplink {
    queue: Sender<Outgoing>,
    waker: Arc<Mutex<Waker>>,
}

impl Uplink {
    /// The relay takes the other end.
    pub fn new() -> (Self, Receiver<Outgoing>) {
        let (queue, outgoing) = channel();
        (Self { queue, waker: Arc::new(Mutex::new(Waker::noop().clone())) }, outgoing)
    }

    fn send(&self, item: Outgoing) {
        // Nobody listens once the dataflow has ended.
        let _ = self.queue.send(item);
        self.waker.lock().unwrap_or_else(PoisonError::into_inner).wake_by_ref();
    }
}

/// Carries the threads' messages between processes, for as long as `replies` may come.
///
/// They belong to no epoch, so they take a channel that timely does not track.
pub(super) fn relay<'scope>(
    replies: Stream<'scope, u64, Vec<Reply>>,
    (uplink, outgoing): (Uplink, Receiver<Outgoing>),
    hosting: &Hosting,
) -> Stream<'scope, u64, Vec<Reply>> {
    let (scope, mailboxes): (Scope<'scope, u64>, _) = (replies.scope(), Arc::clone(&hosting.mailboxes));
    replies.unary(Pipeline, "Relay", move |_, info| {
        let (worker, index) = (scope.worker(), scope.index());
        *uplink.waker.lock().unwrap_or_else(PoisonError::into_inner) = waker_for(worker, &info.address);
        let (mut pusher, mut puller) = ParallelizationContract::<u64, Message>::connect(
            Exchange::pact(),
            worker,
            worker.new_identifier(),
            info.address,
            None,
        );
        move |input, output| {
            input.for_each(|time, replies| output.session(&time).give_container(replies));
            for item in outgoing.try_iter() {
                let mut message = item.unwrap_or_else(|panic| resume_unwind(panic));
                Envelope::push_at(&mut message, Stamp::from_elem(0), &mut pusher);
            }
            pusher.done();
            while let Some(envelope) = puller.recv() {
                mailboxes.deliver(index, envelope.data);
            }
        }
    })
}

/// Starts, feeds and ends a worker's solves in the background, one at a time.
pub(crate) struct Solver {
    partition: Partition,
    hosting: Hosting,
    uplink: Uplink,
    started: u32,
    job: Option<Job>,
}

struct Job {
    line: Arc<Line>,
    /// Closing it tells the thread that the replica has caught up.
    deltas: Option<Sender<Arc<Delta>>>,
    result: Arc<Mutex<Handover>>,
    thread: Option<JoinHandle<()>>,
}

/// The replica with its cost once it is ready, and until then whoever waits for it.
#[derive(Default)]
struct Handover {
    replica: Option<(Clustering, Stats)>,
    waiting: Option<Waker>,
}

impl Drop for Job {
    fn drop(&mut self) {
        self.line.cut();
    }
}

impl Solver {
    pub(super) fn new(partition: Partition, hosting: &Hosting, uplink: &Uplink) -> Self {
        Self { partition, hosting: hosting.clone(), uplink: uplink.clone(), started: 0, job: None }
    }

    /// Starts the solve of a backlog, on a copy of the current graph, and hands it the deltas so far.
    pub fn start(&mut self, analysis: &Analysis, shard: Shard, backlog: &Backlog) {
        self.started = self.started.wrapping_add(1);
        let (Hosting { spin, mailboxes, .. }, uplink) = (self.hosting.clone(), self.uplink.clone());
        let relay = move |message| uplink.send(Ok(message));
        let line = Arc::new(Line::new(mailboxes, self.partition.index, self.started, relay));
        let ((deltas, queue), result) = (channel::<Arc<Delta>>(), Arc::<Mutex<Handover>>::default());
        let pace = self.leading_pace().map(|pace| pace.begin(backlog.origin.is_review()));
        let (partition, analysis, copy) = (self.partition.clone(), analysis.clone(), backlog.clone());
        let (own_line, handover) = (Arc::clone(&line), Arc::clone(&result));
        let work = move || {
            give_way();
            let comm = Communicator::new(partition, Arc::clone(&own_line.team), spin, None);
            let replica = replicate((&own_line, &comm), &analysis, (shard, copy), queue, pace)?;
            let mut handover = handover.lock().unwrap_or_else(PoisonError::into_inner);
            handover.replica = Some((replica, comm.station.cost.take()));
            handover.waiting.take().map(Waker::wake)
        };
        let uplink = self.uplink.clone();
        let body = move || _ = catch_unwind(AssertUnwindSafe(work)).map_err(|panic| uplink.send(Err(panic)));
        let thread = std::thread::Builder::new().name("solver".to_owned()).spawn(body);
        let thread = Some(thread.unwrap_or_else(|error| panic!("no thread could be started for a solve: {error}")));
        self.job = Some(Job { line, deltas: Some(deltas), result, thread });
        backlog.sealed.iter().for_each(|delta| self.feed(Arc::clone(delta)));
    }

    /// The pace follows worker 0's thread, with which all others run in step.
    fn leading_pace(&self) -> Option<&Arc<Pace>> {
        Some(&self.hosting.pace).filter(|_| self.partition.index == 0)
    }

    /// Notes how long a solve has taken that ran at once.
    pub fn note_duration(&self, duration: Duration) {
        self.leading_pace().inspect(|pace| pace.expect(duration));
    }

    pub fn feed(&self, delta: Arc<Delta>) {
        self.leading_pace().inspect(|pace| pace.fall_behind());
        // A thread that has ended early has sent its panic to the relay.
        self.job.iter().flat_map(|job| &job.deltas).for_each(|deltas| drop(deltas.send(Arc::clone(&delta))));
    }

    /// Waits until the replica has followed all that it has been fed, and returns it with its cost.
    ///
    /// # Panics
    /// If no solve has been started.
    pub async fn finish(&mut self) -> (Clustering, Stats) {
        let mut job = self.job.take().expect("a backlog has a solve");
        job.deltas = None;
        let replica = std::future::poll_fn(|context| {
            let mut handover = job.result.lock().unwrap_or_else(PoisonError::into_inner);
            handover.waiting = Some(context.waker().clone());
            handover.replica.take().map_or(Poll::Pending, Poll::Ready)
        });
        replica.await
    }

    /// Gives a solve up, and waits until its memory is free.
    pub fn cancel(&mut self) {
        let thread = self.job.take().and_then(|mut job| job.thread.take());
        thread.map(JoinHandle::join);
    }
}

/// A thread's work: solves the graph that a backlog began with, and follows the `deltas` until there are no more. `None`
/// if the line is cut.
fn replicate(
    (line, comm): (&Arc<Line>, &Communicator),
    analysis: &Analysis,
    (mut shard, backlog): (Shard, Backlog),
    deltas: Receiver<Arc<Delta>>,
    pace: Option<Ticket>,
) -> Option<Clustering> {
    backlog.rewind(&mut shard);
    let (mut replica, _) = line.run(comm, Clustering::solved(comm, analysis, shard, backlog.origin, &[]))?;
    pace.iter().for_each(Ticket::solved);
    for delta in deltas {
        line.run(comm, replica.catch_up(comm, analysis, &delta))?;
        pace.iter().for_each(Ticket::caught_up);
    }
    Some(replica)
}
