//! The partitions that no search makes: one community, what pins alone teach, and the paper's labels.

use std::sync::Arc;

use super::candidate::Candidate;
use super::islands::Islands;
use super::problem::{Problem, Reading};
use super::seeds::{from_eigenvectors, from_partition, pin, replicate};
use super::{beliefs, moves};
use crate::communities::state::Source;
use crate::levels::NONE;
use crate::levels::components::connected;
use crate::levels::measured::Measured;
use crate::levels::multilevel::maximise;
use crate::model::settings::MOST_SPECTRAL_GROUPS;
use crate::spectral::request::Eigen;

/// A graph without structure is one community, unless pins say otherwise.
pub(super) async fn null_model(problem: &Problem<'_>) -> Candidate {
    if problem.pins.iter().all(|&pin| pin == 0 || pin == NONE) {
        return whole(problem).await;
    }
    match beliefs::from_seeds(problem, from_partition(&problem.graph.rows, &[], &[0], f64::MAX)).await {
        Some(candidate) => candidate,
        None => moves::candidate(problem, Reading::Weights, async |graph| maximise(graph, 1.0).await).await,
    }
}

/// One community, or one for each component where the user has asked for that.
pub(super) async fn whole(problem: &Problem<'_>) -> Candidate {
    let labels = replicate(problem, std::iter::repeat(0)).await;
    if !problem.analysis.islands || problem.numbers == 0 {
        return counted(problem, Source::Unstructured, labels, 1).await;
    }
    let components = async |graph: &Measured<'_>| {
        moves::largest_first(&graph.score(connected(graph.comm, &graph.network, &labels).await, 1.0).await)
    };
    let (labels, groups) = Arc::unwrap_or_clone(problem.by_lead(Reading::Weights, components).await);
    Candidate::new(Source::Unstructured, labels, groups, problem.quantum(Reading::Weights))
}

/// The paper's labels.
pub(super) async fn by_eigenvectors(problem: &Problem<'_>, eigen: &Eigen) -> Candidate {
    let (Problem { comm, analysis, graph, .. }, found) = (problem, &eigen.outliers);
    let mut seeds = from_eigenvectors(comm, &graph.rows, eigen, analysis, 0).await;
    pin(problem, &mut seeds).await;
    let (mut labels, mut count) = (replicate(problem, seeds.labelling.groups.into_iter()).await, seeds.labelling.count);
    let most = analysis.max_groups.unwrap_or(usize::MAX).min(MOST_SPECTRAL_GROUPS);
    let capped = analysis.groups.is_none() && (found.full || found.count > most);
    if count <= 1 || labels.iter().all(|&label| label == NONE) {
        return Candidate { capped, ..whole(problem).await };
    }
    let islands = Islands::of(problem, &labels, count).await;
    if islands.are_all_named(problem) {
        count = islands.set_apart(problem, &mut labels).await;
    }
    Candidate { capped, ..counted(problem, Source::Eigenvectors, labels, count).await }
}

async fn counted(problem: &Problem<'_>, source: Source, labels: Arc<Vec<u32>>, count: usize) -> Candidate {
    let groups = problem.count_groups(&labels, count).await;
    Candidate::new(source, labels, groups, problem.quantum(Reading::Weights))
}
