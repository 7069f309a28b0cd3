//! The labels that belief propagation starts from.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::problem::Problem;
use crate::beliefs::input::Seeds;
use crate::comm::communicator::Communicator;
use crate::communities::state::Source;
use crate::communities::succession::flows;
use crate::graph::csr::{Csr, NO_GROUP};
use crate::levels::NONE;
use crate::model::settings::{Analysis, MOST_SPECTRAL_GROUPS, Method, Operator};
use crate::model::tuning::Special;
use crate::spectral::chebyshev;
use crate::spectral::cores::peel;
use crate::spectral::embedding::cluster;
use crate::spectral::labelling::Labelling;
use crate::spectral::outliers::Outliers;
use crate::spectral::request::Eigen;
use crate::spectral::solve::Solved;

/// The columns that speak for communities, the leading one included. The two sides of a bipartite graph are none: its
/// positive eigenvalues give users together with their items.
pub(super) fn informative(found: &Outliers, analysis: &Analysis) -> Vec<usize> {
    let both_sides =
        analysis.method == Method::Refined && analysis.tuning.uses(Special::Bipartite) && found.is_bipartite();
    let positive = found.positive();
    if both_sides && analysis.groups.is_none_or(|groups| groups <= positive.len()) {
        positive
    } else {
        (0..found.count).collect()
    }
}

/// Whether a block holds everything outside the bulk, or all that was asked for.
pub(super) fn is_complete(found: &Outliers, analysis: &Analysis, cores: usize) -> bool {
    analysis.groups.map_or(!found.full, |groups| groups <= found.count + cores)
}

/// The labels that the eigenvectors give, with room left for `cores` further groups.
pub(super) async fn from_eigenvectors(
    comm: &Communicator,
    rows: &Csr,
    eigen: &Eigen,
    analysis: &Analysis,
    cores: usize,
) -> Seeds {
    let (found, &Analysis { operator, method, seed, groups, max_groups, .. }) = (&eigen.outliers, analysis);
    let columns = informative(found, analysis);
    let wanted = groups.unwrap_or((columns.len() + cores).min(max_groups.unwrap_or(usize::MAX)));
    let count =
        (wanted.min(MOST_SPECTRAL_GROUPS).saturating_sub(cores)).min(comm.total(rows.len() as u64).await as usize);
    let embedding = if count <= 1 {
        None
    } else if operator != Operator::NonBacktracking {
        let vectors = chebyshev::solve(comm, rows, analysis, count, found.bulk_radius).await.1;
        Some(vectors.columns(chebyshev::informative(operator, count)))
    } else if columns.len() > 2 || columns.len() >= count {
        Some(eigen.vectors.columns(columns[1..count.min(columns.len())].iter().copied()))
    } else {
        // Vectors in the bulk are noise, and only stand in when there is nothing else.
        (eigen.vectors.width() > 1).then(|| eigen.vectors.columns(1..count))
    };
    let labelling = match embedding {
        Some(embedding) => {
            cluster(comm, rows, embedding, count, seed, if method == Method::Spectral { 8 } else { 0 }).await
        }
        None => Labelling::whole(rows),
    };
    let squares = columns.iter().skip(1).map(|&at| (found.values[at].re / found.values[0].re).powi(2));
    let is_implied = cores == 0 && labelling.count == columns.len();
    let contrast = if is_implied { squares.sum::<f64>().sqrt() } else { f64::MAX };
    Seeds { labelling, contrast, pinned: None }
}

/// The labels of a graph that is a block model once a few cliques and hubs are set aside, if it is one. `localised`
/// lists the columns that show those.
pub(super) async fn without_cores(
    Problem { comm, analysis, graph, .. }: &Problem<'_>,
    rows: &Csr,
    solved: &Solved,
    localised: Vec<(usize, f32)>,
) -> Option<Seeds> {
    let peeled = peel(comm, rows, &graph.shard, solved.request, &solved.eigen.vectors, localised).await?;
    let found = &peeled.eigen.outliers;
    let most = analysis.most_groups().unwrap_or(usize::MAX).min(MOST_SPECTRAL_GROUPS);
    let cores = peeled.cores(comm, rows, &graph.shard, most.saturating_sub(found.count)).await;
    if found.count > 1 && (found.strays > 0 || !is_complete(found, analysis, cores.len())) {
        return None;
    }
    let seeds = from_eigenvectors(comm, &peeled.rows, &peeled.eigen, analysis, cores.len()).await;
    Some(Seeds { labelling: peeled.lift(rows, &seeds.labelling, &cores), ..seeds })
}

/// Every vertex's group in every process, given that of each frozen row.
pub(super) async fn replicate(problem: &Problem<'_>, groups: impl Iterator<Item = u16>) -> Arc<Vec<u32>> {
    let Problem { comm, graph, numbers, .. } = problem;
    let own: Vec<[u32; 2]> =
        graph.rows.vertices.iter().zip(groups).map(|(&vertex, group)| [vertex, group.into()]).collect();
    let all = comm.all_gather(own).await;
    comm.once(|| {
        let mut labels = vec![NONE; *numbers];
        for &[vertex, group] in all.iter().flat_map(|pairs| pairs.iter()) {
            labels[vertex as usize] = if group == u32::from(NO_GROUP) { NONE } else { group };
        }
        labels
    })
    .await
}

