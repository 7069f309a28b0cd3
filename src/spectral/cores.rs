//! Keeps cliques and giant hubs from hiding the communities around them.
//!
//! One clique in a sparse graph raises the leading eigenvalue, and its own complex eigenvalues pass those of the
//! communities. Its eigenvector gives it away by sitting on a few vertices. Those are taken out, and the rest is
//! solved again.

use std::sync::Arc;

use crate::comm::communicator::Communicator;
use crate::comm::halo::{cut, for_each_arc};
use crate::graph::csr::{Csr, NO_GROUP};
use crate::graph::shard::Shard;
use crate::linalg::block::Block;
use crate::spectral::gram::column_sums;
use crate::spectral::labelling::Labelling;
use crate::spectral::power;
use crate::spectral::request::{Eigen, Goal, Request};

/// Cores hold at most one vertex in so many. A vector on more is a community's, and a graph with more is made of them.
const FEW: u64 = 25;

/// Each try takes out all cores that show, and block models with dozens of cliques needed three.
const TRIES: usize = 4;

/// The columns outside the bulk whose vectors sit on few vertices, each with the square that marks an entry as one.
pub(crate) async fn localised(comm: &Communicator, rows: &Csr, eigen: &Eigen) -> Vec<(usize, f32)> {
    let vertices = comm.total(rows.len() as u64).await as f64;
    let fourths = comm.sum(column_sums(rows, &eigen.vectors, |entry, _| (entry * entry) * (entry * entry))).await;
    // A vector that is even on k vertices and zero elsewhere has participation k, and squares of n/k.
    // The groups of a block model with many of them are small too, but its leading vector covers them all.
    let few = |column: usize| (vertices / FEW as f64).min(if column == 0 { vertices } else { 1.5 * vertices.sqrt() });
    let columns = fourths.into_iter().enumerate().take(eigen.outliers.count);
    columns
        .filter(|&(at, fourth)| vertices * vertices / fourth < few(at))
        .map(|(at, fourth)| (at, (0.2 * fourth / vertices) as f32))
        .collect()
}

/// Whether the leading vector follows the degrees as closely as in a graph whose parts are all equally dense. If it does
/// not, the disc that a dense part sets may hide the groups of a sparser one.
pub(crate) async fn is_even(comm: &Communicator, rows: &Csr, eigen: &Eigen) -> bool {
    /// The squared cosine between the two, weighted by volume, must come this close to a random graph's.
    const SHORTFALL: f64 = 0.03;
    let Some(leading) = eigen.outliers.values.first().map(|value| value.re).filter(|&leading| leading > 1.0) else {
        return false;
    };
    let (vector, mut sums) = (eigen.vectors.columns(0..1), Vec::new());
    for term in [|y: f64, _: f64| y, |y, d| y * y / d, |_, d| d, |_, _| 1.0] {
        sums.extend(column_sums(rows, &vector, term));
    }
    let sums = comm.sum(sums).await;
    // There an entry is a sum over the vertex's arcs, of terms with a relative variance of 1 / (ρ − 1).
    let degree = if rows.weighted { comm.total(rows.arcs() as u64).await as f64 } else { sums[2] } / sums[3];
    let branching = if rows.weighted { degree } else { leading };
    let by_chance = 1.0 / (1.0 + 1.0 / ((branching - 1.0).max(1e-9) * degree));
    sums[0] * sums[0] > (by_chance - SHORTFALL) * sums[1] * sums[2]
}

/// The graph without its cores, and its spectrum.
pub(crate) struct Peeled {
    pub rows: Csr,
    /// For each row, its row in the whole graph.
    origins: Vec<u32>,
    pub eigen: Eigen,
    /// By row of the whole graph, [`NO_GROUP`] for a vertex of a core and otherwise 0.
    parts: Vec<u16>,
}

