//! One update of every arc under the general block model, in a few turns.
//!
//! A row keeps only the evidence that it receives. To take its own say out of a neighbour's belief, it works out again
//! what that neighbour last received. So only beliefs cross between workers, and no arc has to find its reverse. That
//! is exact if the neighbour has been updated since the row was, which holds unless the two share a turn. Such arcs,
//! the twins, keep what they sent.
//!
//! The model changes between sweeps, so a row must know in which sweep a neighbour was last updated. Its belief carries
//! the [`Parity`] of that sweep.

use crate::beliefs::affinity::{Affinity, DEGREE_BANDS};
use crate::beliefs::kernel::{BeliefBlocks, Job, Kernel, Parity, SweepCounts, words};
use crate::comm::stealing::share_out;
use crate::graph::csr::{Csr, Segment, take};
use crate::graph::weights::WEIGHT_CLASSES;
use crate::linalg::exact::{Exact, add_all};
use crate::linalg::lanes::LANES;

/// More turns would save little more memory, and each costs an exchange.
pub(crate) const TURNS: usize = 8;

/// The rows that are updated at once: a stretch of each segment.
#[derive(Default)]
pub(crate) struct Turn {
    pub stretches: Vec<Segment>,
    /// For each stretch, the evidence that each of its twins last carried away.
    sent: Vec<Vec<i16>>,
}

/// The evidence on the arcs during a solve, and the statistics of the sweep under way.
pub(crate) struct Sweeper {
    pub turns: Vec<Turn>,
    pub evidence: Vec<i16>,
    /// A bit for each arc, set if it joins two rows of one turn.
    twins: Vec<u64>,
    /// By arc. Empty when there is one class.
    classes: Vec<u8>,
    /// By segment, so that no floating-point sum depends on who holds what.
    tallies: Vec<SweepCounts>,
    /// That of this sweep.
    pub parity: Parity,
    /// The affinities of the sweep before.
    earlier: Vec<f32>,
    /// How far each group's share of the arcs has moved in this sweep.
    shifts: Vec<f64>,
}

/// The turn of each row, of `turns` with about equal shares of the arcs.
pub(crate) fn turns_of(rows: &Csr, turns: usize) -> Vec<u16> {
    let mut all = Vec::with_capacity(rows.len());
    for segment in &rows.segments {
        let Segment { arcs: whole, .. } = segment;
        let mut turn = 0;
        for (_, arcs) in rows.of(segment) {
            while (arcs.end - whole.start) * turns > (turn + 1) * whole.len() {
                turn += 1;
            }
            all.push(turn as u16);
        }
    }
    all
}

impl Sweeper {
    /// Takes [`turns_of`] the rows, a bit for each arc that is a twin, and each arc's class. Starts without evidence.
    pub fn new(rows: &Csr, row_turns: &[u16], turns: usize, twins: Vec<u64>, lanes: usize, classes: Vec<u8>) -> Self {
        let mut turns: Vec<Turn> = (0..turns).map(|_| Turn::default()).collect();
        for segment in &rows.segments {
            let (mut row, mut arc) = (segment.rows.start, segment.arcs.start);
            for (turn, number) in turns.iter_mut().zip(0..) {
                let end = row + row_turns[row..segment.rows.end].partition_point(|&turn| turn == number);
                let stretch = Segment::new(row, arc, &rows.degrees[row..end]);
                (row, arc) = (end, stretch.arcs.end);
                turn.stretches.push(stretch);
            }
        }
        for turn in &mut turns {
            let count = |arcs| words(&twins, arcs).map(|(_, bits)| bits.count_ones() as usize).sum::<usize>();
            turn.sent = turn.stretches.iter().map(|stretch| vec![0; lanes * count(stretch.arcs.clone())]).collect();
        }
        let tally = SweepCounts {
            pairs: vec![[0.0; LANES]; lanes * if classes.is_empty() { 1 } else { WEIGHT_CLASSES }],
            groups: vec![0.0; (2 + DEGREE_BANDS) * lanes],
        };
        let (evidence, tallies) = (vec![0; rows.arcs() * lanes], vec![tally; rows.segments.len()]);
        // Seeds hold no evidence, as if all affinities had been equal.
        let earlier = vec![1.0; WEIGHT_CLASSES * lanes * lanes];
        Self { turns, evidence, twins, classes, tallies, parity: Parity::Odd, earlier, shifts: vec![0.0; lanes] }
    }

    /// Updates a turn's arcs from the beliefs in `halo`, and puts its rows' new beliefs end to end in `fresh`.
    /// Returns this worker's share of the change in each group's volume. Costs O(arcs · groups²).
    pub fn take_turn(
        &mut self,
        turn: usize,
        model: &Affinity,
        rows: &Csr,
        beliefs: BeliefBlocks<'_>,
        fresh: &mut Vec<f32>,
    ) -> Vec<Exact> {
        let Self { turns, evidence, twins, classes, tallies, parity, earlier, shifts } = self;
        let (count, lanes, Turn { stretches, sent }) = (turns.len(), model.lanes(), &mut turns[turn]);
        fresh.resize(lanes * stretches.iter().map(|stretch| stretch.rows.len()).sum::<usize>(), 0.0);
        let (mut evidence, mut fresh, mut jobs) = (&mut evidence[..], &mut fresh[..], Vec::new());
        for ((segment, stretch), (sent, tally)) in
            rows.segments.iter().zip(&*stretches).zip(sent.iter_mut().zip(tallies))
        {
            let own = &mut take(&mut evidence, segment.arcs.len() * lanes)
                [(stretch.arcs.start - segment.arcs.start) * lanes..];
            let fresh = take(&mut fresh, stretch.rows.len() * lanes);
            jobs.push(Job { stretch, evidence: own, sent, tally, fresh, growth: [0.0; LANES] });
        }
        let update = Kernel { rows, twins, classes, beliefs, model, earlier, parity: *parity, shifts };
        share_out(&mut jobs, rows.arcs() * lanes / count, |jobs| update.run(jobs));
        let mut growths = vec![Exact::default(); lanes];
        jobs.iter().for_each(|job| add_all(&mut growths, &job.growth));
        growths
    }

