//! The edges that weigh most beside what their ends' strengths lead one to expect.
//!
//! The variance of the weights includes the differences between large and small vertices, and so hides groups among
//! unequal partners. The backbone is free of those differences, and of any heavy tail.

use crate::comm::communicator::Communicator;
use crate::levels::arcs::{Arcs, Row};
use crate::levels::network::Network;

/// The backbone holds at most one edge in so many: enough to stay connected, and few enough to leave most edges between
/// two or three groups out.
const THINNING: u64 = 3;

/// The low bits of a ratio that its rank ignores. That leaves steps of 2 or 3%.
const IGNORED_BITS: u32 = 18;

/// The backbone of a network of vertices, as a graph without weights.
pub(super) async fn backbone(network: &Network, comm: &Communicator) -> Network {
    let (Network { nodes, arcs, whole, .. }, total) = (network, network.total as f32);
    let rank = |row: &Row, target: u32, weight: u64| {
        let strengths = nodes.volumes[row.node as usize] as f32 * nodes.volumes[target as usize] as f32;
        ((weight as f32 * total / strengths).to_bits() >> IGNORED_BITS) as usize
    };
    let mut counts = vec![0u64; 1 << (31 - IGNORED_BITS)];
    arcs.rows.iter().for_each(|row| arcs.each(row, |target, weight| counts[rank(row, target, weight)] += 1));
    let counts = comm.all_reduce_unless(*whole, counts).await;
    let mut taken = 0;
    let highest_left_out = counts.iter().rposition(|count| {
        taken += count;
        taken > network.arc_count / THINNING
    });

    let (mut kept, mut targets) = (Arcs::default(), Vec::new());
    for row in &arcs.rows {
        targets.clear();
        arcs.each(row, |target, weight| {
            targets.extend((Some(rank(row, target, weight)) > highest_left_out).then_some(target));
        });
        if !targets.is_empty() {
            kept.push_plain(row.node, &targets);
        }
    }
    Network::of_vertices(comm, nodes.len(), kept, *whole, network.setup).await
}
