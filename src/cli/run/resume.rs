//! Takes a run up from its checkpoint: replays the log, and prints what the output lacks.

use std::collections::BTreeSet;
use std::path::Path;

use super::given::Given;
use super::keeper::{Keeper, LastSnapshot};
use super::position::Position;
use crate::checkpoint::log::Log;
use crate::checkpoint::store::{Checkpoints, Snapshot};
use crate::checkpoint::v4::{Labels, Printed};
use crate::checkpoint::v5::Entry;
use crate::checkpoint::v5::service;
use crate::cli::outlet::Outlet;
use crate::io::input::{Lengths, ReadOptions};
use crate::service::Receipts;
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
    fn afresh((mut store, every): (Checkpoints, u64), pipeline: &mut Pipeline) -> Result<Self> {
        let draft = pipeline.begin_snapshot(&mut store, Default::default(), true)?;
        let log = store.open_with(draft)?;
        Ok(Self { keeper: Some(Keeper::new(store, log, every, LastSnapshot::default(), 0)), ..Self::default() })
    }
}

/// A checkpoint whose snapshot is in the pipeline, if there is a folder and it holds one.
pub(super) struct Opened {
    store: Option<Checkpoints>,
    restored: Option<Restored>,
}

impl Opened {
    /// Loads the checkpoint in a `folder`, which must have been saved with these `terms`. Without one, the pipeline
    /// starts from the communities that are `given`.
    pub fn new(
        folder: Option<&Path>,
        terms: Vec<(String, String)>,
        given: &Given,
        pipeline: &mut Pipeline,
        progress: &Progress,
    ) -> Result<Self> {
        let terms = [pipeline.analysis().terms(), terms, vec![given.term()]].concat();
        let mut store = folder.map(|folder| Checkpoints::open(folder, terms)).transpose()?;
        let snapshot =
            store.as_mut().map(|store| store.newest(|warning| progress.note(&warning))).transpose()?.flatten();
        let restored = snapshot.map(|snapshot| Restored::from(snapshot, pipeline, progress)).transpose()?;
        // A checkpoint holds the communities that were given, those of vertices yet to come included.
        if restored.is_none() {
            given.tell(pipeline)?;
        }
        Ok(Self { store, restored })
    }

    pub fn is_fresh(&self) -> bool {
        self.restored.is_none()
    }

    /// Those of the snapshot and of its log.
    pub fn epochs(&self) -> u64 {
        self.restored.as_ref().map_or(0, |restored| restored.position.epochs + restored.log.epochs)
    }

    /// What to keep of the records' file, or `None` for all of it.
    pub fn output_length(&self) -> Option<u64> {
        self.restored.as_ref().map_or(Some(0), |restored| restored.printed.output_length)
    }

    /// Has times read in the unit that the saved run took them in.
    pub fn adapt(&self, reading: ReadOptions) -> ReadOptions {
        let has_raw_times = self.store.as_ref().is_some_and(Checkpoints::has_raw_times);
        ReadOptions { lengths: if has_raw_times { Lengths::Bare } else { reading.lengths }, ..reading }
    }

    /// Replays the log, or begins one. It is to be synced after `every` so many epochs.
    pub fn start(
        self,
        every: u64,
        pipeline: &mut Pipeline,
        outputs: &mut impl Outlet,
        event_time: bool,
    ) -> Result<Start> {
        match (self.store, self.restored) {
            (Some(store), Some(restored)) => restored.catch_up((store, every), pipeline, outputs, event_time),
            (Some(store), None) => Start::afresh((store, every), pipeline),
            (None, _) => Ok(Start::default()),
        }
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
struct Restored {
    position: Position,
    receipts: Receipts,
    last: LastSnapshot,
    log: Log,
    /// How far the output is sure to have got.
    printed: Printed,
}

impl Restored {
    fn from(
        Snapshot { folder, version, mut manifest, log }: Snapshot,
        pipeline: &mut Pipeline,
        progress: &Progress,
    ) -> Result<Self> {
        let (stored, epochs) = (&manifest.base.pipeline, manifest.base.position.epochs);
        let bytes = (!manifest.is_opening).then(|| stored.places.iter().map(|place| place.length).sum());
        let last = LastSnapshot { epochs, solved_at: stored.shared.solved_at, bytes };
        let receipts = Receipts::from(std::mem::take(&mut manifest.service));
        let position = Position::from(pipeline.restore(&folder, version, manifest)?);
        progress.note(&format!("resuming at epoch {}", epochs + log.epochs));
        let at_snapshot = Printed { epochs, output_length: if epochs == 0 { Some(0) } else { position.output_length } };
        let printed = log.printed.filter(|printed| printed.epochs > epochs).unwrap_or(at_snapshot);
        Ok(Self { position, receipts, last, log, printed })
    }

    /// Replays the log, and publishes the epochs that the output lacks.
    fn catch_up(
        self,
        (store, every): (Checkpoints, u64),
        pipeline: &mut Pipeline,
        outputs: &mut impl Outlet,
        event_time: bool,
    ) -> Result<Start> {
        let Self { mut position, mut receipts, last, log, printed } = self;
        let dated = |summary: Summary| Summary { time: summary.time.filter(|_| event_time), ..summary };
        if position.epochs > 0 {
            outputs.recall(dated(pipeline.summary()?));
        }
        let (mut corrections, mut closed) = (Corrections::default(), None);
        log.each(|entry, place| {
            if let Entry::Service(service::Entry::Receipt(receipt)) = entry {
                receipts.add(receipt);
            }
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
                outputs.publish_and_note(report, None)
            } else {
                outputs.pass_over(report)
            }
        })?;
        let has_replayed = log.epochs > 0;
        // Another replay would find the same differences, so a snapshot is to follow their correction.
        let last = LastSnapshot { bytes: last.bytes.filter(|_| corrections.is_empty()), ..last };
        let mut keeper = Keeper::new(store, log.into_writer()?, every, last, position.epochs);
        keeper.receipts = receipts;
        pipeline.end_replay().map_or(Ok(()), |entry| keeper.log(entry))?;
        if has_replayed {
            keeper.settle(pipeline, outputs)?;
        }
        Ok(Start { position, keeper: Some(keeper), corrections })
    }
}
