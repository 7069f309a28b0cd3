//! A partition that could become the top level.

use std::sync::Arc;

use crate::communities::state::Source;
use crate::graph::shard::Messages;
use crate::graph::weights::Quantum;
use crate::levels::network::Nodes;

/// What the spectrum says for a candidate's groups.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Support {
    None,
    /// Eigenvalues outside the bulk, which a few heavy edges could have made too.
    Weighted,
    /// Eigenvalues that noise does not make.
    Outliers,
}

pub(crate) struct Candidate {
    /// What would keep it up between solves.
    pub source: Source,
    pub labels: Arc<Vec<u32>>,
    /// Their weights count in the `quantum`.
    pub groups: Arc<Nodes>,
    pub quantum: Quantum,
    /// By row of the shard, for the vertices without a belief. Below zero, or missing, where there is none.
    pub confidences: Vec<f32>,
    /// Under local moving, the number of labels that the model expects to be wrong.
    pub doubt: f64,
    /// Whether the cap on groups has kept it from having more.
    pub capped: bool,
    /// Whether it continues the incumbent, and so gets the bonus.
    pub is_favoured: bool,
    pub support: Support,
    /// Those of belief propagation, and whether they are at a fixed point.
    pub messages: Messages,
    pub is_propagated: bool,
}

impl Candidate {
    pub fn new(source: Source, labels: Arc<Vec<u32>>, groups: Arc<Nodes>, quantum: Quantum) -> Self {
        Self {
            source,
            labels,
            groups,
            quantum,
            confidences: Vec::new(),
            doubt: 0.0,
            capped: false,
            is_favoured: false,
            support: Support::None,
            messages: Messages::default(),
            is_propagated: false,
        }
    }

    pub fn count(&self) -> usize {
        self.groups.present().count()
    }

    /// The groups that have an edge to another.
    pub fn mainland(&self) -> Vec<u32> {
        self.groups.linked().collect()
    }

    /// Whether some group has fewer edges inside than chance would put there.
    pub fn is_disassortative(&self) -> bool {
        let Nodes { volumes, inside, .. } = &*self.groups;
        let total = volumes.iter().sum::<u64>() as f64;
        volumes.iter().zip(inside).any(|(&volume, &inside)| (inside as f64) < (volume as f64).powi(2) / total)
    }

    pub fn is_of_beliefs(&self) -> bool {
        matches!(self.source, Source::Beliefs(_))
    }
}
