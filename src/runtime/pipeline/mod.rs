//! The front of the dataflow: names vertices, sends updates to the workers, and puts their replies together.

pub(crate) mod batch;
pub(crate) mod columns;

mod changes;
mod decay;
mod edits;
mod given;
mod intake;
mod keyed;
mod memory;
pub(crate) mod profiles;
pub(crate) mod progress;
mod saved;
pub(crate) mod slices;
pub(crate) mod trust;

use std::time::Instant;

use self::edits::Edits;
use self::given::Given;
use self::keyed::KeyedRows;
use super::pool::WorkerPool;
use crate::alerts::Alerts;
use crate::checkpoint::v5::alerts::Rule;
use crate::dataflow::Watcher;
use crate::dataflow::command::{Close, Closed, Command, Reply};
use crate::dataflow::describe::Wanted;
use crate::dataflow::sorter::Sorter;
use crate::graph::decay::Decay;
use crate::model::error::{Error, Result};
use crate::model::label_list::LabelList;
use crate::model::names::Names;
use crate::model::report::{EmbeddingSample, Labels, Point, Report, Stats};
use crate::model::settings::{Analysis, Settings};
use crate::model::spectrum::Spectrum;
use crate::model::time::horizon;
use crate::spectral::query::Eigenpairs;

/// Follows the communities of a graph through its updates.
///
/// Updates take effect, in order, at the next [`commit`](Self::commit), which ends an epoch and reports what changed.
/// The reports depend on the updates and the settings alone, not on the number of workers.
///
/// ```
/// use ihara::{Pipeline, Settings};
///
/// let mut pipeline = Pipeline::new(Settings::default())?;
/// for team in ["red", "blue"] {
///     for a in 0..8 {
///         for b in 0..a {
///             pipeline.insert(&format!("{team} {a}"), &format!("{team} {b}"))?;
///         }
///     }
/// }
/// pipeline.insert("red 0", "blue 0")?;
/// assert_eq!(pipeline.commit()?.summary.communities, 2);
///
/// pipeline.insert("newcomer", "red 3")?;
/// let report = pipeline.commit()?;
/// assert_eq!(report.labels.iter().map(|label| label.vertex).collect::<Vec<_>>(), ["newcomer"]);
/// # Ok::<(), ihara::Error>(())
/// ```
pub struct Pipeline {
    pool: WorkerPool,
    threads: usize,
    analysis: Analysis,
    names: Names,
    sorter: Sorter,
    clock: Clock,
    given: Given,
    keyed: KeyedRows,
    edits: Edits,
    /// Under a half-life, the decay as the workers know it.
    decay: Option<Decay>,
    /// The first time of an update or of a commit.
    first_time: Option<f64>,
    /// Whether there has been a commit, and whether a spectrum has since left the workers to solve again.
    has_begun: bool,
    awaits_solve: bool,
    /// How near a solve in the background is to its adoption, if there is one.
    lag_used: Option<f64>,
    /// The number of updates at the workers at which they are folded into the graph.
    most_unabsorbed: usize,
    /// The open epoch's updates, and those among them that never went to the workers.
    updates: u64,
    ignored: u64,
    /// Updates in the sorter, and updates at the workers.
    unsent: usize,
    unabsorbed: usize,
    /// The edges that the workers have taken in, their occurrences and the bytes of those, and what this process can get.
    edges: u64,
    pub(crate) occurrences: u64,
    occurrence_bytes: u64,
    memory_limit: Option<u64>,
    /// Whether every occurrence weighs the same, so that it does not matter which one a deletion takes.
    pub(crate) has_equal_weights: bool,
    /// What reports should hold.
    pub(crate) with_labels: bool,
    pub(crate) with_samples: bool,
    pub(crate) with_all_sizes: bool,
    pub(crate) with_parts: bool,
    pub(crate) with_groups: bool,
    pub(crate) with_alerts: bool,
    /// What the workers have been told of that.
    described: Wanted,
    alerts: Alerts,
    /// That of the analysis, unless a log is being replayed.
    alert_rule: Rule,
    /// When a report is next to hold a survey, if reports are to hold any.
    next_survey: Option<profiles::SurveyBudget>,
}

