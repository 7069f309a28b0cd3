//! The table with a row for each community and each lower group.

use std::path::Path;

use super::writer::{Column, Kind, write_table};
use crate::model::error::Result;
use crate::model::profile::{Profile, Rating, TOP_MEMBERS};

/// Writes the profiles in their order. A community has no parent, and a small group leaves its last members empty.
pub(crate) fn write_profiles(path: &Path, profiles: &[Profile], with_stability: bool, ids: Kind) -> Result<()> {
    let counts = ["community", "parent", "size", "inside_edges", "outside_edges"];
    let mut columns = Vec::from(counts.map(|name| Column::new(name, Kind::Integer)));
    columns.push(Column::new("conductance", Kind::Float));
    columns.extend((1..=TOP_MEMBERS).map(|rank| Column::new(format!("top_{rank}"), ids)));
    if with_stability {
        columns.extend([Column::new("stability", Kind::Float), Column::new("rating", Kind::Text)]);
    }
    write_table(path, &columns, profiles.len(), 1, |page, rows| {
        for profile in &profiles[rows] {
            page.integer(Some(profile.community));
            page.integer(profile.parent);
            page.integer(Some(profile.size));
            page.integer(Some(profile.inside_edges));
            page.integer(Some(profile.outside_edges));
            page.float(Some((profile.conductance * 1e6).round() / 1e6));
            (0..TOP_MEMBERS).for_each(|rank| page.text(profile.top.get(rank).map(String::as_str)));
            if with_stability {
                page.float(profile.stability);
                page.text(profile.rating.map(Rating::word));
            }
            page.end_row();
        }
    })
}
