//! `ihara run`: updates in, communities out.

mod advice;
mod args;
mod cutting;
mod keeper;
mod position;
mod resume;
mod session;
mod slips;
mod span;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub(super) use self::args::Args;
use self::cutting::Cutting;
use self::resume::{Restored, Start};
use self::session::{Ending, Session};
use super::outputs::Outputs;
use crate::checkpoint::store::Checkpoints;
use crate::io::feed::{self, Input};
use crate::io::input::{Lengths, read_communities};
use crate::io::{kafka, stall};
use crate::view::Progress;
use crate::{Pipeline, Result};

pub(super) fn run(args: Args) -> Result<()> {
    let progress = if args.timings { Progress::timed() } else { Progress::new() };
    let (settings, cutting, cluster) = (args.settings(), args.cutting()?, args.cluster()?);
    settings.check()?;
    let inputs = if args.leads() { args.inputs()? } else { Vec::new() };
    let stop = cluster.as_ref().map_or_else(Arc::default, |cluster| Arc::clone(&cluster.stop));
    super::stop_on_signals(&stop)?;
    let pipeline = match cluster {
        Some(cluster) => cluster.join_watched(settings, super::watcher(&progress))?,
        None => Some(Pipeline::watched(settings, super::watcher(&progress))?),
    };
    let Some(mut pipeline) = pipeline else { return Ok(()) };
    let outcome = lead(args, cutting, inputs, &mut pipeline, &progress, &stop);
    progress.clear();
    match outcome {
        Ok(outputs) => {
            progress.begin("stopping");
            pipeline.finish()?;
            progress.note_times();
            outputs.linger(&stop);
            Ok(())
        }
        Err(error) => {
            pipeline.abandon(&error);
            Err(error)
        }
    }
}

/// The part of process 0: resumes if it can, reads the inputs, and writes the outputs.
fn lead(
    args: Args,
    cutting: Cutting,
    inputs: Vec<Input>,
    pipeline: &mut Pipeline,
    progress: &Progress,
    stop: &Arc<AtomicBool>,
) -> Result<Outputs> {
    let pins = Vec::from_iter(given_in(args.pin.as_deref())?.into_iter().map(|(vertex, path)| (vertex, path[0])));
    let mut reading = args.reading();
    let terms = [args.settings().analysis.terms(), args.terms(&cutting), vec![pins_term(&pins)]].concat();
    let mut store = args.checkpoint.as_ref().map(|folder| Checkpoints::open(folder, terms)).transpose()?;
    let snapshot = store.as_mut().map(|store| store.newest(|warning| progress.note(&warning))).transpose()?.flatten();
    pipeline.has_equal_weights = args.has_equal_weights();
    let restored = snapshot.map(|snapshot| Restored::from(snapshot, pipeline, progress)).transpose()?;
    let is_fresh = restored.is_none();
    // A checkpoint holds the communities that were given, those of vertices yet to come included.
    if is_fresh {
        let starts = given_in(args.start_labels.as_deref())?;
        starts.iter().try_for_each(|(vertex, path)| pipeline.start_path(vertex, path))?;
        pins.iter().try_for_each(|(vertex, id)| pipeline.pin(vertex, *id))?;
    }
    let client = kafka::Options { stop: Arc::clone(stop), listener: Some(Arc::new(progress.clone())), ..args.kafka() };
    if store.as_ref().is_some_and(Checkpoints::has_raw_times) {
        reading.lengths = Lengths::Bare;
    }
    let title = inputs.iter().map(Input::to_string).collect::<Vec<_>>().join(", ");
    let kept = restored.as_ref().map_or(Some(0), Restored::output_length);
    let mut outputs = Outputs::open(args.output, &client, title, kept, pipeline, progress)?;
    let mut start = match store.map(|store| (store, args.checkpoint_every)) {
        Some(store) => match restored {
            Some(restored) => restored.catch_up(store, pipeline, &mut outputs, cutting.event_time)?,
            None => Start::afresh(store, pipeline)?,
        },
        None => Start::default(),
    };
    start.position.fit(&inputs)?;
    let sources = inputs.iter().cloned().zip(start.position.inputs.iter().map(|read| read.bookmarks.clone())).collect();
    let gauges = client.gauges.clone();
    let feed = feed::start(sources, reading, client, Arc::new(progress.clone()));
    let outcome = Session::new(pipeline, &mut outputs, cutting, start, progress, (&feed, gauges), stop).run(&inputs);
    if outcome.inspect_err(|_| drop(outputs.idle()))? == Ending::Unopened {
        return Ok(outputs);
    }
    if is_fresh && let Some(warning) = advice::on_given(pipeline, &pins) {
        progress.note(&warning);
    }
    progress.begin("writing");
    outputs.finish(pipeline).map(|()| outputs)
}

/// The communities in the file of `--pin` or `--start-labels`, which may be a pipe.
fn given_in(path: Option<&Path>) -> Result<Vec<(String, Vec<u64>)>> {
    match path {
        None => Ok(Vec::new()),
        Some(path) if path.is_file() => read_communities(path),
        Some(path) => stall::watch(|| read_communities(path)),
    }
}

/// The term by which a resumed run notices other pins. The order of the rows does not matter.
fn pins_term(pins: &[(String, u64)]) -> (String, String) {
    let hashes = pins.iter().map(|(vertex, id)| crc32fast::hash(format!("{id} {vertex}").as_bytes()));
    let checksum = hashes.fold(0, u32::wrapping_add);
    (
        "pins".to_owned(),
        if pins.is_empty() { "none".to_owned() } else { format!("{} (checksum {checksum:08x})", pins.len()) },
    )
}
