//! How firmly a vertex lies in its group, under local moving.
//!
//! The planted-partition model takes the neighbours' groups for certain and their edges for independent, so on a real
//! graph its probability is nearly always 1. The share of a vertex's weight that stays inside tells those vertices apart.
//! The confidence is the product of the two: a ranking from 0 to 1, and no calibrated probability.

use super::NONE;
use super::accumulator::Accumulator;
use super::arcs::Row;
use super::description::Sharpness;
use super::level::Level;
use super::live::Live;
use super::network::Network;
use crate::linalg::exact::Exact;

/// The edges that are added on either side of a vertex's share, so that one edge inside counts for less than ten. This is
/// Jeffreys' prior for a proportion.
const PRIOR_EDGES: f32 = 0.5;

/// What speaks for a node's group.
#[derive(Clone, Copy)]
struct Fit {
    /// Its probability under the planted-partition model, given the neighbours' groups.
    chance: f32,
    share_inside: f32,
}

impl Fit {
    fn confidence(self, degree: u32) -> f32 {
        let edges = degree as f32;
        self.chance * (self.share_inside * edges + PRIOR_EDGES) / (edges + 2.0 * PRIOR_EDGES)
    }
}

/// By node of this process's rows its confidence, and elsewhere −1. Also the number of those labels that the model expects
/// to be wrong. `contrast` is the log-odds that one unit of weight into a group adds.
pub(crate) fn confidences(
    network: &Network,
    labels: &[u32],
    volumes: &[u64],
    Sharpness { resolution, contrast }: Sharpness,
) -> (Vec<f32>, Exact) {
    let Network { nodes, arcs, total, .. } = network;
    let parts = network.map_rows(&arcs.rows, |rows| {
        let (mut links, mut found, mut doubt) = (Accumulator::default(), Vec::new(), Exact::default());
        let visit = |_, row: &Row, ends: &[u32]| {
            let (own, volume) = (labels[row.node as usize], nodes.volumes[row.node as usize]);
            if own != NONE && nodes.is_pinned(row.node) {
                found.push((row.node, 1.0));
            } else if own != NONE {
                links.add_row(ends, arcs.weights(row));
                let cost = resolution * volume as f64 / *total as f64;
                let fit = fit(&mut links, own, volume, cost, contrast, |group| volumes.get(group as usize).copied());
                found.push((row.node, fit.confidence(row.degree)));
                doubt.add((1.0 - fit.chance).into());
            }
        };
        arcs.scan(rows, labels, &mut Vec::new(), visit);
        (found, doubt)
    });
    let (mut confidences, mut doubt) = (vec![-1.0; nodes.len()], Exact::default());
    for (found, part) in parts {
        found.into_iter().for_each(|(node, confidence)| confidences[node as usize] = confidence);
        doubt.merge(part);
    }
    (confidences, doubt)
}

/// The confidence between solves, for a row that has a group. `total` is the graph's volume.
pub(crate) fn confidence(
    graph: Live<'_>,
    level: &Level,
    row: u32,
    Sharpness { resolution, contrast }: Sharpness,
    total: u64,
    links: &mut Accumulator,
) -> Option<f32> {
    let own = Some(level.label(graph.comm.partition.vertex(row))).filter(|&own| own != NONE)?;
    let volume = graph.add_links(level, row, links);
    let cost = resolution / total.max(1) as f64 * volume as f64;
    let fit = fit(links, own, volume, cost, contrast, |group| Some(level.groups[group as usize].volume));
    Some(fit.confidence(graph.shard.degree(row)))
}

/// The fit of a node's own group among those in `links`, which it drains.
#[inline(always)]
fn fit(
    links: &mut Accumulator,
    own: u32,
    volume: u64,
    cost: f64,
    contrast: f64,
    volume_of: impl Fn(u32) -> Option<u64>,
) -> Fit {
    let inside = links.get(own);
    let stay = inside as f64 - cost * volume_of(own).unwrap_or(0).saturating_sub(volume) as f64;
    // The odds are added as integers, so that the order of the arcs does not matter.
    let mut odds = 0;
    links.drain(|group, weight| {
        if let Some(volume) = volume_of(group).filter(|_| group != own) {
            let lead = (contrast * (weight as f64 - cost * volume as f64 - stay)) as f32;
            odds += if lead > -12.0 { (lead.min(8.0).exp() * 65_536.0) as u64 } else { 0 };
        }
    });
    Fit { chance: 65_536.0 / (odds + 65_536) as f32, share_inside: inside as f32 / volume.max(1) as f32 }
}
