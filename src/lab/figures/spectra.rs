//! Figures 1 and 2: whole spectra of a sparse block model.

use std::f64::consts::PI;

use nalgebra::Complex;

use super::{Drawing, Plan, header, row};
use crate::lab::dense::all_eigenvalues_unlimited;
use crate::lab::generate::{BlockModel, Sample};
use crate::lab::plot::{self, Chart, Shape, colour};
use crate::{Operator, Result};

const C_IN: f64 = 5.0;
const C_OUT: f64 = 1.0;
const DEGREE: f64 = (C_IN + C_OUT) / 2.0;
const SIGNAL: f64 = (C_IN - C_OUT) / 2.0;

pub(super) fn whole_spectrum(sample: &Sample, operator: Operator) -> Result<Vec<Complex<f64>>> {
    let edges: Vec<_> = sample.edges.iter().map(|&(u, v)| (u, v, 1.0)).collect();
    all_eigenvalues_unlimited(sample.truth.len(), &edges, operator, false)
}

pub(super) fn adjacency(plan: &Plan<'_>) -> Result<Drawing> {
    let (vertices, instances) = plan.pick((1000, 10), (4000, 20));
    plan.progress.set_length(instances as u64);
    let model = BlockModel::planted(vertices, 2, C_IN, C_OUT)?;
    let mut values = Vec::new();
    for instance in 0..instances {
        let spectrum = whole_spectrum(&plan.sample(&model, instance), Operator::Adjacency)?;
        values.extend(spectrum.iter().map(|value| value.re).filter(|value| value.abs() > 1e-8));
        plan.progress.inc(1);
    }

    let (width, mut bins) = plot::bins(&values);
    bins.iter_mut().for_each(|bin| bin.1 /= width * values.len() as f64);
    let (edge, community) = (2.0 * DEGREE.sqrt(), SIGNAL + DEGREE / SIGNAL);
    let semicircle = |x: f64| (edge * edge - x * x).max(0.0).sqrt() / (2.0 * PI * DEGREE);
    let curve = (0..=180).map(|angle| edge * f64::from(angle).to_radians().cos()).map(|x| (x, semicircle(x)));

    let mut table = header(&["eigenvalue", "density", "semicircle"]);
    table.extend(bins.iter().map(|&(x, density)| row(&[], &[x, density, semicircle(x)])));
    let title = format!("Adjacency spectrum: n = {vertices}, c_in = {C_IN}, c_out = {C_OUT}");
    let chart = Chart::new(&title, "eigenvalue, zeros left out", "density")
        .layer(&format!("{instances} graphs"), colour::SKY, Shape::Bars(width), bins)
        .layer("semicircle law", colour::BLACK, Shape::Curve, curve)
        .layer(&format!("community eigenvalue {community}"), colour::VERMILION, Shape::Vertical, [(community, 0.0)]);
    let above = values.iter().filter(|&&value| value > community).count() as f64 / instances as f64;
    let notes = vec![format!("{above:.1} eigenvalues a graph lie above the community eigenvalue, {community}")];
    Ok(Drawing { svg: plot::grid(&[chart], 1), table, notes })
}

pub(super) fn non_backtracking(plan: &Plan<'_>) -> Result<Drawing> {
    let vertices = plan.pick(1600, 4000);
    plan.progress.set_length(1);
    let sample = plan.sample(&BlockModel::planted(vertices, 2, C_IN, C_OUT)?, 0);
    let values = whole_spectrum(&sample, Operator::NonBacktracking)?;
    plan.progress.inc(1);

    let mut table = header(&["re", "im"]);
    table.extend(values.iter().map(|value| row(&[], &[value.re, value.im])));
    let bulk_radius = values.first().map_or(0.0, |leading| leading.re.sqrt());
    let outliers: Vec<_> = values.iter().filter(|&&value| plot::is_outlier(value, bulk_radius)).map(|v| v.re).collect();
    let title = format!("Spectrum of B: n = {vertices}, c_in = {C_IN}, c_out = {C_OUT}");
    let mut notes =
        vec![format!("real eigenvalues outside the bulk: {outliers:.3?} (predicted {DEGREE} and {SIGNAL})")];
    if outliers.len() < 2 {
        notes.push("a graph this small sometimes loses the second in the bulk; try another --seed, or --full".into());
    }
    Ok(Drawing { svg: plot::spectrum(&title, &values, bulk_radius), table, notes })
}
