//! The state that the run writes and the page reads.
//!
//! A reader holds the lock only to copy a bounded number of pointers. It formats and sends after letting go, so the
//! run never waits on a client.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Instant, UNIX_EPOCH};

use serde::Serialize;

use super::atlas::{Atlas, Map};
use super::chronicle::Log;
use super::directory::{Directory, Excerpt, Member, Members, Place};
use super::history::{History, Timeline, Totals};
use super::http::{Clients, Server, Token};
use super::tally::Tally;
use crate::io::kafka::Gauges;
use crate::model::profile::Survey;
use crate::model::report::EmbeddingSample;
use crate::{Appraisal, Labels, Report, Result, Summary};

/// What the page shows. Clones share it.
#[derive(Clone)]
pub(crate) struct ViewState {
    title: Arc<str>,
    /// Whether the run looks for groups within the communities.
    levels: bool,
    /// When it was made, in microseconds, which tells one run from the next on the same port.
    run: u64,
    state: Arc<Mutex<State>>,
    open_updates: Arc<AtomicU64>,
    pub(super) kafka: Gauges,
}

struct State {
    revision: u64,
    resumed: bool,
    finished: bool,
    published_at: Instant,
    latest: Option<Arc<Summary>>,
    solve: Option<Arc<Solve>>,
    history: History,
    /// The part of its totals that earlier processes have counted.
    earlier: Totals,
    directory: Directory,
    atlas: Option<Arc<Atlas>>,
}

/// The embedding of the last full solve.
#[derive(Serialize)]
struct Solve {
    epoch: u64,
    #[serde(flatten)]
    picture: EmbeddingSample,
}

/// What the live page polls.
#[derive(Serialize)]
pub(super) struct Pulse {
    run: u64,
    /// Whether the run goes on from a checkpoint, so that community ids mean what they did in the one before.
    resumed: bool,
    /// Differs whenever anything on the board does, but for the updates that wait for the next epoch.
    pub revision: u64,
    pub open_updates: u64,
}

/// The part of the board that is cheap to copy.
#[derive(Serialize)]
pub(super) struct Status {
    #[serde(flatten)]
    pub pulse: Pulse,
    pub finished: bool,
    pub latest: Option<Arc<Summary>>,
    pub totals: Totals,
    #[serde(skip)]
    pub earlier: Totals,
}

/// All that the page draws, as of one moment.
#[derive(Serialize)]
pub(super) struct View {
    title: Arc<str>,
    levels: bool,
    #[serde(flatten)]
    status: Status,
    pub history: Timeline,
    solve: Option<Arc<Solve>>,
    map: Option<Arc<Map>>,
    stability: Option<Arc<Tally>>,
}

impl View {
    /// The vertices of the embedding.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.solve.iter().flat_map(|solve| &solve.picture.points).map(|point| point.vertex.as_str())
    }
}

impl ViewState {
    pub fn new(title: String) -> ViewState {
        let state = State {
            revision: 0,
            resumed: false,
            finished: false,
            published_at: Instant::now(),
            latest: None,
            solve: None,
            history: History::default(),
            earlier: Totals::default(),
            directory: Directory::default(),
            atlas: None,
        };
        ViewState {
            title: title.into(),
            levels: false,
            run: UNIX_EPOCH.elapsed().map_or(0, |since| since.as_micros() as u64),
            state: Arc::new(Mutex::new(state)),
            open_updates: Arc::default(),
            kafka: Gauges::default(),
        }
    }

    /// Has the page explain why a community has no groups within it.
    pub fn with_levels(self, levels: bool) -> Self {
        Self { levels, ..self }
    }

    /// Adds the gauges of the topics that the run reads to `/metrics`.
    pub fn with_kafka(self, kafka: Gauges) -> Self {
        Self { kafka, ..self }
    }

    /// Serves the page from background threads until the process ends.
    pub fn serve(&self, address: &str) -> Result<SocketAddr> {
        let server = Server::listen(address, Clients::VIEWERS, Token::from_environment()?)?;
        server.open(self.routes());
        Ok(server.address)
    }

    /// Shows how many updates the open epoch has so far. It takes no lock.
    pub fn note_open_updates(&self, updates: u64) {
        self.open_updates.store(updates, Ordering::Relaxed);
    }

