//! A partition while its nodes move, and the choice of a node's next group.

use super::NONE;
use super::network::{Network, hash};
use crate::comm::communicator::Communicator;

/// The best of some groups so far. Ties go by a hash, so that the order of the offers does not matter.
///
/// It is one integer, of the score, the hash and the group, so that no branch depends on an offer.
#[derive(Clone, Copy)]
pub(super) struct Best(i128);

impl Best {
    /// A score is the weight from the node to the group, less what chance would put there.
    #[inline(always)]
    pub fn new(group: u32, score: f64, seed: u32) -> Self {
        let tie = u64::from(!hash(group, seed)) << 32 | u64::from(group);
        Self(i128::from(ordered(score.to_bits() as i64)) << 64 | i128::from(tie))
    }

    #[inline(always)]
    pub fn offer(&mut self, group: u32, score: f64, seed: u32) {
        let other = Self::new(group, score, seed).0;
        self.0 = std::hint::select_unpredictable(other > self.0, other, self.0);
    }

    #[inline(always)]
    pub fn group(self) -> u32 {
        self.0 as u32
    }

    #[inline(always)]
    pub fn score(self) -> f64 {
        f64::from_bits(ordered((self.0 >> 64) as i64) as u64)
    }
}

/// Turns the bits of a float into an integer of the same order, and back.
#[inline(always)]
fn ordered(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// A partition in which every label is a node's number, so that a node which leaves finds its own free.
pub(super) struct Assignment<'a> {
    network: &'a Network,
    pub labels: &'a mut [u32],
    pub volumes: Vec<u64>,
}

impl<'a> Assignment<'a> {
    pub fn new(network: &'a Network, labels: &'a mut [u32]) -> Self {
        let limit = labels.iter().map(|label| label.wrapping_add(1)).max().unwrap_or(0);
        let (mut firsts, mut volumes) = (vec![NONE; limit as usize], vec![0; labels.len()]);
        for node in network.nodes.present() {
            let first = firsts.get_mut(labels[node] as usize);
            labels[node] = first.map_or(node as u32, |first| {
                *first = (*first).min(node as u32);
                *first
            });
            volumes[labels[node] as usize] += network.nodes.volumes[node];
        }
        Self { network, labels, volumes }
    }

    /// Makes the moves of all processes in a turn, each a node and its new group. A whole network has only its own.
    pub async fn end_turn(&mut self, comm: &Communicator, moves: Vec<[u32; 2]>) {
        comm.all_gather_unless(self.network.whole, moves).await.iter().for_each(|moves| self.make(moves));
    }

    #[inline(always)]
    pub fn make(&mut self, moves: &[[u32; 2]]) {
        for &[node, to] in moves {
            let volume = self.network.nodes.volumes[node as usize];
            self.volumes[std::mem::replace(&mut self.labels[node as usize], to) as usize] -= volume;
            self.volumes[to as usize] += volume;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_score_wins_in_any_order_and_comes_back_exactly() {
        let offers = [(4, -7.25), (9, 0.0), (2, 1e-9), (6, 3.5), (8, 3.5), (1, -0.5)];
        for count in 1..=offers.len() {
            let [mut forward, mut backward] = [Best::new(NONE, f64::NEG_INFINITY, 5); 2];
            offers[..count].iter().for_each(|&(group, score)| forward.offer(group, score, 5));
            offers[..count].iter().rev().for_each(|&(group, score)| backward.offer(group, score, 5));
            let highest = offers[..count].iter().map(|offer| offer.1).fold(f64::MIN, f64::max);
            assert!(offers.contains(&(forward.group(), highest)) && forward.score() == highest);
            assert_eq!(forward.group(), backward.group());
        }
    }
}
