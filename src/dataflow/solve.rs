//! The first loop: solves the graph or adopts a solve if an epoch needs that, and otherwise keeps the eigenvalues current.

use std::time::Instant;

use super::command::{Close, Command};
use super::state::{Epoch, Labelling, State, Work};
use crate::comm::communicator::Communicator;
use crate::communities::replica::Backlog;
use crate::communities::state::Source;
use crate::graph::Size;
use crate::model::settings::Method;
use crate::spectral::perturbation::{Shift, calls_for_solve, shift_eigenvalues};
use crate::spectral::state::lag;

/// What an epoch has done to the whole graph.
#[derive(Clone, Copy)]
struct Counts {
    size: Size,
    changed: u64,
    /// Whether the changes have been kept one by one.
    are_listed: bool,
}

pub(super) async fn solve_if_due(comm: &Communicator, work: &mut Work) {
    let Command::Close(close) = &work.command else { return };
    let State { standing, pending, backlog, room, is_saving, .. } = &*work.state;
    comm.station.shares_core.set(backlog.is_some() || room.is_pending() || *is_saving);
    let (vertices, arcs) = (standing.shard.vertices(), standing.shard.arcs());
    let counts = vec![vertices, arcs, pending.changed_arcs, pending.ignored_arcs, pending.overflowed.into()];
    let [vertices, arcs, changed, ignored, overflowed] = comm.all_reduce(counts).await[..] else { return };
    if close.only_if_changed && changed == 0 {
        return;
    }
    let size = Size { vertices, edges: arcs / 2 };
    let counts = Counts { size, changed: changed / 2, are_listed: overflowed == 0 };
    let labelling = schedule(comm, &mut work.state, close, counts).await;
    work.epoch = Some(Epoch { size, ignored: ignored / 2, labelling });
}

/// Decides by counts alone, so that the records repeat.
async fn schedule(comm: &Communicator, state: &mut State, close: &Close, counts: Counts) -> Labelling {
    let (State { analysis, standing, pending, backlog, solver, .. }, Counts { size, changed, .. }) =
        (&mut *state, counts);
    let (spectral, hierarchy, limits) = (&mut standing.spectral, &mut standing.hierarchy, analysis.tuning.limits);
    spectral.schedule.drift += changed;
    hierarchy.unreviewed += changed;
    hierarchy.next_id = hierarchy.next_id.max(close.first_free_id);
    let cannot_follow = !counts.are_listed
        || changed > 0 && analysis.method == Method::Spectral
        || hierarchy.needs_solve_for(&close.hints);
    // A solve then costs no more than a few dozen such epochs.
    let is_worth_a_solve = size.edges <= limits.large || changed > lag(spectral.schedule.solved_edges);
    let is_stale = cannot_follow || spectral.schedule.drift > spectral.schedule.tolerated_drift(limits);
    if cannot_follow || is_stale && is_worth_a_solve {
        spectral.schedule.relax();
        return solve_at_once(comm, state, close, size).await;
    }
    if let Some(backlog) = backlog {
        backlog.add(changed, &pending.changes, &close.hints, size).into_iter().for_each(|delta| solver.feed(delta));
    }
    if let Some(backlog) = backlog.take_if(|backlog| backlog.is_due()) {
        return adopt(comm, state, &backlog, close, size).await;
    }

    let shift = shift_eigenvalues(comm, &standing.shard, &pending.changes, spectral).await;
    let need_solves = !matches!(hierarchy.source, Source::Moves { .. });
    let is_due = match backlog {
        Some(_) => false,
        None if is_stale => {
            spectral.schedule.relax();
            true
        }
        None => shift != Shift::None && calls_for_solve(spectral, need_solves),
    };
    if is_due && is_worth_a_solve {
        return solve_at_once(comm, state, close, size).await;
    }
    // Halfway to the next solve, there is still time to get its memory ready.
    if backlog.is_none() && !is_worth_a_solve && spectral.schedule.drift > lag(spectral.schedule.solved_edges) {
        state.prepare_solve();
    }
    Labelling::Follow { is_concentrated: shift == Shift::Concentrated, starts_solve: is_due }
}

async fn solve_at_once(comm: &Communicator, state: &mut State, close: &Close, size: Size) -> Labelling {
    let (State { analysis, epoch, standing, backlog, solver, room, .. }, start) = (state, Instant::now());
    *backlog = None;
    solver.cancel();
    comm.station.shares_core.set(false);
    drop(room.take());
    let outcome = standing.solve_again(comm, analysis, (*epoch, size), (&close.hints, &close.lower_hints)).await;
    solver.note_duration(start.elapsed());
    Labelling::Solved(outcome)
}

async fn adopt(comm: &Communicator, state: &mut State, backlog: &Backlog, close: &Close, size: Size) -> Labelling {
    comm.begin("adopting");
    let (replica, cost) = state.solver.finish().await;
    comm.spend_all(cost);
    Labelling::Solved(state.standing.adopt(replica, comm, &state.analysis, backlog, size, &close.hints).await)
}
