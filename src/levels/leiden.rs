//! One iteration of the Leiden algorithm, from any partition.

use super::NONE;
use super::aggregate::aggregate;
use super::moving::{Objective, move_nodes, refine};
use super::network::{Network, compact, expand};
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
