//! The front of the dataflow: names vertices, sends updates to the workers, and puts their replies together.

use std::ops::Range;
use std::path::Path;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::crew::Crew;
use crate::dataflow::Watcher;
use crate::dataflow::order::{Close, Order, Reply, Sorter, Standing};
use crate::dataflow::snapshot::{Place, Saved};
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};
use crate::model::names::{Key, MOST_VERTICES, Names, SavedNames};
use crate::model::report::{Label, Labels, Picture, Point, Report, Stats};
use crate::model::settings::{Analysis, Settings};
use crate::model::spectrum::Spectrum;
use crate::model::time::horizon;
use crate::model::update::Update;

/// Updates in one round of letters to the workers: enough that each letter lies on huge pages.
const LETTER: usize = 1 << 20;

/// Updates that may wait at the workers before they are folded into the graph. A long epoch of repeats would
/// otherwise take memory by its length.
const UNABSORBED: usize = 1 << 25;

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
    crew: Crew,
    threads: usize,
    analysis: Analysis,
    names: Names,
    sorter: Sorter,
    clock: Clock,
    /// The open epoch's updates, and those among them that never went to the workers.
    updates: u64,
    ignored: u64,
    /// Updates in the sorter, and updates at the workers.
    unsent: usize,
    unabsorbed: usize,
    keys: Vec<[Key; 2]>,
    /// What reports should hold.
    pub(crate) with_labels: bool,
    pub(crate) with_pictures: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Clock {
    /// The latest time of an update or of a commit.
    latest: Option<f64>,
    /// The time of the oldest occurrence that may yet expire.
    oldest: Option<f64>,
}

