//! Sources, formats and sinks.

pub(crate) mod export;
pub(crate) mod feed;
mod formulas;
mod initial;
pub(crate) mod input;
pub(crate) mod kafka;
pub(crate) mod profiles;
pub(crate) mod records;
pub(crate) mod tables;
pub(crate) mod writer;
