//! What to compute, and with how many threads.

use crate::model::error::{Error, Result};
use crate::model::tuning::Tuning;

/// The most groups that eigenvectors are clustered into. Local moving has no limit.
pub(crate) const MOST_SPECTRAL_GROUPS: usize = 256;

/// The highest id that can be given. Later ids count on from there, and stay exact in a JSON reader that uses doubles.
pub(crate) const HIGHEST_ID: u64 = 1 << 52;

/// The most workers that a run can use, over all its processes.
pub(crate) const MOST_WORKERS: usize = 120;

/// An edge goes once its latest insertion is over so many half-lives old, and has a thousandth of its weight left.
pub(crate) const HALF_LIVES: f64 = 10.0;

/// How vertices get their labels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Belief propagation from the eigenvectors, or local moving, whichever describes the graph better.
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
    pub(crate) changed_sizes: bool,
    pub(crate) changed_groups: bool,
    pub(crate) alerts: bool,
}

/// The settings that decide the records. A cluster's processes, and a checkpoint and its run, must agree on them.
#[derive(Clone, Debug)]
pub(crate) struct Analysis {
    pub groups: Option<usize>,
    pub max_groups: Option<usize>,
    pub levels: bool,
    pub max_size: Option<usize>,
    pub min_size: Option<usize>,
    pub islands: bool,
    pub resolution: Option<f64>,
    pub method: Method,
    pub operator: Operator,
    pub tolerance: f64,
    pub seed: u64,
    pub weighted: bool,
    pub count_repeats: bool,
    pub window: Option<f64>,
    pub half_life: Option<f64>,
    pub alert_size: u64,
    pub alert_after: u64,
    pub tuning: Tuning,
}

impl Default for Settings {
    fn default() -> Self {
        let analysis = Analysis {
            groups: None,
            max_groups: None,
            levels: false,
            max_size: None,
            min_size: None,
            islands: false,
            resolution: None,
            method: Method::default(),
            operator: Operator::default(),
            tolerance: 0.02,
            seed: 1,
            weighted: false,
            count_repeats: false,
            window: None,
            half_life: None,
            alert_size: 5,
            alert_after: 3,
            tuning: Tuning::default(),
        };
        Self {
            analysis,
            changed_sizes: false,
            changed_groups: false,
            alerts: false,
            workers: std::thread::available_parallelism().map_or(1, usize::from).min(MOST_WORKERS),
        }
    }
}

impl Settings {
    /// Asks for this many communities. By default the evidence decides. A graph may not have room for so many, and
    /// [`Method::Spectral`] makes at most 256.
    pub fn groups(mut self, groups: usize) -> Self {
        self.analysis.groups = Some(groups);
        self
    }

    /// Caps the number of communities. By default there is no cap.
    pub fn max_groups(mut self, most: usize) -> Self {
        self.analysis.max_groups = Some(most);
        self
    }

    /// Also finds the groups within communities, and gives each label a [path](crate::Label::path). The communities
    /// themselves stay the same.
    pub fn levels(mut self, levels: bool) -> Self {
        self.analysis.levels = levels || self.analysis.max_size.is_some();
        self
    }

    /// Implies [`levels`](Self::levels), and divides until no last group has more vertices than this, whatever the
    /// evidence.
    pub fn max_size(mut self, vertices: usize) -> Self {
        self.analysis.max_size = Some(vertices);
        self.levels(true)
    }

    /// On every level, lets a group of fewer vertices than this join a neighbour, unless it is a whole component.
    /// Where that would pass [`max_size`](Self::max_size), groups that hang on the same neighbour are bundled instead.
    pub fn min_size(mut self, vertices: usize) -> Self {
        self.analysis.min_size = Some(vertices);
        self
    }

    /// Makes every component a community, or several, whatever the evidence. No vertex is then left without one.
    /// It cannot go with [`groups`](Self::groups) or [`max_groups`](Self::max_groups).
    pub fn islands(mut self, islands: bool) -> Self {
        self.analysis.islands = islands;
        self
    }

    /// Maximises modularity at this resolution, whatever the evidence, as Leiden would. A higher one gives smaller
    /// communities.
    pub fn resolution(mut self, resolution: f64) -> Self {
        self.analysis.resolution = Some(resolution);
        self
    }

    /// Lists in [`Summary::sizes`](crate::Summary::sizes) only the communities whose size changed, with 0 for one that
    /// has ended. An ordinary epoch then costs the same however many communities there are.
    pub fn changed_sizes(mut self, only_changed: bool) -> Self {
        self.changed_sizes = only_changed;
        self
    }

    /// Fills [`Report::groups`](crate::Report::groups), for those who keep a summary of each group.
    pub fn changed_groups(mut self, listed: bool) -> Self {
        self.changed_groups = listed;
        self
    }

    /// Fills [`Report::alerts`](crate::Report::alerts).
    pub fn alerts(mut self, alerts: bool) -> Self {
        self.alerts = alerts;
        self
    }

