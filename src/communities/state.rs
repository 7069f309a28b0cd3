//! What a worker keeps between epochs, and what it carries from stage to stage within one.

use serde::{Deserialize, Serialize};

use crate::beliefs::active_set::Balance;
use crate::beliefs::rule::{Member, Model, WeightClasses};
use crate::communities::registry::Registry;
use crate::dataflow::command::{Command, Reply};
use crate::graph::csr::Csr;
use crate::graph::shard::Shard;
use crate::model::settings::Analysis;
use crate::spectral::power::{Eigen, Search};

pub(crate) struct State {
    pub analysis: Analysis,
    pub shard: Shard,
    /// By row of the shard.
    pub members: Vec<Member>,
    /// By row of the shard, its entries in the vectors of [`Estimates::starts`].
    pub vectors: Vec<f32>,
    pub shared: Shared,
    pub pending: Pending,
}

/// The state that is the same on every worker.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Shared {
    /// The number of the open epoch.
    pub epoch: u64,
    pub estimates: Estimates,
    pub weights: WeightClasses,
    pub model: Model,
    pub balance: Balance,
    pub registry: Registry,
    /// Whether the cap on groups bound at the last solve.
    pub capped: bool,
    /// The edges at the last solve, and how many have changed since.
    pub solved_edges: u64,
    pub drift: u64,
    /// How many of those changes were [concentrated](crate::spectral::perturbation), and how often the number that calls for an early
    /// solve has been doubled.
    pub concentrated: u64,
    pub doublings: u32,
    /// The solves in a row whose number of communities was not taken up.
    pub overruled: u32,
}

/// The spectrum at the last solve, carried forward. Weights count relative to the typical one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Estimates {
    /// The leading eigenvalue and the real ones outside the bulk, as they are now.
    pub values: Vec<f64>,
    /// For each of those, how far a new edge moves it per unit of the product of its ends' entries.
    pub sensitivities: Vec<f64>,
    /// For each vector kept, its eigenvalue at the solve, or zero for a vector in the bulk.
    pub starts: Vec<f64>,
    pub bulk_radius: f64,
    pub solved_at: u64,
    pub residual: f64,
}

/// What has happened to this worker's rows in the open epoch.
#[derive(Debug, Default)]
pub(crate) struct Pending {
    pub ignored_arcs: u64,
    pub changed_arcs: u64,
    /// The changes one by one, unless `overflowed`, in which case a full solve is certain.
    pub changes: Vec<Change>,
    pub overflowed: bool,
    /// Csr that may have no arc left.
    pub emptied: Vec<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub row: u32,
    pub neighbour: u32,
    /// The change of the arc's weight, which is ±1 in an unweighted graph.
    pub weight: f32,
    /// 1 for a new arc, −1 for one that is gone, and 0 for a new weight.
    pub presence: i32,
}

impl State {
    pub fn new(analysis: &Analysis) -> Self {
        Self {
            analysis: analysis.clone(),
            shard: Shard::new(analysis.weighted),
            members: Vec::new(),
            vectors: Vec::new(),
            shared: Shared::default(),
            pending: Pending::default(),
        }
    }

    /// Gives every row of the shard its place in the other tables.
    pub fn fit_rows(&mut self) {
        self.members.resize(self.shard.rows(), Member::default());
        self.vectors.resize(self.shard.rows() * self.shared.estimates.starts.len(), 0.0);
    }

    pub fn vector(&self, row: u32) -> &[f32] {
        let width = self.shared.estimates.starts.len();
        &self.vectors[row as usize * width..][..width]
    }

    pub fn vector_mut(&mut self, row: u32) -> &mut [f32] {
        let width = self.shared.estimates.starts.len();
        &mut self.vectors[row as usize * width..][..width]
    }
}

/// An order on its way through the stages.
pub(crate) struct Work {
    pub order: Command,
    pub state: Box<State>,
    /// Present from the first stage on, if the order closes an epoch.
    pub epoch: Option<Epoch>,
    pub reply: Reply,
    /// The replies that this worker emits in place of its own, if they have been collected.
    pub collected: Option<Vec<Reply>>,
}

pub(crate) struct Epoch {
    pub vertices: u64,
    pub edges: u64,
    pub ignored: u64,
    pub solve: Option<Solve>,
    /// After a solve, the number of groups.
    pub groups: usize,
    /// Without a solve, the rows whose group may have changed.
    pub touched: Vec<u32>,
}

/// A full solve, between its stages.
pub(crate) struct Solve {
    pub rows: Csr,
    pub search: Search,
    pub eigen: Eigen,
}
