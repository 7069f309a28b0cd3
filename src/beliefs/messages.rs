//! The messages on a run of arcs under the general block model.
//!
//! The arithmetic runs on sixteen lanes, which hold one message at sixteen groups and eight messages at two. Lane `a`
//! meets lane `b` of its own message through the shuffle `a ^ k`, so every step is one instruction on all lanes.

use bytemuck::cast;

use crate::beliefs::general::FLOOR;
use crate::graph::csr::{Run, take};
use crate::linalg::gather::Gather;
use crate::linalg::lanes::{self, LANES, Lanes, times};
use crate::linalg::ratios::zip;
use crate::linalg::unrolled;

type Floats = [f32; LANES];

/// The arcs whose beliefs are asked for at once. Prefetches that stand close together can share their stalls.
const BURST: usize = 16;

/// For each class and each shuffle `k`, the affinity between the groups of lane `a` and lane `a ^ k`.
pub(crate) type Diagonals<const Q: usize, const CLASSES: usize> = [[Floats; Q]; CLASSES];

#[inline(always)]
pub(crate) fn diagonals<const Q: usize, const CLASSES: usize>(matrices: &[f32]) -> Diagonals<Q, CLASSES> {
    std::array::from_fn(|class| lanes::diagonals(&matrices[class * Q * Q..]))
}

/// A run of arcs, copied so that their lanes lie end to end and fill whole vectors.
#[derive(Default)]
pub(crate) struct Stage {
    first: usize,
    vectors: usize,
    /// The beliefs at the far and the near end.
    theirs: Vec<Floats>,
    ours: Vec<Floats>,
    evidence: Vec<[i16; LANES]>,
    /// The arc's class, where there are several.
    classes: Vec<Floats>,
    /// 1 in the lanes of the last vector that hold an arc, and 0 after them.
    tail: Floats,
}

impl Stage {
    /// Takes the arcs from `first` on of these runs of rows with these beliefs, and the evidence that they hold.
    #[inline(always)]
    pub fn load<const Q: usize>(
        &mut self,
        gather: &Gather<'_, Q>,
        first: usize,
        runs: &[Run],
        mut beliefs: &[[f32; Q]],
        evidence: &[[i16; Q]],
        classes: &[u8],
    ) {
        let (arcs, vectors) = (evidence.len(), (evidence.len() * Q).div_ceil(LANES));
        if vectors > self.evidence.len() {
            self.evidence.resize(vectors, [0; LANES]);
            for floats in [&mut self.theirs, &mut self.ours, &mut self.classes] {
                floats.resize(vectors, [0.0; LANES]);
            }
        }
        (self.theirs[vectors - 1], self.ours[vectors - 1]) = ([1.0; LANES], [1.0; LANES]);
        (self.first, self.vectors, self.evidence[vectors - 1]) = (first, vectors, [0; LANES]);
        self.tail = std::array::from_fn(|lane| f32::from((vectors - 1) * LANES + lane < arcs * Q));
        for (theirs, belief) in
            self.theirs.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(gather.rows(first..first + arcs))
        {
            *theirs = *belief;
        }
        let mut rest = self.ours.as_flattened_mut().as_chunks_mut().0;
        for run in runs {
            let (ours, own) = (take(&mut rest, run.arcs()), &beliefs[..run.rows]);
            beliefs = &beliefs[run.rows..];
            unrolled(
                Q,
                run.degree,
                #[inline(always)]
                |degree| {
                    ours.chunks_exact_mut(degree).zip(own).for_each(|(arcs, belief)| arcs.fill(*belief));
                },
            );
        }
        for (lanes, &class) in self.classes.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(classes) {
            *lanes = [f32::from(class); Q];
        }
        self.evidence()[..arcs].copy_from_slice(evidence);
    }

    #[inline(always)]
    pub fn evidence<const Q: usize>(&mut self) -> &mut [[i16; Q]] {
        self.evidence.as_flattened_mut().as_chunks_mut().0
    }

