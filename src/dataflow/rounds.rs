//! The operator behind every distributed loop: a timely feedback cycle that drives `async` code.
//!
//! The code runs until it needs the other workers. Its messages then leave at the current round, pass the feedback
//! edge into the next, and are exchanged. The operator resumes the code as soon as a message comes or a sibling wakes it,
//! without waiting for the frontier. Its capability keeps the epoch open meanwhile.

use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Instant;

use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::dataflow::operators::{Capability, ConnectLoop, Feedback};
use timely::order::Product;
use timely::progress::operate::FrontierInterest;
use timely::scheduling::SyncActivator;
use timely::worker::Worker;

use super::exchange::Exchange;
use super::state::Work;
use crate::comm::communicator::Communicator;
use crate::comm::message::Message;
use crate::comm::stealing;

/// A tick of the input, and a round within it.
pub(crate) type Round = Product<u64, u64>;

/// Carries each worker's state, with the command that it is working on, from one stage to the next.
pub(crate) type Works<'scope> = Stream<'scope, Round, Vec<Work>>;

struct Running {
    task: Pin<Box<dyn Future<Output = Work>>>,
    /// For the messages, and for the finished work.
    capabilities: [Capability<Round>; 2],
}

/// Lets any thread schedule the operator at an address.
pub(super) fn waker_for(worker: &Worker, address: &[usize]) -> Waker {
    struct Activation(SyncActivator);

    impl Wake for Activation {
        fn wake(self: Arc<Self>) {
            // A worker that has ended needs no waking.
            let _ = self.0.activate();
        }
    }

    Arc::new(Activation(worker.sync_activator_for(address.to_vec()))).into()
}

pub(crate) trait InRounds {
    /// Runs `stage` on each piece of work, in a loop of its own. A worker holds one piece of work at a time.
    fn in_rounds(
        self,
        name: &str,
        comm: &Rc<Communicator>,
        stage: impl AsyncFn(&Communicator, &mut Work) + Copy + 'static,
    ) -> Self;
}

impl InRounds for Works<'_> {
    fn in_rounds(
        self,
        name: &str,
        comm: &Rc<Communicator>,
        stage: impl AsyncFn(&Communicator, &mut Work) + Copy + 'static,
    ) -> Self {
        let scope = self.scope();
        let (feedback, returning) = scope.feedback::<Message>(Product::new(0, 1));
        let mut builder = OperatorBuilder::new(name.to_owned(), scope);
        let activator = scope.activator_for(builder.operator_info().address);
        let waker = waker_for(scope.worker(), &builder.operator_info().address);
        let mut works = builder.new_input(self, Pipeline);
        let mut returning = builder.new_input(returning, Exchange::pact());
        let (mut post, posted) = builder.new_output::<Message>();
        let (mut finish, finished) = builder.new_output::<Vec<Work>>();
        (0..2).for_each(|input| builder.set_notify_for(input, FrontierInterest::Never));
        posted.connect_loop(feedback);

        let comm = Rc::clone(comm);
        let (mut running, mut waiting_since) = (None, Instant::now());
        // A fast peer may be in this stage while this worker is still in the one before, so its messages wait here.
        let mut early: Vec<Message> = Vec::new();
        builder.build(move |_| {
            move |_| {
                returning.for_each(|_, message| early.push(std::mem::take(message)));
                works.for_each(|time, works| {
                    for mut work in works.drain(..) {
                        let comm = Rc::clone(&comm);
                        let task = Box::pin(async move {
                            stage(&comm, &mut work).await;
                            work
                        });
                        let capabilities = [0, 1].map(|output| time.retain_stamp(output)[0].clone());
                        running = Some(Running { task, capabilities });
                    }
                });
                let Some(Running { task, capabilities }) = &mut running else { return };
                early
                    .drain(..)
                    .for_each(|message| comm.station.inbox.borrow_mut()[message.mark as usize].push_back(message));
                let meetings = comm.station.meetings.get();
                let poll = task.as_mut().poll(&mut Context::from_waker(&waker));
                let messages = comm.station.outbox.take();
                let posting = !messages.is_empty();
                if posting || comm.station.meetings.get() > meetings {
                    waiting_since = Instant::now();
                }
                if posting {
                    let mut post = post.activate();
                    messages.into_iter().for_each(|mut message| post.give(&capabilities[0], &mut message));
                    let next = Product::new(capabilities[0].outer, capabilities[0].inner + 1);
                    capabilities.iter_mut().for_each(|capability| capability.downgrade(&next));
                }
                if let Poll::Ready(work) = poll {
                    finish.activate().give(&capabilities[1], &mut vec![work]);
                    running = None;
                } else if !posting && stealing::help() {
                    waiting_since = Instant::now();
                    activator.activate();
                } else if !comm.station.shares_core.get() && waiting_since.elapsed() < comm.station.spin {
                    // On a busy host, a core that goes idle can take longer to come back than the whole round lasts.
                    std::thread::yield_now();
                    activator.activate();
                }
            }
        });
        finished
    }
}
