//! What to compute, and with how many threads.

use crate::model::error::{Error, Result};

/// The most communities that a run can hold.
pub(crate) const MOST_GROUPS: usize = 1024;

/// The most workers that a run can use, over all its processes.
pub(crate) const MOST_WORKERS: usize = 120;

/// How vertices get their labels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Belief propagation, seeded by the eigenvectors.
    #[default]
    Refined,
    /// The eigenvectors alone: their signs for two groups, k-means for more. Every epoch is a full solve.
    Spectral,
}

/// The matrix whose eigenvectors place the vertices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operator {
    /// B, the walk on directed edges that never turns straight back.
    #[default]
    NonBacktracking,
    /// (r² − 1)I − rA + D, with r the bulk radius of B.
    BetheHessian,
    /// A.
    Adjacency,
    /// A − ddᵀ/2m.
    Modularity,
    /// D − A.
    Laplacian,
    /// D⁻¹A.
    RandomWalk,
}

/// The choices behind a [`Pipeline`](crate::Pipeline). The defaults suit a graph about which nothing is known.
///
/// ```
/// let settings = ihara::Settings::default().groups(4).seed(7);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Settings {
    pub(crate) analysis: Analysis,
    pub(crate) workers: usize,
}

/// The settings that decide the records. A cluster's processes, and a checkpoint and its run, must agree on them.
#[derive(Clone, Debug)]
pub(crate) struct Analysis {
    pub groups: Option<usize>,
    pub max_groups: usize,
    pub method: Method,
    pub operator: Operator,
    pub tolerance: f64,
    pub seed: u64,
    pub weighted: bool,
    pub window: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        let analysis = Analysis {
            groups: None,
            max_groups: 256,
            method: Method::default(),
            operator: Operator::default(),
            tolerance: 0.02,
            seed: 1,
            weighted: false,
            window: None,
        };
        Self { analysis, workers: std::thread::available_parallelism().map_or(1, usize::from).min(MOST_WORKERS) }
    }
}

impl Settings {
    /// Asks for this many communities, up to 256. By default the spectrum decides.
    pub fn groups(mut self, groups: usize) -> Self {
        self.analysis.groups = Some(groups);
        self
    }

    /// Caps the number of communities that the spectrum may decide on. Default 256, at most 1,024.
    pub fn max_groups(mut self, most: usize) -> Self {
        self.analysis.max_groups = most;
        self
    }

    /// Chooses how vertices get their labels.
    pub fn method(mut self, method: Method) -> Self {
        self.analysis.method = method;
        self
    }

    /// Chooses the matrix whose eigenvectors place the vertices.
    pub fn operator(mut self, operator: Operator) -> Self {
        self.analysis.operator = operator;
        self
    }

    /// Sets the relative residual at which an eigenpair counts as converged. Default 0.02.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.analysis.tolerance = tolerance;
        self
    }

    /// Sets the seed of the random starts. Default 1.
    pub fn seed(mut self, seed: u64) -> Self {
        self.analysis.seed = seed;
        self
    }

    /// Uses the weights of the updates, which are otherwise ignored.
    pub fn weighted(mut self, weighted: bool) -> Self {
        self.analysis.weighted = weighted;
        self
    }

    /// Lets each occurrence of an edge expire this long after its time.
    pub fn window(mut self, length: f64) -> Self {
        self.analysis.window = Some(length);
        self
    }

    /// Sets the number of worker threads, which changes no result. Default: the cores.
    pub fn workers(mut self, workers: usize) -> Self {
        self.workers = workers;
        self
    }

    pub(crate) fn check(&self) -> Result<()> {
        let Analysis { groups, max_groups, tolerance, window, .. } = self.analysis;
        let fault = if !(1..=MOST_WORKERS).contains(&self.workers) {
            format!("the number of workers must be from 1 to {MOST_WORKERS}, not {}", self.workers)
        } else if let Some(groups @ (0 | 257..)) = groups {
            format!("the number of groups must be from 1 to 256, not {groups}")
        } else if !(1..=MOST_GROUPS).contains(&max_groups) {
            format!("the cap on groups must be from 1 to {MOST_GROUPS}, not {max_groups}")
        } else if !(1e-6..=0.5).contains(&tolerance) {
            format!("the tolerance must be from 1e-6 to 0.5, not {tolerance}")
        } else if let Some(window) = window.filter(|length| !(length.is_finite() && *length > 0.0)) {
            format!("the window must be longer than zero, not {window}")
        } else {
            return Ok(());
        };
        Err(Error::Settings(fault))
    }
}

impl Analysis {
    /// Each setting by name, so that a disagreement can be put in words. Checkpoints hold these very words.
    pub fn terms(&self) -> Vec<(String, String)> {
        let terms = [
            ("groups", self.groups.map_or("auto".to_owned(), |groups| groups.to_string())),
            ("max-groups", self.max_groups.to_string()),
            ("method", format!("{:?}", self.method)),
            ("operator", format!("{:?}", self.operator)),
            ("tolerance", self.tolerance.to_string()),
            ("seed", self.seed.to_string()),
            ("weights", if self.weighted { "on" } else { "off" }.to_owned()),
            ("window", self.window.map_or("none".to_owned(), |window| window.to_string())),
        ];
        terms.map(|(name, value)| (name.to_owned(), value)).into()
    }

    /// Whether each occurrence of an edge has a time or weight to remember.
    pub fn keeps_occurrences(&self) -> bool {
        self.weighted || self.window.is_some()
    }
}
