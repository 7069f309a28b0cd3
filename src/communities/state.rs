//! The standing communities, and where they come from.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::succession::{Predecessor, inherit};
use crate::beliefs::model::Beliefs;
use crate::comm::communicator::Communicator;
use crate::graph::csr::NO_GROUP;
use crate::graph::shard::Shard;
use crate::graph::weights::Quantum;
use crate::levels::NONE;
use crate::levels::accumulator::Accumulator;
use crate::levels::description::Sharpness;
use crate::levels::level::Level;
use crate::levels::live::Live;
use crate::model::change::Event;
use crate::model::label_list::{LabelRow, LabelRows, NO_ID};
use crate::model::report::Evidence;
use crate::model::room::Room;
use crate::model::settings::Analysis;

/// Islands that hold over one vertex in so many are part of a graph's structure. Those of a random graph hold fewer at
/// any mean degree at which groups can be detected.
const MANY_ISLANDS: u64 = 10;

/// Whether every island of a graph with structure is a community, given the vertices on islands and in all.
pub(crate) fn names_all_islands(analysis: &Analysis, islanders: u64, vertices: u64) -> bool {
    analysis.islands || MANY_ISLANDS * islanders > vertices
}

/// What made the top level, and keeps it up between solves.
#[derive(Debug, Default)]
pub(crate) enum Source {
    /// Nothing speaks for any division, and group 0 holds every vertex. If the user has asked for islands, each
    /// component is a group.
    #[default]
    Unstructured,
    /// The eigenvectors alone, at every epoch.
    Eigenvectors,
    /// Belief propagation. The model's groups are the level's first, and any others are islands or
    /// [new](super::births).
    Beliefs(Beliefs),
    /// Local moving.
    Moves {
        sharpness: Sharpness,
        /// Whether the partition saved anything at the last solve.
        saves: bool,
    },
}

impl Source {
    /// The first groups of the top level, which keep their places while they are empty.
    pub fn reserved(&self) -> usize {
        match self {
            Self::Unstructured => 1,
            Self::Beliefs(beliefs) => beliefs.model.groups(),
            Self::Eigenvectors | Self::Moves { .. } => 0,
        }
    }
}

/// The id that the user has given to the community of a vertex that has just arrived.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Hint {
    pub vertex: u32,
    pub id: u64,
    /// Whether the vertex stays there, rather than only starts there.
    pub pinned: bool,
}

/// The id that the user has given to a lower group of such a vertex. Only a solve of that very epoch heeds it.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct LowerHint {
    pub vertex: u32,
    /// From 1, for the level below the communities.
    pub depth: usize,
    pub id: u64,
}

/// All of it is the same on every worker, but for the beliefs and the confidences.
#[derive(Debug)]
pub(crate) struct Hierarchy {
    pub source: Source,
    /// The communities, and then the groups within them. Never empty.
    pub levels: Vec<Arc<Level>>,
    /// The ids below this have been used, or given by the user.
    pub next_id: u64,
    pub quantum: Quantum,
    /// The weight of all arcs, and of those inside communities.
    pub total: u64,
    pub inside: u64,
    /// The communities that have a member.
    pub count: usize,
    /// The community of each pinned vertex.
    pub pins: HashMap<u32, u64>,
    /// The edges that have changed since all candidates were last compared.
    pub unreviewed: u64,
    /// Whether the cap on groups bound at the last solve.
    pub capped: bool,
    /// By row of the shard, its [`confidence`](Self::confidence) unless it has a belief.
    pub confidences: Vec<f32>,
    /// Scratch that an ordinary epoch must not pay to allocate.
    pub links: Accumulator,
}

impl Default for Hierarchy {
    fn default() -> Self {
        Self {
            source: Source::default(),
            levels: vec![Level::new(Vec::new(), vec![Default::default()], Vec::new()).into()],
            next_id: 0,
            quantum: Quantum::ONE,
            total: 0,
            inside: 0,
            count: 0,
            pins: HashMap::default(),
            unreviewed: 0,
            capped: false,
            confidences: Vec::new(),
            links: Accumulator::default(),
        }
    }
}

/// The ids of a vertex's groups, from the top down.
pub(super) fn path(levels: &[Arc<Level>], vertex: u32) -> impl Iterator<Item = u64> {
    levels.iter().map_while(move |level| level.group_of(vertex)).map(|group| group.id)
}

