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
use crate::linalg::half::{Half, Scalar};
use crate::linalg::ritz;
use crate::spectral::emergence::{Emergence, HeadStart};
use crate::spectral::gram::products;
use crate::spectral::iterate::{BlockIterate, random_block};
use crate::spectral::outliers::{Context, Outliers, sort_out};
use crate::spectral::step::{Form, NonBacktracking, Recurrence};

/// The squared length that columns get at each check. It leaves the sums as much room to grow as to shrink.
const LENGTH: f64 = 1000.0;

/// Where more eigenvalues lie outside the bulk than the first number, the second is enough to report. Real graphs have
/// hundreds, and counting them says little.
pub(crate) const SURVEYED: usize = 16;
pub(crate) const ENOUGH: usize = 8;

/// The most steps of a warm survey whose eigenvectors give no labels. The next solve goes on from where it stops.
const WARM_STEPS: usize = 12;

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
    /// Whether a large graph may take [`Half`] entries, and a weighted one [`Form::Reduced`].
    pub may_approximate: bool,
    /// See [`Context::held`].
    pub held: [usize; 2],
}

/// Column `i` of `vectors` is the lower half of the vector of value `i`, with a mean square of 1.
pub(crate) struct Eigen {
    pub outliers: Outliers,
    pub vectors: Block,
}

/// Vectors to start from, and for each the eigenvalue that it had, or zero for one in the bulk.
pub(crate) struct Start {
    pub vectors: Block,
    pub values: Vec<f64>,
}

/// The widest block on so many rows that takes no more than a gigabyte.
pub(crate) fn affordable_width(rows: u64) -> usize {
    1 << ((1 << 28) / rows.max(1)).max(1).ilog2()
}

/// Takes a bounded number of steps, and reports the residual reached.
pub(crate) async fn solve(comm: &Communicator, rows: &Csr, search: Search, start: Option<Start>) -> Eigen {
    comm.begin("eigenvectors");
    let mut solver = Solver::new(comm, rows, search, false).await;
    if rows.weighted {
        let leading = Search { goal: Goal::Real(1), width: 2, widest: 2, tolerance: 0.01, steps: 100, ..search };
        let squared = Solver::new(comm, rows, leading, true).await;
        let form = if solver.form == Form::Arcs { Form::Arcs } else { squared.form };
        solver.bulk = Some(Solver { form, ..squared }.run(None).await.outliers.values[0].re.sqrt());
    }
    solver.run(start).await
}

struct Solver<'a> {
    comm: &'a Communicator,
    rows: &'a Csr,
    search: Search,
    form: Form,
    squared: bool,
    vertices: f64,
    arcs: f64,
    /// A first guess at the leading eigenvalue.
    branching: f64,
    /// The bulk's radius, where that is not the root of the leading eigenvalue.
    bulk: Option<f64>,
}

/// What worker 0 makes of a check.
#[derive(Serialize, Deserialize)]
struct Verdict {
    outliers: Outliers,
    /// A change of basis: to eigenvectors if `next` is `None`, else to orthonormal columns.
    matrix: Vec<f32>,
    next: Option<Leg>,
}

/// The steps up to the next check.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Leg {
    steps: usize,
    width: usize,
    /// The steps at this width that the solve is now expected to take.
    expected: usize,
    head_start: Option<HeadStart>,
}

/// A graph of more arcs is worth approximating. A weighted one is then iterated on its vertices, if that moves the leading eigenvalue by less than this
/// share of the tolerance.
const MANY_ARCS: f64 = 1e5;
const NEGLIGIBLE: f64 = 0.5;

/// The least tolerance for [`Half`] entries, whose rounding leaves residuals of about 0.001.
const COARSE: f64 = 0.01;

