//! Carries ids from one partition to the next, and names what happened in between.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use crate::comm::communicator::Communicator;
use crate::levels::NONE;
use crate::levels::level::{Group, Level, UNNAMED};
use crate::model::change::{Event, EventKind};

/// A number of vertices that were in one group of the old partition and are in one of the new.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flow {
    pub old: u32,
    pub new: u32,
    pub vertices: u64,
}

/// Adds up the flows of some vertices, given the old and the new group of each.
pub(super) fn flows(pairs: impl Iterator<Item = (u32, u32)>) -> Vec<Flow> {
    /// The counts that are kept without hashing: all pairs of a block model's groups, and most of the others.
    const SLOTS: usize = 1 << 12;
    let mut counts = HashMap::<(u32, u32), u64>::default();
    let mut recent =
        vec![Flow { old: 0, new: 0, vertices: 0 }; pairs.size_hint().0.clamp(1, SLOTS).next_power_of_two()];
    let mut spill = |flow: Flow| {
        if flow.vertices > 0 {
            *counts.entry((flow.old, flow.new)).or_default() += flow.vertices;
        }
    };
    let mask = recent.len() - 1;
    for (old, new) in pairs.filter(|&(old, new)| old != NONE && new != NONE) {
        let slot = &mut recent[(old as usize + (new as usize) * 64) & mask];
        if (slot.old, slot.new) != (old, new) {
            spill(std::mem::replace(slot, Flow { old, new, vertices: 0 }));
        }
        slot.vertices += 1;
    }
    recent.into_iter().for_each(spill);
    counts.into_iter().map(|((old, new), vertices)| Flow { old, new, vertices }).collect()
}

/// A level that has been reported, and the same with the newcomers in the groups that the user has given them.
pub(super) struct Predecessor {
    standing: Arc<Level>,
    pub given: Arc<Level>,
}

impl Predecessor {
    pub async fn of(comm: &Communicator, standing: Option<&Arc<Level>>, given: &[(u32, u64)]) -> Self {
        let standing = standing.cloned().unwrap_or_default();
        Self { given: standing.with_given(comm, given).await, standing }
    }
}

/// Gives the groups of `new` the ids of their predecessors, and returns the events.
pub(super) fn inherit(
    Predecessor { standing, given: old }: &Predecessor,
    new: &mut Level,
    next_id: &mut u64,
) -> Vec<Event> {
    let named = old.groups.iter().zip(0..).filter(|(group, _)| group.id != UNNAMED);
    let before: BTreeMap<u32, Group> = named.map(|(group, place)| (place, *group)).collect();
    let flows_from = |level: &Level| flows(level.labels.iter().copied().zip(new.labels.iter().copied()));
    let mut flows = flows_from(old);
    if !Arc::ptr_eq(standing, old) {
        // Newcomers alone cannot take an id away from the members that it has been reported for.
        let held: foldhash::HashSet<_> = flows_from(standing).iter().map(|flow| (flow.old, flow.new)).collect();
        flows.retain(|flow| old.groups[flow.old as usize].size == 0 || held.contains(&(flow.old, flow.new)));
    }
    let places: Vec<u32> = (0..new.groups.len() as u32).collect();
    succeed(&before, &mut new.groups, &places, flows, next_id)
}

/// Gives ids to the groups that have formed in this epoch, and returns the events.
pub(super) fn name_groups(level: &mut Level, next_id: &mut u64) -> Vec<Event> {
    let is_event = |(&place, before): (&u32, &Group)| (before.size == 0) != (level.groups[place as usize].size == 0);
    if !level.journal.groups.iter().any(is_event) {
        return Vec::new();
    }
    let moved = level.moved();
    let mut flows = flows(moved.iter().map(|&vertex| (level.label_before(vertex), level.label(vertex))));
    let old: BTreeMap<u32, Group> = level.journal.groups.iter().map(|(&place, &group)| (place, group)).collect();
    let mut stayed: BTreeMap<u32, u64> = old.iter().map(|(&place, group)| (place, group.size)).collect();
    for &vertex in &moved {
        stayed.entry(level.label_before(vertex)).and_modify(|stayed| *stayed -= 1);
    }
    let stayed = stayed.into_iter().filter(|&(_, vertices)| vertices > 0);
    flows.extend(stayed.map(|(place, vertices)| Flow { old: place, new: place, vertices }));
    let places: Vec<u32> = old.keys().copied().collect();
    succeed(&old, &mut level.groups, &places, flows, next_id)
}

