//! Figure 5: three groups in the second and third eigenvectors.

use super::{Drawing, Plan, engine, header, row};
use crate::lab::generate::BlockModel;
use crate::lab::plot::{self, Chart, Shape, colour};
use crate::{Method, Operator, Result};

const VERTICES: usize = 30_000;
/// Bounds the size of the picture. The table has every vertex.
const DOTS_PER_GROUP: usize = 1500;

pub(super) fn three_groups(plan: &Plan<'_>) -> Result<Drawing> {
    let panels = [("non-backtracking", Operator::NonBacktracking, 0.712), ("adjacency", Operator::Adjacency, 0.0063)];
    plan.progress.set_length(panels.len() as u64);
    let sample = plan.sample(&BlockModel::planted(VERTICES, 3, 7.5, 0.75)?, 0);
    let mut table = header(&["operator", "vertex", "group", "second", "third"]);
    let (mut charts, mut notes) = (Vec::new(), Vec::new());
    for (name, operator, published) in panels {
        let mut groups = [const { Vec::new() }; 3];
        for (vertex, entries) in engine::leading(&sample, operator, 3, true)?.rows {
            if let ([_, x, y, ..], Some(&group)) = (&entries[..], sample.truth.get(vertex)) {
                table.push(row(&[name], &[vertex as f64, group.into(), (*x).into(), (*y).into()]));
                groups[group as usize].push((vertex, f64::from(*x), f64::from(*y)));
            }
        }
        let overlap = engine::overlap(&sample, 3, Method::Spectral, operator)?;
        notes.push(format!("{name}: overlap {overlap:.4} (published {published})"));

        let title = format!("{name}: n = {VERTICES}, overlap {overlap:.3}");
        let mut chart = Chart::new(&title, "second eigenvector", "third eigenvector");
        for ((mut points, colour), number) in
            groups.into_iter().zip([colour::BLUE, colour::ORANGE, colour::GREEN]).zip(1..)
        {
            // The lowest ids are a fair sample. The engine's own order may favour high degrees.
            points.sort_unstable_by_key(|point| point.0);
            let shown = points.into_iter().take(DOTS_PER_GROUP).map(|(_, x, y)| (x, y));
            chart = chart.layer(&format!("true group {number}"), colour, Shape::Dots(1.6), shown);
        }
        charts.push(chart);
        plan.progress.inc(1);
    }
    Ok(Drawing { svg: plot::grid(&charts, 2), table, notes })
}
