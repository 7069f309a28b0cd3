//! `ihara sweep`: the communities of one graph at several resolutions, side by side.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;

use super::outputs::misnamed_table;
use crate::io::feed::{self, Input, Item};
use crate::io::input::ReadOptions;
use crate::io::tables::write_sweep;
use crate::runtime::pipeline::trust::MOST_RESAMPLES;
use crate::view::{Progress, Tally};
use crate::{Appraisal, Error, Pipeline, Result, Settings};

const EXAMPLES: &str = "\
Examples:
  ihara sweep graph.tsv
  ihara sweep graph.csv --weight-col weight --resolutions 0.2,0.5,1 --stability 16 --labels sweep.csv";

/// The characters of the bar for a stability of 1.
const BAR: f64 = 20.0;

/// Cluster a graph at several resolutions, and compare the counts and their stability
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A graph, or a stream of updates whose final graph counts; - is standard input
    input: PathBuf,
    /// The resolutions of modularity; a higher one gives smaller communities
    #[arg(long, value_name = "G,...", value_delimiter = ',', default_value = "0.25,0.5,1,2,4")]
    resolutions: Vec<f64>,
    /// The resampled graphs to cluster at each resolution; 0 gives the counts alone
    #[arg(long, value_name = "N", default_value_t = 8)]
    #[arg(value_parser = clap::value_parser!(u16).range(0..=MOST_RESAMPLES as i64))]
    stability: u16,
    /// Write each vertex's community and stability at every resolution, as .tsv, .csv or .parquet
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Let a community of fewer vertices join a neighbour, unless it is a whole component
    #[arg(long, value_name = "N")]
    min_size: Option<usize>,
    /// The seed of the moves and of the resamples
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Worker threads; they change no result [default: the cores]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,
    #[command(flatten)]
    read: ReadOptions,
}

#[derive(Serialize)]
struct Row {
    resolution: f64,
    communities: usize,
    /// At resolution 1, so that the rows compare.
    modularity: f64,
    #[serde(flatten)]
    tally: Option<Tally>,
}

pub(super) fn run(args: Args) -> Result<()> {
    super::destinations::check(&[&args.input], &args.labels)?;
    misnamed_table(args.labels.as_ref()).inspect(|warning| super::note(warning));
    let appraisals = appraise(&args)?;
    args.labels.iter().try_for_each(|path| write_sweep(path, &args.resolutions, &appraisals))?;
    let row = |(&resolution, appraisal): (&f64, &Appraisal)| Row {
        resolution,
        communities: appraisal.summary.communities,
        modularity: appraisal.summary.modularity,
        tally: (args.stability > 0).then(|| Tally::of(appraisal)),
    };
    let rows: Vec<Row> = args.resolutions.iter().zip(&appraisals).map(row).collect();
    super::answer(&serde_json::json!({ "resolutions": rows }), |out| describe(out, &rows))
}

fn appraise(args: &Args) -> Result<Vec<Appraisal>> {
    let mut settings = Settings::default().seed(args.seed).weighted(args.read.weight_col.is_some());
    settings = args.min_size.into_iter().fold(settings, Settings::min_size);
    settings = args.workers.into_iter().fold(settings, Settings::workers);
    for (at, &resolution) in args.resolutions.iter().enumerate() {
        settings.clone().resolution(resolution).check()?;
        if args.resolutions[..at].contains(&resolution) {
            return Err(Error::Settings(format!("--resolutions has {resolution} twice")));
        }
    }
    let (progress, resamples) = (Progress::new(), args.stability.into());
    let mut pipeline = Pipeline::watched(settings.resolution(args.resolutions[0]), super::watcher(&progress))?;
    pipeline.with_labels = false;
    let sources = vec![(Input::File(args.input.clone()), Default::default())];
    for item in feed::start(sources, args.read.clone(), Default::default(), Arc::new(progress.clone())) {
        match item {
            Item::Updates(chunk, _) => pipeline.feed(&chunk, 0..chunk.rows.len(), 0.0)?,
            Item::End(outcome) => outcome?,
            _ => {}
        }
    }
    pipeline.commit()?;
    let mut appraisals = vec![pipeline.appraise(resamples)?];
    appraisals.extend(pipeline.sweep(&args.resolutions[1..], resamples)?);
    progress.clear();
    pipeline.finish().map(|()| appraisals)
}

fn describe(out: &mut dyn Write, rows: &[Row]) -> io::Result<()> {
    let is_resampled = rows.iter().any(|row| row.tally.is_some());
    let more = if is_resampled { "  stable  uncertain  arbitrary  stability" } else { "" };
    writeln!(out, "resolution  communities  modularity{more}")?;
    for Row { resolution, communities, modularity, tally } in rows {
        write!(out, "{resolution:>10}  {communities:>11}  {modularity:>10.3}")?;
        if let Some(Tally { stability: Some(stability), stable, uncertain, arbitrary, .. }) = tally {
            let bar = if *communities > 1 { "█".repeat((stability * BAR).round() as usize) } else { "no cut".into() };
            write!(out, "  {stable:>6}  {uncertain:>9}  {arbitrary:>9}  {stability:>9.2}  {bar}")?;
        }
        writeln!(out)?;
    }
    if is_resampled {
        writeln!(out, "Stability is 1 if every community comes back whole in resampled graphs.")?;
        writeln!(out, "Prefer a resolution at which it peaks, and at which few communities are arbitrary.")?;
    }
    Ok(())
}
