//! Finds the groups of a block model that lie inside the disc of a denser part.
//!
//! The densest part of a graph sets the radius of the bulk. Modularity does not see such groups either, since it holds
//! the whole graph to one resolution.

use super::choose::{Choice, Chooser};
use super::initial::{from_eigenvectors, from_partition};
use crate::beliefs::affinity::MOST_GENERAL_GROUPS;
use crate::comm::halo::cut;
use crate::graph::csr::NO_GROUP;
use crate::spectral::cores::localised;
use crate::spectral::labelling::Labelling;
use crate::spectral::power::{self, Goal, Search};
use crate::spectral::solve::Solve;

/// A group that has no eigenvalue is seeded with the degrees below this share of the mean. Belief propagation then
/// decides, so the share only has to part the two means of a mixture.
const LOW_DEGREE: f64 = 0.65;

impl Chooser<'_> {
    /// Divides the sparsest group, for as long as its own spectrum speaks for that or a division by degree saves more.
    pub async fn with_hidden_groups(&self, solve: &mut Solve, mut choice: Choice) -> Choice {
        let most = self.analysis.max_groups.unwrap_or(usize::MAX).min(MOST_GENERAL_GROUPS);
        let (network, judge) = self.network().await;
        loop {
            let kept = choice.mainland();
            let degree = |group: u32| {
                choice.groups.volumes[group as usize] as f64 / f64::from(choice.groups.sizes[group as usize])
            };
            let host = (0..kept.len()).min_by(|&a, &b| degree(kept[a]).total_cmp(&degree(kept[b])));
            let Some(host) = host.filter(|_| kept.len() < most) else { return choice };
            let mut seeds = from_partition(&solve.rows, &choice.labels, &kept, f64::INFINITY);
            let is_seen = self.divide_by_spectrum(solve, &mut seeds.labelling, host as u16).await;
            if !is_seen {
                let (labelling, low) = (&mut seeds.labelling, LOW_DEGREE * degree(kept[host]));
                for (group, &vertex) in labelling.groups.iter_mut().zip(&solve.rows.vertices) {
                    if usize::from(*group) == host && (network.nodes.volumes[vertex as usize] as f64) < low {
                        *group = labelling.count as u16;
                    }
                }
                labelling.count += 1;
            }
            if seeds.labelling.count > most {
                return choice;
            }
            let trial = self.by_beliefs(solve, seeds).await;
            let saves = judge.saving(&trial.groups) > judge.saving(&choice.groups).max(0.0);
            if trial.mainland().len() <= kept.len() || !(is_seen || saves) {
                return choice;
            }
            choice = trial;
        }
    }

    /// Solves one group as a graph of its own. Divides it and says so, if that gives a block model's spectrum.
    async fn divide_by_spectrum(&self, solve: &Solve, labelling: &mut Labelling, host: u16) -> bool {
        let parts: Vec<u16> = labelling.groups.iter().map(|&group| if group == host { 0 } else { NO_GROUP }).collect();
        let (rows, origins) = cut(self.comm, &solve.rows, self.shard, &parts).await;
        if self.comm.total(rows.arcs() as u64).await <= 2 * self.comm.total(rows.len() as u64).await {
            return false;
        }
        let search =
            Search { goal: Goal::Outliers, width: 4, widest: MOST_GENERAL_GROUPS, held: [0, 0], ..solve.search };
        let eigen = power::solve(self.comm, &rows, search, None).await;
        let found = &eigen.outliers;
        if found.count < 2
            || found.full
            || found.positive().len() < found.count
            || !localised(self.comm, &rows, &eigen).await.is_empty()
        {
            return false;
        }
        let pieces = from_eigenvectors(self.comm, &rows, &eigen, self.analysis, 0).await.labelling;
        for (&origin, &piece) in
            origins.iter().zip(&pieces.groups).filter(|(_, piece)| !matches!(**piece, 0 | NO_GROUP))
        {
            labelling.groups[origin as usize] = labelling.count as u16 + piece - 1;
        }
        labelling.count += pieces.count - 1;
        true
    }
}
