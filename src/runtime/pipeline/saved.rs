//! A pipeline's part in a checkpoint.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Clock, Pipeline};
use crate::checkpoint::sections::{Place, Saved};
use crate::dataflow::command::{Command, Reply};
use crate::model::error::{Error, Result};
use crate::model::names::{Names, SavedNames};
use crate::model::report::Summary;

/// The form of a pipeline in a checkpoint, beside its workers' files.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedPipeline {
    names: SavedNames,
    clock: Clock,
    pub places: Vec<Place>,
    shared: Vec<u8>,
}

impl Pipeline {
    /// The graph and its communities as a restored pipeline found them, with no updates and no cost.
    pub(crate) fn recall(&mut self) -> Result<Summary> {
        let closed = self.pool.ask(Command::Recall)?.swap_remove(0).closed;
        Ok(Summary { time: self.clock.latest, ..closed.map(|closed| closed.summary).unwrap_or_default() })
    }
    /// Has the workers write their state into `folder`. The epoch must have just closed.
    pub(crate) fn save(&mut self, folder: &Path) -> Result<SavedPipeline> {
        let mut replies = without_failure(self.pool.ask(Command::Save(folder.to_owned()))?)?;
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
        without_failure(self.pool.ask(Command::Restore(Saved { folder: folder.to_owned(), places, shared }))?).map(drop)
    }
}

fn without_failure(mut replies: Vec<Reply>) -> Result<Vec<Reply>> {
    match replies.iter_mut().find_map(|reply| reply.failure.take()) {
        Some((place, cause)) => Err(Error::Checkpoint { place, cause }),
        None => Ok(replies),
    }
}
