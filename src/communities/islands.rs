//! Keeps a block model's groups from spanning components.
//!
//! The eigenvectors are all but zero on a small component, so its beliefs are arbitrary. Each group is at home in the
//! component that holds most of it. A component that is home to none is an island.

use std::collections::BTreeMap;

use super::choose::Chooser;
use super::succession::flows;
use crate::graph::csr::Csr;
use crate::levels::NONE;
use crate::levels::components::components_of;

impl Chooser<'_> {
    /// Takes the vertices that are not at home out of their `count` groups. Each island with more than one cycle, which
    /// chance hardly ever makes, becomes a further group while there is `room`. Returns the number of groups then.
    pub async fn set_apart(&self, rows: &Csr, labels: &mut [u32], count: usize, room: usize) -> usize {
        let roots = components_of(self.comm, rows, self.shard, self.numbers).await;
        // Nearly all vertices lie in one component, which is counted without a hash table.
        let mut sizes = vec![0u32; roots.len()];
        roots.iter().for_each(|&root| sizes[root as usize] += 1);
        let giant = if sizes.is_empty() { NONE } else { crate::linalg::argmax(&sizes) as u32 };
        let (mut homes, mut elsewhere) = (vec![(0, giant); count], Vec::new());
        for (&label, &root) in labels.iter().zip(&roots).filter(|(label, _)| **label != NONE) {
            if root == giant { homes[label as usize].0 += 1 } else { elsewhere.push((label, root)) }
        }
        for flow in flows(elsewhere.into_iter()) {
            homes[flow.old as usize] = homes[flow.old as usize].max((flow.vertices, flow.new));
        }
        // Pins tie a component to the model, wherever their groups are at home.
        let pinned = self.standing.pins.iter().zip(&roots).filter(|(pin, _)| **pin != NONE);
        let anchored: foldhash::HashSet<u32> = pinned.map(|(_, &root)| root).collect();
        let is_island = |root: u32| !homes.iter().any(|home| home.1 == root) && !anchored.contains(&root);

        // It takes four vertices to hold two cycles.
        let own = rows.vertices.iter().zip(&rows.degrees).map(|(&vertex, &degree)| [roots[vertex as usize], degree]);
        let own: Vec<[u32; 2]> = own.filter(|&[root, _]| root != giant && sizes[root as usize] >= 4).collect();
        let mut arcs: BTreeMap<u32, u64> = BTreeMap::new();
        for &[root, degree] in self.comm.all_gather(own).await.iter().flat_map(|rows| rows.iter()) {
            *arcs.entry(root).or_default() += u64::from(degree);
        }
        arcs.retain(|&root, arcs| *arcs > 2 * u64::from(sizes[root as usize]) && is_island(root));
        let groups: BTreeMap<u32, u32> = arcs.into_keys().take(room).zip(count as u32..).collect();
        for (label, &root) in labels.iter_mut().zip(&roots) {
            if homes.get(*label as usize).is_none_or(|home| home.1 != root) && !anchored.contains(&root) {
                *label = groups.get(&root).copied().unwrap_or(NONE);
            }
        }
        count + groups.len()
    }
}
