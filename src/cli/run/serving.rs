//! Drives the engine for a service: what waits in its queue becomes an epoch, which is logged, synced and published.
//!
//! The pipeline cannot take an epoch back. So if one fails before anybody has heard of it, as on a full disk, it is cut
//! from the log, and a new pipeline resumes from the checkpoint just as after a crash. Readers go on being answered.

use std::fs::{self, File};
use std::io::Write as _;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::advice;
use super::cutting::Cutting;
use super::engine::{EngineArgs, drive};
use super::given::Given;
use super::intake::Intake;
use super::resume::Opened;
use crate::service::history::scratch_file;
use crate::service::{Formats, Limits, Service};
use crate::view::Progress;
use crate::view::http::Server;
use crate::{Error, Pipeline, Result, Settings};

/// How often an idle service looks for a signal or a lost peer.
const GLANCE: Duration = Duration::from_millis(50);
/// The time from one epoch that only lets edges expire to the next, as for a live input of `run`.
const TICK: Duration = Duration::from_secs(1);
/// The epochs from one sync of the history to the next, and the fewest between snapshots that solves call for. The same
/// as the default of `--checkpoint-every`.
const SYNC_EVERY: u64 = 100;
/// The least time for which writes are refused after a failure. It is the `Retry-After` of a busy server.
const LEAST_PAUSE: Duration = Duration::from_secs(1);
/// The pause doubles with each resume that fails, up to this, unless resuming itself takes longer.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// The room that a disk must have for a resume to be worth trying: that of the log's buffer.
const LEAST_ROOM: usize = 1 << 16;

/// The flags of `serve` beside those of the engine.
pub(in crate::cli) struct Plan {
    pub folder: PathBuf,
    pub initial: Option<PathBuf>,
    pub limits: Limits,
    pub has_groups: bool,
    pub has_all_sizes: bool,
}

/// Serves until a signal comes. Process 0 calls `listen`, before anything that takes time.
pub(in crate::cli) fn serve(engine: &EngineArgs, plan: &Plan, listen: impl FnOnce() -> Result<Server>) -> Result<()> {
    let settings = engine.settings().alerts(true).changed_groups(plan.has_groups);
    let (progress, cutting, cluster) = (Progress::new(), engine.cutting(None)?, engine.cluster()?);
    settings.check()?;
    let server = engine.leads().then(listen).transpose()?;
    // The other processes of a cluster end with their pipeline, so there it is for a supervisor to start all again.
    let renewal = cluster.is_none().then(|| settings.clone());
    let lead = |pipeline: &mut Pipeline, stop: &Arc<AtomicBool>| {
        let leader = Leader { engine, plan, cutting, given: engine.given()?, progress: &progress, stop };
        leader.lead(server.expect("process 0 listens"), pipeline, renewal)
    };
    drive(settings, cluster, &progress, lead).map(drop)
}

/// The part of process 0.
struct Leader<'a> {
    engine: &'a EngineArgs,
    plan: &'a Plan,
    cutting: Cutting,
    given: Given,
    progress: &'a Progress,
    stop: &'a AtomicBool,
}

/// Why a pipeline has stopped taking writes.
enum Halt {
    /// It lacked room, and its checkpoint holds exactly what has been acknowledged.
    NoRoom(Error),
    Failed(Error),
}

