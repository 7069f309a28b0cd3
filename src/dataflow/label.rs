//! The second loop: brings the communities up to date unless a solve has, and reports the epoch.

use super::command::{Closed, Command};
use super::state::{Epoch, Labelling, State, Work};
use crate::comm::communicator::Communicator;
use crate::communities::clustering::Clustering;
use crate::communities::follow::Ordinary;
use crate::communities::replica::Backlog;
use crate::communities::sample::sample;
use crate::graph::Size;
use crate::graph::weights::Quantum;
use crate::model::report::Summary;

pub(super) async fn label_communities(comm: &Communicator, work: &mut Work) {
    let (Command::Close(close), Some(Epoch { size, ignored, labelling })) = (&work.command, work.epoch.take()) else {
        return;
    };
    let (State { analysis, standing, pending, describer, .. }, reply) = (&mut *work.state, &mut work.reply);
    let (Clustering { shard, spectral, hierarchy }, mut pending) = (&mut *standing, std::mem::take(pending));
    let is_solve = matches!(labelling, Labelling::Solved(_));
    let starts_solve = matches!(labelling, Labelling::Follow { starts_solve: true, .. });
    let mut outcome = match labelling {
        Labelling::Solved(outcome) => outcome,
        Labelling::Follow { is_concentrated, .. } => {
            let (changes, hints) = (&pending.changes, &close.hints);
            let epoch = Ordinary { changes, hints, is_concentrated, ..Ordinary::idle(size, spectral) };
            hierarchy.follow(comm, analysis, shard, epoch).await
        }
    };

    pending.emptied.sort_unstable();
    pending.emptied.dedup();
    pending.emptied.retain(|&row| shard.degree(row) == 0);
    pending.emptied.iter().filter(|&&row| (row as usize) < shard.rows()).for_each(|&row| spectral.forget(row));
    reply.departed = pending.emptied.iter().map(|&row| comm.partition.vertex(row)).collect();
    if close.labels {
        reply.labels = hierarchy.labels_of(comm, outcome.changed.iter().copied());
    }
    reply.sample = (is_solve && close.sample).then(|| sample(comm, shard, spectral, hierarchy, size.vertices));
    reply.description = describer.describe(comm, standing, &mut outcome, pending.changes, is_solve);
    let state = &mut *work.state;
    if starts_solve {
        state.start_solve(size);
    }
    if comm.partition.index == 0 {
        let sizes = if close.all_sizes { state.standing.hierarchy.sizes() } else { outcome.resized.clone() };
        let summary = Summary { ignored, sizes, ..summary(state, size) };
        let lag_used = state.backlog.as_ref().map(Backlog::lag_used);
        reply.closed = Some(Closed { summary, events: outcome.events, resized: outcome.resized, lag_used });
    }
    state.epoch += 1;
}

/// Six significant digits, which is more than any estimate has.
pub(crate) fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().ok().filter(|value: &f64| value.is_finite()).unwrap_or(0.0)
}

/// The open epoch's summary, without the sizes.
pub(super) fn summary(State { analysis, epoch, standing, .. }: &State, size: Size) -> Summary {
    let Clustering { spectral, hierarchy, .. } = standing;
    let ((eigenvalues, bulk_radius), estimates) = (spectral.current(), &spectral.estimates);
    Summary {
        epoch: *epoch,
        vertices: size.vertices,
        edges: size.edges,
        communities: hierarchy.count,
        modularity: rounded(hierarchy.modularity()),
        evidence: hierarchy.evidence(analysis),
        eigenvalues: eigenvalues.into_iter().map(rounded).collect(),
        bulk_radius: rounded(bulk_radius),
        solved_at: estimates.solved_at,
        residual: rounded(estimates.residual),
        converged: estimates.residual <= analysis.tolerance,
        capped: hierarchy.capped,
        clamped_weights: spectral.clamped,
        edges_alone: hierarchy.quantum == Quantum::EDGES,
        ..Summary::default()
    }
}