#[derive(Clone, Copy, Default)]
struct Clock {
    /// The latest time of an update or of a commit.
    latest: Option<f64>,
    /// The time of the oldest occurrence that may yet expire.
    oldest: Option<f64>,
}

impl Pipeline {
    /// Starts the workers, on an empty graph.
    ///
    /// # Errors
    /// If the settings are out of range. Every other method fails if a worker or a peer has.
    pub fn new(settings: Settings) -> Result<Self> {
        Self::watched(settings, None)
    }

    pub(crate) fn watched(settings: Settings, watcher: Option<Watcher>) -> Result<Self> {
        settings.check()?;
        Ok(Self::with_pool(WorkerPool::start(&settings, None, watcher)?, settings))
    }

    pub(super) fn with_pool(pool: WorkerPool, settings: Settings) -> Self {
        Self {
            alert_rule: Rule::of(&settings.analysis),
            sorter: Sorter::new(pool.workers),
            pool,
            threads: settings.workers,
            edits: Edits::default(),
            decay: settings.analysis.half_life.map(Decay::new),
            first_time: None,
            has_equal_weights: settings.analysis.count_repeats,
            analysis: settings.analysis,
            names: Names::default(),
            clock: Clock::default(),
            updates: 0,
            ignored: 0,
            unsent: 0,
            unabsorbed: 0,
            edges: 0,
            occurrences: 0,
            occurrence_bytes: 0,
            memory_limit: memory::limit(),
            with_labels: true,
            with_samples: false,
            next_survey: None,
            with_all_sizes: !settings.changed_sizes,
            with_parts: true,
            described: Wanted::default(),
            alerts: Alerts::default(),
            with_groups: settings.changed_groups,
            with_alerts: settings.alerts,
            given: Given::default(),
            keyed: KeyedRows::default(),
            has_begun: false,
            awaits_solve: false,
            lag_used: None,
            most_unabsorbed: intake::UNABSORBED,
        }
    }

    /// Gives an order that takes in all updates so far.
    fn absorb(&mut self, order: Command) -> Result<Vec<Reply>> {
        self.order_descriptions()?;
        self.flush_edits()?;
        self.advance_decay()?;
        self.unabsorbed = 0;
        self.edits.is_replacing = false;
        let replies = self.pool.ask(order)?;
        self.edges = replies.iter().map(|reply| reply.arcs).sum::<u64>() / 2;
        self.count_occurrences(&replies);
        self.note_misweighed(&replies);
        self.clock.oldest = replies.iter().filter_map(|reply| reply.oldest).reduce(f64::min);
        Ok(replies)
    }

    /// Ends the epoch. With a window, it ends at the latest time of any update.
    ///
    /// The cost follows the size of the change. The full solve that is due whenever 5% of the edges have changed runs in
    /// the background, and holds commits back only as far as they come faster than it can keep up with.
    ///
    /// # Errors
    /// If the graph is certain not to fit in memory. The epoch then stays open, with all its updates.
    pub fn commit(&mut self) -> Result<Report> {
        self.close(false).map(Option::unwrap_or_default)
    }

    /// Ends the epoch at a time, or at the latest time seen if that is later. With a window, the graph then holds the
    /// occurrences from that time less the window on.
    ///
    /// # Errors
    /// If the time is not finite.
    pub fn commit_at(&mut self, time: f64) -> Result<Report> {
        if !time.is_finite() {
            return Err(Error::input("the commit", format!("its time is {time}")));
        }
        self.advance(time);
        self.commit()
    }

    /// Ends the epoch at a time, if it has had an update or an edge expires.
    pub(crate) fn commit_if_due(&mut self, time: Option<f64>) -> Result<Option<Report>> {
        time.inspect(|&time| self.advance(time));
        let expiring = self.next_expiry().zip(self.clock.latest).is_some_and(|(expiry, latest)| expiry <= latest);
        if self.has_open_epoch() || expiring { self.close(!self.has_open_epoch()) } else { Ok(None) }
    }

