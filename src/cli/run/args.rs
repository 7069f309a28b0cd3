//! The flags of `ihara run`, and their meaning together.

use std::fs::File;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::cutting::Cutting;
use super::position::ResumeInput;
use super::span::{Every, Span};
use crate::cli::analysis::SolverArgs;
use crate::cli::outputs::OutputArgs;
use crate::io::feed::Input;
use crate::io::input::{Lengths, ReadOptions};
use crate::io::kafka;
use crate::model::settings::or_none;
use crate::{Cluster, Error, Method, Result, Settings};

const EXAMPLES: &str = "\
An update is a line: `a b` or `+ a b` inserts an edge, `- a b` deletes one, and `#commit` closes the epoch.

Examples:
  ihara run graph.csv --labels communities.csv
  ihara run contacts.tsv --time-col 3 --every 1h --window 1d --serve 8080
  tail -f updates.log | ihara run --initial graph.gml - > records.jsonl
  ihara run kafka://broker:9092/edges --checkpoint state --output records.jsonl";

/// Find the communities of a graph, and follow them through its updates
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// Files, folders of parts, - for standard input, or kafka://HOST:PORT/TOPIC, read in order [default: standard input]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Load this graph whole as the first epoch, then read the inputs
    #[arg(long, value_name = "FILE")]
    initial: Option<PathBuf>,
    /// Take each input as the whole graph, and as one epoch: what it no longer lists is gone, and weights are replaced
    #[arg(long, conflicts_with_all = ["batch", "every"])]
    snapshots: bool,

    /// Close an epoch every N updates
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..), help_heading = "Epochs")]
    batch: Option<u64>,
    /// Close an epoch every D (200ms, 30s, 5m, 1h, 1d, 1w, or a number in the time column's unit), in event time with
    /// --time-col and else by the clock; or never [default: 1s by the clock for a pipe or Kafka without --batch]
    #[arg(long, value_name = "D", help_heading = "Epochs")]
    every: Option<Every>,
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
    pub(super) start_labels: Option<PathBuf>,
    /// Hold these vertices in these communities, and let the others learn from them: the same kind of table
    #[arg(long, value_name = "FILE", help_heading = "Method")]
    pub(super) pin: Option<PathBuf>,
    /// refined chooses between belief propagation and local moving; spectral is the paper's method alone
    #[arg(long, value_enum, default_value = "refined", help_heading = "Method")]
    method: MethodName,
    #[command(flatten, next_help_heading = "Method")]
    solver: SolverArgs,

    #[command(flatten)]
    pub(super) output: OutputArgs,
    /// The fewest vertices that an event must move, or a burst must link, to be an alert
    #[arg(long, value_name = "N", default_value_t = 5, help_heading = "Output")]
    alert_size: u64,
    /// The epochs for which an event must hold, its own included, to be an alert
    #[arg(long, value_name = "N", default_value_t = 3, help_heading = "Output")]
    alert_after: u64,
    /// At the end, list on standard error the time that each stage took
    #[arg(long, help_heading = "Output")]
    pub(super) timings: bool,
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
    connect_timeout: Span,
    /// Save the state in this folder, and resume from it if it holds a checkpoint
    #[arg(long, value_name = "DIR", help_heading = "Cluster and checkpoints")]
    pub(super) checkpoint: Option<PathBuf>,
    /// Sync the checkpoint's log every N epochs; the epochs of a pipe are synced one by one
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..), requires = "checkpoint", help_heading = "Cluster and checkpoints")]
    pub(super) checkpoint_every: u64,
    /// What a pipe gives after a resume [default: replay if it opens with the same update as before; with --snapshots,
    /// continue]
    #[arg(long, value_enum, value_name = "HOW", requires = "checkpoint", help_heading = "Cluster and checkpoints")]
    resume_input: Option<ResumeInput>,

    #[command(flatten)]
    kafka: kafka::Options,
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

impl Args {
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

    pub(super) fn reading(&self) -> ReadOptions {
        let spans = [self.every.and_then(|every| every.0), self.window, self.half_life];
        let lengths = match spans.into_iter().flatten().map(|span| span.has_unit).max() {
            None => Lengths::Absent,
            Some(true) => Lengths::Seconds,
            Some(false) => Lengths::Bare,
        };
        ReadOptions { lengths, ..self.read.clone() }
    }

