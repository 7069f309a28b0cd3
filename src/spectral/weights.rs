//! Takes the measure of a graph's weights, and tames those with a heavy tail.

use crate::comm::communicator::Communicator;
use crate::graph::csr::Csr;
use crate::graph::shard::Shard;
use crate::graph::weights::WeightClasses;
use crate::linalg::exact::Exact;

/// Describes the weights in terms that scale with them, so that multiplying them all changes no label.
pub(crate) async fn classes(comm: &Communicator, shard: &Shard) -> WeightClasses {
    /// Logarithms are counted in bins of 1 around their mean, which covers the range of `f32` on both sides.
    const REACH: usize = 200;
    let logs =
        || (0..shard.rows() as u32).flat_map(|row| shard.arcs_of(row)).map(|arc| f64::from(shard.weights()[arc]).ln());
    let mut sums = [Exact::default(); 3];
    logs().for_each(|log| sums.iter_mut().zip([1.0, log, log * log]).for_each(|(sum, term)| sum.add(term)));
    let sums = comm.sum(sums.to_vec()).await;
    let (centre, square) = (sums[1] / sums[0].max(1.0), sums[2] / sums[0].max(1.0));
    let mut bins = vec![0; 2 * REACH];
    logs().for_each(|log| bins[((log - centre + REACH as f64 + 0.5) as usize).min(2 * REACH - 1)] += 1);
    let mut left = 0.9 * sums[0];
    let decile = comm.all_reduce(bins).await.into_iter().position(|arcs| {
        left -= arcs as f64;
        left < 0.0
    });
    let typical = (centre + decile.unwrap_or(REACH) as f64 - REACH as f64).exp();
    WeightClasses { typical, centre, spread: (square - centre * centre).max(0.0).sqrt() }
}

/// Replaces the rows' weights by about their logarithms if a few of them carry most of the squares, and says whether it
/// did. Those few would set the bulk of the weighted operator, and hide every community in it.
pub(crate) async fn tame(comm: &Communicator, rows: &mut Csr, classes: WeightClasses) -> bool {
    /// The mean fourth power over the squared mean square: 1 for equal weights, and 6 for exponential ones.
    const HEAVY: f64 = 8.0;
    if !rows.weighted {
        return false;
    }
    let mut sums = [Exact::default(); 3];
    for square in rows.weights.iter().map(|&weight| f64::from(weight * weight)) {
        sums.iter_mut().zip([1.0, square, square * square]).for_each(|(sum, term)| sum.add(term));
    }
    let sums = comm.sum(sums.to_vec()).await;
    let heavy = sums[0] * sums[2] > HEAVY * sums[1] * sums[1];
    if heavy {
        let scale = (classes.typical.ln() - classes.centre).min(3.0).exp() as f32;
        rows.weights.iter_mut().for_each(|weight| *weight = (*weight * scale).ln_1p());
    }
    heavy
}
