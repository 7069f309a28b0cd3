//! Finds the communities of a graph while the graph changes.

mod cli;
mod io;
mod lab;
mod model;
mod view;

pub use model::error::{Error, Result};
pub use model::report::{Event, EventKind, Label, Labels, Report, Stats, Summary};
