//! The second loop: turns a solve's eigenvectors into labels, or follows a small change locally.

use crate::beliefs::active_set;
use crate::beliefs::affinity::MOST_DENSE_GROUPS;
use crate::beliefs::counts::{BlockCounts, Link};
use crate::beliefs::fit::{Family, polish};
use crate::beliefs::rule::{Model, NO_GROUP};
use crate::comm::communicator::Communicator;
use crate::communities::deepen::deepen;
use crate::communities::initial::{Character, outline, spectral};
use crate::communities::state::{Solve, State, Work};
use crate::graph::csr::Csr;
use crate::linalg::argmax;
use crate::linalg::block::Block;
use crate::model::settings::Method;
use crate::spectral::labelling::Labelling;
use crate::spectral::solve::widening;
use crate::spectral::weights::tame;

/// How many solves in a row may be overruled when they find another number of communities.
const INSISTENCE: u32 = 2;

pub(crate) async fn refine(comm: &Communicator, work: &mut Work) {
    let (Some(epoch), state) = (&mut work.epoch, &mut *work.state) else { return };
    let Some(solve) = &mut epoch.solve else {
        epoch.touched = active_set::follow_changes(comm, state).await;
        return;
    };
    state.shared.model = Model::None;
    state.shared.capped = false;
    let mut labelling = match state.analysis.method {
        Method::Spectral => spectral(comm, solve, state).await,
        Method::Refined => refined(comm, solve, state).await,
    };
    let labelled = labelling.groups.iter().any(|&group| group != NO_GROUP);
    if labelling.count <= 1 || comm.total(labelled.into()).await == 0 {
        labelling = Labelling::whole(&solve.rows);
        state.shared.model = Model::None;
        state.shard.reset_evidence(0);
    }
    for ((&home, &group), confidence) in solve.rows.homes.iter().zip(&labelling.groups).zip(labelling.confidences) {
        let member = &mut state.members[home as usize];
        (member.group, member.confidence, member.changes) = (group, confidence, 0);
    }
    epoch.groups = labelling.count;
    state.shared.balance =
        active_set::Balance::of(comm, &solve.rows, labelling.groups.into_iter(), labelling.count).await;
}

/// The best labelling that belief propagation makes of the eigenvectors, or of the standing communities.
async fn refined(comm: &Communicator, solve: &mut Solve, state: &mut State) -> Labelling {
    if tame(comm, &mut solve.rows, state.shared.weights).await && solve.eigen.vectors.width() > 1 {
        let vertices = comm.total(solve.rows.len() as u64).await;
        solve.eigen = widening(comm, &solve.rows, solve.search, None, vertices, &state.analysis).await;
    }
    let overruled = std::mem::take(&mut state.shared.overruled);
    let (fresh, character) = outline(comm, solve, state).await;
    if fresh.count <= 1 {
        return fresh;
    }
    // Memory peaks during the sweeps, which need no eigenvector.
    solve.eigen.vectors = Block::default();
    let rows = &solve.rows;
    let count = state.shared.registry.ids.len();
    let mut refiner = Refiner { comm, rows, state, character };
    if count <= 1 {
        return refiner.complete(fresh, false).await.0;
    }
    let member = |home: &u32| refiner.state.members[*home as usize];
    let (groups, confidences) =
        rows.homes.iter().map(member).map(|member| (member.reported, member.confidence)).unzip();
    let current = Labelling { count, groups, confidences };
    if current.resembles(&fresh, comm).await {
        return refiner.complete(current, true).await.0;
    }
    let (fresh, mixing) = refiner.complete(fresh, false).await;
    let rival = fresh.count > 1 && refiner.state.analysis.groups.is_none_or(|groups| groups == current.count);
    if !rival || character.certain || !mixing.is_assortative() || current.resembles(&fresh, comm).await {
        return fresh;
    }
    // The communities change for a clearly better partition, or for another count that solve after solve insists on.
    // Otherwise they would flicker between equally good partitions.
    let insisted = if fresh.count == current.count { 0 } else { overruled + 1 };
    if insisted > INSISTENCE {
        return fresh;
    }
    let (current, rival) = refiner.settle(current, true).await;
    let slack = patience(fresh.count);
    let finer = mixing.information() > 1.1 * rival.information() && mixing.modularity() + slack > rival.modularity();
    if rival.modularity() + slack > mixing.modularity() && !finer && current.count > 1 {
        refiner.state.shared.overruled = insisted;
        return current;
    }
    refiner.settle(fresh, false).await.0
}

/// The gain in modularity that justifies changing this many standing communities.
fn patience(groups: usize) -> f64 {
    0.03 / groups as f64
}

struct Refiner<'a> {
    comm: &'a Communicator,
    rows: &'a Csr,
    state: &'a mut State,
    character: Character,
}

