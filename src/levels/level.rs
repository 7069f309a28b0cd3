//! A standing partition. The workers of a process share one copy, which they [edit](Level::edit) together, and every
//! process makes the same changes in the same order.

use std::sync::Arc;

use foldhash::HashMap;

use super::NONE;
use super::live::Live;
use super::members::MemberLists;
use crate::comm::communicator::Communicator;
use crate::graph::changes::EdgeChange;
use crate::graph::shard::Shard;
use crate::model::prefetch;

/// The id of a group that has not been reported yet.
pub(crate) const UNNAMED: u64 = u64::MAX;

/// In a [`Move`], a new group for the vertex alone.
pub(crate) const ALONE: u32 = NONE - 1;

/// Whether to look some items up one by one, rather than to read `all`. A look-up misses the cache, and a line of it
/// holds 16.
pub(super) fn is_few(some: usize, all: usize) -> bool {
    16 * some < all
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Group {
    pub id: u64,
    pub size: u64,
    /// The weight of its members' arcs.
    pub volume: u64,
    /// Its group on the level above, or [`NONE`].
    pub parent: u32,
    /// The resolution at which it is divided on the level below, and what a unit of volume times a unit of volume then
    /// costs. Zero while it is whole.
    pub resolution: f64,
    pub price: f64,
}

impl Default for Group {
    fn default() -> Self {
        Self { id: UNNAMED, size: 0, volume: 0, parent: NONE, resolution: 0.0, price: 0.0 }
    }
}

/// A vertex on its way to another group.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Move {
    pub vertex: u32,
    /// A group, [`ALONE`] or [`NONE`].
    pub to: u32,
    /// The weight of the vertex's arcs.
    pub volume: u64,
}

/// What has changed in the open epoch.
#[derive(Clone, Debug, Default)]
pub(crate) struct Journal {
    /// Each vertex that has moved, with its group at the start.
    pub vertices: HashMap<u32, u32>,
    /// Each group whose members have changed, as it was at the start.
    pub groups: HashMap<u32, Group>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Level {
    /// By vertex, a place in `groups`, or [`NONE`]. A vertex beyond the end has none.
    pub labels: Vec<u32>,
    pub groups: Vec<Group>,
    /// The places in `groups` that are not in use. One that empties is listed only when its epoch ends.
    pub free: Vec<u32>,
    /// The sum of the groups' squared volumes.
    pub squares: u128,
    /// The vertices that have a group.
    pub labelled: u64,
    pub journal: Journal,
    /// Made when members are first asked for.
    lists: Option<MemberLists>,
}

impl Level {
    pub fn new(labels: Vec<u32>, groups: Vec<Group>, free: Vec<u32>) -> Self {
        let squares = groups.iter().map(|group| u128::from(group.volume).pow(2)).sum();
        let labelled = groups.iter().map(|group| group.size).sum();
        Self { labels, groups, free, squares, labelled, journal: Journal::default(), lists: None }
    }

    /// Has one of the siblings make a `change`, which must read nothing that only one worker knows. If a snapshot or a
    /// solve still holds the level, it is copied first.
    pub async fn edit<R: Clone + Send + 'static>(
        self: &mut Arc<Self>,
        comm: &Communicator,
        change: impl Fn(&mut Self) -> R,
    ) -> R {
        comm.edit(self, |level| change(Arc::make_mut(level))).await
    }

    #[inline(always)]
    pub fn label(&self, vertex: u32) -> u32 {
        self.labels.get(vertex as usize).copied().unwrap_or(NONE)
    }

    #[inline(always)]
    pub fn prefetch(&self, vertex: u32) {
        prefetch(self.labels.as_ptr().wrapping_add(vertex as usize));
    }

    /// In a pass over a shard, asks for the arcs of a row some way ahead, and for the labels around a nearer one.
    #[inline(always)]
    pub fn prefetch_beyond(&self, shard: &Shard, row: u32) {
        if row as usize + 16 < shard.rows() {
            shard.prefetch_arcs(row + 16);
            shard.row(row + 6).iter().for_each(|&neighbour| self.prefetch(neighbour));
        }
    }

