//! The arcs within and between a few groups.

use libm::log;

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
    pub fn modularity(&self) -> f64 {
        let term = |(inside, volume): (&f64, &f64)| inside / self.total - (volume / self.total).powi(2);
        self.inside.iter().zip(&self.volumes).map(term).sum()
    }

    /// The log-likelihood per arc of the degree-corrected block model: what one end's group tells of the other's.
    /// Every worker branches on it, so its logarithm must give the same bits on every machine.
    pub fn information(&self) -> f64 {
        let term = |a: usize, b: usize, arcs: f64| {
            if arcs > 0.0 { arcs * log(arcs * self.total / (self.volumes[a] * self.volumes[b])) } else { 0.0 }
        };
        let within: f64 = self.inside.iter().enumerate().map(|(a, &arcs)| term(a, a, arcs)).sum();
        (within + self.between.iter().map(|&(a, b, arcs)| 2.0 * term(a, b, arcs)).sum::<f64>()) / self.total
    }

    /// Whether groups are mostly held together by their own edges, so that modularity means something.
    pub fn is_assortative(&self) -> bool {
        let expected = |volume: &f64| volume * volume / self.total;
        let avoiding = self.inside.iter().zip(&self.volumes).filter(|(inside, volume)| **inside < expected(volume));
        avoiding.map(|(_, volume)| volume).sum::<f64>() < 0.2 * self.total
    }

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