impl<'a> Solver<'a> {
    async fn new(comm: &'a Communicator, rows: &'a Csr, mut search: Search, squared: bool) -> Self {
        let mut sums = vec![Exact::default(); 7];
        for segment in &rows.segments {
            // The rows, the arcs, the walks of two steps, and the sums of the weights to the powers 1, 2, 4 and 6.
            let mut partial = [segment.rows.len() as f64, segment.arcs.len() as f64, 0.0, 0.0, 0.0, 0.0, 0.0];
            for (_, arcs) in rows.of(segment) {
                let mut powers = [arcs.len() as f64; 4];
                if rows.weighted {
                    powers = [0.0; 4];
                    for weight in rows.weights[arcs].iter().map(|&w| f64::from(if squared { w * w } else { w })) {
                        let square = weight * weight;
                        let terms = [weight, square, square * square, square * square * square];
                        powers.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                    }
                }
                partial[2] += powers[0] * powers[0] - powers[1];
                partial[3..].iter_mut().zip(powers).for_each(|(sum, power)| *sum += power);
            }
            add_all(&mut sums, &partial);
        }
        let sums = comm.sum(sums).await;
        let (vertices, arcs, branching) = (sums[0].max(1.0), sums[1], sums[2] / sums[3].max(1e-9));
        let square = sums[5] / sums[4].max(1e-30);
        let spread = (sums[6] / sums[4].max(1e-30) - square * square).max(0.0).sqrt();
        // The bulk's radius need not be known as well as an eigenvalue.
        let error = NEGLIGIBLE * search.tolerance * if squared { 10.0 } else { 1.0 };
        let form = if !rows.weighted {
            Form::Plain
        } else if arcs > MANY_ARCS && search.may_approximate && spread < error * branching * branching {
            Form::Reduced { square: square as f32 }
        } else {
            search.widest = search.widest.min(affordable_width(2 * arcs as u64).max(4)).max(search.width);
            Form::Arcs
        };
        Self { comm, rows, search, form, squared, vertices, arcs, branching: branching.max(1.0), bulk: None }
    }

    /// Whether a block may have [`Half`] entries, given the leading eigenvalue. They must hold the drift of the shortest leg.
    fn may_halve(&self, width: usize, leading: f64) -> bool {
        let Search { may_approximate, tolerance, .. } = self.search;
        let spread = leading / self.bulk.unwrap_or(leading.sqrt());
        let fits = tolerance >= COARSE && spread * spread <= self.room::<Half>();
        fits && may_approximate && width >= 4 && self.arcs > MANY_ARCS && self.form != Form::Arcs
    }

    /// Between checks every column drifts towards the leading vector. This much drift leaves enough of the difference.
    fn room<E: Scalar>(&self) -> f64 {
        (E::ROOM * self.search.tolerance / COARSE).clamp(100.0, 2.0 * E::ROOM)
    }

    async fn run(self, start: Option<Start>) -> Eigen {
        let values = start.as_ref().map_or(&[][..], |start| &start.values);
        let width = self.search.width.max(values.len().next_power_of_two());
        if self.may_halve(width, values.first().map_or(self.branching, |leading| leading.max(1.0))) {
            self.begin::<Half>(width, start).await
        } else {
            self.begin::<f32>(width, start).await
        }
    }

    async fn begin<E: Scalar>(&self, width: usize, start: Option<Start>) -> Eigen
    where
        NonBacktracking: Recurrence<E>,
    {
        let Self { comm, rows, search, .. } = *self;
        let operator = NonBacktracking::new(self.branching.sqrt(), self.form, self.squared);
        let mut iterate = BlockIterate::new(comm, rows, operator, random_block::<E>(rows, width, search.seed));
        let warm = start.map(|start| resume(&mut iterate, &start)).is_some();
        self.settle(iterate, Leg { steps: 3, width, expected: 30, head_start: None }, warm).await
    }