    pub(super) fn kafka(&self) -> kafka::Options {
        kafka::Options { patience: self.connect_timeout.duration(), ..self.kafka.clone() }
    }

    /// Whether no occurrence differs from another in its weight, or is named by a key.
    pub(super) fn has_equal_weights(&self) -> bool {
        self.count_repeats && self.read.key_col.is_empty()
    }

    pub(super) fn leads(&self) -> bool {
        self.process.is_none_or(|process| process == 0)
    }

    /// The inputs in order, once it is clear that the files among them are there and the outputs are not among them.
    pub(super) fn inputs(&self) -> Result<Vec<Input>> {
        let mut inputs: Vec<Input> = self.initial.iter().cloned().map(Input::Initial).collect();
        for path in &self.inputs {
            inputs.push(Input::parse(path)?);
        }
        if self.inputs.is_empty() && !std::io::stdin().is_terminal() {
            inputs.push(Input::File("-".into()));
        }
        if inputs.is_empty() {
            return Err(Error::Settings("name a file to read, pipe updates in, or try `ihara demo`".to_owned()));
        }
        if let Some(topic) = inputs.iter().find(|input| self.snapshots && matches!(input, Input::Kafka(_))) {
            return Err(Error::Settings(format!("--snapshots takes files, folders and pipes, but {topic} is a topic")));
        }
        // The start labels are read before anything is written, so --labels may name the same file.
        let mut files: Vec<&Path> = self.pin.as_deref().into_iter().collect();
        for input in &inputs {
            if let Input::Initial(path) | Input::File(path) = input
                && path != Path::new("-")
            {
                let refused = |error| Error::io(path.display(), error);
                // Opening a pipe would wait for its writer.
                if path.metadata().map_err(refused)?.is_file() {
                    File::open(path).map_err(refused)?;
                }
                files.push(path);
            }
        }
        self.output.check(&files).map(|()| inputs)
    }

    pub(super) fn cutting(&self) -> Result<Cutting> {
        let (event_time, every) = (self.read.time_col.is_some(), self.every.and_then(|every| every.0));
        let spans = [("--every", every), ("--window", self.window), ("--half-life", self.half_life)];
        for (flag, span) in spans {
            if span.is_some_and(|span| !span.has_unit) && !event_time {
                return Err(Error::Settings(format!(
                    "{flag} needs a unit, as in 30s, unless --time-col names the times"
                )));
            }
        }
        Ok(Cutting {
            batch: self.batch,
            snapshots: self.snapshots,
            event_time,
            in_seconds: spans
                .into_iter()
                .find_map(|(flag, span)| Some((flag, span.filter(|span| span.has_unit)?.length))),
            interval: every.filter(|_| event_time).map(|every| every.length),
            tick: every.filter(|_| !event_time).map(Span::duration),
            window: self.window.map(|window| window.length),
            half_life: self.half_life.map(|half_life| half_life.length),
            tick_if_live: self.every.is_none() && self.batch.is_none(),
            wall_clock: self.window.or(self.half_life).is_some() && !event_time,
            until_end: self.kafka.until_end,
            // Two snapshots are likely to open with the same update, and taking one again does no harm.
            resume: self.resume_input.or(self.snapshots.then_some(ResumeInput::Continue)),
        })
    }

    /// The settings beside the analysis that a resumed run must share. Checkpoints hold these very words.
    pub(super) fn terms(&self, cutting: &Cutting) -> Vec<(String, String)> {
        let terms = [
            ("batch", if cutting.snapshots { "by --snapshots".to_owned() } else { or_none(cutting.batch) }),
            ("event time", if cutting.event_time { "on" } else { "off" }.to_owned()),
            ("every", or_none(cutting.interval)),
            ("emit", format!("{:?}", self.output.kinds())),
            ("sizes", format!("{:?}", self.output.sizes())),
            ("min-weight", or_none(self.read.min_weight)),
            (
                "key-col",
                or_none(
                    self.read
                        .key_col
                        .iter()
                        .map(|column| format!("{:?}", column.to_string()))
                        .reduce(|a, b| a + ", " + &b),
                ),
            ),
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
