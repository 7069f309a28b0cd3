//! Belief propagation over the whole graph under the planted-partition model.

use super::active_set::ActiveSet;
use super::balance::Balance;
use super::input::{Graph, Seeds};
use super::planted::{Planted, PlantedRule, STRIDE};
use super::rule::{Member, Rule};
use crate::graph::csr::{Csr, NO_GROUP};
use crate::graph::shard::Messages;
use crate::linalg::exact::Exact;

/// The model is fitted this often, and messages travel for so many rounds each time. More gained nothing on block
/// models of 24 to 100 groups.
const FITS: usize = 2;
const ROUNDS: usize = 5;

/// Expectation–maximisation: every vertex writes to its neighbours, the messages travel, and the model is fitted again.
/// `arcs` counts the arcs of each class of weights.
pub(crate) async fn propagate(
    graph: Graph<'_>,
    rows: &Csr,
    Seeds { labelling: start, .. }: &Seeds,
    members: &mut [Member],
    mut model: Planted,
    arcs: &[f64],
    effort: bool,
) -> (Planted, Messages) {
    let Graph { comm, shard, classes } = graph;
    let (mut evidence, mut balance) = (shard.blank_messages(STRIDE), Balance::default());
    let mut set = ActiveSet::new(graph, &mut evidence, members, &mut balance);
    let mut rule = PlantedRule::new(&model);
    for (row, arcs) in rows.iter() {
        let guess = (start.groups[row], start.confidences[row].clamp(0.6, 0.98));
        set.members[rows.homes[row] as usize].told = guess;
        if guess.0 != NO_GROUP {
            rule.assume(guess);
            set.send(&rule, rows.homes[row], arcs);
        }
    }
    if !effort {
        set.deliver::<PlantedRule<'_>>().await;
        for (row, arcs) in rows.iter() {
            let best = rule.weigh(set.evidence.on(arcs));
            set.members[rows.homes[row] as usize].conclude(best, |group| rule.chance(group), false);
        }
        return (model, evidence);
    }
    for fit in 1..=FITS {
        comm.progress("beliefs", fit - 1, FITS);
        *set.balance = Balance::of(graph, set.members, start.count).await;
        let mut rule = PlantedRule::new(&model);
        set.propagate(&mut rule, ROUNDS).await;
        let mut sums = vec![Exact::default(); start.count * (1 + arcs.len())];
        let (volumes, inside) = sums.split_at_mut(start.count);
        for (row, own) in rows.iter() {
            let home = rows.homes[row];
            let best = set.weigh(&mut rule, home);
            if fit < FITS {
                rule.count(
                    set.evidence.on(own.clone()),
                    |arc| classes.of(shard.weight(own.start + arc)),
                    volumes,
                    inside,
                );
                set.members[home as usize].told = best;
                set.send(&rule, home, own);
            }
        }
        if fit < FITS {
            let sums = comm.sum(sums).await;
            model = Planted::fit(&sums[..start.count], &sums[start.count..], arcs);
        }
    }
    (model, evidence)
}
