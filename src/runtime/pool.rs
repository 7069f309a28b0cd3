//! The worker threads of one process.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use timely::WorkerConfig;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::allocator::{AllocatorBuilder, ProcessBuilder};
use timely::communication::{Allocator, Hooks, WorkerGuards, initialize_from};
use timely::container::NoopBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::core::Input;
use timely::worker::Worker;

use super::alarm::{Alarm, Failure};
use super::links::Network;
use super::pipeline::progress::{GLANCE, Monitor, Progress};
use crate::comm::message::Message;
use crate::comm::stealing;
use crate::comm::team::Team;
use crate::comm::threads::Mailboxes;
use crate::dataflow::command::{Command, Reply};
use crate::dataflow::pace::Pace;
use crate::dataflow::{self, Delivery, Hosting, Watcher};
use crate::model::error::{Error, Result};
use crate::model::settings::Settings;

/// The messages of updates that may wait for worker 0. Beyond that the sender blocks, so it cannot run ahead.
const BACKLOG: usize = 4;

enum Request {
    Message(Message),
    Command(Command),
    Stop,
}

/// Worker 0's ends of the channels to the pipeline.
struct Desk {
    commands: Receiver<Request>,
    replies: Sender<Vec<Reply>>,
}

pub(super) struct WorkerPool {
    /// The workers in all processes.
    pub workers: usize,
    pub monitor: Monitor,
    pace: Arc<Pace>,
    /// Whether the monitor's callback has stopped the workers.
    interrupted: Cell<bool>,
    commands: SyncSender<Request>,
    replies: Receiver<Vec<Reply>>,
    /// `None` once they have ended.
    threads: Option<WorkerGuards<()>>,
    alarm: Arc<Alarm>,
    /// The watch on the peers, and timely's threads that talk to them.
    network: Option<(Network, Box<dyn Send>)>,
}

impl WorkerPool {
    pub fn start(settings: &Settings, mut network: Option<Network>, watcher: Option<Watcher>) -> Result<Self> {
        let (threads, hooks) = (settings.workers, Hooks::default());
        let local = ProcessBuilder::new_typed_vector(threads, hooks.refill.clone(), None);
        let alarm = network.as_ref().map_or_else(Arc::default, Network::alarm);
        let (mut workers, mut leads, mut guard) = (threads, true, None);
        let builders: Vec<AllocatorBuilder> = match &mut network {
            None => local.into_iter().map(AllocatorBuilder::Process).collect(),
            Some(network) => {
                let links = network.take_links();
                (workers, leads) = (threads * links.len(), network.process == 0);
                let (builders, talkers) =
                    initialize_networking_from_sockets(local, links, network.process, threads, hooks)
                        .map_err(|error| Error::io("the cluster's connections", error))?;
                guard = Some(Box::new(talkers) as Box<dyn Send>);
                builders.into_iter().map(AllocatorBuilder::Tcp).collect()
            }
        };
        let ((commands, command_queue), (reply_queue, replies)) = (sync_channel(BACKLOG), channel());
        let desk = Mutex::new(leads.then_some(Desk { commands: command_queue, replies: reply_queue }));
        // Waking a thread costs more than most rounds do, so workers spin a little first, unless they share cores. A lone
        // worker in a cluster has no sibling to help, and waits for the network.
        let team = Team::new(threads);
        let crowded = network.is_some() && threads == 1 || team.is_crowded();
        let config = WorkerConfig::default().idle_spin(Duration::from_micros(if crowded { 5 } else { 100 }));
        let spin = Duration::from_millis(if crowded { 0 } else { 10 });
        let monitor = Monitor::default();
        let watcher = watcher.or_else(|| Some(monitor.watcher()));
        let (mailboxes, pace) = (Arc::new(Mailboxes::new(&team)), Arc::<Pace>::default());
        let hosting =
            Hosting { team, spin, watcher, delivery: Delivery::Collected, mailboxes, pace: Arc::clone(&pace) };
        let (settings, shared_alarm) = (settings.clone(), Arc::clone(&alarm));
        let body = move |allocator: Allocator| {
            let (alarm, first) = (&shared_alarm, allocator.index() == 0);
            let desk = desk.lock().ok().filter(|_| first).and_then(|mut desk| desk.take());
            alarm.wake_me();
            stealing::join(&hosting.team, allocator.index() % threads);
            // Outside the guarded part: dropping a worker while unwinding would poison timely's queues.
            let mut worker = Worker::new(config.clone(), allocator, Some(Instant::now()));
            let work = AssertUnwindSafe(|| work(&mut worker, desk.as_ref(), alarm, &settings, hosting.clone()));
            if let Err(panic) = catch_unwind(work) {
                let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
                alarm.raise(Failure::Here(text.unwrap_or("no message").to_owned()));
            }
        };
        let threads = Some(initialize_from(builders, Box::new(()), body).map_err(Error::Worker)?);
        let interrupted = Cell::new(false);
        Ok(Self { workers, monitor, pace, interrupted, commands, replies, threads, alarm, network: network.zip(guard) })
    }

