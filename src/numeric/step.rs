//! The operators, each as one step of a recurrence on a block. A step costs O(arcs · width) and allocates nothing.

use super::block::Block;
use super::gather::{Gather, Halo};
use super::gram;
use crate::graph::rows::Rows;
use crate::model::prefetch;
use crate::model::settings::Operator;

/// A linear map on a pair of blocks, in which only the current one crosses between workers.
pub(crate) trait Recurrence {
    /// Overwrites `previous` with the block that follows `current`, whose rows on all workers are in `halo`.
    fn step(&mut self, rows: &Rows, halo: &Halo, current: &Block, previous: &mut Block);

    /// Whether a step needs the sums of the current block's columns, weighted by degree.
    fn needs_moments(&self) -> bool {
        false
    }

    fn set_moments(&mut self, _moments: &[f64]) {}

    /// Applies to any state of its own the change of basis that the blocks undergo.
    fn transform(&mut self, _rows: &Rows, _matrices: &[Vec<f32>]) {}
}

/// B over a scale for each part. Unweighted, it is B′: y ← A·y − (D − I)·y_prev.
///
/// The weighted B has no such form, so it is iterated on arcs, and the blocks hold each vertex's incoming sum. A row
/// keeps both directions of its edges, which the other end computes alike, so still only the block has to travel.
pub(crate) struct NonBacktracking {
    pub scales: Vec<f64>,
    /// Whether to use the squares of the weights, whose leading eigenvalue gives the bulk's radius.
    squared: bool,
    incoming: Block,
    outgoing: Block,
}

impl NonBacktracking {
    pub fn new(scales: Vec<f64>, squared: bool) -> Self {
        Self { scales, squared, incoming: Block::default(), outgoing: Block::default() }
    }

    #[inline(always)]
    fn reduced<const W: usize>(&self, rows: &Rows, halo: &Halo, previous: &mut Block) {
        let (gather, previous) = (Gather::<W>::new(&rows.targets, halo), previous.rows_mut::<W>());
        for segment in &rows.segments {
            let shrink = self.scales[segment.part].recip() as f32;
            for (row, arcs) in rows.of(segment) {
                let back = (arcs.len() as i32 - 1) as f32 * shrink;
                prefetch(previous.as_ptr().wrapping_add(row + 64));
                let (sum, old) = (gather.sum(arcs), previous[row]);
                previous[row] = std::array::from_fn(|lane| (sum[lane] - back * old[lane]) * shrink);
            }
        }
    }

    #[inline(always)]
    fn on_arcs<const W: usize>(&mut self, rows: &Rows, halo: &Halo, current: &Block, next: &mut Block) {
        let (gather, current, next) = (Gather::<W>::new(&rows.targets, halo), current.rows::<W>(), next.rows_mut());
        let (incoming, outgoing) = (self.incoming.rows_mut::<W>(), self.outgoing.rows_mut::<W>());
        for segment in &rows.segments {
            let shrink = self.scales[segment.part].recip() as f32;
            for (row, arcs) in rows.of(segment) {
                let (own, mut sum) = (current[row], [0.0; W]);
                for arc in arcs {
                    let weight = rows.weights[arc];
                    let factor = shrink * if self.squared { weight * weight } else { weight };
                    let (other, came, went) = (*gather.row(arc), incoming[arc], outgoing[arc]);
                    incoming[arc] = std::array::from_fn(|lane| factor * (other[lane] - went[lane]));
                    outgoing[arc] = std::array::from_fn(|lane| factor * (own[lane] - came[lane]));
                    sum = std::array::from_fn(|lane| sum[lane] + incoming[arc][lane]);
                }
                next[row] = sum;
            }
        }
    }
}

impl Recurrence for NonBacktracking {
    fn step(&mut self, rows: &Rows, halo: &Halo, current: &Block, previous: &mut Block) {
        let width = current.width();
        if !rows.weighted {
            return with_width!(width, W, self.reduced::<W>(rows, halo, previous));
        }
        if self.incoming.width() != width {
            self.incoming = Block::zeros(rows.weights.len(), width);
            self.outgoing = Block::zeros(rows.weights.len(), width);
        }
        with_width!(width, W, self.on_arcs::<W>(rows, halo, current, previous));
    }

    fn transform(&mut self, rows: &Rows, matrices: &[Vec<f32>]) {
        if rows.weighted {
            for block in [&mut self.incoming, &mut self.outgoing] {
                for segment in &rows.segments {
                    gram::transform_range(block, segment.arcs.clone(), &matrices[segment.part], 1.0);
                }
            }
        }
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
    /// Added to each degree that the random walk divides by.
    pub regulariser: f64,
    pub gain: f64,
    pub centre: f64,
    pub memory: f64,
    moments: Vec<f32>,
}

impl Classical {
    pub fn new(operator: Operator, radius: f64, volume: f64) -> Self {
        Self { operator, radius, volume, regulariser: 0.0, gain: 1.0, centre: 0.0, memory: 0.0, moments: Vec::new() }
    }

    /// The row of M at a vertex of this degree: the factor on the neighbours' sum, and the diagonal.
    #[inline(always)]
    fn row(&self, degree: f32) -> (f32, f32) {
        let radius = self.radius as f32;
        match self.operator {
            Operator::Laplacian => (1.0, -degree),
            Operator::BetheHessian => (radius, 1.0 - radius * radius - degree),
            Operator::RandomWalk => ((degree + self.regulariser as f32).recip(), 0.0),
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
    fn step_at<const W: usize>(&self, rows: &Rows, halo: &Halo, current: &Block, previous: &mut Block) {
        let (gather, current) = (Gather::<W>::new(&rows.targets, halo), current.rows::<W>());
        let (gain, centre, memory) = (self.gain as f32, self.centre as f32, self.memory as f32);
        let moments = self.moments.first_chunk::<W>().copied().unwrap_or([0.0; W]);
        let previous = previous.rows_mut::<W>();
        for (row, arcs) in rows.iter() {
            let degree = rows.strength(arcs.clone());
            let sum = if rows.weighted { gather.weighted_sum(arcs, &rows.weights) } else { gather.sum(arcs) };
            let ((neighbours, diagonal), own, old) = (self.row(degree), current[row], previous[row]);
            previous[row] = std::array::from_fn(|lane| {
                let product = neighbours * sum[lane] + (diagonal - centre) * own[lane] - degree * moments[lane];
                gain * product - memory * old[lane]
            });
        }
    }
}

impl Recurrence for Classical {
    fn step(&mut self, rows: &Rows, halo: &Halo, current: &Block, previous: &mut Block) {
        with_width!(current.width(), W, self.step_at::<W>(rows, halo, current, previous));
    }

    fn needs_moments(&self) -> bool {
        self.operator == Operator::Modularity
    }

    fn set_moments(&mut self, moments: &[f64]) {
        self.moments = moments.iter().map(|moment| (moment / self.volume) as f32).collect();
    }
}
