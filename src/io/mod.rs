//! Sources, formats and sinks.

pub(crate) mod export;
pub(crate) mod feed;
mod formulas;
pub(crate) mod graph_file;
mod initial;
pub(crate) mod input;
pub(crate) mod kafka;
pub(crate) mod profiles;
pub(crate) mod records;
pub(crate) mod replace;
pub(crate) mod stall;
pub(crate) mod tables;
pub(crate) mod writer;
