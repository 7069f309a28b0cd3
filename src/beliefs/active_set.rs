//! Belief propagation on a set of active vertices. Its cost follows what changes, not the graph.
//!
//! In a round each active vertex weighs the evidence on its arcs. If its belief has moved, it sends new evidence to
//! its neighbours, and they are the next round's active set. An arc gets at most one message a round, so the order of
//! arrival does not matter.

use serde::{Deserialize, Serialize};

use crate::beliefs::general::DenseRule;
use crate::beliefs::planted::SparseRule;
use crate::beliefs::rule::{Guess, Model, Rule};
use crate::comm::communicator::Communicator;
use crate::communities::state::State;
use crate::graph::csr::Csr;
use crate::model::prefetch;

/// The rounds that a change may travel in an ordinary epoch.
const LOCAL_ROUNDS: usize = 8;

/// How far ahead of its use a row is prefetched.
const AHEAD: usize = 16;

/// The messages for each worker: a row there, the sender, and the evidence, two numbers to a word.
pub(crate) type Mail = Vec<Vec<u32>>;

/// The arcs of each group's members, now and when the model was fitted.
///
/// Without a field that answers to these, a change could start an avalanche in which one group swallows another.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Balance {
    fitted: Vec<u64>,
    volumes: Vec<u64>,
    /// What this worker has yet to tell the others, as wrapping differences. Zero between epochs.
    moves: Vec<u64>,
}

impl Balance {
    /// The balance of `count` groups, given each row's.
    pub(crate) async fn of(comm: &Communicator, rows: &Csr, groups: impl Iterator<Item = u16>, count: usize) -> Self {
        let mut balance = Self { fitted: Vec::new(), volumes: vec![0; count], moves: vec![0; count] };
        groups.zip(&rows.degrees).for_each(|(group, &degree)| balance.add(group, degree.into()));
        balance.agree(comm).await;
        Self { fitted: balance.volumes.clone(), ..balance }
    }

    #[inline]
    fn add(&mut self, group: u16, arcs: i64) {
        self.moves.get_mut(usize::from(group)).into_iter().for_each(|sum| *sum = sum.wrapping_add_signed(arcs));
    }

    async fn agree(&mut self, comm: &Communicator) {
        let moves = comm.all_reduce(std::mem::replace(&mut self.moves, vec![0; self.volumes.len()])).await;
        self.volumes.iter_mut().zip(moves).for_each(|(volume, moved)| *volume = volume.wrapping_add(moved));
    }

    /// How far each group's share of the arcs has moved.
    fn shifts(&self) -> Vec<f32> {
        let [then, now] = [&self.fitted, &self.volumes].map(|volumes| volumes.iter().sum::<u64>().max(1) as f64);
        self.fitted
            .iter()
            .zip(&self.volumes)
            .map(|(&old, &new)| (new as f64 / now - old as f64 / then) as f32)
            .collect()
    }
}

/// Brings beliefs up to date around the pending changes, and returns the rows that it looked at.
pub(crate) async fn follow_changes(comm: &Communicator, state: &mut State) -> Vec<u32> {
    let mut changed: Vec<u32> = state.pending.changes.iter().map(|change| change.row).collect();
    changed.sort_unstable();
    changed.dedup();
    changed.retain(|&row| state.shard.degree(row) > 0);
    let model = std::mem::take(&mut state.shared.model);
    let touched = match &model {
        Model::None => {
            changed.iter().for_each(|&row| state.members[row as usize].group = 0);
            changed
        }
        Model::Sparse(model) => follow(comm, state, SparseRule::new(model), changed).await,
        Model::Dense(model) => match model.lanes() {
            2 => follow(comm, state, DenseRule::<2>::new(model), changed).await,
            4 => follow(comm, state, DenseRule::<4>::new(model), changed).await,
            8 => follow(comm, state, DenseRule::<8>::new(model), changed).await,
            _ => follow(comm, state, DenseRule::<16>::new(model), changed).await,
        },
    };
    state.shared.model = model;
    touched
}

async fn follow(comm: &Communicator, state: &mut State, mut rule: impl Rule, mut touched: Vec<u32>) -> Vec<u32> {
    let mut mail = vec![Vec::new(); comm.count()];
    let mut changes = std::mem::take(&mut state.pending.changes);
    for change in &changes {
        state.shared.balance.add(state.members[change.row as usize].group, change.presence.into());
    }
    rule.set_field(&state.shared.balance.shifts());
    changes.sort_unstable_by_key(|change| (change.row, change.neighbour));
    changes.dedup_by_key(|change| (change.row, change.neighbour));
    for (at, changes) in changes.chunk_by(|a, b| a.row == b.row).enumerate() {
        let row = changes[0].row;
        touched.get(at + AHEAD).inspect(|&&ahead| prefetch_row(state, ahead));
        // A new edge needs its first message even if the vertex has no news for its other neighbours.
        if state.shard.degree(row) > 0 && !visit(comm, state, &mut rule, row, &mut mail) {
            let arcs = changes.iter().filter_map(|change| state.shard.find(row, change.neighbour));
            send(comm, state, &rule, row, arcs, &mut mail);
        }
    }
    spread(comm, state, &mut rule, mail, LOCAL_ROUNDS, |active| touched.extend_from_slice(active)).await;
    touched
}