impl Leader<'_> {
    /// A pipeline that has lacked room is replaced by one with the settings of the `renewal`, if there are any.
    fn lead(&self, server: Server, pipeline: &mut Pipeline, renewal: Option<Settings>) -> Result<()> {
        let (&Plan { limits, has_groups, has_all_sizes, .. }, opened) = (self.plan, self.open(pipeline)?);
        let (reading, has_paths) = (opened.adapt(self.engine.reading(None)), pipeline.analysis().levels);
        let formats = Formats { reading: reading.clone(), has_paths, has_groups, has_all_sizes };
        let mut service = Service::open(server, (&self.plan.folder, opened.epochs()), limits, formats, self.progress)?;
        let initial = self.plan.initial.as_ref().filter(|_| opened.is_fresh());
        let mut intake = self.resume(opened, pipeline, &mut service)?;
        if let Some(path) = initial {
            intake.load(path, reading, self.progress)?;
            advice::on_given(intake.pipeline, &self.given.pins).inspect(|warning| self.progress.note(warning));
        }
        let mut outcome = self.take_writes(intake);
        while let (Err(Halt::NoRoom(cause)), Some(settings)) = (&outcome, &renewal) {
            self.progress.note(&format!("warning: writes are refused until there is room: {cause}"));
            let Some(next) = self.recover(settings, pipeline, &mut service) else { break };
            outcome = next;
        }
        service.close();
        outcome.map_err(|(Halt::NoRoom(cause) | Halt::Failed(cause))| cause)
    }

    fn open(&self, pipeline: &mut Pipeline) -> Result<Opened> {
        self.engine.prepare(pipeline);
        pipeline.with_samples = true;
        Opened::new(Some(&self.plan.folder), self.engine.terms(), &self.given, pipeline, self.progress)
    }

    fn resume<'a>(
        &'a self,
        opened: Opened,
        pipeline: &'a mut Pipeline,
        service: &'a mut Service,
    ) -> Result<Intake<'a>> {
        let start = opened.start(SYNC_EVERY, pipeline, service, self.cutting.event_time)?;
        Ok(Intake::new(pipeline, service, &self.cutting, start, self.plan.limits.keys))
    }

    /// Takes writes until a signal comes, and then those that have been accepted.
    fn take_writes(&self, mut intake: Intake) -> Result<(), Halt> {
        let mut take = || {
            intake.open()?;
            self.progress.clear();
            let mut next_expiry = Instant::now();
            while !self.is_stopped() {
                if !intake.take(GLANCE)? && Instant::now() >= next_expiry {
                    next_expiry = Instant::now() + TICK;
                    intake.expire()?;
                }
                intake.attend()?;
                self.progress.clear();
            }
            intake.finish()
        };
        let Err(cause) = take() else { return Ok(()) };
        // The only fault that the pipeline finds with its input is a graph too large for the memory.
        let lacks_room = matches!(cause, Error::Io { .. } | Error::Checkpoint { .. } | Error::Input { .. });
        Err(if intake.give_up(&cause, lacks_room) { Halt::NoRoom(cause) } else { Halt::Failed(cause) })
    }

    /// Resumes on a new pipeline as soon as that succeeds, and takes writes. `None` if a signal comes first.
    fn recover(&self, settings: &Settings, pipeline: &mut Pipeline, service: &mut Service) -> Option<Result<(), Halt>> {
        let mut pause = LEAST_PAUSE;
        loop {
            self.await_room(pause)?;
            let start = Instant::now();
            let renewed =
                Pipeline::watched(settings.clone(), crate::cli::watcher(self.progress)).map(|new| *pipeline = new);
            match renewed.and_then(|()| self.open(pipeline)).and_then(|opened| self.resume(opened, pipeline, service)) {
                Ok(intake) => return Some(self.take_writes(intake)),
                Err(error) => self.progress.note(&format!("warning: writes are still refused: {error}")),
            }
            pause = (2 * pause).min(LONGEST_PAUSE).max(start.elapsed());
        }
    }

    /// Waits out a `pause`, and then until the disk takes a little. `None` if a signal comes first.
    fn await_room(&self, pause: Duration) -> Option<()> {
        let mut due = Instant::now() + pause;
        while !self.is_stopped() {
            if Instant::now() >= due {
                if has_room(&self.plan.folder) {
                    return Some(());
                }
                due = Instant::now() + LEAST_PAUSE;
            }
            std::thread::sleep(GLANCE);
        }
        None
    }

    fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

fn has_room(checkpoint: &Path) -> bool {
    let path = scratch_file(checkpoint);
    let written =
        File::create(&path).and_then(|mut file| file.write_all(&[1; LEAST_ROOM]).and_then(|()| file.sync_data()));
    fs::remove_file(&path).is_ok() && written.is_ok()
}
