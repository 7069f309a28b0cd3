//! What an epoch produces.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};

use super::change::{Alert, Event, GroupChange};
use super::profile::Survey;

/// Everything that one epoch changed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The vertices whose community or path changed.
    pub labels: Labels,
    /// What happened to the communities themselves.
    pub events: Vec<Event>,
    /// The groups, on every level, whose members or inside edges changed, if [asked for](crate::Settings::changed_groups).
    pub groups: Vec<GroupChange>,
    /// The changes that are worth attention, if [asked for](crate::Settings::alerts).
    pub alerts: Vec<Alert>,
    /// The graph and its spectrum as the epoch left them.
    pub summary: Summary,
    /// The communities whose size changed, with 0 for one that has ended.
    pub(crate) resized: BTreeMap<u64, u64>,
    /// Present after a full solve, when samples were asked for.
    pub(crate) sample: Option<EmbeddingSample>,
    /// Present from time to time, when surveys were asked for.
    pub(crate) survey: Option<Arc<Survey>>,
}

/// A vertex and its community.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Label<'a> {
    /// The vertex's id, as it was given.
    pub vertex: &'a str,
    /// `None` when the vertex has left, or when nothing speaks for any community.
    pub community: Option<u64>,
    /// From 0 to 1, where the method has one. With [`Evidence::Spectrum`] it is the probability of that community. Under
    /// local moving it is a ranking: about the share of the vertex's weight inside, and less where another fits as well.
    pub confidence: Option<f32>,
    /// The ids from its community down to its smallest group. Without [levels](crate::Settings::levels) that is the
    /// community alone, and without a community it is empty.
    pub path: &'a [u64],
}

/// A compact list of [`Label`]s.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Labels {
    text: String,
    paths: Vec<u64>,
    rows: Vec<LabelRow>,
}

/// A label whose id ends at `end` in the shared text, and which has the next `depth` ids of the shared paths. A
/// confidence below 0 is none.
#[derive(Clone, Copy, Debug, PartialEq)]
struct LabelRow {
    end: usize,
    depth: u32,
    confidence: f32,
}

impl Labels {
    pub(crate) fn with_capacity(labels: usize) -> Self {
        Self {
            text: String::with_capacity(8 * labels),
            paths: Vec::with_capacity(labels),
            rows: Vec::with_capacity(labels),
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, label: Label<'_>) {
        self.text.push_str(label.vertex);
        self.paths.extend_from_slice(label.path);
        self.rows.push(LabelRow {
            end: self.text.len(),
            depth: label.path.len() as u32,
            confidence: label.confidence.unwrap_or(-1.0),
        });
    }

    /// The number of labels.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are no labels.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The labels, in an order that is the same on every run.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Label<'_>> {
        let (mut start, mut paths) = (0, &self.paths[..]);
        self.rows.iter().map(move |row| {
            let path;
            (path, paths) = paths.split_at(row.depth as usize);
            Label {
                vertex: &self.text[std::mem::replace(&mut start, row.end)..row.end],
                community: path.first().copied(),
                confidence: (row.confidence >= 0.0).then_some(row.confidence),
                path,
            }
        })
    }
}

/// The state after an epoch. It serialises to the command's epoch record, less the `type`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    /// The epoch's number, from 0.
    pub epoch: u64,
    /// The time at which the epoch closed, where the run keeps event time.
    #[serde(serialize_with = "whole_if_possible")]
    pub time: Option<f64>,
    /// The updates received, the ignored ones included.
    pub updates: u64,
    /// Self-loops, and deletions of absent edges.
    pub ignored: u64,
    /// Updates whose time lay before the epoch's start. Only the command counts them, since it cuts the epochs.
    pub late: u64,
    /// The vertices that have an edge.
    pub vertices: u64,
    /// The edges, each counted once.
    pub edges: u64,
    /// The number of communities.
    pub communities: usize,
    /// The number of members of each community, or of those [that changed](crate::Settings::changed_sizes).
    pub sizes: BTreeMap<u64, u64>,
    /// The modularity of the communities, by weight in a weighted graph.
    pub modularity: f64,
    /// What speaks for the communities.
    pub evidence: Evidence,
    /// The leading eigenvalue of B, then the real ones outside the bulk, by falling modulus. Where more than 16 lie
    /// outside, it may end after the first 8.
    pub eigenvalues: Vec<f64>,
    /// The radius of the disc that holds the eigenvalues due to noise.
    pub bulk_radius: f64,
    /// The epoch whose graph the last adopted solve saw.
    pub solved_at: u64,
    /// The largest relative residual of that solve's eigenpairs.
    pub residual: f64,
    /// Whether that residual met the tolerance.
    pub converged: bool,
    /// Whether the cap on the number of communities kept that solve from finding more.
    pub capped: bool,
    /// The edges that weigh over 50 times the top decile of the weights. The eigenvalues count them at that weight, and
    /// the modularity counts none at more than a million times it. The record leaves out a zero.
    #[serde(skip_serializing_if = "is_default")]
    pub clamped_weights: u64,
    /// Whether the weights hid the communities, so that those and the modularity rest on the edges alone. The record
    /// leaves out a `false`.
    #[serde(skip_serializing_if = "is_default")]
    pub edges_alone: bool,
    /// What the epoch cost. The only part that differs between runs.
    pub stats: Stats,
}

/// What speaks for a division into communities.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Evidence {
    /// Nothing does. There is at most one community, or one for each component where the settings ask for that.
    #[default]
    None,
    /// Eigenvalues of B outside its bulk, as a block model has.
    Spectrum,
    /// The graph has a shorter description with these communities than without.
    DescriptionLength,
    /// They maximise modularity, but shorten no description. The settings ask for them, or the spectrum shows that the
    /// graph is not random.
    Modularity,
}

/// The cost of an epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// Milliseconds from the epoch's close to its report.
    pub ms: f64,
    /// Products of an operator with a block of vectors.
    pub matvecs: u64,
    /// Belief messages computed.
    pub messages: u64,
    /// Bytes that the loops sent between processes.
    pub bytes_sent: u64,
}

/// What a viewer draws of a solve.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct EmbeddingSample {
    /// A sample of at most about 1,500 vertices. Empty while there is one community.
    pub points: Vec<Point>,
}

/// A vertex in a plane projection of the embedding, at an arbitrary scale.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Point {
    pub vertex: String,
    pub community: Option<u64>,
    pub x: f32,
    pub y: f32,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Writes `86400` rather than `86400.0`, which readers with an integer field refuse.
fn whole_if_possible<S: Serializer>(time: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    match *time {
        Some(time) if time.fract() == 0.0 && time.abs() < 9e18 => serializer.serialize_i64(time as i64),
        other => other.serialize(serializer),
    }
}
