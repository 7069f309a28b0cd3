//! Belief propagation over the whole graph, from a labelling, learning the model as it goes.
//!
//! It leaves the evidence on the arcs and the model in the state, where local updates find them.

use crate::beliefs::affinity::Affinity;
use crate::beliefs::counts::BlockCounts;
use crate::beliefs::general_bp::sweeps;
use crate::beliefs::planted::Planted;
use crate::beliefs::planted_bp::laps;
use crate::beliefs::rule::Model;
use crate::comm::communicator::Communicator;
use crate::communities::state::State;
use crate::graph::csr::Csr;
use crate::spectral::labelling::Labelling;

/// Which block model to fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Family {
    /// Any affinities, starting at no more than this [`Affinity::contrast`].
    General(f64),
    /// Groups that hold together.
    Planted,
}

/// Runs belief propagation from `start`, whose arcs are counted in `mixing`, and returns the labelling it ends at.
/// Without `effort` the evidence is laid down once and the labels stay as they are.
pub(crate) async fn polish(
    comm: &Communicator,
    rows: &Csr,
    state: &mut State,
    start: &Labelling,
    mixing: &BlockCounts,
    family: Family,
    effort: bool,
) -> Labelling {
    let classes = state.shared.weights;
    let mut by_class = Vec::new();
    for class in 0..if rows.weighted { classes.count() } else { 0 } {
        by_class
            .push(start.counts_by(comm, rows, 1.0, |arc| (classes.of(state.shard.weights[arc]) == class).into()).await);
    }
    comm.begin("beliefs");
    let by_class = if rows.weighted { &by_class[..] } else { std::slice::from_ref(mixing) };
    let volumes: Vec<f64> =
        (0..start.count).map(|group| by_class.iter().map(|class| class.volumes[group]).sum()).collect();
    for (&home, &group) in rows.homes.iter().zip(&start.groups) {
        state.members[home as usize].group = group;
    }
    state.shared.model = match family {
        Family::General(contrast) => {
            let lanes = Affinity::lanes_for(start.count);
            let mut arcs = vec![0.0; by_class.len() * lanes * lanes];
            for (class, arcs) in by_class.iter().zip(arcs.chunks_mut(lanes * lanes)) {
                class.inside.iter().enumerate().for_each(|(a, &inside)| arcs[a * lanes + a] = inside);
                class.between.iter().for_each(|&(a, b, between)| arcs[a * lanes + b] = 2.0 * between);
            }
            let mut model = Affinity::fit(start.count, &volumes, &arcs);
            model.soften(if rows.weighted { f64::INFINITY } else { contrast });
            Model::Dense(sweeps(comm, rows, state, start, model, effort).await)
        }
        Family::Planted => {
            let inside: Vec<f64> = by_class.iter().flat_map(|class| class.inside.clone()).collect();
            let arcs: Vec<f64> = by_class.iter().map(|class| class.total).collect();
            Model::Sparse(laps(comm, rows, state, start, Planted::fit(&volumes, &inside, &arcs), &arcs, effort).await)
        }
    };
    let member = |home: &u32| &state.members[*home as usize];
    let (groups, confidences) = rows.homes.iter().map(member).map(|member| (member.group, member.confidence)).unzip();
    Labelling { count: start.count, groups, confidences }
}
