//! Sources, formats and sinks.

pub(crate) mod input;
