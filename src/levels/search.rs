//! Finds the level of a graph that the evidence supports.
//!
//! One run up the aggregation hierarchy passes the *fine* partition, which saves most, and ends at the *coarse* one,
//! which maximises modularity. The coarse one stands unless its merges are those of chance.

use super::aggregate::count_groups;
use super::leiden::leiden;
use super::measured::{Measured, Scored, TIED_MODULARITY, resolution_of};
use super::moving::Objective;
use super::multilevel::{Contraction, LEVEL_SAVING, ascend, descend, finish, maximise_after, top_of};
use super::network::{Nodes, compact};
use crate::linalg::argmax;
use crate::model::tuning::Special;

/// The most rounds of [`at_own_resolution`]. Block models of up to a thousand groups took two.
const MOST_ROUNDS: usize = 4;

/// A saving that is higher by less than this share comes from a few vertices, and is not worth a third way up.
const NEGLIGIBLE: f64 = 1e-4;

/// What a search has seen.
pub(crate) struct Search {
    pub scored: Scored,
    /// Whether smaller groups save more than the coarse level does.
    pub has_finer_level: bool,
    /// Whether a run at a higher resolution has saved about as much, so that no groups seem joined by mistake.
    pub is_confirmed: bool,
}

/// The top level of a graph. If an earlier solve has found that it `was_coarse` or not, that level is favoured, so that a
/// stream does not flicker between the two.
pub(crate) async fn search(graph: &Measured<'_>, was_coarse: Option<bool>) -> Search {
    let (first, levels) = search_from(graph, graph.pins, was_coarse).await;
    let saving = first.scored.saving.nats();
    // A graph on one worker that saves nothing is the usual end of a search for lower levels, and hides no large groups.
    if first.has_finer_level || saving <= 0.0 && graph.network.whole || !graph.uses(Special::SecondSearch) {
        return first;
    }
    // Large groups with many edges between them form only once their vertices have moved again. The way up has by then
    // joined some of them for good, and passed no fine level.
    let second = at_own_resolution(graph, levels, resolution_of(&first.scored.groups)).await;
    if second.saving.nats() > (1.0 + NEGLIGIBLE) * saving.max(0.0) {
        Search { is_confirmed: true, ..search_from(graph, &second.labels, was_coarse).await.0 }
    } else {
        Search { is_confirmed: second.saving.nats() > (1.0 - LEVEL_SAVING) * saving.max(0.0), ..first }
    }
}

/// Maximises modularity at a resolution, and then at the one that the groups imply, while the saving rises clearly.
async fn at_own_resolution(graph: &Measured<'_>, levels: Vec<Contraction>, resolution: f64) -> Scored {
    let (mut scored, mut before) = (maximise_after(graph, levels, resolution).await, 0.0);
    for _ in 0..MOST_ROUNDS {
        if scored.saving.nats() <= (1.0 + LEVEL_SAVING) * before {
            break;
        }
        before = scored.saving.nats();
        let resolution = resolution_of(&scored.groups);
        leiden(graph.comm, &graph.network, &mut scored.labels, graph.objective(resolution)).await;
        scored = graph.score(scored.labels, resolution).await;
    }
    scored
}

/// Compares a fine and a coarse partition of one graph.
struct Referee<'a> {
    graph: &'a Measured<'a>,
    was_coarse: Option<bool>,
    /// Whether the coarse groups save something on the graph of the fine ones.
    are_merges_real: bool,
}

impl Referee<'_> {
    fn saving(&self, groups: &Nodes) -> f64 {
        self.graph.length.saving(groups).nats()
    }

    fn saves_more(&self, fine: &Nodes, coarse: &Nodes) -> bool {
        self.saving(fine) > self.saving(coarse).max(0.0)
    }

    fn prefers_coarse(&self, fine: &Nodes, coarse: &Nodes) -> bool {
        let needed = match self.was_coarse {
            Some(true) => TIED_MODULARITY / 2.0,
            Some(false) => TIED_MODULARITY + TIED_MODULARITY / 2.0,
            None => TIED_MODULARITY,
        };
        let lead = self.graph.modularity(coarse, 1.0) - self.graph.modularity(fine, 1.0);
        !self.saves_more(fine, coarse) || self.are_merges_real && lead > needed
    }

    /// Whether the moves of vertices could still turn a verdict for the fine level.
    fn is_close(&self, fine: &Nodes, coarse: &Nodes) -> bool {
        self.are_merges_real || self.saving(coarse) > (1.0 - LEVEL_SAVING) * self.saving(fine)
    }
}

/// One run up the hierarchy and down again. Also gives the levels that a second run may build on.
async fn search_from(graph: &Measured<'_>, start: &[u32], was_coarse: Option<bool>) -> (Search, Vec<Contraction>) {
    let (Measured { comm, length, .. }, coarsely) = (graph, graph.objective(1.0));
    let mut levels = ascend(graph, start, 1.0).await;
    let peak = argmax(&Vec::from_iter(levels.iter().map(|level| length.saving(&level.network.nodes).nats())));
    let mut merged = descend(comm, &levels[peak..], top_of(&levels), coarsely).await;
    levels.truncate(peak + 1);

    // The way down costs as much as the way up, so a level takes it only if the contracted graphs leave it a chance.
    let (count, fine) = (compact(&mut merged), &levels[peak].network);
    let (fine, coarse) = (&fine.nodes, count_groups(comm, fine, &merged, count).await);
    let are_merges_real = length.saving_above(fine, &merged, &coarse).holds(was_coarse);
    let referee = Referee { graph, was_coarse, are_merges_real };
    let mut has_finer_level = referee.saves_more(fine, &coarse);
    let (unmerged, finely) =
        (top_of(&levels), Objective { joins_loners: true, ..graph.objective(resolution_of(fine)) });
    let mut kept = Vec::new();
    // A smaller graph can afford the second way up from its vertices, whose first moves then differ a little.
    let scored = if !has_finer_level && graph.network.is_huge() {
        kept = levels;
        finish(graph, &kept, merged, coarsely).await
    } else if referee.prefers_coarse(fine, &coarse) {
        finish(graph, levels, merged, coarsely).await
    } else if referee.is_close(fine, &coarse) {
        let fine = finish(graph, &levels, unmerged, finely).await;
        let coarse = finish(graph, levels, merged, coarsely).await;
        has_finer_level = referee.saves_more(&fine.groups, &coarse.groups);
        if referee.prefers_coarse(&fine.groups, &coarse.groups) { coarse } else { fine }
    } else {
        finish(graph, levels, unmerged, finely).await
    };
    (Search { scored, has_finer_level, is_confirmed: false }, kept)
}
