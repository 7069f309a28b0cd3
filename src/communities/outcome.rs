//! What an epoch did to the communities: from the journals of an ordinary epoch, or from two whole hierarchies.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::state::{Hierarchy, path};
use super::succession::name_groups;
use crate::comm::communicator::Communicator;
use crate::graph::changes::Change;
use crate::graph::partition::Partition;
use crate::graph::shard::Shard;
use crate::levels::NONE;
use crate::levels::level::{Group, Level};
use crate::model::change::{Event, GroupChange, Part};

#[derive(Debug, Default)]
pub(crate) struct Outcome {
    /// This worker's vertices whose community or path changed, in order.
    pub changed: Vec<u32>,
    /// Those of them that have left a community, with its id.
    pub left: Vec<(u32, u64)>,
    /// The groups on every level that those vertices have left or joined, in any order.
    pub regrouped: Vec<GroupChange>,
    /// Their parts name no members yet.
    pub events: Vec<Event>,
    /// The communities whose size changed. One that has ended has size zero.
    pub resized: BTreeMap<u64, u64>,
}

/// A level as the epoch found it.
#[derive(Clone, Copy)]
enum Former<'a> {
    Whole(&'a Level),
    /// The level has changed in place.
    Journal(&'a Level),
}

impl<'a> Former<'a> {
    fn label(self, vertex: u32) -> u32 {
        match self {
            Self::Whole(level) => level.label(vertex),
            Self::Journal(level) => level.label_before(vertex),
        }
    }

    fn group(self, place: u32) -> Option<&'a Group> {
        match self {
            Self::Whole(level) => level.groups.get(place as usize),
            Self::Journal(level) => level.journal.groups.get(&place).or(level.groups.get(place as usize)),
        }
    }

    fn group_of(self, vertex: u32) -> Option<&'a Group> {
        self.group(self.label(vertex))
    }
}

impl Outcome {
    /// That of a hierarchy which takes the place of another. Costs O(vertices).
    pub(super) fn between(
        before: &Hierarchy,
        after: &Hierarchy,
        comm: &Communicator,
        shard: &Shard,
        events: Vec<Event>,
    ) -> Self {
        let vertices = (0..shard.rows() as u32).map(|row| comm.partition.vertex(row));
        let changed =
            vertices.filter(|&vertex| !path(&before.levels, vertex).eq(path(&after.levels, vertex))).collect();
        let former: Vec<_> = before.levels.iter().map(|level| Former::Whole(level)).collect();
        let outcome = Self::of_moves(changed, &former, &after.levels, |level| (0..level.groups.len() as u32).collect());
        outcome.with_events(events, &before.sizes(), after.sizes())
    }

