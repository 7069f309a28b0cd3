//! Belief propagation over the whole graph under the planted-partition model.

use super::labelling::Labelling;
use super::peers::Peers;
use super::spread::{Balance, deliver, send, spread, weigh};
use super::state::State;
use crate::graph::rows::Rows;
use crate::numeric::belief::{NO_GROUP, Rule};
use crate::numeric::exact::Exact;
use crate::numeric::sparse::{self, Planted, SparseRule};

/// The planted model is fitted this often, and news spreads for so many rounds each time.
const LAPS: usize = 2;
const LAP_ROUNDS: usize = 5;

/// Laps of the planted model: every vertex writes to its neighbours, the news spreads, and the model is fitted again.
pub(super) async fn laps(
    peers: &Peers,
    rows: &Rows,
    state: &mut State,
    start: &Labelling,
    mut model: Planted,
    arcs: &[f64],
    effort: bool,
) -> Planted {
    let classes = state.shared.weights;
    state.shard.reset_evidence(sparse::STRIDE);
    let (mut rule, mut mail) = (SparseRule::new(&model), vec![Vec::new(); peers.count()]);
    for (row, arcs) in rows.iter() {
        let guess = (start.groups[row], start.confidences[row].clamp(0.6, 0.98));
        state.members[rows.homes[row] as usize].told = guess;
        if guess.0 != NO_GROUP {
            rule.assume(guess);
            send(peers, state, &rule, rows.homes[row], arcs, &mut mail);
        }
    }
    if !effort {
        deliver(peers, state, mail).await;
        for (row, arcs) in rows.iter() {
            let best = rule.weigh(&state.shard.evidence[arcs.start * sparse::STRIDE..arcs.end * sparse::STRIDE]);
            state.members[rows.homes[row] as usize].conclude(best, |group| rule.chance(group), false);
        }
        return model;
    }

    for lap in 1..=LAPS {
        peers.progress("beliefs", lap - 1, LAPS);
        let groups = rows.homes.iter().map(|&home| state.members[home as usize].group);
        state.shared.balance = Balance::of(peers, rows, groups, start.count).await;
        let mut rule = SparseRule::new(&model);
        spread(peers, state, &mut rule, mail, LAP_ROUNDS, |_| {}).await;
        mail = vec![Vec::new(); peers.count()];
        let mut sums = vec![Exact::default(); start.count * (1 + arcs.len())];
        let (volumes, inside) = sums.split_at_mut(start.count);
        for (row, own) in rows.iter() {
            let home = rows.homes[row];
            let best = weigh(state, &mut rule, home);
            if lap < LAPS {
                let evidence = &state.shard.evidence[own.start * sparse::STRIDE..own.end * sparse::STRIDE];
                rule.count(evidence, |arc| classes.of(state.shard.weight(own.start + arc)), volumes, inside);
                state.members[home as usize].told = best;
                send(peers, state, &rule, home, own, &mut mail);
            }
        }
        if lap < LAPS {
            let sums = peers.sum(sums).await;
            model = Planted::fit(&sums[..start.count], &sums[start.count..], arcs);
        }
    }
    model
}
