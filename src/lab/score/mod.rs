//! How well found communities agree with the true groups.

mod assignment;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::Serialize;

/// Each score is 1 for a perfect labelling and about 0 for a random one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Scores {
    /// The share of vertices right under the best matching of communities to groups, rescaled from chance at 1/q.
    pub overlap: f64,
    /// Adjusted mutual information, normalised by the arithmetic mean of the entropies.
    pub ami: f64,
    /// The adjusted Rand index.
    pub ari: f64,
}

/// Scores two labellings of the same vertices.
///
/// In the overlap a vertex without a label counts as a guess would. For the other scores such vertices form one class.
pub(crate) fn score(truth: &[u32], found: &[Option<u32>]) -> Scores {
    let table = Table::new(truth, found);
    if table.total == 0 {
        return Scores { overlap: 0.0, ami: 0.0, ari: 0.0 };
    }
    // The adjusted scores are 0/0 for some equal partitions: one class, or one for each vertex.
    let same = table.cells().count() == table.rows.len() && table.rows.len() == table.column_sums.len();
    let (ami, ari) = if same { (1.0, 1.0) } else { (table.ami(), table.ari()) };
    Scores { overlap: table.overlap(), ami, ari }
}

/// The contingency table: a row for each group, and a column for each community.
struct Table {
    /// `(column, vertices)` for the cells that are not empty.
    rows: Vec<Vec<(usize, i64)>>,
    row_sums: Vec<i64>,
    column_sums: Vec<i64>,
    /// The column of the vertices without a label.
    unlabelled: Option<usize>,
    total: i64,
}

impl Table {
    fn new(truth: &[u32], found: &[Option<u32>]) -> Self {
        let mut pairs: Vec<_> = truth.iter().copied().zip(found.iter().copied()).collect();
        pairs.sort_unstable();
        let mut columns = foldhash::HashMap::default();
        let (mut rows, mut row_sums, mut column_sums) = (Vec::new(), Vec::new(), Vec::new());
        for group in pairs.chunk_by(|a, b| a.0 == b.0) {
            let cells = group.chunk_by(|a, b| a == b).map(|cell| {
                let column = *columns.entry(cell[0].1).or_insert(column_sums.len());
                column_sums.resize(columns.len(), 0);
                column_sums[column] += cell.len() as i64;
                (column, cell.len() as i64)
            });
            rows.push(cells.collect());
            row_sums.push(group.len() as i64);
        }
        Self { rows, row_sums, column_sums, unlabelled: columns.get(&None).copied(), total: pairs.len() as i64 }
    }

    fn cells(&self) -> impl Iterator<Item = i64> {
        self.rows.iter().flatten().map(|cell| cell.1)
    }

    fn overlap(&self) -> f64 {
        let labelled = |row: &Vec<(usize, i64)>| row.iter().copied().filter(|c| Some(c.0) != self.unlabelled).collect();
        let rows: Vec<_> = self.rows.iter().map(labelled).collect();
        let matched = assignment::heaviest_matching(&rows, self.column_sums.len());
        let chance = 1.0 / rows.len() as f64;
        let guessed = self.unlabelled.map_or(0, |column| self.column_sums[column]);
        let right = (matched as f64 + guessed as f64 * chance) / self.total as f64;
        // With one true group there is no chance level to rescale from.
        if rows.len() == 1 { right } else { (right - chance) / (1.0 - chance) }
    }

    fn ami(&self) -> f64 {
        if self.rows.len() == 1 || self.column_sums.len() == 1 {
            return 0.0;
        }
        let n = self.total;
        let marginal: f64 = self.row_sums.iter().chain(&self.column_sums).map(|&size| surprise(size, n)).sum();
        let joint: f64 = self.cells().map(|size| surprise(size, n)).sum();
        // Classes of equal size contribute alike, and n vertices allow only √(2n) distinct sizes.
        let (row_sizes, column_sizes) = (tally(&self.row_sums), tally(&self.column_sums));
        let mut expected_joint = 0.0;
        for (&a, rows) in &row_sizes {
            for (&b, columns) in &column_sizes {
                expected_joint += rows * columns * expected_surprise(a, b, n);
            }
        }
        // Mutual information is the two marginal entropies less the joint one, and shuffling changes only the last.
        (expected_joint - joint) / (expected_joint - marginal / 2.0).max(f64::EPSILON)
    }

    fn ari(&self) -> f64 {
        let pairs = |size: i64| size as f64 * (size - 1) as f64 / 2.0;
        let [rows, columns] =
            [&self.row_sums, &self.column_sums].map(|sums| sums.iter().copied().map(pairs).sum::<f64>());
        let expected = rows * (columns / pairs(self.total));
        (self.cells().map(pairs).sum::<f64>() - expected) / ((rows + columns) / 2.0 - expected)
    }
}

fn tally(sizes: &[i64]) -> BTreeMap<i64, f64> {
    let mut counts = BTreeMap::new();
    sizes.iter().for_each(|&size| *counts.entry(size).or_default() += 1.0);
    counts
}

/// What a class of `size` among `n` vertices adds to an entropy.
fn surprise(size: i64, n: i64) -> f64 {
    let share = size as f64 / n as f64;
    if size == 0 { 0.0 } else { -share * share.ln() }
}

/// The mean [`surprise`] of the intersection of two random sets, of `a` and of `b` among `n` vertices.
///
/// The hypergeometric terms follow from their ratios, outwards from the mode, until they are below rounding error.
fn expected_surprise(a: i64, b: i64, n: i64) -> f64 {
    const NEGLIGIBLE: f64 = 1e-20;
    let (least, most) = ((a + b - n).max(0), a.min(b));
    let mode = (((a + 1) as f64 * (b + 1) as f64 / (n + 2) as f64) as i64).clamp(least, most);
    let next_over = |k: i64| (a - k) as f64 * (b - k) as f64 / ((k + 1) as f64 * (n - a - b + k + 1) as f64);
    let weigh = |term: &mut f64, (k, ratio): (i64, f64)| {
        *term *= ratio;
        (*term > NEGLIGIBLE).then_some((k, *term))
    };
    let above = (mode..most).map(|k| (k + 1, next_over(k))).scan(1.0, weigh);
    let below = (least..mode).rev().map(|k| (k, 1.0 / next_over(k))).scan(1.0, weigh);
    let (mut sum, mut mass) = (surprise(mode, n), 1.0);
    for (k, term) in above.chain(below) {
        sum += term * surprise(k, n);
        mass += term;
    }
    sum / mass
}
