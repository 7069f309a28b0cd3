//! A candidate partition of the frozen rows, and the counts that compare it with the graph or with another.

use crate::beliefs::counts::BlockCounts;
use crate::beliefs::rule::NO_GROUP;
use crate::comm::communicator::Communicator;
use crate::comm::halo::for_each_arc;
use crate::communities::registry::Flow;
use crate::graph::csr::Csr;

#[derive(Clone, Debug)]
pub(crate) struct Labelling {
    pub count: usize,
    /// By row. [`NO_GROUP`] or below `count`.
    pub groups: Vec<u16>,
    pub confidences: Vec<f32>,
}

impl Labelling {
    /// Every row in one group, for which there is no probability to give.
    pub fn whole(rows: &Csr) -> Self {
        Self { count: 1, groups: vec![0; rows.len()], confidences: vec![-1.0; rows.len()] }
    }

    /// Puts each group in the place that `survivors` gives, then numbers the groups that have a volume from 0.
    pub fn renumber(&mut self, survivors: &[usize], volumes: &[f64]) {
        let kept: Vec<usize> = (0..self.count).filter(|&group| volumes[group] > 0.0).collect();
        let numbers: Vec<u16> =
            survivors.iter().map(|to| kept.binary_search(to).map_or(NO_GROUP, |at| at as u16)).collect();
        self.groups.iter_mut().for_each(|group| *group = numbers.get(usize::from(*group)).copied().unwrap_or(NO_GROUP));
        self.count = kept.len();
    }

    /// The arcs between groups, by weight.
    pub async fn mixing(&self, comm: &Communicator, rows: &Csr) -> BlockCounts {
        /// Weights are added as whole multiples of this, so that the order does not matter.
        const GRAIN: f32 = 1.0 / 4096.0;
        if rows.weighted {
            self.counts_by(comm, rows, GRAIN.into(), |arc| (rows.weights[arc] / GRAIN).ceil() as u64).await
        } else {
            self.counts_by(comm, rows, 1.0, |_| 1).await
        }
    }

    /// The arcs between groups, each counted as `grains(arc)` times `grain`.
    pub async fn counts_by(
        &self,
        comm: &Communicator,
        rows: &Csr,
        grain: f64,
        grains: impl Fn(usize) -> u64,
    ) -> BlockCounts {
        comm.begin("counting");
        let count = self.count;
        let mut table = Table::new(count, count);
        for_each_arc(comm, rows, &self.groups, |row, arc, other| table.add(self.groups[row], other, grains(arc))).await;
        let mut sizes = vec![0; count + 1];
        self.groups.iter().for_each(|&group| sizes[usize::from(group).min(count)] += 1);
        let sizes = comm.all_reduce(sizes).await[..count].iter().map(|&size| size as f64).collect();
        let mut mixing =
            BlockCounts { inside: vec![0.0; count], volumes: vec![0.0; count], sizes, ..BlockCounts::default() };
        for (a, b, arcs) in table.all_gather(comm).await {
            let arcs = arcs as f64 * grain;
            mixing.total += arcs;
            if a < count {
                mixing.volumes[a] += arcs;
                mixing.inside[a] += if a == b { arcs } else { 0.0 };
                mixing.between.extend((a < b && b < count).then_some((a, b, arcs)));
            }
        }
        mixing
    }

    /// Whether the two have the same groups in some order, give or take their fringes.
    pub async fn resembles(&self, other: &Self, comm: &Communicator) -> bool {
        if self.count != other.count {
            return false;
        }
        let (sizes, flows) =
            flows(comm, self.count, other.count, self.groups.iter().copied().zip(other.groups.iter().copied())).await;
        let mut stayed = vec![0; self.count];
        flows.iter().for_each(|flow| stayed[flow.old] += flow.vertices);
        let mostly = |flow: &&Flow| 2 * flow.vertices > stayed[flow.old].max(sizes[flow.new]);
        flows.iter().filter(mostly).count() == self.count
    }
}

/// From each vertex's old and new group: the size of each new group, and the vertices that each pair shares.
pub(crate) async fn flows(
    comm: &Communicator,
    old: usize,
    new: usize,
    groups: impl Iterator<Item = (u16, u16)>,
) -> (Vec<u64>, Vec<Flow>) {
    let mut table = Table::new(old, new);
    groups.for_each(|(before, after)| table.add(before, after, 1));
    let (mut sizes, mut flows) = (vec![0; new], Vec::new());
    for (before, after, vertices) in table.all_gather(comm).await.into_iter().filter(|cell| cell.1 < new) {
        sizes[after] += vertices;
        flows.extend((before < old).then_some(Flow { old: before, new: after, vertices }));
    }
    (sizes, flows)
}

/// Counts by two groups, with a last row and column for [`NO_GROUP`].
struct Table {
    last_row: usize,
    last_column: usize,
    cells: Vec<u64>,
}

impl Table {
    fn new(rows: usize, columns: usize) -> Self {
        Self { last_row: rows, last_column: columns, cells: vec![0; (rows + 1) * (columns + 1)] }
    }

    #[inline]
    fn add(&mut self, row: u16, column: u16, count: u64) {
        let (row, column) = (usize::from(row).min(self.last_row), usize::from(column).min(self.last_column));
        self.cells[row * (self.last_column + 1) + column] += count;
    }

    /// The cells above zero of the sum of all workers' tables, in order.
    async fn all_gather(mut self, comm: &Communicator) -> Vec<(usize, usize, u64)> {
        let cells = self.cells.iter_mut().zip(0..).filter(|(count, _)| **count > 0);
        let own: Vec<[u64; 2]> = cells.map(|(count, at)| [at, std::mem::take(count)]).collect();
        for &[at, count] in comm.all_gather(own).await.iter().flat_map(|cells| cells.iter()) {
            self.cells[at as usize] += count;
        }
        let cells = self.cells.into_iter().enumerate().filter(|(_, count)| *count > 0);
        cells.map(|(at, count)| (at / (self.last_column + 1), at % (self.last_column + 1), count)).collect()
    }
}
