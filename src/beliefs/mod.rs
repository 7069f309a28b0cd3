//! beliefs

pub(crate) mod active_set;
pub(crate) mod affinity;
pub(crate) mod bench;
pub(crate) mod counts;
pub(crate) mod fit;
pub(crate) mod general;
pub(crate) mod general_bp;
pub(crate) mod kernel;
pub(crate) mod messages;
pub(crate) mod planted;
pub(crate) mod planted_bp;
pub(crate) mod rule;
pub(crate) mod sweep;
