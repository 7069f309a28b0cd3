//! What a worker keeps between epochs, and what it carries from stage to stage within one.

use super::command::{Command, Reply};
use crate::checkpoint::v2::Section;
use crate::communities::state::{Hierarchy, Outcome};
use crate::graph::Size;
use crate::graph::changes::Pending;
use crate::graph::shard::Shard;
use crate::model::settings::Analysis;
use crate::spectral::state::Spectral;

/// Only the operators see all of this. They lend each stage the parts that it needs.
pub(crate) struct State {
    pub analysis: Analysis,
    /// The number of the open epoch.
    pub epoch: u64,
    pub shard: Shard,
    pub pending: Pending,
    pub spectral: Spectral,
    pub hierarchy: Hierarchy,
}

impl State {
    pub fn new(analysis: &Analysis) -> Self {
        Self {
            analysis: analysis.clone(),
            epoch: 0,
            shard: Shard::new(analysis.weighted),
            pending: Pending::default(),
            spectral: Spectral::default(),
            hierarchy: Hierarchy::default(),
        }
    }
}

/// A command on its way through the stages.
pub(crate) struct Work {
    pub command: Command,
    pub state: Box<State>,
    /// Present from the first stage on, if the command closes an epoch.
    pub epoch: Option<Epoch>,
    /// What a restore has read.
    pub sections: Option<Vec<Section>>,
    pub reply: Reply,
    /// The replies that this worker emits in place of its own, if they have been collected.
    pub collected: Option<Vec<Reply>>,
}

pub(crate) struct Epoch {
    pub size: Size,
    pub ignored: u64,
    /// What a full solve has changed, if there was one.
    pub solved: Option<Outcome>,
}
