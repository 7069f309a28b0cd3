//! `ihara demo`: the main job on a built-in evolving graph.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::outputs::{OutputArgs, Outputs};
use crate::lab::story::story;
use crate::view::Progress;
use crate::{Pipeline, Result, Settings, Update};

/// Watch communities emerge from noise, merge and split, on a built-in graph
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  ihara demo\n  ihara demo --serve 8080\n  ihara demo --report demo.html")]
pub(super) struct Args {
    /// Another seed tells the same story with another graph
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: Args) -> Result<()> {
    args.output.check(&[])?;
    let (progress, stop) = (Progress::new(), Arc::new(AtomicBool::new(false)));
    super::stop_on_signals(&stop)?;
    let mut pipeline = Pipeline::new(Settings::default())?;
    let mut outputs =
        Outputs::open(args.output, &Default::default(), "the demo".to_owned(), Some(0), &mut pipeline, &progress)?;
    // Slow enough for a person to follow.
    let pace = Duration::from_millis(if outputs.is_watched() { 120 } else { 0 });
    let (mut source, mut target) = (itoa::Buffer::new(), itoa::Buffer::new());
    for scene in story(args.seed).into_iter().take_while(|_| !stop.load(Ordering::Relaxed)) {
        let start = Instant::now();
        if let Some(caption) = scene.caption {
            outputs.idle()?;
            progress.note(caption);
        }
        for (u, v, delete) in scene.updates {
            let update = if delete { Update::delete } else { Update::insert };
            pipeline.update(update(source.format(u), target.format(v)))?;
        }
        outputs.publish(pipeline.commit()?)?;
        std::thread::sleep(pace.saturating_sub(start.elapsed()));
    }
    outputs.finish(&mut pipeline)?;
    pipeline.finish()?;
    outputs.linger(&stop);
    Ok(())
}