    /// No occurrence that the last commit left expires before this time.
    pub(crate) fn next_expiry(&self) -> Option<f64> {
        self.clock.oldest.zip(self.analysis.lifetime()).map(|(oldest, lifetime)| oldest + lifetime)
    }

    pub(crate) fn open_updates(&self) -> u64 {
        self.updates
    }

    fn close(&mut self, only_if_changed: bool) -> Result<Option<Report>> {
        let start = Instant::now();
        self.check_memory()?;
        self.lag_used.map(|lag_used| self.pool.keep_pace(lag_used)).transpose()?;
        let horizon = self
            .clock
            .latest
            .zip(self.analysis.window)
            .map_or(f64::NEG_INFINITY, |(latest, window)| horizon(latest, window));
        let (hints, lower_hints) = self.given.take_hints(&mut self.names);
        let close = Close {
            horizon,
            only_if_changed,
            labels: self.with_labels,
            sample: self.with_samples,
            all_sizes: self.with_all_sizes,
            hints,
            lower_hints,
            first_free_id: self.given.first_free_id,
        };
        let mut replies = self.absorb(Command::Close(close))?;
        let Some(Closed { summary, events, resized, lag_used }) = replies[0].closed.take() else { return Ok(None) };
        self.has_begun = true;
        self.lag_used = lag_used;
        self.awaits_solve = false;
        self.edits.has_cleared_all = false;
        self.keyed.sweep(horizon);
        let sample = self.sample_of(&replies);
        let labels = self.label_list_of(&mut replies).labels();
        let mut report = Report { labels, events, summary, resized, sample, ..Report::default() };
        self.describe(&mut report, &mut replies)?;
        let mut departed: Vec<u32> = replies.iter().flat_map(|reply| &reply.departed).copied().collect();
        departed.sort_unstable();
        departed.into_iter().rev().for_each(|vertex| self.names.release(vertex));
        // A solve in the background knows the vertices by their numbers.
        if lag_used.is_none() {
            self.names.recycle();
        }

        let summary = &mut report.summary;
        self.deflate_summary(summary);
        (summary.time, summary.updates) = (self.clock.latest, std::mem::take(&mut self.updates));
        summary.ignored += std::mem::take(&mut self.ignored);
        summary.stats = Stats {
            ms: start.elapsed().as_micros() as f64 / 1e3,
            matvecs: replies[0].cost.matvecs,
            messages: replies.iter().map(|reply| reply.cost.messages).sum(),
            bytes_sent: replies.iter().map(|reply| reply.cost.bytes_sent).sum(),
        };
        report.survey = self.survey_if_due(report.sample.is_some())?;
        Ok(Some(report))
    }

    /// Puts the workers' samples together, if they took any.
    fn sample_of(&self, replies: &[Reply]) -> Option<EmbeddingSample> {
        let mut points = Vec::new();
        for reply in replies {
            let sample = reply.sample.as_ref()?;
            for point in &sample.points {
                let [x, y] = point.place;
                points.push(Point {
                    vertex: self.names.name(point.vertex).to_owned(),
                    community: point.community,
                    x,
                    y,
                });
            }
        }
        Some(EmbeddingSample { points })
    }

