//! The operators, each as one step of a recurrence on a block. A step costs O(arcs · width), and works in place.

use crate::comm::stealing::share_out;
use crate::graph::csr::{Csr, Segment, take};
use crate::linalg::block::Block;
use crate::linalg::gather::{Gather, Halo};
use crate::linalg::half::{Half, Scalar};
use crate::linalg::unrolled;
use crate::model::claim;
use crate::model::settings::Operator;
use crate::spectral::gram;

/// A segment, and its rows of the block that a step overwrites.
type Job<'a, E = f32> = (&'a Segment, &'a mut [E]);

/// Claims the rows that come a fixed way after this one. Other workers still have them from the step before.
#[inline(always)]
fn claim_after<const W: usize, E: Scalar>(row: &[E; W]) {
    (0..W).step_by(E::LINE).for_each(|line| claim(row.as_ptr().wrapping_add(32 * E::LINE + line)));
}

/// Overwrites a row of the previous block, which counts `back` times against the sum of the neighbours' rows.
#[inline(always)]
fn advance<const W: usize, E: Scalar>(row: &mut [E; W], sum: [f32; W], back: f32, shrink: f32) {
    claim_after(row);
    let old = E::get_row(row);
    for lane in 0..W {
        row[lane] = E::round((sum[lane] - back * old[lane]) * shrink);
    }
}

/// A linear map on a pair of blocks, in which only the current one crosses between workers.
pub(crate) trait Recurrence<E = f32> {
    /// Overwrites `previous` with the block that follows `current`, whose rows on all workers are in `halo`.
    fn step(&mut self, rows: &Csr, halo: &Halo<E>, current: &Block<E>, previous: &mut Block<E>);

    /// Whether a step needs the sums of the current block's columns, weighted by degree.
    fn needs_moments(&self) -> bool {
        false
    }

    fn set_moments(&mut self, _moments: &[f64]) {}

    /// Applies to any state of its own the change of basis that the blocks undergo.
    fn transform(&mut self, _matrix: &[f32]) {}
}

/// How B is iterated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Without weights, as B′: y ← A·y − (D − I)·y_prev.
    Plain,
    /// The weighted B has no such form. By the weighted Ihara–Bass formula, y ← A·y − (D₂ − s²·I)·y_prev is close to it,
    /// where D₂ sums the squared weights and s² is a typical `square`. It is exact for equal weights, and otherwise moves
    /// an eigenvalue μ by a share of about the spread of the squared weights over μ².
    Reduced { square: f32 },
    /// Exactly, on arcs. The blocks hold each vertex's incoming sum. A row keeps both directions of its edges, which the
    /// other end computes alike, so still only the block has to travel.
    Arcs,
}

/// B over a scale.
pub(crate) struct NonBacktracking {
    pub scale: f64,
    form: Form,
    /// Whether to use the squares of the weights, whose leading eigenvalue gives the bulk's radius.
    squared: bool,
    /// What each arc brings, and what it carries away.
    arcs: [Block; 2],
}

impl NonBacktracking {
    pub fn new(scale: f64, form: Form, squared: bool) -> Self {
        Self { scale, form, squared, arcs: Default::default() }
    }

