//! `ihara theory`: what the spectrum of a block model will look like.

use std::io::Write;

use crate::lab::mixing::Mixing;
use crate::lab::theory::{Degrees, Prediction, predict};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  ihara theory --groups 2 --c-in 5 --c-out 1
  ihara theory --affinity '14,2,2;2,18,10;2,10,18' --shares 2,1,1
  ihara theory --c-in 5 --c-out 1 --degrees 2:0.9,12:0.1";

/// Predict a block model's eigenvalues, and whether its groups can be detected
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct Args {
    #[command(flatten)]
    mixing: MixingArgs,
    /// A degree distribution for all groups, in place of Poisson degrees. Only the ratios of the affinities then count
    #[arg(long, value_name = "DEGREE:SHARE,...", value_delimiter = ',', value_parser = degree_and_share)]
    degrees: Vec<(u32, f64)>,
}

// The flags that describe a block model, here and in `ihara generate sbm`.
#[derive(clap::Args)]
pub(super) struct MixingArgs {
    /// The number of groups [default: as many as --shares or --affinity has, else 2]
    #[arg(long, value_name = "Q")]
    groups: Option<usize>,
    /// Among N vertices, two of the same group are joined with probability X/N
    #[arg(long, value_name = "X", required_unless_present = "affinity")]
    c_in: Option<f64>,
    /// Among N vertices, two of different groups are joined with probability Y/N
    #[arg(long, value_name = "Y", required_unless_present = "affinity")]
    c_out: Option<f64>,
    /// A symmetric matrix in place of --c-in and --c-out, such as '8,1;1,5'
    #[arg(long, value_name = "ROWS", value_delimiter = ';', value_parser = row, conflicts_with_all = ["c_in", "c_out"])]
    affinity: Vec<Row>,
    /// The relative sizes of the groups, such as 6,3,1 [default: equal]
    #[arg(long, value_name = "SHARES", value_delimiter = ',')]
    shares: Vec<f64>,
}

/// Behind an alias, clap takes a row as one value.
type Row = Vec<f64>;

impl MixingArgs {
    pub fn mixing(&self) -> Result<Mixing> {
        if self.c_in.zip(self.c_out).is_some_and(|(c_in, c_out)| (f64::MIN_POSITIVE..1.0).contains(&c_in.max(c_out))) {
            super::note(
                "warning: the mean degree is below 1; --c-in and --c-out are probabilities times the number of vertices",
            );
        }
        let groups = self.groups.unwrap_or(if self.shares.is_empty() { 2 } else { self.shares.len() });
        let mixing = match self.c_in.zip(self.c_out) {
            Some((c_in, c_out)) => Mixing::planted(groups, c_in, c_out)?,
            None => Mixing::from_rows(&self.affinity)?,
        };
        if self.groups.is_some_and(|groups| groups != mixing.groups()) {
            return Err(Error::Settings(format!("--groups is {groups}, but --affinity has {} rows", mixing.groups())));
        }
        if self.shares.is_empty() { Ok(mixing) } else { mixing.with_shares(&self.shares) }
    }
}

fn row(text: &str) -> Result<Row, String> {
    text.split(',').map(|entry| entry.trim().parse().map_err(|_| format!("{entry:?} is not a number"))).collect()
}

fn degree_and_share(text: &str) -> Result<(u32, f64), &'static str> {
    let (degree, share) = text.split_once(':').unwrap_or((text, "1"));
    let pair = degree.trim().parse().ok().zip(share.trim().parse().ok());
    pair.ok_or("expected a whole degree and its share, such as 3:0.25")
}

pub(super) fn run(args: Args) -> Result<()> {
    let degrees = (!args.degrees.is_empty()).then(|| Degrees::new(&args.degrees)).transpose()?;
    let mixing = args.mixing.mixing()?;
    mixing.require_matrix("a prediction")?;
    let prediction = predict(&mixing, degrees);
    super::answer(&prediction, |out| describe(out, &prediction))
}

fn describe(out: &mut dyn Write, prediction: &Prediction) -> std::io::Result<()> {
    writeln!(out, "mean degree           {:>9.4}", prediction.mean_degree)?;
    writeln!(out, "leading eigenvalue    {:>9.4}", prediction.leading_eigenvalue)?;
    writeln!(out, "bulk radius           {:>9.4}", prediction.bulk_radius)?;
    let verdicts: Vec<_> = prediction.eigenvalues.iter().zip(&prediction.outside_bulk).collect();
    for equal in verdicts.chunk_by(|a, b| a == b) {
        let (value, &outside) = equal[0];
        let verdict = if outside { "outside the bulk" } else { "lost in the bulk" };
        let repeats = if equal.len() > 1 { format!(" ({} times)", equal.len()) } else { String::new() };
        writeln!(out, "community eigenvalue  {value:>9.4}  {verdict}{repeats}")?;
    }
    let (seen, all) = (prediction.outside_bulk.iter().filter(|&&outside| outside).count(), verdicts.len());
    match seen {
        _ if all == 0 => writeln!(out, "\nWith one group there is nothing to detect.")?,
        0 => writeln!(
            out,
            "\nNot detectable: no community eigenvalue stands out of the noise, however large the graph."
        )?,
        _ if seen == all => {
            writeln!(out, "\nDetectable: in a large graph, the spectrum shows all {} groups.", all + 1)?
        }
        _ => writeln!(
            out,
            "\nPartly detectable: the spectrum shows {seen} of the {all} ways in which the groups differ."
        )?,
    }
    if prediction.degrees_differ {
        writeln!(out, "The groups differ in mean degree, so degrees alone say something about them.")?;
    }
    Ok(())
}
