//! Everything that a run's reports go to: records, the terminal, the page, and the files written at the end.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::destinations::{self, misnamed};
use super::outlet::{Cautions, Outlet};
use super::sink::{Note, Sink, Written};
use crate::io::export::{ExportFormat, LabelledGraph};
use crate::io::input::Declared;
use crate::io::kafka::{self, Topic};
use crate::io::profiles::write_profiles;
use crate::io::records::{Kind, Selection};
use crate::io::tables::{kind_of_ids, write_labels, write_memberships};
use crate::io::writer;
use crate::runtime::pipeline::trust::MOST_RESAMPLES;
use crate::view::{Progress, Tally, ViewState, hints, listening_place, verdict};
use crate::{Appraisal, Error, Pipeline, Report, Result, Summary};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// Write the records to this file, or to kafka://HOST:PORT/TOPIC [default: standard output, which on a terminal
    /// gets a readable summary instead; - forces the records]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The kinds of record to write
    #[arg(long, value_enum, value_name = "KINDS", value_delimiter = ',', default_value = "label,event,epoch")]
    emit: Vec<Kind>,
    /// Which communities an epoch record gives the size of; changed lists one that has ended with size 0
    #[arg(long, value_enum, value_name = "WHICH", default_value = "all")]
    sizes: Sizes,
    /// At the end, write every vertex with its community and confidence, as .tsv, .csv or .parquet. The confidence is
    /// a probability where the evidence is the spectrum, and otherwise a ranking by the share of its links inside
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// At the end, write each community's size, edges, conductance and best-linked members, as .tsv, .csv or .parquet
    #[arg(long, value_name = "FILE")]
    communities: Option<PathBuf>,
    /// At the end, cluster N resampled graphs, and say how often each vertex and community comes back, from 0 to 1. 8
    /// tell real communities from arbitrary cuts, and 16 or more rank the vertices
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MOST_RESAMPLES as i64))]
    stability: Option<u16>,
    /// At the end, write each vertex's own community and every other that it has significantly many edges to, with the
    /// share of its weight that goes there, as .tsv, .csv or .parquet
    #[arg(long, value_name = "FILE")]
    memberships: Option<PathBuf>,
    /// The type of the vertex ids in a .parquet output; auto writes integers where every id is one
    #[arg(long, value_enum, value_name = "TYPE", default_value = "text")]
    id_type: IdType,
    /// At the end, write the graph with its communities as .graphml or .gexf, for Gephi, igraph or networkx
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
    /// Serve a live page, JSON routes and /metrics at a port (on loopback) or at HOST:PORT. If standard error is a
    /// terminal, it stays up after the last epoch
    #[arg(long, value_name = "ADDR")]
    serve: Option<String>,
    /// At the end, write that page as one self-contained HTML file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(super) enum Sizes {
    All,
    Changed,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum IdType {
    Text,
    Auto,
}

impl OutputArgs {
    pub fn sizes(&self) -> Sizes {
        self.sizes
    }

    pub fn kinds(&self) -> Vec<Kind> {
        std::collections::BTreeSet::from_iter(self.emit.iter().copied()).into_iter().collect()
    }

    /// The files that are written at the end.
    fn files(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        [&self.labels, &self.communities, &self.memberships, &self.export, &self.report].into_iter().flatten()
    }

    /// Refuses at the start what would otherwise fail at the end of a long run, or overwrite one of the `inputs`.
    pub fn check(&self, inputs: &[&Path]) -> Result<()> {
        self.serve.as_deref().map(listening_place).transpose()?;
        self.export.as_deref().map(ExportFormat::of).transpose()?;
        let files = self.files();
        let is_topic = self.output.as_deref().map(Topic::parse).transpose()?.flatten().is_some();
        destinations::check(
            inputs,
            files.clone().chain(self.output.iter().filter(|path| !is_topic && *path != Path::new("-"))),
        )?;
        let warnings = [
            files
                .clone()
                .any(|path| path == Path::new("-"))
                .then(|| "warning: - names a file here; standard output is /dev/stdout".to_owned()),
            misnamed(
                self.output.as_ref(),
                &["csv", "tsv", "parquet"],
                "JSON Lines; for a table of communities, use --labels",
            ),
            misnamed_table(self.labels.as_ref()),
            misnamed_table(self.communities.as_ref()),
            misnamed_table(self.memberships.as_ref()),
            misnamed(self.report.as_ref(), &["pdf", "png", "svg", "md", "txt"], "HTML"),
        ];
        warnings.iter().flatten().for_each(|warning| super::note(warning));
        Ok(())
    }
}

