//! Format 5: format 4's snapshot and log, with what alerts, edits and the service keep. The sections are format 4's.

pub(crate) mod alerts;
pub(crate) mod edits;
pub(crate) mod service;

use serde::{Deserialize, Serialize};

use super::v4::{self, Epoch, Printed, Solve};
use super::{v2, v3};

/// The payload of `manifest.bin`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub base: v2::Manifest,
    pub keys: v3::Keys,
    /// The vertex numbers that are free, but go to no new id before the solve has been adopted.
    pub retired: Vec<u32>,
    pub solve: Option<Solve>,
    /// Whether it only gives a run's log a start. Without an epoch in that log, it is no checkpoint.
    pub is_opening: bool,
    /// For a vertex with a start label that has yet to arrive, the ids of the groups below its community.
    pub given_below: Vec<(String, Vec<u64>)>,
    pub alerts: alerts::Stored,
    pub edits: edits::Stored,
    pub service: service::Stored,
}

/// What the log holds, in the order in which it happened.
#[derive(Serialize, Deserialize)]
pub(crate) enum Entry {
    Updates(edits::Updates),
    /// An update that was left out before it reached the graph.
    Ignored,
    /// The open epoch ends, at a time if the run has a clock. That makes an epoch only if something has changed.
    Close(Option<f64>),
    /// The close before this made an epoch. What follows the last of these is void.
    Epoch(Epoch),
    Printed(Printed),
    Edit(edits::Entry),
    Service(service::Entry),
    Alerts(alerts::Rule),
}

impl From<v4::Manifest> for Manifest {
    fn from(v4::Manifest { base, keys, retired, solve, is_opening }: v4::Manifest) -> Self {
        let (given_below, alerts, edits, service) = Default::default();
        Self { base, keys, retired, solve, is_opening, given_below, alerts, edits, service }
    }
}

impl From<v4::Entry> for Entry {
    fn from(entry: v4::Entry) -> Self {
        match entry {
            v4::Entry::Updates(base) => Self::Updates(edits::Updates { base, edits: Vec::new() }),
            v4::Entry::Ignored => Self::Ignored,
            v4::Entry::Close(time) => Self::Close(time),
            v4::Entry::Epoch(epoch) => Self::Epoch(epoch),
            v4::Entry::Printed(printed) => Self::Printed(printed),
        }
    }
}
