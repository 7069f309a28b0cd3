//! Saving a pipeline, and taking it up again.

use std::path::Path;

use super::given::Given;
use super::keyed::KeyedRows;
use super::{Clock, Pipeline};
use crate::alerts::Alerts;
use crate::checkpoint::position::Position;
use crate::checkpoint::store::{Checkpoints, Draft, Snapshot, fault};
use crate::checkpoint::v2;
use crate::checkpoint::v5::alerts::Rule;
use crate::checkpoint::v5::{self, Entry};
use crate::checkpoint::worker::Saved;
use crate::dataflow::command::{Command, Reply};
use crate::model::error::{Error, Result};
use crate::model::names::{NameLists, Names};
use crate::model::report::{Report, Summary};
use crate::model::settings::{Analysis, Settings};

/// The newest snapshot in a folder, which must have been saved with these terms, and the hold on that folder.
fn newest(folder: &Path, terms: Vec<(String, String)>) -> Result<(Snapshot, Checkpoints)> {
    folder.metadata().map_err(|error| Error::io(folder.display(), error))?;
    let mut checkpoints = Checkpoints::open(folder, terms)?;
    Ok((checkpoints.newest(drop)?.ok_or_else(|| fault(folder, "it holds no checkpoint"))?, checkpoints))
}

impl Settings {
    /// The settings that a checkpoint was saved with, and the default number of workers.
    ///
    /// # Errors
    /// If the folder holds no whole checkpoint.
    pub fn saved_in(folder: impl AsRef<Path>) -> Result<Self> {
        let terms = newest(folder.as_ref(), Vec::new())?.0.manifest.base.terms;
        Ok(Self { analysis: Analysis::from_terms(&terms), ..Self::default() })
    }
}

impl Pipeline {
    /// Saves the graph and its communities in a folder, which is made if need be. An earlier checkpoint there is kept
    /// until this one is whole.
    ///
    /// # Errors
    /// If there have been updates since the last commit, or the folder cannot be written.
    pub fn save(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        if self.has_open_epoch() || self.awaits_solve {
            return Err(fault(folder, "the pipeline has an open epoch; commit before saving"));
        }
        let mut checkpoints = Checkpoints::open(folder, self.analysis.terms())?;
        self.begin_snapshot(&mut checkpoints, Position::default(), true)?.commit().map(drop)
    }

    /// Goes on from a checkpoint, on any number of workers. Later reports are those that the saved pipeline would give.
    ///
    /// # Errors
    /// If the folder holds no whole checkpoint, or one with other settings: see [`Settings::saved_in`].
    pub fn load(folder: impl AsRef<Path>, settings: Settings) -> Result<Self> {
        let (Snapshot { folder, version, manifest, log }, _hold) = newest(folder.as_ref(), settings.analysis.terms())?;
        let mut pipeline = Self::new(settings)?;
        pipeline.restore(&folder, version, manifest)?;
        log.each(|entry, place| pipeline.replay(entry, place).map(drop))?;
        pipeline.end_replay();
        Ok(pipeline)
    }

    /// The graph and its communities as the last commit left them, with every size, no updates and no cost.
    ///
    /// # Errors
    /// If a worker has failed.
    pub fn summary(&mut self) -> Result<Summary> {
        let closed = self.pool.ask(Command::Recall)?.swap_remove(0).closed;
        let mut summary = Summary { time: self.clock.latest, ..closed.unwrap_or_default().summary };
        self.deflate_summary(&mut summary);
        Ok(summary)
    }

    /// Has the workers get ready for a snapshot in the background, unless they are. Says whether they are.
    pub(crate) fn prepare_snapshot(&mut self) -> Result<bool> {
        Ok(self.pool.ask(Command::Prepare)?.iter().all(|reply| !reply.is_saving))
    }

