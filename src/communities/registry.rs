//! Carries community ids from one labelling to the next, and names what happened in between.

use serde::{Deserialize, Serialize};

use crate::model::report::{Event, EventKind};

/// The communities that the groups of the current labelling stand for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Registry {
    /// Each group's community id.
    pub ids: Vec<u64>,
    /// Each group's number of members.
    pub sizes: Vec<u64>,
    next_id: u64,
}

/// A number of vertices that were in one group of the old labelling and are in one of the new.
pub(crate) struct Flow {
    pub old: usize,
    pub new: usize,
    pub vertices: u64,
}

impl Registry {
    /// Adopts a new labelling with these sizes. An old and a new group are the same community when they share more
    /// vertices than any other pairing open to them, and those are a fair part of both.
    pub fn succeed(&mut self, sizes: Vec<u64>, mut flows: Vec<Flow>) -> Vec<Event> {
        flows.sort_by_key(|flow| (std::cmp::Reverse(flow.vertices), self.ids[flow.old], flow.new));
        let (mut stayed, mut came) = (vec![0; self.ids.len()], vec![0; sizes.len()]);
        for flow in &flows {
            stayed[flow.old] += flow.vertices;
            came[flow.new] += flow.vertices;
        }
        let (mut heirs, mut ids) = (vec![None; self.ids.len()], vec![None; sizes.len()]);
        for flow in &flows {
            let fair = 3 * flow.vertices >= stayed[flow.old].min(came[flow.new]);
            if fair && heirs[flow.old].is_none() && ids[flow.new].is_none() {
                (heirs[flow.old], ids[flow.new]) = (Some(flow.new), Some(self.ids[flow.old]));
            }
        }
        let fresh: Vec<usize> = (0..sizes.len()).filter(|&new| ids[new].is_none() && sizes[new] > 0).collect();
        let ids: Vec<u64> = ids.into_iter().map(|id| id.unwrap_or_else(|| self.new_id())).collect();

        let mut events: Vec<Event> = Vec::new();
        for old in (0..heirs.len()).filter(|&old| heirs[old].is_none() && self.sizes[old] > 0) {
            let home = flows.iter().find(|flow| flow.old == old && 2 * flow.vertices > stayed[old]);
            let Some(&Flow { new, .. }) = home.filter(|flow| 4 * flow.vertices > self.sizes[old]) else {
                events.push(Event { kind: EventKind::Death, from: vec![self.ids[old]], to: Vec::new() });
                continue;
            };
            match events.iter_mut().find(|event| event.to == [ids[new]]) {
                Some(merge) => merge.from.push(self.ids[old]),
                None => events.push(Event {
                    kind: EventKind::Merge,
                    from: vec![ids[new], self.ids[old]],
                    to: vec![ids[new]],
                }),
            }
        }
        for new in fresh {
            let Some(&Flow { old, .. }) = flows.iter().find(|flow| flow.new == new && 2 * flow.vertices > sizes[new])
            else {
                events.push(Event { kind: EventKind::Birth, from: Vec::new(), to: vec![ids[new]] });
                continue;
            };
            let parent = self.ids[old];
            match events.iter_mut().find(|event| event.kind == EventKind::Split && event.from == [parent]) {
                Some(split) => split.to.push(ids[new]),
                None => events.push(Event { kind: EventKind::Split, from: vec![parent], to: vec![parent, ids[new]] }),
            }
        }
        for event in &mut events {
            event.from.sort_unstable();
            event.to.sort_unstable();
        }
        (self.ids, self.sizes) = (ids, sizes);
        events
    }

    /// Adds a wrapping difference to each size. A group that empties dies, and would come back under a new id.
    pub fn resize(&mut self, differences: &[u64]) -> Vec<Event> {
        let mut events = Vec::new();
        for (group, &difference) in differences.iter().enumerate().filter(|(_, difference)| **difference != 0) {
            let (id, before) = (self.ids[group], self.sizes[group]);
            self.sizes[group] = before.wrapping_add(difference);
            if before == 0 {
                events.push(Event { kind: EventKind::Birth, from: Vec::new(), to: vec![id] });
            } else if self.sizes[group] == 0 {
                events.push(Event { kind: EventKind::Death, from: vec![id], to: Vec::new() });
                self.ids[group] = self.new_id();
            }
        }
        events
    }

    fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }

    /// The id of a group, if it is one.
    pub fn id(&self, group: u16) -> Option<u64> {
        self.ids.get(usize::from(group)).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step(
        registry: &mut Registry,
        sizes: &[u64],
        flows: &[(usize, usize, u64)],
    ) -> Vec<(EventKind, Vec<u64>, Vec<u64>)> {
        let flows = flows.iter().map(|&(old, new, vertices)| Flow { old, new, vertices }).collect();
        registry.succeed(sizes.to_vec(), flows).into_iter().map(|event| (event.kind, event.from, event.to)).collect()
    }

    #[test]
    fn ids_follow_their_members_and_are_never_reused() {
        use EventKind::*;
        let mut registry = Registry::default();
        assert_eq!(step(&mut registry, &[50, 40], &[]), [(Birth, vec![], vec![0]), (Birth, vec![], vec![1])]);
        assert_eq!(step(&mut registry, &[41, 49], &[(0, 1, 48), (0, 0, 2), (1, 0, 39), (1, 1, 1)]), []);
        assert_eq!(registry.ids, [1, 0]);
        assert_eq!(step(&mut registry, &[90], &[(0, 0, 41), (1, 0, 49)]), [(Merge, vec![0, 1], vec![0])]);
        assert_eq!(step(&mut registry, &[30, 60], &[(0, 0, 30), (0, 1, 60)]), [(Split, vec![0], vec![0, 2])]);
        assert_eq!(step(&mut registry, &[60], &[(1, 0, 60)]), [(Death, vec![2], vec![])]);
    }
}
