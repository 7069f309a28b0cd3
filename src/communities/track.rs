//! The last loop: gives groups their lasting ids, and reports what changed.

use crate::beliefs::rule::{Member, NO_GROUP};
use crate::comm::communicator::Communicator;
use crate::communities::sample;
use crate::communities::state::{State, Work};
use crate::dataflow::command::{Closed, Command};
use crate::model::report::{Event, Summary};
use crate::spectral::labelling::flows;

pub(crate) async fn track_communities(comm: &Communicator, work: &mut Work) {
    let Work { order, state, reply, .. } = work;
    if let Command::Labels = order {
        // Only a close changes standings, so these are the last epoch's even if updates have been absorbed since.
        let standing = |(member, row): (&Member, u32)| (comm.partition.vertex(row), member.group, member.confidence);
        let present = |(member, row): &(&Member, u32)| state.shard.degree(*row) > 0 || member.group != NO_GROUP;
        reply.standings.reserve(state.members.len());
        reply.standings.extend(state.members.iter().zip(0..).filter(present).map(standing));
        reply.ids = state.shared.registry.ids.clone();
    }
    if let Command::Recall = order {
        let counts = comm.all_reduce(vec![state.shard.vertices, state.shard.arcs]).await;
        let summary =
            Summary { epoch: state.shared.epoch.saturating_sub(1), ..summary(state, counts[0], counts[1] / 2) };
        reply.closed = Some(Closed { summary, events: Vec::new(), blocks: None });
    }
    let (Command::Close(close), Some(mut epoch)) = (&*order, work.epoch.take()) else { return };

    comm.begin("tracking");
    let mut emptied = std::mem::take(&mut state.pending).emptied;
    emptied.sort_unstable();
    emptied.dedup();
    emptied.retain(|&row| state.shard.degree(row) == 0);
    reply.departed = emptied.iter().map(|&row| comm.partition.vertex(row)).collect();
    emptied.retain(|&row| (row as usize) < state.members.len());
    for &row in &emptied {
        state.members[row as usize] = Member { reported: state.members[row as usize].reported, ..Member::default() };
        state.vector_mut(row).fill(0.0);
    }

    let before = state.shared.registry.clone();
    let (events, touched) = if epoch.solve.is_some() {
        let groups = state.members.iter().map(|member| (member.reported, member.group));
        let (sizes, flows) = flows(comm, before.ids.len(), epoch.groups, groups).await;
        (state.shared.registry.succeed(sizes, flows), (0..state.members.len() as u32).collect())
    } else {
        let mut touched = std::mem::take(&mut epoch.touched);
        touched.extend(emptied);
        touched.retain(|&row| state.members[row as usize].group != state.members[row as usize].reported);
        touched.sort_unstable();
        touched.dedup();
        (resize(comm, state, &touched).await, touched)
    };
    for row in touched {
        let member = &mut state.members[row as usize];
        if close.labels && before.id(member.reported) != state.shared.registry.id(member.group) {
            reply.standings.push((comm.partition.vertex(row), member.group, member.confidence));
        }
        member.reported = member.group;
    }

    let mut blocks = None;
    if let Some(solve) = epoch.solve.as_ref().filter(|_| close.sample) {
        reply.points = sample::points(solve, state, epoch.vertices);
        blocks = Some(sample::blocks(comm, solve, state).await);
    }
    reply.ids = state.shared.registry.ids.clone();
    let summary = Summary { ignored: epoch.ignored, ..summary(state, epoch.vertices, epoch.edges) };
    reply.closed = Some(Closed { summary, events, blocks });
    state.shared.epoch += 1;
}

/// Counts the moves of these rows into the sizes.
async fn resize(comm: &Communicator, state: &mut State, moved: &[u32]) -> Vec<Event> {
    let registry = &mut state.shared.registry;
    let mut growth = vec![0u64; registry.sizes.len()];
    for &row in moved {
        let member = &state.members[row as usize];
        for (group, step) in [(member.reported, -1), (member.group, 1)] {
            growth.get_mut(usize::from(group)).into_iter().for_each(|sum| *sum = sum.wrapping_add_signed(step));
        }
    }
    registry.resize(&comm.all_reduce(growth).await)
}

/// Six significant digits, which is more than any estimate has.
fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().ok().filter(|value: &f64| value.is_finite()).unwrap_or(0.0)
}

fn summary(state: &State, vertices: u64, edges: u64) -> Summary {
    let (registry, estimates, unit) = (&state.shared.registry, &state.shared.estimates, state.shared.weights.typical);
    let (mut values, mut bulk_radius) = (estimates.values.clone(), estimates.bulk_radius);
    if let Some(&leading) = values.first() {
        bulk_radius *= (leading / estimates.starts[0]).max(0.0).sqrt();
        values[1..].sort_by(|a, b| b.abs().total_cmp(&a.abs()));
        values.truncate(1 + values[1..].partition_point(|value| value.abs() > bulk_radius));
    }
    let sizes: std::collections::BTreeMap<u64, u64> =
        registry.ids.iter().copied().zip(registry.sizes.iter().copied()).filter(|(_, size)| *size > 0).collect();
    Summary {
        epoch: state.shared.epoch,
        vertices,
        edges,
        communities: sizes.len(),
        sizes,
        eigenvalues: values.into_iter().map(|value| rounded(value * unit)).collect(),
        bulk_radius: rounded(bulk_radius * unit),
        solved_at: estimates.solved_at,
        residual: rounded(estimates.residual),
        converged: estimates.residual <= state.analysis.tolerance,
        capped: state.shared.capped,
        ..Summary::default()
    }
}
