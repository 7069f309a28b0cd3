//! How firmly a vertex lies in its group, under local moving.
//!
//! The planted-partition model takes the neighbours' groups for certain and their edges for independent, so on a real
//! graph its probability is nearly always 1. The share of a vertex's weight that stays inside tells those vertices apart.
//! The confidence is the product of the two: a ranking from 0 to 1, and no calibrated probability.

use super::NONE;
use super::aggregate::Accumulator;
use super::description::Sharpness;
use super::level::Level;
use super::live::Live;
use super::network::Network;

/// The edges that are added on either side of a vertex's share, so that one edge inside counts for less than ten. This is
/// Jeffreys' prior for a proportion.
const PRIOR_EDGES: f32 = 0.5;

/// What speaks for a node's group.
#[derive(Clone, Copy)]
pub(crate) struct Fit {
    /// Its probability under the planted-partition model, given the neighbours' groups.
    pub chance: f32,
    share_inside: f32,
}

impl Fit {
    pub fn confidence(self, degree: u32) -> f32 {
        let edges = degree as f32;
        self.chance * (self.share_inside * edges + PRIOR_EDGES) / (edges + 2.0 * PRIOR_EDGES)
    }
}

/// By node, the fit of its group. `contrast` is the log-odds that one unit of weight into a group adds. Only this worker's
/// rows are visited.
pub(crate) fn fits(
    network: &Network<'_>,
    labels: &[u32],
    volumes: &[u64],
    Sharpness { resolution, contrast }: Sharpness,
    mut visit: impl FnMut(u32, Fit),
) {
    let mut links = Accumulator::default();
    links.fit(volumes.len() + 1);
    for (at, row) in network.arcs.rows.iter().enumerate() {
        network.arcs.prefetch(&network.arcs.rows, at, labels);
        let own = labels[row.node as usize];
        if own != NONE {
            // A neighbour without a group counts for none.
            let spare = volumes.len() as u32;
            links.add_row(&network.arcs, row, |target| labels[target].min(spare));
            let volume = network.nodes.volumes[row.node as usize];
            let cost = resolution * volume as f64 / network.total as f64;
            let volume_of = |group: u32| volumes.get(group as usize).copied();
            visit(row.node, fit(&mut links, own, volume, cost, contrast, volume_of));
        }
    }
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
    links.fit(level.groups.len());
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