    #[inline(always)]
    pub fn group_of(&self, vertex: u32) -> Option<&Group> {
        self.groups.get(self.label(vertex) as usize)
    }

    /// The place of each id in use. Costs O(groups).
    pub fn places(&self) -> HashMap<u64, u32> {
        self.groups.iter().zip(0..).filter(|(group, _)| group.id != UNNAMED).map(|(group, at)| (group.id, at)).collect()
    }

    /// The labels with some vertices in the groups that the user has given them. Sizes and volumes leave those out.
    pub async fn with_given(self: &Arc<Self>, comm: &Communicator, given: &[(u32, u64)]) -> Arc<Self> {
        if given.is_empty() {
            return Arc::clone(self);
        }
        comm.once(|| {
            let (mut level, mut places) = (Self::clone(self), self.places());
            let Self { labels, groups, .. } = &mut level;
            for &(vertex, id) in given {
                let place = *places.entry(id).or_insert_with(|| {
                    groups.push(Group { id, ..Group::default() });
                    groups.len() as u32 - 1
                });
                labels.resize(labels.len().max(vertex as usize + 1), NONE);
                labels[vertex as usize] = place;
            }
            level
        })
        .await
    }

    /// The vertex's group at the start of the epoch.
    pub fn label_before(&self, vertex: u32) -> u32 {
        self.journal.vertices.get(&vertex).copied().unwrap_or_else(|| self.label(vertex))
    }

    /// Whether a group had no member at the start of the epoch.
    pub fn is_new(&self, group: u32) -> bool {
        self.journal.groups.get(&group).is_some_and(|before| before.size == 0)
    }

    /// The vertices that are in another group than at the start of the epoch, in order.
    pub fn moved(&self) -> Vec<u32> {
        let moved = self.journal.vertices.iter().filter(|&(&vertex, &before)| self.label(vertex) != before);
        let mut moved: Vec<u32> = moved.map(|(&vertex, _)| vertex).collect();
        moved.sort_unstable();
        moved
    }

    /// A group's members in order. The first call costs O(vertices), and each later one O(members).
    pub fn members(&mut self, group: u32) -> Vec<u32> {
        self.lists.get_or_insert_with(|| MemberLists::of(&self.labels)).members(group)
    }

    /// The members of each of some groups, in order. Costs O(vertices) if they are many, and otherwise as
    /// [`members`](Self::members).
    pub fn members_of_each(&mut self, groups: &[u32]) -> Vec<Vec<u32>> {
        if is_few(groups.iter().map(|&group| self.groups[group as usize].size as usize).sum(), self.labels.len()) {
            groups.iter().map(|&group| self.members(group)).collect()
        } else {
            self.scan_for_members(groups)
        }
    }

    /// The same in O(vertices).
    pub fn scan_for_members(&self, groups: &[u32]) -> Vec<Vec<u32>> {
        let (mut ranks, mut members) = (vec![usize::MAX; self.groups.len()], vec![Vec::new(); groups.len()]);
        groups.iter().enumerate().for_each(|(rank, &group)| ranks[group as usize] = rank);
        for (&label, vertex) in self.labels.iter().zip(0..) {
            ranks
                .get(label as usize)
                .and_then(|&rank| members.get_mut(rank))
                .into_iter()
                .for_each(|list| list.push(vertex));
        }
        members
    }

    /// The groups whose members have changed in the open epoch, and those at the ends of its `changes`.
    pub fn touched_by(&self, changes: &[EdgeChange]) -> Vec<u32> {
        let ends = changes.iter().flat_map(|change| change.ends).map(|vertex| self.label(vertex));
        self.journal.groups.keys().copied().chain(ends).collect()
    }

    /// Starts a new journal, and frees the places of the groups that have emptied, from `reserved` on.
    pub fn close_journal(&mut self, reserved: usize) {
        let mut emptied: Vec<u32> = std::mem::take(&mut self.journal).groups.into_keys().collect();
        emptied.retain(|&place| self.groups[place as usize].size == 0);
        emptied.sort_unstable();
        emptied.iter().for_each(|&place| self.groups[place as usize] = Group::default());
        self.free.extend(emptied.into_iter().filter(|&place| place as usize >= reserved));
    }

