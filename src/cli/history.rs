//! `ihara history`: what a service's routes say of the past, from its folder.

use std::path::PathBuf;

use crate::service::history::History;
use crate::service::{Moment, vertex_as_of, vertex_changes};
use crate::{Error, Result};

const EXAMPLES: &str = "\
It changes nothing in the folder, so the service may be running.

Examples:
  ihara history state --after 41
  ihara history state --vertex alice
  ihara history state --vertex alice --epoch 7
  ihara history state --vertex alice --time 2025-03-01T12:00:00Z";

/// Print a service's records, or where a vertex has been, from its checkpoint folder
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The folder of `ihara serve --checkpoint`
    #[arg(value_name = "DIR")]
    checkpoint: PathBuf,
    /// Print the records of the epochs after N, or with -1 of all [default: all that are kept]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = clap::value_parser!(i64).range(-1..i64::MAX))]
    after: Option<i64>,
    /// Print the changes of this vertex's community instead
    #[arg(long, value_name = "ID", allow_hyphen_values = true, conflicts_with = "after")]
    vertex: Option<String>,
    /// Print only the vertex's community as this epoch left it
    #[arg(long, value_name = "N", requires = "vertex")]
    epoch: Option<u64>,
    /// The same for the last epoch up to this time: a number or an ISO 8601 date, in event time or else by the clock
    #[arg(long, value_name = "T", allow_negative_numbers = true, value_parser = Moment::of_time, requires = "vertex", conflicts_with = "epoch")]
    time: Option<Moment>,
}

pub(super) fn run(Args { checkpoint, after, vertex, epoch, time }: Args) -> Result<()> {
    let history = History::of(&checkpoint, |warning| super::note(&warning))?;
    let Some(vertex) = vertex else {
        let (mut cursor, mut text) = (history.cursor_from(after.map(|after| (after + 1) as u64))?, Vec::new());
        while history.read(&mut cursor, u64::MAX, |block| text.extend_from_slice(block.text))? {
            super::print(&std::mem::take(&mut text))?;
        }
        return Ok(());
    };
    let answer = match epoch.map(Moment::Epoch).or(time) {
        Some(moment) => vertex_as_of(&history, &vertex, moment)?
            .ok_or_else(|| Error::input(checkpoint.display(), format!("{vertex:?} had no community then")))?,
        None => vertex_changes(&history, &vertex, u64::MAX, usize::MAX)?,
    };
    super::print(format!("{answer}\n").as_bytes())
}
