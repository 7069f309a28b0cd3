//! One synchronous update of every arc under the general block model.
//!
//! The arithmetic runs on sixteen lanes, which hold one message at sixteen groups and eight messages at two. Lane `a`
//! meets lane `b` of its own message through the shuffle `a ^ k`, so every step is one instruction on all lanes.

use bytemuck::cast;

use super::affinity::{Affinity, DEGREE_BANDS, degree_band};
use super::belief::WEIGHT_CLASSES;
use super::block::Block;
use super::dense::{posterior, zip};
use super::exact::{Exact, add_all};
use super::gather::{Gather, Halo};
use super::lanes::{LANES, Lanes, Portable};
use crate::graph::rows::Rows;
use crate::model::prefetch;

type Floats = [f32; LANES];

/// The arcs that are staged at a time, give or take a row. Their scratch stays in the first-level cache.
const STAGED: usize = 128;

/// The evidence in both directions of every arc, during a solve.
///
/// A row computes what its neighbour will receive as well as what it receives itself. That doubles the arithmetic,
/// but then only beliefs cross between workers, one per vertex, and no arc has to find its reverse.
pub(crate) struct Evidence {
    pub incoming: Vec<i16>,
    pub outgoing: Vec<i16>,
    /// Empty when there is one class.
    pub classes: Vec<u8>,
}

/// Updates every arc at once from the beliefs in `halo`, and writes the new beliefs to `next`.
///
/// Returns this worker's share of: for each class the expected arcs between groups, less the factor of their
/// affinity; each group's volume; the total distance that beliefs moved; and each group's members by band of degree.
/// Costs O(arcs · groups²).
pub(crate) fn sweep(
    model: &Affinity,
    rows: &Rows,
    halo: &Halo,
    current: &Block,
    next: &mut Block,
    evidence: &mut Evidence,
) -> Vec<Exact> {
    if model.matrices.len() == model.lanes().pow(2) {
        with_width!(model.lanes(), [2, 4, 8, 16], Q, sweep_at::<Q, 1>(model, rows, halo, current, next, evidence))
    } else {
        with_width!(
            model.lanes(),
            [2, 4, 8, 16],
            Q,
            sweep_at::<Q, WEIGHT_CLASSES>(model, rows, halo, current, next, evidence)
        )
    }
}

/// A run of arcs, copied so that their lanes lie end to end and fill whole vectors.
#[derive(Default)]
struct Stage {
    /// The beliefs at the far and the near end.
    theirs: Vec<Floats>,
    ours: Vec<Floats>,
    incoming: Vec<[i16; LANES]>,
    outgoing: Vec<[i16; LANES]>,
    /// The arc's class plus 1, or 0 in the lanes after the last arc.
    classes: Vec<Floats>,
}

