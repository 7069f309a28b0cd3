//! `ihara run`: updates in, communities out.

mod advice;
mod args;
mod cutting;
mod engine;
mod given;
mod intake;
mod keeper;
mod position;
mod resume;
mod serving;
mod session;
mod slips;
mod span;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub(super) use self::args::Args;
use self::cutting::Cutting;
pub(super) use self::engine::EngineArgs;
use self::resume::Opened;
pub(super) use self::serving::{Plan, serve};
use self::session::{Ending, Session};
use super::outputs::Outputs;
use crate::io::feed::{self, Input};
use crate::io::kafka;
use crate::view::Progress;
use crate::{Pipeline, Result};

pub(super) fn run(args: Args) -> Result<()> {
    let progress = if args.timings { Progress::timed() } else { Progress::new() };
    let (settings, cutting, cluster) = (args.engine.settings(), args.cutting()?, args.engine.cluster()?);
    settings.check()?;
    let inputs = if args.engine.leads() { args.inputs()? } else { Vec::new() };
    let lead = |pipeline: &mut _, stop: &_| lead(args, cutting, inputs, pipeline, &progress, stop);
    let Some((outputs, stop)) = engine::drive(settings, cluster, &progress, lead)? else { return Ok(()) };
    progress.note_times();
    outputs.linger(&stop);
    Ok(())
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
    let given = args.engine.given()?;
    args.engine.prepare(pipeline);
    let opened = Opened::new(args.checkpoint.as_deref(), args.terms(&cutting), &given, pipeline, progress)?;
    let (is_fresh, reading) = (opened.is_fresh(), opened.adapt(args.reading()));
    let client = kafka::Options { stop: Arc::clone(stop), listener: Some(Arc::new(progress.clone())), ..args.kafka() };
    let title = inputs.iter().map(Input::to_string).collect::<Vec<_>>().join(", ");
    let mut outputs = Outputs::open(args.output, &client, title, opened.output_length(), pipeline, progress)?;
    let mut start = opened.start(args.checkpoint_every, pipeline, &mut outputs, cutting.event_time)?;
    start.position.fit(&inputs)?;
    let sources = inputs.iter().cloned().zip(start.position.inputs.iter().map(|read| read.bookmarks.clone())).collect();
    let gauges = client.gauges.clone();
    let feed = feed::start(sources, reading, client, Arc::new(progress.clone()));
    let outcome = Session::new(pipeline, &mut outputs, cutting, start, progress, (&feed, gauges), stop).run(&inputs);
    if outcome.inspect_err(|_| drop(outputs.idle()))? == Ending::Unopened {
        return Ok(outputs);
    }
    if is_fresh && let Some(warning) = advice::on_given(pipeline, &given.pins) {
        progress.note(&warning);
    }
    progress.begin("writing");
    outputs.finish(pipeline).map(|()| outputs)
}
