//! Gives the page its timeline back after a restart.

use std::collections::BTreeMap;

use super::history::{History, LabelRecord, kind_of, lines};
use crate::view::ViewState;
use crate::{Report, Result, Summary};

/// Shows every epoch that the history keeps, with its events and alerts but without its labels.
pub(super) fn restore(board: &ViewState, history: &History) -> Result<()> {
    let mut sizes = BTreeMap::new();
    history.read_base(|block| {
        let communities = lines(block.text).filter_map(|line| LabelRecord::of(line)?.community);
        communities.for_each(|community| *sizes.entry(community).or_default() += 1);
    })?;
    let (mut report, mut closed_at) = (Report::default(), None);
    let mut cursor = history.cursor_from(None)?;
    // A later release may have written records that this one cannot read. The timeline does without those.
    while history.read(&mut cursor, u64::MAX, |block| {
        for line in lines(block.text) {
            match kind_of(line) {
                b"event" => report.events.extend(serde_json::from_slice(line).ok()),
                b"alert" => report.alerts.extend(serde_json::from_slice(line).ok()),
                b"epoch" => {
                    let mut report = std::mem::take(&mut report);
                    let Ok(summary) = serde_json::from_slice(line) else { continue };
                    report.summary = with_all_sizes(summary, &mut sizes);
                    let before = closed_at.replace(block.stamp.clock).unwrap_or(block.stamp.clock);
                    board.publish_past(&report, block.stamp.clock - before);
                }
                _ => {}
            }
        }
    })? {}
    Ok(())
}

/// A record may give only the sizes that changed from those that are `known`.
fn with_all_sizes(mut summary: Summary, known: &mut BTreeMap<u64, u64>) -> Summary {
    if summary.sizes.values().filter(|&&size| size > 0).count() == summary.communities {
        known.clear();
    }
    known.append(&mut summary.sizes);
    known.retain(|_, size| *size > 0);
    Summary { sizes: known.clone(), ..summary }
}