    /// Iterates a block, and hands over to another if it proves too narrow or its entries too coarse.
    async fn settle<E: Scalar>(
        &self,
        mut iterate: BlockIterate<'a, NonBacktracking, E>,
        mut leg: Leg,
        warm: bool,
    ) -> Eigen
    where
        NonBacktracking: Recurrence<E>,
    {
        let (Self { comm, rows, search, .. }, mut steps) = (self, 0);
        loop {
            for _ in 1..leg.steps {
                iterate.step().await;
            }
            let mut sums = products(rows, [&iterate.previous, &iterate.current], &[(0, 0), (0, 1), (1, 1)]);
            iterate.step().await;
            sums.extend(products(rows, [&iterate.previous, &iterate.current], &[(0, 1), (1, 1)]));
            steps += leg.steps;
            let judge =
                |all: Vec<_>| self.judge(&add_up(&all), iterate.operator.scale, self.room::<E>(), leg, steps, warm);
            let Verdict { outliers, matrix, next } = comm.decide(sums, judge).await;
            let Some(next) = next else {
                return Eigen { outliers, vectors: iterate.finish(&matrix) };
            };
            let scale = outliers.bulk_radius.clamp(0.01, 1e12);
            iterate.transform(&matrix, scale / iterate.operator.scale);
            iterate.operator.scale = scale;
            let halves = self.may_halve(next.width, outliers.values[0].re.max(1.0));
            if next.width > leg.width || !halves && size_of::<E>() < size_of::<f32>() {
                let (warm, informed) =
                    (warm && next.width == leg.width, next.width > leg.width && next.head_start.is_some());
                return if halves {
                    let wide = iterate.widened(next.width, search.seed, informed).await;
                    Box::pin(self.settle::<Half>(wide, next, warm)).await
                } else {
                    let wide = iterate.widened(next.width, search.seed, informed).await;
                    Box::pin(self.settle::<f32>(wide, next, warm)).await
                };
            }
            leg = next;
            comm.progress("eigenvectors", steps, leg.expected);
        }
    }

    /// Reads the products of the last three blocks, and plans the next leg.
    fn judge(&self, sums: &[f64], scale: f64, room: f64, leg: Leg, steps: usize, warm: bool) -> Verdict {
        let (width, area) = (leg.width, leg.width * leg.width);
        let [pp, pc, cc, cn, nn] =
            [0, 1, 2, 3, 4].map(|at| DMatrix::from_row_slice(width, width, &sums[at * area..][..area]));
        // The state is a block with the one before it, and a step takes (c, p) to (n, c).
        let (zz, zm, mm) = (&cc + pp, cn + pc, &nn + cc);
        let mut pairs = ritz::pairs(&zz, &zm, &mm);
        for ritz::Pair { value, .. } in &mut pairs {
            value.residual /= value.modulus().max(1e-9);
            value.re *= scale;
            value.im *= scale;
        }
        let growth = scale * (mm[(0, 0)].max(0.0) / zz[(0, 0)].max(1e-12)).sqrt();
        let context = Context { vertices: self.vertices, growth, bulk_radius: self.bulk, held: self.search.held };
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
        found.full = outside + 2 > width || steps >= 20 && found.is_crowded();
        let emergence =
            Emergence { vertices: self.vertices, is_large: self.arcs > MANY_ARCS, warm, head_start: leg.head_start };
        let least = emergence.steps(&found, steps);
        let (remaining, wider) = self.steps_left(&mut found, steps, least, warm);
        let is_resumable = warm && self.search.goal == Goal::Survey && found.has_hubs();
        let remaining =
            remaining.min(if is_resumable { WARM_STEPS } else { self.most_steps(width) }.saturating_sub(steps));
        let is_survey = self.search.goal == Goal::Survey && found.is_crowded();
        let wanted = if outside == width || is_survey { SURVEYED.max(2 * width) } else { 2 * width };
        let grow = if wider { wanted.min(self.search.widest) } else { 0 };

        // A column falls behind as fast as the bulk does, unless every one has settled outside it.
        let least = found.values.iter().map(|value| value.modulus()).fold(f64::MAX, f64::min);
        let least = if is_survey && outside == width { least } else { found.bulk_radius };
        let spread = found.values[0].re.max(growth) / least.max(1e-9);
        // A clique's eigenvalue only shows after some steps, so legs lengthen no faster than the evidence does.
        let stride = ((room.ln() / spread.max(1.01).ln()) as usize).min(steps / 2 + 2).clamp(2, 16);
        let next = match remaining {
            _ if grow > width => {
                let may_inform = width == 4 && self.search.may_approximate && self.form != Form::Arcs;
                let head_start = emergence.head_start(&found, steps).filter(|_| may_inform);
                // An informed block's columns are far from orthogonal, so its first check comes early.
                let steps = if head_start.is_some() { 2 } else { stride.min(5) };
                Some(Leg { steps, width: grow, expected: 30, head_start })
            }
            0 => None,
            _ => {
                let head_start = leg.head_start.map(|start| start.after(&found));
                Some(Leg { steps: remaining.clamp(2, stride), width, expected: steps + remaining, head_start })
            }
        };
        let matrix = match next {
            None => ritz::extractor(&pairs, &nn, self.vertices),
            Some(_) => basis.transpose().iter().map(|entry| (entry * LENGTH.sqrt()) as f32).collect(),
        };
        Verdict { outliers: found, matrix, next }
    }

