//! The arcs within and between a few groups.

use crate::comm::communicator::Communicator;
use crate::comm::halo::for_each_arc;
use crate::graph::csr::Csr;
use crate::spectral::labelling::Labelling;

/// The arcs between groups, by weight.
#[derive(Clone, Debug, Default)]
pub(crate) struct BlockCounts {
    /// For each group, the arcs with both ends in it.
    pub inside: Vec<f64>,
    /// For each group, the arcs that start in it.
    pub volumes: Vec<f64>,

    /// `(a, b, arcs from a to b)` for `a < b`, sorted.
    pub between: Vec<(usize, usize, f64)>,
    /// All arcs, those of vertices without a group included.
    pub total: f64,
}

impl BlockCounts {
    /// Counts the arcs between the groups of a labelling, each as `weight(arc)`.
    pub async fn of(comm: &Communicator, rows: &Csr, labelling: &Labelling, weight: impl Fn(usize) -> u64) -> Self {
        comm.begin("counting");
        // The last row and column are for the vertices without a group.
        let (count, side) = (labelling.count, labelling.count + 1);
        let place = |group: u16| usize::from(group).min(count);
        let mut table = vec![0; side * side];
        let add = |row: usize, arc, other| table[place(labelling.groups[row]) * side + place(other)] += weight(arc);
        for_each_arc(comm, rows, &labelling.groups, add).await;
        let mut counts = Self { inside: vec![0.0; count], volumes: vec![0.0; count], ..Self::default() };
        for (at, arcs) in comm.all_reduce(table).await.into_iter().enumerate().filter(|(_, arcs)| *arcs > 0) {
            let (a, b, arcs) = (at / side, at % side, arcs as f64);
            counts.total += arcs;
            if a < count {
                counts.volumes[a] += arcs;
                counts.inside[a] += if a == b { arcs } else { 0.0 };
                counts.between.extend((a < b && b < count).then_some((a, b, arcs)));
            }
        }
        counts
    }
}
