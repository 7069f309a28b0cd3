//! `ihara demo`: the main job on a built-in evolving graph.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::outputs::{OutputArgs, Outputs};
use crate::lab::story::story;
use crate::lab::tags::{tag_names, tag_story};
use crate::view::Progress;
use crate::{Pipeline, Result, Settings, Update};

/// Watch communities emerge from noise, merge and split, on a built-in graph
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  ihara demo\n  ihara demo --story tags --serve 8080\n  ihara demo --report demo.html"
)]
pub(super) struct Args {
    /// The graph to watch
    #[arg(long, value_enum, value_name = "NAME", default_value = "blocks")]
    story: Story,
    /// Another seed tells the same story with another graph
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    output: OutputArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Story {
    /// Four groups of numbered vertices emerge from noise, two merge, and one splits
    Blocks,
    /// Tags on photos fall into topics with groups within them, a topic splits, and a group changes its topic
    Tags,
}

pub(super) fn run(args: Args) -> Result<()> {
    args.output.check(&[])?;
    let (progress, stop) = (Progress::new(), Arc::new(AtomicBool::new(false)));
    super::stop_on_signals(&stop)?;
    // A vertex without a name goes by its number.
    let (title, scenes, names) = match args.story {
        Story::Blocks => ("the demo", story(args.seed), Vec::new()),
        Story::Tags => ("the demo: tags on photos", tag_story(args.seed), tag_names()),
    };
    let mut pipeline = Pipeline::new(Settings::default().levels(args.story == Story::Tags))?;
    let mut outputs =
        Outputs::open(args.output, &Default::default(), title.to_owned(), Some(0), &mut pipeline, &progress)?;
    // Slow enough for a person to follow.
    let pace = Duration::from_millis(if outputs.is_watched() { 120 } else { 0 });
    let (mut source, mut target) = (itoa::Buffer::new(), itoa::Buffer::new());
    for scene in scenes.into_iter().take_while(|_| !stop.load(Ordering::Relaxed)) {
        let start = Instant::now();
        if let Some(caption) = scene.caption {
            outputs.idle()?;
            progress.note(caption);
        }
        for (u, v, delete) in scene.updates {
            let update = if delete { Update::delete } else { Update::insert };
            let source = names.get(u as usize).copied().unwrap_or_else(|| source.format(u));
            let target = names.get(v as usize).copied().unwrap_or_else(|| target.format(v));
            pipeline.update(update(source, target))?;
        }
        outputs.publish(pipeline.commit()?)?;
        std::thread::sleep(pace.saturating_sub(start.elapsed()));
    }
    outputs.finish(&mut pipeline)?;
    pipeline.finish()?;
    outputs.linger(&stop);
    Ok(())
}
