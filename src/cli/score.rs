//! `ihara score`: found communities against the true groups.

use std::path::PathBuf;

use foldhash::HashMap;

use crate::io::input::read_classes;
use crate::lab::score::{Scores, score};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Each score is 1 for a perfect match and about 0 for a random one. The vertices of --labels that have a true group are \
scored. One without a community counts as a guess in the overlap; for AMI and ARI all such vertices form one class.

Examples:
  ihara run graph.tsv --labels found.tsv
  ihara score --truth truth.tsv --labels found.tsv
  ihara score --truth football.gml --attribute value --labels found.tsv";

/// Compare found communities with the true groups
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The true groups: a table of vertex and group, or a graph file whose vertices carry them
    #[arg(long, value_name = "FILE")]
    truth: PathBuf,
    /// The found communities, as `ihara run --labels` writes them
    #[arg(long, value_name = "FILE")]
    labels: PathBuf,
    /// The vertex attribute or column of --truth that holds the group
    #[arg(long, value_name = "NAME")]
    attribute: Option<String>,
}

pub(super) fn run(args: Args) -> Result<()> {
    let truth_rows = read_classes(&args.truth, args.attribute.as_deref())?;
    let label_rows = read_classes(&args.labels, None)?;
    let (groups, communities) = (numbered(&truth_rows), numbered(&label_rows));
    let (truth, found): (Vec<u32>, Vec<Option<u32>>) =
        communities.iter().filter_map(|(vertex, &community)| Some(((*groups.get(vertex)?)?, community))).unzip();
    if truth.is_empty() {
        let cause = format!("none of its vertices has a group in {}", args.truth.display());
        let [ours, theirs] = [&label_rows, &truth_rows].map(|rows| rows.first().map_or("", |row| &row.0));
        let advice = format!(
            "both files must use the same vertex ids, but they start with {ours:.40?} and {theirs:.40?}; \
             `ihara run --keep-ids` names vertices by id, not by label"
        );
        return Err(Error::input(args.labels.display(), cause).with_help(advice));
    }

    let (scored, unknown) = (truth.len(), communities.len() - truth.len());
    let absent = groups.values().flatten().count() - scored;
    if unknown + absent > 0 {
        let left_out = format!("{unknown} without a true group and {absent} that are only in {}", args.truth.display());
        super::note(&format!("note: scored {scored} vertices; left out {left_out}"));
    }

    let scores @ Scores { overlap, ami, ari } = score(&truth, &found);
    super::answer(&scores, |out| writeln!(out, "overlap  {overlap:>7.4}\nAMI      {ami:>7.4}\nARI      {ari:>7.4}"))
}

/// Each vertex's class as a number. Where a vertex has several rows, the last one counts.
fn numbered(rows: &[(String, Option<String>)]) -> HashMap<&str, Option<u32>> {
    let mut numbers = HashMap::default();
    let mut number = |class| {
        let next = numbers.len() as u32;
        *numbers.entry(class).or_insert(next)
    };
    rows.iter().map(|(vertex, class)| (vertex.as_str(), class.as_ref().map(&mut number))).collect()
}
