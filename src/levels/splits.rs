//! Finds the groups that have fallen apart in an epoch.
//!
//! A piece that has come loose holds an end of a lost edge, or a neighbour of a vertex that left. Breadth-first searches
//! start at all of those, and unite where they meet. A search that runs out has found a whole piece, and a group is done
//! once a single search goes on in it. So the cost is about that of the smaller pieces.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::NONE;
use super::components::Forest;
use super::frontier::Frontier;
use super::level::{Level, Move};
use crate::graph::changes::EdgeChange;

/// Searches that have not met after this many steps leave their group to the next solve.
const MOST_STEPS: usize = 400;

/// What is known of one group's searches.
#[derive(Default)]
struct Progress {
    /// The searches that go on.
    open: usize,
    /// The open one that has reached most, as that number and the search.
    leader: (u64, usize),
    /// The vertices that the finished ones have reached: in all, and in the largest piece.
    finished: u64,
    largest: u64,
}

/// Gives each loose piece a new group, and leaves the old one to the largest. `left` holds this worker's vertices that
/// have left a group, each with that group.
pub(super) async fn split_off(frontier: &Frontier<'_>, level: &mut Level, changes: &[EdgeChange], left: Vec<[u32; 2]>) {
    let Frontier { comm, shard, .. } = *frontier;
    let mut own = Vec::new();
    for [vertex, from] in left {
        let neighbours = frontier.row_of(vertex).into_iter().flat_map(|row| shard.neighbours_of(row));
        own.extend(neighbours.map(|(other, _)| other).filter(|&other| level.label(other) == from));
        // It may have joined a neighbour that was leaving in the same turn.
        own.extend((level.label(vertex) != NONE && level.is_new(level.label(vertex))).then_some(vertex));
    }
    let mut starts: Vec<u32> = comm.all_gather(own).await.iter().flat_map(|starts| starts.iter().copied()).collect();
    let was_inside = |change: &&EdgeChange| level.label_before(change.ends[0]) == level.label_before(change.ends[1]);
    let ends = changes.iter().filter(|change| change.is_deletion()).filter(was_inside).flat_map(|change| change.ends);
    starts.extend(ends.filter(|&vertex| level.label(vertex) != NONE));
    starts.sort_unstable();
    starts.dedup();

    let mut searches = Forest::new(starts.len());
    let mut reached: HashMap<u32, u32> = starts.iter().copied().zip(0..).collect();
    let mut counts = vec![1u64; starts.len()];
    // The vertices whose neighbours have not been looked at, and for each group that is done whether a search was open.
    let (mut front, mut done) = (starts.clone(), HashMap::<u32, bool>::default());
    let mut is_open = vec![false; starts.len()];
    for _ in 0..MOST_STEPS {
        let mut progress: HashMap<u32, Progress> = HashMap::default();
        let mut sizes = vec![0; starts.len()];
        (0..starts.len()).for_each(|search| sizes[searches.find(search as u32) as usize] += counts[search]);
        front.iter().for_each(|vertex| is_open[searches.find(reached[vertex]) as usize] = true);
        for (search, &size) in sizes.iter().enumerate().filter(|(_, size)| **size > 0) {
            let group = level.label(starts[search]);
            if !done.contains_key(&group) {
                let progress = progress.entry(group).or_default();
                if is_open[search] {
                    progress.open += 1;
                    progress.leader = progress.leader.max((size, search));
                } else {
                    progress.finished += size;
                    progress.largest = progress.largest.max(size);
                }
            }
        }
        // The leader waits for the others to reach it, so it never explores the rest of its group.
        let mut waits = vec![false; starts.len()];
        for (group, Progress { open, leader, finished, largest }) in progress {
            waits[leader.1] |= open > 1;
            if open == 0 || open == 1 && largest <= level.groups[group as usize].size - finished {
                done.insert(group, open == 1);
            }
        }
        front.retain(|&vertex| !done.contains_key(&level.label(vertex)));
        if front.is_empty() {
            break;
        }
        let mut steps: Vec<[u32; 2]> = Vec::new();
        for vertex in std::mem::take(&mut front) {
            let (search, group) = (searches.find(reached[&vertex]), level.label(vertex));
            is_open[search as usize] = false;
            if waits[search as usize] {
                front.push(vertex);
                continue;
            }
            for (other, _) in frontier.row_of(vertex).into_iter().flat_map(|row| shard.neighbours_of(row)) {
                if level.label(other) == group
                    && reached.get(&other).is_none_or(|&theirs| searches.find(theirs) != search)
                {
                    steps.push([other, search]);
                }
            }
        }
        for &[vertex, search] in comm.all_gather(steps).await.iter().flat_map(|steps| steps.iter()) {
            let first = *reached.entry(vertex).or_insert_with(|| {
                front.push(vertex);
                counts[search as usize] += 1;
                search
            });
            searches.union(first, search);
        }
    }

    let mut pieces: BTreeMap<u32, BTreeMap<u32, Vec<u32>>> = BTreeMap::new();
    for (&vertex, &search) in &reached {
        let (search, group) = (searches.find(search), level.label(vertex));
        if done.contains_key(&group) && !is_open[search as usize] {
            pieces.entry(group).or_default().entry(search).or_default().push(vertex);
        }
    }
    if pieces.is_empty() {
        return;
    }
    let mut moves = Vec::new();
    for (group, pieces) in pieces {
        let mut pieces: Vec<Vec<u32>> = pieces.into_values().collect();
        if !done[&group] {
            pieces.sort_by_key(Vec::len);
            pieces.pop();
        }
        for piece in pieces.iter().filter(|piece| !piece.iter().any(|vertex| frontier.pins.contains_key(vertex))) {
            let to = level.found(level.groups[group as usize].parent);
            let step = |&vertex: &u32| Some(Move { vertex, to, volume: frontier.volume(frontier.row_of(vertex)?) });
            moves.extend(piece.iter().filter_map(step));
        }
    }
    level.apply(comm, moves, frontier.upper).await;
}
