//! The communities that a vertex is significantly tied to, beside its own.
//!
//! By chance, an edge that leaves a community ends in another in proportion to that one's outside edge ends. A vertex's
//! weight into another community is tested against a Poisson law with the mean that this gives.

use libm::{exp, lgamma, log};

use crate::levels::NONE;
use crate::levels::level::Level;
use crate::levels::live::Live;
use crate::model::profile::Membership;

/// The chance that a vertex with no tie is given one. Each community is tested at its share of this (Bonferroni).
const SIGNIFICANCE: f64 = 0.05;

/// One edge is no tie, however small the community that it leads to.
const LEAST_EDGES: usize = 2;

/// A tie weighs at least this share of the weight into the vertex's own community. With enough edges any excess is
/// significant, so without it a hub would be tied to everything. Checked on the planted groups of `benches/trust.py`.
const LEAST_STRENGTH: f64 = 0.2;

/// For each of this worker's vertices that has a community, in order: that one, and then the others by falling share.
/// Costs O(arcs), and a sort of the arcs of the vertices that have enough weight outside.
pub(super) async fn memberships(graph: Live<'_>, top: &Level) -> Vec<(u32, Membership)> {
    let Live { comm, shard, quantum } = graph;
    let mut leaving = vec![0; top.groups.len()];
    let mut vertices = Vec::with_capacity(shard.vertices() as usize);
    for row in 0..shard.rows() as u32 {
        top.prefetch_beyond(shard, row);
        let id = comm.partition.vertex(row);
        let mut vertex = Vertex { row, id, own: top.label(id), edges_outside: 0, inside: 0.0, total: 0.0 };
        let Some(leaving) = leaving.get_mut(vertex.own as usize) else { continue };
        for (neighbour, weight) in shard.neighbours_of(row) {
            let is_inside = top.label(neighbour) == vertex.own;
            vertex.edges_outside += u32::from(!is_inside);
            vertex.total += f64::from(weight);
            vertex.inside += f64::from(weight) * f64::from(is_inside);
            *leaving += u64::from(quantum.count(weight)) * u64::from(!is_inside);
        }
        vertices.push(vertex);
    }
    let leaving = comm.all_reduce(leaving).await;
    let chance = Chance { graph, top, all_leaving: leaving.iter().sum(), leaving };

    let (mut rows, mut scratch) = (Vec::with_capacity(vertices.len()), Vec::new());
    for vertex in &vertices {
        let row = |place: u32, weight: f64| {
            let share = (weight / vertex.total.max(f64::MIN_POSITIVE)) as f32;
            (vertex.id, Membership { community: top.groups[place as usize].id, share })
        };
        rows.push(row(vertex.own, vertex.inside));
        rows.extend(chance.ties(vertex, &mut scratch).into_iter().map(|(place, weight)| row(place, weight)));
    }
    rows
}

/// A vertex with its community, and its weight into that and in all.
struct Vertex {
    row: u32,
    id: u32,
    own: u32,
    edges_outside: u32,
    inside: f64,
    total: f64,
}

/// Where edges lead by chance.
struct Chance<'a> {
    graph: Live<'a>,
    top: &'a Level,
    /// By community, the weight of the arcs that leave it, and the sum of those.
    leaving: Vec<u64>,
    all_leaving: u64,
}

impl Chance<'_> {
    /// The places of the other communities that a vertex is tied to, each with its weight there, the heaviest first.
    fn ties(&self, vertex: &Vertex, arcs: &mut Vec<(u32, f64)>) -> Vec<(u32, f64)> {
        let (own, least) = (vertex.own as usize, LEAST_STRENGTH * vertex.inside);
        if (vertex.edges_outside as usize) < LEAST_EDGES || vertex.total - vertex.inside < least {
            return Vec::new();
        }
        arcs.clear();
        let all =
            self.graph.shard.neighbours_of(vertex.row).map(|(other, weight)| (self.top.label(other), weight.into()));
        arcs.extend(all.filter(|&(label, _)| label != vertex.own && label != NONE));
        // A stable sort keeps the order of the neighbours, and so the last bits of the sums.
        arcs.sort_by_key(|&(label, _)| label);
        let outside: f64 = arcs.iter().map(|(_, weight)| weight).sum();
        // The weight that counts as one edge: its variance over its mean, as in the description length.
        let unit = arcs.iter().map(|(_, weight)| weight * weight).sum::<f64>() / outside;
        let usual = vertex.total * self.leaving[own] as f64 / self.top.groups[own].volume.max(1) as f64;

        let mut ties = Vec::new();
        for arcs in arcs.chunk_by(|a, b| a.0 == b.0).filter(|arcs| arcs.len() >= LEAST_EDGES) {
            let (place, weight) = (arcs[0].0, arcs.iter().map(|(_, weight)| weight).sum::<f64>());
            let share = self.leaving[place as usize] as f64 / (self.all_leaving - self.leaving[own]).max(1) as f64;
            // The vertex's own weight outside allows for one that links widely. But a community that takes most of that
            // weight would be measured against itself, so for its share the usual weight of a fellow member stands in.
            let mean = share * ((1.0 - share) * outside + share * usual);
            if weight >= least && is_improbable(weight / unit, mean / unit, SIGNIFICANCE * share) {
                ties.push((place, weight));
            }
        }
        ties.sort_by(|a, b| b.1.total_cmp(&a.1));
        ties
    }
}

/// Whether a Poisson variable of this mean reaches `count` with a probability below `level`, which is under a half. The
/// tail is the regularised incomplete gamma function, so the count need not be whole.
fn is_improbable(count: f64, mean: f64, level: f64) -> bool {
    if count <= mean {
        return false;
    }
    let (mut term, mut tail, mut next) = (exp(count * log(mean) - mean - lgamma(count + 1.0)), 0.0, count + 1.0);
    // The terms fall faster than a geometric series does.
    while term > f64::EPSILON * tail {
        tail += term;
        term *= mean / next;
        next += 1.0;
    }
    tail < level
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_is_that_of_scipy() {
        // scipy.special.gammainc(count, mean)
        for (count, mean, tail) in [(2.0, 0.1, 4.678_840e-3), (2.5, 0.3, 1.199_676e-2), (130.0, 100.0, 2.282_093e-3)] {
            assert!(is_improbable(count, mean, 1.001 * tail) && !is_improbable(count, mean, 0.999 * tail), "{count}");
        }
        assert!(is_improbable(2.0, 0.0, 1e-9) && !is_improbable(3.0, 3.0, 0.05));
    }
}
