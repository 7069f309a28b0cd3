//! Format 2. These types are its definition, field by field in order, and use no type of the engine.

use serde::{Deserialize, Serialize};

use super::position::Position;

/// The payload of `manifest.bin`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// By name, the settings that a resumed run must share.
    pub terms: Vec<(String, String)>,
    pub position: Position,
    pub pipeline: Pipeline,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Pipeline {
    /// The vertices' ids end to end, the length of each, and the numbers that are free.
    pub names: String,
    pub lengths: Vec<u32>,
    pub free: Vec<u32>,
    /// The latest time seen, and that of the oldest occurrence that may yet expire.
    pub latest: Option<f64>,
    pub oldest: Option<f64>,
    /// The communities that the user has given: a vertex, an id, and whether it is pinned.
    pub given: Vec<(String, u64, bool)>,
    pub places: Vec<Place>,
    pub shared: Shared,
}

/// Where a slice's [`Section`] lies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Place {
    pub slice: u32,
    pub part: u32,
    pub offset: u64,
    pub length: u64,
    pub checksum: u32,
}

/// The state that is the same on every worker. Sizes and volumes are counted again when it is read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Shared {
    pub epoch: u64,
    pub eigenvalues: Vec<f64>,
    pub sensitivities: Vec<f64>,
    pub starts: Vec<f64>,
    pub bulk_radius: f64,
    pub solved_at: u64,
    pub residual: f64,
    /// The typical weight, and the mean and the standard deviation of the weights' logarithms.
    pub weights: [f64; 3],
    /// The quanta in a weight of 1.
    pub quanta: f64,
    pub solved_edges: u64,
    pub drift: u64,
    pub concentrated: u64,
    pub doublings: u32,
    pub unreviewed: u64,
    pub capped: bool,
    pub source: Source,
    /// Each group's arcs under a model of beliefs: when it was fitted, and now.
    pub balance: [Vec<u64>; 2],
    pub levels: Vec<Level>,
    pub next_id: u64,
    pub pins: Vec<(u32, u64)>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Source {
    #[default]
    Unstructured,
    Eigenvectors,
    General {
        groups: u64,
        prior: Vec<f32>,
        priors: Vec<f32>,
        matrices: Vec<f32>,
    },
    Planted {
        groups: Vec<[f32; 3]>,
        ratios: Vec<f32>,
        mean_field: f32,
    },
    Moves {
        resolution: f64,
        contrast: f64,
        saves: bool,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Level {
    pub groups: Vec<Group>,
    pub free: Vec<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Group {
    pub id: u64,
    /// `u32::MAX` on the top level.
    pub parent: u32,
    pub resolution: f64,
    pub price: f64,
}

/// The vertices of one slice. The lists by arc follow the vertices' order, and then the neighbours'.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Section {
    pub vertices: Vec<u32>,
    pub degrees: Vec<u32>,
    /// For each vertex, its group on every level, or `u32::MAX`.
    pub labels: Vec<u32>,
    pub confidences: Vec<f32>,
    pub changes: Vec<u16>,
    /// Under a model of beliefs, the best guess that each vertex last sent.
    pub told: Vec<(u16, f32)>,
    pub vectors: Vec<f32>,
    pub neighbours: Vec<u32>,
    /// The places of the arcs that occur more than once, and their counts.
    pub repeats: Vec<(u64, u64)>,
    /// The time and weight of every occurrence, if the run keeps them.
    pub occurrences: Vec<(f64, f32)>,
    pub evidence: Vec<i16>,
}
