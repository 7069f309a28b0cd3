//! The sums over a graph from which the eigensolver picks its form of B and its first scale.

use crate::comm::communicator::Communicator;
use crate::graph::csr::Csr;
use crate::linalg::exact::{Exact, add_all};

pub(super) struct Moments {
    pub vertices: f64,
    pub arcs: f64,
    /// The weight of the walks of two steps over that of the arcs: a first guess at the leading eigenvalue.
    pub branching: f64,
    /// The mean and the standard deviation of the squared weights, each arc counting by its own squared weight.
    pub square: f64,
    pub spread: f64,
}

impl Moments {
    /// Those of the weights, or of their squares.
    pub async fn of(comm: &Communicator, rows: &Csr, squared: bool) -> Self {
        let mut sums = vec![Exact::default(); 7];
        for segment in &rows.segments {
            // The sums of the weights to the powers 1, 2, 4 and 6.
            let (mut walks, mut powers) = (0.0, [0.0; 4]);
            for (_, arcs) in rows.of(segment) {
                let own = if rows.weighted { powers_of(&rows.weights[arcs], squared) } else { [arcs.len() as f64; 4] };
                walks += own[0] * own[0] - own[1];
                powers.iter_mut().zip(own).for_each(|(sum, power)| *sum += power);
            }
            add_all(&mut sums, &[segment.rows.len() as f64, segment.arcs.len() as f64, walks]);
            add_all(&mut sums[3..], &powers);
        }
        let sums = comm.sum(sums).await;
        let [vertices, arcs, walks, first, second, fourth, sixth] = std::array::from_fn(|at| sums[at]);
        let square = fourth / second.max(f64::MIN_POSITIVE);
        let spread = (sixth / second.max(f64::MIN_POSITIVE) - square * square).max(0.0).sqrt();
        Self { vertices: vertices.max(1.0), arcs, branching: walks / first.max(1e-9), square, spread }
    }
}

fn powers_of(weights: &[f32], squared: bool) -> [f64; 4] {
    let mut powers = [0.0; 4];
    for weight in weights.iter().map(|&weight| f64::from(if squared { weight * weight } else { weight })) {
        let square = weight * weight;
        let terms = [weight, square, square * square, square * square * square];
        powers.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
    powers
}
