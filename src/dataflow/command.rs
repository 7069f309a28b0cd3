//! What goes into the dataflow and what comes out.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::describe::{Description, Wanted};
use crate::checkpoint::v2::{Place, Shared};
use crate::checkpoint::v4::Solve;
use crate::checkpoint::worker::{Failure, Saved};
use crate::comm::message::Message;
use crate::communities::sample::Sample;
use crate::communities::state::{Hint, LowerHint};
use crate::graph::decay::Period;
use crate::graph::ledger::{Misweighed, Plain};
use crate::levels::census::Census;
use crate::model::change::Event;
use crate::model::codec::encode;
use crate::model::label_list::LabelRows;
use crate::model::profile::Edge;
use crate::model::report::{Stats, Summary};
use crate::spectral::query::Eigenpairs;
use crate::trust;

/// The marks of the messages on the input. Updates are `EDITS` in place of `ARCS` if any of them clears.
pub(crate) const ARCS: u32 = 0;
pub(crate) const COMMAND: u32 = 1;
pub(crate) const EDITS: u32 = 2;
const NOTICE: u32 = 3;

/// What a worker's ledger is told between its updates.
#[derive(Serialize, Deserialize)]
pub(crate) enum Notice {
    /// Every arc goes.
    ClearAll,
    /// Its arcs in the graph from and to the vertices that the updates before this have cleared.
    Held(Vec<Plain>),
    /// The next command takes the updates in as of this time.
    Time(Period),
}

impl Notice {
    pub fn message(&self, to: usize) -> Message {
        Message::new(to, NOTICE, Arc::new(encode(self)))
    }
}

/// What all workers are to do at a tick.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Command {
    /// Fold the waiting updates into the graph, so that they stop taking memory. The epoch stays open.
    Absorb,
    Close(Close),
    /// List every vertex with its group.
    Labels,
    /// Say which community each of these vertices has.
    Communities(Vec<u32>),
    /// Describe this much of each epoch from now on.
    Describe(Wanted),
    /// Describe the last epoch again.
    Recall,
    /// Look a vertex up in the arrangements.
    Lookup(u32),
    /// List the edges of these vertices.
    EdgesAt(Vec<u32>),
    /// Absorb, and find this many eigenpairs.
    Spectrum {
        count: usize,
        vectors: bool,
    },
    /// Get memory ready for a copy of the state, in the background, and say whether it is.
    Prepare,
    /// Write the state into a folder, or else copy it and start to.
    Save {
        folder: PathBuf,
        at_once: bool,
    },
    /// Say whether that is done, or wait until it is.
    Written {
        waits: bool,
    },
    /// Load the state, as the first command.
    Restore(Box<Saved>),
    /// Check the invariants.
    Audit,
    /// Count the edges inside each group, and with `cuts` those between each pair of groups.
    Census {
        cuts: bool,
        rows: std::ops::Range<u32>,
    },
    /// List every edge.
    Edges,
    /// Count the vertices outside the largest component.
    Islanders,
    /// Ask how far the communities can be trusted.
    Trust(trust::Question),
}

/// Ends an epoch.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Close {
    /// Occurrences older than this expire.
    pub horizon: f64,
    /// There was no update, so this is an epoch only if an edge expires.
    pub only_if_changed: bool,
    /// What the replies are to hold.
    pub labels: bool,
    pub sample: bool,
    pub all_sizes: bool,
    /// The communities that the user has given to the vertices of this epoch, and the first id above all given ones.
    pub hints: Vec<Hint>,
    pub lower_hints: Vec<LowerHint>,
    pub first_free_id: u64,
}

impl Command {
    pub fn messages(&self, workers: usize) -> impl Iterator<Item = Message> + use<> {
        let bytes = Arc::new(encode(self));
        (0..workers).map(move |to| Message::new(to, COMMAND, Arc::clone(&bytes)))
    }
}

/// One worker's answer to a command. Lists of vertices are in order.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Reply {
    /// Present on worker 0 when an epoch closed. That worker's reply never crosses a wire.
    #[serde(skip)]
    pub closed: Option<Closed>,
    pub labels: LabelRows,
    pub description: Description,
    /// On worker 0, those of the vertices that were asked about and have one.
    pub communities: Vec<(u32, u64)>,
    /// Vertices without an edge, whose numbers are free again.
    pub departed: Vec<u32>,
    /// The arcs that the worker holds, and their occurrences.
    pub arcs: u64,
    pub occurrences: u64,
    /// What it takes to remember their times and weights.
    pub occurrence_bytes: u64,
    pub misweighed: Option<Misweighed>,
    /// The time of the oldest occurrence that may yet expire.
    pub oldest: Option<f64>,
    pub sample: Option<Sample>,
    /// Those of a vertex that was looked up.
    pub degree: u64,
    pub neighbours: Vec<u32>,
    pub eigenpairs: Eigenpairs,
    pub census: Census,
    /// The edges whose first end this worker holds. In a list of all, that is the lower one.
    pub edges: Vec<Edge>,
    pub islanders: u64,
    pub trust: trust::Answer,
    /// Whether this worker is still busy with a snapshot, and otherwise where it has put its slices.
    pub is_saving: bool,
    pub places: Vec<Place>,
    /// On worker 0, the state that all share.
    #[serde(skip)]
    pub shared: Shared,
    #[serde(skip)]
    pub solve: Option<Solve>,
    /// A file that could not be read or written, and why.
    pub failure: Option<Failure>,
    /// The invariants that an audit found broken.
    pub faults: Vec<String>,
    pub cost: Stats,
}

/// What the workers know of an epoch. The counts of updates are the sender's to fill in.
#[derive(Debug, Default)]
pub(crate) struct Closed {
    pub summary: Summary,
    pub events: Vec<Event>,
    pub resized: BTreeMap<u64, u64>,
    /// If a solve is running in the background, the share of the changes until its adoption that have come.
    pub lag_used: Option<f64>,
}
