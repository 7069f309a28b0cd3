//! Says who took part in an epoch, as far as the outputs need to know.

use serde::{Deserialize, Serialize};

use crate::alerts::{Evidence, MOST_NEW_EDGES};
use crate::comm::communicator::Communicator;
use crate::communities::clustering::Clustering;
use crate::communities::leaders::{Leader, Leaders};
use crate::communities::outcome::Outcome;
use crate::graph::changes::{Change, net_changes};
use crate::model::change::GroupChange;

/// What is to be described beside the labels. None of it bears on the communities.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Wanted {
    /// The members of the parts of events.
    pub parts: bool,
    pub groups: bool,
    pub alerts: bool,
}

/// One worker's share of an epoch's description.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Description {
    pub leaders: Vec<Leader>,
    /// In any order, and some more than once.
    pub groups: Vec<GroupChange>,
    /// Absent in the epoch that brings the first edges.
    pub evidence: Option<Evidence>,
}

#[derive(Default)]
pub(crate) struct Describer {
    wanted: Wanted,
    leaders: Option<Leaders>,
    /// Whether there has ever been a community. If not, every group is new and no change is news.
    has_past: bool,
}

impl Describer {
    /// No update may have been folded in since the last epoch.
    pub fn new(wanted: Wanted, comm: &Communicator, Clustering { shard, hierarchy, .. }: &Clustering) -> Self {
        let leaders = wanted.parts.then(|| Leaders::of(hierarchy.live(comm, shard), &hierarchy.levels[0]));
        Self { wanted, leaders, has_past: hierarchy.next_id > 0 }
    }

    /// Whether the changes must be kept one by one, however many they are.
    pub fn needs_changes(&self) -> bool {
        self.has_past && (self.wanted.groups || self.wanted.alerts)
    }

    /// Describes the epoch that has led to the `standing` communities, by a solve or else by following its `changes`.
    pub fn describe(
        &mut self,
        comm: &Communicator,
        Clustering { shard, hierarchy, .. }: &Clustering,
        outcome: &mut Outcome,
        mut changes: Vec<Change>,
        is_solve: bool,
    ) -> Description {
        let (graph, top, mut description) = (hierarchy.live(comm, shard), &hierarchy.levels[0], Description::default());
        if let Some(leaders) = &mut self.leaders {
            description.leaders = leaders.follow(graph, top, outcome, (!is_solve).then_some(&changes));
        }
        changes.retain(|change| self.needs_changes() && comm.partition.vertex(change.row) < change.neighbour);
        let changes = net_changes(changes);
        if self.wanted.groups {
            description.groups = std::mem::take(&mut outcome.regrouped);
            description.groups.extend(hierarchy.groups_around(&comm.partition, &changes));
        }
        if self.wanted.alerts && self.has_past {
            let edges = |presence: i64| {
                let changes = changes.iter().filter(move |change| change.presence() == presence);
                changes.map(|change| [comm.partition.vertex(change.row), change.neighbour])
            };
            let parts = outcome.events.iter().flat_map(|event| &event.parts);
            let ids: foldhash::HashSet<u64> =
                parts.filter(|part| part.before.min(part.after) == 0).map(|part| part.community).collect();
            let joined = outcome.changed.iter().filter_map(|&vertex| Some((vertex, top.group_of(vertex)?.id)));
            description.evidence = Some(Evidence {
                members: outcome.left.iter().copied().chain(joined).filter(|(_, id)| ids.contains(id)).collect(),
                new_edges: edges(1).take(MOST_NEW_EDGES + 1).collect(),
                lost_edges: edges(-1).collect(),
            });
        }
        self.has_past = hierarchy.next_id > 0;
        description
    }
}
