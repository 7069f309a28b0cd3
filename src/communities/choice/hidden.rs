//! Finds the groups of a block model that lie inside the disc of a denser part.
//!
//! The densest part of a graph sets the radius of the bulk. Modularity does not see such groups either, since it holds
//! the whole graph to one resolution.

use super::beliefs::from_seeds;
use super::candidate::Candidate;
use super::guide::Guide;
use super::problem::{Problem, Reading};
use super::seeds::{from_eigenvectors, from_partition};
use crate::beliefs::affinity::MOST_GENERAL_GROUPS;
use crate::comm::halo::cut;
use crate::graph::csr::NO_GROUP;
use crate::model::tuning::Special;
use crate::spectral::cores::localised;
use crate::spectral::labelling::Labelling;
use crate::spectral::power;
use crate::spectral::request::{Goal, Request};

/// A group that has no eigenvalue is seeded with the degrees below this share of the mean. Belief propagation then
/// decides, so the share only has to part the two means of a mixture.
const LOW_DEGREE: f64 = 0.65;

/// The `leader` with its sparsest group divided: by that group's own spectrum, or else by degree.
pub(super) async fn with_sparsest_divided(
    problem: &Problem<'_>,
    guide: &Guide<'_>,
    leader: &Candidate,
) -> Option<Candidate> {
    let (most, kept) = (problem.analysis.max_groups.unwrap_or(usize::MAX).min(MOST_GENERAL_GROUPS), leader.mainland());
    let degree =
        |at: usize| leader.groups.volumes[kept[at] as usize] as f64 / f64::from(leader.groups.sizes[kept[at] as usize]);
    let host = (0..kept.len()).min_by(|&a, &b| degree(a).total_cmp(&degree(b))).filter(|_| kept.len() < most)?;
    let mut seeds = from_partition(guide.rows, &leader.labels, &kept, f64::INFINITY);
    let labelling = &mut seeds.labelling;
    let is_seen =
        problem.uses(Special::HiddenBySpectrum) && divide_by_spectrum(problem, guide, labelling, host as u16).await;
    if !is_seen && problem.uses(Special::HiddenByDegree) {
        let volumes = &problem.measured(Reading::of(leader.quantum)).await.network.nodes.volumes;
        for (group, &vertex) in labelling.groups.iter_mut().zip(&guide.rows.vertices) {
            if usize::from(*group) == host && (volumes[vertex as usize] as f64) < LOW_DEGREE * degree(host) {
                *group = labelling.count as u16;
            }
        }
        labelling.count += 1;
    }
    if !(kept.len() + 1..=most).contains(&labelling.count) {
        return None;
    }
    from_seeds(problem, seeds).await.filter(|divided| divided.mainland().len() > kept.len())
}

/// Solves one group as a graph of its own. Divides it and says so, if that gives a block model's spectrum.
async fn divide_by_spectrum(problem: &Problem<'_>, guide: &Guide<'_>, labelling: &mut Labelling, host: u16) -> bool {
    let Problem { comm, analysis, graph, .. } = problem;
    let parts: Vec<u16> = labelling.groups.iter().map(|&group| if group == host { 0 } else { NO_GROUP }).collect();
    let (rows, origins) = cut(comm, guide.rows, &graph.shard, &parts).await;
    if comm.total(rows.arcs() as u64).await <= 2 * comm.total(rows.len() as u64).await {
        return false;
    }
    let request =
        Request { goal: Goal::Outliers, width: 4, widest: MOST_GENERAL_GROUPS, held: [0, 0], ..guide.solved.request };
    let eigen = power::solve(comm, &rows, request, None).await;
    let found = &eigen.outliers;
    let is_block_model = found.count > 1 && !found.full && found.positive().len() == found.count;
    if !is_block_model || !localised(comm, &rows, &eigen).await.is_empty() {
        return false;
    }
    let pieces = from_eigenvectors(comm, &rows, &eigen, analysis, 0).await.labelling;
    for (&origin, &piece) in origins.iter().zip(&pieces.groups).filter(|(_, piece)| !matches!(**piece, 0 | NO_GROUP)) {
        labelling.groups[origin as usize] = labelling.count as u16 + piece - 1;
    }
    labelling.count += pieces.count - 1;
    true
}
