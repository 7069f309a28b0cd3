//! The candidates of local moving.

use std::sync::Arc;

use super::candidate::Candidate;
use super::contest::assess;
use super::problem::{Incumbent, Problem, Reading};
use crate::communities::state::Source;
use crate::levels::aggregate::group_nodes;
use crate::levels::confidence::confidences;
use crate::levels::count::{divide_until, merge_down, merge_while_saving};
use crate::levels::description::Sharpness;
use crate::levels::measured::{Measured, Scored};
use crate::levels::multilevel::{Freedom, improve, maximise};
use crate::levels::network::{Nodes, expand};
use crate::levels::search::search;
use crate::model::settings::Analysis;
use crate::model::tuning::Special;

/// What a search from single vertices has found. Labels that the user has given take the place of that.
pub(super) async fn fresh(problem: &Problem<'_>, reading: Reading, searched: &Scored) -> Option<Candidate> {
    if problem.incumbent.is_given {
        return None;
    }
    Some(candidate(problem, reading, async |graph| merge_while_saving(graph, searched.clone(), 1).await).await)
}

/// What local moving finds if it ignores the weights, if that saves anything.
pub(super) async fn on_edges_alone(problem: &Problem<'_>) -> Option<Candidate> {
    let graph = problem.measured(Reading::Edges).await;
    let candidate = match *problem.incumbent.source {
        Source::Moves { sharpness, .. } if problem.incumbent.reading() == Reading::Edges => {
            improved(problem, Reading::Edges, sharpness.resolution).await
        }
        _ => {
            let search = problem.by_lead(Reading::Edges, async |graph| search(graph, None).await).await;
            fresh(problem, Reading::Edges, &search.scored).await?
        }
    };
    graph.length.saving(&candidate.groups).holds(None).then_some(candidate)
}

/// The groups of the backbone, if they save anything. The vertices that it leaves out are placed by their weights.
pub(super) async fn from_backbone(problem: &Problem<'_>) -> Option<Candidate> {
    // A vertex that the user has placed need not lie on the backbone.
    if !problem.uses(Special::Backbone) || problem.incumbent.is_given || !problem.pins.is_empty() {
        return None;
    }
    let find =
        async |backbone: &Measured<'_>| merge_while_saving(backbone, search(backbone, None).await.scored, 1).await;
    let found = problem.by_lead(Reading::Backbone, find).await;
    if !found.saving.holds(None) {
        return None;
    }
    let Problem { comm, graph, setup, .. } = problem;
    let held =
        Measured::of_shard(comm, &graph.shard, Some(problem.quantum(Reading::Weights)), *setup, &found.labels).await;
    let place = async |graph: &Measured<'_>| {
        let freedom = Freedom { joins_loners: true, regroups: false };
        graph.score(improve(&held, &found.labels, found.resolution, freedom).await.labels, found.resolution).await
    };
    Some(candidate(problem, Reading::Weights, place).await)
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
        candidate(problem, Reading::Weights, async |graph| maximise(graph, resolution).await).await
    };
    assess(problem, &mut candidate).await;
    candidate
}

/// The incumbent, improved at a resolution.
pub(super) async fn improved(problem: &Problem<'_>, reading: Reading, resolution: f64) -> Candidate {
    let Problem { analysis, incumbent, .. } = problem;
    // Groups that were divided would be merged again to meet the count, and not as they were.
    let freedom = Freedom { joins_loners: analysis.is_free(), regroups: analysis.groups != Some(incumbent.count) };
    let make = async |graph: &Measured<'_>| {
        let scored = improve(graph, incumbent.labels, resolution, freedom).await;
        if analysis.is_free() {
            // What a search has merged for its saving must not split off again for a little modularity.
            merge_while_saving(graph, scored, incumbent.count).await
        } else if !freedom.regroups && scored.groups.len() < incumbent.count {
            graph.score(graph.fitted(incumbent.labels), resolution).await
        } else {
            scored
        }
    };
    Candidate { is_favoured: true, ..candidate(problem, reading, make).await }
}

/// The candidate of the partition that the lead of this process is to `make`.
pub(super) async fn candidate(
    problem: &Problem<'_>,
    reading: Reading,
    make: impl AsyncFnOnce(&Measured<'_>) -> Scored,
) -> Candidate {
    let fitted =
        problem.by_lead(reading, async |graph| Fitted::of(graph, make(graph).await, problem.analysis).await).await;
    let Fitted { ref labels, ref groups, sharpness, ref confidences, doubt, capped } = *fitted;
    let vertices = (0..problem.graph.shard.rows() as u32).map(|row| problem.comm.partition.vertex(row));
    let confidences = vertices.map(|vertex| confidences.get(vertex as usize).copied().unwrap_or(-1.0)).collect();
    let source = Source::Moves { sharpness, saves: false };
    let plain = Candidate::new(source, Arc::clone(labels), Arc::clone(groups), problem.quantum(reading));
    Candidate { confidences, doubt, capped, ..plain }
}

/// What the workers of a process share of a [`Candidate`]. The confidences are by vertex.
struct Fitted {
    labels: Arc<Vec<u32>>,
    groups: Arc<Nodes>,
    sharpness: Sharpness,
    confidences: Vec<f32>,
    doubt: f64,
    capped: bool,
}

impl Fitted {
    /// Brings a partition to the number of groups that the user allows, and fits its model.
    async fn of(graph: &Measured<'_>, mut scored: Scored, analysis: &Analysis) -> Self {
        graph.comm.begin("counting");
        if let Some(groups) = analysis.groups {
            scored = divide_until(graph, scored, |scored| scored.groups.len() >= groups).await;
        }
        let most = analysis.most_groups().unwrap_or(usize::MAX);
        let capped = analysis.groups.is_none() && scored.groups.len() > most;
        let scored = merge_down(graph, scored, most).await;
        let resolution = if analysis.is_free() { scored.next_resolution() } else { scored.resolution };
        let sharpness = graph.length.sharpness(&scored.groups, resolution);
        let (labels, groups) = largest_first(&scored);
        let (confidences, doubt) = confidences(&graph.network, &labels, &groups.volumes, sharpness);
        let doubt = if graph.network.whole { doubt.value() } else { graph.comm.sum(vec![doubt]).await[0] };
        Self { labels, groups, sharpness, confidences, doubt, capped }
    }
}

/// The labels and the groups in order of size, so that the largest community gets the lowest id.
pub(super) fn largest_first(scored: &Scored) -> (Arc<Vec<u32>>, Arc<Nodes>) {
    let mut order: Vec<usize> = (0..scored.groups.len()).collect();
    order.sort_by_key(|&group| std::cmp::Reverse(scored.groups.sizes[group]));
    let mut ranks = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&group, rank)| ranks[group] = rank);
    (expand(&scored.labels, &ranks).into(), group_nodes(&scored.groups, &ranks, ranks.len()).into())
}
