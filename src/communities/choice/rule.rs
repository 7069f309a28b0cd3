//! The rule: make candidates, score each once, and take the best.

use super::candidate::Candidate;
use super::contest::Contest;
use super::guide::Guide;
use super::problem::{Problem, Reading};
use super::{beliefs, cost, hidden, moves, plain};
use crate::levels::search::search;
use crate::model::settings::Method;
use crate::spectral::solve::Solved;
use crate::spectral::state::Spectral;

pub(crate) struct Choice {
    pub winner: Candidate,
    /// Whether the incumbent has met every rival that could beat it.
    pub is_reviewed: bool,
    /// The spectrum from a wider block, if the choice has needed one.
    pub widened: Option<Spectral>,
}

pub(crate) async fn choose(problem: &Problem<'_>, solved: Solved) -> Choice {
    let without_rivals = |winner| Choice { winner, is_reviewed: false, widened: None };
    if problem.graph.size.edges == 0 {
        return without_rivals(plain::whole(problem).await);
    } else if problem.analysis.method == Method::Spectral {
        return without_rivals(plain::by_eigenvectors(problem, &solved.eigen).await);
    } else if let Some(resolution) = problem.analysis.resolution {
        return without_rivals(moves::at_resolution(problem, resolution).await);
    } else if let Some(incumbent) = cost::unchallenged_incumbent(problem).await {
        return without_rivals(incumbent);
    }
    let mut guide = Guide::of(problem, &problem.graph.rows, solved).await;
    let by_spectrum = beliefs::from_spectrum(problem, &mut guide).await;
    let is_conclusive = cost::is_conclusive(problem, &guide, by_spectrum.is_some());
    let is_unchallenged = !is_conclusive && cost::is_unchallenged(problem, &guide);
    match by_spectrum {
        Some(winner) if is_unchallenged => without_rivals(winner),
        Some(winner) if is_conclusive => Choice { winner, is_reviewed: true, widened: None },
        None if is_conclusive => Choice { is_reviewed: true, ..without_rivals(plain::null_model(problem).await) },
        _ => {
            Choice { winner: review(problem, &mut guide, by_spectrum).await, is_reviewed: true, widened: guide.widened }
        }
    }
}

/// Every candidate that is worth making meets the others. A tie goes to the earlier one.
async fn review(problem: &Problem<'_>, guide: &mut Guide<'_>, by_spectrum: Option<Candidate>) -> Candidate {
    let was_coarse = problem.incumbent.was_coarse();
    let search = problem.by_lead(Reading::Weights, async |graph| search(graph, was_coarse).await).await;
    let mut contest = Contest::with(problem, moves::incumbent(problem, &search.scored).await).await;
    contest.enter(by_spectrum).await;
    contest.enter(moves::fresh(problem, Reading::Weights, &search.scored).await).await;
    if cost::may_hide_a_block_model(problem, guide, &search, &contest) {
        contest.enter(beliefs::from_closer_look(problem, guide, contest.has_evidence()).await).await;
    }
    let mut has_unexplained_outliers = guide.has_unexplained_outliers() && !problem.analysis.weighted;
    if cost::may_be_hidden_by_weights(problem, &search, &contest) {
        let rows = problem.graph.rows.unweighted();
        let mut plain = Guide::of(problem, &rows, guide.solved.again_on(problem.comm, &rows).await).await;
        contest.enter(beliefs::from_spectrum(problem, &mut plain).await).await;
        if !contest.has_evidence() {
            contest.enter(beliefs::from_closer_look(problem, &mut plain, false).await).await;
            contest.enter(moves::from_backbone(problem).await).await;
            contest.enter(moves::on_edges_alone(problem).await).await;
        }
        has_unexplained_outliers = plain.has_unexplained_outliers();
    }
    if cost::may_gain_by_polish(problem, guide, &search, &contest) {
        contest.enter(beliefs::polished(problem, contest.leader()).await).await;
    }
    while cost::may_hide_groups(problem, guide, &search, &contest)
        && contest.enter(hidden::with_sparsest_divided(problem, guide, contest.leader()).await).await
    {}
    if contest.is_lost() && !has_unexplained_outliers && problem.allows_one_community() {
        return plain::null_model(problem).await;
    }
    contest.into_winner()
}
