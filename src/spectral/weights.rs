//! Takes the measure of a graph's weights, and tames those with a heavy tail.

use crate::comm::communicator::Communicator;
use crate::graph::csr::Csr;
use crate::graph::shard::Shard;
use crate::graph::weights::WeightClasses;
use crate::linalg::exact::{Exact, add_all};

/// Describes the weights in terms that scale with them, so that multiplying them all changes no label.
pub(crate) async fn classes(comm: &Communicator, shard: &Shard) -> WeightClasses {
    /// Logarithms are counted in bins of 1 around their mean, which covers the range of `f32` on both sides.
    const REACH: usize = 200;
    // Each edge counts once. A row's sums are taken in the order of its neighbours, whoever holds it.
    let (mut logs, mut sums) = (Vec::with_capacity(shard.arcs() as usize / 2), vec![Exact::default(); 3]);
    for row in 0..shard.rows() as u32 {
        let (vertex, mut partial) = (comm.partition.vertex(row), [0.0; 3]);
        for (_, weight) in shard.neighbours_of(row).take_while(|&(neighbour, _)| neighbour < vertex) {
            let log = f64::from(weight).ln();
            partial = [partial[0] + 1.0, partial[1] + log, partial[2] + log * log];
            logs.push(log as f32);
        }
        add_all(&mut sums, &partial);
    }
    let sums = comm.sum(sums).await;
    let (centre, square) = (sums[1] / sums[0].max(1.0), sums[2] / sums[0].max(1.0));
    let mut bins = vec![0; 2 * REACH];
    logs.into_iter()
        .for_each(|log| bins[((f64::from(log) - centre + REACH as f64 + 0.5) as usize).min(2 * REACH - 1)] += 1);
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
    let mut sums = vec![Exact::default(); 3];
    for segment in &rows.segments {
        let squares = rows.weights[segment.arcs.clone()].iter().map(|&weight| f64::from(weight * weight));
        let add = |sums: [f64; 3], square: f64| [sums[0] + 1.0, sums[1] + square, sums[2] + square * square];
        add_all(&mut sums, &squares.fold([0.0; 3], add));
    }
    let sums = comm.sum(sums).await;
    let heavy = sums[0] * sums[2] > HEAVY * sums[1] * sums[1];
    if heavy {
        let scale = (classes.typical.ln() - classes.centre).min(3.0).exp() as f32;
        rows.weights.iter_mut().for_each(|weight| *weight = (*weight * scale).ln_1p());
    }
    heavy
}