impl Refiner<'_> {
    /// Settles a labelling, and looks inside the groups that could hide others.
    async fn complete(&mut self, start: Labelling, standing: bool) -> (Labelling, BlockCounts) {
        let (mut labelling, mut mixing) = self.settle(start, standing).await;
        for _ in 0..3 {
            if self.state.analysis.groups.is_some() || labelling.count <= 1 || !mixing.is_assortative() {
                break;
            }
            let sparse = |&group: &usize| mixing.volumes[group] < 0.8 * self.character.leading * mixing.sizes[group];
            let chosen: Vec<usize> =
                (0..labelling.count).filter(|group| !self.character.clean || sparse(group)).collect();
            if chosen.is_empty() || !deepen(self.comm, self.rows, self.state, &mut labelling, &chosen).await {
                break;
            }
            self.character.contrast = f64::INFINITY;
            let before = mixing.modularity();
            (labelling, mixing) = self.settle(labelling, standing).await;
            if mixing.modularity() < before + 0.02 {
                break;
            }
        }
        if self.character.certain && self.state.analysis.groups.is_none() && mixing.is_assortative() {
            return self.try_low_degrees(labelling, mixing).await;
        }
        (labelling, mixing)
    }

    /// Looks for a group that no eigenvalue shows because it is small and of low degree. It would hide in the sparsest
    /// group, whose degrees then vary more than a Poisson distribution's.
    async fn try_low_degrees(&mut self, labelling: Labelling, mixing: BlockCounts) -> (Labelling, BlockCounts) {
        let (Self { comm, rows, .. }, count) = (&*self, labelling.count);
        let means: Vec<f64> =
            mixing.volumes.iter().zip(&mixing.sizes).map(|(volume, size)| -volume / size.max(1.0)).collect();
        let (host, most) = (argmax(&means), MOST_DENSE_GROUPS.min(self.state.analysis.max_groups));
        let (mean, members) =
            (-means[host], || (0..rows.len()).filter(|&row| usize::from(labelling.groups[row]) == host));
        if rows.weighted || count >= most || mean * mixing.sizes.iter().sum::<f64>() > 0.8 * mixing.total {
            return (labelling, mixing);
        }
        let squares = comm.total(members().map(|row| u64::from(rows.degrees[row]).pow(2)).sum()).await as f64;
        if squares / mixing.sizes[host] - mean * mean < 1.2 * mean {
            return (labelling, mixing);
        }
        let mut trial = Labelling { count: count + 1, ..labelling.clone() };
        for row in members().filter(|&row| f64::from(rows.degrees[row]) < 0.65 * mean) {
            (trial.groups[row], trial.confidences[row]) = (count as u16, 0.7);
        }
        self.character.contrast = f64::INFINITY;
        let (trial, mixing) = self.settle(trial, false).await;
        let unclear = |link: &Link| (link.groups.1 == count && link.is_close()).then_some(0.0);
        let apart = trial.count > count && mixing.clone().join(unclear)[count] == count;
        if apart && mixing.inside[count] > 2.0 * mixing.sizes[count] {
            (trial, mixing)
        } else {
            self.settle(labelling, false).await
        }
    }

    /// Polishes a labelling and joins groups that are one community, until neither changes the groups.
    /// Groups that are `standing`, as communities already reported, are joined less readily.
    async fn settle(&mut self, mut labelling: Labelling, standing: bool) -> (Labelling, BlockCounts) {
        let Self { comm, rows, .. } = *self;
        let mut mixing = labelling.mixing(comm, rows).await;
        let joining = self.state.analysis.groups.is_none();
        for tries in (0..3).rev() {
            if labelling.count <= 1 {
                break;
            }
            let assortative = mixing.is_assortative();
            let general = labelling.count <= MOST_DENSE_GROUPS && (self.character.clean || !assortative);
            let family = if general { Family::General(self.character.contrast) } else { Family::Planted };
            let mut polished =
                polish(comm, rows, self.state, &labelling, &mixing, family, general || assortative).await;
            let mut after = polished.mixing(comm, rows).await;
            let lost = !joining && after.volumes.contains(&0.0);
            if lost || is_worse(&after, &mixing) {
                polished = polish(comm, rows, self.state, &labelling, &mixing, family, false).await;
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
            mixing = labelling.mixing(comm, rows).await;
            self.character.contrast = f64::INFINITY;
        }
        (labelling, mixing)
    }
}

/// Whether refinement lost ground by both measures: the block model's likelihood, and modularity where that applies.
fn is_worse(after: &BlockCounts, before: &BlockCounts) -> bool {
    after.information() < 0.98 * before.information()
        && (!before.is_assortative() || after.modularity() < 0.98 * before.modularity())
}