    /// Counts an arc's far end as updated in this sweep, if it did not count so.
    #[inline(always)]
    pub fn flip<const Q: usize>(&mut self, arc: usize) {
        self.theirs.as_flattened_mut().as_chunks_mut::<Q>().0[arc].iter_mut().for_each(|chance| *chance = -*chance);
    }

    /// Replaces the evidence that each arc brought by the evidence that it carries away: under the first model to a
    /// neighbour whose belief is positive, and under the second to the others.
    #[inline(never)]
    pub fn send<const Q: usize, const CLASSES: usize>(&mut self, models: &[Diagonals<Q, CLASSES>; 2]) {
        with_lanes!(lanes, self.send_on(lanes, models));
    }

    /// Replaces that by the new evidence that each arc brings, and adds the joint belief of its ends to `pairs`.
    #[inline(never)]
    pub fn receive<const Q: usize, const CLASSES: usize>(
        &mut self,
        diagonals: &Diagonals<Q, CLASSES>,
        gather: &Gather<'_, Q>,
        pairs: &mut [[f64; LANES]],
    ) {
        with_lanes!(lanes, self.receive_on(lanes, diagonals, gather, pairs));
    }

    #[inline(always)]
    fn send_on<L: Lanes, const Q: usize, const CLASSES: usize>(
        &mut self,
        lanes: L,
        models: &[Diagonals<Q, CLASSES>; 2],
    ) {
        // Short loops overlap their divisions far better than one long one.
        cavities::<L, Q>(lanes, &mut self.ours[..self.vectors], &self.evidence);
        let ends = self.theirs[..self.vectors].iter().zip(&self.ours).zip(&self.classes);
        for (evidence, ((&theirs, &ours), &classes)) in self.evidence.iter_mut().zip(ends) {
            let (mut first, second) = (select(lanes, &models[0], classes).0, select(lanes, &models[1], classes).0);
            for k in 0..Q {
                first[k] = lanes.choose(cast(theirs), first[k], second[k]);
            }
            *evidence = lanes.encode(times(lanes, cast(ours), &first));
        }
    }

    #[inline(always)]
    fn receive_on<L: Lanes, const Q: usize, const CLASSES: usize>(
        &mut self,
        lanes: L,
        all: &Diagonals<Q, CLASSES>,
        gather: &Gather<'_, Q>,
        pairs: &mut [[f64; LANES]],
    ) {
        let vectors = self.vectors;
        cavities::<L, Q>(lanes, &mut self.theirs[..vectors], &self.evidence);
        let mut sums: [[L::Vector; Q]; CLASSES] = [[cast([0.0f32; LANES]); Q]; CLASSES];
        let ends = self.theirs[..vectors].iter().zip(&self.ours).zip(&self.classes);
        for (at, (evidence, ((&theirs, &ours), &classes))) in self.evidence.iter_mut().zip(ends).enumerate() {
            // Asked for here, a later stage's beliefs arrive while the processor has arithmetic to do.
            if at % (BURST * Q / LANES) == 0 {
                let arc = self.first + at * (LANES / Q);
                gather.prefetch_after(arc..arc + BURST);
            }
            let (theirs, ours): (L::Vector, L::Vector) = (cast(theirs), cast(ours));
            let (diagonals, masks) = select(lanes, all, classes);
            let arriving = times(lanes, theirs, &diagonals);
            *evidence = lanes.encode(arriving);
            let mut share = lanes.divide(ours, totals::<L, Q>(lanes, lanes.multiply(ours, arriving)));
            if at + 1 == vectors {
                share = lanes.multiply(share, cast(self.tail));
            }
            for (sums, mask) in sums.iter_mut().zip(masks) {
                let share = if CLASSES > 1 { lanes.multiply(share, mask) } else { share };
                for (k, sum) in sums.iter_mut().enumerate() {
                    *sum = lanes.add(*sum, lanes.multiply(share, lanes.swap(theirs, k)));
                }
            }
        }
        for (pairs, &sums) in pairs.iter_mut().zip(sums.as_flattened()) {
            // Left to itself, the compiler vectorises across the rows, with gathers.
            let sums: Floats = std::hint::black_box(cast(sums));
            (0..LANES).for_each(|lane| pairs[lane] += f64::from(sums[lane]));
        }
    }
}

