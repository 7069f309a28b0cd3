//! The timely operators and the arrangements, one to a file, and nothing else.
//!
//! ```text
//! messages ─▶ arrange ─▶ apply ─▶ solve ⟲ ─▶ label ⟲ ─▶ answer ⟲ ─▶ replies
//!                          ▲                                │
//!                          └─────── the worker's state ─────┘
//! ```
//!
//! Each tick of the input carries one [`Command`](command::Command). A worker's state travels with it from stage to
//! stage and then returns, so ticks may queue up in front of `apply` but never overtake each other. May use every
//! folder from `model` to `checkpoint`.

mod answer;
mod apply;
mod arrange;
mod background;
mod collect;
pub(crate) mod command;
pub(crate) mod describe;
pub(crate) mod embedded;
mod exchange;
pub(crate) mod label;
mod lookup;
pub(crate) mod pace;
mod paged;
mod resolve;
mod rounds;
mod save;
mod solve;
pub(crate) mod sorter;
mod state;
mod traces;

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use timely::dataflow::Stream;
use timely::dataflow::operators::{Enter, Leave};

use self::background::{Solver, Uplink};
use self::command::Reply;
use self::pace::Pace;
use self::rounds::InRounds;
use self::state::State;
use crate::comm::communicator::Communicator;
pub(crate) use crate::comm::communicator::Watcher;
use crate::comm::message::Message;
use crate::comm::team::Team;
use crate::comm::threads::Mailboxes;
use crate::graph::partition::Partition;
use crate::model::settings::Analysis;

/// Where the replies to a command go.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Delivery {
    /// Each worker emits its own.
    InPlace,
    /// Worker 0 emits them all, in the order of the workers.
    Collected,
}

/// How the workers are run.
#[derive(Clone)]
pub(crate) struct Hosting {
    /// The workers of this process.
    pub team: Arc<Team>,
    /// How long a worker in a loop keeps its core while it waits for the others.
    pub spin: Duration,
    pub watcher: Option<Watcher>,
    pub delivery: Delivery,
    /// For the threads that solve in the background: their mailboxes in this process, and how far they have got.
    pub mailboxes: Arc<Mailboxes>,
    pub pace: Arc<Pace>,
}

/// Builds the whole dataflow on a stream of updates and commands.
pub(crate) fn build<'scope>(
    messages: Stream<'scope, u64, Message>,
    analysis: &Analysis,
    hosting: Hosting,
) -> Stream<'scope, u64, Vec<Reply>> {
    let (outer, Hosting { team, spin, watcher, delivery, .. }) = (messages.scope(), hosting.clone());
    let comm = Rc::new(Communicator::new(Partition::new(outer.index(), outer.peers()), team, spin, watcher));

    let uplink = Uplink::new();
    let state = State::new(analysis, Solver::new(comm.partition.clone(), &hosting, &uplink.0));

    let graph = arrange::arrange_graph(messages, analysis, &comm.partition);
    let (works, home) = apply::apply_changes(graph, state, &comm.partition);
    let finished = outer.iterative::<u64, _, _>(|inner| {
        let works = works
            .enter(inner)
            .in_rounds("Solve", &comm, solve::solve_if_due)
            .in_rounds("Label", &comm, label::label_communities)
            .in_rounds("Answer", &comm, answer::answer_queries);
        match delivery {
            Delivery::InPlace => works.leave(outer),
            Delivery::Collected => works.in_rounds("Collect", &comm, collect::collect_replies).leave(outer),
        }
    });
    background::relay(home.take_back(finished), uplink, &hosting)
}
