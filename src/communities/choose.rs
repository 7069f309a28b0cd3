//! Chooses the top level at a full solve, between the partitions of the spectrum and of local moving.
//!
//! A block model's spectrum sees groups that save nothing and are real, so its partition stands unless local moving's
//! saves more. Any other spectrum only says whether there is structure at all.

use std::cell::OnceCell;

use super::initial::{self, counterparts, from_eigenvectors, from_partition, is_complete, replicate, without_cores};
use super::state::Source;
use crate::beliefs::fit::Seeds;
use crate::comm::communicator::Communicator;
use crate::graph::Size;
use crate::graph::csr::NO_GROUP;
use crate::graph::shard::{Evidence, Shard};
use crate::graph::weights::{Quantum, WeightClasses};
use crate::levels::aggregate::count_groups;
use crate::levels::count::{divide_until, merge_down, merge_while_saving};
use crate::levels::description::{Judge, is_made_of_cliques, modularity};
use crate::levels::network::{Network, Nodes};
use crate::levels::search::{Found, Search, TIED_MODULARITY, improve, maximise, search};
use crate::levels::{CLEAR_SAVING, NONE};
use crate::model::settings::{Analysis, MOST_SPECTRAL_GROUPS, Method};
use crate::spectral::cores::{is_even, localised};
use crate::spectral::solve::{Solve, widen};
use crate::spectral::{power, weights};

/// Beyond this many edges an even block model's spectrum is no accident, and local moving is not tried against it.
const CONVINCING: u64 = 20_000;

/// Up to this share of all pairs, the mean weight adds under 3% to the radius of the bulk.
const SPARSE: f64 = 0.05;

/// A fresh partition replaces the improved standing one only for this much more modularity, about twice what the
/// margin on moves costs on real streams.
const CLEAR_MODULARITY: f64 = 0.03;

/// A block is widened for at most this many groups, beyond which the wider block costs more than it finds.
const WIDEST: usize = 127;

/// The communities that a solve starts from.
pub(super) struct Standing<'a> {
    /// By vertex. It may be shorter than the graph.
    pub labels: &'a [u32],
    pub count: usize,
    pub source: &'a Source,
    /// Whether the user has just given labels, and most vertices have one.
    pub given: bool,
    /// Whether so much has changed that all candidates are to be compared again.
    pub is_due: bool,
    /// By vertex, its pinned community, numbered from 0. Empty where nothing is pinned.
    pub pins: &'a [u32],
}

/// A top level.
pub(super) struct Choice {
    pub source: Source,
    pub evidence: Evidence,
    pub labels: Vec<u32>,
    pub groups: Nodes,
    /// By row of the shard.
    pub confidences: Vec<f32>,
    pub capped: bool,
    /// Whether local moving was tried from single vertices, or did not need to be.
    pub reviewed: bool,
}

impl Choice {
    /// The groups that have an edge to another.
    pub fn mainland(&self) -> Vec<u32> {
        self.groups.linked().collect()
    }
}

pub(super) struct Chooser<'a> {
    pub comm: &'a Communicator,
    pub analysis: &'a Analysis,
    pub shard: &'a Shard,
    pub classes: WeightClasses,
    pub size: Size,
    /// One more than the highest number of a vertex.
    pub numbers: usize,
    /// What [`network`](Self::network) is made with, and its place.
    pub quantum: Option<Quantum>,
    pub seed: u32,
    pub network: OnceCell<(Network<'a>, Judge)>,
    pub standing: Standing<'a>,
}

impl<'a> Chooser<'a> {
    /// The graph as local moving reads it. It is made at its first use, so that it adds nothing to the peak of memory of
    /// a block model's belief propagation.
    pub async fn network(&self) -> &(Network<'a>, Judge) {
        if let Some(made) = self.network.get() {
            return made;
        }
        self.comm.begin("counting");
        let mut network = Network::of_shard(self.comm, self.shard, self.quantum, self.seed).await;
        network.nodes.pinned = self.standing.pins.iter().map(|&pin| pin != NONE).collect();
        let judge = Judge::of(self.comm, &network).await;
        self.network.get_or_init(|| (network, judge))
    }

