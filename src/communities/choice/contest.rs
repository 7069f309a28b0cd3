//! Scores candidates on one scale, and keeps the best.
//!
//! A score is the logarithm of how much likelier a candidate's model makes the graph than a random graph with its
//! degrees does, in nats, less the cost of the model's parameters.

use super::candidate::{Candidate, Support};
use super::problem::{Problem, Reading};
use crate::beliefs::free_energy::log_likelihood_ratio;
use crate::beliefs::model::Beliefs;
use crate::communities::state::Source;
use crate::graph::shard::Messages;
use crate::levels::aggregate::count_groups;
use crate::levels::description::{Saving, is_made_of_cliques};
use crate::levels::measured::Measured;
use crate::model::tuning::Special;

pub(super) struct Contest<'a, 'b> {
    problem: &'a Problem<'b>,
    /// What each candidate that continues the incumbent is favoured by.
    bonus: f64,
    leader: Option<Entry>,
    /// Whether some candidate has groups that chance cannot have made.
    has_real_groups: bool,
}

struct Entry {
    candidate: Candidate,
    score: f64,
}

/// What speaks for a candidate.
pub(super) struct Assessment {
    pub saving: Saving,
    /// Whether chance cannot have made its groups, however much their labels cost.
    pub is_real: bool,
}

impl<'a, 'b> Contest<'a, 'b> {
    /// Opens with the incumbent, if there is one, which sets the bonus.
    pub async fn with(problem: &'a Problem<'b>, incumbent: Option<Candidate>) -> Self {
        let mut contest = Self { problem, bonus: 0.0, leader: None, has_real_groups: false };
        if let Some(mut candidate) = incumbent {
            let assessment = assess(problem, &mut candidate).await;
            contest.bonus = assessment.saving.bonus();
            contest.admit(candidate, assessment);
        }
        contest
    }

    /// Says whether the candidate takes the lead.
    pub async fn enter(&mut self, candidate: Option<Candidate>) -> bool {
        let Some(mut candidate) = candidate else { return false };
        let assessment = assess(self.problem, &mut candidate).await;
        self.admit(candidate, assessment)
    }

    fn admit(&mut self, candidate: Candidate, Assessment { saving, is_real }: Assessment) -> bool {
        self.has_real_groups |= is_real;
        let score = saving.nats() + if candidate.is_favoured { self.bonus } else { 0.0 };
        let leads = self.leader.as_ref().is_none_or(|leader| score > leader.score);
        if leads {
            self.leader = Some(Entry { candidate, score });
        }
        leads
    }

    /// Whether the leader beats the random graph.
    pub fn has_evidence(&self) -> bool {
        self.leader.as_ref().is_some_and(|leader| leader.score > 0.0)
    }

    /// Whether the random graph would take the lead.
    pub fn is_lost(&self) -> bool {
        !self.has_evidence() && !self.has_real_groups
    }

    pub fn leader(&self) -> &Candidate {
        &self.leader.as_ref().expect("local moving or the incumbent has entered").candidate
    }

    pub fn into_winner(self) -> Candidate {
        self.leader.expect("local moving or the incumbent has entered").candidate
    }
}

/// Scores a candidate. Local moving's source is told whether anything speaks for it.
pub(super) async fn assess(problem: &Problem<'_>, candidate: &mut Candidate) -> Assessment {
    if candidate.count() <= 1 {
        return Assessment { saving: Saving::default(), is_real: false };
    }
    let (labels, is_of_cliques) = of_labels(problem, candidate).await;
    let (mut saving, mut is_real) = (labels, is_of_cliques || candidate.support == Support::Outliers);
    if let (Source::Beliefs(beliefs), true) = (&candidate.source, candidate.is_propagated) {
        let summed = of_all_labellings(problem, beliefs, &candidate.messages).await;
        is_real |= candidate.support == Support::Weighted && summed.holds(None);
        // A richer model also gains by what is no community, such as hubs that link to each other. So the sum counts only
        // as far as there are other labellings to add, which the entropy of the labels bounds.
        saving.gain += (summed.nats() - saving.nats()).clamp(0.0, beliefs.surprise(problem.comm).await);
    }
    if is_real {
        saving.gain = saving.gain.max(saving.cost);
    }
    if let Source::Moves { saves, .. } = &mut candidate.source {
        *saves = is_real || saving.holds(None);
    }
    // Local moving cannot add its other labellings. Where it stands, a rival must beat it label for label.
    Assessment { saving: if problem.incumbent.is_of_moves() { labels } else { saving }, is_real }
}

/// What the candidate's own labels save on the best reading of the weights, and whether its groups are cliques.
async fn of_labels(problem: &Problem<'_>, Candidate { labels, groups, quantum, .. }: &Candidate) -> (Saving, bool) {
    let (mut best, mut is_of_cliques) = (Saving { gain: 0.0, cost: f64::INFINITY }, false);
    for reading in problem.readings() {
        let graph = problem.measured(reading).await;
        let counted = if reading != Reading::Backbone && problem.quantum(reading) == *quantum {
            groups
        } else {
            let count =
                async |graph: &Measured<'_>| count_groups(graph.comm, &graph.network, labels, groups.len()).await;
            &problem.by_lead(reading, count).await
        };
        // A candidate is not charged for naming islands, or the one that leaves them without a label would win by that.
        let saving = || {
            let kept = graph.length.without_costly_islands(counted);
            graph.length.saving(if kept.present().count() > 1 { &kept } else { counted })
        };
        best = best.max(*problem.comm.once(saving).await);
        is_of_cliques |= reading == problem.plain_reading() && is_made_of_cliques(counted);
    }
    (best, is_of_cliques && problem.uses(Special::Cliques))
}

/// What the model saves with its labels summed out. Near the threshold no single labelling saves anything, but all of
/// them together do.
async fn of_all_labellings(problem: &Problem<'_>, beliefs: &Beliefs, messages: &Messages) -> Saving {
    let gain = log_likelihood_ratio(problem.for_beliefs(), &beliefs.model, messages).await;
    let parameters = beliefs.model.parameters(problem.graph.classes.count());
    Saving { gain, cost: problem.measured(Reading::Weights).await.length.of_parameters(parameters) }
}
