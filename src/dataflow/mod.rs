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
mod components;
mod cores;
mod cycles;
mod deepen;
mod drift;
mod eigenpairs;
pub(crate) mod embedded;
mod halo;
mod labelling;
pub(crate) mod order;
mod outline;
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
mod track;
mod walk;
mod weights;
pub(crate) mod wire;

use std::rc::Rc;

use timely::dataflow::Stream;
use timely::dataflow::operators::{Enter, Leave};

use self::order::Reply;
use self::peers::Peers;
pub(crate) use self::peers::Watcher;
use self::rounds::InRounds;
use self::wire::Letter;
use crate::graph::partition::Partition;
use crate::model::codec::{decode, encode};
use crate::model::settings::Analysis;

/// Where the replies to an order go.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Delivery {
    /// Each worker emits its own.
    InPlace,
    /// Worker 0 emits them all, in the order of the workers.
    Collected,
}

/// Builds the whole dataflow on a stream of updates and orders. `threads` is the number of workers in each process.
pub(crate) fn build<'scope>(
    letters: Stream<'scope, u64, Letter>,
    analysis: &Analysis,
    threads: usize,
    watcher: Option<Watcher>,
    delivery: Delivery,
) -> Stream<'scope, u64, Vec<Reply>> {
    let outer = letters.scope();
    let peers = Rc::new(Peers::new(Partition::new(outer.index(), outer.peers()), threads, watcher));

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
            Delivery::Collected => works.in_rounds("Collect", &peers, collect_replies).leave(outer),
        }
    });
    home.take_back(finished)
}

async fn collect_replies(peers: &Peers, work: &mut state::Work) {
    let mut own = std::mem::take(&mut work.reply);
    own.cost = peers.cost.take();
    // Worker 0's reply stays where it is, and needs no encoding.
    let all = peers.collect(if peers.partition.index == 0 { Vec::new() } else { encode(&own) }).await;
    let others = |all: Vec<_>| {
        all.into_iter().skip(1).map(|bytes: std::sync::Arc<Vec<u8>>| decode(&bytes).expect("workers run in step"))
    };
    work.collected = Some(all.map_or_else(Vec::new, |all| std::iter::once(own).chain(others(all)).collect()));
}