    /// The failure that has stopped the workers, if any.
    pub fn check(&self) -> Result<()> {
        if self.interrupted.get() { Err(Error::Interrupted) } else { self.alarm.check() }
    }

    /// Passes on the progress of a long call, and stops the workers if the caller has had enough.
    pub fn tell(&self, progress: Progress) -> Result<()> {
        if self.monitor.tell(progress).is_break() {
            self.interrupted.set(true);
            self.abandon("its pipeline was interrupted".to_owned());
            return Err(Error::Interrupted);
        }
        Ok(())
    }

    fn stopped(&self) -> Error {
        self.check().err().unwrap_or_else(|| Error::Worker("the workers have stopped".to_owned()))
    }

    fn command(&self, command: Request) -> Result<()> {
        // A worker in a long step has not yet hung up, and may still send its reply to the interrupted command.
        if self.interrupted.get() {
            return Err(Error::Interrupted);
        }
        self.commands.send(command).map_err(|_| self.stopped())?;
        self.threads.iter().for_each(|threads| threads.guards()[0].thread().unpark());
        Ok(())
    }

    pub fn send(&self, message: Message) -> Result<()> {
        self.command(Request::Message(message))
    }

    /// Gives an order, and waits for every worker's reply.
    pub fn ask(&self, order: Command) -> Result<Vec<Reply>> {
        // An interruption loses the state, which is the last thing that someone who is saving it wants.
        let may_interrupt = !matches!(order, Command::Save { .. } | Command::Written { .. });
        self.monitor.begin();
        self.command(Request::Command(order))?;
        loop {
            match self.replies.recv_timeout(GLANCE) {
                Ok(replies) => return Ok(replies),
                Err(RecvTimeoutError::Timeout) if may_interrupt => self.tell(self.monitor.latest())?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(self.stopped()),
            }
        }
    }

    /// Gives the solve in the background the time that it is owed once this share of its lag is used up.
    pub fn keep_pace(&self, lag_used: f64) -> Result<()> {
        while self.pace.wait(lag_used, GLANCE) {
            self.check()?;
            self.tell(Progress { stage: "solving", done: 0, expected: 0 })?;
        }
        Ok(())
    }

    /// Ends the input, if this process has it, and waits until the dataflow has drained or failed.
    pub fn finish(&mut self) -> Result<()> {
        // On other processes nobody listens, and the end comes from process 0.
        let _ = self.command(Request::Stop);
        let threads = self.threads.take();
        if self.interrupted.get() && self.network.is_none() {
            // A worker sees the alarm only between steps, and whoever interrupts does not want to wait for that. If no
            // thread can be had, the closure is dropped, and that joins the workers here.
            let _ = std::thread::Builder::new().spawn(move || threads.map(WorkerGuards::join));
        } else {
            threads.map(WorkerGuards::join);
        }
        if let Some((network, talkers)) = self.network.take() {
            // After a failure timely's threads stay parked on their dead sockets, and cannot be joined.
            if network.part() { drop(talkers) } else { std::mem::forget(talkers) }
        }
        self.check()
    }

    /// Stops the workers here and elsewhere, as a failure with this cause.
    pub fn abandon(&self, cause: String) {
        self.alarm.raise(Failure::Here(cause));
    }
}

impl Drop for WorkerPool {
    fn drop(&mut self) {
        if self.threads.is_some() {
            self.abandon("its pipeline was dropped before it finished".to_owned());
            let _ = self.finish();
        }
    }
}

fn work(worker: &mut Worker, desk: Option<&Desk>, alarm: &Alarm, settings: &Settings, hosting: Hosting) {
    let replies = desk.map(|desk| desk.replies.clone());
    let input = worker.dataflow::<u64, _, _>(|scope| {
        let (input, messages) = scope.new_input_with_builder::<NoopBuilder<Message>>();
        let answers = dataflow::build(messages, &settings.analysis, hosting);
        answers.sink(Pipeline, "Answer", move |(input, _)| {
            input.for_each(|_, all| drop(replies.as_ref().map(|replies| replies.send(std::mem::take(all)))));
        });
        input
    });
    let mut feed = desk.zip(Some(input));
    while !alarm.is_raised() && worker.has_dataflows() {
        let mut idle = true;
        if let Some((desk, input)) = &mut feed
            && let Ok(command) = desk.commands.try_recv()
        {
            idle = false;
            match command {
                Request::Message(mut message) => input.send_batch(&mut message),
                Request::Command(order) => {
                    order.messages(worker.peers()).for_each(|mut message| input.send_batch(&mut message));
                    input.advance_to(input.time() + 1);
                }
                Request::Stop => feed = None,
            }
        }
        worker.step_or_park(if idle { None } else { Some(Duration::ZERO) });
    }
}
