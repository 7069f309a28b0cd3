//! Figure 6: the spectrum of B for real networks, and the overlap with their known groups.

use foldhash::HashMap;

use super::spectra::whole_spectrum;
use super::{Drawing, Plan, engine, header, row};
use crate::lab::dense::MAX_HALF_ORDER;
use crate::lab::generate::Sample;
use crate::lab::plot::{self, Chart};
use crate::{Error, Method, Operator, Result};

/// The overlaps in the published figure, under the usual names of the files.
const PUBLISHED: [(&str, f64); 6] = [
    ("adjnoun", 0.625),
    ("dolphins", 0.7419),
    ("football", 0.9163),
    ("karate", 1.0),
    ("polblogs", 0.864),
    ("polbooks", 0.7571),
];
/// The eigenvalues shown of a network too large for its whole spectrum.
const LEADING: usize = 16;

/// A named graph with known groups.
pub(crate) struct Network {
    name: String,
    sample: Sample,
    groups: usize,
}

impl Network {
    /// Keeps the edges between vertices that have a class, and the vertices that have such an edge.
    pub fn new(name: &str, edges: &[(String, String)], classes: &[(String, Option<String>)]) -> Result<Self> {
        let class_of: HashMap<_, _> = classes.iter().filter_map(|(id, class)| Some((id, class.as_ref()?))).collect();
        let (mut vertices, mut groups, mut truth) = (HashMap::default(), HashMap::default(), Vec::new());
        let mut number = |id| {
            *vertices.entry(id).or_insert_with(|| {
                let next = groups.len() as u32;
                truth.push(*groups.entry(class_of[id]).or_insert(next));
                truth.len() as u32 - 1
            })
        };
        let kept = edges.iter().filter(|(u, v)| u != v && class_of.contains_key(u) && class_of.contains_key(v));
        let edges = kept.map(|(u, v)| (number(u), number(v))).collect();
        if groups.len() < 2 {
            return Err(Error::input(name, "a network needs edges, and vertices in at least two known groups"));
        }
        Ok(Self { name: name.into(), sample: Sample { edges, truth }, groups: groups.len() })
    }
}

pub(super) fn spectra(plan: &Plan<'_>) -> Result<Drawing> {
    plan.progress.set_length(plan.networks.len() as u64);
    let (mut table, mut charts, mut notes) = (header(&["network", "overlap", "re", "im"]), Vec::new(), Vec::new());
    for Network { name, sample, groups } in plan.networks {
        let (values, part) = if sample.truth.len() <= MAX_HALF_ORDER {
            (whole_spectrum(sample, Operator::NonBacktracking)?, "")
        } else {
            (engine::leading(sample, Operator::NonBacktracking, LEADING, false)?.values, ", leading values")
        };
        let bulk_radius = values.first().map_or(0.0, |leading| leading.re.max(0.0).sqrt());
        let outliers = values.iter().filter(|&&value| plot::is_outlier(value, bulk_radius)).count();
        let overlap = engine::overlap(sample, *groups, Method::Spectral, Operator::NonBacktracking)?;

        let published = PUBLISHED.iter().find(|known| known.0 == name);
        let published = published.map_or(String::new(), |known| format!(" (published {})", known.1));
        let counts = format!("{groups} groups, {outliers} real eigenvalues outside the bulk");
        notes.push(format!("{name}: overlap {overlap:.4}{published}; {counts}"));
        table.extend(values.iter().map(|value| row(&[name], &[overlap, value.re, value.im])));
        charts.push(Chart::spectrum(
            &format!("{name}: q = {groups}, overlap {overlap:.4}{part}"),
            &values,
            bulk_radius,
        ));
        plan.progress.inc(1);
    }
    Ok(Drawing { svg: plot::grid(&charts, 3), table, notes })
}