/// The labels of a partition as seeds. Only the groups that are `kept` take part, in that order.
pub(super) fn from_partition(rows: &Csr, labels: &[u32], kept: &[u32], contrast: f64) -> Seeds {
    /// Sure enough to start a model from, and unsure enough to be overruled by a few neighbours.
    const CONFIDENCE: f32 = 0.85;
    let number = |vertex: &u32| {
        let place = labels.get(*vertex as usize).and_then(|label| kept.binary_search(label).ok());
        place.map_or(NO_GROUP, |place| place as u16)
    };
    let groups = rows.vertices.iter().map(number).collect();
    let labelling = Labelling { count: kept.len(), groups, confidences: vec![CONFIDENCE; rows.len()] };
    Seeds { labelling, contrast, pinned: None }
}

/// Takes the incumbent's groups in place of fresh seeds that are much the same, and says whether it did.
pub(super) async fn prefer_the_incumbent(problem: &Problem<'_>, seeds: &mut Seeds) -> bool {
    let (incumbent, rows) = (&problem.incumbent, &problem.graph.rows);
    if incumbent.count <= 1 || seeds.labelling.count <= 1 {
        return false;
    }
    let fresh = replicate(problem, seeds.labelling.groups.iter().copied()).await;
    let kept = problem.comm.once(|| counterparts(incumbent.labels, &fresh, seeds.labelling.count)).await;
    let Some(kept) = &*kept else { return false };
    *seeds = from_partition(rows, incumbent.labels, kept, seeds.contrast);
    if let Source::Beliefs(beliefs) = incumbent.source {
        for (confidence, &home) in seeds.labelling.confidences.iter_mut().zip(&rows.homes) {
            let member = beliefs.members.get(home as usize).filter(|member| member.group != NO_GROUP);
            *confidence = member.map_or(*confidence, |member| member.confidence);
        }
    }
    true
}

/// If each group of `fresh` is most of a group of `standing` and the other way round, those groups of `standing` in
/// order. Groups of `standing` that `fresh` leaves without a label do not count.
fn counterparts(standing: &[u32], fresh: &[u32], count: usize) -> Option<Vec<u32>> {
    let flows = flows(standing.iter().copied().zip(fresh.iter().copied()));
    let (mut stayed, mut came) = (BTreeMap::<u32, u64>::new(), vec![0; count]);
    for flow in &flows {
        *stayed.entry(flow.old).or_default() += flow.vertices;
        came[flow.new as usize] += flow.vertices;
    }
    let mostly = flows.iter().filter(|flow| 2 * flow.vertices > stayed[&flow.old].max(came[flow.new as usize]));
    let mut groups: Vec<u32> = mostly.map(|flow| flow.old).collect();
    groups.sort_unstable();
    let (matched, all) = (groups.iter().map(|group| stayed[group]).sum::<u64>(), came.iter().sum::<u64>());
    let covers_most = 2 * all as usize > fresh.iter().filter(|&&label| label != NONE).count();
    // The rest may be islands.
    (groups.len() == count && covers_most && 50 * matched >= 49 * all).then_some(groups)
}

/// Puts each pinned community into the group that holds most of it and is still free, or into a new one while the user
/// allows more. Seeds without a division say nothing of the rest.
pub(super) async fn pin(problem: &Problem<'_>, seeds: &mut Seeds) {
    let (pins, rows, most) = (problem.pins, &problem.graph.rows, problem.analysis.most_groups().unwrap_or(usize::MAX));
    let communities = pins.iter().map(|pin| pin.wrapping_add(1) as usize).max().unwrap_or(0);
    if communities == 0 {
        return;
    }
    let labelling = &mut seeds.labelling;
    let labels = replicate(problem, labelling.groups.iter().copied()).await;
    if labelling.count == 1 && communities > 1 {
        labelling.count = 0;
        labelling.groups.fill(NO_GROUP);
    }
    let mut flows = problem.comm.once(|| flows(pins.iter().copied().zip(labels.iter().copied()))).await.to_vec();
    flows.sort_unstable_by_key(|flow| (std::cmp::Reverse(flow.vertices), flow.old, flow.new));
    let (mut groups, mut taken) = (vec![NO_GROUP; communities], vec![false; labelling.count]);
    for flow in flows.iter().filter(|_| labelling.count > 0) {
        if groups[flow.old as usize] == NO_GROUP && !std::mem::replace(&mut taken[flow.new as usize], true) {
            groups[flow.old as usize] = flow.new as u16;
        }
    }
    let mut free = (0..taken.len()).filter(|&group| !taken[group]);
    for group in groups.iter_mut().filter(|group| **group == NO_GROUP) {
        let place = if labelling.count < most { None } else { free.next() }.unwrap_or(labelling.count);
        *group = place as u16;
        labelling.count = labelling.count.max(place + 1);
    }
    let pinned = seeds.pinned.insert(rows.vertices.iter().map(|&vertex| pins[vertex as usize] != NONE).collect());
    for (row, &vertex) in rows.vertices.iter().enumerate().filter(|(row, _)| pinned[*row]) {
        labelling.groups[row] = groups[pins[vertex as usize] as usize];
        labelling.confidences[row] = 1.0;
    }
}