    /// `touched` lists a level's places, or at least all whose members have changed.
    fn of_moves(
        changed: Vec<u32>,
        former: &[Former<'_>],
        levels: &[Arc<Level>],
        touched: fn(&Level) -> Vec<u32>,
    ) -> Self {
        let (mut outcome, nothing) = (Self::default(), Arc::default());
        for depth in 0..former.len().max(levels.len()) {
            let old = former.get(depth).copied().unwrap_or(Former::Whole(&nothing));
            let new = levels.get(depth).unwrap_or(&nothing);
            let (mut left, mut joined) = (foldhash::HashSet::default(), foldhash::HashSet::default());
            for &vertex in &changed {
                let [was, is] = [old.group_of(vertex), new.group_of(vertex)].map(|group| group.map(|group| group.id));
                if was != is {
                    left.extend(was.map(|_| old.label(vertex)));
                    joined.extend(is.map(|_| new.label(vertex)));
                    outcome.left.extend(was.filter(|_| depth == 0).map(|id| (vertex, id)));
                }
            }
            let living = if left.is_empty() { Vec::new() } else { touched(new) };
            let living = living.into_iter().filter(|&place| new.groups[place as usize].size > 0);
            let living: HashMap<u64, u32> = living.map(|place| (new.groups[place as usize].id, place)).collect();
            for group in left.into_iter().filter_map(|place| old.group(place)) {
                let parent = || depth.checked_sub(1).and_then(|above| former[above].group(group.parent));
                match living.get(&group.id) {
                    Some(&place) => _ = joined.insert(place),
                    None => outcome.regrouped.push(GroupChange { size: 0, ..described(group, parent(), depth) }),
                }
            }
            outcome.regrouped.extend(joined.into_iter().map(|place| change_of(levels, depth, place)));
        }
        Self { changed, ..outcome }
    }

    /// Adds the events, given the sizes before and after of at least all communities whose members have changed.
    fn with_events(self, mut events: Vec<Event>, before: &BTreeMap<u64, u64>, after: BTreeMap<u64, u64>) -> Self {
        let size = |sizes: &BTreeMap<u64, u64>, id: u64| sizes.get(&id).copied().unwrap_or(0);
        for event in &mut events {
            let mut ids = [&event.from[..], &event.to].concat();
            ids.sort_unstable();
            ids.dedup();
            let part = |id| Part { community: id, before: size(before, id), after: size(&after, id), top: Vec::new() };
            event.parts = ids.into_iter().map(part).collect();
        }
        let mut resized = after;
        for (&id, &size) in before {
            if *resized.entry(id).or_insert(0) == size {
                resized.remove(&id);
            }
        }
        Self { events, resized, ..self }
    }
}

fn described(group: &Group, parent: Option<&Group>, depth: usize) -> GroupChange {
    GroupChange { group: group.id, parent: parent.map(|parent| parent.id), level: depth as u32 + 1, size: group.size }
}

fn change_of(levels: &[Arc<Level>], depth: usize, place: u32) -> GroupChange {
    let group = &levels[depth].groups[place as usize];
    described(group, depth.checked_sub(1).and_then(|above| levels[above].groups.get(group.parent as usize)), depth)
}

impl Hierarchy {
    /// Ends an ordinary epoch: names the new groups on every level, frees the empty ones, and says what changed.
    pub(super) async fn close(&mut self, comm: &Communicator) -> Outcome {
        let moved = self.levels.iter().flat_map(|level| level.journal.vertices.keys().copied());
        let mut changed: Vec<u32> =
            moved.filter(|&vertex| comm.partition.locate(vertex).0 == comm.partition.index).collect();
        changed.sort_unstable();
        changed.dedup();
        let name = |levels: &mut Vec<Arc<Level>>| {
            let mut next_id = self.next_id;
            let mut events =
                Vec::from_iter(levels.iter_mut().map(|level| name_groups(Arc::make_mut(level), &mut next_id)));
            (events.swap_remove(0), next_id)
        };
        let events;
        (events, self.next_id) = comm.edit(&mut self.levels, name).await;
        let former: Vec<_> = self.levels.iter().map(|level| Former::Journal(level)).collect();
        changed.retain(|&vertex| {
            let before = former.iter().map_while(|level| level.group_of(vertex));
            !before.map(|group| group.id).eq(path(&self.levels, vertex))
        });

        let top = &self.levels[0];
        let size = |group: &Group| (group.size > 0).then_some((group.id, group.size));
        let before: BTreeMap<_, _> = top.journal.groups.values().filter_map(size).collect();
        let after: BTreeMap<_, _> =
            top.journal.groups.keys().filter_map(|&at| size(&top.groups[at as usize])).collect();
        self.count = self.count + after.len() - before.len();
        let outcome =
            Outcome::of_moves(changed, &former, &self.levels, |level| level.journal.groups.keys().copied().collect());
        let close = |levels: &mut Vec<Arc<Level>>| {
            for (depth, level) in levels.iter_mut().enumerate() {
                Arc::make_mut(level).close_journal(if depth == 0 { self.source.reserved() } else { 0 });
            }
        };
        comm.edit(&mut self.levels, close).await;
        outcome.with_events(events, &before, after)
    }

    /// The groups on every level that now hold both ends of one of these changes.
    pub fn groups_around(&self, partition: &Partition, changes: &[Change]) -> Vec<GroupChange> {
        let mut places = foldhash::HashSet::default();
        for change in changes {
            let labels = self
                .levels
                .iter()
                .map(|level| [partition.vertex(change.row), change.neighbour].map(|end| level.label(end)));
            places.extend(labels.take_while(|&[a, b]| a == b && a != NONE).map(|[place, _]| place).enumerate());
        }
        places.into_iter().map(|(depth, place)| change_of(&self.levels, depth, place)).collect()
    }
}
