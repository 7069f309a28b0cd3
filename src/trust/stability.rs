//! How much of each group comes back when the graph is resampled and clustered again.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::matching::Contingency;
use crate::communities::state::{Hierarchy, Source};
use crate::graph::weights::Quantum;
use crate::levels::NONE;
use crate::levels::aggregate::group_nodes;
use crate::levels::divide::{Parent, Partitioned, Past, divide_by};
use crate::levels::least_size::{Bounds, enforce};
use crate::levels::level::{Group, Level};
use crate::levels::live::Live;
use crate::levels::measured::{Measured, Scored};
use crate::levels::network::{Nodes, Setup, expand, vertex_numbers};
use crate::levels::resample::{Recipe, Standing, cluster_resample};
use crate::linalg::scramble;
use crate::model::settings::Analysis;

/// Empty but on worker 0, and where nothing was resampled.
#[derive(Debug, Default)]
pub(crate) struct Stability {
    /// By vertex, the share of the resamples in which it stayed with its community. NaN without a community.
    pub vertices: Vec<f32>,
    /// By id, the mean Jaccard index of the best match of each group on every level.
    pub groups: BTreeMap<u64, f64>,
}

/// Costs local moving, once for each resample and level.
pub(super) async fn stability(
    graph: Live<'_>,
    analysis: &Analysis,
    hierarchy: &Hierarchy,
    resamples: usize,
) -> Stability {
    let (Live { comm, shard, quantum }, levels) = (graph, &hierarchy.levels);
    // One community that stands for the lack of any has no cut to test.
    let untested = usize::from(matches!(hierarchy.source, Source::Unstructured) && hierarchy.count <= 1);
    if resamples == 0 || untested == levels.len() {
        return Stability::default();
    }
    comm.begin("resampling");
    comm.progress("resampling", 0, resamples);
    comm.station.holds_stage.set(true);
    let pins = pins_of(graph, hierarchy).await;
    let top = Measured::of_shard(comm, shard, analysis.weighted.then_some(quantum), Setup::of(analysis), &pins).await;
    let resampler = Resampler::new(graph, analysis, hierarchy, top).await;

    let tallied = if comm.partition.index == 0 { &levels[..] } else { &[] };
    let mut stays = vec![0u32; tallied.first().map_or(0, |top| top.labels.len())];
    let mut indices: Vec<Vec<f64>> = tallied.iter().map(|level| vec![0.0; level.groups.len()]).collect();
    for resample in 0..resamples {
        let draw = scramble(!analysis.seed, resample as u64);
        for depth in untested..levels.len() {
            let found = resampler.groups_at(depth, draw).await;
            let Some((level, sums)) = tallied.get(depth).zip(indices.get_mut(depth)) else { continue };
            let table = Contingency::new(level, &found.labels);
            sums.iter_mut().zip(table.best_matches()).for_each(|(sum, index)| *sum += index);
            if depth == 0 {
                table.stayers().for_each(|vertex| stays[vertex] += 1);
            }
        }
        comm.progress("resampling", resample + 1, resamples);
    }
    comm.station.holds_stage.set(false);

    let share = |(&stays, &label): (&u32, &u32)| {
        if label == NONE || untested > 0 { f32::NAN } else { stays as f32 / resamples as f32 }
    };
    let groups = levels.iter().zip(indices).skip(untested).flat_map(|(level, sums)| level.groups.iter().zip(sums));
    // Three decimals are more than any number of resamples in use can tell, and a rating then agrees with what is shown.
    let mean = |(group, sum): (&Group, f64)| (group.id, (1e3 * sum / resamples as f64).round() / 1e3);
    Stability {
        vertices: stays.iter().zip(&levels[0].labels).map(share).collect(),
        groups: groups.filter(|(group, _)| group.size > 0).map(mean).collect(),
    }
}

/// See [`Measured::pins`].
async fn pins_of(graph: Live<'_>, Hierarchy { pins, levels, .. }: &Hierarchy) -> Arc<Vec<u32>> {
    let has_edges = |&vertex: &u32| graph.row_of(vertex).is_some_and(|row| graph.shard.degree(row) > 0);
    let present = graph.comm.all_gather(Vec::from_iter(pins.keys().copied().filter(has_edges))).await;
    let numbers = if pins.is_empty() { 0 } else { vertex_numbers(graph.comm, graph.shard).await };
    let numbered = || {
        let mut labels = vec![NONE; numbers];
        present.iter().flat_map(|list| list.iter()).for_each(|&at| labels[at as usize] = levels[0].label(at));
        labels
    };
    graph.comm.once(numbered).await
}

/// Clusters resamples in the way that made the standing hierarchy.
struct Resampler<'a> {
    graph: Live<'a>,
    analysis: &'a Analysis,
    hierarchy: &'a Hierarchy,
    /// The graph that the communities rest on.
    top: Measured<'a>,
    /// The vertices, with their volumes in the hierarchy's quantum.
    vertices: Arc<Nodes>,
    /// The communities, if the spectrum has made them.
    block_model: Option<Arc<Scored>>,
}

