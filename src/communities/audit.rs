//! Checks all that is kept up between solves against a recount. It costs as much as a sweep, and only tests ask for it.

use std::sync::Arc;

use super::state::{Hierarchy, Source};
use crate::comm::communicator::Communicator;
use crate::graph::csr::NO_GROUP;
use crate::graph::shard::Shard;
use crate::levels::NONE;
use crate::levels::aggregate::count_groups;
use crate::levels::components::connected;
use crate::levels::level::UNNAMED;
use crate::levels::measured::Measured;
use crate::levels::network::{Setup, compact};
use crate::model::settings::Analysis;

impl Hierarchy {
    /// The invariants that do not hold on this worker, in words.
    pub async fn audit(&self, comm: &Communicator, analysis: &Analysis, shard: &Shard) -> Vec<String> {
        let quantum = analysis.weighted.then_some(self.quantum);
        let graph = Measured::of_shard(comm, shard, quantum, Setup::of(analysis), &[]).await;
        let mut faults = comm.lead(async || self.audit_levels(&graph, analysis).await).await;
        faults.extend(self.audit_beliefs(comm, shard));
        let shared = comm.combine(self.levels.clone(), |all| {
            all.iter().all(|levels| levels.iter().zip(&all[0]).all(|(a, b)| Arc::ptr_eq(a, b) || a.labels.is_empty()))
        });
        faults.extend((!shared.await).then(|| "a process holds each level once".to_owned()));
        faults.sort();
        faults.dedup();
        faults
    }

    async fn audit_levels(&self, Measured { comm, network, .. }: &Measured<'_>, analysis: &Analysis) -> Vec<String> {
        let mut faults = Vec::new();
        let mut require = |holds: bool, invariant: &str| faults.extend((!holds).then(|| invariant.to_owned()));
        require(self.total == network.total, "the total is the graph's volume");
        let mut ids = foldhash::HashSet::default();
        for (depth, level) in self.levels.iter().enumerate() {
            let labels: Vec<u32> = (0..network.nodes.len() as u32).map(|vertex| level.label(vertex)).collect();
            let counted = count_groups(comm, network, &labels, level.groups.len()).await;
            let labelled = level.labels.iter().filter(|&&label| label != NONE).count() as u64;
            require(
                labelled == level.groups.iter().map(|group| group.size).sum::<u64>(),
                "only vertices with an edge have a label",
            );
            require(labelled == level.labelled, "the labelled vertices equal a recount");
            require(
                level.squares == counted.volumes.iter().map(|&volume| u128::from(volume).pow(2)).sum::<u128>(),
                "squares add up",
            );
            require(level.free.iter().all(|&place| level.groups[place as usize].size == 0), "free places are empty");
            for (place, group) in level.groups.iter().enumerate() {
                require(group.size == u64::from(counted.sizes[place]), "sizes equal a recount");
                require(group.volume == counted.volumes[place], "volumes equal a recount");
                require((group.size == 0) == (group.id == UNNAMED), "a group has an id while it has members");
                require(group.size == 0 || ids.insert(group.id) && group.id < self.next_id, "ids are unique");
                let is_too_large = analysis.max_size.is_some_and(|most| group.size > most as u64);
                require(group.price > 0.0 || !is_too_large, "no last group is above the size limit");
            }
            // A pin, the size limit, and a neighbour without a community may each keep a group small.
            let is_complete = self.levels[0].labelled == network.nodes.present().count() as u64;
            let is_bound = is_complete && self.pins.is_empty() && (depth == 0 || analysis.max_size.is_none());
            let is_too_small = |place: u32| analysis.min_size > Some(counted.sizes[place as usize] as usize);
            require(!is_bound || !counted.linked().any(is_too_small), "only components are below the least size");
            if let Some(upper) = depth.checked_sub(1).map(|above| &self.levels[above]) {
                for vertex in 0..labels.len() as u32 {
                    let parent =
                        upper.group_of(vertex).filter(|parent| parent.price > 0.0).map(|_| upper.label(vertex));
                    require(level.group_of(vertex).map(|group| group.parent) == parent, "groups nest");
                }
                continue;
            }
            require(self.inside == counted.inside.iter().sum::<u64>(), "the weight inside equals a recount");
            require(self.count == counted.present().count(), "the count equals a recount");
            require(
                self.pins.iter().all(|(&vertex, &id)| level.group_of(vertex).is_some_and(|group| group.id == id)),
                "pins hold",
            );
            let is_free = analysis.most_groups().is_none() && self.pins.is_empty();
            require(is_complete || !analysis.islands, "with islands, every vertex has a community");
            let is_by_components = matches!(self.source, Source::Unstructured) && analysis.islands;
            require(!is_by_components || counted.linked().next().is_none(), "no edge joins two islands");
            if (is_by_components || matches!(self.source, Source::Moves { .. })) && is_free {
                require(
                    compact(&mut connected(comm, network, &labels).await) == self.count,
                    "communities are connected",
                );
            }
        }
        faults
    }

    fn audit_beliefs(&self, comm: &Communicator, shard: &Shard) -> Vec<String> {
        let mut faults = Vec::new();
        let mut require = |holds: bool, invariant: &str| faults.extend((!holds).then(|| invariant.to_owned()));
        let stride = if let Source::Beliefs(beliefs) = &self.source {
            for (member, row) in beliefs.members.iter().zip(0..) {
                let label = self.levels[0].label(comm.partition.vertex(row));
                let is_modelled = |group: u16| group == NO_GROUP || usize::from(group) < beliefs.model.groups();
                require(is_modelled(member.group) && is_modelled(member.told.0), "beliefs name groups of their model");
                require(member.group == NO_GROUP || label == u32::from(member.group), "labels follow beliefs");
            }
            beliefs.model.stride()
        } else {
            0
        };
        require(shard.messages().stride == stride, "the evidence is that of the model");
        faults
    }
}
