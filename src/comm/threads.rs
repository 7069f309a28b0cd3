//! Runs the engine's `async` code on threads of its own, one beside each worker.
//!
//! The threads of a process write to each other directly. A message for another process is handed to the worker, which
//! relays it.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use super::communicator::Communicator;
use super::message::Message;
use super::stealing::{self, StealingGroup};

/// The low bits of a message's mark, which name its sender. The others number its [`Line`].
const SENDER_BITS: u32 = 8;

/// The mailboxes of one process's threads. They outlast the threads, since a message may come before its reader starts.
pub(crate) struct Mailboxes {
    slots: Vec<Sender<Message>>,
    queues: Vec<Mutex<Receiver<Message>>>,
    team: Option<StealingGroup>,
}

impl Mailboxes {
    /// The threads [share their work](stealing) if they are a `team`.
    pub fn new(threads: usize, team: bool) -> Self {
        let (slots, queues) = (0..threads).map(|_| channel()).map(|(slot, queue)| (slot, Mutex::new(queue))).unzip();
        Self { slots, queues, team: team.then(|| StealingGroup::new(threads)) }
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
        Self { mailboxes, worker, number: number << SENDER_BITS, relay: Box::new(relay), is_cut: false.into() }
    }

    /// Makes the thread give up at its next exchange.
    pub fn cut(&self) {
        self.is_cut.store(true, Ordering::SeqCst);
        self.mailboxes.deliver(self.worker, Message::default());
    }

    /// Runs a task, which talks through `comm`, on this thread. `None` if the line has been cut.
    pub fn run<T>(&self, comm: &Communicator, task: impl Future<Output = T>) -> Option<T> {
        let place = self.worker % self.mailboxes.slots.len();
        self.mailboxes.team.iter().for_each(|team| team.join(place));
        let (mut task, queue) =
            (pin!(task), self.mailboxes.queues[place].lock().unwrap_or_else(PoisonError::into_inner));
        while !self.is_cut.load(Ordering::SeqCst) {
            let poll = task.as_mut().poll(&mut Context::from_waker(Waker::noop()));
            for mut message in comm.outbox.take() {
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
            // Every exchange includes this thread, so at least its own message is to come.
            let message = next(&queue, comm)?;
            if !message.is_empty() && (message.mark ^ self.number) >> SENDER_BITS == 0 {
                comm.inbox.borrow_mut()[(message.mark ^ self.number) as usize].push_back(message);
            }
        }
        None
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
        } else if waiting_since.elapsed() < comm.spin {
            std::thread::yield_now();
        } else {
            return queue.recv().ok();
        }
    }
}
