//! The kernel of a [sweep](crate::beliefs::sweep): new evidence and beliefs for some stretches of rows.

use std::ops::Range;

use crate::beliefs::affinity::{Affinity, degree_band};
use crate::beliefs::general::posterior;
use crate::beliefs::messages::{Diagonals, Stage, conclude, diagonals};
use crate::graph::csr::{Csr, Run, Segment, take};
use crate::graph::weights::WEIGHT_CLASSES;
use crate::linalg::argmax;
use crate::linalg::block::Block;
use crate::linalg::gather::{Gather, Halo};
use crate::linalg::lanes::LANES;
use crate::linalg::ratios::{decode, zip};
use crate::linalg::unrolled;
use crate::model::prefetch;

/// The arcs that are staged at a time, give or take a row. Their scratch stays in the first-level cache.
const STAGED: usize = 128;

/// Whether a sweep has an even or an odd number. Seeds count as sweep 0.
///
/// A row must know in which sweep a neighbour was last updated, and has no time for a second memory access. So a belief
/// carries that parity as the sign of its entries.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Parity {
    Even,
    Odd,
}

impl Parity {
    pub fn next(self) -> Self {
        if self == Self::Even { Self::Odd } else { Self::Even }
    }

    /// A probability as a sweep of this parity stores it.
    #[inline(always)]
    pub fn stamp(self, chance: f32) -> f32 {
        if self == Self::Even { chance } else { -chance }
    }

    /// The probability in a stored entry.
    #[inline(always)]
    pub fn strip(entry: f32) -> f32 {
        entry.abs()
    }
}

/// The beliefs of this worker's rows, and of their neighbours.
#[derive(Clone, Copy)]
pub(crate) struct BeliefBlocks<'a> {
    pub own: &'a Block,
    pub halo: &'a Halo,
}

/// What a sweep has counted in one segment.
#[derive(Clone, Default)]
pub(crate) struct SweepCounts {
    /// For each class and each shuffle `k`, the expected arcs between the groups of lane `a` and lane `a ^ k`.
    pub pairs: Vec<[f64; LANES]>,
    /// Each group's volume, how far its beliefs moved, and its members in each band of degrees.
    pub groups: Vec<f64>,
}

/// A stretch, and all that its update writes.
pub(crate) struct Job<'a> {
    pub stretch: &'a Segment,
    /// From the stretch's first arc on.
    pub evidence: &'a mut [i16],
    /// The evidence that each of its twins last carried away.
    pub sent: &'a mut [i16],
    pub tally: &'a mut SweepCounts,
    /// The new beliefs, and the change that they make to each group's volume.
    pub fresh: &'a mut [f32],
    pub growth: [f64; LANES],
}

/// What all jobs of a turn read. The [`Sweeper`](crate::beliefs::sweep::Sweeper) describes its fields.
pub(crate) struct Kernel<'a> {
    pub rows: &'a Csr,
    pub twins: &'a [u64],
    pub classes: &'a [u8],
    pub beliefs: BeliefBlocks<'a>,
    pub model: &'a Affinity,
    pub earlier: &'a [f32],
    pub parity: Parity,
    pub shifts: &'a [f64],
}

