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
use crate::graph::history::Occurrence;
use crate::graph::ledger::DELETE;
use crate::graph::occurrences::Occurrences;
use crate::graph::partition::Partition;
use crate::levels::census::Census;
use crate::model::change::Event;
use crate::model::codec::encode;
use crate::model::label_list::LabelRows;
use crate::model::profile::Edge;
use crate::model::report::{Stats, Summary};
use crate::spectral::query::Eigenpairs;
use crate::trust;

/// The marks of the messages on the input.
pub(crate) const ARCS: u32 = 0;
pub(crate) const COMMAND: u32 = 1;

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

/// Sorts updates into a message for each worker: an arc for the owner of each end.
pub(crate) struct Sorter {
    partition: Partition,
    words: Vec<Vec<u32>>,
}

impl Sorter {
    pub fn new(workers: usize) -> Self {
        Self { partition: Partition::new(0, workers), words: vec![Vec::new(); workers] }
    }

    /// Adds an update between distinct vertices. It has an occurrence exactly if the analysis keeps them.
    #[inline(always)]
    pub fn push(&mut self, ends: [u32; 2], delete: bool, occurrence: Option<Occurrence>) {
        for [from, to] in [ends, [ends[1], ends[0]]] {
            let (owner, row) = self.partition.locate(from);
            let row = row | if delete { DELETE } else { 0 };
            match occurrence {
                None => self.words[owner].extend_from_slice(&[row, to]),
                Some(occurrence) => self.words[owner].extend_from_slice(&Occurrences::update(row, to, occurrence)),
            }
        }
    }

    /// Adds the first `count` of some insertions that have no occurrence.
    #[inline(always)]
    pub fn insert<const N: usize>(&mut self, edges: &[[u32; 2]; N], count: usize) {
        let (mut owners, mut rows) = ([[0; 2]; N], [[0; 2]; N]);
        let places = owners.as_flattened_mut().iter_mut().zip(rows.as_flattened_mut());
        for ((owner, row), &vertex) in places.zip(edges.as_flattened()) {
            let place = self.partition.locate(vertex);
            (*owner, *row) = (place.0 as u32, place.1);
        }
        for ((owners, rows), ends) in owners.iter().zip(&rows).zip(&edges[..count]) {
            (0..2).for_each(|end| self.words[owners[end] as usize].extend_from_slice(&[rows[end], ends[1 - end]]));
        }
    }

    /// Makes room for this many updates of this many words, spread about evenly.
    pub fn reserve(&mut self, words: usize) {
        let share = 2 * words / self.words.len();
        let short = self.words.iter_mut().filter(|list| list.capacity() - list.len() < share / 2);
        short.for_each(|list| list.reserve(share + share / 8));
    }

    pub fn messages(&mut self) -> impl Iterator<Item = Message> {
        let filled = self.words.iter_mut().enumerate().filter(|(_, words)| !words.is_empty());
        filled.map(|(to, words)| {
            words.shrink_to_fit();
            Message::new(to, ARCS, Arc::new(std::mem::take(words)))
        })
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
    /// The arcs that the worker holds.
    pub arcs: u64,
    /// The time of the oldest occurrence that may yet expire.
    pub oldest: Option<f64>,
    pub sample: Option<Sample>,
    /// Those of a vertex that was looked up.
    pub degree: u64,
    pub neighbours: Vec<u32>,
    pub eigenpairs: Eigenpairs,
    pub census: Census,
    /// The edges whose lower end this worker holds.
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
