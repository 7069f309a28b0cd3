//! What a viewer is shown of a solve.

use crate::comm::communicator::Communicator;
use crate::communities::state::{Solve, State};
use crate::linalg::scramble;
use crate::spectral::labelling::Labelling;

const POINTS: u64 = 1500;

/// This worker's share of a sample of the vertices, with their groups and their places in a plane.
pub(crate) fn points(solve: &Solve, state: &State, vertices: u64) -> Vec<(u32, u16, [f32; 2])> {
    let (rows, columns) = (&solve.rows, state.shared.estimates.values.len());
    let below = (u64::MAX / vertices.max(1)).saturating_mul(POINTS);
    let point = |row: usize| {
        let entries = &state.vector(rows.homes[row])[..columns];
        // Each informative column gets a direction of its own. A single one is set against the leading vector.
        let mut place = [0.0, if columns == 2 { entries[0] } else { 0.0 }];
        for (at, entry) in entries[1..].iter().enumerate() {
            let (sine, cosine) = (std::f32::consts::PI * at as f32 / (columns - 1) as f32).sin_cos();
            place = [place[0] + cosine * entry, place[1] + sine * entry];
        }
        // Hubs have long rows, which would crowd everything else into the centre.
        let shrink = entries.iter().map(|entry| entry * entry).sum::<f32>().max(1e-20).powf(-0.25);
        (rows.vertices[row], state.members[rows.homes[row] as usize].group, place.map(|entry| entry * shrink))
    };
    (0..rows.len()).filter(|&row| columns > 1 && scramble(0, rows.vertices[row].into()) <= below).map(point).collect()
}

/// The edges between each pair of communities.
pub(crate) async fn blocks(comm: &Communicator, solve: &Solve, state: &State) -> Vec<(u64, u64, u64)> {
    let ids = &state.shared.registry.ids;
    let groups = solve.rows.homes.iter().map(|&home| state.members[home as usize].group).collect();
    let labelling = Labelling { count: ids.len(), groups, confidences: Vec::new() };
    let mixing = labelling.counts_by(comm, &solve.rows, 1.0, |_| 1).await;
    let inside = mixing.inside.iter().enumerate().map(|(group, arcs)| (group, group, arcs / 2.0));
    let block = |(a, b, edges): (usize, usize, f64)| (ids[a].min(ids[b]), ids[a].max(ids[b]), edges as u64);
    inside.chain(mixing.between).map(block).filter(|block| block.2 > 0).collect()
}