    /// Adds an epoch. The amortised cost is proportional to the size of the report.
    pub fn publish(&self, report: &Report) {
        let summary = Arc::new(report.summary.clone());
        let solve = report.sample.clone().map(|picture| Solve { epoch: summary.epoch, picture });
        let mut atlas = report.survey.clone().map(|survey| Arc::new(Atlas::new(summary.epoch, survey)));
        let former =
            if report.events.is_empty() { Vec::new() } else { self.lock().directory.communities_of(&report.labels) };
        let (events, alerts) = (Log::of_events(report, &former), Log::of_alerts(report));
        self.note_open_updates(0);
        let now = Instant::now();
        let mut state = self.lock();
        let waited = now.saturating_duration_since(std::mem::replace(&mut state.published_at, now));
        state.history.record(report, waited.as_secs_f64());
        state.history.events.append(events);
        state.history.alerts.append(alerts);
        state.directory.apply(&report.labels);
        if solve.is_some() || summary.vertices == 0 {
            state.solve = solve.map(Arc::new);
        }
        if atlas.is_some() {
            // The old one is freed after the lock is let go.
            std::mem::swap(&mut state.atlas, &mut atlas);
        }
        state.latest = Some(summary);
        state.revision += 1;
    }

    /// Adds an epoch of an earlier process, which came so many `seconds` after the one before.
    pub fn publish_past(&self, report: &Report, seconds: f64) {
        let (now, waited) = (Instant::now(), std::time::Duration::try_from_secs_f64(seconds).unwrap_or_default());
        self.lock().published_at = now.checked_sub(waited).unwrap_or(now);
        self.publish(report);
        let mut state = self.lock();
        (state.resumed, state.earlier) = (true, state.history.totals());
    }

    /// Shows the last epoch of the run that this one resumes, without counting it.
    pub fn recall(&self, summary: &Summary) {
        let mut state = self.lock();
        state.history.add_frame(summary, 0.0);
        state.resumed = true;
        state.latest = Some(Arc::new(summary.clone()));
        state.revision += 1;
    }

    pub fn replace_labels(&self, labels: &Labels) {
        let mut directory = Directory::default();
        directory.apply(labels);
        let mut state = self.lock();
        std::mem::swap(&mut state.directory, &mut directory);
        state.revision += 1;
    }

    /// Shows these profiles, which are those of `epoch`.
    pub fn replace_survey(&self, epoch: u64, survey: Survey) {
        let mut atlas = Some(Arc::new(Atlas::new(epoch, Arc::new(survey))));
        let mut state = self.lock();
        std::mem::swap(&mut state.atlas, &mut atlas);
        state.revision += 1;
    }

    /// Records that the run has ended, and shows its final labels and profiles.
    pub fn conclude(&self, appraisal: &Appraisal, survey: Survey) {
        let (mut directory, mut atlas) =
            (Directory::of(appraisal), Some(Arc::new(Atlas::appraised(survey, appraisal))));
        let mut state = self.lock();
        std::mem::swap(&mut state.directory, &mut directory);
        std::mem::swap(&mut state.atlas, &mut atlas);
        state.finished = true;
        state.revision += 1;
    }

    pub(super) fn status(&self) -> Status {
        self.status_of(&self.lock())
    }

    fn status_of(&self, state: &State) -> Status {
        let open_updates = self.open_updates.load(Ordering::Relaxed);
        Status {
            pulse: Pulse { run: self.run, resumed: state.resumed, revision: state.revision, open_updates },
            finished: state.finished,
            latest: state.latest.clone(),
            totals: state.history.totals(),
            earlier: state.earlier,
        }
    }

    pub(super) fn view(&self) -> View {
        let state = self.lock();
        View {
            title: self.title.clone(),
            levels: self.levels,
            status: self.status_of(&state),
            history: state.history.timeline(),
            solve: state.solve.clone(),
            map: state.atlas.as_ref().map(|atlas| atlas.map.clone()),
            stability: state.atlas.as_ref().and_then(|atlas| atlas.tally.clone()),
        }
    }

    pub(super) fn atlas(&self) -> Option<Arc<Atlas>> {
        self.lock().atlas.clone()
    }

    /// As many labels as fit in the bounds, and those that are `wanted`.
    pub(super) fn excerpt<'a>(&self, vertices: usize, bytes: usize, wanted: impl Iterator<Item = &'a str>) -> Excerpt {
        self.lock().directory.excerpt(vertices, bytes, wanted)
    }

    pub(super) fn events(&self) -> Log {
        self.lock().history.events.clone()
    }

    pub(super) fn alerts(&self) -> Log {
        self.lock().history.alerts.clone()
    }

    pub(super) fn vertices_from(&self, start: Place, limit: usize) -> Vec<(Arc<str>, Place)> {
        self.lock().directory.vertices_from(start, limit)
    }

    pub(super) fn vertex(&self, id: &str) -> Option<Member> {
        self.lock().directory.find(id)
    }

    pub(super) fn members(&self, community: u64, offset: usize, limit: usize) -> Option<Members> {
        self.lock().directory.members(community, offset, limit)
    }

    /// A panic in a client's thread must not take the run with it, and readers change nothing.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
