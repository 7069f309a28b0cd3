//! Figures 3 and 4: eigenvalues and overlaps on both sides of the detectability threshold.

use super::{Drawing, Plan, engine, header, row};
use crate::lab::dense::modulus;
use crate::lab::generate::BlockModel;
use crate::lab::plot::{self, Chart, Shape, colour};
use crate::{Method, Operator, Result};

const DEGREE: f64 = 3.0;
/// c_out / c_in where the mean degree varies.
const RATIO: f64 = 0.3;

/// In drawing order, so that the paper's own method lies on top.
const METHODS: [(&str, &str, Method, Operator); 7] = [
    ("Laplacian", colour::PURPLE, Method::Spectral, Operator::Laplacian),
    ("random walk", colour::SKY, Method::Spectral, Operator::RandomWalk),
    ("adjacency", colour::ORANGE, Method::Spectral, Operator::Adjacency),
    ("modularity", colour::GREEN, Method::Spectral, Operator::Modularity),
    ("Bethe Hessian", colour::BLUE, Method::Spectral, Operator::BetheHessian),
    ("belief propagation", colour::BLACK, Method::Refined, Operator::NonBacktracking),
    ("non-backtracking", colour::VERMILION, Method::Spectral, Operator::NonBacktracking),
];

/// `count` evenly spaced values, both ends included.
fn spaced(first: f64, last: f64, count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |index| first + (last - first) * index as f64 / (count - 1) as f64)
}

/// c_in and c_out at the fixed mean degree.
fn at_gap(gap: f64) -> (f64, f64) {
    (DEGREE + gap / 2.0, DEGREE - gap / 2.0)
}

/// c_in and c_out at the fixed ratio.
fn at_degree(degree: f64) -> (f64, f64) {
    (2.0 * degree / (1.0 + RATIO), 2.0 * degree * RATIO / (1.0 + RATIO))
}

pub(super) fn eigenvalues(plan: &Plan<'_>) -> Result<Drawing> {
    let (vertices, instances, points) = plan.pick((20_000, 2, 9), (100_000, 20, 17));
    plan.progress.set_length((instances * points) as u64);
    let mut table = header(&["c_in_minus_c_out", "mu_1", "modulus_mu_2", "modulus_mu_3"]);
    let mut measured = Vec::new();
    for gap in spaced(2.0, 6.0, points) {
        let (c_in, c_out) = at_gap(gap);
        let model = BlockModel::planted(vertices, 2, c_in, c_out)?;
        let mut means = [0.0; 3];
        for instance in 0..instances {
            let leading = engine::leading(&plan.sample(&model, instance), Operator::NonBacktracking, 3, false)?;
            means.iter_mut().zip(leading.values).for_each(|(mean, value)| *mean += modulus(value) / instances as f64);
            plan.progress.inc(1);
        }
        table.push(row(&[], &[gap, means[0], means[1], means[2]]));
        measured.push((gap, means));
    }

    let series = |rank: usize| measured.iter().map(move |(gap, means)| (*gap, means[rank]));
    let title = format!("Leading eigenvalues of B: n = {vertices}, c = {DEGREE}");
    let chart = Chart::new(&title, "c_in − c_out", "modulus")
        .layer("c and √c", colour::GREY, Shape::Horizontal, [(0.0, DEGREE), (0.0, DEGREE.sqrt())])
        .layer("(c_in − c_out)/2", colour::GREEN, Shape::Dashed, [(3.0, 1.5), (6.0, 3.0)])
        .layer("μ₁", colour::BLUE, Shape::Line, series(0))
        .layer("|μ₂|", colour::VERMILION, Shape::Line, series(1))
        .layer("|μ₃|", colour::BLACK, Shape::Line, series(2));
    Ok(Drawing { svg: plot::grid(&[chart], 1), table, notes: Vec::new() })
}

/// One panel of the overlap figure.
struct Sweep {
    fixed: String,
    varied: &'static str,
    range: (f64, f64),
    threshold: f64,
    affinities: fn(f64) -> (f64, f64),
}

pub(super) fn overlap(plan: &Plan<'_>) -> Result<Drawing> {
    let (vertices, instances, points) = plan.pick((20_000, 1, 7), (100_000, 20, 13));
    let sweeps = [
        Sweep {
            fixed: format!("c = {DEGREE}"),
            varied: "c_in − c_out",
            range: (2.9, 5.9),
            threshold: 2.0 * DEGREE.sqrt(),
            affinities: at_gap,
        },
        Sweep {
            fixed: format!("c_out/c_in = {RATIO}"),
            varied: "mean degree c",
            range: (2.0, 14.0),
            threshold: ((1.0 + RATIO) / (1.0 - RATIO)).powi(2),
            affinities: at_degree,
        },
    ];
    plan.progress.set_length((sweeps.len() * points * instances * METHODS.len()) as u64);
    let (mut table, mut charts) = (header(&["panel", "method", "c_in", "c_out", "overlap"]), Vec::new());
    for sweep in sweeps {
        let mut curves = METHODS.map(|_| Vec::new());
        for x in spaced(sweep.range.0, sweep.range.1, points) {
            let (c_in, c_out) = (sweep.affinities)(x);
            let model = BlockModel::planted(vertices, 2, c_in, c_out)?;
            for (curve, (name, _, method, operator)) in curves.iter_mut().zip(METHODS) {
                let mut mean = 0.0;
                for instance in 0..instances {
                    mean += engine::overlap(&plan.sample(&model, instance), 2, method, operator)? / instances as f64;
                    plan.progress.inc(1);
                }
                table.push(row(&[&sweep.fixed, name], &[c_in, c_out, mean]));
                curve.push((x, mean));
            }
        }
        let mut chart = Chart::new(&format!("Two groups: n = {vertices}, {}", sweep.fixed), sweep.varied, "overlap");
        for (curve, (name, colour, ..)) in curves.into_iter().zip(METHODS) {
            chart = chart.layer(name, colour, Shape::Line, curve);
        }
        charts.push(chart.layer("threshold", colour::GREY, Shape::Vertical, [(sweep.threshold, 0.0)]));
    }
    Ok(Drawing { svg: plot::grid(&charts, 2), table, notes: Vec::new() })
}
