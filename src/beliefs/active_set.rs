//! Belief propagation on a set of active vertices. Its cost follows what changes, not the graph.
//!
//! In a round each active vertex weighs the evidence on its arcs. If its belief has moved, it sends new evidence to
//! its neighbours, and they are the next round's active set. An arc gets at most one message a round, so the order of
//! arrival does not matter.

use super::balance::Balance;
use super::input::Graph;
use super::rule::{Guess, Member, Rule};
use crate::graph::changes::Change;
use crate::graph::csr::NO_GROUP;
use crate::graph::hubs::wakes;
use crate::graph::shard::Messages;
use crate::model::prefetch;

/// The rounds that a change may travel in an ordinary epoch.
const LOCAL_ROUNDS: usize = 8;

/// The most words that an outbox reserves for the next round: 128 kB, which an ordinary epoch does not pass.
const RESERVED: usize = 1 << 15;

/// How far ahead of its use a row is prefetched.
const AHEAD: usize = 16;

pub(super) struct ActiveSet<'a> {
    graph: Graph<'a>,
    pub evidence: &'a mut Messages,
    pub members: &'a mut [Member],
    pub balance: &'a mut Balance,
    /// A row for each time that it has changed group.
    regrouped: Vec<u32>,
    /// The messages for each worker: a row there, the sender, and the evidence, two numbers to a word.
    outbox: Vec<Vec<u32>>,
    /// Between solves, what decides which changes [wake](wakes) a hub.
    salt: Option<u64>,
}

impl<'a> ActiveSet<'a> {
    pub fn new(
        graph: Graph<'a>,
        evidence: &'a mut Messages,
        members: &'a mut [Member],
        balance: &'a mut Balance,
    ) -> Self {
        let outbox = vec![Vec::new(); graph.comm.count()];
        Self { graph, evidence, members, balance, regrouped: Vec::new(), outbox, salt: None }
    }

    /// Returns a row for each time that it has changed group.
    pub async fn follow(&mut self, mut rule: impl Rule, changes: &[Change], doubtful: &[u32]) -> Vec<u32> {
        let shard = self.graph.shard;
        changes.iter().for_each(|change| self.balance.add(self.members[change.row as usize].group, change.presence()));
        rule.set_field(&self.balance.shifts());
        let mut arcs: Vec<[u32; 2]> = changes.iter().map(|change| [change.row, change.neighbour]).collect();
        arcs.sort_unstable();
        arcs.dedup();
        self.salt = Some(self.balance.volumes.iter().sum());
        let mut at = 0;
        for own in arcs.chunk_by(|a, b| a[0] == b[0]) {
            let row = own[0][0];
            self.prefetch(|ahead| Some(arcs.get(at + ahead)?[0]));
            at += own.len();
            if shard.degree(row) == 0 {
                self.members[row as usize] = Member::default();
                continue;
            }
            let has_sent = if own.iter().any(|arc| self.is_woken(row, arc[1])) {
                self.visit(&mut rule, row)
            } else {
                rule.assume(self.members[row as usize].told);
                false
            };
            // A new edge needs its first message even if the vertex has no news for its other neighbours.
            if !has_sent {
                self.send(&rule, row, own.iter().filter_map(|arc| shard.find(row, arc[1])));
            }
        }
        doubtful.iter().for_each(|&row| _ = self.visit(&mut rule, row));
        self.propagate(&mut rule, LOCAL_ROUNDS).await;
        std::mem::take(&mut self.regrouped)
    }

    /// Whether news from a neighbour makes a row weigh its evidence. A hub that has a belief mostly keeps it.
    #[inline]
    fn is_woken(&self, row: u32, neighbour: u32) -> bool {
        self.salt.is_none_or(|salt| wakes(self.graph.shard.degree(row), neighbour, salt))
            || self.members[row as usize].told.0 == NO_GROUP
    }

