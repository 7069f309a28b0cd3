//! What a viewer is shown of a solve.

use serde::{Deserialize, Serialize};

use super::state::Hierarchy;
use crate::comm::communicator::Communicator;
use crate::graph::shard::Shard;
use crate::linalg::scramble;
use crate::spectral::state::Spectral;

/// About this many vertices are drawn.
const POINTS: u64 = 1500;

/// A vertex and its place in a plane.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Point {
    pub vertex: u32,
    pub community: Option<u64>,
    pub place: [f32; 2],
}

/// One worker's part of an [`EmbeddingSample`](crate::model::report::EmbeddingSample).
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub points: Vec<Point>,
}

pub(crate) fn sample(
    comm: &Communicator,
    shard: &Shard,
    spectral: &Spectral,
    hierarchy: &Hierarchy,
    vertices: u64,
) -> Sample {
    let (columns, mut sample) = (spectral.estimates.values.len(), Sample::default());
    let below = (u64::MAX / vertices.max(1)).saturating_mul(POINTS);
    let id = |vertex: u32| hierarchy.levels[0].group_of(vertex).map(|group| group.id);
    for row in (0..shard.rows() as u32).filter(|&row| shard.degree(row) > 0) {
        let vertex = comm.partition.vertex(row);
        if columns > 1 && scramble(0, vertex.into()) <= below {
            sample.points.push(Point {
                vertex,
                community: id(vertex),
                place: project(&spectral.vector(row)[..columns]),
            });
        }
    }
    sample
}

fn project(entries: &[f32]) -> [f32; 2] {
    // Each informative column gets a direction of its own. A single one is set against the leading vector.
    let mut place = [0.0, if entries.len() == 2 { entries[0] } else { 0.0 }];
    for (at, entry) in entries[1..].iter().enumerate() {
        let (sine, cosine) = (std::f32::consts::PI * at as f32 / (entries.len() - 1) as f32).sin_cos();
        place = [place[0] + cosine * entry, place[1] + sine * entry];
    }
    // Hubs have long rows, which would crowd everything else into the centre.
    let shrink = entries.iter().map(|entry| entry * entry).sum::<f32>().max(1e-20).powf(-0.25);
    place.map(|entry| entry * shrink)
}
