//! Changes the number of groups: to one that the user has asked for, or to one that saves more.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::NONE;
use super::aggregate::{aggregate, group_nodes};
use super::components::Forest;
use super::measured::{Measured, Scored, TIED_MODULARITY, resolution_of};
use super::multilevel::maximise;
use super::network::{Nodes, expand};
use crate::model::tuning::Special;

/// Raises the resolution until `is_enough` holds, or every vertex is alone.
pub(crate) async fn divide_until(
    graph: &Measured<'_>,
    mut scored: Scored,
    is_enough: impl Fn(&Scored) -> bool,
) -> Scored {
    // At a resolution of the total volume, no two vertices gain by being together.
    let mut factor = 1.5;
    while !is_enough(&scored) && scored.resolution < graph.network.total as f64 {
        scored = maximise(graph, factor * scored.resolution).await;
        factor *= 1.2;
    }
    scored
}

/// Leaves at most `most` groups, as far as pins allow. The lightest group joins the neighbour that costs least
/// modularity, again and again. One that has no neighbour is left without a label.
pub(crate) async fn merge_down(graph: &Measured<'_>, scored: Scored, most: usize) -> Scored {
    let mut count = scored.groups.len();
    if count <= most || (0..count as u32).all(|group| scored.groups.is_pinned(group)) {
        return scored;
    }
    let mut links = links_between(graph, &scored).await;
    let (mut volumes, forest) = (scored.groups.volumes.clone(), Forest::new(count));
    let mut pinned: Vec<bool> = (0..count as u32).map(|group| scored.groups.is_pinned(group)).collect();
    let mut lightest: BinaryHeap<_> = volumes.iter().copied().zip(0u32..).map(Reverse).collect();
    while count > most
        && let Some(Reverse((volume, group))) = lightest.pop()
    {
        if volume != volumes[group as usize] || pinned[group as usize] {
            continue;
        }
        let mut neighbours = BTreeMap::<u32, u64>::new();
        for (other, weight) in std::mem::take(&mut links[group as usize]) {
            *neighbours.entry(forest.find(other)).or_default() += weight;
        }
        neighbours.remove(&group);
        let gain = |&(&other, &weight): &(&u32, &u64)| {
            weight as f64 - volume as f64 * volumes[other as usize] as f64 / graph.network.total as f64
        };
        let best = neighbours.iter().max_by(|a, b| gain(a).total_cmp(&gain(b))).map(|(&other, _)| other as usize);
        volumes[group as usize] = 0;
        count -= 1;
        if let Some(other) = best {
            let mut joined = std::mem::take(&mut links[other]);
            neighbours.into_iter().for_each(|(target, weight)| *joined.entry(target).or_default() += weight);
            let (kept, sum) = (forest.union(group, other as u32), volume + std::mem::take(&mut volumes[other]));
            links[kept as usize] = joined;
            volumes[kept as usize] = sum;
            pinned[kept as usize] = pinned[other];
            lightest.push(Reverse((sum, kept)));
        }
    }
    let roots = (0..volumes.len() as u32).map(|group| forest.find(group));
    let survivors: Vec<u32> = roots.map(|root| if volumes[root as usize] > 0 { root } else { NONE }).collect();
    graph.score(expand(&scored.labels, &survivors), scored.resolution).await
}

/// The resolution at which a partition is likely to have been found: the lowest at which no two groups gain by merging,
/// unless the groups imply a lower one. The nodes without a label count as one group, which merges with none.
pub(super) async fn fitting_resolution(graph: &Measured<'_>, labels: &[u32]) -> f64 {
    let spare = labels.len() as u32;
    let scored = graph.score(labels.iter().map(|&label| label.min(spare)).collect(), 1.0).await;
    let unlabelled = labels.iter().position(|&label| label == NONE).map(|node| scored.labels[node]);
    let (volumes, mut lowest) = (&scored.groups.volumes, 1f64);
    for ((links, &volume), group) in links_between(graph, &scored).await.iter().zip(volumes).zip(0..) {
        for (&other, &weight) in links.iter().filter(|(other, _)| ![group, **other].map(Some).contains(&unlabelled)) {
            let expected = volume as f64 * volumes[other as usize] as f64 / graph.network.total as f64;
            lowest = lowest.max(weight as f64 / expected);
        }
    }
    lowest.min(resolution_of(&scored.groups))
}

/// For each group, the weight to each neighbouring group.
async fn links_between(Measured { comm, network, .. }: &Measured<'_>, scored: &Scored) -> Vec<BTreeMap<u32, u64>> {
    let count = scored.groups.len();
    let groups = aggregate(comm, network, &scored.labels, count).await;
    let mut own = Vec::new();
    for row in &groups.arcs.rows {
        groups.arcs.each(row, |target, weight| own.push([row.node, target, weight as u32]));
    }
    let mut links = vec![BTreeMap::<u32, u64>::new(); count];
    for &[group, target, weight] in comm.all_gather_unless(groups.whole, own).await.iter().flat_map(|arcs| arcs.iter())
    {
        *links[group as usize].entry(target).or_default() += u64::from(weight);
    }
    links
}

/// Merges pairs of neighbouring groups, down to the `fewest`, for as long as that saves more and costs at most
/// [`TIED_MODULARITY`] in all, if the result saves anything.
///
/// Modularity cuts up a group that holds most of the edges, however random it is inside, and cuts splinters off it. Each
/// step tries every pair, so this is for a few groups only.
pub(crate) async fn merge_while_saving(graph: &Measured<'_>, scored: Scored, fewest: usize) -> Scored {
    /// Beyond this many groups, none is large enough to be cut up.
    const FEW: usize = 40;
    let is_free = graph.pins.is_empty() && graph.uses(Special::MergeWhileSaving);
    if scored.groups.len() > FEW || scored.groups.len() <= fewest || !is_free {
        return scored;
    }
    let links = links_between(graph, &scored).await;
    // The groups that some labels make of those of the partition.
    let merged = |labels: &[u32]| {
        let mut groups = group_nodes(&scored.groups, labels, labels.len());
        for (links, &label) in links.iter().zip(labels) {
            let inside = links.iter().filter(|(other, _)| labels[**other as usize] == label);
            groups.inside[label as usize] += inside.map(|(_, weight)| weight).sum::<u64>();
        }
        groups
    };
    let quality = |groups: &Nodes| graph.modularity(groups, scored.resolution);
    let least = quality(&scored.groups) - TIED_MODULARITY;
    let measured = |trial: Vec<u32>| {
        let groups = merged(&trial);
        (quality(&groups) >= least).then(|| (graph.length.saving(&groups).nats(), trial))
    };
    let (mut labels, mut saving) = (scored.groups.singletons(), scored.saving.nats());
    for _ in fewest..scored.groups.len() {
        let pairs = links.iter().zip(&labels).flat_map(|(links, &a)| links.keys().map(move |&other| (a, other)));
        let pairs: std::collections::BTreeSet<_> =
            pairs.map(|(a, other)| (a, labels[other as usize])).filter(|(a, b)| a < b).collect();
        let trials = pairs
            .into_iter()
            .map(|(a, b)| Vec::from_iter(labels.iter().map(|&label| if label == b { a } else { label })));
        match trials.filter_map(measured).max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some(best) if best.0 > saving => (saving, labels) = best,
            _ => break,
        }
    }
    if saving <= scored.saving.nats().max(0.0) {
        return scored;
    }
    graph.score(expand(&scored.labels, &labels), scored.resolution).await
}
