//! Tells forests and rings by counting. B′ cannot: it gives trees spurious eigenvalues near 1.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::comm::communicator::Communicator;
use crate::graph::shard::Shard;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cycles {
    /// B is nilpotent.
    None,
    /// No component has more than one. A ring's eigenvalues lie on a circle, where powers never settle. Its radius is the
    /// geometric mean of the ring's weights, and this is the largest.
    Lone(f64),
    /// Some component has two.
    Joined,
}

/// Free when there are more edges than vertices. Otherwise strips leaves until none is left, in at most as many rounds
/// as there are vertices.
pub(crate) async fn cycles(comm: &Communicator, shard: &Shard, weighted: bool, vertices: u64, edges: u64) -> Cycles {
    if edges > vertices {
        return Cycles::Joined;
    }
    // A row's degree, and the exclusive or of its neighbours: at degree 1, the neighbour itself.
    let summary =
        |row| (shard.degree(row), shard.neighbours()[shard.arcs_of(row)].iter().fold(0, |all, one| all ^ one));
    let mut rows: Vec<(u32, u32)> = (0..shard.rows() as u32).map(summary).collect();
    let mut leaves: Vec<u32> = (0..rows.len() as u32).filter(|&row| rows[row as usize].0 == 1).collect();
    let cut = |rows: &mut [(u32, u32)], leaves: &mut Vec<u32>, row: u32, leaf: u32| {
        let (degree, neighbours) = &mut rows[row as usize];
        (*degree, *neighbours) = (degree.saturating_sub(1), *neighbours ^ leaf);
        leaves.extend((*degree == 1).then_some(row));
    };
    loop {
        let mut lists = vec![Vec::new(); comm.count()];
        while let Some(row) = leaves.pop() {
            if let (1, neighbour) = std::mem::take(&mut rows[row as usize]) {
                match (comm.partition.locate(neighbour), comm.partition.vertex(row)) {
                    ((owner, theirs), leaf) if owner == comm.partition.index => {
                        cut(&mut rows, &mut leaves, theirs, leaf)
                    }
                    ((owner, theirs), leaf) => lists[owner].extend([theirs, leaf]),
                }
            }
        }
        let Some(lists) = comm.post(lists).await else { break };
        for &[row, leaf] in lists.iter().flat_map(|list| list.as_chunks().0) {
            cut(&mut rows, &mut leaves, row, leaf);
        }
    }
    let at_least = |least: u32| rows.iter().filter(|row| row.0 >= least).count() as u64;
    match comm.all_reduce(vec![at_least(2), at_least(3)]).await[..] {
        [0, _] => Cycles::None,
        [_, 0] if !weighted => Cycles::Lone(1.0),
        [_, 0] => {
            let arcs = |row| {
                shard
                    .arcs_of(row)
                    .map(move |arc| [comm.partition.vertex(row), shard.neighbours()[arc], shard.weight(arc).to_bits()])
            };
            let on_rings = (0..rows.len() as u32).filter(|&row| rows[row as usize].0 == 2);
            Cycles::Lone(comm.decide(on_rings.flat_map(arcs).collect(), |all| heaviest_ring(&all)).await)
        }
        _ => Cycles::Joined,
    }
}

/// The largest geometric mean of a ring's weights, given the vertex, neighbour and weight of every arc from a ring.
fn heaviest_ring(all: &[Arc<Vec<[u32; 3]>>]) -> f64 {
    let mut unwalked: BTreeMap<u32, Vec<(u32, f32)>> = BTreeMap::new();
    for &[vertex, neighbour, weight] in all.iter().flat_map(|arcs| arcs.iter()) {
        unwalked.entry(vertex).or_default().push((neighbour, f32::from_bits(weight)));
    }
    let mut heaviest = 0.0f64;
    while let Some((&start, _)) = unwalked.first_key_value() {
        let (mut at, mut previous, mut logs, mut length) = (start, start, 0.0, 0.0);
        while let Some(arcs) = unwalked.remove(&at) {
            let onward = |arc: &&(u32, f32)| arc.0 != previous && (arc.0 == start || unwalked.contains_key(&arc.0));
            let &(next, weight) = arcs.iter().find(onward).expect("a ring goes on");
            (previous, at, logs, length) = (at, next, logs + f64::from(weight).ln(), length + 1.0);
        }
        heaviest = heaviest.max((logs / length).exp());
    }
    heaviest
}
