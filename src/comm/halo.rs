//! Freezes the graph into [`Csr`] for a solve, and brings each worker the neighbours' rows of a block.

use std::sync::Arc;

use crate::comm::communicator::Communicator;
use crate::graph::csr::NO_GROUP;
use crate::graph::csr::{Csr, Entry, Segment, Targets};
use crate::graph::shard::Shard;
use crate::graph::weights::WeightClasses;
use crate::linalg::block::Block;
use crate::linalg::gather::Gather;
use crate::linalg::half::Scalar;
use crate::model::{claim, prefetch};

/// The blocks of all workers, as far as this one's arcs reach into them.
///
/// Rows cross to another process once, to one thread, which hands them to its siblings.
pub(crate) async fn halo<E: Scalar>(comm: &Communicator, rows: &Csr, block: &Arc<Block<E>>) -> Vec<Arc<Block<E>>> {
    let piece = |process: usize| match process == comm.process() {
        true => Arc::clone(block),
        false => Arc::new(block.select(&rows.exports[process])),
    };
    comm.pass_round(comm.across((0..comm.processes()).map(piece)).await).await
}

/// Gives the rows of some stretches new values, which lie end to end in `fresh`, in every worker's halo.
///
/// Only those rows cross between processes. Each block is changed in place, by the one thread that still holds it.
pub(crate) async fn amend(
    comm: &Communicator,
    rows: &Csr,
    halo: &mut Vec<Arc<Block>>,
    stretches: &[Segment],
    fresh: &[f32],
) {
    let width = halo[comm.partition.index].width();
    let mut kept: Vec<_> = halo.drain(..).skip(comm.place()).step_by(comm.threads()).collect();
    let values = || {
        let mut rest = fresh;
        stretches
            .iter()
            .map(move |stretch| (&stretch.rows, rest.split_off(..stretch.rows.len() * width).unwrap_or(&[])))
    };
    // For each stretch its first place in the block sent, the number of places, and their rows.
    let patch = |process: usize| {
        let (exports, mut words) = (&rows.exports[process], Vec::<u32>::new());
        for (stretch, values) in values().filter(|_| process != comm.process()) {
            let [start, end] =
                [stretch.start, stretch.end].map(|row| exports.partition_point(|&at| (at as usize) < row));
            words.extend([start as u32, (end - start) as u32]);
            for &row in &exports[start..end] {
                words.extend_from_slice(bytemuck::cast_slice(
                    &values[(row as usize - stretch.start) * width..][..width],
                ));
            }
        }
        Arc::new(words)
    };
    let patches = comm.across((0..comm.processes()).map(patch)).await;
    // Once the siblings are here, they have let go of these blocks.
    comm.once(|| ()).await;
    for (block, patch) in kept.iter_mut().zip(&patches) {
        let mut words = &patch[..];
        while let &[start, places, ref rest @ ..] = words {
            let values;
            (values, words) = rest.split_at(places as usize * width);
            Arc::make_mut(block)[start as usize * width..][..values.len()]
                .copy_from_slice(bytemuck::cast_slice(values));
        }
    }
    let own = Arc::make_mut(&mut kept[comm.process()]);
    for (stretch, values) in values() {
        let old = &mut own[stretch.start * width..stretch.end * width];
        old.iter().step_by(16).for_each(|line| claim(line));
        old.copy_from_slice(values);
    }
    *halo = comm.pass_round(kept).await;
}

/// Calls `visit` with each arc's row, the arc, and the group at its far end.
pub(crate) async fn for_each_arc(
    comm: &Communicator,
    rows: &Csr,
    groups: &[u16],
    mut visit: impl FnMut(usize, usize, u16),
) {
    let block = Arc::new(Block::column(groups.iter().map(|&group| f32::from(group))));
    let halo = halo(comm, rows, &block).await;
    let gather = Gather::<1>::new(&rows.targets, &halo);
    // Fetched apart from their use, the groups arrive many at a time.
    let (mut far, mut first) = (Vec::new(), 0);
    for (row, arcs) in rows.iter() {
        if arcs.end > first + far.len() {
            first = arcs.start;
            far.clear();
            far.extend((first..rows.arcs().min(arcs.end + 1024)).map(|arc| gather.row(arc)[0] as u16));
        }
        arcs.clone().zip(&far[arcs.start - first..]).for_each(|(arc, &group)| visit(row, arc, group));
    }
}