/// Scales the products of some rows into beliefs of this sign. Returns each group's sum of the new beliefs, of the old
/// ones, and of the distances between the two.
#[inline(never)]
pub(crate) fn conclude<const Q: usize>(fresh: &mut [f32], old: &[f32], sign: f32) -> [[f32; Q]; 3] {
    let mut sums = [[0.0; LANES]; 3];
    let ((whole, rest), (old, old_rest)) = (fresh.as_chunks_mut::<LANES>(), old.as_chunks::<LANES>());
    let (mut last, mut last_old, tail) =
        ([1.0; LANES], [0.0; LANES], std::array::from_fn(|lane| f32::from(lane < rest.len())));
    last[..rest.len()].copy_from_slice(rest);
    last_old[..rest.len()].copy_from_slice(old_rest);
    with_lanes!(lanes, {
        let mut vectors = sums;
        for (fresh, old) in whole.iter_mut().zip(old) {
            conclude_on::<_, Q>(lanes, fresh, old, [1.0; LANES], sign, &mut vectors);
        }
        if !rest.is_empty() {
            conclude_on::<_, Q>(lanes, &mut last, &last_old, tail, sign, &mut vectors);
        }
        sums = vectors;
    });
    rest.copy_from_slice(&last[..rest.len()]);
    sums.map(|sums| sums.as_chunks::<Q>().0.iter().fold([0.0; Q], |total, &row| zip(total, row, |a, b| a + b)))
}

#[inline(always)]
fn conclude_on<L: Lanes, const Q: usize>(
    lanes: L,
    fresh: &mut Floats,
    old: &Floats,
    mask: Floats,
    sign: f32,
    sums: &mut [Floats; 3],
) {
    let chances: Floats = cast(lanes.divide(cast(*fresh), totals::<L, Q>(lanes, cast(*fresh))));
    let new = zip(chances, mask, |chance, mask| mask * if chance > FLOOR { chance } else { FLOOR });
    let old = zip(*old, *old, |old, _| old.abs());
    for (sum, terms) in sums.iter_mut().zip([new, old, zip(new, old, |new, old| (new - old).abs())]) {
        *sum = cast(lanes.add(cast(*sum), cast(terms)));
    }
    *fresh = cast(lanes.multiply(cast(new), cast([sign; LANES])));
}

/// The diagonals of each lane's class, and for each class a 1 in its lanes.
#[inline(always)]
fn select<L: Lanes, const Q: usize, const CLASSES: usize>(
    lanes: L,
    all: &Diagonals<Q, CLASSES>,
    classes: Floats,
) -> ([L::Vector; Q], [L::Vector; CLASSES]) {
    let (mut diagonals, mut masks): ([L::Vector; Q], _) = (cast(all[0]), [cast(classes); CLASSES]);
    for class in 0..if CLASSES > 1 { CLASSES } else { 0 } {
        masks[class] = cast(zip(classes, [class as f32; LANES], |a, b| f32::from(a == b)));
        for k in 0..Q {
            let term = lanes.multiply(masks[class], cast(all[class][k]));
            diagonals[k] = if class == 0 { term } else { lanes.add(diagonals[k], term) };
        }
    }
    (diagonals, masks)
}

/// In each lane, the sum over the lanes of its message.
#[inline(always)]
fn totals<L: Lanes, const Q: usize>(lanes: L, mut terms: L::Vector) -> L::Vector {
    for level in 0..Q.ilog2() {
        terms = lanes.add(terms, lanes.swap(terms, 1 << level));
    }
    terms
}

/// Takes the evidence of their arcs out of beliefs of either sign, and leaves probabilities.
#[inline(always)]
fn cavities<L: Lanes, const Q: usize>(lanes: L, beliefs: &mut [Floats], evidence: &[[i16; LANES]]) {
    for (beliefs, &evidence) in beliefs.iter_mut().zip(evidence) {
        let weights = lanes.divide(cast(*beliefs), lanes.decode(evidence));
        *beliefs = cast(lanes.divide(weights, totals::<L, Q>(lanes, weights)));
    }
}