#[inline(always)]
fn sweep_at<const Q: usize, const CLASSES: usize>(
    model: &Affinity,
    rows: &Rows,
    halo: &Halo,
    current: &Block,
    next: &mut Block,
    evidence: &mut Evidence,
) -> Vec<Exact> {
    /// Stages whose statistics an `f32` can add up without losing the small terms.
    const RUN: usize = 128;
    let diagonals: [[Floats; Q]; CLASSES] = std::array::from_fn(|class| {
        std::array::from_fn(|k| {
            std::array::from_fn(|lane| model.matrices[(class * Q + lane % Q) * Q + ((lane % Q) ^ k)])
        })
    });
    let (priors, gather) = (model.priors.as_chunks::<Q>().0, Gather::<Q>::new(&rows.targets, halo));
    let (current, next, mut stage) = (current.rows::<Q>(), next.rows_mut::<Q>(), Stage::default());
    let mut sums = vec![Exact::default(); CLASSES * Q * Q + Q + 1 + DEGREE_BANDS * Q];
    for segment in &rows.segments {
        let (mut row, mut arc) = (segment.rows.start, segment.arcs.start);
        while row < segment.rows.end {
            let (mut pairs, mut volumes, mut moved) = ([[[0.0; LANES]; Q]; CLASSES], [0.0f32; Q], [0.0f32; Q]);
            let mut members = [[0.0f32; Q]; DEGREE_BANDS];
            for _ in 0..RUN {
                let (first_row, first_arc) = (row, arc);
                while row < segment.rows.end && arc < first_arc + STAGED {
                    (row, arc) = (row + 1, arc + rows.degrees[row] as usize);
                }
                let (arcs, numbers) = (arc - first_arc, first_arc * Q..arc * Q);
                let vectors = stage.fit(numbers.len());
                for number in numbers.clone().step_by(32) {
                    prefetch(evidence.incoming.as_ptr().wrapping_add(number + STAGED * Q));
                    prefetch(evidence.outgoing.as_ptr().wrapping_add(number + STAGED * Q));
                }
                let theirs = &mut stage.theirs.as_flattened_mut().as_chunks_mut().0[..arcs];
                for (at, theirs) in theirs.iter_mut().enumerate() {
                    *theirs = *gather.row(first_arc + at);
                }
                let (ours, mut at) = (stage.ours.as_flattened_mut().as_chunks_mut().0, 0);
                for (own, &degree) in current[first_row..row].iter().zip(&rows.degrees[first_row..row]) {
                    ours[at..at + degree as usize].fill(*own);
                    at += degree as usize;
                }
                let classes = stage.classes.as_flattened_mut().as_chunks_mut().0;
                for (at, class) in classes[..arcs].iter_mut().enumerate() {
                    *class = [if CLASSES == 1 { 1.0 } else { f32::from(evidence.classes[first_arc + at] + 1) }; Q];
                }
                let (incoming, outgoing) = (&mut evidence.incoming[numbers.clone()], &mut evidence.outgoing[numbers]);
                stage.incoming.as_flattened_mut()[..arcs * Q].copy_from_slice(incoming);
                stage.outgoing.as_flattened_mut()[..arcs * Q].copy_from_slice(outgoing);
                stage.update_with_best_lanes(vectors, &diagonals, &mut pairs);
                incoming.copy_from_slice(&stage.incoming.as_flattened()[..arcs * Q]);
                outgoing.copy_from_slice(&stage.outgoing.as_flattened()[..arcs * Q]);

                let mut incoming: &[[i16; Q]] = stage.incoming.as_flattened().as_chunks().0;
                for row in first_row..row {
                    let own;
                    (own, incoming) = incoming.split_at(rows.degrees[row] as usize);
                    let (band, degree) = (degree_band(own.len()), own.len() as f32);
                    let belief = posterior(&priors[band], own);
                    members[band] = zip(members[band], belief, |sum, chance| sum + chance);
                    volumes = zip(volumes, belief, |sum, chance| sum + degree * chance);
                    moved = zip(moved, zip(belief, current[row], |a, b| (a - b).abs()), |a, b| a + b);
                    next[row] = belief;
                }
                if row == segment.rows.end {
                    break;
                }
            }
            for (at, &term) in pairs.as_flattened().as_flattened().iter().enumerate() {
                let (class, k, group) = (at / LANES / Q, at / LANES % Q, at % Q);
                sums[(class * Q + group) * Q + (group ^ k)].add(term.into());
            }
            add_all(&mut sums[CLASSES * Q * Q..], &volumes);
            add_all(&mut sums[CLASSES * Q * Q + Q + 1..], members.as_flattened());
            sums[CLASSES * Q * Q + Q].add(f64::from(moved.iter().sum::<f32>()) / 2.0);
        }
    }
    sums
}

impl Stage {
    /// Makes room for this many lanes, blanks the last vector, and returns the number of vectors.
    #[inline(always)]
    fn fit(&mut self, lanes: usize) -> usize {
        let vectors = lanes.div_ceil(LANES);
        for (floats, blank) in [(&mut self.theirs, 1.0), (&mut self.ours, 1.0), (&mut self.classes, 0.0)] {
            floats.resize(floats.len().max(vectors), [blank; LANES]);
            floats[vectors - 1] = [blank; LANES];
        }
        for codes in [&mut self.incoming, &mut self.outgoing] {
            codes.resize(codes.len().max(vectors), [0; LANES]);
            codes[vectors - 1] = [0; LANES];
        }
        vectors
    }

