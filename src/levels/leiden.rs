//! One iteration of the Leiden algorithm, from any partition.

use super::NONE;
use super::accumulator::Accumulator;
use super::aggregate::aggregate;
use super::arcs::Row;
use super::assignment::{Assignment, Best};
use super::moving::{Objective, move_nodes};
use super::network::{Network, TURNS, compact, expand, turn_of};
use crate::comm::communicator::Communicator;
use crate::model::prefetch;

/// Moves nodes, then pieces of groups, then pieces of those, so that groups can merge, split and trade parts.
/// Leaves the labels compact, and returns their number.
pub(crate) async fn leiden(
    comm: &Communicator,
    network: &Network,
    labels: &mut Vec<u32>,
    objective: Objective,
) -> usize {
    move_nodes(comm, network, labels, objective).await;
    let nodes = network.nodes.present().count();
    let mut pieces = refine(comm, network, labels, objective.resolution).await;
    let mut count = compact(&mut pieces);
    // Groups that refinement hardly contracts are contracted whole, which bounds the depth of the recursion.
    if 10 * count > 9 * nodes {
        pieces.clone_from(labels);
        count = compact(&mut pieces);
    }
    if count < nodes {
        let coarse = aggregate(comm, network, &pieces, count).await;
        let mut upper = vec![NONE; count];
        compact(labels);
        network.nodes.present().for_each(|node| upper[pieces[node] as usize] = labels[node]);
        Box::pin(leiden(comm, &coarse, &mut upper, objective)).await;
        *labels = expand(&pieces, &upper);
    }
    compact(labels)
}

/// Leiden's refinement (Traag et al. 2019): within each group, every node that is still alone joins the piece that
/// raises modularity most. Returns each node's piece, which is connected.
async fn refine(comm: &Communicator, network: &Network, groups: &[u32], resolution: f64) -> Vec<u32> {
    let mut pieces = network.nodes.singletons();
    let assignment = Assignment::new(network, &mut pieces);
    let mut refiner = Refiner { network, groups, price: resolution / network.total.max(1) as f64, assignment };
    for turn in 0..TURNS {
        if network.whole {
            let mut scratch = Scratch::default();
            for &row in network.turn(turn) {
                refiner.propose(&[row], turn, &mut scratch);
                refiner.assignment.make(&scratch.moves);
            }
            continue;
        }
        let moves = network.map_rows(network.turn(turn), |rows| {
            let mut scratch = Scratch::default();
            refiner.propose(rows, turn, &mut scratch);
            scratch.moves
        });
        refiner.assignment.end_turn(comm, moves.concat()).await;
    }
    pieces
}

struct Refiner<'a> {
    network: &'a Network,
    groups: &'a [u32],
    price: f64,
    /// That of the pieces.
    assignment: Assignment<'a>,
}

#[derive(Default)]
struct Scratch {
    alone: Vec<Row>,
    ends: Vec<u32>,
    links: Accumulator,
    /// A node and the piece that it joins.
    moves: Vec<[u32; 2]>,
}

impl Refiner<'_> {
    /// Leaves the moves of some rows in the `scratch`.
    #[inline(always)]
    fn propose(&self, rows: &[Row], turn: usize, Scratch { alone, ends, links, moves }: &mut Scratch) {
        let (Network { nodes, arcs, whole, setup, .. }, groups) = (self.network, self.groups);
        let (labels, volumes) = (&*self.assignment.labels, &self.assignment.volumes[..]);
        let is_alone = |node: u32| volumes[node as usize] == nodes.volumes[node as usize];
        moves.clear();
        alone.clear();
        alone.extend(rows.iter().filter(|row| is_alone(row.node)));
        // Arcs that leave the group are counted for the node itself, which spares a branch.
        let piece_at = |row: &Row, target: u32| {
            let is_inside = groups[target as usize] == groups[row.node as usize];
            let piece = std::hint::select_unpredictable(is_inside, labels[target as usize], row.node);
            prefetch(volumes.as_ptr().wrapping_add(piece as usize));
            piece
        };
        let ask =
            |target: u32| [groups, labels].iter().for_each(|all| prefetch(all.as_ptr().wrapping_add(target as usize)));
        arcs.scan_with(alone, Some(ask), piece_at, ends, |_, row, ends| {
            links.add_row(ends, arcs.weights(row));
            let cost = self.price * nodes.volumes[row.node as usize] as f64;
            let mut best = Best::new(row.node, 0.0, setup.seed);
            links.drain(|piece, weight| {
                let may_leave = !whole && turn_of(piece, setup.seed) == turn && is_alone(piece);
                if piece != row.node && !may_leave {
                    best.offer(piece, weight as i64 as f64 - cost * volumes[piece as usize] as i64 as f64, setup.seed);
                }
            });
            moves.extend((best.group() != row.node).then_some([row.node, best.group()]));
        });
    }
}
