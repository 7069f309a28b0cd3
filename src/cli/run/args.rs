//! The flags of `ihara run`, and their meaning together.

use std::fs::File;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::cutting::Cutting;
use super::engine::EngineArgs;
use super::position::ResumeInput;
use super::span::{Every, Span};
use crate::cli::outputs::OutputArgs;
use crate::io::feed::Input;
use crate::io::input::ReadOptions;
use crate::io::kafka;
use crate::model::settings::or_none;
use crate::{Error, Result};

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

    #[command(flatten)]
    pub(super) engine: EngineArgs,

    #[command(flatten)]
    pub(super) output: OutputArgs,
    /// At the end, list on standard error the time that each stage took
    #[arg(long, help_heading = "Output")]
    pub(super) timings: bool,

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

impl Args {
    fn every(&self) -> Option<Span> {
        self.every.and_then(|every| every.0)
    }

    pub(super) fn reading(&self) -> ReadOptions {
        self.engine.reading(self.every())
    }

    pub(super) fn kafka(&self) -> kafka::Options {
        kafka::Options { patience: self.engine.connect_timeout.duration(), ..self.kafka.clone() }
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
        let mut files: Vec<&Path> = self.engine.pin.as_deref().into_iter().collect();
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
        Ok(Cutting {
            batch: self.batch,
            snapshots: self.snapshots,
            tick_if_live: self.every.is_none() && self.batch.is_none(),
            until_end: self.kafka.until_end,
            // Two snapshots are likely to open with the same update, and taking one again does no harm.
            resume: self.resume_input.or(self.snapshots.then_some(ResumeInput::Continue)),
            ..self.engine.cutting(self.every())?
        })
    }

    /// The settings beside the analysis that a resumed run must share. Checkpoints hold these very words.
    pub(super) fn terms(&self, cutting: &Cutting) -> Vec<(String, String)> {
        let terms = [
            ("batch", if cutting.snapshots { "by --snapshots".to_owned() } else { or_none(cutting.batch) }),
            ("every", or_none(cutting.interval)),
            ("emit", format!("{:?}", self.output.kinds())),
            ("sizes", format!("{:?}", self.output.sizes())),
        ];
        terms.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(self.engine.terms()).collect()
    }
}