    /// Sets the fewest vertices that an event must move, or a burst must link, to be an [alert](Self::alerts). Default 5.
    pub fn alert_size(mut self, vertices: u64) -> Self {
        self.analysis.alert_size = vertices;
        self
    }

    /// Sets the epochs for which an event must hold, its own included, to be an [alert](Self::alerts). Default 3.
    pub fn alert_after(mut self, epochs: u64) -> Self {
        self.analysis.alert_after = epochs;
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
        self.analysis.weighted = weighted || self.analysis.count_repeats || self.analysis.half_life.is_some();
        self
    }

    /// Implies [`weighted`](Self::weighted), and lets every insertion weigh 1 whatever weight it is given, so that a pair
    /// that repeats counts for more.
    pub fn count_repeats(mut self, counts: bool) -> Self {
        self.analysis.count_repeats = counts;
        self.analysis.weighted |= counts;
        self
    }

    /// Implies [`weighted`](Self::weighted), and lets each insertion's weight halve in this time. An edge goes once its
    /// latest insertion is over ten half-lives old. It cannot go with a [`window`](Self::window).
    ///
    /// An edge's insertions merge into one weight, so a deletion takes away the whole edge. Those that come before the
    /// first time count as made at that time.
    pub fn half_life(mut self, length: f64) -> Self {
        self.analysis.half_life = Some(length);
        self.weighted(true)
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
        let Analysis { groups, max_groups, max_size, min_size, resolution, method, tolerance, window, .. } =
            self.analysis;
        let fault = if !(1..=MOST_WORKERS).contains(&self.workers) {
            format!("the number of workers must be from 1 to {MOST_WORKERS}, not {}", self.workers)
        } else if let Some((name, _)) = [
            ("number of groups", groups),
            ("cap on groups", max_groups),
            ("size limit", max_size),
            ("least size", min_size),
            ("size of an alert", Some(self.analysis.alert_size as usize)),
            ("epochs before an alert", Some(self.analysis.alert_after as usize)),
        ]
        .iter()
        .find(|(_, value)| *value == Some(0))
        {
            format!("the {name} must be at least 1, not 0")
        } else if let Some((least, most)) = min_size.zip(max_size).filter(|(least, most)| least > most) {
            format!("the least size, {least}, is above the size limit, {most}")
        } else if self.analysis.islands && groups.or(max_groups).is_some() {
            "a graph may have any number of islands, so they cannot go with a given number of groups or a cap"
                .to_owned()
        } else if let Some(resolution) = resolution.filter(|resolution| !(1e-9..=1e9).contains(resolution)) {
            format!("the resolution must be from 1e-9 to 1e9, not {resolution:?}")
        } else if resolution.is_some() && (groups.is_some() || method == Method::Spectral) {
            "a resolution decides the number of groups by modularity, so it cannot go with a given number or with the spectral method".to_owned()
        } else if !(1e-6..=0.5).contains(&tolerance) {
            format!("the tolerance must be from 1e-6 to 0.5, not {tolerance}")
        } else if let Some(window) = window.filter(|length| !(length.is_finite() && *length > 0.0)) {
            format!("the window must be longer than zero, not {window}")
        } else if let Some(half_life) = self.analysis.half_life.filter(|length| !(1e-300..=1e300).contains(length)) {
            format!("the half-life must be longer than zero, from 1e-300 to 1e300, not {half_life:?}")
        } else if window.and(self.analysis.half_life).is_some() {
            "a half-life merges an edge's insertions, so no window can let them expire one by one; choose one of the two"
                .to_owned()
        } else {
            return Ok(());
        };
        Err(Error::Settings(fault))
    }
}

/// Changes what users cannot.
pub fn tuned(mut settings: Settings, tuning: Tuning) -> Settings {
    settings.analysis.tuning = tuning;
    settings
}

/// The age at which an occurrence expires under a window or a half-life.
pub(crate) fn lifetime(window: Option<f64>, half_life: Option<f64>) -> Option<f64> {
    window.or(half_life.map(|half_life| HALF_LIVES * half_life))
}

/// The term for a setting that may be absent.
pub(crate) fn or_none(value: Option<impl ToString>) -> String {
    value.map_or_else(|| "none".to_owned(), |value| value.to_string())
}

impl Analysis {
    /// The most communities that there may be.
    pub fn most_groups(&self) -> Option<usize> {
        self.groups.or(self.max_groups)
    }

    /// Whether the evidence chooses the groups, rather than an option.
    pub fn is_free(&self) -> bool {
        self.resolution.is_none() && self.groups.is_none()
    }

    /// The age at which an occurrence expires, if it does.
    pub fn lifetime(&self) -> Option<f64> {
        lifetime(self.window, self.half_life)
    }

    /// Whether each occurrence of an edge has a time or weight to remember.
    pub fn keeps_occurrences(&self) -> bool {
        self.weighted || self.window.is_some()
    }
}
