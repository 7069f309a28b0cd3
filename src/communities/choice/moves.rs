//! The candidates of local moving.

use super::candidate::Candidate;
use super::contest::assess;
use super::problem::{Incumbent, Problem, Reading};
use crate::communities::state::Source;
use crate::levels::aggregate::group_nodes;
use crate::levels::confidence::fits;
use crate::levels::count::{divide_until, merge_down, merge_while_saving};
use crate::levels::measured::{Measured, Scored};
use crate::levels::multilevel::{Freedom, improve, maximise};
use crate::levels::network::{Network, Nodes, expand};
use crate::levels::search::search;
use crate::linalg::exact::Exact;
use crate::model::tuning::Special;

/// What a search from single vertices has found. Labels that the user has given take the place of that.
pub(super) async fn fresh(problem: &Problem<'_>, reading: Reading, searched: &Scored) -> Option<Candidate> {
    if problem.incumbent.is_given {
        return None;
    }
    let scored = merge_while_saving(problem.measured(reading).await, searched.clone(), 1).await;
    Some(candidate(problem, reading, scored).await)
}

/// What local moving finds if it ignores the weights, if that saves anything.
pub(super) async fn on_edges_alone(problem: &Problem<'_>) -> Option<Candidate> {
    let graph = problem.measured(Reading::Edges).await;
    let candidate = match *problem.incumbent.source {
        Source::Moves { sharpness, .. } if problem.incumbent.reading() == Reading::Edges => {
            improved(problem, Reading::Edges, sharpness.resolution).await
        }
        _ => fresh(problem, Reading::Edges, &search(graph, None).await.scored).await?,
    };
    graph.length.saving(&candidate.groups).holds(None).then_some(candidate)
}

/// The groups of the backbone, if they save anything. The vertices that it leaves out are placed by their weights.
pub(super) async fn from_backbone(problem: &Problem<'_>) -> Option<Candidate> {
    // A vertex that the user has placed need not lie on the backbone.
    if !problem.uses(Special::Backbone) || problem.incumbent.is_given || !problem.pins.is_empty() {
        return None;
    }
    let backbone = problem.measured(Reading::Backbone).await;
    let found = merge_while_saving(backbone, search(backbone, None).await.scored, 1).await;
    if !found.saving.holds(None) {
        return None;
    }
    let Problem { comm, graph, setup, .. } = problem;
    let network = Network::of_shard(comm, &graph.shard, Some(problem.quantum(Reading::Weights)), *setup).await;
    let (held, freedom) =
        (Measured::new(comm, network, &found.labels).await, Freedom { joins_loners: true, regroups: false });
    let labels = improve(&held, &found.labels, found.resolution, freedom).await.labels;
    let scored = problem.measured(Reading::Weights).await.score(labels, found.resolution).await;
    Some(candidate(problem, Reading::Weights, scored).await)
}

/// The incumbent, improved on the level that a search has found. One that ignores the weights is no rival of those that
/// heed them, and waits for [`on_edges_alone`].
pub(super) async fn incumbent(problem: &Problem<'_>, searched: &Scored) -> Option<Candidate> {
    let Incumbent { count, is_given, .. } = problem.incumbent;
    let is_rival = count > 1 && (is_given || problem.incumbent.reading() == Reading::Weights);
    if is_rival { Some(improved(problem, Reading::Weights, searched.resolution).await) } else { None }
}

/// The only candidate where the user has given a resolution.
pub(super) async fn at_resolution(problem: &Problem<'_>, resolution: f64) -> Candidate {
    let mut candidate = if problem.incumbent.count > 1 {
        improved(problem, Reading::Weights, resolution).await
    } else {
        candidate(problem, Reading::Weights, maximise(problem.measured(Reading::Weights).await, resolution).await).await
    };
    assess(problem, &mut candidate).await;
    candidate
}

/// The incumbent, improved at a resolution.
pub(super) async fn improved(problem: &Problem<'_>, reading: Reading, resolution: f64) -> Candidate {
    let (Problem { analysis, incumbent, .. }, graph) = (problem, problem.measured(reading).await);
    let is_free = analysis.resolution.is_none() && analysis.groups.is_none();
    // Groups that were divided would be merged again to meet the count, and not as they were.
    let regroups = analysis.groups != Some(incumbent.count);
    let mut scored = improve(graph, incumbent.labels, resolution, Freedom { joins_loners: is_free, regroups }).await;
    if is_free {
        // What a search has merged for its saving must not split off again for a little modularity.
        scored = merge_while_saving(graph, scored, incumbent.count).await;
    } else if !regroups && scored.groups.len() < incumbent.count {
        scored = graph.score(graph.fitted(incumbent.labels), resolution).await;
    }
    Candidate { is_favoured: true, ..candidate(problem, reading, scored).await }
}

/// Brings a partition to the number of groups that the user allows, and fits its model.
pub(super) async fn candidate(problem: &Problem<'_>, reading: Reading, mut scored: Scored) -> Candidate {
    let (Problem { comm, analysis, .. }, graph) = (problem, problem.measured(reading).await);
    comm.begin("counting");
    if let Some(groups) = analysis.groups {
        scored = divide_until(graph, scored, |scored| scored.groups.len() >= groups).await;
    }
    let most = analysis.most_groups().unwrap_or(usize::MAX);
    let capped = analysis.groups.is_none() && scored.groups.len() > most;
    let scored = merge_down(graph, scored, most).await;
    let is_free = analysis.resolution.is_none() && analysis.groups.is_none();
    let resolution = if is_free { scored.next_resolution() } else { scored.resolution };
    let sharpness = graph.length.sharpness(&scored.groups, resolution);

    let (labels, groups) = largest_first(&scored);
    let shard = &problem.graph.shard;
    let (mut confidences, mut doubt) = (vec![-1.0; shard.rows()], Exact::default());
    fits(&graph.network, &labels, &groups.volumes, sharpness, |vertex, fit| {
        let (owner, row) = comm.partition.locate(vertex);
        if owner == comm.partition.index {
            let is_pinned = graph.network.nodes.is_pinned(vertex);
            confidences[row as usize] = if is_pinned { 1.0 } else { fit.confidence(shard.degree(row)) };
            doubt.add(if is_pinned { 0.0 } else { (1.0 - fit.chance).into() });
        }
    });
    let source = Source::Moves { sharpness, saves: false };
    Candidate { confidences, doubt, capped, ..Candidate::new(source, labels, groups, problem.quantum(reading)) }
}

/// The labels and the groups in order of size, so that the largest community gets the lowest id.
pub(super) fn largest_first(scored: &Scored) -> (Vec<u32>, Nodes) {
    let mut order: Vec<usize> = (0..scored.groups.len()).collect();
    order.sort_by_key(|&group| std::cmp::Reverse(scored.groups.sizes[group]));
    let mut ranks = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&group, rank)| ranks[group] = rank);
    (expand(&scored.labels, &ranks), group_nodes(&scored.groups, &ranks, ranks.len()))
}
