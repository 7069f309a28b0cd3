//! Belief propagation over the whole graph under the planted-partition model.

use crate::beliefs::active_set::{Balance, deliver, send, spread, weigh};
use crate::beliefs::planted::{self, Planted, SparseRule};
use crate::beliefs::rule::{NO_GROUP, Rule};
use crate::comm::communicator::Communicator;
use crate::communities::state::State;
use crate::graph::csr::Csr;
use crate::linalg::exact::Exact;
use crate::spectral::labelling::Labelling;

/// The planted model is fitted this often, and news spreads for so many rounds each time.
const LAPS: usize = 2;
const LAP_ROUNDS: usize = 5;

/// Laps of the planted model: every vertex writes to its neighbours, the news spreads, and the model is fitted again.
pub(crate) async fn laps(
    comm: &Communicator,
    rows: &Csr,
    state: &mut State,
    start: &Labelling,
    mut model: Planted,
    arcs: &[f64],
    effort: bool,
) -> Planted {
    let classes = state.shared.weights;
    state.shard.reset_evidence(planted::STRIDE);
    let (mut rule, mut mail) = (SparseRule::new(&model), vec![Vec::new(); comm.count()]);
    for (row, arcs) in rows.iter() {
        let guess = (start.groups[row], start.confidences[row].clamp(0.6, 0.98));
        state.members[rows.homes[row] as usize].told = guess;
        if guess.0 != NO_GROUP {
            rule.assume(guess);
            send(comm, state, &rule, rows.homes[row], arcs, &mut mail);
        }
    }
    if !effort {
        deliver(comm, state, mail).await;
        for (row, arcs) in rows.iter() {
            let best = rule.weigh(&state.shard.evidence[arcs.start * planted::STRIDE..arcs.end * planted::STRIDE]);
            state.members[rows.homes[row] as usize].conclude(best, |group| rule.chance(group), false);
        }
        return model;
    }

    for lap in 1..=LAPS {
        comm.progress("beliefs", lap - 1, LAPS);
        let groups = rows.homes.iter().map(|&home| state.members[home as usize].group);
        state.shared.balance = Balance::of(comm, rows, groups, start.count).await;
        let mut rule = SparseRule::new(&model);
        spread(comm, state, &mut rule, mail, LAP_ROUNDS, |_| {}).await;
        mail = vec![Vec::new(); comm.count()];
        let mut sums = vec![Exact::default(); start.count * (1 + arcs.len())];
        let (volumes, inside) = sums.split_at_mut(start.count);
        for (row, own) in rows.iter() {
            let home = rows.homes[row];
            let best = weigh(state, &mut rule, home);
            if lap < LAPS {
                let evidence = &state.shard.evidence[own.start * planted::STRIDE..own.end * planted::STRIDE];
                rule.count(evidence, |arc| classes.of(state.shard.weight(own.start + arc)), volumes, inside);
                state.members[home as usize].told = best;
                send(comm, state, &rule, home, own, &mut mail);
            }
        }
        if lap < LAPS {
            let sums = comm.sum(sums).await;
            model = Planted::fit(&sums[..start.count], &sums[start.count..], arcs);
        }
    }
    model
}