/// Delivers the mail and lets its effects travel for at most `rounds` rounds. `on_round` sees each active set.
pub(crate) async fn spread(
    comm: &Communicator,
    state: &mut State,
    rule: &mut impl Rule,
    mut mail: Mail,
    rounds: usize,
    mut on_round: impl FnMut(&[u32]),
) {
    for round in 1..=rounds {
        let Some(active) = deliver(comm, state, mail).await else { break };
        state.shared.balance.agree(comm).await;
        rule.set_field(&state.shared.balance.shifts());
        mail = vec![Vec::new(); comm.count()];
        for (at, &row) in active.iter().enumerate() {
            active.get(at + AHEAD).inspect(|&&ahead| prefetch_row(state, ahead));
            if round < rounds {
                visit(comm, state, rule, row, &mut mail);
            } else {
                // Its news stays untold until something wakes it again.
                weigh(state, rule, row);
            }
        }
        on_round(&active);
    }
    state.shared.balance.agree(comm).await;
}

#[inline]
fn prefetch_row(state: &State, row: u32) {
    state.shard.prefetch_arcs(row);
    prefetch(state.members.as_ptr().wrapping_add(row as usize));
}

/// Stores the evidence that all workers sent to this one, and returns the rows that got any. `None` if nobody sent.
pub(crate) async fn deliver(comm: &Communicator, state: &mut State, mail: Mail) -> Option<Vec<u32>> {
    let shard = &mut state.shard;
    let (stride, length) = (shard.stride, 2 + shard.stride / 2);
    let lists = comm.post(mail).await?;
    let mut active = Vec::with_capacity(lists.iter().map(|list| list.len() / length).sum());
    for list in &lists {
        for (at, message) in list.chunks_exact(length).enumerate() {
            if let Some(&[row, _]) = list.get((at + 2 * AHEAD) * length..).and_then(|rest| rest.first_chunk()) {
                shard.prefetch_extent(row);
                shard.prefetch_arcs(list[(at + AHEAD) * length]);
            }
            let arc = shard.find(message[0], message[1]).expect("both ends hold an edge");
            shard.evidence[arc * stride..][..stride].copy_from_slice(bytemuck::cast_slice(&message[2..]));
            active.push(message[0]);
        }
    }
    if active.len() * 16 < shard.rows() {
        active.sort_unstable();
        active.dedup();
    } else {
        let mut marked = vec![false; shard.rows()];
        active.drain(..).for_each(|row| marked[row as usize] = true);
        active.extend((0..shard.rows() as u32).filter(|&row| marked[row as usize]));
    }
    Some(active)
}

/// Updates a row's standing from its evidence, and returns its best guess.
#[inline]
pub(crate) fn weigh(state: &mut State, rule: &mut impl Rule, row: u32) -> Guess {
    let (arcs, stride) = (state.shard.arcs_of(row), rule.stride());
    let best = rule.weigh(&state.shard.evidence[arcs.start * stride..arcs.end * stride]);
    let member = &mut state.members[row as usize];
    let before = member.group;
    member.believe(best, |group| rule.chance(group));
    if member.group != before {
        state.shared.balance.add(before, -(arcs.len() as i64));
        state.shared.balance.add(member.group, arcs.len() as i64);
    }
    best
}

/// Weighs a row, and writes to all its neighbours if it has news. Says whether it did.
#[inline]
fn visit(comm: &Communicator, state: &mut State, rule: &mut impl Rule, row: u32, mail: &mut Mail) -> bool {
    let best = weigh(state, rule, row);
    let member = &mut state.members[row as usize];
    let has_news = member.has_news(best, |group| rule.chance(group));
    if has_news {
        member.told = best;
        send(comm, state, rule, row, state.shard.arcs_of(row), mail);
    }
    has_news
}

/// Writes the belief that the rule holds to the neighbours at the ends of some of a row's arcs.
#[inline]
pub(crate) fn send(
    comm: &Communicator,
    state: &State,
    rule: &impl Rule,
    row: u32,
    arcs: impl Iterator<Item = usize>,
    mail: &mut Mail,
) {
    let (shard, weights, stride) = (&state.shard, &state.shared.weights, rule.stride());
    let (mut message, mut sent) = ([0, comm.partition.vertex(row), 0, 0, 0, 0, 0, 0, 0, 0], 0);
    let message = &mut message[..2 + stride / 2];
    for arc in arcs {
        let class = weights.of(shard.weight(arc));
        rule.message(&shard.evidence[arc * stride..][..stride], class, bytemuck::cast_slice_mut(&mut message[2..]));
        let owner;
        (owner, message[0]) = comm.partition.locate(shard.neighbours[arc]);
        mail[owner].extend_from_slice(message);
        sent += 1;
    }
    comm.spend(0, sent);
}
