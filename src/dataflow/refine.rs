//! The second loop: turns a solve's eigenvectors into labels, or follows a small change locally.

use super::components::set_apart;
use super::cores::{localised, peel};
use super::deepen::deepen;
use super::labelling::Labelling;
use super::peers::Peers;
use super::polish::{Family, polish};
use super::power::Eigen;
use super::seeds::{cluster, smooth};
use super::state::{Solve, State, Work};
use super::{chebyshev, spread};
use crate::graph::rows::Rows;
use crate::model::settings::{Analysis, Method, Operator};
use crate::numeric::affinity::MOST_DENSE_GROUPS;
use crate::numeric::belief::Model;
use crate::numeric::mixing::Mixing;

pub(super) async fn refine(peers: &Peers, work: &mut Work) {
    let (Some(epoch), state) = (&mut work.epoch, &mut *work.state) else { return };
    let Some(solve) = &epoch.solve else {
        epoch.touched = spread::follow_changes(peers, state).await;
        return;
    };
    state.shared.model = Model::None;
    state.shared.capped = false;
    let mut labelling = match state.analysis.method {
        Method::Spectral => {
            let found = &solve.eigen.parts[0];
            let count = group_count(state, found.count);
            state.shared.capped |= found.full && state.analysis.groups.is_none();
            let mut labelling = seeds(peers, &solve.rows, &solve.eigen, &state.analysis, count, false).await;
            labelling.confidences.fill(-1.0);
            labelling
        }
        Method::Refined => refined(peers, solve, state).await,
    };
    if labelling.count <= 1 {
        labelling = Labelling::whole(&solve.rows);
        state.shared.model = Model::None;
        state.shard.reset_evidence(0);
    }
    for ((&home, group), confidence) in solve.rows.homes.iter().zip(labelling.groups).zip(labelling.confidences) {
        let member = &mut state.members[home as usize];
        (member.group, member.confidence) = (group, confidence);
    }
    crate::tick(peers.partition.index, "refined");
    epoch.groups = labelling.count;
    state.shared.balance = spread::Balance::of(peers, &solve.rows, state, labelling.count).await;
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
    peers: &Peers,
    rows: &Rows,
    eigen: &Eigen,
    analysis: &Analysis,
    count: usize,
    smoothing: bool,
) -> Labelling {
    let (found, &Analysis { operator, method, seed, .. }) = (&eigen.parts[0], analysis);
    let count = count.min(peers.total(rows.len() as u64).await as usize);
    let embedding = if count <= 1 {
        return Labelling::whole(rows);
    } else if operator != Operator::NonBacktracking {
        chebyshev::solve(peers, rows, analysis, count, found.bulk_radius)
            .await
            .1
            .columns(chebyshev::informative(operator, count))
    } else if eigen.vectors.width() == 1 {
        return Labelling::whole(rows);
    } else if smoothing {
        let positive = found.positive();
        let order = positive.iter().copied().chain((0..count).filter(|column| !positive.contains(column)));
        smooth(peers, rows, &eigen.vectors.columns(order.take(count)), &[count]).await
    } else {
        eigen.vectors.columns(1..count)
    };
    cluster(peers, rows, embedding, &[count], seed, if method == Method::Spectral { 8 } else { 0 }).await
}

/// What the spectrum says about the kind of graph.
#[derive(Clone, Copy)]
struct Character {
    /// It looks like a block model's: a bulk, and real eigenvalues outside it whose vectors spread over the graph.
    clean: bool,
    /// It is clean, and the graph is too large to be so by luck. Then its count of groups stands.
    certain: bool,
    /// The [`contrast`](crate::numeric::affinity::Affinity::contrast) that those eigenvalues imply.
    contrast: f64,
    leading: f64,
}

async fn refined(peers: &Peers, solve: &Solve, state: &mut State) -> Labelling {
    let rows = &solve.rows;
    crate::tick(peers.partition.index, "kept");
    let columns = localised(peers, rows, &solve.eigen).await;
    let spread_out = columns.is_empty();
    let peeled = if spread_out { None } else { peel(peers, solve, &state.shard, columns).await };
    let (seed_rows, eigen) = peeled.as_ref().map_or((rows, &solve.eigen), |peeled| (&peeled.rows, &peeled.eigen));
    let found = &eigen.parts[0];
    let (leading, others) =
        found.values[..found.count].split_first().map_or((1.0, &[][..]), |(first, rest)| (first.re, rest));
    let given = state.analysis.groups;
    let room = given.unwrap_or(state.analysis.max_groups).saturating_sub(found.count);
    let cores = match &peeled {
        Some(peeled) => peeled.cores(peers, rows, &state.shard, room).await,
        None => Vec::new(),
    };
    let enough = given.map_or(!found.full, |groups| groups <= found.count + cores.len());
    let assortative = found.is_assortative();
    let clean = (spread_out || peeled.is_some())
        && found.strays == 0
        && enough
        && (found.count <= MOST_DENSE_GROUPS || found.positive().len() == found.count);
    let contrast = others.iter().map(|value| (value.re / leading).powi(2)).sum::<f64>().sqrt();
    let trusted = clean && cores.is_empty() && given.is_none_or(|groups| groups == found.count);
    let certain = clean && peers.total(rows.len() as u64).await >= 2000;
    let character = Character { clean, certain, contrast: if trusted { contrast } else { f64::INFINITY }, leading };
    if crate::knob("LOG", 0.0) > 0.0 && peers.partition.index == 0 {
        eprintln!("  clean {clean} peeled {} assortative {assortative}", peeled.is_some());
    }

    let smoothing = !clean && assortative;
    let count =
        group_count(state, if smoothing { found.positive().len() } else { found.count } + cores.len()) - cores.len();
    crate::tick(peers.partition.index, "peeled");
    let mut fresh = seeds(peers, seed_rows, eigen, &state.analysis, count, smoothing).await;
    crate::tick(peers.partition.index, "seeded");
    if let Some(peeled) = peeled {
        fresh = peeled.lift(rows, &fresh, &cores);
    }
    if smoothing && given.is_none() && fresh.count > 1 {
        state.shared.capped |= set_apart(peers, rows, &mut fresh, state.analysis.max_groups).await;
    }
    if fresh.count <= 1 {
        return fresh;
    }

    crate::tick(peers.partition.index, "apart");
    let member = |home: &u32| state.members[*home as usize];
    let (groups, confidences) =
        rows.homes.iter().map(member).map(|member| (member.reported, member.confidence)).unzip();
    let current = Labelling { count: state.shared.roster.ids.len(), groups, confidences };
    let mut refiner = Refiner { peers, rows, state, character };
    if current.resembles(&fresh, peers).await {
        return refiner.complete(current, true).await.0;
    }
    let (fresh, mixing) = refiner.complete(fresh, false).await;
    let rival = current.count > 1
        && fresh.count > 1
        && refiner.state.analysis.groups.is_none_or(|groups| groups == current.count);
    if !rival || character.certain || !mixing.is_assortative() || current.resembles(&fresh, peers).await {
        return fresh;
    }
    // The communities change only for a clearly better partition, or they would flicker between equally good ones.
    let (current, rival) = refiner.settle(current, true).await;
    if rival.modularity() + patience(fresh.count) > mixing.modularity() && current.count > 1 {
        return current;
    }
    refiner.settle(fresh, false).await.0
}

