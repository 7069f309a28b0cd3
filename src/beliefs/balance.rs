//! The volumes that the balancing field answers to.

use super::input::Graph;
use super::rule::Member;
use crate::comm::communicator::Communicator;

/// The arcs of each group's members, now and when the model was fitted.
///
/// Without a field that answers to these, a change could start an avalanche in which one group swallows another.
#[derive(Clone, Debug, Default)]
pub(crate) struct Balance {
    pub fitted: Vec<u64>,
    pub volumes: Vec<u64>,
    /// What this worker has yet to tell the others, as wrapping differences. Zero between epochs.
    moves: Vec<u64>,
}

impl Balance {
    pub fn new(fitted: Vec<u64>, volumes: Vec<u64>) -> Self {
        Self { moves: vec![0; volumes.len()], fitted, volumes }
    }

    /// The balance of `count` groups that have just been fitted.
    pub async fn of(graph: Graph<'_>, members: &[Member], count: usize) -> Self {
        let mut balance = Self::new(Vec::new(), vec![0; count]);
        members.iter().zip(0..).for_each(|(member, row)| balance.add(member.group, graph.shard.degree(row).into()));
        balance.agree(graph.comm).await;
        Self { fitted: balance.volumes.clone(), ..balance }
    }

    #[inline]
    pub(super) fn add(&mut self, group: u16, arcs: i64) {
        self.moves.get_mut(usize::from(group)).into_iter().for_each(|sum| *sum = sum.wrapping_add_signed(arcs));
    }

    pub(super) async fn agree(&mut self, comm: &Communicator) {
        let moves = comm.all_reduce(std::mem::replace(&mut self.moves, vec![0; self.volumes.len()])).await;
        self.volumes.iter_mut().zip(moves).for_each(|(volume, moved)| *volume = volume.wrapping_add(moved));
    }

    /// How far each group's share of the arcs has moved.
    pub(super) fn shifts(&self) -> Vec<f32> {
        let [then, now] = [&self.fitted, &self.volumes].map(|volumes| volumes.iter().sum::<u64>().max(1) as f64);
        self.fitted
            .iter()
            .zip(&self.volumes)
            .map(|(&old, &new)| (new as f64 / now - old as f64 / then) as f32)
            .collect()
    }
}
