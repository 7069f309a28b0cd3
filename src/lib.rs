//! Finds the communities of a graph while the graph changes.
//!
//! Edge updates flow through a [timely](https://docs.rs/timely) dataflow, which iterates the non-backtracking operator
//! across its workers, polishes the result by belief propagation, and reports the labels that changed.
//!
//! - [`Pipeline`] takes updates and returns a [`Report`] for each epoch. Start there.
//! - [`Settings`] says what to compute.
//! - [`Cluster`] runs one pipeline over several processes.
//! - [`communities`] is the same dataflow as an operator on a differential collection.
//!
//! # Layers
//!
//! Each layer uses only those above it in this table. All are private but for the items listed on this page.
//!
//! | Module | Holds |
//! |---|---|
//! | `model` | Updates, vertex ids, settings, reports and errors |
//! | `graph` | One worker's share of the graph |
//! | `numeric` | Kernels and small dense problems, with no timely and no I/O |
//! | `dataflow` | The arrangements, and the loops that span the workers |
//! | `runtime` | Threads, the cluster, checkpoints, and [`Pipeline`] |
//! | `io` | Readers and writers |
//! | `lab` | Generators, scores, theory and figures |
//! | `view` | The terminal and the live page |
//! | `cli` | The `ihara` command |

#![warn(missing_docs)]

#[macro_use]
mod linalg;

#[cfg(feature = "cli")]
mod cli;
mod dataflow;
mod graph;
#[cfg(feature = "cli")]
mod io;
#[cfg(feature = "cli")]
mod lab;
mod model;

mod beliefs;
mod checkpoint;
mod comm;
mod communities;
mod runtime;
mod spectral;
#[cfg(feature = "cli")]
mod view;

pub use dataflow::embedded::{Communities, communities};
pub use model::error::{Error, Result};
pub use model::report::{Event, EventKind, Label, Labels, Report, Stats, Summary};
pub use model::settings::{Method, Operator, Settings};
pub use model::spectrum::{Eigenvalue, Spectrum};
pub use model::update::Update;
pub use runtime::cluster::Cluster;
pub use runtime::pipeline::Pipeline;

/// For this package's own binary and benchmarks. Not part of the API: it may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::beliefs::bench::Kernels;
    #[cfg(feature = "cli")]
    pub use crate::cli::main;
    pub use crate::model::prefetch;
}
