//! Local moving: each node goes to the neighbouring group that raises modularity most (Blondel et al. 2008).

use std::sync::atomic::AtomicU64;

use super::NONE;
use super::arcs::Row;
use super::assignment::Assignment;
use super::description::implied_resolution;
use super::network::{Network, NodeSet, TURNS};
use super::proposals::{GAIN_STEPS, Proposals, Turn, Wishes};
use crate::comm::communicator::Communicator;

/// Bounds the sweeps, which nodes that move at the same time could keep up for ever.
const MOST_SWEEPS: u32 = 50;

/// What local moving maximises, and when it stops.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Objective {
    pub resolution: f64,
    /// Whether a move must gain a [`margin`](super::margin).
    pub is_steady: bool,
    /// Whether a single vertex must join a neighbour. At a high resolution one with few edges gains by staying alone, yet
    /// is no community.
    pub joins_loners: bool,
    /// A sweep that raises modularity by less is the last.
    pub tolerance: f64,
}

/// Moves nodes until a sweep gains less than the tolerance. A node without a label starts alone.
///
/// After the first sweep, only the neighbours of nodes that moved are looked at again.
pub(crate) async fn move_nodes(comm: &Communicator, network: &Network, labels: &mut [u32], objective: Objective) {
    let mut mover = Mover::new(network, labels, objective);
    while mover.sweep(comm, Wake::Neighbours).await {}
}

/// The same from single vertices, where each sweep takes the resolution that the groups so far imply, if that is higher.
/// Returns the last of those.
pub(crate) async fn move_vertices(
    comm: &Communicator,
    network: &Network,
    labels: &mut [u32],
    objective: Objective,
) -> f64 {
    let inside = labels.iter().map(|_| AtomicU64::new(0)).collect();
    let mut mover = Mover { inside, ..Mover::new(network, labels, objective) };
    // Nearly every vertex moves at first, so there is no need to find out whose neighbours did.
    let mut wake = Wake::All;
    while mover.sweep(comm, std::mem::replace(&mut wake, Wake::Neighbours)).await {
        let own = mover.inside.iter_mut().map(|weight| *weight.get_mut()).sum();
        let inside = comm.all_reduce_unless(network.whole, vec![own]).await[0];
        let implied = implied_resolution(inside, &mover.assignment.volumes);
        mover.objective.resolution = implied.max(objective.resolution);
    }
    mover.objective.resolution
}

/// The nodes that a sweep leaves for the next one to look at.
#[derive(Clone, Copy, PartialEq)]
enum Wake {
    All,
    Neighbours,
}

struct Mover<'a> {
    network: &'a Network,
    objective: Objective,
    assignment: Assignment<'a>,
    /// That of a vertex.
    mean_volume: f64,
    /// The nodes whose moves must gain a margin.
    settled: NodeSet,
    /// The sweeps so far, and the nodes that the next one looks at.
    sweeps: u32,
    awake: NodeSet,
    /// By node, its weight into its own group when it was last looked at. Empty where that is not needed.
    inside: Vec<AtomicU64>,
}

impl<'a> Mover<'a> {
    fn new(network: &'a Network, labels: &'a mut [u32], objective: Objective) -> Self {
        let nodes = &network.nodes;
        let mut settled = NodeSet::new(nodes.len(), false);
        if objective.is_steady {
            // In a dense graph the margin outweighs an edge, so newcomers that may stay alone would never come together.
            let is_settled = |label: u32| label != NONE || objective.joins_loners;
            labels.iter().zip(0..).for_each(|(&label, node)| settled.insert_if(node, is_settled(label)));
        }
        Self {
            settled,
            network,
            objective,
            assignment: Assignment::new(network, labels),
            mean_volume: network.total as f64 / nodes.sizes.iter().map(|&size| u64::from(size)).sum::<u64>() as f64,
            sweeps: 0,
            awake: NodeSet::new(nodes.len(), true),
            inside: Vec::new(),
        }
    }

    /// Lets each node that is awake move once, and says whether another sweep is worth its time.
    async fn sweep(&mut self, comm: &Communicator, wake: Wake) -> bool {
        let (network, nodes) = (self.network, self.network.nodes.len());
        let (mut woken, mut gain) = (NodeSet::new(nodes, false), 0u64);
        for turn in 0..TURNS {
            let all = if network.whole { vec![self.move_one_by_one(turn, wake)] } else { self.propose_all(turn, wake) };
            let mut moves = Vec::with_capacity(all.iter().map(|wishes| wishes.moves.len()).sum());
            for wishes in all {
                moves.extend(wishes.moves);
                woken.insert_all(&wishes.woken);
                gain = gain.saturating_add(wishes.gain);
            }
            self.assignment.end_turn(comm, moves).await;
        }
        self.sweeps += 1;
        let gains = comm.all_gather_unless(network.whole, vec![gain]).await;
        let gain = gains.iter().fold(0u64, |sum, gain| sum.saturating_add(gain[0])) as f64 / GAIN_STEPS;
        let goes_on = 2.0 * gain > self.objective.tolerance * network.total as f64 && self.sweeps < MOST_SWEEPS;
        self.awake = NodeSet::new(nodes, wake == Wake::All);
        if goes_on && wake == Wake::Neighbours {
            for woken in comm.all_gather_unless(network.whole, woken.0).await {
                self.awake.0.iter_mut().zip(woken.iter()).for_each(|(awake, woken)| *awake |= woken);
            }
        }
        goes_on
    }

    /// Those of some rows that this sweep looks at.
    fn movable(&self, rows: &[Row]) -> Vec<Row> {
        let (mut kept, mut count) = (rows.to_vec(), 0);
        for row in rows {
            kept[count] = *row;
            count += usize::from(self.awake.contains(row.node) & !self.network.nodes.is_pinned(row.node));
        }
        kept.truncate(count);
        kept
    }

    #[inline(always)]
    fn turn(&self, number: usize, wake: Wake) -> Turn<'_> {
        let Self { network, objective, mean_volume, sweeps, ref assignment, ref settled, ref inside, .. } = *self;
        let wakes = wake == Wake::Neighbours;
        Turn { network, objective, assignment, mean_volume, settled, inside, sweep: sweeps, number, wakes }
    }

    /// A turn in which all nodes choose against the partition that it began with.
    fn propose_all(&self, turn: usize, wake: Wake) -> Vec<Wishes> {
        self.network.map_rows(self.network.turn(turn), |rows| {
            let mut proposals = Proposals::default();
            self.turn(turn, wake).propose(&self.movable(rows), &mut proposals);
            proposals.wishes
        })
    }

    /// A turn in which each node sees the moves before its own. None of them is left to make.
    fn move_one_by_one(&mut self, turn: usize, wake: Wake) -> Wishes {
        let mut proposals = Proposals::default();
        for row in self.movable(self.network.turn(turn)) {
            self.turn(turn, wake).propose(&[row], &mut proposals);
            self.assignment.make(&proposals.wishes.moves);
            proposals.wishes.moves.clear();
        }
        proposals.wishes
    }
}
