//! `ihara spectrum`: the eigenvalues of one graph.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use nalgebra::Complex;
use serde_json::json;

use super::analysis::SolverArgs;
use crate::io::feed::{self, Input, Item};
use crate::io::input::ReadOptions;
use crate::io::replace::replace;
use crate::io::tables::write_vectors;
use crate::lab::dense::SmallGraph;
use crate::lab::plot;

use crate::view::Progress;
use crate::{Eigenvalue, Error, Operator, Pipeline, Result, Settings, Spectrum};

const EXAMPLES: &str = "\
Examples:
  ihara spectrum graph.tsv
  ihara spectrum karate.gml --all --plot spectrum.svg
  ihara spectrum graph.tsv --operator laplacian --count 4 --vectors vectors.csv";

/// Find the leading eigenvalues of a graph, or all of a small one's
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A graph, or a stream of updates whose final graph counts; - is standard input
    input: PathBuf,
    /// How many eigenvalues to find, up to 250
    #[arg(long, value_name = "K", default_value_t = 10, value_parser = clap::value_parser!(u8).range(1..=250))]
    count: u8,
    /// Find every eigenvalue by a dense method: for up to 1,250 vertices, or 3,000 with a classical operator
    #[arg(long, conflicts_with_all = ["count", "vectors", "embedding"])]
    all: bool,
    /// Draw the complex plane as SVG, or a histogram for a classical operator
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Write each vertex's entry in each eigenvector, as .tsv, .csv or .parquet
    #[arg(long, value_name = "FILE")]
    vectors: Option<PathBuf>,
    /// Write the rows that k-means would cluster: the informative eigenvectors, each row of length 1
    #[arg(long, value_name = "FILE")]
    embedding: Option<PathBuf>,
    #[command(flatten)]
    solver: SolverArgs,
    #[command(flatten)]
    read: ReadOptions,
}

pub(super) fn run(args: Args) -> Result<()> {
    super::destinations::check(&[&args.input], [&args.plot, &args.vectors, &args.embedding].into_iter().flatten())?;
    if args.all && !args.read.key_col.is_empty() {
        return Err(Error::Settings("--all does not work with --key-col; use --count".to_owned()));
    }
    let (spectrum, operator) = (solve(&args)?, args.solver.operator());
    export(&args, &spectrum)?;
    let Spectrum { values, bulk_radius, bulk_edge, .. } = &spectrum;
    let bulk_edge = (operator == Operator::NonBacktracking && !args.all && *bulk_edge > 0.0).then_some(*bulk_edge);
    let result = json!({"eigenvalues": values, "bulk_radius": bulk_radius, "bulk_edge": bulk_edge});
    super::answer(&result, |out| describe(out, &spectrum, operator, bulk_edge))
}

fn solve(args: &Args) -> Result<Spectrum> {
    let (progress, operator, weighted) = (Progress::new(), args.solver.operator(), args.read.weight_col.is_some());
    let settings = args.solver.apply(Settings::default().tolerance(1e-3).weighted(weighted));
    let tolerance = settings.analysis.tolerance;
    let mut pipeline = Pipeline::watched(settings, super::watcher(&progress))?;
    let (input, mut small) = (Input::File(args.input.clone()), SmallGraph::default());
    for item in feed::start(
        vec![(input, Default::default())],
        args.read.clone(),
        Default::default(),
        Arc::new(progress.clone()),
    ) {
        match item {
            Item::Updates(chunk, _) => {
                pipeline.feed(&chunk, 0..chunk.rows.len(), 0.0)?;
                args.all.then(|| small.apply(&chunk));
            }
            Item::Assigned(_) | Item::Declared(_) => {}
            Item::End(outcome) => outcome?,
        }
    }
    let whole = if args.all { Some(small.eigenvalues(operator, weighted)?) } else { None };
    let mut spectrum = pipeline
        .spectrum(if args.all { 1 } else { args.count.into() }, args.vectors.is_some() || args.embedding.is_some())?;
    spectrum.values = whole.unwrap_or(spectrum.values);
    progress.clear();
    pipeline.finish()?;
    let rough = spectrum.values.iter().filter(|value| value.residual > tolerance).count();
    if rough > 0 {
        progress.note(&format!("warning: {rough} of these estimates have not converged, as is usual in the bulk; see their residuals, or try --all"));
    }
    Ok(spectrum)
}

fn is_outlier(spectrum: &Spectrum, at: usize) -> bool {
    plot::is_outlier(Complex::new(spectrum.values[at].re, spectrum.values[at].im), spectrum.bulk_radius)
}

/// Writes the files that were asked for.
fn export(args: &Args, spectrum: &Spectrum) -> Result<()> {
    let values: Vec<_> = spectrum.values.iter().map(|value| Complex::new(value.re, value.im)).collect();
    let operator = args.solver.operator();
    if let Some(path) = &args.plot {
        let title = args.input.file_name().unwrap_or_default().to_string_lossy();
        let picture = match operator {
            Operator::NonBacktracking => plot::spectrum(&title, &values, spectrum.bulk_radius),
            _ => plot::histogram(&title, &values.iter().map(|value| value.re).collect::<Vec<_>>()),
        };
        replace(path, |file| file.write_all(picture.as_bytes()))?;
    }
    let export = |path: &Option<PathBuf>, columns: Vec<usize>, unit| {
        path.iter().try_for_each(|path: &PathBuf| write_vectors(path, spectrum, &columns, unit))
    };
    let informative: Vec<usize> = match operator {
        Operator::NonBacktracking => (1..values.len()).filter(|&at| is_outlier(spectrum, at)).collect(),
        _ => (usize::from(operator != Operator::Modularity)..values.len()).collect(),
    };
    export(&args.vectors, (0..values.len()).collect(), false)?;
    if informative.is_empty() && args.embedding.is_some() {
        super::note("warning: none of these eigenvalues speaks for communities, so the embedding has no column");
    }
    export(&args.embedding, informative, true)
}

fn describe(out: &mut dyn Write, spectrum: &Spectrum, operator: Operator, bulk_edge: Option<f64>) -> io::Result<()> {
    writeln!(out, "{:>5} {:>12} {:>12} {:>12} {:>9}", "", "real", "imaginary", "modulus", "residual")?;
    for (at, value @ Eigenvalue { re, im, residual }) in spectrum.values.iter().enumerate() {
        let outside = operator == Operator::NonBacktracking && is_outlier(spectrum, at);
        let mark = if outside { "  real, outside the bulk" } else { "" };
        writeln!(out, "{:>5} {re:>12.5} {im:>12.5} {:>12.5} {residual:>9.1e}{mark}", at + 1, value.modulus())?;
    }
    writeln!(out, "The bulk of B has radius {:.5} in theory.", spectrum.bulk_radius)?;
    bulk_edge.map_or(Ok(()), |edge| {
        writeln!(out, "The first vector that speaks for no community grows by {edge:.2} a step.")
    })
}
