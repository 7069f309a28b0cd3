//! Lets groups below the least size join a neighbour, at a solve and in an ordinary epoch alike.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;

use super::assignment::Best;
use super::level::Level;
use super::live::Live;
use super::merger::{Members, Merger};
use super::{NONE, UNEVEN};

/// The sizes that the groups of one level are held to.
#[derive(Clone, Copy)]
pub(crate) struct Bounds<'a> {
    pub least: u64,
    /// The most vertices of a group that is not divided further.
    pub most: u64,
    /// The level above, whose groups no vertex leaves.
    pub upper: Option<&'a Level>,
    /// A group that holds one of these keeps its id, and so joins no other.
    pub pins: &'a HashMap<u32, u64>,
}

/// Merges those of the `suspects` that are too small, the smallest first. Costs O(suspects + the small groups' arcs).
pub(crate) async fn enforce(
    graph: Live<'_>,
    level: &mut Arc<Level>,
    bounds: Bounds<'_>,
    total: u64,
    suspects: impl IntoIterator<Item = u32>,
) {
    let is_small =
        |&at: &u32| level.groups.get(at as usize).is_some_and(|group| (1..bounds.least).contains(&group.size));
    let small: BTreeSet<u32> = suspects.into_iter().filter(is_small).collect();
    if small.is_empty() {
        return;
    }
    let list = |level: &mut Level| {
        let mut members: Members = small.iter().map(|&place| (place, level.members(place))).collect();
        members.retain(|_, members| !members.iter().any(|vertex| bounds.pins.contains_key(vertex)));
        Arc::new(members)
    };
    let members = level.edit(graph.comm, list).await;
    let merge = |level: &mut Level, merger| {
        let mut work = Work { level, bounds, total, merger };
        let stranded = work.join_neighbours();
        let left = work.bundle(stranded, |work, place| work.best_neighbour(place, |_| true));
        let left = left.into_iter().filter(|&place| !work.join_to_be_divided(place)).collect();
        let left = work.bundle(left, |_, _| None);
        work.join_any_siblings(left);
    };
    Merger::run(graph, level, &members, merge).await;
}

struct Work<'a> {
    level: &'a mut Level,
    bounds: Bounds<'a>,
    /// The volume of the graph.
    total: u64,
    merger: Merger,
}

