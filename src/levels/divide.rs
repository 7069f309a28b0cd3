//! Looks for groups within groups. Each group is searched as a graph of its own.

use std::sync::Arc;

use super::arcs::{Arcs, packed_rows};
use super::count::{divide_until, fitting_resolution};
use super::level::is_few;
use super::live::Live;
use super::measured::{Measured, Scored};
use super::multilevel::{Freedom, improve};
use super::network::{Network, Setup};
use super::search::search;
use super::{NONE, UNEVEN};

/// A group to look into.
pub(crate) struct Parent {
    pub group: u32,
    pub past: Past,
    /// Whether it is above the size limit.
    pub forced: bool,
    /// The least size of a piece, or 0.
    pub least: usize,
}

/// What has become of a group so far.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Past {
    None,
    /// An earlier solve left it whole, so that only a clear saving divides it.
    Whole,
    /// It is divided, at this resolution.
    Divided(f64),
    /// The user has given it, and its pieces if it has any.
    Given,
}

/// How a group is divided.
pub(crate) struct Division {
    /// The group's place among the parents.
    pub rank: usize,
    pub resolution: f64,
    /// The weight of the arcs inside the group.
    pub inside: u64,
    /// The piece of each member, numbered from 0.
    pub pieces: Vec<u32>,
}

/// The graph, a partition of it, and the members of each group to look into.
pub(crate) struct Partitioned<'a> {
    pub graph: Live<'a>,
    pub labels: &'a [u32],
    pub members: &'a [Vec<u32>],
}

/// The divisions that the evidence or the size limit calls for, in the order of the `parents`. `standing` gives the
/// vertices' lower groups so far. Costs O(the members' arcs), and the searches.
pub(crate) async fn divide(
    graph: Partitioned<'_>,
    parents: &[Parent],
    standing: &[u32],
    setup: Setup,
) -> Arc<Vec<Division>> {
    let search = async |graph: &Measured<'_>, parent: &Parent, members: &[u32]| {
        let start = members.iter().map(|&vertex| standing.get(vertex as usize).copied().unwrap_or(NONE)).collect();
        division(graph, parent, start).await
    };
    divide_by(graph, parents, setup, search).await
}

