//! The six figures of Krzakala et al., "Spectral redemption: clustering sparse networks", made afresh.

mod embedding;
mod engine;
mod networks;
mod spectra;
mod sweeps;

use indicatif::ProgressBar;

pub(crate) use self::networks::Network;
use super::generate::{BlockModel, Sample};
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub(crate) enum Figure {
    /// The adjacency spectrum of a sparse graph, against the semicircle
    #[value(name = "1", alias = "adjacency")]
    Adjacency = 1,
    /// The spectrum of B in the complex plane
    #[value(name = "2", alias = "spectrum")]
    Spectrum,
    /// The three leading eigenvalues of B against c_in - c_out
    #[value(name = "3", alias = "eigenvalues")]
    Eigenvalues,
    /// The overlap of every operator and of belief propagation
    #[value(name = "4", alias = "overlap")]
    Overlap,
    /// Three groups in the eigenvectors of B and of the adjacency matrix
    #[value(name = "5", alias = "embedding")]
    Embedding,
    /// The spectra of real networks, from --networks
    #[value(name = "6", alias = "networks")]
    Networks,
}

/// A figure, and the numbers behind it.
pub(crate) struct Drawing {
    pub svg: String,
    /// A header, then the rows.
    pub table: Vec<Vec<String>>,
    /// Results to set beside the published ones.
    pub notes: Vec<String>,
}

/// How the figures are to be made.
pub(crate) struct Plan<'a> {
    /// The paper's sizes and numbers of instances, rather than quick ones.
    pub full: bool,
    pub seed: u64,
    pub networks: &'a [Network],
    /// Each figure sets its length, and advances it after every solve.
    pub progress: &'a ProgressBar,
}

impl Plan<'_> {
    fn pick<T>(&self, quick: T, full: T) -> T {
        if self.full { full } else { quick }
    }

    fn sample(&self, model: &BlockModel, instance: usize) -> Sample {
        model.sample(self.seed.wrapping_add(instance as u64))
    }
}

impl Figure {
    pub fn draw(self, plan: &Plan<'_>) -> Result<Drawing> {
        match self {
            Self::Adjacency => spectra::adjacency(plan),
            Self::Spectrum => spectra::non_backtracking(plan),
            Self::Eigenvalues => sweeps::eigenvalues(plan),
            Self::Overlap => sweeps::overlap(plan),
            Self::Embedding => embedding::three_groups(plan),
            Self::Networks => networks::spectra(plan),
        }
    }
}

fn header(names: &[&str]) -> Vec<Vec<String>> {
    vec![names.iter().map(ToString::to_string).collect()]
}

/// A row of a table: names, then numbers.
fn row(names: &[&str], numbers: &[f64]) -> Vec<String> {
    let rounded = numbers.iter().map(|number| ((number * 1e6).round() / 1e6 + 0.0).to_string());
    names.iter().map(ToString::to_string).chain(rounded).collect()
}
