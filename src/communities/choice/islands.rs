//! Keeps a block model's groups from spanning components.
//!
//! The eigenvectors are all but zero on a small component, so its beliefs are arbitrary. Each group is at home in the
//! component that holds most of it. A component that is home to none is an island.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::problem::Problem;
use crate::communities::state::names_all_islands;
use crate::communities::succession::flows;
use crate::levels::NONE;
use crate::levels::components::components_of;
use crate::linalg::argmax;

pub(super) struct Islands {
    /// By vertex, the least vertex of its component, which stands for it. By that vertex, the component's size.
    roots: Arc<Vec<u32>>,
    sizes: Vec<u32>,
    /// By group, the component that it is at home in.
    homes: Vec<u32>,
    /// Each component that is no island, with its largest group.
    mainland: foldhash::HashMap<u32, u32>,
    /// Each component with a pin, paired with each group that is pinned there.
    anchors: foldhash::HashSet<(u32, u32)>,
}

impl Islands {
    /// Those of a labelling with `count` groups.
    pub async fn of(problem: &Problem<'_>, labels: &[u32], count: usize) -> Arc<Self> {
        let roots = components_of(problem.comm, &problem.graph.rows, &problem.graph.shard, problem.numbers).await;
        problem.comm.once(|| Self::new(roots, labels, count, problem.pins)).await
    }

    fn new(roots: Arc<Vec<u32>>, labels: &[u32], count: usize, pins: &[u32]) -> Self {
        let mut sizes = vec![0u32; roots.len()];
        roots.iter().for_each(|&root| sizes[root as usize] += 1);
        // Nearly all vertices lie in one component, which is counted without a hash table.
        let giant = argmax(&sizes) as u32;
        let (mut homes, mut elsewhere) = (vec![(0, giant); count], Vec::new());
        for (&label, &root) in labels.iter().zip(&*roots).filter(|(label, _)| **label != NONE) {
            if root == giant { homes[label as usize].0 += 1 } else { elsewhere.push((label, root)) }
        }
        for flow in flows(elsewhere.into_iter()) {
            homes[flow.old as usize] = homes[flow.old as usize].max((flow.vertices, flow.new));
        }
        let pinned = (0..pins.len()).filter(|&vertex| pins[vertex] != NONE);
        let anchors: Vec<(u32, u32)> = pinned.map(|vertex| (roots[vertex], labels[vertex])).collect();
        let (mut mainland, anchors) = (foldhash::HashMap::from_iter(anchors.clone()), anchors.into_iter().collect());
        let mut by_size: Vec<usize> = (0..count).filter(|&group| homes[group].0 > 0).collect();
        by_size.sort_by_key(|&group| homes[group].0);
        mainland.extend(by_size.into_iter().map(|group| (homes[group].1, group as u32)));
        Self { roots, sizes, homes: homes.into_iter().map(|home| home.1).collect(), mainland, anchors }
    }

    /// Whether every island is to be a community.
    pub fn are_all_named(&self, problem: &Problem<'_>) -> bool {
        let (vertices, ashore) =
            (problem.graph.size.vertices, self.mainland.keys().map(|&root| self.sizes[root as usize]));
        names_all_islands(problem.analysis, vertices - ashore.map(u64::from).sum::<u64>(), vertices)
    }

    /// Takes the vertices that are not at home out of their groups, and gives islands groups of their own as far as the
    /// user allows more. Returns the number of groups then.
    pub async fn set_apart(&self, problem: &Problem<'_>, labels: &mut Arc<Vec<u32>>) -> usize {
        let (count, names_all) = (self.homes.len(), self.are_all_named(problem));
        let room = problem.analysis.most_groups().map_or(usize::MAX, |most| most.saturating_sub(count));
        let dense = if names_all { Vec::new() } else { self.with_two_cycles(problem).await };
        let relabel = |labels: &mut Arc<Vec<u32>>| {
            let named = if names_all { self.all() } else { dense.clone() };
            let groups: foldhash::HashMap<u32, u32> = named.into_iter().take(room).zip(count as u32..).collect();
            for (label, root) in Arc::make_mut(labels).iter_mut().zip(&*self.roots) {
                if self.homes.get(*label as usize) != Some(root) && !self.anchors.contains(&(*root, *label)) {
                    let ashore = self.mainland.get(root).filter(|_| names_all || *label != NONE);
                    *label = groups.get(root).or(ashore).copied().unwrap_or(NONE);
                }
            }
            count + groups.len()
        };
        problem.comm.edit(labels, relabel).await
    }

    fn is_island(&self, root: u32) -> bool {
        self.sizes[root as usize] > 1 && !self.mainland.contains_key(&root)
    }

    fn all(&self) -> Vec<u32> {
        (0..self.roots.len() as u32).filter(|&root| self.is_island(root)).collect()
    }

    /// The islands with more than one cycle, which chance hardly ever makes.
    async fn with_two_cycles(&self, problem: &Problem<'_>) -> Vec<u32> {
        let rows = &problem.graph.rows;
        let own =
            rows.vertices.iter().zip(&rows.degrees).map(|(&vertex, &degree)| [self.roots[vertex as usize], degree]);
        let own: Vec<[u32; 2]> = own.filter(|&[root, _]| self.is_island(root)).collect();
        let mut arcs: BTreeMap<u32, u64> = BTreeMap::new();
        for &[root, degree] in problem.comm.all_gather(own).await.iter().flat_map(|rows| rows.iter()) {
            *arcs.entry(root).or_default() += u64::from(degree);
        }
        arcs.retain(|&root, arcs| *arcs > 2 * u64::from(self.sizes[root as usize]));
        arcs.into_keys().collect()
    }
}
