//! Lists a group's members in time proportional to their number.

use super::NONE;

/// A doubly linked list of vertices for each group.
#[derive(Clone, Debug, Default)]
pub(super) struct MemberLists {
    /// By group.
    firsts: Vec<u32>,
    /// By vertex.
    links: Vec<Link>,
}

#[derive(Clone, Copy, Debug)]
struct Link {
    previous: u32,
    next: u32,
}

impl MemberLists {
    pub fn of(labels: &[u32]) -> Self {
        let mut lists = Self::default();
        labels.iter().zip(0..).for_each(|(&label, vertex)| lists.relabel(vertex, NONE, label));
        lists
    }

    /// Either group may be [`NONE`].
    pub fn relabel(&mut self, vertex: u32, from: u32, to: u32) {
        self.links.resize(self.links.len().max(vertex as usize + 1), Link { previous: NONE, next: NONE });
        if from != NONE {
            let Link { previous, next } = self.links[vertex as usize];
            match self.links.get_mut(previous as usize) {
                Some(link) => link.next = next,
                None => self.firsts[from as usize] = next,
            }
            self.links.get_mut(next as usize).into_iter().for_each(|link| link.previous = previous);
        }
        if to != NONE {
            self.firsts.resize(self.firsts.len().max(to as usize + 1), NONE);
            let next = std::mem::replace(&mut self.firsts[to as usize], vertex);
            self.links[vertex as usize] = Link { previous: NONE, next };
            self.links.get_mut(next as usize).into_iter().for_each(|link| link.previous = vertex);
        }
    }

    /// In order.
    pub fn members(&self, group: u32) -> Vec<u32> {
        let is_vertex = |vertex: &u32| *vertex != NONE;
        let first = self.firsts.get(group as usize).copied().filter(is_vertex);
        let next = |&vertex: &u32| Some(self.links[vertex as usize].next).filter(is_vertex);
        let mut members: Vec<u32> = std::iter::successors(first, next).collect();
        members.sort_unstable();
        members
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scramble;

    #[test]
    fn the_lists_follow_any_moves() {
        let mut labels = vec![0, 1, NONE, 1, 2, 0, 0, NONE];
        let mut lists = MemberLists::of(&labels);
        for step in 0..500 {
            let (vertex, to) = (scramble(1, step) % 8, [0, 1, 2, 3, NONE][scramble(2, step) as usize % 5]);
            lists.relabel(vertex as u32, std::mem::replace(&mut labels[vertex as usize], to), to);
            for group in 0..5 {
                assert_eq!(lists.members(group), Vec::from_iter((0..8).filter(|&at| labels[at as usize] == group)));
            }
        }
    }
}
