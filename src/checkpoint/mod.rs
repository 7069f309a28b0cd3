//! checkpoint

pub(crate) mod sections;
pub(crate) mod store;
