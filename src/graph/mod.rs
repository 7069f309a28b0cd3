//! One worker's share of the graph.
//!
//! Takes updates in input order, and gives their net changes, the adjacency, and a frozen copy for kernels. May use
//! `model`.

pub(crate) mod changes;
pub(crate) mod csr;
pub(crate) mod decay;
pub(crate) mod edits;
mod expiries;
pub(crate) mod history;
pub(crate) mod hubs;
pub(crate) mod ledger;
pub(crate) mod occurrences;
pub(crate) mod pages;
pub(crate) mod partition;
pub(crate) mod shard;
mod splice;
pub(crate) mod weights;

/// The size of the whole graph.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    pub vertices: u64,
    pub edges: u64,
}
