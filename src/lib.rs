//! Finds the communities of a graph while the graph changes.
//!
//! Edge updates flow through a [timely](https://docs.rs/timely) dataflow, which iterates the non-backtracking operator
//! across its workers. Description length chooses between belief propagation from its eigenvectors and local moving,
//! and each epoch reports the labels that changed.
//!
//! - [`Pipeline`] takes updates and returns a [`Report`] for each epoch. Start there.
//! - [`Settings`] says what to compute.
//! - [`Appraisal`] says how far the communities can be trusted, at one resolution or at several.
//! - [`Batch`] and [`Columns`] carry many updates in and many labels out at once.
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
//! | `linalg` | Blocks, the pieces of kernels, and small dense problems |
//! | `comm` | Collectives, halos and work stealing |
//! | `spectral` | The B′ iteration, outliers, classical operators and first-order updates |
//! | `beliefs` | Belief propagation, global and local |
//! | `levels` | Local moving, aggregation and description length |
//! | `communities` | Chooses among partitions, keeps ids and finds events |
//! | `trust` | Stability under resampling, further memberships, and sweeps of the resolution |
//! | `checkpoint` | The snapshots, the log, and the plain types of each format |
//! | `alerts` | The events that have lasted, returning communities, and bursts |
//! | `dataflow` | The timely operators and the arrangements |
//! | `runtime` | Threads, the cluster, and [`Pipeline`] |
//! | `io` | Readers and writers |
//! | `lab` | Generators, scores, theory and figures |
//! | `view` | The terminal and the live page |
//! | `service` | The routes, the history and the queue of writes of `ihara serve` |
//! | `cli` | The `ihara` command |
//!
//! The last five need the default feature `cli`.

#![warn(missing_docs)]
// The command alone uses some of the engine's private parts.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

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
mod levels;
mod model;

mod alerts;
mod beliefs;
mod checkpoint;
mod comm;
mod communities;
mod runtime;
#[cfg(feature = "cli")]
mod service;
mod spectral;
#[cfg(test)]
mod testing;
mod trust;
#[cfg(feature = "cli")]
mod view;

#[cfg(feature = "cli")]
pub use cli::run_command;
pub use dataflow::embedded::{Communities, communities};
#[cfg(feature = "cli")]
pub use io::graph_file::{FileNotes, GraphFile};
pub use model::change::{Alert, AlertKind, Event, EventKind, GroupChange, Part};
pub use model::error::{Error, Result};
pub use model::profile::{Membership, Profile, Rating};
pub use model::report::{Evidence, Label, Labels, Report, Stats, Summary};
pub use model::settings::{Method, Operator, Settings};
pub use model::spectrum::{Eigenvalue, Spectrum};
pub use model::update::Update;
pub use runtime::cluster::Cluster;
pub use runtime::pipeline::Pipeline;
pub use runtime::pipeline::batch::Batch;
pub use runtime::pipeline::columns::Columns;
pub use runtime::pipeline::progress::Progress;
pub use runtime::pipeline::trust::Appraisal;

/// For this package's own binary, tests and benchmarks. Not part of the API: it may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::beliefs::bench::Kernels;
    #[cfg(feature = "cli")]
    pub use crate::cli::main;
    pub use crate::model::prefetch;
    pub use crate::model::settings::tuned;
    pub use crate::model::tuning::{Limits, Special, Tuning};
    pub use crate::runtime::pipeline::{absorb_every, audit, edges};
}