    /// A wide block holds values that crowd the bulk's edge and would take long to settle, at a high price for each step.
    fn most_steps(&self, width: usize) -> usize {
        let Search { goal, steps, .. } = self.search;
        if width > 32 && !matches!(goal, Goal::Largest(_)) { steps / 12 } else { steps }
    }

    /// The steps still to take, and whether a wider block is needed. Sets the residual.
    fn steps_left(&self, found: &mut Outliers, steps: usize, emergence: usize, warm: bool) -> (usize, bool) {
        let Search { goal, tolerance, .. } = self.search;
        let (wanted, least, wider) = match goal {
            Goal::Survey if found.values.len() >= SURVEYED && found.count >= ENOUGH && found.is_crowded() => {
                found.full = true;
                (ENOUGH, 0, false)
            }
            // No label will rest on a faint eigenvalue of such a graph, so none is waited for.
            Goal::Survey if found.has_hubs() => {
                (found.count.min(ENOUGH), emergence.min(if warm { 0 } else { SURVEYED }), found.full)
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
            // In a crowded block, what fades is not the bulk but the outliers that found no room.
            let rest = if goal == Goal::Survey && found.full {
                found.slowest.max(found.bulk_radius)
            } else {
                found.bulk_radius
            };
            let rate = (value.modulus() / rest.max(1e-9)).max(if rest > found.bulk_radius { 1.15 } else { 1.01 }).ln();
            ((value.residual / tolerance).ln() / rate).ceil() as usize
        };
        (awaited.iter().map(converge).max().unwrap_or(0).max(least.saturating_sub(steps)), wider)
    }
}

/// Puts earlier vectors in the first columns, each with the block before it that its eigenvalue implies.
fn resume<E: Scalar>(iterate: &mut BlockIterate<'_, NonBacktracking, E>, start: &Start) {
    let scale = iterate.operator.scale;
    let back: Vec<f32> =
        start.values.iter().map(|&value| if value == 0.0 { 0.0 } else { (scale / value) as f32 }).collect();
    let (current, previous) = (Arc::make_mut(&mut iterate.current), Arc::make_mut(&mut iterate.previous));
    for row in 0..current.height() {
        let entries = current.row_mut(row).iter_mut().zip(previous.row_mut(row));
        for ((now, before), (&old, &back)) in entries.zip(start.vectors.row(row).iter().zip(&back)) {
            // A little of the random start stays, or a part of the graph that is new would be missed.
            let old = if old.is_finite() { old } else { 0.0 };
            *now = E::round(old + 0.01 * now.get());
            *before = E::round(old * back);
        }
    }
}
