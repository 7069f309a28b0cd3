//! Takes a run up from its checkpoint: replays the log, and prints what the output lacks.

use std::collections::BTreeSet;

use super::keeper::{Keeper, LastSnapshot};
use super::position::Position;
use crate::checkpoint::log::Log;
use crate::checkpoint::store::{Checkpoints, Snapshot};
use crate::checkpoint::v4::{Labels, Printed};
use crate::checkpoint::v5::Entry;
use crate::cli::outputs::Outputs;
use crate::view::Progress;
use crate::{Label, Pipeline, Report, Result, Summary};

/// What a session starts from. The default is that of a run without a checkpoint.
#[derive(Default)]
pub(super) struct Start {
    pub position: Position,
    pub keeper: Option<Keeper>,
    pub corrections: Corrections,
}

impl Start {
    /// That of a run whose `store`, which is synced after so many epochs, holds no checkpoint.
    pub fn afresh((mut store, every): (Checkpoints, u64), pipeline: &mut Pipeline) -> Result<Self> {
        let draft = pipeline.begin_snapshot(&mut store, Default::default(), true)?;
        let log = store.open_with(draft)?;
        Ok(Self { keeper: Some(Keeper::new(store, log, every, LastSnapshot::default(), 0)), ..Self::default() })
    }
}

/// The vertices whose label on a replay is not the one that was printed, as can happen with another release.
#[derive(Default)]
pub(super) struct Corrections(BTreeSet<String>);

impl Corrections {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds those vertices' current labels to the report of the epoch that has just closed.
    pub fn add_to(&mut self, report: &mut Report, pipeline: &mut Pipeline) -> Result<()> {
        let mut owed = std::mem::take(&mut self.0);
        report.labels.iter().for_each(|label| _ = owed.remove(label.vertex));
        if !owed.is_empty() {
            pipeline
                .labels()?
                .iter()
                .filter(|label| owed.remove(label.vertex))
                .for_each(|label| report.labels.push(label));
            owed.iter()
                .for_each(|vertex| report.labels.push(Label { vertex, community: None, confidence: None, path: &[] }));
        }
        Ok(())
    }
}

/// A snapshot that has been loaded, and the log that has yet to be.
pub(super) struct Restored {
    position: Position,
    last: LastSnapshot,
    log: Log,
    /// How far the output is sure to have got.
    printed: Printed,
}

impl Restored {
    pub fn from(
        Snapshot { folder, version, manifest, log }: Snapshot,
        pipeline: &mut Pipeline,
        progress: &Progress,
    ) -> Result<Self> {
        let (stored, epochs) = (&manifest.base.pipeline, manifest.base.position.epochs);
        let bytes = (!manifest.is_opening).then(|| stored.places.iter().map(|place| place.length).sum());
        let last = LastSnapshot { epochs, solved_at: stored.shared.solved_at, bytes };
        let position = Position::from(pipeline.restore(&folder, version, manifest)?);
        progress.note(&format!("resuming at epoch {}", epochs + log.epochs));
        let at_snapshot = Printed { epochs, output_length: if epochs == 0 { Some(0) } else { position.output_length } };
        let printed = log.printed.filter(|printed| printed.epochs > epochs).unwrap_or(at_snapshot);
        Ok(Self { position, last, log, printed })
    }

    /// What to keep of the records' file, or `None` for all of it.
    pub fn output_length(&self) -> Option<u64> {
        self.printed.output_length
    }

    /// Replays the log, and publishes the epochs that the output lacks.
    pub fn catch_up(
        self,
        (store, every): (Checkpoints, u64),
        pipeline: &mut Pipeline,
        outputs: &mut Outputs,
        event_time: bool,
    ) -> Result<Start> {
        let Self { mut position, last, log, printed } = self;
        let dated = |summary: Summary| Summary { time: summary.time.filter(|_| event_time), ..summary };
        if position.epochs > 0 {
            outputs.recall(dated(pipeline.summary()?));
        }
        let (mut corrections, mut closed) = (Corrections::default(), None);
        log.each(|entry, place| {
            let Entry::Epoch(epoch) = entry else {
                closed = pipeline.replay(entry, place)?.or(closed.take());
                return Ok(());
            };
            position.advance(epoch.position, epoch.first_input as usize);
            let Some(mut report) = closed.take() else { return Ok(()) };
            if let Some(labels) = epoch.labels.filter(|_| pipeline.with_labels) {
                corrections.0.extend(labels.disputed(&Labels::of(&report.labels)));
            }
            report.summary = Summary { late: epoch.late, ..dated(report.summary) };
            if position.epochs > printed.epochs {
                return outputs.publish(report);
            }
            outputs.pass_over(report);
            Ok(())
        })?;
        let has_replayed = log.epochs > 0;
        // Another replay would find the same differences, so a snapshot is to follow their correction.
        let last = LastSnapshot { bytes: last.bytes.filter(|_| corrections.is_empty()), ..last };
        let mut keeper = Keeper::new(store, log.into_writer()?, every, last, position.epochs);
        if has_replayed {
            keeper.settle(pipeline, outputs)?;
        }
        Ok(Start { position, keeper: Some(keeper), corrections })
    }
}
