//! The flags that `run` and `spectrum` share.

use crate::{Operator, Settings};

#[derive(clap::Args)]
pub(super) struct SolverArgs {
    /// The matrix whose eigenvectors place the vertices
    #[arg(long, value_enum, value_name = "OP", default_value = "non-backtracking")]
    operator: OperatorName,
    /// The relative residual at which an eigenpair counts as converged [default: 0.02 for run, 0.001 for spectrum]
    #[arg(long, value_name = "T")]
    tolerance: Option<f64>,
    /// The seed of the random starts
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Worker threads in this process; they change no result [default: the cores]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum OperatorName {
    NonBacktracking,
    BetheHessian,
    Adjacency,
    Modularity,
    Laplacian,
    RandomWalk,
}

impl SolverArgs {
    pub fn operator(&self) -> Operator {
        match self.operator {
            OperatorName::NonBacktracking => Operator::NonBacktracking,
            OperatorName::BetheHessian => Operator::BetheHessian,
            OperatorName::Adjacency => Operator::Adjacency,
            OperatorName::Modularity => Operator::Modularity,
            OperatorName::Laplacian => Operator::Laplacian,
            OperatorName::RandomWalk => Operator::RandomWalk,
        }
    }

    /// Lays the flags that were given over some settings.
    pub fn apply(&self, mut settings: Settings) -> Settings {
        settings.analysis.tolerance = self.tolerance.unwrap_or(settings.analysis.tolerance);
        settings.workers = self.workers.unwrap_or(settings.workers);
        settings.operator(self.operator()).seed(self.seed)
    }
}
