//! The first loop: decides whether an epoch needs a full solve, and keeps the eigenvalues current either way.

use super::command::Command;
use super::state::{Epoch, State, Work};
use crate::comm::communicator::Communicator;
use crate::communities::state::Source;
use crate::graph::Size;
use crate::model::settings::Method;
use crate::spectral::perturbation::shift_eigenvalues;
use crate::spectral::state::Schedule;

pub(super) async fn leading_eigenpairs(comm: &Communicator, work: &mut Work) {
    let Command::Close(close) = &work.command else { return };
    let State { analysis, epoch, shard, pending, spectral, hierarchy } = &mut *work.state;
    let counts =
        vec![shard.vertices(), shard.arcs(), pending.changed_arcs, pending.ignored_arcs, pending.overflowed.into()];
    let [vertices, arcs, changed, ignored, overflowed] = comm.all_reduce(counts).await[..] else { return };
    if close.only_if_changed && changed == 0 {
        return;
    }
    let (size, schedule) = (Size { vertices, edges: arcs / 2 }, &mut spectral.schedule);
    schedule.drift += changed / 2;
    hierarchy.unreviewed += changed / 2;
    let is_stale = overflowed > 0
        || schedule.drift > schedule.tolerated_drift()
        || changed > 0 && analysis.method == Method::Spectral
        || hierarchy.needs_solve_for(&close.hints);
    schedule.doublings = schedule.doublings.saturating_sub(is_stale.into());
    let need_solves = !matches!(hierarchy.source, Source::Moves { .. });
    let mut solve = None;
    if is_stale || shift_eigenvalues(comm, shard, &pending.changes, spectral, need_solves).await {
        spectral.schedule = Schedule { solved_edges: size.edges, drift: 0, concentrated: 0, ..spectral.schedule };
        solve = Some(spectral.solve(comm, shard, analysis, size, *epoch).await);
    }
    work.epoch = Some(Epoch { size, ignored: ignored / 2, solve });
}
