//! Solves the classical operators in the same loop as B′. Their spectra are real, so Chebyshev polynomials damp the
//! unwanted interval far faster than powers would.

use nalgebra::DMatrix;

use crate::comm::collectives::add_up;
use crate::comm::communicator::Communicator;
use crate::graph::csr::Csr;
use crate::linalg::block::Block;
use crate::linalg::ritz;
use crate::model::settings::{Analysis, Operator};
use crate::model::spectrum::Eigenvalue;
use crate::spectral::gram::{column_sums, products};
use crate::spectral::iterate::{BlockIterate, random_block};
use crate::spectral::step::Classical;

const MOST_STEPS: usize = 4000;

/// The `count` most informative eigenpairs of the settings' operator, and perhaps more. `radius` is that of B's bulk.
pub(crate) async fn solve(
    comm: &Communicator,
    rows: &Csr,
    analysis: &Analysis,
    count: usize,
    radius: f64,
) -> (Vec<Eigenvalue>, Block) {
    comm.begin("eigenvectors");
    let width = (count + 2).next_power_of_two().clamp(8, 256);
    let start: Block = random_block(rows, width, analysis.seed);
    let volume = comm.sum(column_sums(rows, &start, |_, degree| degree)).await[0];
    let largest = rows.iter().map(|(_, arcs)| f64::from(rows.strength(arcs))).fold(0.0, f64::max);
    let largest = comm.all_gather(vec![largest]).await.iter().map(|own| own[0]).fold(0.0, f64::max);
    let vertices = comm.total(rows.len() as u64).await as f64;
    let operator = Classical::new(analysis.operator, radius, volume);
    let floor = operator.floor(largest);
    // The informative end of these spectra is crowded, so a residual must be small beside the whole width.
    let tolerance = analysis.tolerance.min(1e-3);
    let mut iterate = BlockIterate::new(comm, rows, operator, start);
    let mut steps = 0;
    loop {
        (iterate.operator.gain, iterate.operator.centre, iterate.operator.memory) = (1.0, 0.0, 0.0);
        iterate.step().await;
        let sums = products(rows, [&iterate.previous, &iterate.current], &[(0, 0), (0, 1), (1, 1)]);
        let judge = |all: Vec<_>| {
            let sums = add_up(&all);
            let [zz, zm, mm] =
                [0, 1, 2].map(|at| DMatrix::from_row_slice(width, width, &sums[at * width * width..][..width * width]));
            let mut pairs = ritz::pairs(&zz, &zm, &mm);
            pairs.sort_by(|a, b| b.value.re.total_cmp(&a.value.re));
            pairs.iter_mut().for_each(|pair| pair.value.residual /= pair.value.re.abs().max(1.0));
            let done = steps >= MOST_STEPS || pairs.iter().take(count).all(|pair| pair.value.residual < tolerance);
            let white = || -> Vec<f32> {
                ritz::whitener(&zz).transpose().iter().map(|entry| (entry * vertices.sqrt()) as f32).collect()
            };
            let matrix = if done { ritz::extractor(&pairs, &zz, vertices) } else { white() };
            (pairs.iter().map(|pair| pair.value).collect::<Vec<_>>(), matrix, done)
        };
        let (mut values, matrix, done) = comm.decide(sums, judge).await;
        std::mem::swap(&mut iterate.current, &mut iterate.previous);
        if done {
            values
                .iter_mut()
                .for_each(|value| *value = Eigenvalue { re: iterate.operator.eigenvalue(value.re), im: 0.0, ..*value });
            return (values, iterate.finish(&matrix));
        }
        iterate.transform(&matrix, 0.0);
        // Everything from the floor up to the block's lowest value is damped.
        let (top, lowest) = (values[0].re, values[values.len() - 1].re);
        let cut = lowest.min(top - 1e-3 * (top - floor)).max(floor + 1e-3 * floor.abs());
        let (centre, half) = ((cut + floor) / 2.0, (cut - floor) / 2.0);
        // Early on the top is underestimated, so the degree rises slowly, and never further than f32 can follow.
        let degree = ((7.0 / ((top - centre) / half).max(1.0001).acosh()) as usize).clamp(2, (steps + 4).min(60));
        for step in 0..degree {
            let (gain, memory) = if step == 0 { (1.0 / half, 0.0) } else { (2.0 / half, 1.0) };
            (iterate.operator.gain, iterate.operator.centre, iterate.operator.memory) = (gain, centre, memory);
            iterate.step().await;
        }
        steps += degree + 1;
        comm.progress("eigenvectors", steps, MOST_STEPS);
    }
}

/// The columns that tell groups apart. All operators but the modularity matrix spend their first on degrees.
pub(crate) fn informative(operator: Operator, groups: usize) -> std::ops::Range<usize> {
    if operator == Operator::Modularity { 0..groups - 1 } else { 1..groups }
}