    pub fn has_pins(&self) -> bool {
        !self.standing.pins.is_empty()
    }

    pub async fn choose(&self, solve: &mut Solve) -> Choice {
        let Self { comm, analysis, standing, .. } = self;
        if self.size.edges == 0 {
            return self.unstructured().await;
        }
        if analysis.method == Method::Spectral {
            return self.by_eigenvectors(solve).await;
        }
        let (resolution, saved) = match *standing.source {
            Source::Moves { sharpness, saves } => (Some(analysis.resolution.unwrap_or(sharpness.resolution)), saves),
            _ => (analysis.resolution.filter(|_| standing.count > 1), false),
        };
        let mut warm = None;
        if let Some(resolution) = resolution {
            let found = self.improved(resolution).await;
            let has_faded = saved && found.saving < -CLEAR_SAVING * self.size.edges as f64 || found.groups.len() == 1;
            if analysis.resolution.is_some() || !(standing.is_due || has_faded) {
                return Choice { reviewed: false, ..self.by_moves(found).await };
            }
            warm = Some(found);
        } else if let Some(resolution) = analysis.resolution {
            let (network, judge) = self.network().await;
            return self.by_moves(maximise(comm, network, judge, standing.pins.to_vec(), resolution).await).await;
        }
        let (choice, may_hide_groups) = self.review(solve, warm).await;
        let is_free = analysis.groups.is_none() && !self.has_pins() && !standing.given;
        if may_hide_groups && is_free { self.with_hidden_groups(solve, choice).await } else { choice }
    }

