//! The dataflow: one operator or loop to a file.
//!
//! ```text
//! messages ─▶ arrange ─▶ apply ─▶ eigenpairs ⟲ ─▶ refine ⟲ ─▶ track ⟲ ─▶ replies
//!                         ▲                                       │
//!                         └────────── the worker's state ─────────┘
//! ```
//!
//! Each tick of the input carries one [`Command`](order::Command). A worker's state travels with it from stage to stage
//! and then returns, so ticks may queue up in front of `apply` but never overtake each other.

pub(crate) mod apply;
pub(crate) mod arrange;
pub(crate) mod collect;
pub(crate) mod command;
pub(crate) mod embedded;
pub(crate) mod lookup;
pub(crate) mod paged;
pub(crate) mod rounds;

use std::rc::Rc;
use std::time::Duration;

use timely::dataflow::Stream;
use timely::dataflow::operators::{Enter, Leave};

use crate::comm::communicator::Communicator;
pub(crate) use crate::comm::communicator::Watcher;
use crate::comm::message::Message;
use crate::dataflow::command::Reply;
use crate::dataflow::rounds::InRounds;
use crate::graph::partition::Partition;

use crate::model::settings::Analysis;

/// Where the replies to an order go.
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
    /// The workers in each process.
    pub threads: usize,
    /// How long a worker in a loop keeps its core while it waits for the others.
    pub spin: Duration,
    pub watcher: Option<Watcher>,
    pub delivery: Delivery,
}

/// Builds the whole dataflow on a stream of updates and orders.
pub(crate) fn build<'scope>(
    messages: Stream<'scope, u64, Message>,
    analysis: &Analysis,
    hosting: Hosting,
) -> Stream<'scope, u64, Vec<Reply>> {
    let (outer, delivery) = (messages.scope(), hosting.delivery);
    let comm = Rc::new(Communicator::new(Partition::new(outer.index(), outer.peers()), hosting));

    let graph = arrange::arrange_graph(messages, analysis, &comm.partition);
    let (works, home) = apply::apply_changes(graph, analysis, &comm.partition);
    let finished = outer.iterative::<u64, _, _>(|inner| {
        let works = works
            .enter(inner)
            .in_rounds("Eigenpairs", &comm, crate::spectral::solve::leading_eigenpairs)
            .in_rounds("Beliefs", &comm, crate::communities::choose::refine)
            .in_rounds("Track", &comm, crate::communities::track::track_communities);
        match delivery {
            Delivery::InPlace => works.leave(outer),
            Delivery::Collected => works.in_rounds("Collect", &comm, collect::collect_replies).leave(outer),
        }
    });
    home.take_back(finished)
}
