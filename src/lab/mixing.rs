//! The parameters of a block model that do not depend on its size.

use nalgebra::DMatrix;

use super::require;
use crate::Result;

/// The most groups that have a matrix, and the most in a planted partition.
const MAX_GROUPS: usize = 1000;
const MAX_PLANTED: usize = 10_000_000;
/// Keeps every sum and product of affinities far from overflow.
const MAX_AFFINITY: f64 = 1e12;

/// The shares of the groups, which add up to 1, and the symmetric affinities between them.
///
/// In a graph of n vertices, members of groups a and b are joined with probability `affinity(a, b) / n`.
#[derive(Clone, Debug)]
pub(crate) struct Mixing {
    shares: Vec<f64>,
    affinity: Affinity,
}

#[derive(Clone, Debug)]
enum Affinity {
    Matrix(DMatrix<f64>),
    /// For more groups than a matrix is affordable for.
    Planted {
        c_in: f64,
        c_out: f64,
    },
}

impl Mixing {
    /// Equal groups, with affinity `c_in` inside a group and `c_out` between two.
    pub fn planted(groups: usize, c_in: f64, c_out: f64) -> Result<Self> {
        check_groups(groups, MAX_PLANTED)?;
        check_affinity(c_in).and(check_affinity(c_out))?;
        if groups > MAX_GROUPS {
            return Ok(Self { shares: vec![1.0 / groups as f64; groups], affinity: Affinity::Planted { c_in, c_out } });
        }
        let row = |a| (0..groups).map(|b| if a == b { c_in } else { c_out }).collect();
        Self::from_rows(&(0..groups).map(row).collect::<Vec<_>>())
    }

    /// Equal groups, with the given affinity matrix.
    pub fn from_rows(rows: &[Vec<f64>]) -> Result<Self> {
        let groups = rows.len();
        check_groups(groups, MAX_GROUPS)?;
        for (index, row) in rows.iter().enumerate() {
            let shape = format!("it has {groups} rows, and row {} has {} entries", index + 1, row.len());
            require(row.len() == groups, format_args!("the affinity matrix must be square, but {shape}"))?;
            row.iter().try_for_each(|&entry| check_affinity(entry))?;
        }
        let affinity = DMatrix::from_fn(groups, groups, |a, b| rows[a][b]);
        require(affinity == affinity.transpose(), "the affinity matrix must be symmetric, as edges have no direction")?;
        Ok(Self { shares: vec![1.0 / groups as f64; groups], affinity: Affinity::Matrix(affinity) })
    }

    /// Sizes the groups in the given proportions.
    pub fn with_shares(mut self, shares: &[f64]) -> Result<Self> {
        let (given, groups) = (shares.len(), self.groups());
        require(given == groups, format_args!("{groups} groups need {groups} shares, not {given}"))?;
        let total: f64 = shares.iter().sum();
        self.shares = shares.iter().map(|share| share / total).collect();
        require(shares.iter().chain(&self.shares).all(|&share| share > 0.0), "shares must be finite and above zero")?;
        Ok(self)
    }

    pub fn groups(&self) -> usize {
        self.shares.len()
    }

    pub fn shares(&self) -> &[f64] {
        &self.shares
    }

    pub fn affinity(&self, a: usize, b: usize) -> f64 {
        match &self.affinity {
            Affinity::Matrix(matrix) => matrix[(a, b)],
            &Affinity::Planted { c_in, c_out } => {
                if a == b {
                    c_in
                } else {
                    c_out
                }
            }
        }
    }

    pub fn largest_affinity(&self) -> f64 {
        match &self.affinity {
            Affinity::Matrix(matrix) => matrix.max(),
            Affinity::Planted { c_in, c_out } => c_in.max(*c_out),
        }
    }

    /// Whether work for each pair of groups is affordable. If not, all pairs have one affinity.
    pub fn has_matrix(&self) -> bool {
        matches!(self.affinity, Affinity::Matrix(_))
    }

    /// Fails, naming the `work`, unless the model [has a matrix](Self::has_matrix).
    pub fn require_matrix(&self, work: &str) -> Result<()> {
        require(self.has_matrix(), format_args!("{work} takes 1 to {MAX_GROUPS} groups, not {}", self.groups()))
    }

    /// The expected degree of a member of `group`.
    pub fn degree(&self, group: usize) -> f64 {
        match &self.affinity {
            Affinity::Matrix(matrix) => {
                matrix.column(group).iter().zip(&self.shares).map(|(affinity, share)| affinity * share).sum()
            }
            Affinity::Planted { c_in, c_out } => c_out + (c_in - c_out) * self.shares[group],
        }
    }

    pub fn mean_degree(&self) -> f64 {
        self.shares.iter().enumerate().map(|(group, share)| share * self.degree(group)).sum()
    }

    /// Makes groups `a` and `b` statistically one, and keeps the mean degree.
    pub fn blended(&self, a: usize, b: usize) -> Self {
        let part = self.shares[b] / (self.shares[a] + self.shares[b]);
        let mut affinity = DMatrix::from_fn(self.groups(), self.groups(), |a, b| self.affinity(a, b));
        // Once for the columns and once for the rows. Entries that already agree stay the same to the bit.
        for _ in 0..2 {
            let mean = affinity.column(a) + (affinity.column(b) - affinity.column(a)) * part;
            affinity.set_column(a, &mean);
            affinity.set_column(b, &mean);
            affinity.transpose_mut();
        }
        Self { shares: self.shares.clone(), affinity: Affinity::Matrix(affinity) }
    }
}

fn check_groups(groups: usize, most: usize) -> Result<()> {
    require((1..=most).contains(&groups), format_args!("a model has 1 to {most} groups, not {groups}"))
}

fn check_affinity(value: f64) -> Result<()> {
    let complaint = format_args!("an affinity must lie between 0 and {MAX_AFFINITY:e}, not {value:?}");
    require((0.0..=MAX_AFFINITY).contains(&value), complaint)
}