    /// Has the workers write their state `at_once`, or else copy it and start to. The epoch must have just closed.
    pub(crate) fn begin_snapshot(
        &mut self,
        checkpoints: &mut Checkpoints,
        position: Position,
        at_once: bool,
    ) -> Result<Draft> {
        checkpoints.draft(|folder, terms| {
            let mut replies = without_failure(self.pool.ask(Command::Save { folder: folder.to_owned(), at_once })?)?;
            let places = replies.iter_mut().flat_map(|reply| reply.places.drain(..)).collect();
            let Reply { shared, solve, .. } = replies.swap_remove(0);
            let NameLists { text: names, lengths, free, retired } = self.names.save();
            let (Clock { latest, oldest }, given) = (self.clock, self.given.to_rows());
            let pipeline = v2::Pipeline { names, lengths, free, latest, oldest, given, places, shared };
            let base = v2::Manifest { terms, position, pipeline };
            let given_below = self.given.lower_rows();
            let alerts = self.alerts.save();
            let edits = self.save_decay();
            let service = Default::default();
            let keys = self.keyed.save();
            Ok(v5::Manifest { base, keys, retired, solve, is_opening: false, given_below, alerts, edits, service })
        })
    }

    /// Whether every worker has written its part of the snapshot, which is so if the caller `waits`.
    pub(crate) fn has_written(&mut self, draft: &mut Draft, waits: bool) -> Result<bool> {
        let mut replies = without_failure(self.pool.ask(Command::Written { waits })?)?;
        draft.manifest.base.pipeline.places.extend(replies.iter_mut().flat_map(|reply| reply.places.drain(..)));
        Ok(replies.iter().all(|reply| !reply.is_saving))
    }

    /// Loads a snapshot into a pipeline that has had no update, and returns how far the saved run had got.
    pub(crate) fn restore(&mut self, folder: &Path, version: u32, manifest: v5::Manifest) -> Result<Position> {
        let v5::Manifest { base, keys, retired, solve, given_below, alerts, edits, .. } = manifest;
        let v2::Pipeline { names, lengths, free, latest, oldest, given, places, shared } = base.pipeline;
        self.alerts = Alerts::restore(alerts, lengths.len()).ok_or_else(|| fault(folder, "its alerts are damaged"))?;
        self.alert_rule = Rule::of(&Analysis::from_terms(&base.terms));
        self.names = Names::restore(NameLists { text: names, lengths, free, retired })
            .ok_or_else(|| fault(folder, "its vertex ids are damaged"))?;
        self.clock = Clock { latest, oldest };
        self.given = Given::from_rows(given, given_below);
        self.keyed = KeyedRows::restore(keys);
        self.has_begun = true;
        self.restore_decay(edits)?;
        let saved = Saved { folder: folder.to_owned(), version, places, shared, solve };
        let replies = without_failure(self.pool.ask(Command::Restore(Box::new(saved)))?)?;
        self.count_occurrences(&replies);
        Ok(base.position)
    }

    /// Does again what an entry of the log at this `place` says was done, and returns the report if that was a close.
    pub(crate) fn replay(&mut self, entry: Entry, place: &Path) -> Result<Option<Report>> {
        match entry {
            Entry::Updates(updates) => {
                let undated = updates.base.undated;
                let chunk = updates.into_chunk().ok_or_else(|| fault(place, "its updates are not consistent"))?;
                self.feed(&chunk, 0..chunk.rows.len(), undated)?;
            }
            Entry::Ignored => self.ignore(),
            Entry::Close(time) => return self.commit_if_due(time.filter(|time| time.is_finite())),
            Entry::Edit(v5::edits::Entry::ClearAll) => self.clear_all()?,
            Entry::Alerts(rule) => self.alert_rule = rule,
            Entry::Epoch(_) | Entry::Printed(_) | Entry::Service(_) => {}
        }
        Ok(None)
    }

    /// Goes over from the saved run's settings to its own. Returns what a log must then be told.
    pub(crate) fn end_replay(&mut self) -> Option<Entry> {
        let rule = Rule::of(&self.analysis);
        (std::mem::replace(&mut self.alert_rule, rule) != rule).then_some(Entry::Alerts(rule))
    }
}

fn without_failure(mut replies: Vec<Reply>) -> Result<Vec<Reply>> {
    match replies.iter_mut().find_map(|reply| reply.failure.take()) {
        Some((place, cause)) => Err(Error::Checkpoint { place, cause }),
        None => Ok(replies),
    }
}
