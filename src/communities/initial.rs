//! Reads a spectrum for what kind of graph it comes from, and draws the first labels accordingly.

use crate::beliefs::affinity::MOST_DENSE_GROUPS;
use crate::beliefs::counts::BlockCounts;
use crate::comm::communicator::Communicator;
use crate::communities::components::set_apart;
use crate::communities::state::{Solve, State};
use crate::graph::csr::Csr;
use crate::model::settings::{Analysis, Method, Operator};
use crate::spectral::chebyshev;
use crate::spectral::cores::{localised, peel, split_by_reach};
use crate::spectral::embedding::{BRIEF, THOROUGH, cluster, smooth};
use crate::spectral::iterate::random_block;
use crate::spectral::labelling::Labelling;
use crate::spectral::power::Eigen;

/// A graph with so many vertices does not have a block model's spectrum by luck.
const CONVINCING: u64 = 2000;

/// What the spectrum says about the kind of graph.
#[derive(Clone, Copy)]
pub(crate) struct Character {
    /// It looks like a block model's: a bulk, and real eigenvalues outside it whose vectors spread over the graph.
    pub clean: bool,
    /// It is clean and the graph is large, so its count of groups stands.
    pub certain: bool,
    /// The [`contrast`](crate::beliefs::affinity::Affinity::contrast) that those eigenvalues imply, or infinity.
    pub contrast: f64,
    pub leading: f64,
}

/// The paper's labels.
pub(crate) async fn spectral(comm: &Communicator, solve: &Solve, state: &mut State) -> Labelling {
    let found = &solve.eigen.parts[0];
    let count = group_count(state, found.count);
    state.shared.capped |= found.full && state.analysis.groups.is_none();
    let mut labelling = seeds(comm, &solve.rows, &solve.eigen, &state.analysis, count, false).await;
    labelling.confidences.fill(-1.0);
    labelling
}

/// The labels that refinement starts from.
pub(crate) async fn outline(comm: &Communicator, solve: &Solve, state: &mut State) -> (Labelling, Character) {
    comm.begin("seeds");
    let (rows, Analysis { groups: given, max_groups, .. }) = (&solve.rows, state.analysis.clone());
    let columns = localised(comm, rows, &solve.eigen).await;
    let spread_out = columns.is_empty();
    let peeled = if spread_out { None } else { peel(comm, solve, &state.shard, columns).await };
    let (seed_rows, eigen) = peeled.as_ref().map_or((rows, &solve.eigen), |peeled| (&peeled.rows, &peeled.eigen));
    let found = &eigen.parts[0];
    let cores = match &peeled {
        Some(peeled) => {
            peeled.cores(comm, rows, &state.shard, given.unwrap_or(max_groups).saturating_sub(found.count)).await
        }
        None => Vec::new(),
    };

    let complete = given.map_or(!found.full, |groups| groups <= found.count + cores.len());
    let tractable = found.count <= MOST_DENSE_GROUPS || found.positive().len() == found.count;
    let mut clean = (spread_out || peeled.is_some()) && found.strays == 0 && complete && tractable;
    // Hubs cannot have as many edges between them as their degrees ask for, which gives a negative eigenvalue too.
    let hubs = !spread_out && peeled.is_none() && !found.is_bipartite() && given.is_none();
    let mut smoothing = !clean && (found.is_assortative() || hubs);
    let wanted = if smoothing { found.positive().len() } else { found.count };
    let count = group_count(state, wanted + cores.len()) - cores.len();
    let mut labelling = seeds(comm, seed_rows, eigen, &state.analysis, count, smoothing).await;
    if let Some(peeled) = &peeled {
        labelling = peeled.lift(rows, &labelling, &cores);
    }
    if given.is_none()
        && labelling.count == 1
        && max_groups > 1
        && let Some(halves) = hidden_halves(comm, solve, &state.analysis).await
    {
        (labelling, clean, smoothing) = (halves, false, true);
    }
    if given.is_none() && labelling.count > 1 && (smoothing || peeled.is_some()) {
        state.shared.capped |= set_apart(comm, rows, &mut labelling, max_groups).await;
    }

    let leading = found.values.first().map_or(1.0, |value| value.re);
    let squares = found.values[..found.count].iter().skip(1).map(|value| (value.re / leading).powi(2));
    let contrast = if clean && labelling.count == found.count { squares.sum::<f64>().sqrt() } else { f64::INFINITY };
    let certain = clean && comm.total(rows.len() as u64).await >= CONVINCING;
    (labelling, Character { clean, certain, contrast, leading })
}

/// Two groups that the count of eigenvalues misses: a sparse region beside a dense one, or two tiny cliques.
async fn hidden_halves(comm: &Communicator, solve: &Solve, analysis: &Analysis) -> Option<Labelling> {
    /// Cliques of up to half this size have no eigenvalue that clears the margin once they are tied together.
    const TINY: u64 = 16;
    let rows = &solve.rows;
    if comm.total(rows.len() as u64).await > TINY {
        return split_by_reach(comm, solve).await;
    }
    let embedding = smooth(comm, rows, &random_block(rows, 2, analysis.seed), &[2], THOROUGH).await;
    let halves = cluster(comm, rows, embedding, &[2], analysis.seed, 0).await;
    let BlockCounts { inside, volumes, sizes, .. } = halves.counts_by(comm, rows, 1.0, |_| 1).await;
    let cohesive = |half: usize| {
        sizes[half] >= 3.0 && inside[half] >= 0.8 * (sizes[half] * (sizes[half] - 1.0)).max(volumes[half])
    };
    (cohesive(0) && cohesive(1)).then_some(halves)
}

/// The number of groups to make, where the spectrum speaks for `found`.
fn group_count(state: &mut State, found: usize) -> usize {
    let Analysis { groups, max_groups, .. } = state.analysis;
    state.shared.capped |= groups.is_none() && found > max_groups;
    groups.unwrap_or(found.min(max_groups))
}

/// The labels that the eigenvectors give. With `smoothing`, the positive eigenvalues' vectors come first, and are
/// spread over the graph.
async fn seeds(
    comm: &Communicator,
    rows: &Csr,
    eigen: &Eigen,
    analysis: &Analysis,
    count: usize,
    smoothing: bool,
) -> Labelling {
    let (found, &Analysis { operator, method, seed, .. }) = (&eigen.parts[0], analysis);
    let count = count.min(comm.total(rows.len() as u64).await as usize);
    let embedding = if count <= 1 {
        return Labelling::whole(rows);
    } else if operator != Operator::NonBacktracking {
        chebyshev::solve(comm, rows, analysis, count, found.bulk_radius)
            .await
            .1
            .columns(chebyshev::informative(operator, count))
    } else if eigen.vectors.width() == 1 {
        return Labelling::whole(rows);
    } else if smoothing {
        let positive = found.positive();
        let order = positive.iter().copied().chain((0..count).filter(|column| !positive.contains(column)));
        let steps = if count > positive.len() { THOROUGH } else { BRIEF };
        smooth(comm, rows, &eigen.vectors.columns(order.take(count)), &[count], steps).await
    } else {
        // Vectors in the bulk are noise, and only stand in when there is nothing else.
        eigen.vectors.columns(1..if found.count > 2 { count.min(found.count) } else { count })
    };
    cluster(comm, rows, embedding, &[count], seed, if method == Method::Spectral { 8 } else { 0 }).await
}
