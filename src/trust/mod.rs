//! How far the communities can be trusted.
//!
//! Takes a worker's shard and the standing hierarchy, changes neither, and gives [`Findings`]. May use every folder from
//! `model` to `communities`.
//!
//! | | |
//! |---|---|
//! | [`stability`], [`matching`] | Clusters resampled graphs, and compares their groups with the standing ones |
//! | [`memberships`] | The other communities that a vertex is significantly tied to |
//! | [`sweep`] | The hierarchy at other resolutions |

mod matching;
mod memberships;
mod stability;
mod sweep;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(crate) use self::stability::Stability;
use crate::comm::communicator::Communicator;
use crate::communities::state::Hierarchy;
use crate::graph::shard::Shard;
use crate::levels::census::{ALL_ROWS, Census, census};
use crate::levels::live::Live;
use crate::model::label_list::LabelRows;
use crate::model::profile::Membership;
use crate::model::report::Evidence;
use crate::model::settings::Analysis;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Question {
    /// The number of resampled graphs to cluster, which may be 0.
    pub resamples: usize,
    /// Without one, the question is about the standing communities.
    pub sweep: Option<Sweep>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sweep {
    pub resolutions: Vec<f64>,
    /// The ids below this are the user's.
    pub first_free_id: u64,
}

/// One entry for each partition that was asked about.
pub(crate) type Answer = Vec<Findings>;

/// What one worker knows of a partition.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Findings {
    pub labels: LabelRows,
    pub census: Census,
    /// For each of its vertices that has a community, in order: that one, and then the others that it is tied to.
    pub memberships: Vec<(u32, Membership)>,
    /// What all workers know alike, from worker 0 alone, whose reply does not travel.
    #[serde(skip)]
    pub common: Option<Common>,
}

#[derive(Debug, Default)]
pub(crate) struct Common {
    pub stability: Stability,
    /// The fields of a summary that depend on the partition.
    pub sizes: BTreeMap<u64, u64>,
    pub modularity: f64,
    pub evidence: Evidence,
    pub capped: bool,
}

pub(crate) async fn answer(
    comm: &Communicator,
    analysis: &Analysis,
    shard: &Shard,
    hierarchy: &Hierarchy,
    question: &Question,
) -> Answer {
    match &question.sweep {
        None => vec![findings(comm, analysis, shard, hierarchy, question.resamples).await],
        Some(sweep) => sweep::sweep(comm, analysis, shard, hierarchy, sweep, question.resamples).await,
    }
}

async fn findings(
    comm: &Communicator,
    analysis: &Analysis,
    shard: &Shard,
    hierarchy: &Hierarchy,
    resamples: usize,
) -> Findings {
    let graph = Live { comm, shard, quantum: hierarchy.quantum };
    let stability = stability::stability(graph, analysis, hierarchy, resamples).await;
    comm.begin("counting");
    Findings {
        labels: hierarchy.all_labels(comm, shard),
        census: census(&comm.partition, shard, &hierarchy.levels, ALL_ROWS, false),
        memberships: memberships::memberships(graph, &hierarchy.levels[0]).await,
        common: (comm.partition.index == 0).then(|| Common {
            stability,
            sizes: hierarchy.sizes(),
            modularity: hierarchy.modularity(),
            evidence: hierarchy.evidence(analysis),
            capped: hierarchy.capped,
        }),
    }
}
