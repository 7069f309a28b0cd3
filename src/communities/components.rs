//! Sets small components apart. The eigenvectors are all but zero on them, so their seeds would be arbitrary.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use crate::beliefs::rule::NO_GROUP;
use crate::comm::communicator::Communicator;
use crate::comm::halo::halo;
use crate::graph::csr::Csr;
use crate::linalg::block::Block;
use crate::linalg::gather::Gather;
use crate::spectral::labelling::Labelling;

/// A component that is wider than this is left to the spectrum.
const ROUNDS: usize = 24;

/// Gives a group of its own to each component with under 5% of the edges and more than one cycle, the largest first
/// and up to `most` groups in all. Other small components get none. Says whether `most` bound.
pub(crate) async fn set_apart(comm: &Communicator, rows: &Csr, labelling: &mut Labelling, most: usize) -> bool {
    // Each vertex takes the least number that it has heard of. The block only carries the bits.
    let mut roots = rows.vertices.clone();
    let mut frontier = vec![false; rows.len()];
    for _ in 0..ROUNDS {
        let block = Arc::new(Block::column(roots.iter().map(|&root| f32::from_bits(root))));
        let halo = halo(comm, rows, &block).await;
        let gather = Gather::<1>::new(&rows.targets, &halo);
        for (row, arcs) in rows.iter() {
            let heard = arcs.map(|arc| gather.row(arc)[0].to_bits());
            let (least, greatest) = heard.fold((roots[row], roots[row]), |(a, b), root| (a.min(root), b.max(root)));
            (roots[row], frontier[row]) = (least, least != greatest);
        }
        if comm.total(frontier.contains(&true).into()).await == 0 {
            break;
        }
    }
    // For each root its vertices, its arcs, and whether it may still grow.
    let mut pieces: HashMap<u32, [u64; 4]> = HashMap::default();
    for (row, &root) in roots.iter().enumerate() {
        let piece = pieces.entry(root).or_insert([root.into(), 0, 0, 0]);
        *piece = [piece[0], piece[1] + 1, piece[2] + u64::from(rows.degrees[row]), piece[3] | u64::from(frontier[row])];
    }
    let (large, mut own) = comm.decide(pieces.into_values().collect(), |all| sort_pieces(&all, most + 1)).await;
    let is_large = |root: &u32| large.binary_search(root).is_ok();
    // Seeds that lay on small components alone make room.
    let mut members = vec![0; labelling.count + 1];
    for (&group, _) in labelling.groups.iter().zip(&roots).filter(|(_, root)| is_large(root)) {
        members[usize::from(group).min(labelling.count)] += 1;
    }
    let members: Vec<f64> = comm.all_reduce(members).await.into_iter().map(|count| count as f64).collect();
    labelling.renumber(&Vec::from_iter(0..labelling.count), &members);
    let capped = labelling.count + own.len() > most;
    own.truncate(most.saturating_sub(labelling.count));
    let own: HashMap<u32, u16> = own.into_iter().zip(labelling.count as u16..).collect();
    for (row, root) in roots.iter().enumerate().filter(|(_, root)| !is_large(root)) {
        (labelling.groups[row], labelling.confidences[row]) = (own.get(root).copied().unwrap_or(NO_GROUP), 0.99);
    }
    labelling.count += own.len();
    capped
}

/// The sorted roots of the pieces that are large or unfinished, and the first `room` that deserve a group.
fn sort_pieces(all: &[Arc<Vec<[u64; 4]>>], room: usize) -> (Vec<u32>, Vec<u32>) {
    let mut pieces: BTreeMap<u32, [u64; 3]> = BTreeMap::new();
    for [root, counts @ ..] in all.iter().flat_map(|pieces| pieces.iter()) {
        pieces.entry(*root as u32).or_default().iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
    }
    let total: u64 = pieces.values().map(|[_, arcs, _]| arcs).sum();
    let (large, mut small): (Vec<_>, Vec<_>) =
        pieces.into_iter().partition(|(_, [_, arcs, open])| *open > 0 || 20 * arcs >= total);
    small.retain(|(_, [vertices, arcs, _])| *arcs > 2 * vertices);
    small.sort_by_key(|(_, [_, arcs, _])| std::cmp::Reverse(*arcs));
    let roots = |pieces: &[(u32, [u64; 3])]| pieces.iter().map(|piece| piece.0).collect();
    (roots(&large), roots(&small[..room.min(small.len())]))
}