/// The gain in modularity that justifies changing this many standing communities.
fn patience(groups: usize) -> f64 {
    0.03 / groups as f64
}

struct Refiner<'a> {
    peers: &'a Peers,
    rows: &'a Rows,
    state: &'a mut State,
    character: Character,
}

impl Refiner<'_> {
    /// Settles a labelling, and looks inside the groups that could hide others.
    async fn complete(&mut self, start: Labelling, standing: bool) -> (Labelling, Mixing) {
        let (mut labelling, mut mixing) = self.settle(start, standing).await;
        for _ in 0..3 {
            if self.state.analysis.groups.is_some() || labelling.count <= 1 || !mixing.is_assortative() {
                break;
            }
            let sparse = |&group: &usize| mixing.volumes[group] < 0.8 * self.character.leading * mixing.sizes[group];
            let chosen: Vec<usize> =
                (0..labelling.count).filter(|group| !self.character.clean || sparse(group)).collect();
            if chosen.is_empty() || !deepen(self.peers, self.rows, self.state, &mut labelling, &chosen).await {
                break;
            }
            self.character.contrast = f64::INFINITY;
            let before = mixing.modularity();
            (labelling, mixing) = self.settle(labelling, standing).await;
            if mixing.modularity() < before + 0.02 {
                break;
            }
        }
        (labelling, mixing)
    }

    /// Polishes a labelling and joins groups that are one community, until neither changes the groups.
    /// Groups that are `standing`, as communities already reported, are joined less readily.
    async fn settle(&mut self, mut labelling: Labelling, standing: bool) -> (Labelling, Mixing) {
        let Self { peers, rows, .. } = *self;
        let mut mixing = labelling.mixing(peers, rows).await;
        let joining = self.state.analysis.groups.is_none();
        for tries in (0..3).rev() {
            if labelling.count <= 1 {
                break;
            }
            let assortative = mixing.is_assortative();
            let general = labelling.count <= MOST_DENSE_GROUPS && (self.character.clean || !assortative);
            let family = if general { Family::General(self.character.contrast) } else { Family::Planted };
            crate::tick(peers.partition.index, "mixing");
            let mut polished =
                polish(peers, rows, self.state, &labelling, &mixing, family, general || assortative).await;
            crate::tick(peers.partition.index, "polished");
            let mut after = polished.mixing(peers, rows).await;
            let lost = !joining && after.volumes.contains(&0.0);
            if crate::knob("LOG", 0.0) > 0.0 && peers.partition.index == 0 {
                eprintln!(
                    "  polish {family:?} q {} Q {:.3} -> {:.3} I {:.3} -> {:.3}",
                    labelling.count,
                    mixing.modularity(),
                    after.modularity(),
                    mixing.information(),
                    after.information()
                );
            }
            if lost || is_worse(&after, &mixing) {
                polished = polish(peers, rows, self.state, &labelling, &mixing, family, false).await;
                after = mixing;
            }
            (labelling, mixing) = (polished, after);
            if tries == 0 || !joining {
                break;
            }
            let least = if standing { patience(labelling.count) } else { 0.0 };
            let assortative = mixing.is_assortative() && !self.character.certain;
            let mut joined = mixing.clone();
            let survivors =
                joined.join(|link| (assortative && link.gain > least && link.is_close()).then_some(link.gain));
            if !joined.volumes.contains(&0.0) {
                break;
            }
            labelling.renumber(&survivors, &joined.volumes);
            mixing = labelling.mixing(peers, rows).await;
            self.character.contrast = f64::INFINITY;
        }
        (labelling, mixing)
    }
}

/// Whether refinement lost ground by both measures: the block model's likelihood, and modularity where that applies.
fn is_worse(after: &Mixing, before: &Mixing) -> bool {
    after.information() < 0.98 * before.information()
        && (!before.is_assortative() || after.modularity() < 0.98 * before.modularity())
}
