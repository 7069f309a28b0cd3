//! The first loop: solves the graph if an epoch needs that, and otherwise keeps the eigenvalues current.

use super::command::Command;
use super::state::{Epoch, State, Work};
use crate::comm::communicator::Communicator;
use crate::communities::solve::{Adoption, Solution, solve};
use crate::communities::state::{Hint, Outcome, Source};
use crate::graph::Size;
use crate::model::settings::Method;
use crate::spectral::frozen::Frozen;
use crate::spectral::perturbation::{calls_for_solve, shift_eigenvalues};

pub(super) async fn solve_if_due(comm: &Communicator, work: &mut Work) {
    let Command::Close(close) = &work.command else { return };
    let State { analysis, shard, pending, spectral, hierarchy, .. } = &mut *work.state;
    let counts =
        vec![shard.vertices(), shard.arcs(), pending.changed_arcs, pending.ignored_arcs, pending.overflowed.into()];
    let [vertices, arcs, changed, ignored, overflowed] = comm.all_reduce(counts).await[..] else { return };
    if close.only_if_changed && changed == 0 {
        return;
    }
    let (size, schedule) = (Size { vertices, edges: arcs / 2 }, &mut spectral.schedule);
    schedule.drift += changed / 2;
    hierarchy.unreviewed += changed / 2;
    hierarchy.next_id = hierarchy.next_id.max(close.first_free_id);
    let is_stale = overflowed > 0
        || schedule.drift > schedule.tolerated_drift(analysis.tuning.limits)
        || changed > 0 && analysis.method == Method::Spectral
        || hierarchy.needs_solve_for(&close.hints);
    schedule.doublings = schedule.doublings.saturating_sub(is_stale.into());
    let need_solves = !matches!(hierarchy.source, Source::Moves { .. });
    let is_due = is_stale
        || shift_eigenvalues(comm, shard, &pending.changes, spectral).await && calls_for_solve(spectral, need_solves);
    let solved = if is_due { Some(solve_and_adopt(comm, &mut work.state, size, &close.hints).await) } else { None };
    work.epoch = Some(Epoch { size, ignored: ignored / 2, solved });
}

/// No update arrives during the solve, so it can have the shard and the incumbent themselves and needs no copies.
async fn solve_and_adopt(comm: &Communicator, state: &mut State, size: Size, hints: &[Hint]) -> Outcome {
    let State { analysis, epoch, shard, spectral, hierarchy, .. } = state;
    let doublings = spectral.schedule.doublings;
    let graph = Frozen::of(comm, std::mem::take(shard), analysis.weighted, size).await;
    let incumbent = Solution { spectral: std::mem::take(spectral), hierarchy: std::mem::take(hierarchy) };
    let Adoption { solution, messages, outcome } = solve(comm, &graph, incumbent, hints, analysis).await;
    *shard = graph.shard;
    shard.set_messages(messages);
    Solution { spectral: *spectral, hierarchy: *hierarchy } = solution;
    spectral.estimates.solved_at = *epoch;
    spectral.schedule.doublings = doublings;
    outcome
}
