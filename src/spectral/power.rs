//! The B′ loop: block power iteration, with a Rayleigh–Ritz check every few steps.
//!
//! The bulk of B's spectrum is a disc, on which no polynomial beats plain powers. So there is no Krylov basis to keep,
//! and a step needs one exchange and no reduction.

use std::sync::Arc;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::comm::communicator::{Communicator, add_up};
use crate::graph::csr::Csr;
use crate::linalg::block::Block;
use crate::linalg::exact::{Exact, add_all};
use crate::linalg::ritz;
use crate::spectral::gram::products;
use crate::spectral::iterate::{BlockIterate, random_block};
use crate::spectral::outliers::{Context, Outliers, margin, sort_out};
use crate::spectral::step::NonBacktracking;

/// The squared length that columns get at each check. It leaves the sums as much room to grow as to shrink.
const LENGTH: f64 = 1000.0;

/// Where more eigenvalues lie outside the bulk than the first number, the second is enough to report. Real graphs have
/// hundreds, and counting them says little.
pub(crate) const SURVEYED: usize = 16;
pub(crate) const ENOUGH: usize = 8;

/// What a solve waits for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    /// Every real eigenvalue outside the bulk.
    Outliers,
    /// The same, or the first [`ENOUGH`] of them if a block of [`SURVEYED`] cannot hold them all.
    Survey,
    /// This many real eigenvalues, the leading one included.
    Real(usize),
    /// This many eigenvalues by modulus, complex ones too.
    Largest(usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Search {
    pub goal: Goal,
    /// The block's width at the start, and the most that it may grow to.
    pub width: usize,
    pub widest: usize,
    /// The most steps at any one width up to 32.
    pub steps: usize,
    pub tolerance: f64,
    pub seed: u64,
    /// See [`Context::held`].
    pub held: [usize; 2],
}

/// The eigenpairs of each part. Column `i` of `vectors` is the lower half of the vector of each part's value `i`, with
/// a mean square of 1.
pub(crate) struct Eigen {
    pub parts: Vec<Outliers>,
    pub vectors: Block,
}

/// Vectors to start from, and for each the eigenvalue that it had, or zero for one in the bulk.
pub(crate) struct Start {
    pub vectors: Block,
    pub values: Vec<f64>,
}

/// Solves each part of the graph. Takes a bounded number of steps, and reports the residual reached.
pub(crate) async fn solve(comm: &Communicator, rows: &Csr, search: Search, start: Option<Start>) -> Eigen {
    comm.begin("eigenvectors");
    let mut bulk = None;
    if rows.weighted {
        let leading = Search { goal: Goal::Real(1), width: 2, widest: 2, tolerance: 0.01, steps: 100, ..search };
        let squared = Solver::new(comm, rows, leading, true, None).await.run(None).await;
        bulk = Some(squared.parts.iter().map(|part| part.values[0].re.sqrt()).collect());
    }
    Solver::new(comm, rows, search, false, bulk).await.run(start).await
}

struct Solver<'a> {
    comm: &'a Communicator,
    rows: &'a Csr,
    search: Search,
    squared: bool,
    /// For each part, its vertices and a first guess at its leading eigenvalue.
    vertices: Vec<f64>,
    branching: Vec<f64>,
    arcs: f64,
    bulk: Option<Vec<f64>>,
}

/// What worker 0 makes of a check.
#[derive(Serialize, Deserialize)]
struct Verdict {
    parts: Vec<Outliers>,
    /// For each part, a change of basis: to eigenvectors if `next` is `None`, else to orthonormal columns.
    matrices: Vec<Vec<f32>>,
    scales: Vec<f64>,
    next: Option<Leg>,
}

/// The steps up to the next check.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Leg {
    steps: usize,
    width: usize,
    /// The steps at this width that the solve is now expected to take.
    expected: usize,
}

impl<'a> Solver<'a> {
    async fn new(comm: &'a Communicator, rows: &'a Csr, search: Search, squared: bool, bulk: Option<Vec<f64>>) -> Self {
        let mut sums = vec![Exact::default(); 4 * rows.parts];
        for segment in &rows.segments {
            let mut partial = [segment.rows.len() as f64, segment.arcs.len() as f64, 0.0, 0.0];
            for (_, arcs) in rows.of(segment) {
                let (mut sum, mut squares) = (arcs.len() as f64, arcs.len() as f64);
                if rows.weighted {
                    let weights = rows.weights[arcs].iter().map(|&w| f64::from(if squared { w * w } else { w }));
                    (sum, squares) = weights.fold((0.0, 0.0), |(sum, squares), w| (sum + w, squares + w * w));
                }
                partial[2] += sum;
                partial[3] += sum * sum - squares;
            }
            add_all(&mut sums[4 * segment.part..], &partial);
        }
        let sums = comm.sum(sums).await;
        let vertices = sums.chunks(4).map(|sums| sums[0].max(1.0)).collect();
        let branching = sums.chunks(4).map(|sums| (sums[3] / sums[2].max(1e-9)).max(1.0)).collect();
        Self { comm, rows, search, squared, vertices, branching, arcs: sums.chunks(4).map(|sums| sums[1]).sum(), bulk }
    }