    /// Compares the candidates. `warm` is the standing partition of local moving, improved.
    /// Also says whether the graph is a large block model whose parts differ in density.
    async fn review(&self, solve: &mut Solve, warm: Option<Found>) -> (Choice, bool) {
        let Self { comm, analysis, standing, .. } = self;
        if weights::tame(comm, &mut solve.rows, self.classes).await && solve.eigen.vectors.width() > 1 {
            solve.eigen = power::solve(comm, &solve.rows, solve.search, None).await;
        }
        let cores = localised(comm, &solve.rows, &solve.eigen).await;
        let found = solve.eigen.outliers.clone();

        let is_spread = cores.is_empty() && !found.has_hubs();
        let (mut seeds, mut is_uneven) = (None, false);
        if is_spread && is_complete(&found, analysis, 0) {
            let (fresh, is_standing) =
                self.seeded(solve, from_eigenvectors(comm, &solve.rows, &solve.eigen, analysis, 0).await).await;
            let is_settled = warm.is_none() && (is_standing || standing.count <= 1 && !standing.given);

            let is_large = self.size.edges > CONVINCING && self.is_sparse() && found.strays == 0;
            is_uneven = is_large && !is_even(comm, &solve.rows, &solve.eigen).await;
            let is_certain = is_large && !is_uneven;
            if is_settled && is_certain || is_standing && !standing.is_due && warm.is_none() {
                return (Choice { reviewed: is_certain, ..self.by_beliefs(solve, fresh).await }, false);
            }
            seeds = Some(fresh);
        }

        let (network, judge) = self.network().await;
        let Search { found: moved, has_finer_level, is_confirmed } =
            search(comm, network, judge, standing.pins.to_vec(), warm.as_ref().map(|warm| warm.resolution)).await;
        let loss = if seeds.is_some() { f64::INFINITY } else { TIED_MODULARITY };
        let moved = merge_while_saving(comm, network, judge, moved, loss, 1).await;
        let moved = self.counted(moved).await;
        let (saving, are_cliques) = self.evidence_for(&moved).await;
        // A change of method needs a clear gain.
        let handicap = match standing.source {
            Source::Moves { .. } => -CLEAR_SAVING * judge.edges,
            Source::Beliefs(_) => CLEAR_SAVING * judge.edges,
            _ => 0.0,
        };
        let saves = saving > handicap.min(0.0) && moved.groups.len() > 1 || are_cliques;
        // Near the threshold, local moving joins groups that a block with room for them all can tell apart.
        let is_block_model = is_spread && found.strays == 0 && !has_finer_level;
        let may_widen = is_block_model && !is_confirmed && moved.groups.linked().count() < WIDEST;
        if seeds.is_none() && !(saves && (found.full && !may_widen || warm.is_some())) {
            let mut fresh = None;
            if !cores.is_empty() {
                fresh = without_cores(comm, solve, self.shard, analysis, cores).await;
            } else if found.strays == 0 && found.full {
                let most = analysis.groups.or(analysis.max_groups).unwrap_or(WIDEST).min(WIDEST);
                let eigen = power::Eigen { outliers: found.clone(), vectors: std::mem::take(&mut solve.eigen.vectors) };
                solve.eigen = widen(comm, &solve.rows, solve.search, eigen, self.size, most).await;
            }
            // Modularity cannot see groups that avoid each other, so only the spectrum can speak for those.
            let found = &solve.eigen.outliers;
            let is_usable = is_spread && (is_complete(found, analysis, 0) || !found.is_assortative() && !saves);
            if fresh.is_none()
                && (is_usable || analysis.groups.is_some_and(|groups| groups <= solve.eigen.vectors.width()))
            {
                fresh = Some(from_eigenvectors(comm, &solve.rows, &solve.eigen, analysis, 0).await);
            }
            if let Some(fresh) = fresh {
                seeds = Some(self.seeded(solve, fresh).await.0);
            }
        }

        if let Some(seeds) = seeds {
            // One eigenvalue that was asked for may lie just inside the bulk.
            let is_credible = analysis.groups.is_none_or(|groups| groups <= found.count + 1);
            // Groups that only pins have made are no evidence.
            let is_divided = seeds.labelling.count > 1;
            let choice = self.by_beliefs(solve, seeds).await;
            let rival = judge.saving(&choice.groups);
            let has_groups = choice.groups.present().count() > 1;
            let is_short = analysis.groups.is_some_and(|groups| choice.groups.present().count() < groups);
            let has_rival = saves || !is_credible || is_divided && has_groups && warm.is_some();
            let loses =
                has_rival && (!has_groups || !is_divided && saves || moved.saving > rival + handicap) || is_short;
            if !loses && (has_groups || !standing.given) {
                return (choice, is_uneven);
            }
        } else if !saves && found.count <= 1 && analysis.groups.is_none() && !standing.given {
            return (self.unpinned_or(solve, moved).await, false);
        }

        let moved = match warm {
            Some(warm) if (warm.resolution == 1.0) == (moved.resolution == 1.0) => {
                self.steadier(warm, moved, network.total)
            }
            _ if standing.count > 1 => self.steadier(self.improved(moved.resolution).await, moved, network.total),
            _ => moved,
        };
        let choice = self.by_moves(moved).await;
        let may_polish = is_block_model && saving > 0.0 && handicap >= 0.0;
        (if may_polish { self.polished(solve, choice).await } else { choice }, is_uneven && !has_finer_level)
    }

    /// In a dense graph the mean weight sets the bulk's radius and hides groups that are plain to see, while the mere
    /// presence of an edge says little.
    fn is_sparse(&self) -> bool {
        (self.size.edges as f64) < SPARSE * (self.size.vertices as f64).powi(2) / 2.0
    }

    /// The standing partition, improved by local moving.
    async fn improved(&self, resolution: f64) -> Found {
        let (Self { comm, standing, .. }, (network, judge)) = (self, self.network().await);
        let is_free = self.analysis.resolution.is_none() && self.analysis.groups.is_none();
        // Groups that were divided would be merged again to meet the count, and not as they were.
        let regroups = self.analysis.groups != Some(standing.count);
        let found = improve(comm, network, judge, standing.labels.to_vec(), resolution, is_free, regroups).await;
        if !regroups && found.groups.len() < standing.count {
            let mut labels = standing.labels.to_vec();
            labels.resize(network.nodes.len(), NONE);
            labels
                .iter_mut()
                .zip(&network.nodes.sizes)
                .filter(|(_, size)| **size == 0)
                .for_each(|(label, _)| *label = NONE);
            return Found::of(comm, network, judge, labels, resolution).await;
        }
        // What a search has merged for its saving must not split off again for a little modularity.
        if is_free {
            merge_while_saving(comm, network, judge, found, TIED_MODULARITY, standing.count).await
        } else {
            found
        }
    }

