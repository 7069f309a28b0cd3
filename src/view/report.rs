//! The page as a file, which holds the answers that the live page asks its server for.

use std::path::Path;

use serde::Serialize;

use super::atlas::GroupRow;
use super::chronicle::ChangeList;
use super::directory::Excerpt;
use super::state::View;
use super::{ViewState, page};
use crate::Result;
use crate::io::replace::replace;

/// The most vertices, and bytes of their ids, that a report embeds beside those that it names. Its events get as many
/// bytes, and so do its alerts.
const REPORT_VERTICES: usize = 200_000;
const REPORT_ID_BYTES: usize = 8 << 20;

#[derive(Serialize)]
struct Contents {
    #[serde(flatten)]
    view: View,
    labels: Excerpt,
    groups: Vec<GroupRow>,
    events: ChangeList,
    alerts: ChangeList,
}

impl ViewState {
    /// Whether a file is a report that ends at the graph and the communities that the board holds, and has their
    /// stability if the board does.
    pub fn is_reported_in(&self, path: &Path) -> bool {
        /// The fields of a summary that tell of the epoch's own work, which a checkpoint need not keep.
        const PASSING: [&str; 6] = ["epoch", "time", "updates", "ignored", "late", "stats"];
        // Through text, so that both sides' numbers are rounded alike.
        let ours = serde_json::to_string(&self.status().latest).and_then(|text| serde_json::from_str(&text));
        let Ok(serde_json::Value::Object(ours)) = ours else { return false };
        let html = path.is_file().then(|| std::fs::read_to_string(path).ok()).flatten();
        let resamples = self.atlas().and_then(|atlas| Some(atlas.tally.as_ref()?.resamples));
        html.as_deref().and_then(page::data_in).is_some_and(|theirs| {
            resamples.is_none_or(|resamples| theirs["stability"]["resamples"] == resamples)
                && ours
                    .iter()
                    .all(|(field, value)| PASSING.contains(&field.as_str()) || theirs["latest"][field] == *value)
        })
    }

    /// Writes the page as one file that needs no server. It can find every vertex that it names.
    pub fn write_report(&self, path: &Path) -> Result<()> {
        let view = self.view();
        let groups = self.atlas().map(|atlas| atlas.excerpt()).unwrap_or_default();
        let [events, alerts] = [self.events(), self.alerts()].map(|log| log.excerpt(REPORT_ID_BYTES));
        let named = view.names().chain(groups.iter().flat_map(GroupRow::names));
        let labels = self.excerpt(REPORT_VERTICES, REPORT_ID_BYTES, named.chain(events.names()).chain(alerts.names()));
        let contents = Contents { view, labels, groups, events, alerts };
        replace(path, |file| file.write_all(page::render(&contents)?.as_bytes()))
    }
}
