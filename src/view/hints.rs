//! Notes at the end of a run on vertices that an option would place better.

use super::words::counted;
use crate::{Pipeline, Result};

pub(crate) fn hints(pipeline: &mut Pipeline) -> Result<Vec<String>> {
    let summary = pipeline.summary()?;
    let unplaced = summary.vertices.saturating_sub(summary.sizes.values().sum());
    let note =
        format!("note: {} no community; --islands gives each one", counted(unplaced, "vertex has", "vertices have"));
    Ok(Vec::from_iter((unplaced > 0).then_some(note)))
}
