//! The candidates of belief propagation.

use super::candidate::Candidate;
use super::guide::Guide;
use super::islands::Islands;
use super::problem::{Problem, Reading};
use super::seeds::{from_partition, pin, replicate};
use crate::beliefs::balance::Balance;
use crate::beliefs::fit::{Fitted, fit};
use crate::beliefs::input::Seeds;
use crate::beliefs::rule::Member;
use crate::communities::state::Source;
use crate::graph::csr::NO_GROUP;
use crate::levels::NONE;
use crate::model::settings::MOST_SPECTRAL_GROUPS;
use crate::model::tuning::Special;
use crate::spectral::frozen::Frozen;

/// From the eigenvectors, where the spectrum is a block model's.
pub(super) async fn from_spectrum(problem: &Problem<'_>, guide: &mut Guide<'_>) -> Option<Candidate> {
    let seeds = guide.take_seeds(problem).await?;
    guided(problem, guide, seeds).await
}

/// From the eigenvectors, where the spectrum is a block model's without a few cores or in a wider block.
pub(super) async fn from_closer_look(
    problem: &Problem<'_>,
    guide: &mut Guide<'_>,
    has_evidence: bool,
) -> Option<Candidate> {
    let seeds = guide.take_seeds_after_closer_look(problem, has_evidence).await?;
    guided(problem, guide, seeds).await
}

async fn guided(problem: &Problem<'_>, guide: &mut Guide<'_>, seeds: Seeds) -> Option<Candidate> {
    // Groups that only pins would make are no finding of the spectrum.
    if seeds.labelling.count <= 1 {
        return None;
    }
    let (candidate, analysis) = (from_seeds(problem, seeds).await?, problem.analysis);
    // Weights say who belongs together. Only a plain block model may overrule them with groups that avoid themselves.
    if analysis.weighted && analysis.groups.is_none() && candidate.is_disassortative() && guide.is_even != Some(true) {
        guide.is_explained = false;
        return None;
    }
    let is_cut_short = analysis.max_groups.is_some_and(|most| guide.solved.eigen.outliers.count > most);
    let capped = analysis.groups.is_none() && is_cut_short;
    Some(Candidate { capped, support: guide.support(problem), ..candidate })
}

/// From the groups of local moving, unless the beliefs drift to groups of another kind.
pub(super) async fn polished(problem: &Problem<'_>, moved: &Candidate) -> Option<Candidate> {
    let kept = Some(moved.mainland()).filter(|kept| (2..=MOST_SPECTRAL_GROUPS).contains(&kept.len()))?;
    let seeds = from_partition(&problem.graph.rows, &moved.labels, &kept, f64::INFINITY);
    let polished = from_seeds(problem, seeds).await.filter(|polished| !polished.is_disassortative())?;
    Some(Candidate { capped: moved.capped, ..polished })
}

/// `None` if that ends with one group or fewer than were asked for, or if more are pinned than a model can hold.
pub(super) async fn from_seeds(problem: &Problem<'_>, mut seeds: Seeds) -> Option<Candidate> {
    let (Problem { comm, analysis, graph: Frozen { shard, rows, .. }, .. }, graph) = (problem, problem.for_beliefs());
    pin(problem, &mut seeds).await;
    let modelled = Some(seeds.labelling.count).filter(|&count| count <= MOST_SPECTRAL_GROUPS)?;
    let Fitted { mut beliefs, mut messages, is_propagated } =
        fit(graph, rows, &seeds, analysis.tuning.limits, analysis.groups.is_some()).await;
    drop(seeds);

    comm.begin("counting");
    let mut labels = replicate(problem, rows.homes.iter().map(|&home| beliefs.members[home as usize].group)).await;
    let count = Islands::of(problem, &labels, modelled).await.set_apart(problem, &mut labels).await;
    let mut confidences = vec![-1.0; shard.rows()];
    for (row, member) in (0..).zip(&mut beliefs.members).filter(|(row, _)| shard.degree(*row) > 0) {
        let label = labels[comm.partition.vertex(row) as usize];
        let group = if (label as usize) < modelled { label as u16 } else { NO_GROUP };
        if group == NO_GROUP || group != member.group {
            *member = Member { group, ..Member::default() };
            messages.on_mut(shard.arcs_of(row)).fill(0);
            // Nothing is surer than that an island belongs to no other community.
            confidences[row as usize] = if group == NO_GROUP && label != NONE { 1.0 } else { -1.0 };
        }
    }
    beliefs.balance = Balance::of(graph, &beliefs.members, modelled).await;
    let groups = problem.count_groups(&labels, count).await;
    let candidate = Candidate::new(Source::Beliefs(beliefs), labels, groups, problem.quantum(Reading::Weights));
    let is_enough = candidate.count() >= analysis.groups.unwrap_or(0).max(2);
    let is_favoured = !problem.incumbent.is_of_moves();
    (is_enough && !parts_the_sides(problem, &candidate)).then_some(Candidate {
        confidences,
        is_favoured,
        messages,
        is_propagated,
        ..candidate
    })
}

/// Beliefs that start from users with their items can drift to the users and the items, which are no communities.
fn parts_the_sides(problem: &Problem<'_>, candidate: &Candidate) -> bool {
    let is_asked_for = problem.analysis.groups.is_some() || !problem.pins.is_empty();
    problem.is_bipartite && problem.uses(Special::Bipartite) && candidate.is_disassortative() && !is_asked_for
}
