//! Reads a spectrum for whether it is a block model's, and draws seeds from it if it is.

use super::candidate::Support;
use super::problem::Problem;
use super::seeds::{from_eigenvectors, informative, is_complete, prefer_the_incumbent, without_cores};
use crate::beliefs::input::Seeds;
use crate::graph::csr::Csr;
use crate::linalg::block::Block;
use crate::model::tuning::Special;
use crate::spectral::cores::{is_even, localised};
use crate::spectral::solve::Solved;
use crate::spectral::state::Spectral;

/// A block is widened for at most this many groups, beyond which the wider block costs more than it finds.
const WIDEST: usize = 127;

pub(super) struct Guide<'a> {
    /// The graph's rows, or the same without their weights.
    pub rows: &'a Csr,
    /// It loses its vectors once they have given seeds, because memory peaks during the sweeps that follow.
    pub solved: Solved,
    /// The columns that show a clique or a giant hub.
    cores: Vec<(usize, f32)>,
    /// For the spectrum of a block model, whether all its parts are equally dense.
    pub is_even: Option<bool>,
    has_given_seeds: bool,
    /// Whether a block model has accounted for the outliers, and whether its groups are much like the incumbent's.
    pub is_explained: bool,
    pub shows_the_incumbent: bool,
    has_outliers: bool,
    /// The graph's own spectrum from a wider block.
    pub widened: Option<Spectral>,
}

impl<'a> Guide<'a> {
    pub async fn of(problem: &Problem<'_>, rows: &'a Csr, solved: Solved) -> Self {
        let (Problem { comm, analysis, .. }, found) = (problem, &solved.eigen.outliers);
        let cores = localised(comm, rows, &solved.eigen).await;
        let is_block_model = cores.is_empty() && found.strays == 0 && is_complete(found, analysis, 0);
        let is_even = if is_block_model { Some(is_even(comm, rows, &solved.eigen).await) } else { None };
        let has_outliers = informative(found, analysis).len() > 1;
        Self {
            rows,
            solved,
            cores,
            is_even,
            has_given_seeds: false,
            is_explained: false,
            shows_the_incumbent: false,
            has_outliers,
            widened: None,
        }
    }

    /// Whether neither cliques nor hubs show in the spectrum.
    pub fn is_spread(&self) -> bool {
        self.cores.is_empty() && !self.solved.eigen.outliers.has_hubs()
    }

    /// Whether the graph is not random, though no block model says how.
    pub fn has_unexplained_outliers(&self) -> bool {
        self.has_outliers && !self.is_explained
    }

    /// What the spectrum says for the groups that it seeds.
    pub fn support(&self, problem: &Problem<'_>) -> Support {
        match problem.analysis.groups {
            // One eigenvalue that was asked for may lie just inside the bulk.
            Some(groups) if groups > self.solved.eigen.outliers.count + 1 => Support::None,
            _ if self.rows.weighted => Support::Weighted,
            _ => Support::Outliers,
        }
    }

    /// The seeds of a block that holds all outliers, if their vectors spread over the graph.
    pub async fn take_seeds(&mut self, problem: &Problem<'_>) -> Option<Seeds> {
        if self.has_given_seeds || !self.is_spread() || !is_complete(&self.solved.eigen.outliers, problem.analysis, 0) {
            return None;
        }
        Some(self.take_seeds_anyway(problem).await)
    }

    /// The seeds of the graph without its cores, or of a wider block. If no other candidate `has_evidence`, groups that
    /// avoid each other need no complete block: modularity cannot see them at all.
    pub async fn take_seeds_after_closer_look(&mut self, problem: &Problem<'_>, has_evidence: bool) -> Option<Seeds> {
        let Problem { comm, analysis, graph, .. } = problem;
        if self.has_given_seeds {
            return None;
        } else if !self.cores.is_empty() && problem.uses(Special::WithoutCores) {
            if let Some(seeds) = without_cores(problem, self.rows, &self.solved, self.cores.clone()).await {
                return Some(self.explained_by(problem, seeds).await);
            }
        } else if self.solved.eigen.outliers.strays == 0 {
            let most = analysis.most_groups().unwrap_or(WIDEST).min(WIDEST);
            if self.solved.widen(comm, self.rows, most).await && self.rows.weighted == graph.rows.weighted {
                self.widened = Some(self.solved.to_keep(comm, graph).await);
            }
        }
        let (found, width) = (&self.solved.eigen.outliers, self.solved.eigen.vectors.width());
        let is_usable = is_complete(found, analysis, 0) || !found.is_assortative() && !has_evidence;
        if self.is_spread() && is_usable || analysis.groups.is_some_and(|groups| groups <= width) {
            return Some(self.take_seeds_anyway(problem).await);
        }
        None
    }

    async fn take_seeds_anyway(&mut self, problem: &Problem<'_>) -> Seeds {
        let seeds = from_eigenvectors(problem.comm, self.rows, &self.solved.eigen, problem.analysis, 0).await;
        self.explained_by(problem, seeds).await
    }

    async fn explained_by(&mut self, problem: &Problem<'_>, mut seeds: Seeds) -> Seeds {
        self.solved.eigen.vectors = Block::default();
        self.has_given_seeds = true;
        self.is_explained = true;
        self.shows_the_incumbent = prefer_the_incumbent(problem, &mut seeds).await;
        seeds
    }
}