    async fn run(self, start: Option<Start>) -> Eigen {
        let Self { comm, rows, search, .. } = self;
        let operator = NonBacktracking::new(self.branching.iter().map(|rate| rate.sqrt()).collect(), self.squared);
        let width = search.width.max(start.as_ref().map_or(0, |start| start.values.len().next_power_of_two()));
        let mut walk = BlockIterate::new(comm, rows, operator, random_block(rows, width, search.seed));
        let mut warm = start.is_some();
        if let Some(start) = start {
            resume(&mut walk, &start);
        }
        let (mut leg, mut steps) = (Leg { steps: 3, width, expected: 30 }, 0);
        loop {
            for _ in 1..leg.steps {
                walk.step().await;
            }
            let mut sums = products(rows, [&walk.previous, &walk.current], &[(0, 0), (0, 1), (1, 1)]);
            walk.step().await;
            sums.extend(products(rows, [&walk.previous, &walk.current], &[(0, 1), (1, 1)]));
            steps += leg.steps;
            let judge = |all: Vec<_>| self.judge(&add_up(&all), &walk.operator.scales, leg, steps, warm);
            let Verdict { parts, matrices, scales, next } = comm.decide(sums, judge).await;
            let Some(next) = next else {
                return Eigen { parts, vectors: walk.finish(&matrices) };
            };
            let factors: Vec<f64> = scales.iter().zip(&walk.operator.scales).map(|(new, old)| new / old).collect();
            walk.transform(&matrices, &factors);
            walk.operator.scales = scales;
            if next.width > leg.width {
                walk.widen(next.width, search.seed);
                (steps, warm) = (0, false);
            }
            leg = next;
            comm.progress("eigenvectors", steps, leg.expected);
        }
    }

    /// Reads the products of the last three blocks, and plans the next leg.
    fn judge(&self, sums: &[f64], scales: &[f64], leg: Leg, steps: usize, warm: bool) -> Verdict {
        let (width, area) = (leg.width, leg.width * leg.width);
        let (before, after) = sums.split_at(3 * area * scales.len());
        let (mut parts, mut finishes) = (Vec::new(), Vec::new());
        let (mut remaining, mut grow, mut spread) = (0, 0, 1.0f64);
        for (part, &scale) in scales.iter().enumerate() {
            let matrix = |sums: &[f64], at: usize| DMatrix::from_row_slice(width, width, &sums[at * area..][..area]);
            let [pp, pc, cc] = [0, 1, 2].map(|at| matrix(before, 3 * part + at));
            let [cn, nn] = [0, 1].map(|at| matrix(after, 2 * part + at));
            // The state is a block with the one before it, and a step takes (c, p) to (n, c).
            let (zz, zm, mm) = (&cc + pp, cn + pc, &nn + cc);
            let mut pairs = ritz::pairs(&zz, &zm, &mm);
            for ritz::Pair { value, .. } in &mut pairs {
                value.residual /= value.modulus().max(1e-9);
                (value.re, value.im) = (value.re * scale, value.im * scale);
            }
            let growth = scale * (mm[(0, 0)].max(0.0) / zz[(0, 0)].max(1e-12)).sqrt();
            let bulk_radius = self.bulk.as_ref().map(|bulk| bulk[part]);
            let context = Context { vertices: self.vertices[part], growth, bulk_radius, held: self.search.held };
            let mut found = sort_out(&mut pairs, &context);
            if matches!(self.search.goal, Goal::Largest(_)) && pairs.len() > 1 {
                pairs[1..].sort_by(|a, b| b.value.modulus().total_cmp(&a.value.modulus()));
                found.values[1..].sort_by(|a, b| b.modulus().total_cmp(&a.modulus()));
            }
            let basis = ritz::whitener(&mm);
            let outside = found.count + found.strays;
            // Each leg starts orthonormal, so a column's length beyond those before it gives its rate of growth.
            let rate = |column: usize| match basis.get((column, column)) {
                Some(&shrink) if shrink > 0.0 => scale * (shrink * LENGTH.sqrt()).powf(-1.0 / leg.steps as f64),
                _ => 0.0,
            };
            found.bulk_edge = rate(outside);
            found.slowest = rate(width - 1);
            // It takes two free columns to hold a conjugate pair, and close pairs never settle but do outgrow the bulk.
            found.full = outside + 2 > width || steps >= 20 && found.slowest > 1.2 * found.bulk_radius;
            let (left, wider) = self.steps_left(part, &mut found, steps, warm);
            remaining = remaining.max(left);
            grow = grow.max(if !wider {
                0
            } else if outside == width {
                16.max(2 * width)
            } else {
                2 * width
            });
            spread = spread.max(found.values[0].re.max(growth) / found.bulk_radius.max(1e-9));
            parts.push(found);
            finishes.push((pairs, nn, basis));
        }
        let grow = grow.min(self.search.widest);
        remaining = remaining.min(self.most_steps(width).saturating_sub(steps));
        // Between checks every column drifts towards the leading vector, and f32 must still hold the difference.
        let room = (self.search.tolerance * 1e6).clamp(100.0, 2e4);
        // A clique's eigenvalue only shows after some steps, so legs lengthen no faster than the evidence does.
        let stride = ((room.ln() / spread.max(1.01).ln()) as usize).min(steps / 2 + 2).clamp(2, 16);
        let next = match remaining {
            _ if grow > width => Some(Leg { steps: stride.min(5), width: grow, expected: 30 }),
            0 => None,
            _ => Some(Leg { steps: remaining.clamp(2, stride), width, expected: steps + remaining }),
        };
        let finish = |((pairs, nn, basis), &vertices): ((Vec<ritz::Pair>, _, DMatrix<f64>), &f64)| match next {
            None => ritz::extractor(&pairs, &nn, vertices),
            Some(_) => basis.transpose().iter().map(|entry| (entry * LENGTH.sqrt()) as f32).collect(),
        };
        let matrices = finishes.into_iter().zip(&self.vertices).map(finish).collect();
        let scales = parts.iter().map(|part| part.bulk_radius.clamp(0.01, 1e12)).collect();
        Verdict { parts, matrices, scales, next }
    }