    #[inline(always)]
    fn reduced<const W: usize, E: Scalar>(&self, rows: &Csr, halo: &Halo<E>, jobs: &mut [Job<'_, E>]) {
        let gather = Gather::<W, E>::new(&rows.targets, halo);
        for (segment, previous) in jobs {
            let shrink = self.scale.recip() as f32;
            let (mut previous, mut arc) = (previous.as_chunks_mut::<W>().0, segment.arcs.start);
            for run in &segment.runs {
                let (previous, arcs) = (take(&mut previous, run.rows), arc..arc + run.arcs());
                unrolled(
                    W,
                    run.degree,
                    #[inline(always)]
                    |degree| {
                        let back = (degree as i32 - 1) as f32 * shrink;
                        gather.with_sums(
                            arcs.clone(),
                            degree,
                            previous,
                            #[inline(always)]
                            |row, sum| advance(row, sum, back, shrink),
                        );
                    },
                );
                arc = arcs.end;
            }
        }
    }

    #[inline(always)]
    fn nearly_reduced<const W: usize, E: Scalar>(
        &self,
        rows: &Csr,
        halo: &Halo<E>,
        square: f32,
        jobs: &mut [Job<'_, E>],
    ) {
        let (gather, shrink) = (Gather::<W, E>::new(&rows.targets, halo), self.scale.recip() as f32);
        for (segment, previous) in jobs {
            for ((_, arcs), row) in rows.of(segment).zip(previous.as_chunks_mut::<W>().0) {
                let (mut sum, mut squares) = ([0.0; W], 0.0);
                for (arc, &weight) in arcs.clone().zip(&rows.weights[arcs]) {
                    let (other, weight) =
                        (E::get_row(gather.row(arc)), if self.squared { weight * weight } else { weight });
                    (0..W).for_each(|lane| sum[lane] += weight * other[lane]);
                    squares += weight * weight;
                }
                advance(row, sum, (squares - square) * shrink, shrink);
            }
        }
    }

    /// A step of a form that is not [`Form::Arcs`].
    fn on_vertices<E: Scalar>(&self, rows: &Csr, halo: &Halo<E>, previous: &mut Block<E>) {
        let width = previous.width();
        share_out(&mut rows.split(previous, width), rows.arcs(), |jobs| match self.form {
            Form::Reduced { square } => with_width!(width, W, self.nearly_reduced::<W, E>(rows, halo, square, jobs)),
            _ => with_width!(width, W, self.reduced::<W, E>(rows, halo, jobs)),
        });
    }

    /// Each job comes with the incoming and the outgoing values of its arcs.
    #[inline(always)]
    fn on_arcs<const W: usize>(
        &self,
        rows: &Csr,
        halo: &Halo,
        current: &Block,
        jobs: &mut [(Job<'_>, [&mut [f32]; 2])],
    ) {
        let (gather, current) = (Gather::<W>::new(&rows.targets, halo), current.rows::<W>());
        for ((segment, next), [incoming, outgoing]) in jobs {
            let shrink = self.scale.recip() as f32;
            let mut values = incoming.as_chunks_mut::<W>().0.iter_mut().zip(outgoing.as_chunks_mut::<W>().0);
            for ((row, arcs), next) in rows.of(segment).zip(next.as_chunks_mut::<W>().0) {
                let (own, mut sum) = (current[row], [0.0; W]);
                claim_after(next);
                for (arc, (incoming, outgoing)) in arcs.zip(values.by_ref()) {
                    let weight = rows.weights[arc];
                    let factor = shrink * if self.squared { weight * weight } else { weight };
                    let (other, came, went) = (*gather.row(arc), *incoming, *outgoing);
                    *incoming = std::array::from_fn(|lane| factor * (other[lane] - went[lane]));
                    *outgoing = std::array::from_fn(|lane| factor * (own[lane] - came[lane]));
                    sum = std::array::from_fn(|lane| sum[lane] + incoming[lane]);
                }
                *next = sum;
            }
        }
    }
}

/// Not for [`Form::Arcs`], which takes a row's own share out of its neighbour's sum, and so needs all digits.
impl Recurrence<Half> for NonBacktracking {
    fn step(&mut self, rows: &Csr, halo: &Halo<Half>, _: &Block<Half>, previous: &mut Block<Half>) {
        self.on_vertices(rows, halo, previous);
    }
}

impl Recurrence for NonBacktracking {
    fn step(&mut self, rows: &Csr, halo: &Halo, current: &Block, previous: &mut Block) {
        if self.form != Form::Arcs {
            return self.on_vertices(rows, halo, previous);
        }
        let width = current.width();
        let jobs = rows.split(previous, width);
        let mut arcs = std::mem::take(&mut self.arcs);
        if arcs[0].width() != width {
            arcs = [(); 2].map(|()| Block::zeros(rows.weights.len(), width));
        }
        let mut rest = arcs.each_mut().map(|block| &mut block[..]);
        let values = |segment: &Segment| rest.each_mut().map(|rest| take(rest, segment.arcs.len() * width));
        let mut jobs: Vec<_> = jobs.into_iter().zip(rows.segments.iter().map(values)).collect();
        share_out(&mut jobs, rows.arcs(), |jobs| with_width!(width, W, self.on_arcs::<W>(rows, halo, current, jobs)));
        self.arcs = arcs;
    }

    fn transform(&mut self, matrix: &[f32]) {
        self.arcs.iter_mut().filter(|block| block.height() > 0).for_each(|block| gram::transform(block, matrix, 1.0));
    }
}

/// A classical operator M, signed so that its largest eigenvalues are the informative ones, in the recurrence
/// y ← gain·(M − centre)·y − memory·y_prev.
pub(crate) struct Classical {
    operator: Operator,
    /// The r of the Bethe Hessian.
    radius: f64,
    /// The sum of all degrees.
    volume: f64,

    pub gain: f64,
    pub centre: f64,
    pub memory: f64,
    moments: Vec<f32>,
}

impl Classical {
    pub fn new(operator: Operator, radius: f64, volume: f64) -> Self {
        Self { operator, radius, volume, gain: 1.0, centre: 0.0, memory: 0.0, moments: Vec::new() }
    }

    /// The row of M at a vertex of this degree: the factor on the neighbours' sum, and the diagonal.
    #[inline(always)]
    fn row(&self, degree: f32) -> (f32, f32) {
        let radius = self.radius as f32;
        match self.operator {
            Operator::Laplacian => (1.0, -degree),
            Operator::BetheHessian => (radius, 1.0 - radius * radius - degree),
            Operator::RandomWalk => (degree.recip(), 0.0),
            _ => (1.0, 0.0),
        }
    }

    /// A number below every eigenvalue of M, from Gershgorin's discs.
    pub fn floor(&self, largest_degree: f64) -> f64 {
        let (neighbours, diagonal) = self.row(largest_degree as f32);
        let rank_one = if self.needs_moments() { largest_degree } else { 0.0 };
        f64::from(diagonal) - f64::from(neighbours) * largest_degree - rank_one
    }

    /// The operator's own eigenvalue, given that of M.
    pub fn eigenvalue(&self, value: f64) -> f64 {
        if matches!(self.operator, Operator::Laplacian | Operator::BetheHessian) { -value } else { value }
    }

    #[inline(always)]
    fn step_at<const W: usize>(&self, rows: &Csr, halo: &Halo, current: &Block, jobs: &mut [Job<'_>]) {
        let (gather, current) = (Gather::<W>::new(&rows.targets, halo), current.rows::<W>());
        let (gain, centre, memory) = (self.gain as f32, self.centre as f32, self.memory as f32);
        let moments = self.moments.first_chunk::<W>().copied().unwrap_or([0.0; W]);
        for (segment, previous) in jobs {
            for ((row, arcs), previous) in rows.of(segment).zip(previous.as_chunks_mut::<W>().0) {
                claim_after(previous);
                let degree = rows.strength(arcs.clone());
                let sum = if rows.weighted { gather.weighted_sum(arcs, &rows.weights) } else { gather.sum(arcs) };
                let ((neighbours, diagonal), own, old) = (self.row(degree), current[row], *previous);
                *previous = std::array::from_fn(|lane| {
                    let product = neighbours * sum[lane] + (diagonal - centre) * own[lane] - degree * moments[lane];
                    gain * product - memory * old[lane]
                });
            }
        }
    }
}

impl Recurrence for Classical {
    fn step(&mut self, rows: &Csr, halo: &Halo, current: &Block, previous: &mut Block) {
        let width = current.width();
        let work = |jobs: &mut [Job<'_>]| with_width!(width, W, self.step_at::<W>(rows, halo, current, jobs));
        share_out(&mut rows.split(previous, width), rows.arcs(), work);
    }

    fn needs_moments(&self) -> bool {
        self.operator == Operator::Modularity
    }

    fn set_moments(&mut self, moments: &[f64]) {
        self.moments = moments.iter().map(|moment| (moment / self.volume) as f32).collect();
    }
}