    /// Delivers the messages and lets their effects travel for at most `rounds` rounds.
    pub async fn propagate<R: Rule>(&mut self, rule: &mut R, rounds: usize) {
        for round in 1..=rounds {
            let Some(active) = self.deliver::<R>().await else { break };
            self.balance.agree(self.graph.comm).await;
            rule.set_field(&self.balance.shifts());
            for (at, &row) in active.iter().enumerate() {
                self.prefetch(|ahead| active.get(at + ahead).copied());
                if round < rounds {
                    self.visit(rule, row);
                } else {
                    // No round is left to deliver a message. The vertex sends when it is next active.
                    self.weigh(rule, row);
                }
            }
        }
        self.balance.agree(self.graph.comm).await;
    }

    /// Asks for what later rows will need, given the row that comes so many places after the current one.
    #[inline(always)]
    fn prefetch(&self, row_after: impl Fn(usize) -> Option<u32>) {
        if let Some(far) = row_after(2 * AHEAD) {
            self.graph.shard.prefetch_extent(far);
            prefetch(self.members.as_ptr().wrapping_add(far as usize));
        }
        if let Some(near) = row_after(AHEAD) {
            self.graph.shard.prefetch_arcs(near);
            self.evidence.prefetch(self.graph.shard.arcs_of(near));
        }
    }

    /// Stores the evidence that all workers sent to this one, and returns the rows that got any. `None` if nobody sent.
    pub async fn deliver<R: Rule>(&mut self) -> Option<Vec<u32>> {
        let Graph { comm, shard, .. } = self.graph;
        let room = self.outbox.iter().map(|list| Vec::with_capacity(list.len().min(RESERVED))).collect();
        let lists = comm.post(std::mem::replace(&mut self.outbox, room)).await?;
        let length = 2 + R::STRIDE / 2;
        let mut active = Vec::with_capacity(lists.iter().map(|list| list.len() / length).sum());
        for list in &lists {
            for (at, message) in list.chunks_exact(length).enumerate() {
                self.prefetch(|ahead| Some(list.get((at + ahead) * length..)?.first_chunk::<2>()?[0]));
                let arc = shard.find(message[0], message[1]).expect("both ends hold an edge");
                self.evidence.values[arc * R::STRIDE..][..R::STRIDE]
                    .copy_from_slice(bytemuck::cast_slice(&message[2..]));
                active.extend(self.is_woken(message[0], message[1]).then_some(message[0]));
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

    /// Updates a row's belief from its evidence, and returns its best guess.
    #[inline]
    pub fn weigh(&mut self, rule: &mut impl Rule, row: u32) -> Guess {
        let (arcs, member) = (self.graph.shard.arcs_of(row), &mut self.members[row as usize]);
        let before = member.group;
        if member.pinned {
            member.confidence = 1.0;
            rule.assume((before, 1.0));
            return (before, 1.0);
        }
        let best = rule.weigh(self.evidence.on(arcs.clone()));
        member.believe(best, |group| rule.chance(group));
        if member.group != before {
            self.balance.add(before, -(arcs.len() as i64));
            self.balance.add(member.group, arcs.len() as i64);
            self.regrouped.push(row);
        }
        best
    }

    /// Weighs a row, and writes to all its neighbours if its belief has moved. Says whether it did.
    #[inline]
    fn visit(&mut self, rule: &mut impl Rule, row: u32) -> bool {
        let best = self.weigh(rule, row);
        let member = &mut self.members[row as usize];
        let has_news = member.has_news(best, |group| rule.chance(group));
        if has_news {
            member.told = best;
            self.send(rule, row, self.graph.shard.arcs_of(row));
        }
        has_news
    }

    /// Writes the belief that the rule holds to the neighbours at the ends of some of a row's arcs.
    #[inline]
    pub fn send<R: Rule>(&mut self, rule: &R, row: u32, arcs: impl Iterator<Item = usize>) {
        let Graph { comm, shard, classes } = self.graph;
        let (mut message, mut sent) = ([0, comm.partition.vertex(row), 0, 0, 0, 0, 0, 0, 0, 0], 0);
        let message = &mut message[..2 + R::STRIDE / 2];
        for arc in arcs {
            let class = classes.of(shard.weight(arc));
            rule.message(self.evidence.on(arc..arc + 1), class, bytemuck::cast_slice_mut(&mut message[2..]));
            let owner;
            (owner, message[0]) = comm.partition.locate(shard.neighbours()[arc]);
            self.outbox[owner].extend_from_slice(message);
            sent += 1;
        }
        comm.spend(0, sent);
    }
}
