//! Moves the eigenvalues with each change between solves, by first-order perturbation.
//!
//! With f the lower half of μ's eigenvector, an edge (u, v) of weight s adds 2·s·f_u·f_v times a sensitivity that is
//! fixed at the solve. The estimate assumes few triangles.
//!
//! First order is blind to changes that pile up in one place, as when a new group or a hub arrives. Those are counted
//! as concentrated, and enough of them call for a solve before its time.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use crate::comm::communicator::Communicator;
use crate::comm::halo::halo;
use crate::graph::changes::Change;
use crate::graph::csr::Csr;
use crate::graph::shard::Shard;
use crate::linalg::block::Block;
use crate::linalg::exact::{Exact, add_all};
use crate::linalg::gather::Gather;
use crate::spectral::gram::column_sums;
use crate::spectral::request::ENOUGH;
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

/// How far the changes since the last solve have piled up at a vertex. An edge is concentrated if both its ends are
/// renewed, or one is a new hub.
#[derive(Clone, Copy, PartialEq)]
enum Concentration {
    Ordinary,
    /// Most of its edges have changed.
    Renewed,
    /// So many have that it could show in the spectrum on its own.
    NewHub,
}

impl Concentration {
    /// Fewer changes than this make most of a vertex's edges by chance.
    const SEVERAL: u32 = 4;

    fn of(spectral: &Spectral, shard: &Shard, row: u32) -> Self {
        let changes = u32::from(spectral.changes[row as usize]);
        // A hub of degree d has eigenvalues of about √d.
        let hub = spectral.estimates.values.first().map_or(0.0, |leading| 4.0 * leading * leading) + 50.0;
        if changes < Self::SEVERAL || 2 * changes < shard.degree(row) {
            Self::Ordinary
        } else if f64::from(changes) > hub {
            Self::NewHub
        } else {
            Self::Renewed
        }
    }
}

/// Whether most of a row's edges have changed since the last solve.
pub(crate) fn is_renewed(spectral: &Spectral, shard: &Shard, row: u32) -> bool {
    Concentration::of(spectral, shard, row) != Concentration::Ordinary
}

/// What the changes of all workers have been like.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shift {
    None,
    Spread,
    Concentrated,
}

/// A changed edge on its way to the worker of its higher end. The lower end's entries in the eigenvectors follow it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Notice {
    /// That of the higher end.
    row: u32,
    before: f32,
    after: f32,
    /// The lower end's [`Concentration`].
    concentration: u32,
}

const NOTICE: usize = size_of::<Notice>() / size_of::<u32>();

/// Adds the effect of some changes to the estimates and to the schedule. Costs O(changes · eigenvalues).
pub(crate) async fn shift_eigenvalues(
    comm: &Communicator,
    shard: &Shard,
    changes: &[Change],
    spectral: &mut Spectral,
) -> Shift {
    comm.begin("following");
    for change in changes {
        let count = &mut spectral.changes[change.row as usize];
        *count = count.saturating_add(1);
    }
    let count = spectral.estimates.values.len();
    let mut lists = vec![Vec::<u32>::new(); comm.count()];
    for change in changes.iter().filter(|change| comm.partition.vertex(change.row) < change.neighbour) {
        let (owner, row) = comm.partition.locate(change.neighbour);
        let concentration = Concentration::of(spectral, shard, change.row) as u32;
        let notice = Notice { row, before: change.before, after: change.after, concentration };
        lists[owner].extend(bytemuck::cast::<_, [u32; NOTICE]>(notice));
        lists[owner].extend_from_slice(bytemuck::cast_slice(&spectral.vector(change.row)[..count]));
    }
    let Some(lists) = comm.post(lists).await else { return Shift::None };

    let Spectral { estimates, classes, .. } = &*spectral;
    let (mut shifts, mut concentrated, mut clamped) = (vec![Exact::default(); count], 0.0, 0.0);
    for record in lists.iter().flat_map(|list| list.chunks_exact(NOTICE + count)) {
        let (notice, entries) = record.split_at(NOTICE);
        let Notice { row, before, after, concentration } = bytemuck::cast_slice(notice)[0];
        let both = concentration + Concentration::of(spectral, shard, row) as u32;
        concentrated += f64::from(both >= Concentration::NewHub as u32);
        clamped += f64::from(classes.clamps(after)) - f64::from(classes.clamps(before));
        let growth = f64::from(classes.relative((after - before).abs()).copysign(after - before));
        for (at, shift) in shifts.iter_mut().enumerate() {
            let ends = [f32::from_bits(entries[at]), spectral.vector(row)[at]].map(f64::from);
            let [u, v] = if after == 0.0 { without_edge(ends, estimates.starts[at], -growth) } else { ends };
            shift.add(2.0 * growth * u * v * estimates.sensitivities[at]);
        }
    }
    let sums = comm.sum([shifts, vec![concentrated.into(), clamped.into()]].concat()).await;
    let (shifts, counts) = sums.split_at(count);
    spectral.estimates.values.iter_mut().zip(shifts).for_each(|(value, shift)| *value += shift);
    spectral.schedule.concentrated += counts[0] as u64;
    spectral.clamped = spectral.clamped.saturating_add_signed(counts[1] as i64);
    if counts[0] > 0.0 { Shift::Concentrated } else { Shift::Spread }
}

/// Whether only a solve can now be trusted. Unless labels `need_solves` to notice a new group, one too small to show
/// among the eigenvalues is no reason for that.
pub(crate) fn calls_for_solve(Spectral { estimates, schedule, .. }: &mut Spectral, need_solves: bool) -> bool {
    // A clique of k vertices has an eigenvalue of about k.
    let least = estimates.values.get(ENOUGH - 1).copied().unwrap_or(estimates.bulk_radius);
    let alarming = if need_solves { ALARMING } else { ALARMING.max((least * least / 2.0) as u64) };
    // Some streams are concentrated all the time, so each such solve raises the bar until regular ones lower it again.
    let alarmed = schedule.concentrated.checked_shr(schedule.doublings).unwrap_or(0) >= alarming;
    schedule.doublings += u32::from(alarmed);
    let has_moved = |(now, then): (&f64, &f64)| (now / then - 1.0).abs() > TRUSTED_SHIFT;
    alarmed || estimates.values.iter().zip(&estimates.starts).any(has_moved)
}
