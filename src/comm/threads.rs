//! Runs the engine's `async` code on threads of its own, one beside each worker.
//!
//! The threads of a process are a team of their own. A message for another process is handed to the worker, which
//! relays it.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Instant;

use super::communicator::Communicator;
use super::message::Message;
use super::stealing;
use super::team::Team;

/// The low bits of a message's mark, which name its sender. The others number its [`Line`].
const SENDER_BITS: u32 = 8;

/// The mailboxes of one process's threads. They outlast the threads, since a message may come before its reader starts.
pub(crate) struct Mailboxes {
    slots: Vec<Sender<Message>>,
    queues: Vec<Mutex<Receiver<Message>>>,
    /// The team of the latest lines, with their number. A cut line may leave its own in the middle of a round.
    team: Mutex<(u32, Arc<Team>)>,
}

impl Mailboxes {
    /// Those for the threads beside a team of `workers`.
    pub fn new(workers: &Team) -> Self {
        let channels = (0..workers.len()).map(|_| channel());
        let (slots, queues) = channels.map(|(slot, queue)| (slot, Mutex::new(queue))).unzip();
        Self { slots, queues, team: Mutex::new((0, workers.twin())) }
    }

    fn team_of(&self, line: u32) -> Arc<Team> {
        let mut latest = self.team.lock().unwrap_or_else(PoisonError::into_inner);
        if latest.0 != line {
            *latest = (line, latest.1.twin());
        }
        Arc::clone(&latest.1)
    }

    /// Delivers a message to the thread beside a worker of this process.
    pub fn deliver(&self, worker: usize, message: Message) {
        // The queue lives as long as its slot.
        let _ = self.slots[worker % self.slots.len()].send(message);
    }
}

/// One thread's connection to the others. Every worker opens its lines in the same order.
pub(crate) struct Line {
    mailboxes: Arc<Mailboxes>,
    pub team: Arc<Team>,
    worker: usize,
    /// Tells its messages from those that a cut line has left behind.
    number: u32,
    relay: Box<dyn Fn(Message) + Send + Sync>,
    is_cut: AtomicBool,
}

impl Line {
    pub fn new(
        mailboxes: Arc<Mailboxes>,
        worker: usize,
        number: u32,
        relay: impl Fn(Message) + Send + Sync + 'static,
    ) -> Self {
        let team = mailboxes.team_of(number);
        Self { mailboxes, team, worker, number: number << SENDER_BITS, relay: Box::new(relay), is_cut: false.into() }
    }

    /// Makes the thread give up at its next exchange.
    pub fn cut(&self) {
        self.is_cut.store(true, Ordering::SeqCst);
        self.mailboxes.deliver(self.worker, Message::default());
    }

    /// Runs a task, which talks through `comm`, on this thread. `None` if the line has been cut.
    pub fn run<T>(self: &Arc<Self>, comm: &Communicator, task: impl Future<Output = T>) -> Option<T> {
        let place = self.worker % self.mailboxes.slots.len();
        stealing::join(&self.team, place);
        let waker = Waker::from(Arc::clone(self));
        let (mut task, queue) =
            (pin!(task), self.mailboxes.queues[place].lock().unwrap_or_else(PoisonError::into_inner));
        while !self.is_cut.load(Ordering::SeqCst) {
            let poll = task.as_mut().poll(&mut Context::from_waker(&waker));
            for mut message in comm.station.outbox.take() {
                message.mark |= self.number;
                if comm.is_near(message.to) {
                    self.mailboxes.deliver(message.to, message)
                } else {
                    (self.relay)(message)
                }
            }
            if let Poll::Ready(result) = poll {
                return Some(result);
            }
            let message = next(&queue, comm)?;
            if !message.is_empty() && (message.mark ^ self.number) >> SENDER_BITS == 0 {
                comm.station.inbox.borrow_mut()[(message.mark ^ self.number) as usize].push_back(message);
            }
        }
        None
    }
}

impl Wake for Line {
    fn wake(self: Arc<Self>) {
        self.mailboxes.deliver(self.worker, Message::default());
    }
}

/// Waits for a message as a worker does: first by helping the others, then awake, and then asleep.
fn next(queue: &Receiver<Message>, comm: &Communicator) -> Option<Message> {
    let mut waiting_since = Instant::now();
    loop {
        if let Ok(message) = queue.try_recv() {
            return Some(message);
        } else if stealing::help() {
            waiting_since = Instant::now();
        } else if waiting_since.elapsed() < comm.station.spin {
            std::thread::yield_now();
        } else {
            return queue.recv().ok();
        }
    }
}