impl Hierarchy {
    /// A copy between two epochs. The levels are shared until one side changes them.
    pub fn copy(&self, room: &mut Room) -> Self {
        let source = match &self.source {
            Source::Unstructured => Source::Unstructured,
            Source::Eigenvectors => Source::Eigenvectors,
            &Source::Moves { sharpness, saves } => Source::Moves { sharpness, saves },
            Source::Beliefs(Beliefs { model, balance, members }) => {
                Source::Beliefs(Beliefs { model: model.clone(), balance: balance.clone(), members: room.copy(members) })
            }
        };
        let (pins, confidences) = (self.pins.clone(), room.copy(&self.confidences));
        Self { source, levels: self.levels.clone(), pins, confidences, links: Accumulator::default(), ..*self }
    }

    /// The graph as the steps between solves read it.
    pub fn live<'a>(&self, comm: &'a Communicator, shard: &'a Shard) -> Live<'a> {
        Live { comm, shard, quantum: self.quantum }
    }

    /// The probability of a row's community, or below zero where the method has none.
    pub fn confidence(&self, row: u32) -> f32 {
        let members = if let Source::Beliefs(beliefs) = &self.source { &beliefs.members[..] } else { &[] };
        match members.get(row as usize) {
            Some(member) if member.group != NO_GROUP => member.confidence,
            _ => self.confidences.get(row as usize).copied().unwrap_or(-1.0),
        }
    }

    /// The labels of some of this worker's vertices.
    pub fn labels_of(&self, comm: &Communicator, vertices: impl Iterator<Item = u32>) -> LabelRows {
        let mut labels = LabelRows { depth: self.levels.len(), ..LabelRows::default() };
        for vertex in vertices {
            labels.rows.push(LabelRow { vertex, confidence: self.confidence(comm.partition.locate(vertex).1) });
            labels.paths.extend(path(&self.levels, vertex).chain(std::iter::repeat(NO_ID)).take(labels.depth));
        }
        labels
    }

    /// The labels of all this worker's vertices. Only a close changes labels, so these are the last epoch's even if
    /// updates have been absorbed since.
    pub fn all_labels(&self, comm: &Communicator, shard: &Shard) -> LabelRows {
        let vertices = (0..shard.rows() as u32).map(|row| (row, comm.partition.vertex(row)));
        let present = vertices.filter(|&(row, vertex)| shard.degree(row) > 0 || self.levels[0].label(vertex) != NONE);
        self.labels_of(comm, present.map(|(_, vertex)| vertex))
    }

    /// The size of each community. Costs O(communities).
    pub fn sizes(&self) -> BTreeMap<u64, u64> {
        self.levels[0].groups.iter().filter(|group| group.size > 0).map(|group| (group.id, group.size)).collect()
    }

    pub fn modularity(&self) -> f64 {
        let total = self.total.max(1) as f64;
        self.inside as f64 / total - self.levels[0].squares as f64 / (total * total)
    }

    pub fn evidence(&self, analysis: &Analysis) -> Evidence {
        match self.source {
            _ if self.count <= 1 => Evidence::None,
            Source::Unstructured if analysis.islands => Evidence::None,
            Source::Eigenvectors | Source::Beliefs(_) => Evidence::Spectrum,
            Source::Unstructured | Source::Moves { saves: true, .. } => Evidence::DescriptionLength,
            Source::Moves { saves: false, .. } => Evidence::Modularity,
        }
    }

    /// The top level, with the vertices that have just arrived in the communities that the user has given them.
    pub(super) async fn top_with(&self, comm: &Communicator, hints: &[Hint]) -> Predecessor {
        Predecessor::of(comm, self.levels.first(), &Vec::from_iter(hints.iter().map(|hint| (hint.vertex, hint.id))))
            .await
    }

    /// Names the groups of a level, which have no ids yet, after their pins and their predecessors. Returns the events.
    pub(super) async fn inherit(&mut self, comm: &Communicator, depth: usize, old: &Predecessor) -> Vec<Event> {
        let name = |level: &mut Level| {
            for (&vertex, &id) in self.pins.iter().filter(|_| depth == 0) {
                level.groups[level.labels[vertex as usize] as usize].id = id;
            }
            let mut next_id = self.next_id;
            let events = inherit(old, level, &mut next_id);
            (Arc::new(events), next_id)
        };
        let events;
        (events, self.next_id) = self.levels[depth].edit(comm, name).await;
        if depth == 0 { Arc::unwrap_or_clone(events) } else { Vec::new() }
    }

    /// Whether only a solve can give the pinned ones among these vertices their communities.
    pub fn needs_solve_for(&self, hints: &[Hint]) -> bool {
        if !hints.iter().any(|hint| hint.pinned) || matches!(self.source, Source::Moves { .. }) {
            return false;
        }
        let places = self.levels[0].places();
        let is_modelled = |hint: &Hint| places.get(&hint.id).is_some_and(|&at| (at as usize) < self.source.reserved());
        hints.iter().any(|hint| hint.pinned && !is_modelled(hint))
    }
}
