//! The B′ loop: block power iteration, with a Rayleigh–Ritz check every few steps.
//!
//! The bulk of B's spectrum is a disc, on which no polynomial beats plain powers. So there is no Krylov basis to keep,
//! and a step needs one exchange and no reduction.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::check::{Check, Products};
use super::emergence::Emergence;
use super::gram::products;
use super::iterate::{BlockIterate, random_block};
use super::moments::Moments;
use super::outliers::{Context, Outliers};
use super::plan::{Leg, Planner};
use super::request::{COARSE, Eigen, Goal, Request, Start, affordable_width};
use super::step::{Form, NonBacktracking, Recurrence};
use crate::comm::collectives::add_up;
use crate::comm::communicator::Communicator;
use crate::graph::csr::Csr;
use crate::linalg::half::{Half, Scalar};

/// A large weighted graph is iterated on its vertices, if that moves the leading eigenvalue by less than this share of
/// the tolerance.
const NEGLIGIBLE: f64 = 0.5;

/// Takes a bounded number of steps, and reports the residual reached.
pub(crate) async fn solve(comm: &Communicator, rows: &Csr, request: Request, start: Option<Start>) -> Eigen {
    comm.begin("eigenvectors");
    let mut solver = Solver::new(comm, rows, request, false).await;
    if rows.weighted {
        let leading = Request { goal: Goal::Real(1), width: 2, widest: 2, tolerance: COARSE, steps: 100, ..request };
        let squared = Solver::new(comm, rows, leading, true).await;
        let form = if solver.form == Form::Arcs { Form::Arcs } else { squared.form };
        solver.bulk = Some(Solver { form, ..squared }.run(None).await.outliers.values[0].re.sqrt());
    }
    solver.run(start).await
}

struct Solver<'a> {
    comm: &'a Communicator,
    rows: &'a Csr,
    request: Request,
    form: Form,
    /// Whether the weights are squared.
    squared: bool,
    vertices: f64,
    is_large: bool,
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

impl<'a> Solver<'a> {
    async fn new(comm: &'a Communicator, rows: &'a Csr, mut request: Request, squared: bool) -> Self {
        let Moments { vertices, arcs, branching, square, spread } = Moments::of(comm, rows, squared).await;
        let is_large = arcs > 2.0 * request.large as f64;
        // The bulk's radius need not be known as well as an eigenvalue.
        let error = NEGLIGIBLE * request.tolerance * if squared { 10.0 } else { 1.0 };
        let form = if !rows.weighted {
            Form::Plain
        } else if is_large && request.may_approximate && spread < error * branching * branching {
            Form::Reduced { square: square as f32 }
        } else {
            request.widest = request.widest.min(affordable_width(2 * arcs as u64).max(4)).max(request.width);
            Form::Arcs
        };
        Self { comm, rows, request, form, squared, vertices, is_large, branching: branching.max(1.0), bulk: None }
    }

    fn may_approximate(&self) -> bool {
        self.request.may_approximate && self.is_large && self.form != Form::Arcs
    }

    /// Whether a block may have [`Half`] entries, given the leading eigenvalue. They must hold the drift of the shortest leg.
    fn may_halve(&self, width: usize, leading: f64) -> bool {
        let spread = leading / self.bulk.unwrap_or(leading.sqrt());
        let fits = self.request.may_round() && spread * spread <= self.room::<Half>();
        fits && width >= 4 && self.may_approximate()
    }

    /// Between checks every column drifts towards the leading vector. This much drift leaves enough of the difference.
    fn room<E: Scalar>(&self) -> f64 {
        (E::ROOM * self.request.tolerance / COARSE).clamp(100.0, 2.0 * E::ROOM)
    }

    async fn run(self, start: Option<Start>) -> Eigen {
        let values = start.as_ref().map_or(&[][..], |start| &start.values);
        let width = self.request.width.max(values.len().next_power_of_two());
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
        let Self { comm, rows, request, .. } = *self;
        let operator = NonBacktracking::new(self.branching.sqrt(), self.form, self.squared);
        let mut iterate = BlockIterate::new(comm, rows, operator, random_block::<E>(rows, width, request.seed));
        let warm = start.map(|start| resume(&mut iterate, &start)).is_some();
        self.converge(iterate, Leg::first(3, width, None), warm).await
    }

    /// Iterates a block, and hands over to another if it proves too narrow or its entries too coarse.
    async fn converge<E: Scalar>(
        &self,
        mut iterate: BlockIterate<'a, NonBacktracking, E>,
        mut leg: Leg,
        warm: bool,
    ) -> Eigen
    where
        NonBacktracking: Recurrence<E>,
    {
        let (Self { comm, rows, request, .. }, mut steps) = (self, 0);
        loop {
            for _ in 1..leg.steps {
                iterate.step().await;
            }
            let mut sums = products(rows, [&iterate.previous, &iterate.current], &[(0, 0), (0, 1), (1, 1)]);
            iterate.step().await;
            sums.extend(products(rows, [&iterate.previous, &iterate.current], &[(0, 1), (1, 1)]));
            steps += leg.steps;
            let planner = self.planner::<E>(leg, steps, warm);
            let verdict = |all: Vec<_>| self.verdict(&add_up(&all), iterate.operator.scale, &planner);
            let Verdict { outliers, matrix, next } = comm.decide(sums, verdict).await;
            let Some(next) = next else {
                return Eigen { outliers, vectors: iterate.finish(&matrix) };
            };
            let scale = outliers.bulk_radius.clamp(0.01, 1e12);
            iterate.transform(&matrix, scale / iterate.operator.scale);
            iterate.operator.scale = scale;
            let halves = self.may_halve(next.width, outliers.values[0].re.max(1.0));
            let widens = next.width > leg.width;
            if widens || !halves && size_of::<E>() < size_of::<f32>() {
                let enriches = widens && next.head_start.is_some();
                return if halves {
                    let wide = iterate.widened(next.width, request.seed, enriches).await;
                    Box::pin(self.converge::<Half>(wide, next, warm && !widens)).await
                } else {
                    let wide = iterate.widened(next.width, request.seed, enriches).await;
                    Box::pin(self.converge::<f32>(wide, next, warm && !widens)).await
                };
            }
            leg = next;
            comm.progress("eigenvectors", steps, leg.expected);
        }
    }

    fn planner<E: Scalar>(&self, leg: Leg, steps: usize, warm: bool) -> Planner<'_> {
        let Self { request, vertices, is_large, .. } = self;
        let emergence = Emergence { vertices: *vertices, is_large: *is_large, warm, head_start: leg.head_start };
        let may_enrich = leg.width == 4 && self.may_approximate();
        Planner { request, emergence, leg, steps, room: self.room::<E>(), may_enrich }
    }

    fn verdict(&self, sums: &[f64], scale: f64, planner: &Planner<'_>) -> Verdict {
        let products = Products { sums, scale, width: planner.leg.width, steps: planner.leg.steps };
        let context = Context { vertices: self.vertices, bulk_radius: self.bulk, held: self.request.held };
        let mut check = Check::of(products, &context, self.request.goal);
        let next = planner.next_leg(&mut check.outliers, check.growth);
        let matrix = if next.is_some() { check.to_orthonormal() } else { check.to_eigenvectors(self.vertices) };
        Verdict { outliers: check.outliers, matrix, next }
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
