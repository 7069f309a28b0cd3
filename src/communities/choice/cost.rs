//! Says which candidates are worth their time. Nothing here prefers one partition to another.

use super::candidate::Candidate;
use super::contest::Contest;
use super::guide::Guide;
use super::moves;
use super::problem::Problem;
use crate::communities::state::Source;
use crate::levels::search::Search;
use crate::model::tuning::Special;

/// Up to this share of all pairs, the mean weight adds under 3% to the radius of the bulk. In a denser graph it hides
/// groups that are plain to see.
const SPARSE: f64 = 0.05;

/// Belief propagation gains nothing on a partition whose labels are wrong less often than this.
const DOUBT: f64 = 0.002;

/// The incumbent of local moving, improved, unless a review is due or it has lost its evidence.
pub(super) async fn unchallenged_incumbent(problem: &Problem<'_>) -> Option<Candidate> {
    let &Source::Moves { sharpness, saves } = problem.incumbent.source else { return None };
    if problem.incumbent.is_due {
        return None;
    }
    let improved = moves::improved(problem, problem.incumbent.reading(), sharpness.resolution).await;
    let contest = Contest::with(problem, Some(improved)).await;
    let stands = contest.leader().count() > 1 && !(saves && contest.is_lost());
    stands.then(|| contest.into_winner())
}

/// Whether the spectrum shows the incumbent's own groups, and no review is due.
pub(super) fn is_unchallenged(problem: &Problem<'_>, guide: &Guide<'_>) -> bool {
    guide.shows_the_incumbent && !problem.incumbent.is_due && !problem.incumbent.is_of_moves()
}

/// Whether the spectrum is a block model's beyond doubt, so that local moving has nothing to add.
pub(super) fn is_conclusive(problem: &Problem<'_>, guide: &Guide<'_>, has_groups: bool) -> bool {
    let size = problem.graph.size;
    let is_sparse = (size.edges as f64) < SPARSE * (size.vertices as f64).powi(2) / 2.0;
    let is_convincing = size.edges > problem.analysis.tuning.limits.large && is_sparse;
    // Heavy weights hide eigenvalues, so the absence of any proves nothing.
    let says_enough = has_groups || problem.allows_one_community() && !problem.analysis.weighted;
    let has_no_rival = problem.incumbent.count <= 1 || guide.shows_the_incumbent && !problem.incumbent.is_of_moves();
    is_convincing && guide.is_even == Some(true) && says_enough && has_no_rival
}

/// Whether to take out cores or widen the block. Where local moving saves, a crowded spectrum is that of a real graph,
/// unless the search has left open whether it joined groups by mistake.
pub(super) fn may_hide_a_block_model(
    problem: &Problem<'_>,
    guide: &Guide<'_>,
    search: &Search,
    contest: &Contest<'_, '_>,
) -> bool {
    let may_have_joined_groups = is_flat_block_model(guide, search) && !search.is_confirmed;
    let is_settled = problem.incumbent.is_of_moves() || guide.solved.eigen.outliers.full && !may_have_joined_groups;
    !(contest.has_evidence() && is_settled)
}

/// Whether to look at the edges alone. That is needless where the weights themselves show groups.
pub(super) fn may_be_hidden_by_weights(problem: &Problem<'_>, search: &Search, contest: &Contest<'_, '_>) -> bool {
    let weights_show_groups = search.scored.saving.holds(None) || contest.leader().is_of_beliefs();
    problem.analysis.weighted && problem.uses(Special::EdgesAlone) && !(contest.has_evidence() && weights_show_groups)
}

/// Whether local moving leads with the groups of a block model, and is in doubt about some of their members.
pub(super) fn may_gain_by_polish(
    problem: &Problem<'_>,
    guide: &Guide<'_>,
    search: &Search,
    contest: &Contest<'_, '_>,
) -> bool {
    let leader = contest.leader();
    let is_fit = is_flat_block_model(guide, search) && !leader.is_of_beliefs() && contest.has_evidence();
    is_fit && problem.uses(Special::Polish) && leader.doubt > DOUBT * problem.graph.size.vertices as f64
}

/// Whether the graph is a block model whose parts differ in density, and the number of groups is open.
pub(super) fn may_hide_groups(
    problem: &Problem<'_>,
    guide: &Guide<'_>,
    search: &Search,
    contest: &Contest<'_, '_>,
) -> bool {
    let is_open = problem.analysis.groups.is_none() && problem.pins.is_empty() && !problem.incumbent.is_given;
    let is_flat = contest.leader().is_of_beliefs() || !search.has_finer_level && contest.has_evidence();
    let is_small = problem.graph.size.edges <= problem.analysis.tuning.limits.small;
    is_open && is_flat && !is_small && guide.is_even == Some(false)
}

fn is_flat_block_model(guide: &Guide<'_>, search: &Search) -> bool {
    guide.is_spread() && guide.solved.eigen.outliers.strays == 0 && !search.has_finer_level
}
