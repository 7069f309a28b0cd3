//! One iteration of the Leiden algorithm, from any partition.

use super::NONE;
use super::aggregate::{Accumulator, aggregate};
use super::moving::{Assignment, Best, Objective, move_nodes};
use super::network::{Network, TURNS, compact, expand, turn_of};
use crate::comm::communicator::Communicator;

/// Moves nodes, then pieces of groups, then pieces of those, so that groups can merge, split and trade parts.
/// Leaves the labels compact, and returns their number.
pub(crate) async fn leiden(
    comm: &Communicator,
    network: &Network<'_>,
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
async fn refine(comm: &Communicator, network: &Network<'_>, groups: &[u32], resolution: f64) -> Vec<u32> {
    let (nodes, seed, price) = (&network.nodes, network.setup.seed, resolution / network.total.max(1) as f64);
    let mut pieces = nodes.singletons();
    let mut assignment = Assignment::new(network, &mut pieces);
    let mut links = Accumulator::default();
    links.fit(nodes.len());
    for turn in 0..TURNS {
        let rows = network.turn(turn);
        for (at, row) in rows.iter().enumerate() {
            let (labels, volumes) = (&*assignment.labels, &assignment.volumes[..]);
            let is_alone = |node: u32| volumes[node as usize] == nodes.volumes[node as usize];
            network.arcs.prefetch(rows, at, groups);
            if !is_alone(row.node) {
                continue;
            }
            let group = groups[row.node as usize];
            // Arcs that leave the group are counted for the node itself, which spares a branch.
            links.add_row(&network.arcs, row, |target| {
                std::hint::select_unpredictable(groups[target] == group, labels[target], row.node)
            });
            let cost = price * nodes.volumes[row.node as usize] as f64;
            let mut best = Best { group: row.node, score: 0.0 };
            links.drain(|piece, weight| {
                let may_leave = !network.whole && turn_of(piece, seed) == turn && is_alone(piece);
                if piece != row.node && !may_leave {
                    best.offer(piece, weight as f64 - cost * volumes[piece as usize] as f64, seed);
                }
            });
            if best.group != row.node {
                assignment.assign(row.node, best.group);
            }
        }
        assignment.end_turn(comm).await;
    }
    pieces
}
