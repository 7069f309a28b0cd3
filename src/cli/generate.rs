//! `ihara generate`: graphs with known groups.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use super::theory::MixingArgs;
use crate::io::replace::replace;
use crate::lab::generate::{BlockModel, Scenario};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  ihara generate sbm --vertices 9000 --c-in 5 --c-out 1 --truth truth.tsv
  ihara generate sbm --vertices 9000 --affinity '12,2;2,30' --shares 3,1
  ihara generate sbm --vertices 5000 --groups 3 --c-in 24 --c-out 3 \\
    --scenario merge | ihara run --every never";

/// Write a random graph with known groups to standard output
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(subcommand)]
    model: Model,
}

#[derive(clap::Subcommand)]
enum Model {
    /// A stochastic block model, still or evolving, with its edges in random order
    #[command(after_help = EXAMPLES, allow_negative_numbers = true)]
    Sbm(Sbm),
}

#[derive(clap::Args)]
struct Sbm {
    /// The number of vertices, which are named 0 to N-1
    #[arg(long, value_name = "N")]
    vertices: usize,
    #[command(flatten)]
    mixing: MixingArgs,
    /// Give the degrees a power-law tail with this exponent, above 2, in place of Poisson degrees
    #[arg(long, value_name = "GAMMA")]
    degree_exponent: Option<f64>,
    /// Write an evolving graph, as + and - lines with #commit after each epoch
    #[arg(long, value_name = "NAME")]
    scenario: Option<Scenario>,
    /// The scenario's number of epochs. Except in growth, the first holds the whole starting graph
    #[arg(long, value_name = "N", default_value_t = 20, requires = "scenario")]
    epochs: usize,
    /// The same seed gives the same graph
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// Write each vertex's final group here, separated by a tab, or by a comma in a .csv file
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<()> {
    let Model::Sbm(args) = args.model;
    let mut model = BlockModel::new(args.vertices, args.mixing.mixing()?)?;
    if let Some(exponent) = args.degree_exponent {
        model = model.heavy_tailed(exponent)?;
    }
    if let Some(scenario) = args.scenario {
        scenario.check(&model, args.epochs)?;
    }
    super::destinations::check(&[], &args.truth)?;

    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    let refused = |error| Error::stdout(error).owing(args.truth.as_ref());
    let truth = match args.scenario {
        None => model.stream(args.seed, |(u, v)| write_row(&mut out, "", u, "\t", v).map_err(refused))?,
        Some(scenario) => scenario.play(&model, args.epochs, args.seed, |updates| {
            for &(u, v, delete) in updates {
                write_row(&mut out, if delete { "-\t" } else { "+\t" }, u, "\t", v).map_err(refused)?;
            }
            writeln!(out, "#commit").and_then(|()| out.flush()).map_err(refused)
        })?,
    };
    out.flush().map_err(refused)?;

    let Some(path) = &args.truth else { return Ok(()) };
    let separator = if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("csv")) { "," } else { "\t" };
    replace(path, |file| write_truth(BufWriter::new(file), separator, &truth))
}

fn write_truth(mut out: impl Write, separator: &str, truth: &[u32]) -> std::io::Result<()> {
    writeln!(out, "vertex{separator}community")?;
    (0..).zip(truth).try_for_each(|(vertex, &group)| write_row(&mut out, "", vertex, separator, group))?;
    out.flush()
}

fn write_row(out: &mut impl Write, prefix: &str, first: u32, separator: &str, second: u32) -> std::io::Result<()> {
    let (mut left, mut right) = (itoa::Buffer::new(), itoa::Buffer::new());
    let fields = [prefix, left.format(first), separator, right.format(second), "\n"];
    fields.iter().try_for_each(|field| out.write_all(field.as_bytes()))
}
