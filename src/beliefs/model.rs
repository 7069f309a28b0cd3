//! A fitted model with its beliefs, as it stands between solves.

use super::active_set::ActiveSet;
use super::affinity::Affinity;
use super::balance::Balance;
use super::general::GeneralRule;
use super::input::Graph;
use super::planted::{Planted, PlantedRule};
use super::rule::Member;
use crate::comm::communicator::Communicator;
use crate::graph::changes::Change;
use crate::graph::shard::Messages;
use crate::linalg::exact::Exact;

/// The block model that beliefs are formed under.
#[derive(Clone, Debug)]
pub(crate) enum Model {
    General(Affinity),
    Planted(Planted),
}

impl Model {
    pub fn groups(&self) -> usize {
        match self {
            Self::General(model) => model.groups,
            Self::Planted(model) => model.groups(),
        }
    }

    /// The numbers that were fitted to the graph.
    pub fn parameters(&self, classes: usize) -> usize {
        let groups = self.groups();
        match self {
            Self::General(_) => groups - 1 + classes * groups * (groups - 1) / 2,
            Self::Planted(_) => classes * groups - 1,
        }
    }

    /// The numbers of evidence on an arc. Always even.
    pub fn stride(&self) -> usize {
        match self {
            Self::General(model) => model.lanes(),
            Self::Planted(_) => super::planted::STRIDE,
        }
    }
}

/// A model, with all that is numbered by its groups. It is made whole by [`fit`](super::fit::fit) and dropped whole, so
/// no belief or balance can outlive the model that it was formed under.
#[derive(Debug)]
pub(crate) struct Beliefs {
    pub model: Model,
    pub balance: Balance,
    /// By row of the shard.
    pub members: Vec<Member>,
}

impl Beliefs {
    /// Brings beliefs up to date around some changes, and returns the rows that changed group. `pinned` lists the rows
    /// of pinned vertices that have just arrived, each with its group. The `doubtful` rows are weighed again too.
    pub async fn follow(
        &mut self,
        graph: Graph<'_>,
        evidence: &mut Messages,
        changes: &[Change],
        pinned: &[(u32, u16)],
        doubtful: &[u32],
    ) -> Vec<u32> {
        self.members.resize(graph.shard.rows(), Member::default());
        for &(row, group) in pinned {
            self.members[row as usize] = Member { group, pinned: true, confidence: 1.0, ..Member::default() };
        }
        let mut set = ActiveSet::new(graph, evidence, &mut self.members, &mut self.balance);
        match &self.model {
            Model::Planted(model) => set.follow(PlantedRule::new(model), changes, doubtful).await,
            Model::General(model) => match model.lanes() {
                2 => set.follow(GeneralRule::<2>::new(model), changes, doubtful).await,
                4 => set.follow(GeneralRule::<4>::new(model), changes, doubtful).await,
                8 => set.follow(GeneralRule::<8>::new(model), changes, doubtful).await,
                _ => set.follow(GeneralRule::<16>::new(model), changes, doubtful).await,
            },
        }
    }

    /// How improbable the labels are by their own confidences, in nats.
    pub async fn surprise(&self, comm: &Communicator) -> f64 {
        let mut sum = Exact::default();
        let confidences = self.members.iter().map(|member| member.confidence).filter(|&chance| chance > 0.0);
        confidences.for_each(|chance| sum.add(-f64::from(chance.min(1.0)).ln()));
        comm.sum(vec![sum]).await[0]
    }

    /// Puts some rows into other groups than their messages speak for, or into none. They then have no confidence.
    pub async fn overrule(&mut self, graph: Graph<'_>, groups: impl Iterator<Item = (u32, u16)>) {
        for (row, group) in groups {
            let (member, arcs) = (&mut self.members[row as usize], i64::from(graph.shard.degree(row)));
            if member.group != group {
                self.balance.add(member.group, -arcs);
                self.balance.add(group, arcs);
                *member = Member { group, confidence: -1.0, ..*member };
            }
        }
        self.balance.agree(graph.comm).await;
    }
}
