//! Runs the dataflow: worker threads, the cluster, checkpoints, and the [`Pipeline`](pipeline::Pipeline) that feeds it.

mod alarm;
pub(crate) mod cluster;
mod handshake;
mod links;
pub(crate) mod pipeline;
mod pool;