/// Takes cores out until the spectrum has no localised vector. `None` if a few tries do not get there: then cores
/// are what the graph is made of, and their vectors make good seeds.
pub(crate) async fn peel(
    comm: &Communicator,
    whole: &Csr,
    shard: &Shard,
    request: Request,
    vectors: &Block,
    mut columns: Vec<(usize, f32)>,
) -> Option<Peeled> {
    let (mut parts, mut last) = (vec![0; whole.len()], None::<Peeled>);
    let request = Request { held: [0, 0], ..request };
    for _ in 0..TRIES {
        let vectors = last.as_ref().map_or(vectors, |last| &last.eigen.vectors);
        for row in 0..vectors.height() {
            if columns.iter().any(|&(column, square)| vectors.row(row)[column].powi(2) > square) {
                parts[last.as_ref().map_or(row, |last| last.origins[row] as usize)] = NO_GROUP;
            }
        }
        let taken = parts.iter().filter(|&&part| part == NO_GROUP).count();
        let counts = comm.all_reduce(vec![taken as u64, parts.len() as u64]).await;
        if counts[0] * FEW > counts[1] {
            return None;
        }
        let (rows, origins) = cut(comm, whole, shard, &parts).await;
        // The leading vector alone is quick to find, and usually shows that there are more cores.
        let probe = Request { goal: Goal::Real(1), width: 4, widest: 4, steps: 30, tolerance: 0.05, ..request };
        let mut eigen = power::solve(comm, &rows, probe, None).await;
        columns = localised(comm, &rows, &eigen).await;
        if columns.is_empty() {
            eigen = power::solve(comm, &rows, request, None).await;
            columns = localised(comm, &rows, &eigen).await;
        }
        last = Some(Peeled { rows, origins, eigen, parts: parts.clone() });
        if columns.is_empty() {
            return last;
        }
    }
    None
}

impl Peeled {
    /// The first `most` connected cores that hold enough of their vertices' edges to be communities, each sorted.
    pub async fn cores(&self, comm: &Communicator, whole: &Csr, shard: &Shard, most: usize) -> Vec<Vec<u32>> {
        // Each arc within the cores, and the degree at its start.
        let mut records: Vec<[u32; 3]> = Vec::new();
        for_each_arc(comm, whole, &self.parts, |row, arc, other| {
            if self.parts[row] == NO_GROUP && other == NO_GROUP {
                records.push([whole.vertices[row], shard.neighbours()[arc], whole.degrees[row]]);
            }
        })
        .await;
        let total = comm.total(whole.arcs() as u64).await;
        comm.decide(records, |all| dense_components(&all, total as f64, most)).await
    }

    /// Extends a labelling of what is left to the whole graph, with a further group for each of the `cores`.
    pub fn lift(&self, whole: &Csr, labelling: &Labelling, cores: &[Vec<u32>]) -> Labelling {
        let (mut groups, mut confidences) = (vec![NO_GROUP; whole.len()], vec![0.99; whole.len()]);
        for (row, &origin) in self.origins.iter().enumerate() {
            (groups[origin as usize], confidences[origin as usize]) =
                (labelling.groups[row], labelling.confidences[row].abs());
        }
        for row in (0..whole.len()).filter(|&row| self.parts[row] == NO_GROUP) {
            let core = cores.iter().position(|core| core.binary_search(&whole.vertices[row]).is_ok());
            groups[row] = core.map_or(NO_GROUP, |core| (labelling.count + core) as u16);
        }
        Labelling { count: labelling.count + cores.len(), groups, confidences }
    }
}

/// A core has three edges a vertex, which a mere tangle of cycles has not.
/// A small core must keep over half of its arcs. For a large one, which cannot be chance, a fifth will do.
fn dense_components(all: &[Arc<Vec<[u32; 3]>>], total: f64, most: usize) -> Vec<Vec<u32>> {
    let mut arcs: Vec<[u32; 3]> = all.iter().flat_map(|arcs| arcs.iter().copied()).collect();
    arcs.sort_unstable();
    let arcs_of =
        |vertex: u32| &arcs[arcs.partition_point(|arc| arc[0] < vertex)..arcs.partition_point(|arc| arc[0] <= vertex)];
    let (mut seen, mut cores) = (foldhash::HashSet::default(), Vec::new());
    for &[first, ..] in &arcs {
        let (mut core, mut inside, mut volume, mut next) =
            (Vec::from_iter(seen.insert(first).then_some(first)), 0, 0, 0);
        while let Some(&vertex) = core.get(next) {
            let arcs = arcs_of(vertex);
            (inside, volume, next) = (inside + arcs.len(), volume + arcs[0][2] as usize, next + 1);
            core.extend(arcs.iter().map(|arc| arc[1]).filter(|&neighbour| seen.insert(neighbour)));
        }
        // Hubs meet each other by chance, in proportion to their share of all arcs.
        let least = if core.len() < 50 { 0.5f64 } else { 0.2 }.max(2.0 * volume as f64 / total);
        if inside >= 3 * core.len().max(1) && inside as f64 > least.min(0.9) * volume as f64 && cores.len() < most {
            core.sort_unstable();
            cores.push(core);
        }
    }
    cores
}
