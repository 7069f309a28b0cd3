//! Makes a top level in each of the ways that [`choose`](super::choose) decides between.

use super::choose::{Choice, Chooser};
use super::initial::{from_eigenvectors, from_partition, replicate};
use super::state::Source;
use crate::beliefs::active_set::Balance;
use crate::beliefs::fit::{self, Beliefs, Seeds};
use crate::beliefs::rule::Member;
use crate::graph::csr::{Csr, NO_GROUP};
use crate::graph::shard::Evidence;
use crate::levels::NONE;
use crate::levels::aggregate::{count_groups, group_nodes};
use crate::levels::count::merge_down;
use crate::levels::description::is_made_of_cliques;
use crate::levels::moving::confidences;
use crate::levels::network::{Nodes, expand};
use crate::levels::search::{Found, maximise};
use crate::linalg::block::Block;
use crate::model::prefetch;
use crate::model::settings::MOST_SPECTRAL_GROUPS;
use crate::spectral::solve::Solve;

/// Belief propagation gains nothing on a partition whose labels are wrong less often than this.
const DOUBT: f64 = 0.002;

impl Chooser<'_> {
    async fn choice(&self, source: Source, labels: Vec<u32>, count: usize) -> Choice {
        let groups = count_groups(self.comm, &self.network().await.0, &labels, count).await;
        Choice {
            source,
            evidence: Evidence::default(),
            labels,
            groups,
            confidences: Vec::new(),
            capped: false,
            reviewed: true,
        }
    }

    pub async fn unstructured(&self) -> Choice {
        let labels = self.network().await.0.nodes.sizes.iter().map(|&size| if size > 0 { 0 } else { NONE }).collect();
        self.choice(Source::Unstructured, labels, 1).await
    }

    /// The paper's labels.
    pub async fn by_eigenvectors(&self, solve: &Solve) -> Choice {
        let (found, analysis) = (&solve.eigen.outliers, self.analysis);
        let mut seeds = from_eigenvectors(self.comm, &solve.rows, &solve.eigen, analysis, 0).await;
        self.pin(solve, &mut seeds).await;
        let labels = replicate(self.comm, &solve.rows, seeds.labelling.groups.into_iter(), self.numbers).await;
        let most = analysis.max_groups.unwrap_or(usize::MAX).min(MOST_SPECTRAL_GROUPS);
        let capped = analysis.groups.is_none() && (found.full || found.count > most);
        if seeds.labelling.count <= 1 || labels.iter().all(|&label| label == NONE) {
            return Choice { capped, ..self.unstructured().await };
        }
        Choice { capped, ..self.choice(Source::Eigenvectors, labels, seeds.labelling.count).await }
    }

    pub async fn by_beliefs(&self, solve: &mut Solve, mut seeds: Seeds) -> Choice {
        self.pin(solve, &mut seeds).await;
        let Self { comm, analysis, shard, classes, .. } = *self;
        let count = seeds.labelling.count;
        let capped =
            analysis.groups.is_none() && analysis.max_groups.is_some_and(|most| solve.eigen.outliers.count > most);
        if count <= 1 {
            return Choice { capped, ..self.unstructured().await };
        } else if count > 2 * MOST_SPECTRAL_GROUPS {
            // So many communities are pinned that no model of them would fit.
            let (network, judge) = self.network().await;
            return self.by_moves(maximise(comm, network, judge, self.standing.pins.to_vec(), 1.0).await).await;
        }
        // Memory peaks during the sweeps, which need no eigenvector.
        solve.eigen.vectors = Block::default();
        let graph = fit::Graph { comm, shard, classes };
        let (mut beliefs, mut evidence) = fit::fit(graph, &solve.rows, &seeds, analysis.groups.is_some()).await;
        drop(seeds);
        comm.begin("counting");
        let groups = solve.rows.homes.iter().map(|&home| beliefs.members[home as usize].group);
        let mut labels = replicate(comm, &solve.rows, groups, self.numbers).await;
        let room = analysis.groups.or(analysis.max_groups).map_or(usize::MAX, |most| most.saturating_sub(count));
        let all = self.set_apart(&solve.rows, &mut labels, count, room).await;
        let mut confidences = vec![-1.0; shard.rows()];
        for (row, member) in (0..).zip(&mut beliefs.members).filter(|(row, _)| shard.degree(*row) > 0) {
            let label = labels[comm.partition.vertex(row) as usize];
            if member.group == NO_GROUP || label != u32::from(member.group) {
                *member = Member::default();
                evidence.on_mut(shard.arcs_of(row)).fill(0);
                confidences[row as usize] = 1.0;
            }
        }
        let balance = Balance::of(graph, &beliefs.members, count).await;
        let groups = self.count_frozen(&solve.rows, &labels, all).await;
        if groups.present().count() <= 1 && !self.has_pins() {
            return self.unstructured().await;
        }
        let source = Source::Beliefs(Beliefs { balance, ..beliefs });
        Choice { source, evidence, labels, groups, confidences, capped, reviewed: true }
    }

    /// As [`count_groups`], from the frozen rows. Their arcs lie in order, and no network has to be made.
    async fn count_frozen(&self, rows: &Csr, labels: &[u32], count: usize) -> Nodes {
        let (neighbours, mut sums) = (self.shard.neighbours(), vec![[0; 3]; count]);
        let ask = |vertex: Option<&u32>| _ = vertex.inspect(|&&at| prefetch(labels.as_ptr().wrapping_add(at as usize)));
        for (row, arcs) in rows.iter() {
            ask(rows.vertices.get(row + 16));
            let (label, mut volume, mut inside) = (labels[rows.vertices[row] as usize], 0, 0);
            for arc in arcs {
                ask(neighbours.get(arc + 64));
                let weight = self.quantum.map_or(1, |quantum| quantum.count(self.shard.weight(arc)).into());
                volume += weight;
                inside += weight * u64::from(labels[neighbours[arc] as usize] == label);
            }
            if let Some(sums) = sums.get_mut(label as usize) {
                *sums = [sums[0] + 1, sums[1] + volume, sums[2] + inside];
            }
        }
        let sums = self.comm.all_reduce(sums.into_flattened()).await;
        let column = |at: usize| sums.iter().skip(at).step_by(3).copied();
        let sizes = column(0).map(|size| size as u32).collect();
        Nodes { sizes, volumes: column(1).collect(), inside: column(2).collect(), pinned: Vec::new() }
    }

    pub async fn by_moves(&self, found: Found) -> Choice {
        let (Self { comm, analysis, .. }, (network, judge)) = (self, self.network().await);
        comm.begin("counting");
        let found = self.counted(found).await;
        let most = analysis.max_groups.filter(|_| analysis.groups.is_none()).unwrap_or(usize::MAX);
        let capped = found.groups.len() > most;
        let found = merge_down(comm, network, judge, found, most).await;
        let is_free = analysis.resolution.is_none() && analysis.groups.is_none();
        let sharpness =
            judge.sharpness(&found.groups, if is_free { found.next_resolution() } else { found.resolution });

        // The largest community comes first, and so gets the lowest id.
        let mut order: Vec<usize> = (0..found.groups.len()).collect();
        order.sort_by_key(|&group| std::cmp::Reverse(found.groups.sizes[group]));
        let mut ranks = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&group, rank)| ranks[group] = rank);
        let groups = group_nodes(&found.groups, &ranks, ranks.len());
        let labels = expand(&found.labels, &ranks);

        let mut own = vec![-1.0; self.shard.rows()];
        confidences(network, &labels, &groups.volumes, sharpness, |vertex, chance| {
            let (owner, row) = comm.partition.locate(vertex);
            if owner == comm.partition.index {
                own[row as usize] = if network.nodes.is_pinned(vertex) { 1.0 } else { chance };
            }
        });
        let source = Source::Moves { sharpness, saves: found.saving > 0.0 || is_free && is_made_of_cliques(&groups) };
        Choice { source, evidence: Evidence::default(), labels, groups, confidences: own, capped, reviewed: true }
    }

    /// Belief propagation from a partition of local moving that has a block model's spectrum, where that can pay.
    pub async fn polished(&self, solve: &mut Solve, choice: Choice) -> Choice {
        let doubts =
            choice.confidences.iter().filter(|&&chance| chance >= 0.0).map(|chance| ((1.0 - chance) * 1e4) as u64);
        let doubt = self.comm.total(doubts.sum()).await as f64 / 1e4 / self.size.vertices as f64;
        let kept = choice.mainland();
        let held: u64 = kept.iter().map(|&group| choice.groups.volumes[group as usize]).sum();
        if doubt < DOUBT || kept.len() > MOST_SPECTRAL_GROUPS || 20 * held < 19 * self.network().await.0.total {
            return choice;
        }
        let seeds = from_partition(&solve.rows, &choice.labels, &kept, f64::INFINITY);
        let polished = self.by_beliefs(solve, seeds).await;
        if polished.groups.present().count() >= kept.len() {
            Choice { capped: choice.capped, ..polished }
        } else {
            choice
        }
    }
}
