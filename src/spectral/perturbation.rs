//! Moves the eigenvalues with each change between solves, by first-order perturbation.
//!
//! With f the lower half of μ's eigenvector, an edge (u, v) of weight s adds 2·s·f_u·f_v times a sensitivity that is
//! fixed at the solve. The estimate assumes few triangles.
//!
//! First order is blind to changes that pile up in one place, as when a new group or a hub arrives. Those are counted
//! as concentrated, and enough of them call for a solve before its time.

use std::sync::Arc;

use crate::comm::communicator::Communicator;
use crate::comm::halo::halo;
use crate::graph::changes::Change;
use crate::graph::csr::Csr;
use crate::graph::shard::Shard;
use crate::linalg::block::Block;
use crate::linalg::exact::{Exact, add_all};
use crate::linalg::gather::Gather;
use crate::spectral::gram::column_sums;
use crate::spectral::power::ENOUGH;
use crate::spectral::state::Spectral;

/// The sensitivity of each eigenvalue, whose vector is the column in its place.
pub(crate) async fn sensitivities(comm: &Communicator, rows: &Csr, vectors: &Block, values: &[f64]) -> Vec<f64> {
    // The product of the left and right eigenvectors of B, times μ.
    let mut overlaps = Vec::new();
    if rows.weighted {
        let block = Arc::new(vectors.columns(0..values.len()));
        let halo = halo(comm, rows, &block).await;
        let sums = with_width!(block.width(), W, weighted_overlaps::<W>(rows, &block, &halo, values));
        overlaps = comm.sum(sums).await;
    } else {
        let vertices = comm.total(rows.len() as u64).await as f64;
        let moments = comm.sum(column_sums(rows, vectors, |entry, degree| entry * entry * (degree - 1.0))).await;
        overlaps.extend(values.iter().zip(moments).map(|(mu, moment)| (mu * mu * vertices - moment) / (mu * mu - 1.0)));
    }
    overlaps.into_iter().map(|overlap| if overlap > 1e-9 { overlap.recip() } else { 0.0 }).collect()
}

/// This worker's share of the overlaps in a weighted graph: the sum over the arcs of the weight times the product of the
/// entries [`without_edge`], over the eigenvalue.
#[inline(always)]
fn weighted_overlaps<const W: usize>(rows: &Csr, block: &Block, halo: &[Arc<Block>], values: &[f64]) -> Vec<Exact> {
    let (gather, mut sums) = (Gather::<W>::new(&rows.targets, halo), vec![Exact::default(); values.len()]);
    let values: [f32; W] = std::array::from_fn(|lane| values.get(lane).map_or(1.0, |&value| value as f32));
    for segment in &rows.segments {
        let mut partial = [0.0; W];
        for (row, arcs) in rows.of(segment) {
            let (own, mut sum) = (block.rows::<W>()[row], [0.0f32; W]);
            for arc in arcs {
                let (weight, other) = (rows.weights[arc], gather.row(arc));
                for lane in 0..W {
                    let (value, u, v) = (values[lane], own[lane], other[lane]);
                    let gap = (value * value - weight * weight).max(LEAST_GAP as f32 * value * value);
                    sum[lane] += weight * value * (value * u - weight * v) * (value * v - weight * u) / (gap * gap);
                }
            }
            (0..W).for_each(|lane| partial[lane] += f64::from(sum[lane]));
        }
        add_all(&mut sums, &partial);
    }
    sums
}

/// An edge as heavy as the eigenvalue is beyond first order, and only has to stay finite.
const LEAST_GAP: f64 = 0.05;

/// The entries that an edge's ends would have without it.
fn without_edge([u, v]: [f64; 2], value: f64, weight: f64) -> [f64; 2] {
    let scale = value / (value * value - weight * weight).max(LEAST_GAP * value * value);
    [(value * u - weight * v) * scale, (value * v - weight * u) * scale]
}

/// The concentrated changes that call for a solve at first: those of a clique of nine.
const ALARMING: u64 = 36;

/// First order is trusted until it has moved an eigenvalue by this share.
const TRUSTED_SHIFT: f64 = 0.2;

/// Adds the effect of some changes to the estimates, and says whether only a solve can now be trusted. Unless labels
/// `need_solves` to notice a new group, one too small to show among the eigenvalues is no reason for that.
/// Costs O(changes · eigenvalues).
pub(crate) async fn shift_eigenvalues(
    comm: &Communicator,
    shard: &Shard,
    changes: &[Change],
    spectral: &mut Spectral,
    need_solves: bool,
) -> bool {
    comm.begin("following");
    for change in changes {
        let count = &mut spectral.changes[change.row as usize];
        *count = count.saturating_add(1);
    }
    let count = spectral.estimates.values.len();
    let hub = spectral.estimates.values.first().map_or(0.0, |leading| 4.0 * leading * leading) + 50.0;
    // 1 for a vertex that has mostly changed, and 2 if that makes it a hub. An edge is concentrated if its ends add to 2.
    let heat = |row: u32| {
        let changes = u32::from(spectral.changes[row as usize]);
        u32::from(changes >= 4 && 2 * changes >= shard.degree(row)) << u32::from(f64::from(changes) > hub)
    };
    let mut lists = vec![Vec::new(); comm.count()];
    for change in changes.iter().filter(|change| comm.partition.vertex(change.row) < change.neighbour) {
        let (owner, row) = comm.partition.locate(change.neighbour);
        let growth = change.after - change.before;
        lists[owner].extend([row, growth.to_bits(), heat(change.row) << 1 | u32::from(change.presence() < 0)]);
        lists[owner].extend(spectral.vector(change.row)[..count].iter().map(|entry| entry.to_bits()));
    }
    let Some(lists) = comm.post(lists).await else { return false };
    let (estimates, mut shifts) = (&spectral.estimates, vec![Exact::default(); count + 1]);
    for record in lists.iter().flat_map(|list| list.chunks_exact(3 + count)) {
        let weight = f32::from_bits(record[1]);
        let weight = f64::from(spectral.classes.relative(weight.abs()).copysign(weight));
        shifts[count].add(f64::from((record[2] >> 1) + heat(record[0]) >= 2));
        for (at, shift) in shifts[..count].iter_mut().enumerate() {
            let ends = [f32::from_bits(record[3 + at]), spectral.vector(record[0])[at]].map(f64::from);
            let [u, v] = if record[2] & 1 == 1 { without_edge(ends, estimates.starts[at], -weight) } else { ends };
            shift.add(2.0 * weight * u * v * estimates.sensitivities[at]);
        }
    }
    let shifts = comm.sum(shifts).await;
    let Spectral { estimates, schedule, .. } = spectral;
    estimates.values.iter_mut().zip(&shifts).for_each(|(value, shift)| *value += shift);
    schedule.concentrated += shifts[count] as u64;

    // A clique of k vertices has an eigenvalue of about k.
    let least = if count >= ENOUGH { estimates.values[ENOUGH - 1] } else { estimates.bulk_radius };
    let alarming = if need_solves { ALARMING } else { ALARMING.max((least * least / 2.0) as u64) };
    // Some streams are concentrated all the time, so each such solve raises the bar until regular ones lower it again.
    let alarmed = schedule.concentrated >> schedule.doublings.min(40) >= alarming;
    schedule.doublings += u32::from(alarmed);
    alarmed
        || estimates.values.iter().zip(&estimates.starts).any(|(now, then)| (now / then - 1.0).abs() > TRUSTED_SHIFT)
}
