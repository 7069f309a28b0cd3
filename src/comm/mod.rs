//! Collectives, halos and work stealing: all that an algorithm knows of other workers.
//!
//! Takes one worker's values, and gives those of all. The workers of a process meet in memory, and `dataflow` carries
//! the messages between processes. May use `model`, `graph` and `linalg`.

pub(crate) mod collectives;
pub(crate) mod communicator;
pub(crate) mod dealing;
pub(crate) mod halo;
pub(crate) mod message;
mod packing;
pub(crate) mod stealing;
pub(crate) mod team;
pub(crate) mod threads;
