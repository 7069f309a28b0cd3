//! Saving a pipeline, and taking it up again.

use std::path::Path;

use super::given::Given;
use super::keyed::KeyedRows;
use super::{Clock, Pipeline};
use crate::checkpoint::position::Position;
use crate::checkpoint::store::{Checkpoints, Snapshot};
use crate::checkpoint::worker::Saved;
use crate::checkpoint::{v2, v3};
use crate::dataflow::command::{Command, Reply};
use crate::model::error::{Error, Result};
use crate::model::names::{NameLists, Names};
use crate::model::report::Summary;
use crate::model::settings::{Analysis, Settings};

fn fault(folder: &Path, cause: &str) -> Error {
    Error::Checkpoint { place: folder.display().to_string(), cause: cause.to_owned() }
}

/// The newest snapshot in a folder, which must have been saved with these terms.
fn newest(folder: &Path, terms: Vec<(String, String)>) -> Result<Snapshot> {
    folder.metadata().map_err(|error| Error::io(folder.display(), error))?;
    Checkpoints::open(folder, terms)?.newest(drop)?.ok_or_else(|| fault(folder, "it holds no checkpoint"))
}

impl Settings {
    /// The settings that a checkpoint was saved with, and the default number of workers.
    ///
    /// # Errors
    /// If the folder holds no whole checkpoint.
    pub fn saved_in(folder: impl AsRef<Path>) -> Result<Self> {
        let terms = newest(folder.as_ref(), Vec::new())?.manifest.terms;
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
        if self.updates > 0 || self.awaits_solve {
            return Err(fault(folder, "the pipeline has an open epoch; commit before saving"));
        }
        let mut checkpoints = Checkpoints::open(folder, self.analysis.terms())?;
        checkpoints.save(Position::default(), |folder| self.write_sections(folder))
    }

    /// Goes on from a checkpoint, on any number of workers. Later reports are those that the saved pipeline would give.
    ///
    /// # Errors
    /// If the folder holds no whole checkpoint, or one with other settings: see [`Settings::saved_in`].
    pub fn load(folder: impl AsRef<Path>, settings: Settings) -> Result<Self> {
        let snapshot = newest(folder.as_ref(), settings.analysis.terms())?;
        let mut pipeline = Self::new(settings)?;
        pipeline.restore(snapshot).map(|_| pipeline)
    }

    /// The graph and its communities as the last commit left them, with every size, no updates and no cost.
    ///
    /// # Errors
    /// If a worker has failed.
    pub fn summary(&mut self) -> Result<Summary> {
        let closed = self.pool.ask(Command::Recall)?.swap_remove(0).closed;
        Ok(Summary { time: self.clock.latest, ..closed.unwrap_or_default().summary })
    }

    /// Has the workers write their state into `folder`. The epoch must have just closed.
    pub(crate) fn write_sections(&mut self, folder: &Path) -> Result<(v2::Pipeline, v3::Keys)> {
        let mut replies = without_failure(self.pool.ask(Command::Save(folder.to_owned()))?)?;
        let NameLists { text: names, lengths, free } = self.names.save();
        let places = replies.iter_mut().flat_map(|reply| std::mem::take(&mut reply.places)).collect();
        let Clock { latest, oldest } = self.clock;
        let shared = replies.swap_remove(0).shared;
        let given = self.given.to_rows();
        Ok((v2::Pipeline { names, lengths, free, latest, oldest, given, places, shared }, self.keyed.save()))
    }

    /// Loads a snapshot into a pipeline that has had no update, and returns how far the saved run had got.
    pub(crate) fn restore(&mut self, Snapshot { folder, version, manifest, keys }: Snapshot) -> Result<Position> {
        let v2::Pipeline { names, lengths, free, latest, oldest, given, places, shared } = manifest.pipeline;
        self.names = Names::restore(NameLists { text: names, lengths, free })
            .ok_or_else(|| fault(&folder, "its vertex ids are damaged"))?;
        self.clock = Clock { latest, oldest };
        self.given = Given::from_rows(given);
        self.keyed = KeyedRows::restore(keys);
        self.has_begun = true;
        without_failure(self.pool.ask(Command::Restore(Box::new(Saved { folder, version, places, shared })))?)?;
        Ok(manifest.position)
    }
}

fn without_failure(mut replies: Vec<Reply>) -> Result<Vec<Reply>> {
    match replies.iter_mut().find_map(|reply| reply.failure.take()) {
        Some((place, cause)) => Err(Error::Checkpoint { place, cause }),
        None => Ok(replies),
    }
}