    /// Adds to the volume of a group, if it is one.
    fn grow(&mut self, group: u32, volume: i64) {
        if let Some(group) = self.groups.get_mut(group as usize) {
            self.squares -= u128::from(group.volume).pow(2);
            group.volume = group.volume.wrapping_add_signed(volume);
            self.squares += u128::from(group.volume).pow(2);
        }
    }

    /// Adds some changes to the volumes, and returns the growth of the edges inside groups.
    pub fn grow_by(&mut self, changes: &[EdgeChange]) -> i64 {
        changes.iter().flat_map(|change| change.ends).for_each(|vertex| self.prefetch(vertex));
        let mut inside = 0;
        for change in changes {
            let [a, b] = change.ends.map(|vertex| self.label(vertex));
            self.grow(a, change.growth());
            self.grow(b, change.growth());
            inside += change.growth() * i64::from(a == b && a != NONE);
        }
        inside
    }

    /// An empty group.
    pub fn found(&mut self, parent: u32) -> u32 {
        let place = self.free.pop().unwrap_or_else(|| {
            self.groups.push(Group::default());
            self.groups.len() as u32 - 1
        });
        self.groups[place as usize] = Group { parent, ..Group::default() };
        self.journal.groups.insert(place, Group::default());
        place
    }

    /// Moves a vertex to a group or to none, with this much volume.
    pub fn relabel(&mut self, vertex: u32, to: u32, volume: u64) {
        if vertex as usize >= self.labels.len() {
            self.labels.resize(vertex as usize + 1, NONE);
        }
        let from = std::mem::replace(&mut self.labels[vertex as usize], to);
        self.journal.vertices.entry(vertex).or_insert(from);
        self.lists.iter_mut().for_each(|lists| lists.relabel(vertex, from, to));
        self.labelled = self.labelled + u64::from(to != NONE) - u64::from(from != NONE);
        for (place, step) in [(from, -1), (to, 1)] {
            if let Some(group) = self.groups.get_mut(place as usize) {
                self.journal.groups.entry(place).or_insert(*group);
                group.size = group.size.wrapping_add_signed(step);
                self.grow(place, step * volume as i64);
            }
        }
    }

    /// Moves some vertices of one group, which have this much volume together.
    pub fn relabel_all(&mut self, vertices: &[u32], to: u32, mut volume: u64) {
        vertices.iter().for_each(|&vertex| self.relabel(vertex, to, std::mem::take(&mut volume)));
    }

    /// Makes each piece of a group a new group under the same parent.
    pub async fn split_off(self: &mut Arc<Self>, graph: Live<'_>, pieces: Vec<Vec<u32>>) {
        if pieces.is_empty() {
            return;
        }
        let found = |level: &mut Self| {
            Vec::from_iter(pieces.iter().map(|piece| level.found(level.groups[level.label(piece[0]) as usize].parent)))
        };
        let places = self.edit(graph.comm, found).await;
        let steps = pieces.into_iter().zip(places).flat_map(|(piece, to)| piece.into_iter().map(move |at| (at, to)));
        self.apply(graph.comm, steps.filter_map(|(vertex, to)| graph.move_of(vertex, to)).collect(), None).await;
    }

    /// Makes the moves of all workers, in the order of their vertices.
    pub async fn apply(self: &mut Arc<Self>, comm: &Communicator, own: Vec<Move>, upper: Option<&Level>) {
        let all = comm.all_gather(own).await;
        if all.iter().any(|moves| !moves.is_empty()) {
            self.edit(comm, |level| level.make(all.iter().flat_map(|moves| moves.iter().copied()).collect(), upper))
                .await;
        }
    }

    fn make(&mut self, mut moves: Vec<Move>, upper: Option<&Level>) {
        moves.sort_unstable_by_key(|step| step.vertex);
        moves.iter().for_each(|step| self.prefetch(step.vertex));
        for Move { vertex, to, volume } in moves {
            let to = if to == ALONE { self.found(upper.map_or(NONE, |upper| upper.label(vertex))) } else { to };
            self.relabel(vertex, to, volume);
        }
    }
}
