//! Takes the measure of a graph's weights.

use crate::comm::communicator::Communicator;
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
    let typical = libm::exp(centre + decile.unwrap_or(REACH) as f64 - REACH as f64);
    WeightClasses { typical, centre, spread: (square - centre * centre).max(0.0).sqrt() }
}

/// The edges of the whole graph whose weight the operator [clamps](WeightClasses::clamps).
pub(crate) async fn clamped(comm: &Communicator, shard: &Shard, classes: WeightClasses) -> u64 {
    comm.total(shard.live_weights().filter(|&weight| classes.clamps(weight)).count() as u64).await / 2
}
