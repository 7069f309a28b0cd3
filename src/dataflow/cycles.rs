//! Tells forests and rings by counting. B′ cannot: it gives trees spurious eigenvalues near 1.

use super::peers::Peers;
use crate::graph::shard::Shard;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cycles {
    /// B is nilpotent.
    None,
    /// No component has more than one, so the leading eigenvalue is 1.
    Lone,
    /// The leading eigenvalue is above 1.
    Joined,
}

/// Free when there are more edges than vertices. Otherwise strips leaves until none is left, in at most as many rounds
/// as there are vertices.
pub(super) async fn cycles(peers: &Peers, shard: &Shard, vertices: u64, edges: u64) -> Cycles {
    if edges > vertices {
        return Cycles::Joined;
    }
    // A row's degree, and the exclusive or of its neighbours: at degree 1, the neighbour itself.
    let summary = |row| (shard.degree(row), shard.neighbours[shard.arcs_of(row)].iter().fold(0, |all, one| all ^ one));
    let mut rows: Vec<(u32, u32)> = (0..shard.rows() as u32).map(summary).collect();
    let mut leaves: Vec<u32> = (0..rows.len() as u32).filter(|&row| rows[row as usize].0 == 1).collect();
    let cut = |rows: &mut [(u32, u32)], leaves: &mut Vec<u32>, row: u32, leaf: u32| {
        let (degree, neighbours) = &mut rows[row as usize];
        (*degree, *neighbours) = (degree.saturating_sub(1), *neighbours ^ leaf);
        leaves.extend((*degree == 1).then_some(row));
    };
    loop {
        let mut lists = vec![Vec::new(); peers.count()];
        while let Some(row) = leaves.pop() {
            if let (1, neighbour) = std::mem::take(&mut rows[row as usize]) {
                match (peers.partition.locate(neighbour), peers.partition.vertex(row)) {
                    ((owner, theirs), leaf) if owner == peers.partition.index => {
                        cut(&mut rows, &mut leaves, theirs, leaf)
                    }
                    ((owner, theirs), leaf) => lists[owner].extend([theirs, leaf]),
                }
            }
        }
        let Some(lists) = peers.post(lists).await else { break };
        for &[row, leaf] in lists.iter().flat_map(|list| list.as_chunks().0) {
            cut(&mut rows, &mut leaves, row, leaf);
        }
    }
    let at_least = |least: u32| rows.iter().filter(|row| row.0 >= least).count() as u64;
    match peers.tally(vec![at_least(2), at_least(3)]).await[..] {
        [0, _] => Cycles::None,
        [_, 0] => Cycles::Lone,
        _ => Cycles::Joined,
    }
}
