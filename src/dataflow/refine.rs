//! The second loop: turns a solve's eigenvectors into labels, or follows a small change locally.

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
use crate::numeric::belief::{Model, NO_GROUP};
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
            let mut labelling = seeds(peers, &solve.rows, &solve.eigen, state, false).await;
            state.shared.capped |= solve.eigen.parts[0].full && state.analysis.groups.is_none();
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
    epoch.groups = labelling.count;
}

/// The labels that the eigenvectors give. With `smoothing`, the vectors are first spread over the graph.
async fn seeds(peers: &Peers, rows: &Rows, eigen: &Eigen, state: &mut State, smoothing: bool) -> Labelling {
    let (found, analysis) = (&eigen.parts[0], &state.analysis);
    let Analysis { groups, max_groups, operator, method, seed, .. } = *analysis;
    state.shared.capped |= groups.is_none() && found.count > max_groups;
    let count = groups.unwrap_or(found.count.min(max_groups));
    let vertices = peers.total(rows.len() as u64).await as usize;
    let (count, columns) = (count.min(vertices), eigen.vectors.width());
    let embedding = if count <= 1 {
        return Labelling::whole(rows);
    } else if operator != Operator::NonBacktracking {
        chebyshev::solve(peers, rows, analysis, count, found.bulk_radius)
            .await
            .1
            .columns(chebyshev::informative(operator, count))
    } else if columns == 1 {
        return Labelling::whole(rows);
    } else if smoothing {
        smooth(peers, rows, &eigen.vectors, &[count]).await
    } else {
        eigen.vectors.columns(1..count.min(columns))
    };
    cluster(peers, rows, embedding, &[count], seed, if method == Method::Spectral { 8 } else { 0 }).await
}

/// What the spectrum says about the kind of graph.
#[derive(Clone, Copy)]
struct Character {
    /// It looks like a block model's: a bulk, and real eigenvalues outside it whose vectors spread over the graph.
    clean: bool,
    /// The [`contrast`](crate::numeric::affinity::Affinity::contrast) that those eigenvalues imply.
    contrast: f64,
    leading: f64,
}

async fn refined(peers: &Peers, solve: &Solve, state: &mut State) -> Labelling {
    let rows = &solve.rows;
    let columns = localised(peers, rows, &solve.eigen).await;
    let spread_out = columns.is_empty();
    let peeled = if spread_out || crate::knob("PEEL", 1.0) == 0.0 {
        None
    } else {
        peel(peers, solve, &state.shard, columns).await
    };
    let (seed_rows, eigen) = peeled.as_ref().map_or((rows, &solve.eigen), |peeled| (&peeled.rows, &peeled.eigen));
    let found = &eigen.parts[0];
    let (leading, others) =
        found.values[..found.count].split_first().map_or((1.0, &[][..]), |(first, rest)| (first.re, rest));
    let clean =
        (spread_out || peeled.is_some()) && found.strays == 0 && !(found.full && state.analysis.groups.is_none());
    let contrast = others.iter().map(|value| (value.re / leading).powi(2)).sum::<f64>().sqrt();
    let trusted = clean && state.analysis.groups.is_none_or(|groups| groups == found.count);
    let character = Character {
        clean: clean && crate::knob("CLEAN", 1.0) > 0.0,
        contrast: if trusted { contrast } else { f64::INFINITY },
        leading,
    };
    let assortative = others.iter().filter(|value| value.re < 0.0).count() * 4 <= others.len();
    if crate::knob("LOG", 0.0) > 0.0 && peers.partition.index == 0 {
        eprintln!("  clean {clean} peeled {} assortative {assortative}", peeled.is_some());
    }

    let mut fresh = seeds(peers, seed_rows, eigen, state, !character.clean && assortative).await;
    if let Some(peeled) = peeled {
        let mut lifted =
            Labelling { count: fresh.count, groups: vec![NO_GROUP; rows.len()], confidences: vec![0.0; rows.len()] };
        for (row, &origin) in peeled.origins.iter().enumerate() {
            (lifted.groups[origin as usize], lifted.confidences[origin as usize]) =
                (fresh.groups[row], fresh.confidences[row].abs());
        }
        let most = state.analysis.groups.map_or(state.analysis.max_groups, |_| 0);
        peeled.add_cores(peers, rows, &state.shard, &mut lifted, most).await;
        fresh = lifted;
    }
    if fresh.count <= 1 {
        return fresh;
    }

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
    if !rival || !mixing.is_assortative() || current.resembles(&fresh, peers).await {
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
        for _ in 0..crate::knob("DEPTH", 1.0) as usize {
            if self.state.analysis.groups.is_some() || labelling.count <= 1 || !mixing.is_assortative() {
                break;
            }
            let mut sizes = vec![0; labelling.count];
            labelling
                .groups
                .iter()
                .filter(|&&group| group != NO_GROUP)
                .for_each(|&group| sizes[usize::from(group)] += 1);
            let sizes = self.peers.tally(sizes).await;
            let sparse = |&group: &usize| 2.0 * mixing.inside[group] < self.character.leading * sizes[group] as f64;
            let chosen: Vec<usize> =
                (0..labelling.count).filter(|group| !self.character.clean || sparse(group)).collect();
            if chosen.is_empty() || !deepen(self.peers, self.rows, self.state, &mut labelling, &chosen).await {
                break;
            }
            self.character.contrast = f64::INFINITY;
            (labelling, mixing) = self.settle(labelling, standing).await;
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
            let general = labelling.count <= MOST_DENSE_GROUPS
                && (self.character.clean && crate::knob("GENERAL", 1.0) > 0.0
                    || !assortative
                    || crate::knob("GENERAL", 1.0) > 1.0);
            let family = if general { Family::General(self.character.contrast) } else { Family::Planted };
            let mut polished =
                polish(peers, rows, self.state, &labelling, &mixing, family, general || assortative).await;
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
            let assortative = mixing.is_assortative();
            let mut joined = mixing.clone();
            let survivors = joined.join(|link| {
                (assortative && link.gain > least && link.closeness > crate::knob("CLOSE", 0.3)).then_some(link.gain)
            });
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
