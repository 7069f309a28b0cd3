//! Runs the pipeline on a graph whose groups are known.

use nalgebra::Complex;

use crate::lab::generate::Sample;
use crate::lab::score::score;
use crate::{Method, Operator, Pipeline, Result, Settings};

const TOLERANCE: f64 = 1e-3;

/// Leading eigenpairs, by the sample's own vertex numbers.
pub(super) struct Leading {
    pub values: Vec<Complex<f64>>,
    /// Each vertex with an edge, and its entry in each eigenvector. Empty unless asked for.
    pub rows: Vec<(usize, Vec<f32>)>,
}

fn load(sample: &Sample, settings: Settings) -> Result<Pipeline> {
    let mut pipeline = Pipeline::new(settings.tolerance(TOLERANCE))?;
    let (mut source, mut target) = (itoa::Buffer::new(), itoa::Buffer::new());
    for &(u, v) in &sample.edges {
        pipeline.insert(source.format(u), target.format(v))?;
    }
    Ok(pipeline)
}

pub(super) fn leading(sample: &Sample, operator: Operator, count: usize, with_vectors: bool) -> Result<Leading> {
    let spectrum = load(sample, Settings::default().operator(operator))?.spectrum(count, with_vectors)?;
    let rows = spectrum.vertices.iter().zip(spectrum.vectors.chunks(spectrum.values.len().max(1)));
    Ok(Leading {
        values: spectrum.values.iter().map(|value| Complex::new(value.re, value.im)).collect(),
        rows: rows.filter_map(|(vertex, row)| Some((vertex.parse().ok()?, row.to_vec()))).collect(),
    })
}

/// The overlap with the number of groups supplied, over all vertices: one without an edge counts as a guess.
pub(super) fn overlap(sample: &Sample, groups: usize, method: Method, operator: Operator) -> Result<f64> {
    let mut pipeline = load(sample, Settings::default().groups(groups).method(method).operator(operator))?;
    pipeline.commit()?;
    let mut found = vec![None; sample.truth.len()];
    for label in pipeline.labels()?.iter() {
        if let Some(slot) = label.vertex.parse().ok().and_then(|vertex: usize| found.get_mut(vertex)) {
            *slot = label.community.map(|community| community as u32);
        }
    }
    Ok(score(&sample.truth, &found).overlap)
}