/// Gives an id to each group at the `places` in `new` that has members and no id, and returns the events.
///
/// An old and a new group are the same community when they share more vertices than any other pairing open to them, and
/// those are a third of the smaller. An old group of size zero is one that the user has named and no report has.
/// Costs O(flows + places + old), whatever the number of other groups.
pub(super) fn succeed(
    old: &BTreeMap<u32, Group>,
    new: &mut [Group],
    places: &[u32],
    mut flows: Vec<Flow>,
    next_id: &mut u64,
) -> Vec<Event> {
    flows.sort_unstable_by_key(|flow| (std::cmp::Reverse(flow.vertices), old[&flow.old].id, flow.new));
    // For each group, the vertices that it shares with the other partition, and its largest flow.
    let (mut stayed, mut came) = (HashMap::<u32, (u64, Flow)>::default(), HashMap::<u32, (u64, Flow)>::default());
    for &flow in &flows {
        stayed.entry(flow.old).or_insert((0, flow)).0 += flow.vertices;
        came.entry(flow.new).or_insert((0, flow)).0 += flow.vertices;
    }
    let living = || places.iter().map(|&place| place as usize);
    let mut inherited: foldhash::HashSet<u64> = living().filter(|&at| new[at].size > 0).map(|at| new[at].id).collect();
    for flow in &flows {
        let (id, heir) = (old[&flow.old].id, &mut new[flow.new as usize]);
        let fair = 3 * flow.vertices >= stayed[&flow.old].0.min(came[&flow.new].0);
        if fair && heir.id == UNNAMED && inherited.insert(id) {
            heir.id = id;
        }
    }
    let reported: foldhash::HashSet<u64> = old.values().filter(|group| group.size > 0).map(|group| group.id).collect();
    let fresh: Vec<usize> = living().filter(|&at| new[at].size > 0 && !reported.contains(&new[at].id)).collect();
    for &at in &fresh {
        if new[at].id == UNNAMED {
            new[at].id = *next_id;
            *next_id += 1;
        }
    }

    let (mut events, mut open) = (Vec::<Event>::new(), HashMap::<(bool, u64), usize>::default());
    // The merge into a community, or the split of one, is a single event however many others take part.
    let mut event = |events: &mut Vec<Event>, kind: EventKind, id: u64| {
        *open.entry((kind == EventKind::Merge, id)).or_insert_with(|| {
            events.push(Event { kind, from: vec![id], to: vec![id], parts: Vec::new() });
            events.len() - 1
        })
    };
    for (place, group) in old.iter().filter(|(_, group)| group.size > 0 && !inherited.contains(&group.id)) {
        match stayed.get(place).filter(|(all, most)| 2 * most.vertices > *all && 4 * most.vertices > group.size) {
            Some((_, most)) => {
                let at = event(&mut events, EventKind::Merge, new[most.new as usize].id);
                events[at].from.push(group.id);
            }
            None => {
                events.push(Event { kind: EventKind::Death, from: vec![group.id], to: Vec::new(), parts: Vec::new() })
            }
        }
    }
    for place in fresh {
        let Group { id, size, .. } = new[place];
        let parent =
            came.get(&(place as u32)).filter(|(_, most)| 2 * most.vertices > size).map(|(_, most)| old[&most.old]);
        match parent.filter(|parent| parent.size > 0) {
            Some(parent) => {
                let at = event(&mut events, EventKind::Split, parent.id);
                events[at].to.push(id);
            }
            None => events.push(Event { kind: EventKind::Birth, from: Vec::new(), to: vec![id], parts: Vec::new() }),
        }
    }
    for event in &mut events {
        event.from.sort_unstable();
        event.to.sort_unstable();
    }
    events
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_follow_their_members_and_are_never_reused() {
        use EventKind::*;
        let (mut groups, mut next_id) = (Vec::new(), 0);
        let mut step = |sizes: &[u64], flows: &[(u32, u32, u64)]| {
            let old = (0..).zip(std::mem::take(&mut groups)).collect();
            groups = sizes.iter().map(|&size| Group { size, ..Group::default() }).collect();
            let flows = flows.iter().map(|&(old, new, vertices)| Flow { old, new, vertices }).collect();
            let events = succeed(&old, &mut groups, &Vec::from_iter(0..sizes.len() as u32), flows, &mut next_id);
            let events = Vec::from_iter(events.into_iter().map(|event| (event.kind, event.from, event.to)));
            (events, Vec::from_iter(groups.iter().map(|group| group.id)))
        };
        assert_eq!(step(&[50, 40], &[]).0, [(Birth, vec![], vec![0]), (Birth, vec![], vec![1])]);
        assert_eq!(step(&[41, 49], &[(0, 1, 48), (0, 0, 2), (1, 0, 39), (1, 1, 1)]), (vec![], vec![1, 0]));
        assert_eq!(step(&[90], &[(0, 0, 41), (1, 0, 49)]).0, [(Merge, vec![0, 1], vec![0])]);
        assert_eq!(step(&[30, 60], &[(0, 0, 30), (0, 1, 60)]).0, [(Split, vec![0], vec![0, 2])]);
        assert_eq!(step(&[60], &[(1, 0, 60)]).0, [(Death, vec![2], vec![])]);
    }
}
