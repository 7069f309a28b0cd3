//! The flags that `run` and `serve` share, and the life of the pipeline that they describe.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::cutting::Cutting;
use super::given::Given;
use super::span::Span;
use crate::cli::analysis::SolverArgs;
use crate::cli::{stop_on_signals, watcher};
use crate::io::input::{Lengths, ReadOptions};
use crate::model::settings::or_none;
use crate::view::Progress;
use crate::{Cluster, Error, Method, Pipeline, Result, Settings};

#[derive(clap::Args)]
pub(in crate::cli) struct EngineArgs {
    /// Let each occurrence of an edge expire D after its time
    #[arg(long, value_name = "D", help_heading = "Epochs")]
    window: Option<Span>,
    /// Let every insertion weigh 1, so that a pair that repeats counts for more
    #[arg(long, conflicts_with = "weight_col", help_heading = "Epochs")]
    count_repeats: bool,
    /// Let each insertion's weight, which is 1 without --weight-col, halve every D; an edge goes ten half-lives after
    /// its latest insertion
    #[arg(long, value_name = "D", conflicts_with_all = ["window", "key_col"], help_heading = "Epochs")]
    half_life: Option<Span>,

    /// The number of communities, or auto to let the evidence decide
    #[arg(long, value_name = "Q", default_value = "auto", help_heading = "Method")]
    groups: Groups,
    /// The most communities that auto may decide on [default: no limit]
    #[arg(long, value_name = "Q", help_heading = "Method")]
    max_groups: Option<usize>,
    /// Also find the groups within communities: labels gain a path, and --labels a column for each level
    #[arg(long, help_heading = "Method")]
    levels: bool,
    /// Imply --levels, and divide until no last group has more than N vertices, whatever the evidence
    #[arg(long, value_name = "N", help_heading = "Method")]
    max_size: Option<usize>,
    /// On every level, let a group of fewer than N vertices join a neighbour, unless it is a whole component
    #[arg(long, value_name = "N", help_heading = "Method")]
    min_size: Option<usize>,
    /// Make every component a community, or several, whatever the evidence, so that no vertex is left without one
    #[arg(long, help_heading = "Method")]
    islands: bool,
    /// Maximise modularity at this resolution, whatever the evidence; 1 is Leiden's, and more gives smaller communities
    #[arg(long, value_name = "G", help_heading = "Method")]
    resolution: Option<f64>,
    /// Start from these communities and keep their ids: a table of vertex and community, such as an earlier --labels,
    /// whose level_ columns count too
    #[arg(long, value_name = "FILE", help_heading = "Method")]
    start_labels: Option<PathBuf>,
    /// Hold these vertices in these communities, and let the others learn from them: the same kind of table
    #[arg(long, value_name = "FILE", help_heading = "Method")]
    pub(super) pin: Option<PathBuf>,
    /// refined chooses between belief propagation and local moving; spectral is the paper's method alone
    #[arg(long, value_enum, default_value = "refined", help_heading = "Method")]
    method: MethodName,
    #[command(flatten, next_help_heading = "Method")]
    solver: SolverArgs,

    /// The fewest vertices that an event must move, or a burst must link, to be an alert
    #[arg(long, value_name = "N", default_value_t = 5, help_heading = "Output")]
    alert_size: u64,
    /// The epochs for which an event must hold, its own included, to be an alert
    #[arg(long, value_name = "N", default_value_t = 3, help_heading = "Output")]
    alert_after: u64,
    #[command(flatten)]
    read: ReadOptions,

    /// Join the cluster listed in this file, one host:port a line; the shared secret is in IHARA_SECRET
    #[arg(long, value_name = "FILE", requires = "process", help_heading = "Cluster and checkpoints")]
    hosts: Option<PathBuf>,
    /// This process's line of the hosts file, from 0; process 0 reads the inputs and writes the outputs
    #[arg(long, value_name = "I", requires = "hosts", help_heading = "Cluster and checkpoints")]
    process: Option<usize>,
    /// Give up on peers, or a Kafka broker, that have not answered after this long
    #[arg(long, value_name = "D", default_value = "60s", help_heading = "Cluster and checkpoints")]
    pub(super) connect_timeout: Span,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodName {
    Refined,
    Spectral,
}

#[derive(Clone, Copy)]
struct Groups(Option<usize>);

impl FromStr for Groups {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self(if text == "auto" {
            None
        } else {
            Some(text.parse().map_err(|_| "expected a whole number, or auto")?)
        }))
    }
}

impl EngineArgs {
    pub(super) fn settings(&self) -> Settings {
        let method = match self.method {
            MethodName::Refined => Method::Refined,
            MethodName::Spectral => Method::Spectral,
        };
        let settings = Settings::default().method(method).weighted(self.read.weight_col.is_some());
        let settings = settings.count_repeats(self.count_repeats);
        let settings = self.half_life.iter().fold(settings, |settings, span| settings.half_life(span.length));
        let mut settings = self.solver.apply(settings);
        settings.analysis.groups = self.groups.0;
        settings.analysis.max_groups = self.max_groups;
        settings.analysis.max_size = self.max_size;
        settings.analysis.min_size = self.min_size;
        settings.analysis.islands = self.islands;
        settings.analysis.resolution = self.resolution;
        settings.analysis.window = self.window.map(|window| window.length);
        settings.levels(self.levels).alert_size(self.alert_size).alert_after(self.alert_after)
    }

