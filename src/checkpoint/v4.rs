//! Format 4: format 3's snapshot with runs of equal occurrences and a solve that has not been adopted, and the log.

use serde::{Deserialize, Serialize};

use super::position::Position;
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
}

/// A solve in the background, as what it started from and what has changed since.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Solve {
    pub origin: v2::Shared,
    /// The vertices and the edges at the origin.
    pub size: [u64; 2],
    /// The last one is still growing.
    pub deltas: Vec<Delta>,
    /// The edges that have changed in all deltas, and in the last.
    pub changed: u64,
    pub unsealed: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Delta {
    /// A vertex that has arrived, the community that it was given, and whether it is pinned.
    pub hints: Vec<(u32, u64, bool)>,
    /// The vertices and the edges after it.
    pub size: [u64; 2],
}

/// One slice.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Section {
    /// Equal occurrences of an arc that follow each other are listed once.
    pub base: v2::Section,
    /// The places of those occurrences, and how many each stands for.
    pub multiples: Vec<(u64, u32)>,
    /// The vertices at the origin of the solve. The lists by arc are empty.
    pub origin: v2::Section,
    /// In the order of the deltas, and for each arc in the order in which they happened.
    pub changes: Vec<Change>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Change {
    pub delta: u32,
    pub vertex: u32,
    pub neighbour: u32,
    /// The arc's weight, which is 0 while it is absent.
    pub before: f32,
    pub after: f32,
}

/// What the log holds, in the order in which it happened.
#[derive(Serialize, Deserialize)]
pub(crate) enum Entry {
    Updates(Updates),
    /// An update that was left out before it reached the graph.
    Ignored,
    /// The open epoch ends, at a time if the run has a clock. That makes an epoch only if something has changed.
    Close(Option<f64>),
    /// The close before this made an epoch. What follows the last of these is void.
    Epoch(Epoch),
    Printed(Printed),
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Updates {
    /// Each row's source and target, end to end, and the length of each.
    pub ids: String,
    pub lengths: Vec<u32>,
    /// The rows that are deletions.
    pub deletions: Vec<u32>,
    /// Each is empty, or has an item for every row.
    pub times: Vec<f64>,
    pub weights: Vec<f64>,
    /// A row, its key, and what it does: put, delete, tell the former row, or be a tombstone, from 0 to 3.
    pub keys: Vec<(u32, String, u8)>,
    /// The time of rows without one.
    pub undated: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Epoch {
    /// After the epoch. It lists the inputs from `first_input` on, as far as they have been read.
    pub position: Position,
    pub first_input: u64,
    pub late: u64,
    /// The labels that changed, if the run worked them out.
    pub labels: Option<Labels>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Labels {
    /// The vertices' ids end to end, and for each its length and that of its path.
    pub vertices: String,
    pub lengths: Vec<[u32; 2]>,
    pub paths: Vec<u64>,
}

/// So many epochs have reached the output for good, whose file then had this length.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Printed {
    pub epochs: u64,
    pub output_length: Option<u64>,
}

/// No earlier release solved in the background.
impl From<v3::Manifest> for Manifest {
    fn from(v3::Manifest { base, keys }: v3::Manifest) -> Self {
        Self { base, keys, retired: Vec::new(), solve: None, is_opening: false }
    }
}

impl From<v2::Section> for Section {
    fn from(base: v2::Section) -> Self {
        Self { base, ..Self::default() }
    }
}

impl Section {
    /// Each listed occurrence's time and weight, and how many it stands for.
    pub fn runs(&self) -> impl Iterator<Item = (f64, f32, u32)> {
        let mut multiples = self.multiples.iter().peekable();
        self.base.occurrences.iter().zip(0..).map(move |(&(time, weight), at)| {
            (time, weight, multiples.next_if(|(place, _)| *place == at).map_or(1, |(_, count)| *count))
        })
    }
}

/// Takes the runs of the next arc, which has so many occurrences.
pub(super) fn runs_of_arc(
    runs: &mut impl Iterator<Item = (f64, f32, u32)>,
    mut count: u64,
) -> impl Iterator<Item = (f64, f32, u32)> {
    std::iter::from_fn(move || {
        let run = (count > 0).then(|| runs.next())??;
        count = count.saturating_sub(run.2.into());
        Some(run)
    })
}
