//! Runs the dataflow: worker threads, the cluster, and the [`Pipeline`](pipeline::Pipeline) that feeds it.
//!
//! Takes updates with their ids as text, and gives reports. May use every folder from `model` to `dataflow`.

mod alarm;
pub(crate) mod cluster;
mod frames;
mod handshake;
mod links;
pub(crate) mod pipeline;
mod pool;