impl Kernel<'_> {
    pub fn run(&self, jobs: &mut [Job<'_>]) {
        let lanes = self.model.lanes();
        if self.model.matrices.len() == lanes * lanes {
            with_width!(lanes, [2, 4, 8, 16], Q, self.run_at::<Q, 1>(jobs));
        } else {
            with_width!(lanes, [2, 4, 8, 16], Q, self.run_at::<Q, WEIGHT_CLASSES>(jobs));
        }
    }

    #[inline(always)]
    fn run_at<const Q: usize, const CLASSES: usize>(&self, jobs: &mut [Job<'_>]) {
        let Self { rows, twins, classes, beliefs, model, earlier, parity, shifts } = *self;
        let (now, before): (Diagonals<Q, CLASSES>, _) = (diagonals(&model.matrices), diagonals(earlier));
        let by_parity = if parity == Parity::Even { [now, before] } else { [before, now] };
        let (sign, field) = (parity.stamp(1.0), field::<Q>(model, shifts));
        let (gather, own) = (Gather::<Q>::new(&rows.targets, beliefs.halo), beliefs.own.rows::<Q>());
        let (mut stage, mut runs, mut staged_twins) = (Stage::default(), Vec::new(), Vec::new());
        for job in jobs {
            let Segment { rows: stretch, arcs: Range { start, .. }, .. } = job.stretch;
            let (mut row, mut arc) = (stretch.start, *start);
            let (evidence, mut sent) =
                (job.evidence.as_chunks_mut::<Q>().0, job.sent.as_chunks_mut::<Q>().0.iter_mut());
            let mut fresh = job.fresh.as_chunks_mut::<Q>().0;
            let (mut unstaged, mut open) = (job.stretch.runs.iter(), Run { degree: 1, rows: 0 });
            while row < stretch.end {
                let (first_row, first_arc) = (row, arc);
                runs.clear();
                while row < stretch.end && arc < first_arc + STAGED {
                    if open.rows == 0 {
                        open = *unstaged.next().expect("the runs hold all rows");
                    }
                    let run = Run { rows: open.rows.min((first_arc + STAGED - arc).div_ceil(open.degree)), ..open };
                    row += run.rows;
                    arc += run.arcs();
                    open.rows -= run.rows;
                    runs.push(run);
                }
                let evidence = &mut evidence[first_arc - start..arc - start];
                for ahead in (STAGED..evidence.len() + STAGED).step_by(32 / Q) {
                    prefetch(evidence.as_ptr().wrapping_add(ahead));
                }
                let mut own = &own[first_row..row];
                for ahead in (STAGED..own.len() + STAGED).step_by(LANES / Q) {
                    prefetch(own.as_ptr().wrapping_add(ahead));
                }
                stage.load(&gather, first_arc, &runs, own, evidence, classes.get(first_arc..arc).unwrap_or_default());
                for (base, mut bits) in words(twins, first_arc..arc) {
                    while bits != 0 {
                        let twin = base + bits.trailing_zeros() as usize - first_arc;
                        stage.flip::<Q>(twin);
                        staged_twins.push(twin);
                        bits &= bits - 1;
                    }
                }
                stage.send(&by_parity);
                for (twin, sent) in staged_twins.drain(..).zip(sent.by_ref()) {
                    std::mem::swap(&mut stage.evidence::<Q>()[twin], sent);
                }
                stage.receive(&now, &gather, &mut job.tally.pairs);
                let mut incoming = &stage.evidence::<Q>()[..arc - first_arc];
                evidence.copy_from_slice(incoming);

                let (groups, priors) = (job.tally.groups.as_chunks_mut::<Q>().0, model.priors.as_chunks::<Q>().0);
                for &Run { degree, rows: length } in &runs {
                    let (prior, heard, old) = (
                        tilted(&priors[degree_band(degree)], field, degree),
                        &incoming[..degree * length],
                        &own[..length],
                    );
                    (incoming, own) = (&incoming[heard.len()..], &own[length..]);
                    let fresh = take(&mut fresh, length);
                    unrolled(
                        Q,
                        degree,
                        #[inline(always)]
                        |degree| {
                            for (fresh, heard) in fresh.iter_mut().zip(heard.chunks_exact(degree)) {
                                *fresh = product(&prior, heard);
                            }
                        },
                    );
                    let [members, before, moved] = conclude::<Q>(fresh.as_flattened_mut(), old.as_flattened(), sign);
                    for group in 0..Q {
                        groups[0][group] += f64::from(members[group]) * degree as f64;
                        job.growth[group] += f64::from(members[group] - before[group]) * degree as f64;
                        groups[1][group] += f64::from(moved[group]) / 2.0;
                        groups[2 + degree_band(degree)][group] += f64::from(members[group]);
                    }
                }
            }
        }
    }
}

/// The words that hold the bits of some arcs, each with its first arc, and with all other bits cleared.
#[inline(always)]
pub(crate) fn words(bits: &[u64], arcs: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (arcs.start / 64..arcs.end.div_ceil(64)).map(move |word| {
        let from = |arc: usize| u64::MAX.checked_shl(arc.saturating_sub(64 * word).min(64) as u32).unwrap_or(0);
        (64 * word, bits[word] & from(arcs.start) & !from(arcs.end))
    })
}

/// The factor for each of a row's arcs that cancels what the average neighbour has come to say since the model was
/// fitted. Without it, a small lead of one group would grow from turn to turn, the faster the denser the graph.
#[inline(always)]
fn field<const Q: usize>(model: &Affinity, shifts: &[f64]) -> [f64; Q] {
    let matrices = model.matrices.as_chunks::<Q>().0.as_chunks::<Q>().0;
    std::array::from_fn(|group| {
        let terms = matrices.iter().flat_map(|matrix| matrix[group].iter().zip(shifts));
        let said: f64 = terms.map(|(&affinity, shift)| f64::from(affinity) * shift).sum();
        (1.0 + said / matrices.len() as f64).max(1e-3).recip()
    })
}

/// The prior times the field to the power of the degree, scaled to a largest entry of 1.
#[inline(always)]
fn tilted<const Q: usize>(prior: &[f32; Q], mut field: [f64; Q], mut degree: usize) -> [f32; Q] {
    let mut power = [1.0; Q];
    while degree > 0 {
        for lane in 0..Q {
            power[lane] = if degree & 1 == 1 { (power[lane] * field[lane]).clamp(1e-15, 1e15) } else { power[lane] };
            field[lane] = (field[lane] * field[lane]).clamp(1e-15, 1e15);
        }
        degree /= 2;
    }
    let tilted = zip(*prior, power.map(|power| power as f32), |prior, power| prior * power);
    zip(tilted, [tilted[argmax(&tilted)].recip(); Q], |chance, scale| chance * scale)
}

/// The prior, whose largest entry is 1, times all the evidence, at some scale.
#[inline(always)]
fn product<const Q: usize>(prior: &[f32; Q], evidence: &[[i16; Q]]) -> [f32; Q] {
    /// With so many factors within 2^±16, no entry overflows and the largest cannot underflow.
    const SAFE: usize = 6;
    if evidence.len() > SAFE {
        return posterior(prior, evidence);
    }
    let mut product = *prior;
    for codes in evidence {
        product = zip(product, decode(codes), |product, ratio| product * ratio);
    }
    product
}