impl<'a> Resampler<'a> {
    async fn new(graph: Live<'a>, analysis: &'a Analysis, hierarchy: &'a Hierarchy, mut top: Measured<'a>) -> Self {
        let (comm, mut block_model) = (graph.comm, None);
        let vertices = comm.once(|| top.network.nodes.clone()).await;
        let score = async |on: &Measured<'_>| {
            comm.lead(async || Arc::new(on.score(on.fitted(&hierarchy.levels[0].labels), 1.0).await)).await
        };
        if matches!(hierarchy.source, Source::Beliefs(_) | Source::Eigenvectors) {
            let standing = block_model.insert(score(&top).await);
            // Beliefs learn what a weight means, which may be nothing.
            if analysis.weighted && graph.quantum != Quantum::EDGES {
                let edges = Measured::of_shard(comm, graph.shard, None, top.network.setup, top.pins).await;
                let on_edges = score(&edges).await;
                if on_edges.saving.gain > standing.saving.gain {
                    *standing = on_edges;
                    top = edges;
                }
            }
        }
        Self { graph, analysis, hierarchy, top, vertices, block_model }
    }

    /// A level of one resample.
    async fn groups_at(&self, depth: usize, draw: u64) -> Arc<Level> {
        let upper = depth.checked_sub(1).map(|above| &*self.hierarchy.levels[above]);
        let mut level = match upper {
            None => self.graph.comm.lead(async || Arc::new(self.level_of(self.communities(draw).await))).await,
            Some(upper) => self.groups_within(upper, &self.hierarchy.levels[depth], draw).await,
        };
        self.hold_to_least_size(&mut level, upper).await;
        level
    }

    /// The labels, and no parent for each group. Only a lead calls it.
    async fn communities(&self, draw: u64) -> (Vec<u32>, Vec<u32>) {
        let Self { analysis, hierarchy, top, block_model, .. } = self;
        let standing = match (&hierarchy.source, block_model) {
            (Source::Moves { sharpness, .. }, _) => {
                Standing::Moves { labels: &hierarchy.levels[0].labels, resolution: sharpness.resolution }
            }
            (Source::Beliefs(_) | Source::Eigenvectors, Some(standing)) => Standing::BlockModel(standing),
            // These communities are the components, which no resample changes.
            _ => return (top.fitted(&hierarchy.levels[0].labels), vec![NONE; hierarchy.levels[0].groups.len()]),
        };
        let recipe =
            Recipe { standing, is_free: analysis.is_free(), groups: analysis.groups, most: analysis.most_groups() };
        let found = cluster_resample(top, recipe, draw).await;
        (found.labels, vec![NONE; found.groups.len()])
    }

    /// Every standing group that is divided is resampled as a graph of its own, at
    /// the resolution of its division.
    async fn groups_within(&self, upper: &Level, level: &Level, draw: u64) -> Arc<Level> {
        let parent = |(group, place): (&Group, u32)| {
            let forced = self.analysis.max_size.is_some_and(|most| group.size > most as u64);
            let parent = Parent { group: place, past: Past::Divided(group.resolution), forced, least: 0 };
            (group.size > 0 && group.resolution > 0.0).then_some(parent)
        };
        let divided: Vec<Parent> = upper.groups.iter().zip(0..).filter_map(parent).collect();
        // A group's rank among its siblings, since local moving makes room for every label up to the highest.
        let (mut children, mut ranks) = (vec![0; upper.groups.len()], vec![NONE; level.groups.len()]);
        for (group, rank) in level.groups.iter().zip(&mut ranks).filter(|(group, _)| group.size > 0) {
            *rank = children[group.parent as usize];
            children[group.parent as usize] += 1;
        }
        let search = async |graph: &Measured<'_>, parent: &Parent, members: &[u32]| {
            let labels = expand(&Vec::from_iter(members.iter().map(|&vertex| level.label(vertex))), &ranks);
            let Past::Divided(resolution) = parent.past else { return None };
            let standing = Standing::Moves { labels: &labels, resolution };
            let recipe = Recipe { standing, is_free: !parent.forced, groups: None, most: None };
            Some(cluster_resample(graph, recipe, draw).await)
        };
        let (comm, groups) = (self.graph.comm, Vec::from_iter(divided.iter().map(|parent| parent.group)));
        let members = comm.once(|| upper.scan_for_members(&groups)).await;
        let partitioned = Partitioned { graph: self.graph, labels: &upper.labels, members: &members };
        let divisions = divide_by(partitioned, &divided, Setup::of(self.analysis), search).await;
        comm.once(|| {
            let (mut labels, mut parents) = (vec![NONE; self.vertices.len()], Vec::new());
            for division in divisions.iter() {
                let first = parents.len() as u32;
                for (&vertex, &piece) in members[division.rank].iter().zip(&division.pieces) {
                    // A member may have lost its last edge to an update that no commit has reported yet.
                    if let Some(label) = labels.get_mut(vertex as usize) {
                        *label = first + piece;
                        parents.resize(parents.len().max(*label as usize + 1), groups[division.rank]);
                    }
                }
            }
            self.level_of((labels, parents))
        })
        .await
    }

    /// That of some labels, and of each group's parent.
    fn level_of(&self, (labels, parents): (Vec<u32>, Vec<u32>)) -> Level {
        let Nodes { sizes, volumes, .. } = group_nodes(&self.vertices, &labels, parents.len());
        let group =
            |at: usize| Group { size: sizes[at].into(), volume: volumes[at], parent: parents[at], ..Group::default() };
        Level::new(labels, (0..parents.len()).map(group).collect(), Vec::new())
    }

    async fn hold_to_least_size(&self, level: &mut Arc<Level>, upper: Option<&Level>) {
        let Some(least) = self.analysis.min_size else { return };
        let (most, pins) = match upper {
            None => (None, &self.hierarchy.pins),
            Some(_) => (self.analysis.max_size, &Default::default()),
        };
        let bounds = Bounds { least: least as u64, most: most.map_or(u64::MAX, |most| most as u64), upper, pins };
        enforce(self.graph, level, bounds, self.hierarchy.total, 0..level.groups.len() as u32).await;
    }
}
