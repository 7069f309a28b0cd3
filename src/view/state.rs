//! The state that the run writes and the page reads.
//!
//! A reader holds the lock only to copy a bounded number of pointers. It formats and sends after letting go, so the
//! run never waits on a client.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Instant, UNIX_EPOCH};

use serde::Serialize;

use super::atlas::{Atlas, GroupRow, Map};
use super::chronicle::{ChangeList, Log};
use super::directory::{Directory, Excerpt, Member, Members, Place};
use super::history::{History, Timeline, Totals};
use super::http::{Clients, Server, Token};
use super::page;
use super::tally::Tally;
use crate::io::kafka::Gauges;
use crate::io::replace::replace;
use crate::model::profile::Survey;
use crate::model::report::EmbeddingSample;
use crate::{Appraisal, Labels, Report, Result, Summary};

/// The most vertices, and bytes of their ids, that a report embeds beside those that it names. Its events get as many
/// bytes, and so do its alerts.
const REPORT_VERTICES: usize = 200_000;
const REPORT_ID_BYTES: usize = 8 << 20;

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
    /// Only a report carries labels, groups and logs. The live page asks the server for them.
    labels: Option<Excerpt>,
    groups: Vec<GroupRow>,
    logs: Option<Logs>,
}

#[derive(Serialize)]
struct Logs {
    events: ChangeList,
    alerts: ChangeList,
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
        let former = if report.events.is_empty() { Vec::new() } else { self.lock().directory.communities_of(&report.labels) };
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

    /// Whether a file is a report that ends at the graph and the communities that the board holds, and has their
    /// stability if the board does.
    pub fn is_reported_in(&self, path: &Path) -> bool {
        /// The fields of a summary that tell of the epoch's own work, which a checkpoint need not keep.
        const PASSING: [&str; 6] = ["epoch", "time", "updates", "ignored", "late", "stats"];
        // Through text, so that both sides' numbers are rounded alike.
        let ours = serde_json::to_string(&self.status().latest).and_then(|text| serde_json::from_str(&text));
        let Ok(serde_json::Value::Object(ours)) = ours else { return false };
        let html = path.is_file().then(|| std::fs::read_to_string(path).ok()).flatten();
        let resamples = self.atlas().and_then(|atlas| Some(atlas.tally.as_ref()?.resamples));
        html.as_deref().and_then(page::data_in).is_some_and(|theirs| {
            resamples.is_none_or(|resamples| theirs["stability"]["resamples"] == resamples)
                && ours
                    .iter()
                    .all(|(field, value)| PASSING.contains(&field.as_str()) || theirs["latest"][field] == *value)
        })
    }

    /// Writes the page as one file that needs no server.
    pub fn write_report(&self, path: &Path) -> Result<()> {
        let mut view = self.view();
        view.groups = self.atlas().map(|atlas| atlas.excerpt()).unwrap_or_default();
        let [events, alerts] = [self.events(), self.alerts()].map(|log| log.excerpt(REPORT_ID_BYTES));
        let sample = view.solve.iter().flat_map(|solve| &solve.picture.points).map(|point| point.vertex.as_str());
        let named = sample.chain(view.groups.iter().flat_map(GroupRow::names)).chain(events.names()).chain(alerts.names());
        view.labels = Some(self.lock().directory.excerpt(REPORT_VERTICES, REPORT_ID_BYTES, named));
        view.logs = Some(Logs { events, alerts });
        replace(path, |file| file.write_all(page::render(&view)?.as_bytes()))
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
            labels: None,
            groups: Vec::new(),
            logs: None,
        }
    }

    pub(super) fn atlas(&self) -> Option<Arc<Atlas>> {
        self.lock().atlas.clone()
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
