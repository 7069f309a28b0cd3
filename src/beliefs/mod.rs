//! Belief propagation under the degree-corrected block model, over the whole graph and around a change.
//!
//! Takes the graph and a labelling with few groups, and gives a fitted model with each vertex's belief. May use
//! `model`, `graph`, `linalg`, `comm` and `spectral`.

pub(crate) mod active_set;
pub(crate) mod affinity;
pub(crate) mod balance;
pub(crate) mod bench;
pub(crate) mod counts;
pub(crate) mod fit;
pub(crate) mod free_energy;
pub(crate) mod general;
pub(crate) mod general_bp;
pub(crate) mod input;
pub(crate) mod kernel;
pub(crate) mod messages;
pub(crate) mod model;
pub(crate) mod planted;
pub(crate) mod planted_bp;
pub(crate) mod rule;
pub(crate) mod sweep;
