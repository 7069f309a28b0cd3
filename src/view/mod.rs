//! Shows a run to a person: the terminal, the live page and the report.
//!
//! [`ViewState`] remembers what the page shows: the `history`, a `chronicle` of events and alerts, a `directory` of
//! labels and an `atlas` of profiles. `routes` and `watch_routes` answer questions about it over `http`, `page` wraps
//! it in one HTML document, and `report` writes that with all its answers. [`Progress`], [`Table`] and [`verdict()`]
//! write to the terminal and know nothing of that state.

mod atlas;
mod chronicle;
mod directory;
#[cfg(test)]
mod fixtures;
mod hints;
mod history;
pub(crate) mod http;
mod metrics;
mod moves;
mod page;
mod progress;
mod report;
pub(crate) mod routes;
mod search;
mod sentences;
mod shared;
mod state;
mod stopwatch;
mod table;
mod tally;
mod verdict;
mod watch_routes;
mod words;

pub(crate) use hints::{hints, weight_warnings};
pub(crate) use http::listening_place;
pub(crate) use progress::Progress;
pub(crate) use state::ViewState;
pub(crate) use table::Table;
pub(crate) use tally::Tally;
pub(crate) use verdict::verdict;
