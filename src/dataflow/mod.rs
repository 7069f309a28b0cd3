//! The dataflow: one operator or loop to a file.
//!
//! ```text
//! letters ─▶ arrange ─▶ apply ─▶ eigenpairs ⟲ ─▶ refine ⟲ ─▶ track ⟲ ─▶ replies
//!                         ▲                                       │
//!                         └────────── the worker's state ─────────┘
//! ```
//!
//! Each tick of the input carries one [`Order`](order::Order). A worker's state travels with it from stage to stage
//! and then returns, so ticks may queue up in front of `apply` but never overtake each other.

mod apply;
mod arrange;
mod chebyshev;
mod collect;
mod components;
mod cores;
mod cycles;
mod deepen;
mod drift;
mod eigenpairs;
pub(crate) mod embedded;
mod halo;
mod labelling;
mod laps;
mod lookup;
pub(crate) mod order;
mod outline;
mod paged;
mod peers;
mod picture;
mod polish;
mod power;
mod refine;
mod rounds;
mod seeds;
pub(crate) mod snapshot;
mod spread;
mod state;
mod sweeps;
mod track;
mod walk;
mod weights;
pub(crate) mod wire;

use std::rc::Rc;
use std::time::Duration;

use timely::dataflow::Stream;
use timely::dataflow::operators::{Enter, Leave};

use self::order::Reply;
use self::peers::Peers;
pub(crate) use self::peers::Watcher;
use self::rounds::InRounds;
use self::wire::Letter;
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
    letters: Stream<'scope, u64, Letter>,
    analysis: &Analysis,
    hosting: Hosting,
) -> Stream<'scope, u64, Vec<Reply>> {
    let (outer, delivery) = (letters.scope(), hosting.delivery);
    let peers = Rc::new(Peers::new(Partition::new(outer.index(), outer.peers()), hosting));

    let graph = arrange::arrange_graph(letters, analysis, &peers.partition);
    let (works, home) = apply::apply_changes(graph, analysis, &peers.partition);
    let finished = outer.iterative::<u64, _, _>(|inner| {
        let works = works
            .enter(inner)
            .in_rounds("Eigenpairs", &peers, eigenpairs::leading_eigenpairs)
            .in_rounds("Beliefs", &peers, refine::refine)
            .in_rounds("Track", &peers, track::track_communities);
        match delivery {
            Delivery::InPlace => works.leave(outer),
            Delivery::Collected => works.in_rounds("Collect", &peers, collect::collect_replies).leave(outer),
        }
    });
    home.take_back(finished)
}
