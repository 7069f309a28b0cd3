//! Shows a run to a person: the terminal, the live page and the report.
//!
//! [`Board`] remembers what the page shows. `routes` answers questions about it over `http`, and `page` wraps it in
//! one HTML document. [`Progress`], [`Table`] and [`verdict()`] write to the terminal and know nothing of the board.

mod board;
mod directory;
#[cfg(test)]
mod fixtures;
mod history;
mod http;
mod metrics;
mod page;
mod progress;
mod routes;
mod stopwatch;
mod table;
mod verdict;
mod words;

pub(crate) use board::Board;
pub(crate) use http::listening_place;
pub(crate) use progress::Progress;
pub(crate) use table::Table;
pub(crate) use verdict::verdict;
