//! Gives the page its timeline and its labels back after a restart.

use std::collections::BTreeMap;

use super::history::{History, LabelRecord, kind_of, lines};
use crate::view::ViewState;
use crate::{Label, Labels, Report, Result, Summary};

/// Shows every epoch that the history keeps, as it was shown when it closed.
pub(super) fn restore(board: &ViewState, history: &History) -> Result<()> {
    let mut base = Labels::default();
    history.read_base(|block| lines(block.text).for_each(|line| add_label(&mut base, line)))?;
    board.replace_labels(&base);
    let mut sizes = BTreeMap::new();
    base.iter().filter_map(|label| label.community).for_each(|community| *sizes.entry(community).or_default() += 1);
    drop(base);

    let (mut report, mut closed_at) = (Report::default(), None);
    let mut cursor = history.cursor_from(None)?;
    // A later release may have written records that this one cannot read. The timeline does without those.
    while history.read(&mut cursor, u64::MAX, |block| {
        for line in lines(block.text) {
            match kind_of(line) {
                b"label" => add_label(&mut report.labels, line),
                b"event" => report.events.extend(serde_json::from_slice(line).ok()),
                b"alert" => report.alerts.extend(serde_json::from_slice(line).ok()),
                b"epoch" => {
                    let mut report = std::mem::take(&mut report);
                    let bare = || Summary { epoch: block.stamp.epoch, time: block.stamp.time, ..Summary::default() };
                    report.summary = summary_in(line).map_or_else(bare, |summary| with_all_sizes(summary, &mut sizes));
                    let before = closed_at.replace(block.stamp.clock).unwrap_or(block.stamp.clock);
                    board.publish_past(&report, block.stamp.clock - before);
                }
                _ => {}
            }
        }
    })? {}
    Ok(())
}

fn add_label(labels: &mut Labels, record: &[u8]) {
    let Some(LabelRecord { vertex, community, confidence, path, .. }) = LabelRecord::of(record) else { return };
    let (confidence, path) =
        (confidence.map(|confidence| confidence as f32), path.as_deref().unwrap_or(community.as_slice()));
    labels.push(Label { vertex: &vertex, community, confidence, path });
}

fn summary_in(record: &[u8]) -> Option<Summary> {
    serde_json::from_slice(record).ok().or_else(|| {
        // JSON has null for a number that is not finite, such as the residual of a solve that broke down.
        let mut fields: serde_json::Map<_, _> = serde_json::from_slice(record).ok()?;
        fields.retain(|_, value| !value.is_null());
        serde_json::from_value(fields.into()).ok()
    })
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