    /// Takes the change in each group's volume in a turn, on all workers, which the next turn's field answers to.
    pub fn balance(&mut self, growths: &[f64], arcs: f64) {
        self.shifts.iter_mut().zip(growths).for_each(|(shift, growth)| *shift += growth / arcs);
    }

    /// Ends a sweep. Returns this worker's share of: for each class the expected arcs between groups, less the factor
    /// of their affinity; each group's volume; how far its beliefs moved; and its members by band of degree.
    pub fn end_sweep(&mut self, model: &Affinity) -> Vec<Exact> {
        self.parity = self.parity.next();
        self.earlier.clone_from(&model.matrices);
        self.shifts.fill(0.0);
        let (lanes, area) = (model.lanes(), model.matrices.len());
        let (mut sums, mut pairs) = (vec![Exact::default(); area + (2 + DEGREE_BANDS) * lanes], vec![0.0; area]);
        for tally in &mut self.tallies {
            pairs.fill(0.0);
            for (at, terms) in tally.pairs.iter_mut().enumerate() {
                let (class, k) = (at / lanes, at % lanes);
                for (lane, term) in std::mem::take(terms).into_iter().enumerate() {
                    let group = lane & (lanes - 1);
                    pairs[(class * lanes + group) * lanes + (group ^ k)] += term;
                }
            }
            add_all(&mut sums, &pairs);
            add_all(&mut sums[area..], &tally.groups);
            tally.groups.fill(0.0);
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::beliefs::bench::{frozen, sweeper};
    use crate::linalg::block::Block;
    use crate::linalg::scramble;

    /// Against plain belief propagation in `f64`, which keeps every message and updates the rows in the same order.
    #[test]
    fn turns_give_the_beliefs_of_stored_messages_while_the_model_changes() {
        const VERTICES: u64 = 60;
        let linked = |u: u64, v: u64| u.abs_diff(v) == 1 || u != v && scramble(u.min(v), u.max(v)).is_multiple_of(20);
        let list = |u| (0..VERTICES).filter(|&v| linked(u, v)).map(|v| v as u32).collect();
        let rows = frozen(&(0..VERTICES).map(list).collect::<Vec<_>>());
        let ends: Vec<(usize, usize)> = rows
            .iter()
            .flat_map(|(row, arcs)| rows.targets.codes()[arcs].iter().map(move |&far| (row, far as usize)))
            .collect();
        let scaled = |weights: [f64; 2]| weights.map(|weight| weight / (weights[0] + weights[1]));
        for turns in [1, 3, 8] {
            let (mut sweeper, mut fresh) = (sweeper(&rows, turns, 2), Vec::new());
            let seed = |row| scaled([1.0, 0.5 + scramble(7, row as u64) as f64 / u64::MAX as f64]);
            let mut plain: Vec<[f64; 2]> = (0..rows.len()).map(seed).collect();
            let (mut block, mut messages) = (Arc::new(Block::zeros(rows.len(), 2)), vec![[1.0; 2]; ends.len()]);
            Arc::make_mut(&mut block).iter_mut().zip(plain.as_flattened()).for_each(|(to, &from)| *to = from as f32);
            for inside in [300.0, 500.0, 250.0, 400.0] {
                let model = Affinity::fit(2, &[inside, 400.0], &[inside, 100.0, 100.0, 300.0]);
                for turn in 0..turns {
                    let beliefs = BeliefBlocks { own: &block, halo: std::slice::from_ref(&block) };
                    sweeper.take_turn(turn, &model, &rows, beliefs, &mut fresh);
                    let (stretch, old) = (&sweeper.turns[turn].stretches[0], (plain.clone(), messages.clone()));
                    Arc::make_mut(&mut block)[2 * stretch.rows.start..2 * stretch.rows.end].copy_from_slice(&fresh);
                    for (row, arcs) in rows.of(stretch) {
                        plain[row] = [0, 1].map(|group| model.prior[group].into());
                        for arc in arcs {
                            let back = ends.iter().position(|&(near, far)| (far, near) == ends[arc]).unwrap();
                            let cavity = scaled([0, 1].map(|group| old.0[ends[arc].1][group] / old.1[back][group]));
                            let term = |a: usize, b: usize| cavity[b] * f64::from(model.matrices[2 * a + b]);
                            messages[arc] = [0, 1].map(|a| term(a, 0) + term(a, 1));
                            plain[row] = scaled([0, 1].map(|group| plain[row][group] * messages[arc][group]));
                        }
                    }
                }
                sweeper.end_sweep(&model);
                for (found, expected) in block.iter().zip(plain.as_flattened()) {
                    assert!((f64::from(found.abs()) - expected).abs() < 2e-3, "{turns} turns: {found} for {expected}");
                }
            }
        }
    }
}
