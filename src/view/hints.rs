//! Notes at the end of a run on vertices that an option would place better, and on what the weights did.

use super::words::{counted, grouped};
use crate::communities::state::names_all_islands;
use crate::model::settings::Analysis;
use crate::{Pipeline, Result, Summary};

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
    let notes = [
        (unplaced > 0).then(|| {
            format!("note: {} no community; {remedy} gives every vertex one", counted(unplaced, "vertex has", "vertices have"))
        }),
        (islanders > 0 && names_all_islands(analysis, islanders, summary.vertices)).then(|| {
            let islanders = grouped(islanders);
            format!("note: {islanders} vertices lie outside the largest component; --islands makes each component a community")
        }),
        (summary.clamped_weights > 0).then(|| {
            format!(
                "warning: {} over 50 times the top decile of the weights. The eigenvalues count such an edge at that \
                 weight, and the modularity at no more than a million times the decile; logarithms of the weights avoid both",
                counted(summary.clamped_weights, "edge weighs", "edges weigh")
            )
        }),
        summary.edges_alone.then(|| {
            "warning: the weights hide the groups that the edges show, so the communities and their modularity rest on \
             the edges alone"
                .to_owned()
        }),
    ];
    notes.into_iter().flatten().collect()
}
