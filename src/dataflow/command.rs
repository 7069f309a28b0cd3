//! What goes into the dataflow and what comes out.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::checkpoint::sections::{Place, Saved};
use crate::comm::message::Message;
use crate::graph::ledger::DELETE;
use crate::graph::occurrences::{Occurrence, Occurrences};
use crate::graph::partition::Partition;
use crate::model::codec::encode;
use crate::model::label_list::Standing;
use crate::model::report::{Event, Stats, Summary};
use crate::model::spectrum::Eigenvalue;

/// The marks of the messages on the input.
pub(crate) const ARCS: u32 = 0;
pub(crate) const ORDER: u32 = 1;

/// What all workers are to do at a tick.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Command {
    /// Fold the waiting updates into the graph, so that they stop taking memory. The epoch stays open.
    Absorb,
    Close(Close),
    /// List every vertex with its group.
    Labels,
    /// Describe the last epoch again.
    Recall,
    /// Look a vertex up in the arrangements.
    Lookup(u32),
    /// Absorb, and find this many eigenpairs.
    Spectrum {
        count: usize,
        vectors: bool,
    },
    /// Write the state into this folder.
    Save(PathBuf),
    /// Load the state, as the first order.
    Restore(Saved),
}

/// Ends an epoch.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Close {
    /// Occurrences older than this expire.
    pub horizon: f64,
    /// There was no update, so this is an epoch only if an edge expires.
    pub only_if_changed: bool,
    pub labels: bool,
    pub sample: bool,
}

impl Command {
    pub fn messages(&self, workers: usize) -> impl Iterator<Item = Message> + use<> {
        let bytes = Arc::new(encode(self));
        (0..workers).map(move |to| Message::new(to, ORDER, Arc::clone(&bytes)))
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
        filled.map(|(to, words)| Message::new(to, ARCS, Arc::new(std::mem::take(words))))
    }
}

/// One worker's answer to an order. Lists of vertices are in order.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Reply {
    /// Present on every worker when an epoch closed.
    pub closed: Option<Closed>,
    /// The community id of each group.
    pub ids: Vec<u64>,
    pub standings: Vec<Standing>,
    /// Vertices without an edge, whose numbers are free again.
    pub departed: Vec<u32>,
    /// The time of the oldest occurrence that may yet expire.
    pub oldest: Option<f64>,
    /// A sample of the embedding: vertex, group and position.
    pub points: Vec<(u32, u16, [f32; 2])>,
    /// A vertex's degree and neighbours.
    pub lookup: (u64, Vec<u32>),
    /// The eigenvalues, the bulk's radius and its measured edge; and the vectors' rows for `standings`.
    pub spectrum: (Vec<Eigenvalue>, f64, f64),
    pub vectors: Vec<f32>,
    /// Where this worker saved its slices, and the state that all workers share.
    pub saved: (Vec<Place>, Vec<u8>),
    /// A file that could not be read or written, and why.
    pub failure: Option<(String, String)>,
    pub cost: Stats,
}

/// What the workers know of an epoch. The counts of updates are the sender's to fill in.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Closed {
    /// Only worker 0's is read, and that never crosses a wire.
    #[serde(skip)]
    pub summary: Summary,
    pub events: Vec<Event>,
    /// After a solve that was to be pictured, the edges between each pair of communities.
    pub blocks: Option<Vec<(u64, u64, u64)>>,
}