    /// The length of an epoch, if `every` gives one, is among those whose unit counts.
    pub(super) fn reading(&self, every: Option<Span>) -> ReadOptions {
        let spans = [every, self.window, self.half_life];
        let lengths = match spans.into_iter().flatten().map(|span| span.has_unit).max() {
            None => Lengths::Absent,
            Some(true) => Lengths::Seconds,
            Some(false) => Lengths::Bare,
        };
        ReadOptions { lengths, ..self.read.clone() }
    }

    pub(super) fn given(&self) -> Result<Given> {
        Given::new(self.pin.as_deref(), self.start_labels.clone())
    }

    /// Tells a new pipeline whether no occurrence differs from another in its weight, or is named by a key.
    pub(super) fn prepare(&self, pipeline: &mut Pipeline) {
        pipeline.has_equal_weights = self.count_repeats && self.read.key_col.is_empty();
    }

    pub(super) fn leads(&self) -> bool {
        self.process.is_none_or(|process| process == 0)
    }

    /// How updates are dated, where epochs close only `every` so often or when they are told to.
    pub(super) fn cutting(&self, every: Option<Span>) -> Result<Cutting> {
        let event_time = self.read.time_col.is_some();
        let spans = [("--every", every), ("--window", self.window), ("--half-life", self.half_life)];
        for (flag, span) in spans {
            if span.is_some_and(|span| !span.has_unit) && !event_time {
                return Err(Error::Settings(format!(
                    "{flag} needs a unit, as in 30s, unless --time-col names the times"
                )));
            }
        }
        Ok(Cutting {
            batch: None,
            snapshots: false,
            event_time,
            in_seconds: spans
                .into_iter()
                .find_map(|(flag, span)| Some((flag, span.filter(|span| span.has_unit)?.length))),
            interval: every.filter(|_| event_time).map(|every| every.length),
            tick: every.filter(|_| !event_time).map(Span::duration),
            window: self.window.map(|window| window.length),
            half_life: self.half_life.map(|half_life| half_life.length),
            tick_if_live: false,
            wall_clock: self.window.or(self.half_life).is_some() && !event_time,
            until_end: false,
            resume: None,
        })
    }

    /// The settings of reading that a resumed run must share. Checkpoints hold these very words.
    pub(super) fn terms(&self) -> Vec<(String, String)> {
        let keys = self.read.key_col.iter().map(|column| format!("{:?}", column.to_string()));
        let terms = [
            ("event time", if self.read.time_col.is_some() { "on" } else { "off" }.to_owned()),
            ("min-weight", or_none(self.read.min_weight)),
            ("key-col", or_none(keys.reduce(|a, b| a + ", " + &b))),
        ];
        terms.map(|(name, value)| (name.to_owned(), value)).into()
    }

    pub(super) fn cluster(&self) -> Result<Option<Cluster>> {
        let Some((path, process)) = self.hosts.as_ref().zip(self.process) else { return Ok(None) };
        let text = std::fs::read_to_string(path).map_err(|error| Error::io(path.display(), error))?;
        let hosts = text
            .trim_start_matches('\u{feff}')
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with('#'));
        let secret = std::env::var_os("IHARA_SECRET").unwrap_or_default().into_encoded_bytes();
        Ok(Some(Cluster::new(hosts, process).secret(secret).connect_timeout(self.connect_timeout.duration())))
    }
}

/// Starts a pipeline, has process 0 `lead` it, and stops it. Signals set the flag that is passed and returned. Any other
/// process of a cluster gives `None`, once process 0 has finished.
pub(super) fn drive<T>(
    settings: Settings,
    cluster: Option<Cluster>,
    progress: &Progress,
    lead: impl FnOnce(&mut Pipeline, &Arc<AtomicBool>) -> Result<T>,
) -> Result<Option<(T, Arc<AtomicBool>)>> {
    let stop = cluster.as_ref().map_or_else(Arc::default, |cluster| Arc::clone(&cluster.stop));
    stop_on_signals(&stop)?;
    let pipeline = match cluster {
        Some(cluster) => cluster.join_watched(settings, watcher(progress))?,
        None => Some(Pipeline::watched(settings, watcher(progress))?),
    };
    let Some(mut pipeline) = pipeline else { return Ok(None) };
    let outcome = lead(&mut pipeline, &stop);
    progress.clear();
    match outcome {
        Ok(result) => {
            progress.begin("stopping");
            pipeline.finish().map(|()| Some((result, stop)))
        }
        Err(error) => {
            pipeline.abandon(&error);
            Err(error)
        }
    }
}
