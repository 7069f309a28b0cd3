//! `ihara reproduce`: the paper's figures, from this engine.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::io::input::{ReadOptions, Sink, read, read_classes};
use crate::io::replace::replace;
use crate::lab::figures::{Drawing, Figure, Network, Plan};
use crate::model::chunk::Chunk;
use crate::{Error, Result};

const EXAMPLES: &str = "\
The paper is Krzakala et al., \"Spectral redemption: clustering sparse networks\" (2013).

Examples:
  ihara reproduce --out figures
  ihara reproduce 3 4 --full --out figures
  ihara reproduce 6 --networks ~/networks --out figures";

/// Make the paper's figures again, as SVG and CSV
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The figures to make [default: all]
    #[arg(value_name = "FIGURE")]
    figures: Vec<Figure>,
    /// The folder for figure-N.svg and figure-N.csv, made if need be
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Use the paper's sizes and 20 graphs a point, which takes hours rather than minutes
    #[arg(long)]
    full: bool,
    /// For figure 6, a folder with NAME.edges and NAME.labels, or NAME.gml, for each network
    #[arg(long, value_name = "DIR")]
    networks: Option<PathBuf>,
    /// The same seed gives the same graphs
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
}

pub(super) fn run(args: Args) -> Result<()> {
    let asked = if args.figures.is_empty() { Figure::value_variants() } else { &args.figures };
    let mut figures: BTreeSet<Figure> = asked.iter().copied().collect();
    // The networks are read first, so that a bad file does not surface after the long part.
    let networks = match &args.networks {
        _ if !figures.contains(&Figure::Networks) => Vec::new(),
        Some(folder) => read_networks(folder)?,
        None if args.figures.is_empty() => {
            figures.remove(&Figure::Networks);
            super::note("note: figure 6 is skipped; name a folder of real networks with --networks");
            Vec::new()
        }
        None => {
            return Err(Error::Settings("figure 6 needs a folder of real networks; name it with --networks".into()));
        }
    };
    fs::create_dir_all(&args.out).map_err(|error| Error::io(args.out.display(), error))?;

    let style = ProgressStyle::with_template("figure {prefix} {bar:30} {pos}/{len}, {elapsed} so far");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    for figure in figures {
        let number = figure as u8;
        let progress = ProgressBar::new(1).with_style(style.clone()).with_prefix(number.to_string());
        let progress = progress.with_finish(ProgressFinish::AndClear);
        progress.enable_steady_tick(Duration::from_millis(250));
        let drawing =
            figure.draw(&Plan { full: args.full, seed: args.seed, networks: &networks, progress: &progress })?;
        progress.finish_and_clear();

        let stem = args.out.join(format!("figure-{number}"));
        save(&drawing, &stem)?;
        super::note(&format!("figure {number}: wrote {}.svg and .csv", stem.display()));
        drawing.notes.iter().for_each(|note| super::note(&format!("  {note}")));
    }
    Ok(())
}

fn save(drawing: &Drawing, stem: &Path) -> Result<()> {
    let (picture, table) = (stem.with_extension("svg"), stem.with_extension("csv"));
    replace(&picture, |file| file.write_all(drawing.svg.as_bytes()))?;
    replace(&table, |file| {
        let mut writer = csv::Writer::from_writer(file);
        drawing.table.iter().try_for_each(|row| writer.write_record(row))?;
        writer.flush()
    })
}

/// The folder's networks in order of name. An edge list with labels is preferred to a GML file of the same name.
fn read_networks(folder: &Path) -> Result<Vec<Network>> {
    let paths = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let paths: BTreeSet<PathBuf> = paths.map_err(|error| Error::io(folder.display(), error))?;
    let mut networks = Vec::new();
    for path in &paths {
        let labels = path.with_extension("labels");
        let paired = paths.contains(&labels) && paths.contains(&path.with_extension("edges"));
        let classes = match path.extension().and_then(|extension| extension.to_str()) {
            Some("edges") if paired => read_classes(&labels, None)?,
            Some("gml") if !paired => match read_classes(path, None) {
                Ok(classes) => classes,
                Err(error) => {
                    super::note(&format!("note: left out {error}"));
                    continue;
                }
            },
            _ => continue,
        };
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        networks.push(Network::new(&name, &read_edges(path)?, &classes)?);
    }
    if networks.is_empty() {
        let advice = "each network is NAME.edges with NAME.labels, or NAME.gml with a group on each vertex";
        return Err(Error::input(folder.display(), "holds no network with known groups").with_help(advice));
    }
    Ok(networks)
}

fn read_edges(path: &Path) -> Result<Vec<(String, String)>> {
    let mut edges = EdgeList(Vec::new());
    read(path, &ReadOptions::default(), &mut edges)?;
    Ok(edges.0)
}

/// Collects the edges of a graph that does not change.
struct EdgeList(Vec<(String, String)>);

impl Sink for EdgeList {
    fn chunk(&mut self, chunk: &mut Chunk) -> bool {
        let inserted = chunk.rows.iter().filter(|row| row.op.inserts());
        self.0.extend(inserted.map(|row| (chunk.id(row.source).into(), chunk.id(row.target).into())));
        true
    }

    fn note(&mut self, line: String) {
        super::note(&line);
    }
}
