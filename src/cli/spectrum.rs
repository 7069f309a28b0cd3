//! `ihara spectrum`: the eigenvalues of one graph.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;

use nalgebra::Complex;
use serde_json::json;

use super::analysis::SolverArgs;
use crate::io::feed::{self, Input, Item};
use crate::io::input::ReadOptions;
use crate::io::tables::write_vectors;
use crate::lab::dense::all_eigenvalues;
use crate::lab::plot;
use crate::model::chunk::Chunk;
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
    #[arg(long, value_name = "K", default_value_t = 10)]
    count: usize,
    /// Find every eigenvalue by a dense method: for up to 1,250 vertices, or 3,000 with a classical operator
    #[arg(long, conflicts_with_all = ["count", "vectors", "embedding"])]
    all: bool,
    /// Draw the complex plane as SVG, or a histogram for a classical operator
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Write each vertex's entry in each eigenvector, as .tsv or .csv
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
    let (progress, operator, weighted) = (Progress::new(), args.solver.operator(), args.read.weight_col.is_some());
    let settings = args.solver.apply(Settings::default().tolerance(1e-3).weighted(weighted));
    let tolerance = settings.analysis.tolerance;
    let mut pipeline = Pipeline::watched(settings, super::watcher(&progress))?;
    let (input, mut small) = (Input::File(args.input.clone()), SmallGraph::default());
    for item in
        feed::start(vec![(input, Default::default())], args.read, Default::default(), Arc::new(progress.clone()))
    {
        match item {
            Item::Updates(chunk, _) => {
                pipeline.feed(&chunk, 0..chunk.rows.len(), 0.0)?;
                args.all.then(|| small.apply(&chunk));
            }
            Item::End(outcome) => outcome?,
        }
    }
    let whole = if args.all { Some(small.eigenvalues(operator, weighted)?) } else { None };
    let mut spectrum =
        pipeline.spectrum(if args.all { 1 } else { args.count }, args.vectors.is_some() || args.embedding.is_some())?;
    spectrum.values = whole.unwrap_or(spectrum.values);
    progress.clear();
    pipeline.finish()?;
    let rough = spectrum.values.iter().filter(|value| value.residual > tolerance).count();
    if rough > 0 {
        progress.note(&format!("warning: {rough} of these estimates have not converged, as is usual in the bulk; see their residuals, or try --all"));
    }

    let values: Vec<_> = spectrum.values.iter().map(|value| Complex::new(value.re, value.im)).collect();
    let is_outlier =
        |at: &usize| operator == Operator::NonBacktracking && plot::is_outlier(values[*at], spectrum.bulk_radius);
    if let Some(path) = &args.plot {
        let title = args.input.file_name().unwrap_or_default().to_string_lossy();
        let picture = match operator {
            Operator::NonBacktracking => plot::spectrum(&title, &values, spectrum.bulk_radius),
            _ => plot::histogram(&title, &values.iter().map(|value| value.re).collect::<Vec<_>>()),
        };
        std::fs::write(path, picture).map_err(|error| Error::io(path.display(), error))?;
    }
    let export = |path: &Option<PathBuf>, columns: Vec<usize>, unit| {
        path.iter().try_for_each(|path: &PathBuf| write_vectors(path, &spectrum, &columns, unit))
    };
    let informative: Vec<usize> = match operator {
        Operator::NonBacktracking => (1..values.len()).filter(is_outlier).collect(),
        _ => (usize::from(operator != Operator::Modularity)..values.len()).collect(),
    };
    export(&args.vectors, (0..values.len()).collect(), false)?;
    if informative.is_empty() && args.embedding.is_some() {
        progress.note("warning: none of these eigenvalues speaks for communities, so the embedding has no column");
    }
    export(&args.embedding, informative, true)?;

    let Spectrum { values, bulk_radius, bulk_edge, .. } = &spectrum;
    let bulk_edge = (operator == Operator::NonBacktracking && !args.all && *bulk_edge > 0.0).then_some(bulk_edge);
    if !std::io::stdout().is_terminal() {
        return super::print(
            format!("{}\n", json!({"eigenvalues": values, "bulk_radius": bulk_radius, "bulk_edge": bulk_edge}))
                .as_bytes(),
        );
    }
    let mut text = format!("{:>5} {:>12} {:>12} {:>12} {:>9}\n", "", "real", "imaginary", "modulus", "residual");
    for (at, value) in values.iter().enumerate() {
        let (Eigenvalue { re, im, residual }, mark) =
            (value, if is_outlier(&at) { "  real, outside the bulk" } else { "" });
        text += &format!("{:>5} {re:>12.5} {im:>12.5} {:>12.5} {residual:>9.1e}{mark}\n", at + 1, value.modulus());
    }
    text += &format!("The bulk of B has radius {bulk_radius:.5}");
    text += &bulk_edge.map_or(".\n".to_owned(), |edge| format!(" in theory, and reaches {edge:.5} here.\n"));
    super::print(text.as_bytes())
}

/// A graph for the dense methods: each pair's weights, oldest first.
#[derive(Default)]
struct SmallGraph {
    numbers: HashMap<String, u32>,
    pairs: BTreeMap<(u32, u32), VecDeque<f64>>,
}

impl SmallGraph {
    fn apply(&mut self, chunk: &Chunk) {
        for (at, row) in chunk.rows.iter().enumerate() {
            let [u, v] = [row.source, row.target].map(|span| {
                let next = self.numbers.len() as u32;
                *self.numbers.entry(chunk.id(span).to_owned()).or_insert(next)
            });
            let weights = self.pairs.entry((u.min(v), u.max(v))).or_default();
            if row.delete {
                _ = weights.pop_front()
            } else {
                weights.push_back(chunk.weights.get(at).copied().unwrap_or(1.0))
            }
        }
    }

    fn eigenvalues(self, operator: Operator, weighted: bool) -> Result<Vec<Eigenvalue>> {
        let mut present = HashMap::new();
        let mut number = |vertex: u32| {
            let next = present.len() as u32;
            *present.entry(vertex).or_insert(next)
        };
        let live = self.pairs.into_iter().filter(|((u, v), weights)| u != v && !weights.is_empty());
        let edges: Vec<_> = live.map(|((u, v), weights)| (number(u), number(v), weights.iter().sum())).collect();
        let values = all_eigenvalues(present.len(), &edges, operator, weighted)?;
        Ok(values.into_iter().map(|value| Eigenvalue { re: value.re, im: value.im, residual: 0.0 }).collect())
    }
}
