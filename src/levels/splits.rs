//! Finds the groups that have fallen apart in an epoch.
//!
//! A piece that has come loose holds an end of a lost edge, or a neighbour of a vertex that left. Breadth-first searches
//! start at all of those, and unite where they meet. A search that runs out has found a whole piece, and a group is done
//! once a single search goes on in it. So the cost is about that of the smaller pieces.
//! A search reads a long row in parts of doubling length, so one that meets a hub soon leads, and waits for the others.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::components::Forest;
use super::live::Live;

/// The arcs of a vertex that a search reads at first: a few cache lines.
const FIRST_ARCS: u32 = 64;

/// The pieces that have come loose from their groups, each in order. A group's largest piece is not among them.
///
/// `starts` are in order and the same on every worker. `group_of` and `size_of` describe the groups, each of which was
/// connected before the epoch.
pub(crate) async fn loose_pieces(
    graph: Live<'_>,
    starts: &[u32],
    group_of: impl Fn(u32) -> u32,
    size_of: impl Fn(u32) -> u64,
) -> Vec<Vec<u32>> {
    let mut searches = Searches::new(starts, &group_of);
    loop {
        let movers = searches.next_movers(&size_of);
        if movers.is_empty() {
            return searches.into_loose_pieces();
        }
        // A vertex, the search that is at it, and how many of its arcs that search has read.
        let mut steps: Vec<[u32; 3]> = Vec::new();
        for search in movers {
            let Search { group, front, .. } = &mut searches.all[search as usize];
            let (group, front) = (*group, std::mem::take(front));
            for [vertex, read] in front {
                let Some(row) = graph.row_of(vertex) else { continue };
                let (neighbours, end) = (graph.shard.row(row), read.saturating_mul(2).max(FIRST_ARCS));
                for &other in &neighbours[read as usize..neighbours.len().min(end as usize)] {
                    if group_of(other) == group && searches.finder(other) != Some(search) {
                        steps.push([other, search, 0]);
                    }
                }
                steps.extend((neighbours.len() > end as usize).then_some([vertex, search, end]));
            }
        }
        for &[vertex, search, read] in graph.comm.all_gather(steps).await.iter().flat_map(|steps| steps.iter()) {
            if read == 0 { searches.reach(vertex, search) } else { searches.pause(vertex, search, read) }
        }
    }
}

#[derive(Default)]
struct Search {
    group: u32,
    /// The vertices reached, and the arcs read of those with a long row.
    size: u64,
    long_arcs: u64,
    /// The vertices that have arcs left to read, each with the number that have been read.
    front: Vec<[u32; 2]>,
}

/// The searches of one group.
#[derive(Default)]
struct Progress {
    open: Vec<u32>,
    /// The size and the number of each that has run out.
    finished: Vec<(u64, u32)>,
}

/// Searches that have met go on under the lowest of their numbers.
struct Searches {
    all: Vec<Search>,
    united: Forest,
    /// The search that first reached each vertex.
    reached: HashMap<u32, u32>,
    /// The groups that are not done.
    progress: BTreeMap<u32, Progress>,
    /// The searches that have found a loose piece.
    loose: Vec<u32>,
}

impl Searches {
    fn new(starts: &[u32], group_of: impl Fn(u32) -> u32) -> Self {
        let search =
            |&vertex: &u32| Search { group: group_of(vertex), size: 1, long_arcs: 0, front: vec![[vertex, 0]] };
        let all: Vec<Search> = starts.iter().map(search).collect();
        let mut progress = BTreeMap::<u32, Progress>::new();
        all.iter().zip(0..).for_each(|(search, number)| progress.entry(search.group).or_default().open.push(number));
        let reached = starts.iter().copied().zip(0..).collect();
        Self { all, united: Forest::new(starts.len()), reached, progress, loose: Vec::new() }
    }

    fn finder(&self, vertex: u32) -> Option<u32> {
        self.reached.get(&vertex).map(|&search| self.united.find(search))
    }

    fn reach(&mut self, vertex: u32, search: u32) {
        let search = self.united.find(search);
        match self.finder(vertex) {
            None => {
                self.reached.insert(vertex, search);
                self.all[search as usize].size += 1;
                self.all[search as usize].front.push([vertex, 0]);
            }
            Some(other) if other != search => {
                let mut ended = std::mem::take(&mut self.all[search.max(other) as usize]);
                let kept = &mut self.all[self.united.union(search, other) as usize];
                if ended.front.len() > kept.front.len() {
                    std::mem::swap(&mut ended.front, &mut kept.front);
                }
                kept.front.append(&mut ended.front);
                kept.size += ended.size;
                kept.long_arcs += ended.long_arcs;
            }
            Some(_) => {}
        }
    }

    /// Keeps a vertex in a search's front, which has read only so many of its arcs.
    fn pause(&mut self, vertex: u32, search: u32, read: u32) {
        let search = &mut self.all[self.united.find(search) as usize];
        search.long_arcs += u64::from(read / 2);
        search.front.push([vertex, read]);
    }

    /// Closes the groups that are done, and returns the searches of the others that take the next step.
    fn next_movers(&mut self, size_of: impl Fn(u32) -> u64) -> Vec<u32> {
        let (Self { all, united, progress, loose, .. }, mut movers) = (self, Vec::new());
        let size = |search: u32| all[search as usize].size;
        progress.retain(|&group, Progress { open, finished }| {
            open.retain(|&search| united.find(search) == search);
            let ran_out = open.extract_if(.., |search| all[*search as usize].front.is_empty());
            finished.extend(ran_out.map(|search| (size(search), search)));
            if open.len() > 1 {
                // The leader waits for the others to reach it, so it never explores the rest of its group.
                let effort = |search: u32| size(search) + all[search as usize].long_arcs;
                let leader = open.iter().copied().max_by_key(|&search| (effort(search), search));
                movers.extend(open.iter().filter(|&&search| Some(search) != leader));
                return true;
            }
            finished.sort_unstable();
            let rest = size_of(group) - finished.iter().map(|piece| piece.0).sum::<u64>();
            if open.is_empty() {
                finished.pop();
            } else if finished.last().is_some_and(|largest| largest.0 > rest) {
                // The open search is in a smaller piece than one that has been found.
                movers.push(open[0]);
                return true;
            }
            loose.extend(finished.iter().map(|piece| piece.1));
            false
        });
        movers
    }

    fn into_loose_pieces(self) -> Vec<Vec<u32>> {
        let mut pieces: BTreeMap<u32, Vec<u32>> = self.loose.iter().map(|&search| (search, Vec::new())).collect();
        if !pieces.is_empty() {
            for (vertex, search) in self.reached {
                pieces.entry(self.united.find(search)).and_modify(|piece| piece.push(vertex));
            }
        }
        pieces.values_mut().for_each(|piece| piece.sort_unstable());
        pieces.into_values().collect()
    }
}