/// The divisions that `search` makes, given the graph within each of the `parents` and its members.
pub(crate) async fn divide_by(
    Partitioned { graph: Live { comm, shard, quantum }, labels, members }: Partitioned<'_>,
    parents: &[Parent],
    setup: Setup,
    search: impl AsyncFn(&Measured<'_>, &Parent, &[u32]) -> Option<Scored>,
) -> Arc<Vec<Division>> {
    let places = comm.once(|| places_of(members, labels.len())).await;
    let place_of = |vertex: u32, members: &[u32]| {
        places.get(vertex as usize).copied().unwrap_or_else(|| members.partition_point(|&other| other < vertex) as u32)
    };

    // The rows travel group by group. A group of more vertices than a large graph has edges stays in its processes, whose
    // leads search it together. Each other group goes to one worker.
    let (index, large) = (comm.partition.index, setup.tuning.limits.large as usize);
    let searcher = |rank: usize| if members[rank].len() > large { comm.siblings().start } else { rank % comm.count() };
    let mut parts = vec![Vec::<[u32; 2]>::new(); comm.count()];
    for (rank, members) in members.iter().enumerate() {
        let words = &mut parts[searcher(rank)];
        for &vertex in members {
            let (owner, row) = comm.partition.locate(vertex);
            if owner == index {
                let head = words.len();
                words.push([vertex, 0]);
                if is_few(members.len(), shard.degree(row) as usize) {
                    let arcs =
                        members.iter().zip(0..).filter_map(|(&other, place)| Some((place, shard.find(row, other)?)));
                    words.extend(arcs.map(|(place, arc)| [place, quantum.count(shard.weight(arc))]));
                } else {
                    let is_inside = |&(other, _): &(u32, f32)| labels.get(other as usize) == Some(&parents[rank].group);
                    let arcs = shard.neighbours_of(row).filter(is_inside);
                    words.extend(arcs.map(|(other, weight)| [place_of(other, members), quantum.count(weight)]));
                }
                words[head][1] = (words.len() - head - 1) as u32;
            }
        }
    }
    let parts = comm.exchange(parts.into_iter().map(Arc::new)).await;
    let mut readers: Vec<_> = parts.iter().map(|part| packed_rows(part).peekable()).collect();

    let mut results: Vec<u64> = Vec::new();
    for (rank, parent) in parents.iter().enumerate().filter(|(rank, _)| searcher(*rank) == index) {
        let (members, mut arcs) = (&members[rank], Arcs::default());
        for reader in &mut readers {
            while let Some((vertex, row)) = reader.next_if(|(vertex, _)| labels[*vertex as usize] == parent.group) {
                arcs.push(place_of(vertex, members), row);
            }
        }
        let network = Network::of_vertices(comm.leads(), members.len(), arcs, members.len() <= large, setup).await;
        let total = network.total;
        if let Some(scored) = search(&Measured::new(comm.leads(), network, &[]).await, parent, members).await
            && (members.len() <= large || index == 0)
        {
            results.extend([rank as u64, scored.resolution.to_bits(), total]);
            results.extend(scored.labels.iter().map(|&label| u64::from(label)));
        }
    }

    let results = comm.all_gather(results).await;
    comm.once(|| divisions_of(&results, members)).await
}

/// By vertex, its place among the `members` of its group. Empty if those are few among so many `vertices`.
fn places_of(members: &[Vec<u32>], vertices: usize) -> Vec<u32> {
    let mut places = vec![0; if is_few(members.iter().map(Vec::len).sum(), vertices) { 0 } else { vertices }];
    for (&vertex, place) in members.iter().flat_map(|members| members.iter().zip(0..)) {
        places.get_mut(vertex as usize).into_iter().for_each(|slot| *slot = place);
    }
    places
}

/// Reads divisions as they travel: the rank, the resolution and the weight inside, and then each member's piece.
fn divisions_of(results: &[Arc<Vec<u64>>], members: &[Vec<u32>]) -> Vec<Division> {
    let mut divisions = Vec::new();
    for mut words in results.iter().map(|words| &words[..]) {
        while let &[rank, resolution, inside, ref rest @ ..] = words {
            let rank = rank as usize;
            let pieces;
            (pieces, words) = rest.split_at(members[rank].len());
            let pieces = pieces.iter().map(|&piece| piece as u32).collect();
            divisions.push(Division { rank, resolution: f64::from_bits(resolution), inside, pieces });
        }
    }
    divisions.sort_unstable_by_key(|division| division.rank);
    divisions
}

/// The division of one group, if it is to have one.
async fn division(graph: &Measured<'_>, parent: &Parent, mut standing: Vec<u32>) -> Option<Scored> {
    let size = graph.network.nodes.len() as f64;
    let largest = |scored: &Scored| scored.groups.sizes.iter().max().map_or(0.0, |&piece| f64::from(piece));
    // Small pieces can be bundled, but a forced division must leave enough of them.
    let least = if parent.forced && size >= 2.0 * parent.least as f64 { parent.least as f64 } else { 1.0 };
    let divides = |scored: &Scored| largest(scored) <= size - least.max(1.0);
    let is_even = |scored: &Scored| divides(scored) && largest(scored) <= UNEVEN * size;
    let is_given =
        parent.past == Past::Given && 2 * standing.iter().filter(|&&label| label != NONE).count() >= standing.len();
    if is_given || matches!(parent.past, Past::Divided(_)) {
        // Labels of the whole level may be far higher than this group has members.
        let mut numbers = foldhash::HashMap::default();
        for label in standing.iter_mut().filter(|label| **label != NONE) {
            let next = numbers.len() as u32;
            *label = *numbers.entry(*label).or_insert(next);
        }
        let resolution = match parent.past {
            Past::Divided(resolution) => resolution,
            _ => fitting_resolution(graph, &standing).await,
        };
        let freedom = Freedom { joins_loners: !parent.forced, regroups: !is_given };
        let scored = improve(graph, &standing, resolution, freedom).await;
        if divides(&scored) && (scored.saving.holds(Some(true)) || parent.forced && is_even(&scored)) {
            return Some(scored);
        }
    }
    let was_whole = parent.past == Past::Whole || parent.past == Past::Given && !is_given;
    let scored = search(graph, None).await.scored;
    if divides(&scored) && scored.saving.holds(was_whole.then_some(false)) {
        Some(scored)
    } else if parent.forced {
        Some(divide_until(graph, scored, is_even).await)
    } else {
        None
    }
}