/// The whole graph. Lays the shard out in the same order, so that the two share their arc numbers.
pub(crate) async fn freeze(comm: &Communicator, shard: &mut Shard, weights: Option<WeightClasses>) -> Csr {
    comm.begin("freezing");
    let (mut rows, mut entries) = (Csr { weighted: weights.is_some(), ..Csr::default() }, Vec::new());
    for slice in comm.partition.slices() {
        let entry = |home| Entry { degree: shard.degree(home), home, vertex: comm.partition.vertex(home) };
        entries.extend(comm.partition.rows_of(slice, shard.rows()).map(entry).filter(|entry| entry.degree > 0));
        rows.push_slice(&mut entries);
    }
    shard.lay_out(&rows.homes);
    rows.weights = weights.map_or_else(Vec::new, |scale| shard.weights().iter().map(|&w| scale.relative(w)).collect());
    aim(comm, &mut rows, shard.neighbours(), |vertex| comm.partition.locate(vertex)).await;
    rows
}

/// The graph without the rows whose entry in `parts` is [`NO_GROUP`], and without those that then have no arc.
/// Also returns, for each new row, its row in the whole.
pub(crate) async fn cut(comm: &Communicator, whole: &Csr, shard: &Shard, parts: &[u16]) -> (Csr, Vec<u32>) {
    comm.begin("freezing");
    let (mut inside, mut degrees) = (vec![false; shard.neighbours().len()], vec![0; whole.len()]);
    for_each_arc(comm, whole, parts, |row, arc, other| {
        inside[arc] = other == parts[row] && other != NO_GROUP;
        degrees[row] += u32::from(inside[arc]);
    })
    .await;
    let (mut rows, mut entries) = (Csr { weighted: whole.weighted, ..Csr::default() }, Vec::new());
    for segment in &whole.segments {
        let entry = |row: usize| Entry { degree: degrees[row], home: row as u32, vertex: whole.vertices[row] };
        entries.extend(segment.rows.clone().filter(|&row| degrees[row] > 0).map(entry));
        rows.push_slice(&mut entries);
    }
    let origins = std::mem::take(&mut rows.homes);
    rows.homes = origins.iter().map(|&row| whole.homes[row as usize]).collect();
    let arcs = || rows.homes.iter().flat_map(|&home| shard.arcs_of(home)).filter(|&arc| inside[arc]);
    let neighbours: Vec<u32> = arcs().map(|arc| shard.neighbours()[arc]).collect();
    if whole.weighted {
        rows.weights = arcs().map(|arc| whole.weights[arc]).collect();
    }
    aim(comm, &mut rows, &neighbours, |vertex| comm.partition.locate(vertex)).await;
    (rows, origins)
}

/// Works out which rows each other process needs, and where each arc's far end will lie in the blocks received.
///
/// `locate` gives a vertex's worker and its home there.
pub(super) async fn aim(comm: &Communicator, rows: &mut Csr, neighbours: &[u32], locate: impl Fn(u32) -> (usize, u32)) {
    let mut exports = vec![Vec::new(); comm.processes()];
    if comm.processes() > 1 {
        // Edges are undirected, so a process needs exactly the rows that have a neighbour in it.
        for (row, arcs) in rows.iter() {
            for &neighbour in &neighbours[arcs] {
                let export = &mut exports[comm.process_of(locate(neighbour).0)];
                if export.last() != Some(&(row as u32)) {
                    export.push(row as u32);
                }
            }
        }
    }
    let homes = |process: usize| match process == comm.process() {
        true => Arc::new(rows.homes.clone()),
        false => Arc::new(Vec::from_iter(exports[process].iter().map(|&row| rows.homes[row as usize]))),
    };
    let homes = comm.across((0..comm.processes()).map(homes)).await;
    let indices = comm.pass_round(homes.into_iter().map(|homes| Arc::new(index_of(&homes))).collect()).await;
    let places: Vec<&[u32]> = indices.iter().map(|index| &index[1..]).collect();
    let target = |(arc, &neighbour): (usize, &u32)| {
        if let Some(&ahead) = neighbours.get(arc + 32) {
            let (worker, home) = locate(ahead);
            prefetch(places[worker].as_ptr().wrapping_add(home as usize));
        }
        let (worker, home) = locate(neighbour);
        (worker, places[worker][home as usize])
    };
    let heights = indices.iter().map(|index| index[0] as usize).collect();
    rows.targets = Arc::new(Targets::new(heights, neighbours.iter().enumerate().map(target)));
    rows.exports = exports;
}

/// The height of a block whose rows have these homes, and then by home its place in the block.
fn index_of(homes: &[u32]) -> Vec<u32> {
    let mut index = vec![0; 2 + homes.iter().copied().max().unwrap_or(0) as usize];
    index[0] = homes.len() as u32;
    homes.iter().zip(0..).for_each(|(&home, place)| index[home as usize + 1] = place);
    index
}