    /// A wide block holds values that crowd the bulk's edge and would take long to settle, at a high price for each step.
    fn most_steps(&self, width: usize) -> usize {
        let Search { goal, steps, .. } = self.search;
        if width > 32 && !matches!(goal, Goal::Largest(_)) { steps / 12 } else { steps }
    }

    /// The steps after which an eigenvalue outside the bulk would have shown.
    fn emergence(&self, vertices: f64, found: &Outliers, steps: usize, warm: bool) -> usize {
        // A random start holds 1/√n of an eigenvector, which gains on the bulk by its ratio to the radius each step.
        let needed = |gap: f64| ((3.0 * vertices.sqrt()).ln() / gap.ln_1p() / if warm { 2.0 } else { 1.0 }) as usize;
        // Once there is structure, a large graph does not wait for the very faintest further group. Few free columns
        // show less of one, and their steps are cheap.
        let hurried = found.count > 1 && self.arcs > 1e5;
        let few = !warm && found.values.len() <= 4;
        let usual = needed(if !hurried {
            margin(vertices)
        } else if few {
            0.3
        } else {
            0.4
        });
        if found.is_rising() {
            (steps + 2).clamp(usual, 3 * usual)
        } else if hurried && !warm && found.is_stirring() {
            // Columns that are kept from an earlier solve have gathered at the bulk's edge, and would always seem to stir.
            (steps + 6).clamp(usual, 2 * usual)
        } else {
            usual
        }
    }

    /// The steps that a part should still take, and whether it needs a wider block. Sets its residual.
    fn steps_left(&self, part: usize, found: &mut Outliers, steps: usize, warm: bool) -> (usize, bool) {
        let (vertices, Search { goal, tolerance, .. }) = (self.vertices[part], self.search);
        let emergence = self.emergence(vertices, found, steps, warm);
        let (wanted, least, wider) = match goal {
            Goal::Survey if found.values.len() >= SURVEYED && found.count >= ENOUGH && found.is_crowded() => {
                found.full = true;
                (ENOUGH, 0, false)
            }
            Goal::Outliers | Goal::Survey => (found.count, emergence, found.full),
            Goal::Real(count) if found.count >= count => (count, 0, false),
            Goal::Real(count) => (count, 2 * emergence, found.full),
            Goal::Largest(count) => (count, 0, false),
        };
        let wanted = &found.values[..wanted.min(found.values.len())];
        found.residual = wanted.iter().map(|value| value.residual).fold(0.0, f64::max);
        let awaited = if matches!(goal, Goal::Largest(_)) { wanted } else { &wanted[..found.count.min(wanted.len())] };
        let converge = |value: &crate::model::spectrum::Eigenvalue| {
            let rate = (value.modulus() / found.bulk_radius.max(1e-9)).max(1.01).ln();
            ((value.residual / tolerance).ln() / rate).ceil() as usize
        };
        (awaited.iter().map(converge).max().unwrap_or(0).max(least.saturating_sub(steps)), wider)
    }
}

/// Puts earlier vectors in the first columns, each with the block before it that its eigenvalue implies.
fn resume(walk: &mut BlockIterate<'_, NonBacktracking>, start: &Start) {
    let scale = walk.operator.scales[0];
    let back: Vec<f32> =
        start.values.iter().map(|&value| if value == 0.0 { 0.0 } else { (scale / value) as f32 }).collect();
    let (current, previous) = (Arc::make_mut(&mut walk.current), Arc::make_mut(&mut walk.previous));
    for row in 0..current.height() {
        let entries = current.row_mut(row).iter_mut().zip(previous.row_mut(row));
        for ((now, before), (&old, &back)) in entries.zip(start.vectors.row(row).iter().zip(&back)) {
            // A little of the random start stays, or a part of the graph that is new would be missed.
            let old = if old.is_finite() { old } else { 0.0 };
            *now = old + 0.01 * *now;
            *before = old * back;
        }
    }
}