    #[inline(never)]
    fn update_with_best_lanes<const Q: usize, const CLASSES: usize>(
        &mut self,
        vectors: usize,
        diagonals: &[[Floats; Q]; CLASSES],
        pairs: &mut [[Floats; Q]; CLASSES],
    ) {
        match pulp::Arch::new() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4(lanes) => pulp::Simd::vectorize(
                lanes,
                super::Kernel(
                    #[inline(always)]
                    || self.update(lanes, vectors, diagonals, pairs),
                ),
            ),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3(lanes) => pulp::Simd::vectorize(
                lanes,
                super::Kernel(
                    #[inline(always)]
                    || self.update(lanes, vectors, diagonals, pairs),
                ),
            ),
            _ => self.update(Portable, vectors, diagonals, pairs),
        }
    }

    /// Replaces the evidence in both directions, and adds each arc's joint belief to `pairs`.
    #[inline(always)]
    fn update<L: Lanes, const Q: usize, const CLASSES: usize>(
        &mut self,
        lanes: L,
        vectors: usize,
        diagonals: &[[Floats; Q]; CLASSES],
        pairs: &mut [[Floats; Q]; CLASSES],
    ) {
        // Three short loops overlap their divisions far better than one long one.
        for (beliefs, evidence) in [(&mut self.theirs, &self.outgoing), (&mut self.ours, &self.incoming)] {
            for (beliefs, &evidence) in beliefs[..vectors].iter_mut().zip(evidence) {
                *beliefs = cast(cavity::<L, Q>(lanes, *beliefs, evidence));
            }
        }
        let mut sums: [[L::Vector; Q]; CLASSES] = cast(*pairs);
        for at in 0..vectors {
            let mut masks: [L::Vector; CLASSES] = [cast(self.classes[at]); CLASSES];
            let mut diagonal: [L::Vector; Q] = cast(diagonals[0]);
            // With one class, the staged numbers are the mask already.
            for class in 0..if CLASSES > 1 { CLASSES } else { 0 } {
                masks[class] = cast(zip(self.classes[at], [class as f32 + 1.0; LANES], |a, b| f32::from(a == b)));
                for k in 0..Q {
                    let term = lanes.multiply(masks[class], cast(diagonals[class][k]));
                    diagonal[k] = if class == 0 {
                        lanes.add(term, cast([1e-20f32; LANES]))
                    } else {
                        lanes.add(diagonal[k], term)
                    };
                }
            }
            let (theirs, ours): (L::Vector, L::Vector) = (cast(self.theirs[at]), cast(self.ours[at]));
            let (mut arriving, mut leaving) = (lanes.multiply(theirs, diagonal[0]), lanes.multiply(ours, diagonal[0]));
            for (k, &diagonal) in diagonal.iter().enumerate().skip(1) {
                arriving = lanes.add(arriving, lanes.multiply(lanes.swap(theirs, k), diagonal));
                leaving = lanes.add(leaving, lanes.multiply(lanes.swap(ours, k), diagonal));
            }
            (self.incoming[at], self.outgoing[at]) = (lanes.encode(arriving), lanes.encode(leaving));
            let share = lanes.divide(ours, totals::<L, Q>(lanes, lanes.multiply(ours, arriving)));
            for (sums, mask) in sums.iter_mut().zip(masks) {
                let share = lanes.multiply(share, mask);
                for (k, sum) in sums.iter_mut().enumerate() {
                    *sum = lanes.add(*sum, lanes.multiply(share, lanes.swap(theirs, k)));
                }
            }
        }
        *pairs = cast(sums);
    }
}

/// In each lane, the sum over the lanes of its message.
#[inline(always)]
fn totals<L: Lanes, const Q: usize>(lanes: L, mut terms: L::Vector) -> L::Vector {
    for level in 0..Q.ilog2() {
        terms = lanes.add(terms, lanes.swap(terms, 1 << level));
    }
    terms
}

/// Beliefs without the evidence of their arcs, as probabilities.
#[inline(always)]
fn cavity<L: Lanes, const Q: usize>(lanes: L, beliefs: Floats, evidence: [i16; LANES]) -> L::Vector {
    let weights = lanes.divide(cast(beliefs), lanes.decode(evidence));
    lanes.divide(weights, totals::<L, Q>(lanes, weights))
}