    fn steadier(&self, warm: Found, cold: Found, total: u64) -> Found {
        let quality = |found: &Found| modularity(&found.groups, total, cold.resolution);
        if self.standing.given || quality(&warm) + CLEAR_MODULARITY > quality(&cold) { warm } else { cold }
    }

    /// What a partition saves, by its weights or by its edges alone, and whether it is one of cliques.
    async fn evidence_for(&self, found: &Found) -> (f64, bool) {
        if !self.analysis.weighted || found.saving > 0.0 {
            return (found.saving, !self.analysis.weighted && is_made_of_cliques(&found.groups));
        }
        let plain = Network::of_shard(self.comm, self.shard, None, self.seed).await;
        let groups = count_groups(self.comm, &plain, &found.labels, found.groups.len()).await;
        let saving = if self.is_sparse() { Judge::of(self.comm, &plain).await.saving(&groups) } else { found.saving };
        (saving.max(found.saving), is_made_of_cliques(&groups))
    }

    /// Brings a partition to the number of groups that was asked for, if one was.
    pub async fn counted(&self, found: Found) -> Found {
        let Some(groups) = self.analysis.groups else { return found };
        let (comm, (network, judge)) = (self.comm, self.network().await);
        let found =
            divide_until(comm, network, judge, found, self.standing.pins, |found| found.groups.len() >= groups).await;
        merge_down(comm, network, judge, found, groups).await
    }

    /// Takes the standing communities in place of fresh seeds that are much the same, and says whether it did.
    async fn seeded(&self, solve: &Solve, mut seeds: Seeds) -> (Seeds, bool) {
        let Self { comm, standing, .. } = self;
        let (rows, vertices) = (&solve.rows, self.numbers);
        let mut is_standing = false;
        if standing.count > 1 && seeds.labelling.count > 1 {
            let labels = replicate(comm, rows, seeds.labelling.groups.iter().copied(), vertices).await;
            if let Some(kept) = counterparts(standing.labels, &labels, seeds.labelling.count) {
                seeds = from_partition(rows, standing.labels, &kept, seeds.contrast);
                is_standing = true;
                if let Source::Beliefs(beliefs) = standing.source {
                    for (confidence, &home) in seeds.labelling.confidences.iter_mut().zip(&rows.homes) {
                        let member = beliefs.members.get(home as usize).filter(|member| member.group != NO_GROUP);
                        *confidence = member.map_or(*confidence, |member| member.confidence);
                    }
                }
            }
        }
        (seeds, is_standing)
    }

    pub async fn pin(&self, solve: &Solve, seeds: &mut Seeds) {
        if self.has_pins() {
            let labels = replicate(self.comm, &solve.rows, seeds.labelling.groups.iter().copied(), self.numbers).await;
            let most = self.analysis.groups.or(self.analysis.max_groups).unwrap_or(usize::MAX);
            initial::pin(seeds, &solve.rows, &labels, self.standing.pins, most);
        }
    }

    fn pinned_communities(&self) -> usize {
        self.standing.pins.iter().map(|pin| pin.wrapping_add(1) as usize).max().unwrap_or(0)
    }

    /// A graph without structure is one community, unless pins say otherwise.
    async fn unpinned_or(&self, solve: &mut Solve, moved: Found) -> Choice {
        match self.pinned_communities() {
            0 | 1 => self.unstructured().await,
            2..=MOST_SPECTRAL_GROUPS => self.by_beliefs(solve, from_partition(&solve.rows, &[], &[0], f64::MAX)).await,
            _ => self.by_moves(moved).await,
        }
    }
}
