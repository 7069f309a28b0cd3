//! Solves again inside communities, all at once.
//!
//! The densest part of a graph sets the radius of the bulk, and that disc hides the groups of sparser parts. Inside a
//! community the disc is its own.

use crate::beliefs::rule::NO_GROUP;
use crate::comm::communicator::Communicator;
use crate::comm::halo::cut;
use crate::communities::state::State;
use crate::graph::csr::Csr;
use crate::model::settings::MOST_GROUPS;
use crate::spectral::embedding::{BRIEF, cluster, smooth};
use crate::spectral::labelling::Labelling;
use crate::spectral::power::{self, Goal, Search};

/// The most pieces that one look cuts a community into.
const WIDTH: usize = 8;

/// Splits the `chosen` groups where their own spectrum and the modularity of the whole agree that it pays.
/// Says whether any was split.
pub(crate) async fn deepen(
    comm: &Communicator,
    whole: &Csr,
    state: &mut State,
    labelling: &mut Labelling,
    chosen: &[usize],
) -> bool {
    let (seed, most) = (state.analysis.seed, state.analysis.max_groups);
    let mut part_of = vec![NO_GROUP; labelling.count];
    chosen.iter().zip(0..).for_each(|(&group, part)| part_of[group] = part);
    let parts: Vec<u16> =
        labelling.groups.iter().map(|&group| part_of.get(usize::from(group)).copied().unwrap_or(NO_GROUP)).collect();
    let (rows, origins) = cut(comm, whole, &state.shard, &parts, chosen.len()).await;
    let search =
        Search { goal: Goal::Outliers, width: WIDTH, widest: WIDTH, steps: 24, tolerance: 0.05, seed, held: [0, 0] };
    let mut eigen = power::solve(comm, &rows, search, None).await;

    let mut room = MOST_GROUPS - labelling.count;
    let mut counts = Vec::new();
    for (part, found) in eigen.parts.iter().enumerate() {
        // Negative eigenvalues speak for groups that avoid each other, which modularity would not accept.
        let positive: Vec<usize> = found.positive();
        for segment in rows.segments.iter().filter(|segment| segment.part == part && positive.len() < found.count) {
            for row in segment.rows.clone() {
                let entries = eigen.vectors.row_mut(row);
                positive.iter().enumerate().for_each(|(to, &from)| entries[to] = entries[from]);
            }
        }
        let further = positive.len().saturating_sub(1);

        counts.push(1 + further.min(room));
        room -= further.min(room);
    }
    if counts.iter().all(|&count| count == 1) {
        return false;
    }
    let embedding = smooth(comm, &rows, &eigen.vectors, &counts, BRIEF).await;
    let pieces = cluster(comm, &rows, embedding, &counts, seed, 0).await;

    // A part's first piece keeps the group's number, and the others get new ones.
    let (mut finer, mut parents, mut numbers) = (labelling.clone(), Vec::from_iter(0..labelling.count), Vec::new());
    for (&group, &count) in chosen.iter().zip(&counts) {
        numbers.push(group);
        numbers.extend(parents.len()..parents.len() + count - 1);
        parents.extend(std::iter::repeat_n(group, count - 1));
    }
    for (&origin, &piece) in origins.iter().zip(&pieces.groups).filter(|(_, piece)| **piece != NO_GROUP) {
        finer.groups[origin as usize] = numbers[usize::from(piece)] as u16;
    }
    finer.count = parents.len();
    let mut mixing = finer.mixing(comm, whole).await;

    // Pieces go together again unless they are clearly apart, and the closest ones in any case while there are too many.
    let survivors = mixing.join(|link| {
        let (siblings, close) =
            (parents[link.groups.0] == parents[link.groups.1], link.gain > 0.0 || link.closeness > 0.3);
        (siblings && close).then_some(link.gain + 2.0).or((siblings && link.standing > most).then_some(link.gain))
    });
    finer.renumber(&survivors, &mixing.volumes);
    state.shared.capped |= finer.count >= most;
    let split = finer.count > labelling.count && finer.count <= most;
    if split {
        *labelling = finer;
    }
    split
}