/// A warning if a table's name promises a format that tables are not written in.
pub(super) fn misnamed_table(path: Option<&PathBuf>) -> Option<String> {
    misnamed(path, &["json", "jsonl", "xlsx", "gz", "zst"], "plain tab-separated text")
}

pub(super) struct Outputs {
    args: OutputArgs,
    sink: Sink,
    selection: Selection,
    cautions: Cautions,
    board: Option<ViewState>,
    progress: Progress,
    last: Option<Summary>,
    /// Whether an epoch has closed in this process.
    published: bool,
    declared: Vec<Declared>,
}

impl Outputs {
    /// Opens everything, and tells the pipeline what reports must hold. `length` is what to keep of the records' file,
    /// or `None` to keep it all.
    pub fn open(
        args: OutputArgs,
        client: &kafka::Options,
        title: String,
        length: Option<u64>,
        pipeline: &mut Pipeline,
        progress: &Progress,
    ) -> Result<Self> {
        let sink = Sink::open(args.output.as_deref(), client, length)?;
        let board = (args.serve.is_some() || args.report.is_some())
            .then(|| ViewState::new(title).with_levels(pipeline.analysis().levels).with_kafka(client.gauges.clone()));
        if let Some((board, address)) = board.as_ref().zip(args.serve.as_ref()) {
            progress.note(&format!("serving http://{}", board.serve(address)?));
            board.replace_labels(&pipeline.labels()?);
            let survey = pipeline.survey()?;
            // Only a resumed run has communities before its first epoch.
            if !survey.groups.is_empty() {
                board.replace_survey(pipeline.summary()?.epoch, survey);
            }
            pipeline.keep_surveying();
        }
        pipeline.with_samples = board.is_some();
        pipeline.with_labels =
            board.is_some() || args.emit.contains(&Kind::Label) && !matches!(sink, Sink::Terminal(_));
        pipeline.with_all_sizes = args.sizes == Sizes::All || board.is_some() || matches!(sink, Sink::Terminal(_));
        pipeline.with_parts = args.emit.contains(&Kind::Event);
        pipeline.with_groups = args.emit.contains(&Kind::Group);
        pipeline.with_alerts = args.emit.contains(&Kind::Alert) || board.is_some() || matches!(sink, Sink::Terminal(_));
        let selection = Selection { kinds: args.kinds(), paths: pipeline.analysis().levels };
        Ok(Self {
            args,
            sink,
            selection,
            cautions: Cautions::new(pipeline),
            board,
            published: false,
            progress: progress.clone(),
            last: None,
            declared: Vec::new(),
        })
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self.sink, Sink::Terminal(_))
    }

    pub fn is_watched(&self) -> bool {
        self.is_terminal() || self.args.serve.is_some()
    }

    pub fn note_open_updates(&self, updates: u64) {
        self.board.iter().for_each(|board| board.note_open_updates(updates));
    }

    pub fn publish(&mut self, report: Report) -> Result<()> {
        self.publish_and_note(report, None)
    }

    /// Shows what the terminal's table has held back, and takes the progress bar away.
    pub fn idle(&mut self) -> Result<()> {
        self.progress.clear();
        self.sink.show_held()
    }

    /// Takes the vertices that the inputs list, so that those without an edge get a row in the labels too.
    pub fn declare(&mut self, vertices: Declared) {
        self.declared.extend(self.args.labels.is_some().then_some(vertices));
    }

    /// Writes what is due at the end of a run.
    pub fn finish(&mut self, pipeline: &mut Pipeline) -> Result<()> {
        self.idle()?;
        self.sink.trim()?;
        if !self.published && self.last.is_some() {
            self.progress.note("nothing is new since the checkpoint");
        }
        let appraisal = self.appraise(pipeline)?;
        let resampled = appraisal.as_ref().filter(|appraisal| appraisal.resamples > 0);
        let ids = match self.args.id_type {
            IdType::Text => writer::Kind::Text,
            IdType::Auto => kind_of_ids(&pipeline.label_list()?, &self.declared),
        };
        let threads = pipeline.threads();
        if let Some(path) = &self.args.labels {
            write_labels(path, &pipeline.label_list()?, &self.declared, self.selection.paths, resampled, ids, threads)?;
        }
        if let Some((path, appraisal)) = self.args.memberships.as_ref().zip(appraisal.as_ref()) {
            write_memberships(path, appraisal, ids, threads)?;
        }
        if let Some((board, appraisal)) = self.board.as_ref().zip(appraisal.as_ref()) {
            board.conclude(appraisal, pipeline.survey()?);
            // The report of the run that did the work has its history, which a checkpoint does not keep.
            if let Some(path) = self.args.report.as_ref().filter(|path| self.published || !board.is_reported_in(path)) {
                board.write_report(path)?;
            }
        }
        let mut profiles = appraisal.as_ref().map(|appraisal| appraisal.profiles.clone());
        if let Some(path) = &self.args.communities {
            let known = profiles.map_or_else(|| pipeline.profiles(), Ok)?;
            write_profiles(path, &known, resampled.is_some(), ids)?;
            profiles = Some(known);
        }
        if let Some(path) = &self.args.export {
            self.export(path, pipeline, resampled)?;
        }
        if let Some(summary) = self.last.as_ref().filter(|_| self.is_terminal() || io::stderr().is_terminal()) {
            let summary = Summary { sizes: pipeline.summary()?.sizes, ..summary.clone() };
            let profiles = profiles.map_or_else(|| pipeline.profiles(), Ok)?;
            verdict(&summary, &profiles, pipeline.analysis()).lines().for_each(|line| self.progress.note(line));
        }
        // It has been asked for, so it is said even where no terminal shows the verdict.
        let sentences = resampled.map(|appraisal| Tally::of(appraisal).sentences).unwrap_or_default();
        sentences.iter().for_each(|line| self.progress.note(line));
        let has_communities = self.last.as_ref().is_some_and(|summary| summary.communities > 1);
        if self.is_terminal() && self.args.labels.is_none() && has_communities {
            self.progress.note("To see who is in which, add --labels FILE.csv or --report FILE.html.");
        }
        hints(pipeline)?.iter().for_each(|hint| self.progress.note(hint));
        Ok(())
    }

    /// The stability and the memberships, if any output shows them.
    fn appraise(&self, pipeline: &mut Pipeline) -> Result<Option<Appraisal>> {
        if self.args.stability.is_none() && self.args.memberships.is_none() && self.board.is_none() {
            return Ok(None);
        }
        let appraisal = pipeline.appraise(self.args.stability.map_or(0, usize::from))?;
        self.progress.clear();
        self.progress.begin("writing");
        Ok(Some(appraisal))
    }

    fn export(&self, path: &Path, pipeline: &mut Pipeline, resampled: Option<&Appraisal>) -> Result<()> {
        let (weighted, edges) = (pipeline.analysis().weighted, pipeline.edge_list()?);
        let labels = pipeline.label_list()?;
        let depth = if self.selection.paths { labels.depth().max(1) } else { 0 };
        let altered = LabelledGraph { labels: &labels, edges: &edges, weighted, depth, resampled }.export(path)?;
        if altered > 0 {
            self.progress.note(&format!(
                "warning: {}: XML cannot hold every character, so in {altered} of the ids one is written as U+FFFD \
                 and its code",
                path.display()
            ));
        }
        Ok(())
    }

    /// Keeps the page up for a person at the terminal, until they interrupt.
    pub fn linger(&self, stop: &AtomicBool) {
        if self.args.serve.is_some() && io::stderr().is_terminal() && !stop.load(Ordering::Relaxed) {
            self.progress.note("The page stays up until Ctrl-C.");
            while !stop.load(Ordering::Relaxed) {
                std::thread::sleep(Duration::from_millis(100));
            }
        }
    }
}

impl Outlet for Outputs {
    fn recall(&mut self, summary: Summary) {
        self.board.iter().for_each(|board| board.recall(&summary));
        self.last = Some(summary);
    }

    fn pass_over(&mut self, report: Report) -> Result<()> {
        self.board.iter().for_each(|board| board.publish(&report));
        self.last = Some(report.summary);
        Ok(())
    }

    fn publish_and_note(&mut self, mut report: Report, note: Note<'_>) -> Result<()> {
        self.published = true;
        self.board.iter().for_each(|board| board.publish(&report));
        // Whatever reads standard output may print to the same terminal.
        if matches!(self.sink, Sink::Terminal(_) | Sink::Stdout(_)) {
            self.progress.clear();
        }
        let owed = self.args.files().next();
        if self.args.sizes == Sizes::Changed && !self.is_terminal() {
            report.summary.sizes = std::mem::take(&mut report.resized);
        }
        self.sink.write(&report, &self.selection, note).map_err(|error| Error::owing(error, owed))?;
        self.cautions.about(&report.summary).iter().for_each(|warning| self.progress.note(warning));
        self.last = Some(report.summary);
        Ok(())
    }

    fn written(&mut self) -> Result<Written> {
        self.sink.written()
    }
}
