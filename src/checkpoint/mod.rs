//! The store of snapshots and logs, and one frozen set of plain types for each format version.
//!
//! Takes the engine's state and gives it back. Only the newest format is converted to and from the engine's types;
//! each older one is migrated to the next. May use every folder from `model` to `communities`.
//!
//! **A released format never changes.** To store anything else, add a version, its migration, and fixtures.

pub(crate) mod convert;
mod entries;
#[cfg(fuzzing)]
mod fuzz;
pub(crate) mod log;
pub(crate) mod position;
pub(crate) mod store;
mod v1;
pub(crate) mod v2;
pub(crate) mod v3;
pub(crate) mod v4;
pub(crate) mod v5;
mod validate;
pub(crate) mod worker;
