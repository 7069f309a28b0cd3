//! Notes on vertices that an option would place better, and on what has become of the weights.

use super::words::{counted, grouped};
use crate::communities::state::names_all_islands;
use crate::model::settings::Analysis;
use crate::{Pipeline, Result, Summary};

/// What there is to say at the end of a run.
pub(crate) fn hints(pipeline: &mut Pipeline) -> Result<Vec<String>> {
    let (summary, analysis) = (pipeline.summary()?, pipeline.analysis().clone());
    let is_whole = summary.communities == 1 && analysis.most_groups().is_none();
    let islanders = if is_whole { pipeline.islanders()? } else { 0 };
    Ok(notes(&summary, &analysis, islanders))
}

/// `islanders` are the vertices outside the largest component of a graph that is one community.
fn notes(summary: &Summary, analysis: &Analysis, islanders: u64) -> Vec<String> {
    let unplaced = summary.vertices.saturating_sub(summary.sizes.values().sum());
    let remedy = match (analysis.groups, analysis.max_groups) {
        (Some(_), _) => "--islands in place of --groups",
        (_, Some(_)) => "--islands in place of --max-groups",
        _ => "--islands",
    };
    let mut notes = Vec::new();
    if unplaced > 0 {
        let some = counted(unplaced, "vertex has", "vertices have");
        notes.push(format!("note: {some} no community; {remedy} gives every vertex one"));
    }
    if islanders > 0 && names_all_islands(analysis, islanders, summary.vertices) {
        let some = format!("{} vertices lie outside the largest component", grouped(islanders));
        notes.push(format!("note: {some}; --islands makes each component a community"));
    }
    notes
}

/// Each warning that an epoch may call for.
pub(crate) fn weight_warnings(&Summary { epoch, clamped_weights, edges_alone, .. }: &Summary) -> [Option<String>; 2] {
    let clamped = || {
        let some = counted(clamped_weights, "edge weighs", "edges weigh");
        format!(
            "warning: in epoch {epoch}, {some} over 50 times the top decile of the weights. The eigenvalues count no \
             more than that, and the modularity no more than a million times the decile. Logarithms of the weights \
             avoid both."
        )
    };
    let left_out = || {
        format!(
            "warning: in epoch {epoch}, the weights hide the groups that the edges show, so the communities and their \
             modularity rest on the edges alone"
        )
    };
    [(clamped_weights > 0).then(clamped), edges_alone.then(left_out)]
}