    /// Takes the labels out of the replies.
    fn label_list_of(&self, replies: &mut [Reply]) -> LabelList<'_> {
        LabelList {
            names: &self.names,
            lists: replies.iter_mut().map(|reply| std::mem::take(&mut reply.labels)).collect(),
        }
    }

    pub(crate) fn label_list(&mut self) -> Result<LabelList<'_>> {
        let mut replies = self.pool.ask(Command::Labels)?;
        Ok(self.label_list_of(&mut replies))
    }

    /// Every vertex as the last commit left it, with its current confidence. Costs O(vertices).
    pub fn labels(&mut self) -> Result<Labels> {
        Ok(self.label_list()?.labels())
    }

    /// The degree of a vertex, from the degree arrangement.
    ///
    /// It is that of the last commit, unless [`spectrum`](Self::spectrum) or an epoch of over 2²⁵ updates has since
    /// folded updates into the graph.
    pub fn degree(&mut self, vertex: &str) -> Result<u64> {
        Ok(self.look_up(vertex)?.iter().map(|reply| reply.degree).sum())
    }

    /// The neighbours of a vertex, from the adjacency arrangement. As fresh as its [`degree`](Self::degree).
    pub fn neighbours(&mut self, vertex: &str) -> Result<Vec<&str>> {
        let replies = self.look_up(vertex)?;
        Ok(replies.iter().flat_map(|reply| &reply.neighbours).map(|&neighbour| self.names.name(neighbour)).collect())
    }

    fn look_up(&self, vertex: &str) -> Result<Vec<Reply>> {
        self.names.number_of(vertex).map_or(Ok(Vec::new()), |vertex| self.pool.ask(Command::Lookup(vertex)))
    }

    /// The `count` leading eigenvalues of the settings' operator on the graph with all updates so far, and their
    /// vectors if asked. The next commit is then a full solve.
    ///
    /// Values in the bulk of B converge slowly on a large graph, so look at their residuals. A small graph may have
    /// fewer values than asked for.
    ///
    /// # Errors
    /// If `count` is not from 1 to 250.
    pub fn spectrum(&mut self, count: usize, with_vectors: bool) -> Result<Spectrum> {
        if !(1..=250).contains(&count) {
            return Err(Error::Settings(format!("the number of eigenvalues must be from 1 to 250, not {count}")));
        }
        let replies = self.absorb(Command::Spectrum { count, vectors: with_vectors })?;
        self.awaits_solve = true;
        let Eigenpairs { ref values, bulk_radius, bulk_edge, .. } = replies[0].eigenpairs;
        let rows = replies
            .iter()
            .map(|reply| &reply.eigenpairs)
            .flat_map(|own| own.vertices.iter().zip(own.vectors.chunks(values.len().max(1))));
        let mut rows: Vec<_> = rows.map(|(&vertex, row)| (vertex, row)).collect();
        rows.sort_unstable_by_key(|row| row.0);
        let vertices = rows.iter().map(|row| self.names.name(row.0).to_owned()).collect();
        Ok(self.deflate_spectrum(Spectrum {
            values: values.clone(),
            bulk_radius,
            bulk_edge,
            vertices,
            vectors: rows.iter().flat_map(|row| row.1).copied().collect(),
        }))
    }

    /// Stops the workers in good order. In a cluster this ends the other processes, which take a pipeline that is
    /// merely dropped for a failure.
    pub fn finish(mut self) -> Result<()> {
        self.pool.finish()
    }

    pub(crate) fn analysis(&self) -> &Analysis {
        &self.analysis
    }

    /// The worker threads of this process.
    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    /// Starts the clock of a call whose progress is reported.
    pub(crate) fn begin_call(&mut self) {
        self.pool.monitor.begin();
    }

    /// Reports progress, and fails if the caller interrupts.
    pub(crate) fn tell(&mut self, progress: progress::Progress) -> Result<()> {
        self.pool.tell(progress)
    }

    /// The failure that has stopped the workers, if any.
    pub(crate) fn check(&self) -> Result<()> {
        self.pool.check()
    }

    /// Stops, and tells the other processes why.
    pub(crate) fn abandon(self, cause: &Error) {
        self.pool.abandon(cause.to_string());
    }
}

/// The engine's invariants that do not hold after a commit, in words.
///
/// # Errors
/// If a worker has failed.
pub fn audit(pipeline: &mut Pipeline) -> Result<Vec<String>> {
    Ok(pipeline.pool.ask(Command::Audit)?.into_iter().flat_map(|reply| reply.faults).collect())
}

/// Every edge with its weight.
///
/// # Errors
/// If a worker has failed.
pub fn edges(pipeline: &mut Pipeline) -> Result<Vec<([String; 2], f32)>> {
    let edges = pipeline.edge_list()?.into_iter();
    Ok(edges.map(|edge| (edge.ends.map(|vertex| pipeline.names.name(vertex).to_owned()), edge.weight)).collect())
}

/// Has small loads take the path of those above 2²⁵ updates, which are folded into the graph a part at a time.
pub fn absorb_every(pipeline: &mut Pipeline, updates: usize) {
    pipeline.most_unabsorbed = updates;
}
