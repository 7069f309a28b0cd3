//! Keeps a block model's groups from spanning components.
//!
//! The eigenvectors are all but zero on a small component, so its beliefs are arbitrary. Each group is at home in the
//! component that holds most of it. A component that is home to none is an island.

use std::collections::BTreeMap;

use super::succession::flows;
use crate::comm::communicator::Communicator;
use crate::levels::NONE;
use crate::levels::components::components;
use crate::levels::network::Network;

/// Takes the vertices that are not at home out of their `count` groups. Each island with more than one cycle, which
/// chance hardly ever makes, becomes a further group while there is `room`. Returns the number of groups then.
pub(super) async fn set_apart(
    comm: &Communicator,
    network: &Network<'_>,
    labels: &mut [u32],
    count: usize,
    room: usize,
) -> usize {
    let roots = components(comm, network, |_, _| true).await;
    // Nearly all vertices lie in one component, which is counted without a hash table.
    let mut sizes = vec![0u32; roots.len()];
    roots.iter().filter(|&&root| root != NONE).for_each(|&root| sizes[root as usize] += 1);
    let giant = if sizes.is_empty() { NONE } else { crate::linalg::argmax(&sizes) as u32 };
    let mut homes = vec![(0, giant); count];
    for (&label, _) in labels.iter().zip(&roots).filter(|&(&label, &root)| root == giant && label != NONE) {
        homes[label as usize].0 += 1;
    }
    for flow in flows(labels.iter().copied().zip(roots.iter().copied()).filter(|&(_, root)| root != giant)) {
        homes[flow.old as usize] = homes[flow.old as usize].max((flow.vertices, flow.new));
    }
    // Pins tie a component to the model, wherever their groups are at home.
    let pinned = (0..roots.len() as u32).filter(|&vertex| network.nodes.is_pinned(vertex));
    let anchored: foldhash::HashSet<u32> = pinned.map(|vertex| roots[vertex as usize]).collect();
    let is_island = |root: u32| !homes.iter().any(|home| home.1 == root) && !anchored.contains(&root);

    let rows = network.arcs.rows.iter().map(|row| [roots[row.node as usize], row.degree]);
    let own: Vec<[u32; 2]> = rows.filter(|&[root, _]| root != giant).collect();
    let mut arcs: BTreeMap<u32, u64> = BTreeMap::new();
    for &[root, degree] in comm.all_gather_unless(network.whole, own).await.iter().flat_map(|rows| rows.iter()) {
        *arcs.entry(root).or_default() += u64::from(degree);
    }
    arcs.retain(|&root, arcs| *arcs > 2 * u64::from(sizes[root as usize]) && is_island(root));
    let groups: BTreeMap<u32, u32> = arcs.into_keys().take(room).zip(count as u32..).collect();
    for (label, &root) in labels.iter_mut().zip(&roots) {
        if root != NONE && homes.get(*label as usize).is_none_or(|home| home.1 != root) && !anchored.contains(&root) {
            *label = groups.get(&root).copied().unwrap_or(NONE);
        }
    }
    count + groups.len()
}
