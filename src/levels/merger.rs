//! Merges whole groups of a standing partition, one after another and alike in every process.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::level::Level;
use super::live::Live;

/// Some groups that may join others, with their members and their edges.
pub(super) struct Merger {
    groups: BTreeMap<u32, Joiner>,
    /// For each group that has joined another, that one.
    heirs: HashMap<u32, u32>,
}

#[derive(Default)]
struct Joiner {
    members: Vec<u32>,
    /// The weight to each group as it was before any merge.
    links: Vec<(u32, u64)>,
}

/// The members of some groups.
pub(super) type Members = BTreeMap<u32, Vec<u32>>;

impl Merger {
    /// Edits a level with the merger of some of its groups. Costs O(their arcs), and the `work`.
    pub async fn run(graph: Live<'_>, level: &mut Arc<Level>, members: &Members, work: impl Fn(&mut Level, Self)) {
        let mut own: Vec<[u64; 3]> = Vec::new();
        for (&group, members) in members {
            let mut sums = BTreeMap::<u32, u64>::new();
            for (neighbour, weight) in members.iter().flat_map(|&vertex| graph.arcs_of(vertex)) {
                *sums.entry(level.label(neighbour)).or_default() += weight;
            }
            own.extend(sums.into_iter().map(|(other, weight)| [group.into(), other.into(), weight]));
        }
        let links = graph.comm.all_gather(own).await;
        level.edit(graph.comm, |level| work(level, Self::new(members, &links))).await;
    }

    /// Each link is a group, another, and a weight between them.
    fn new(members: &Members, links: &[Arc<Vec<[u64; 3]>>]) -> Self {
        let joiner =
            |(&group, members): (_, &Vec<u32>)| (group, Joiner { members: members.clone(), links: Vec::new() });
        let mut groups: BTreeMap<u32, Joiner> = members.iter().map(joiner).collect();
        for &[group, other, weight] in links.iter().flat_map(|links| links.iter()) {
            groups.entry(group as u32).or_default().links.push((other as u32, weight));
        }
        Self { groups, heirs: HashMap::default() }
    }

    /// The groups that were gathered and have not joined another, in order.
    pub fn places(&self) -> Vec<u32> {
        self.groups.keys().copied().collect()
    }

    pub fn holds(&self, place: u32) -> bool {
        self.groups.contains_key(&place)
    }

    /// The group that now holds another's members.
    pub fn heir(&self, mut place: u32) -> u32 {
        while let Some(&heir) = self.heirs.get(&place) {
            place = heir;
        }
        place
    }

    /// The weight from one of these groups to each other group, and to the vertices without one.
    pub fn neighbours(&self, place: u32) -> BTreeMap<u32, u64> {
        let mut sums = BTreeMap::new();
        self.groups[&place]
            .links
            .iter()
            .for_each(|&(other, weight)| *sums.entry(self.heir(other)).or_default() += weight);
        sums.remove(&place);
        sums
    }

    /// Moves all members of one of these groups into any other.
    pub fn merge(&mut self, level: &mut Level, from: u32, to: u32) {
        let Joiner { members, links } = self.groups.remove(&from).unwrap_or_default();
        level.relabel_all(&members, to, level.groups[from as usize].volume);
        self.heirs.insert(from, to);
        if let Some(heir) = self.groups.get_mut(&to) {
            heir.members.extend(members);
            heir.links.extend(links);
        }
    }
}