/// The form of a pipeline in a checkpoint, beside its workers' files.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedPipeline {
    names: SavedNames,
    clock: Clock,
    pub places: Vec<Place>,
    shared: Vec<u8>,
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
        Ok(Self::with_crew(Crew::start(&settings, None, watcher)?, settings))
    }

    pub(super) fn with_crew(crew: Crew, settings: Settings) -> Self {
        Self {
            sorter: Sorter::new(crew.workers),
            crew,
            threads: settings.workers,
            analysis: settings.analysis,
            names: Names::default(),
            clock: Clock::default(),
            updates: 0,
            ignored: 0,
            unsent: 0,
            unabsorbed: 0,
            keys: Vec::new(),
            with_labels: true,
            with_pictures: false,
        }
    }

    /// Adds an occurrence of the edge.
    pub fn insert(&mut self, source: &str, target: &str) -> Result<()> {
        self.update(Update::insert(source, target))
    }

    /// Takes away the oldest occurrence of the edge.
    pub fn delete(&mut self, source: &str, target: &str) -> Result<()> {
        self.update(Update::delete(source, target))
    }

    /// Queues an update. Blocks while the workers are behind.
    ///
    /// # Errors
    /// If its time is not finite or its weight is not above zero. The update is then left out, and nothing is lost.
    pub fn update(&mut self, update: Update<'_>) -> Result<()> {
        let Update { source, target, delete, time, weight } = update;
        let refuse = |cause: String| Err(Error::input(format!("the update of {source:?} and {target:?}"), cause));
        if let Some(time) = time.filter(|time| !time.is_finite()) {
            return refuse(format!("its time is {time}"));
        }
        if !(weight.is_finite() && weight > 0.0) {
            return refuse(format!("its weight is {weight}, not a finite number above zero"));
        }
        self.make_room(1)?;
        time.inspect(|&time| self.advance(time));
        let keys = [source, target].map(|id| self.names.key(id.as_bytes(), 0, id.len()));
        let time = time.or(self.clock.latest).unwrap_or(0.0);
        self.push(keys, |end| [source, target][end], delete, || (time, weight));
        self.sent(1)
    }

    /// Queues some rows of a chunk. Rows without a time of their own get `time`.
    pub(crate) fn feed(&mut self, chunk: &Chunk, rows: Range<usize>, time: f64) -> Result<()> {
        /// Rows between asking for an id's slot and probing it.
        const AHEAD: usize = 16;
        self.make_room(rows.len())?;
        // A full chunk is likely to be followed by many more.
        let expected = if rows.len() < 4096 { rows.len() } else { LETTER + rows.len() - self.unsent };
        self.sorter.reserve(expected * if self.analysis.keeps_occurrences() { 5 } else { 2 });
        let mut keys = std::mem::take(&mut self.keys);
        let key = |span: crate::model::chunk::Span| {
            self.names.key(chunk.text.as_bytes(), span.start as usize, span.end as usize)
        };
        keys.clear();
        keys.extend(chunk.rows[rows.clone()].iter().map(|row| [key(row.source), key(row.target)]));
        for (offset, at) in rows.clone().enumerate() {
            keys.get(offset + AHEAD).into_iter().flatten().for_each(|&key| self.names.prefetch(key));
            let row = &chunk.rows[at];
            let occurrence =
                || (chunk.times.get(at).copied().unwrap_or(time), chunk.weights.get(at).copied().unwrap_or(1.0));
            self.push(keys[offset], |end| chunk.id([row.source, row.target][end]), row.delete, occurrence);
        }
        self.keys = keys;
        chunk.times.get(rows.clone()).into_iter().flatten().for_each(|&time| self.advance(time));
        self.sent(rows.len())
    }

    fn advance(&mut self, time: f64) {
        self.clock.latest = Some(self.clock.latest.map_or(time, |latest| latest.max(time)));
    }

    fn make_room(&self, updates: usize) -> Result<()> {
        if self.names.len() + 2 * updates < MOST_VERTICES {
            return Ok(());
        }
        Err(Error::input("the graph", format!("it has reached the limit of {MOST_VERTICES} vertices")))
    }

    /// Queues an update. Its ends' ids, and its time and weight, are only fetched if they are needed.
    #[inline(always)]
    fn push<'a>(
        &mut self,
        keys: [Key; 2],
        id: impl Fn(usize) -> &'a str,
        delete: bool,
        occurrence: impl Fn() -> (f64, f64),
    ) {
        let ends = match (self.names.find(keys[0], || id(0)), self.names.find(keys[1], || id(1))) {
            (Some(source), Some(target)) => (source != target).then_some((source, target)),
            _ if delete || keys[0] == keys[1] && id(0) == id(1) => None,
            (source, target) => Some((
                source.unwrap_or_else(|| self.names.add(keys[0], id(0))),
                target.unwrap_or_else(|| self.names.add(keys[1], id(1))),
            )),
        };
        let occurrence = || {
            let (time, weight) = occurrence();
            // Adding zero turns −0 into 0, so that times order as their bits do.
            (time + 0.0, (weight as f32).clamp(f32::MIN_POSITIVE, f32::MAX))
        };
        match ends {
            Some((source, target)) => {
                self.sorter.push([source, target], delete, self.analysis.keeps_occurrences().then(occurrence))
            }
            None => self.ignored += 1,
        }
    }

    /// Counts updates that have been pushed, and passes them on when there are enough.
    fn sent(&mut self, updates: usize) -> Result<()> {
        self.updates += updates as u64;
        self.unsent += updates;
        if self.unsent >= LETTER {
            self.flush()?;
        }
        if self.unabsorbed >= UNABSORBED {
            self.absorb(Order::Absorb)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.unabsorbed += std::mem::take(&mut self.unsent);
        self.sorter.letters().try_for_each(|letter| self.crew.send(letter))
    }

    /// Gives an order that takes in all updates so far.
    fn absorb(&mut self, order: Order) -> Result<Vec<Reply>> {
        self.flush()?;
        self.unabsorbed = 0;
        let replies = self.crew.ask(order)?;
        self.clock.oldest = replies.iter().filter_map(|reply| reply.oldest).reduce(f64::min);
        Ok(replies)
    }

    /// Ends the epoch. With a window, it ends at the latest time of any update.
    ///
    /// The cost follows the size of the change, but for a full solve whenever 5% of the edges have changed.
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
        if self.updates > 0 || expiring { self.close(self.updates == 0) } else { Ok(None) }
    }

    /// No occurrence that the last commit left expires before this time.
    pub(crate) fn next_expiry(&self) -> Option<f64> {
        self.clock.oldest.zip(self.analysis.window).map(|(oldest, window)| oldest + window)
    }

    pub(crate) fn open_updates(&self) -> u64 {
        self.updates
    }

    fn close(&mut self, only_if_changed: bool) -> Result<Option<Report>> {
        let start = Instant::now();
        let horizon = self
            .clock
            .latest
            .zip(self.analysis.window)
            .map_or(f64::NEG_INFINITY, |(latest, window)| horizon(latest, window));
        let close = Close { horizon, only_if_changed, labels: self.with_labels, picture: self.with_pictures };
        let mut replies = self.absorb(Order::Close(close))?;
        let Some(closed) = replies[0].closed.take() else { return Ok(None) };

        let picture = closed.blocks.map(|blocks| {
            let point = |&(vertex, group, [x, y]): &(u32, u16, [f32; 2])| {
                let community = replies[0].ids.get(usize::from(group)).copied();
                Point { vertex: self.names.name(vertex).to_owned(), community, x, y }
            };
            Picture { points: replies.iter().flat_map(|reply| &reply.points).map(point).collect(), blocks }
        });
        let mut report =
            Report { labels: self.name_all(&mut replies), events: closed.events, summary: closed.summary, picture };
        let mut departed: Vec<u32> = replies.iter().flat_map(|reply| &reply.departed).copied().collect();
        departed.sort_unstable();
        departed.into_iter().rev().for_each(|vertex| self.names.release(vertex));

        let summary = &mut report.summary;
        (summary.time, summary.updates) = (self.clock.latest, std::mem::take(&mut self.updates));
        summary.ignored += std::mem::take(&mut self.ignored);
        summary.stats = Stats {
            ms: start.elapsed().as_micros() as f64 / 1e3,
            matvecs: replies[0].cost.matvecs,
            messages: replies.iter().map(|reply| reply.cost.messages).sum(),
            bytes_sent: replies.iter().map(|reply| reply.cost.bytes_sent).sum(),
        };
        Ok(Some(report))
    }

    /// The standings of all workers as labels, in the order of the vertices' numbers.
    fn name_all(&self, replies: &mut [Reply]) -> Labels {
        let mut standings: Vec<Standing> = std::mem::take(&mut replies[0].standings);
        replies.iter_mut().for_each(|reply| standings.append(&mut reply.standings));
        standings.sort_by_key(|standing| standing.0);
        let mut labels = Labels::with_capacity(standings.len());
        for (vertex, group, confidence) in standings {
            let community = replies[0].ids.get(usize::from(group)).copied();
            let confidence = (community.is_some() && confidence >= 0.0).then_some(confidence);
            labels.push(Label { vertex: self.names.name(vertex), community, confidence });
        }
        labels
    }

    /// Every vertex as the last commit left it, with its current confidence. Costs O(vertices).
    pub fn labels(&mut self) -> Result<Labels> {
        let mut replies = self.crew.ask(Order::Labels)?;
        Ok(self.name_all(&mut replies))
    }

    /// The degree of a vertex at the last commit, from the degree arrangement.
    pub fn degree(&mut self, vertex: &str) -> Result<u64> {
        Ok(self.look_up(vertex)?.iter().map(|reply| reply.lookup.0).sum())
    }

    /// The neighbours of a vertex at the last commit, from the adjacency arrangement.
    pub fn neighbours(&mut self, vertex: &str) -> Result<Vec<&str>> {
        let replies = self.look_up(vertex)?;
        Ok(replies.iter().flat_map(|reply| &reply.lookup.1).map(|&neighbour| self.names.name(neighbour)).collect())
    }

    fn look_up(&self, vertex: &str) -> Result<Vec<Reply>> {
        self.names.number_of(vertex).map_or(Ok(Vec::new()), |vertex| self.crew.ask(Order::Lookup(vertex)))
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
        let replies = self.absorb(Order::Spectrum { count, vectors: with_vectors })?;
        let (values, bulk_radius, bulk_edge) = replies[0].spectrum.clone();
        let rows =
            replies.iter().flat_map(|reply| reply.standings.iter().zip(reply.vectors.chunks(values.len().max(1))));
        let mut rows: Vec<_> = rows.map(|(standing, row)| (standing.0, row)).collect();
        rows.sort_unstable_by_key(|row| row.0);
        let vertices = rows.iter().map(|row| self.names.name(row.0).to_owned()).collect();
        Ok(Spectrum {
            values,
            bulk_radius,
            bulk_edge,
            vertices,
            vectors: rows.iter().flat_map(|row| row.1).copied().collect(),
        })
    }

    /// Stops the workers in good order. In a cluster this ends the other processes, which take a pipeline that is
    /// merely dropped for a failure.
    pub fn finish(mut self) -> Result<()> {
        self.crew.finish()
    }

    /// The worker threads of this process.
    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    /// The failure that has stopped the workers, if any.
    pub(crate) fn check(&self) -> Result<()> {
        self.crew.check()
    }

    /// Stops, and tells the other processes why.
    pub(crate) fn abandon(self, cause: &Error) {
        self.crew.abandon(cause.to_string());
    }

    /// Has the workers write their state into `folder`. The epoch must have just closed.
    pub(crate) fn save(&mut self, folder: &Path) -> Result<SavedPipeline> {
        let mut replies = without_failure(self.crew.ask(Order::Save(folder.to_owned()))?)?;
        let places = replies.iter_mut().flat_map(|reply| std::mem::take(&mut reply.saved.0)).collect();
        Ok(SavedPipeline {
            names: self.names.save(),
            clock: self.clock,
            places,
            shared: std::mem::take(&mut replies[0].saved.1),
        })
    }

    /// Loads a saved state into a pipeline that has had no update.
    pub(crate) fn restore(&mut self, folder: &Path, saved: SavedPipeline) -> Result<()> {
        let SavedPipeline { names, clock, places, shared } = saved;
        let damaged = || Error::Checkpoint {
            place: folder.display().to_string(),
            cause: "its vertex ids are damaged".to_owned(),
        };
        (self.names, self.clock) = (Names::restore(names).ok_or_else(damaged)?, clock);
        without_failure(self.crew.ask(Order::Restore(Saved { folder: folder.to_owned(), places, shared }))?).map(drop)
    }
}

fn without_failure(mut replies: Vec<Reply>) -> Result<Vec<Reply>> {
    match replies.iter_mut().find_map(|reply| reply.failure.take()) {
        Some((place, cause)) => Err(Error::Checkpoint { place, cause }),
        None => Ok(replies),
    }
}
