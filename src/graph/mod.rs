//! One worker's share of the graph.

pub(crate) mod csr;
pub(crate) mod ledger;
pub(crate) mod occurrences;
pub(crate) mod partition;
pub(crate) mod shard;
