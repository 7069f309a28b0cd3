//! comm

pub(crate) mod communicator;
pub(crate) mod halo;
pub(crate) mod message;
pub(crate) mod stealing;