impl Work<'_> {
    fn size(&self, place: u32) -> u64 {
        self.level.groups[place as usize].size
    }

    fn parent(&self, place: u32) -> u32 {
        self.level.groups[place as usize].parent
    }

    fn is_small(&self, place: u32) -> bool {
        self.merger.holds(place) && self.size(place) < self.bounds.least
    }

    /// Whether a group may join another, as far as the size limit goes. Beyond it the two must be divided again, and so lie
    /// far enough below their parent for the divisions to end. A parent beyond it must keep enough for a second group.
    fn fits(&self, place: u32, other: u32, may_pass_limit: bool) -> bool {
        let (Bounds { least, most, upper, .. }, size) = (&self.bounds, self.size(place) + self.size(other));
        let Some(parent) = upper.map(|upper| upper.groups[self.parent(place) as usize].size) else { return true };
        let has_room = size <= *most || may_pass_limit && size as f64 <= UNEVEN * parent as f64;
        has_room && (parent <= *most || parent < 2 * least || size + least <= parent)
    }

    /// The neighbour under the same parent that costs least modularity, among those that are `allowed`.
    fn best_neighbour(&self, place: u32, allowed: impl Fn(u32) -> bool) -> Option<u32> {
        let (group, mut best) = (self.level.groups[place as usize], Best::new(NONE, f64::NEG_INFINITY, 0));
        let total = self.bounds.upper.map_or(self.total, |upper| upper.groups[group.parent as usize].volume);
        for (other, weight) in self.merger.neighbours(place) {
            if other != NONE && self.parent(other) == group.parent && allowed(other) {
                let expected = group.volume as f64 * self.level.groups[other as usize].volume as f64 / total as f64;
                best.offer(other, weight as f64 - expected, 0);
            }
        }
        Some(best.group()).filter(|&group| group != NONE)
    }

    /// Returns the groups that have edges to others but found no room in any.
    fn join_neighbours(&mut self) -> Vec<u32> {
        let mut queue: BTreeSet<(u64, u32)> = self.merger.places().iter().map(|&at| (self.size(at), at)).collect();
        while let Some((size, place)) = queue.pop_first() {
            if size != self.size(place) {
                continue;
            }
            let has_room = |other: u32| self.fits(place, other, self.size(other) > self.bounds.most);
            if let Some(other) = self.best_neighbour(place, has_room) {
                self.merger.merge(self.level, place, other);
                queue.extend(self.is_small(other).then(|| (self.size(other), other)));
            }
        }
        // Below the top, a neighbour without a group is one in a community that is not divided.
        let is_neighbour = |other: &u32| *other != NONE || self.bounds.upper.is_some();
        let is_linked = |place: u32| self.merger.neighbours(place).keys().any(is_neighbour);
        self.merger.places().into_iter().filter(|&place| self.is_small(place) && is_linked(place)).collect()
    }

    /// Packs the groups that share a parent and a `key` into as few bundles as the size limit allows, of even sizes.
    /// Returns the bundles that are still too small.
    fn bundle(&mut self, places: Vec<u32>, key: impl Fn(&Self, u32) -> Option<u32>) -> Vec<u32> {
        let mut alike = BTreeMap::<_, Vec<u32>>::new();
        for place in places.into_iter().filter(|&place| self.is_small(place)) {
            alike.entry((self.parent(place), key(self, place))).or_default().push(place);
        }
        let mut left = Vec::new();
        for mut places in alike.into_values() {
            places.sort_by_key(|&place| std::cmp::Reverse(self.size(place)));
            let count = places.iter().map(|&place| self.size(place)).sum::<u64>().div_ceil(self.bounds.most);
            let mut bundles = BTreeSet::<(u64, u32)>::new();
            for mut place in places {
                let fits = |smallest: &&(u64, u32)| smallest.0 + self.size(place) <= self.bounds.most;
                if let Some(&(_, smallest)) = bundles.first().filter(fits).filter(|_| bundles.len() as u64 >= count) {
                    bundles.pop_first();
                    self.merger.merge(self.level, place, smallest);
                    place = smallest;
                }
                bundles.insert((self.size(place), place));
            }
            left.extend(bundles.into_iter().map(|(_, place)| place).filter(|&place| self.is_small(place)));
        }
        left
    }

    /// Joins a neighbour that then passes the size limit, if the two can be divided again on the level below.
    fn join_to_be_divided(&mut self, place: u32) -> bool {
        let is_divisible =
            |other: u32| self.size(place) + self.size(other) >= 2 * self.bounds.least && self.fits(place, other, true);
        let other = self.is_small(place).then(|| self.best_neighbour(place, is_divisible)).flatten();
        other.inspect(|&other| self.merger.merge(self.level, place, other)).is_some()
    }

    /// The last resort: the smallest group under the same parent that has room. Costs O(groups), if there is any need.
    fn join_any_siblings(&mut self, places: Vec<u32>) {
        let mut families: BTreeMap<u32, Vec<u32>> = places.iter().map(|&at| (self.parent(at), Vec::new())).collect();
        for other in (0..self.level.groups.len() as u32).take_while(|_| !places.is_empty()) {
            families.entry(self.parent(other)).and_modify(|family| family.push(other));
        }
        for place in places {
            let siblings =
                families[&self.parent(place)].iter().copied().filter(|&other| other != place && self.size(other) > 0);
            let with_room = siblings.filter(|&other| self.fits(place, other, self.size(other) > self.bounds.most));
            if let Some(sibling) = with_room.min_by_key(|&other| self.size(other)).filter(|_| self.is_small(place)) {
                self.merger.merge(self.level, place, sibling);
            }
        }
    }
}
