//! Collectives, halos and work stealing: all that an algorithm knows of other workers.
//!
//! Takes one worker's values, and gives those of all. `dataflow` carries the messages. May use `model`, `graph` and
//! `linalg`.

pub(crate) mod communicator;
pub(crate) mod halo;
pub(crate) mod message;
pub(crate) mod stealing;
pub(crate) mod threads;
