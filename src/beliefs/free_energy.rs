//! How much likelier a fitted block model makes the graph than a random one with its degrees does.
//!
//! That likelihood is a sum over all labellings, which the Bethe free energy gives exactly on a tree and closely on a
//! sparse graph (Decelle et al. 2011). It is a term for each vertex less a term for each edge, and a row holds the
//! messages for both.

use super::affinity::{Affinity, degree_band};
use super::general::posterior;
use super::input::Graph;
use super::model::Model;
use super::planted::PlantedRule;
use crate::graph::shard::Messages;
use crate::linalg::argmax;
use crate::linalg::exact::Exact;
use crate::linalg::ratios::decode;

/// In nats, from the messages at a fixed point. Costs O(arcs · groups).
pub(crate) async fn log_likelihood_ratio(graph: Graph<'_>, model: &Model, messages: &Messages) -> f64 {
    let Graph { comm, shard, classes } = graph;
    let rows = (0..shard.rows() as u32).map(|row| shard.arcs_of(row)).filter(|arcs| !arcs.is_empty());
    let mut sum = Exact::default();
    match model {
        Model::General(model) => with_width!(model.lanes(), [2, 4, 8, 16], Q, {
            rows.clone().for_each(|arcs| sum.add(general::<Q>(model, messages.on(arcs).as_chunks().0)));
        }),
        Model::Planted(model) => {
            let (mut rule, between) = (PlantedRule::new(model), model.log_rates_between());
            for arcs in rows {
                let edges: f64 = arcs.clone().map(|arc| between[classes.of(shard.weight(arc))]).sum();
                sum.add(rule.log_likelihood(messages.on(arcs)) + edges / 2.0);
            }
        }
    }
    comm.sum(vec![sum]).await[0]
}

/// A row's term and half of each of its edges' terms. The affinities average 1 under the prior, so the absent edges
/// are as likely as in the random graph and add nothing.
#[inline(always)]
fn general<const Q: usize>(model: &Affinity, messages: &[[i16; Q]]) -> f64 {
    let prior = &model.priors.as_chunks::<Q>().0[degree_band(messages.len())];
    let belief = posterior(prior, messages);
    // The belief is the prior times the messages over the row's term, so any one group gives that term.
    let best = argmax(&belief);
    let of_arc = |ratios: [f32; Q]| {
        let edge = (0..Q).map(|group| belief[group] / ratios[group]).sum::<f32>().recip();
        f64::from(ratios[best] * ratios[best] / edge).ln() / 2.0
    };
    f64::from(prior[best] / belief[best]).ln() + messages.iter().map(decode).map(of_arc).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::ratios::encode;

    /// A centre with three leaves.
    #[test]
    fn the_free_energy_of_a_tree_is_the_sum_over_all_labellings() {
        let model = Affinity::fit(2, &[600.0, 400.0], &[500.0, 100.0, 100.0, 300.0]);
        let affinity = |a: usize, b: usize| model.matrices[2 * a + b];
        // The leaves have a prior of their own, which makes their messages informative.
        let mut biased = model.clone();
        biased.priors[2..4].copy_from_slice(&[0.9, 0.1]);
        let carried = |cavity: [f32; 2]| {
            [0, 1].map(|a| (cavity[0] * affinity(a, 0) + cavity[1] * affinity(a, 1)) / (cavity[0] + cavity[1]))
        };
        let inwards = carried([0.9, 0.1]);
        let outwards = carried([0, 1].map(|a| model.prior[a] * inwards[a] * inwards[a]));
        let bethe = general(&biased, &[encode(inwards); 3]) + 3.0 * general(&biased, &[encode(outwards)]);

        let weight = |labels: usize| {
            let (centre, leaves) = (labels & 1, [1, 2, 3].map(|leaf| labels >> leaf & 1));
            model.prior[centre] * leaves.iter().map(|&leaf| [0.9, 0.1][leaf] * affinity(centre, leaf)).product::<f32>()
        };
        let exact = f64::from((0..16).map(weight).sum::<f32>()).ln();
        assert!(exact > 0.2 && (bethe - exact).abs() < 2e-3, "{bethe} for {exact}");
    }
}
