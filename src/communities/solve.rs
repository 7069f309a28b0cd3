//! A full solve, as one function of a frozen graph, the incumbent and the settings.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::choice::{Candidate, Choice, Incumbent, Problem, choose};
use super::outcome::Outcome;
use super::state::{Hierarchy, Hint, LowerHint, Source};
use crate::beliefs::input::Graph;
use crate::comm::communicator::Communicator;
use crate::comm::dealing::{Bulk, Deal};
use crate::graph::Size;
use crate::graph::shard::{Messages, Shard};
use crate::levels::NONE;
use crate::levels::level::{Group, Level};
use crate::levels::live::Live;
use crate::levels::network::{Setup, vertex_numbers};
use crate::linalg::scramble;
use crate::model::settings::Analysis;
use crate::spectral::frozen::Frozen;
use crate::spectral::solve::Solved;
use crate::spectral::state::Spectral;

/// All candidates are compared again once one edge in so many has changed. Other solves only improve the incumbent.
const REVIEW: u64 = 4;

/// Dealing a graph out sends about as much as one step of the B′ loop does, and a warm loop may take only three. So the
/// communities must keep most edges inside: they need this modularity, which is reasoned and not calibrated.
const WORTH_DEALING: f64 = 0.6;

/// What a solve starts from, beside the graph: the state in some epoch. The default has never been solved.
#[derive(Clone, Default)]
pub(crate) struct Origin {
    pub epoch: u64,
    pub size: Size,
    pub spectral: Arc<Spectral>,
    pub hierarchy: Arc<Hierarchy>,
    /// Empty for a solve in the background.
    pub lower_hints: Vec<LowerHint>,
}

impl Origin {
    /// Whether so much has changed that all candidates are to be compared again.
    pub fn is_review(&self) -> bool {
        REVIEW * self.hierarchy.unreviewed > self.size.edges
    }
}

pub(crate) struct Solution {
    pub spectral: Spectral,
    pub hierarchy: Hierarchy,
    /// For the arcs of the frozen shard.
    pub messages: Messages,
    /// How it differs from the origin.
    pub outcome: Outcome,
}

/// Solves a graph, starting from the `origin` and from the communities that the user has given to new vertices.
///
/// It reads nothing else and changes nothing else, so the same arguments give the same bytes whenever it runs.
pub(crate) async fn solve(
    comm: &Communicator,
    graph: &Frozen,
    origin: Origin,
    hints: &[Hint],
    analysis: &Analysis,
) -> Solution {
    let (is_due, doublings) = (origin.is_review(), origin.spectral.schedule.doublings);
    let (before, numbers) = (&*origin.hierarchy, vertex_numbers(comm, &graph.shard).await);
    let deal = deal_by(comm, before, graph.size, numbers, analysis).await;
    let solved = Solved::of(comm, graph, analysis, origin.spectral, deal).await;
    let spectral = solved.to_keep(comm, graph).await;

    comm.begin("counting");
    let given = Given::of(comm, &graph.shard, before, hints).await;
    let old = before.top_with(comm, &given.hints).await;
    let Choice { mut winner, is_reviewed, widened } = {
        // Each solve takes another order of moves, so that a division which one misses is not missed for ever.
        let salt = if before.count > 0 { scramble(graph.size.edges, before.unreviewed) as u32 } else { 0 };
        let setup = Setup { seed: Setup::of(analysis).seed ^ salt, ..Setup::of(analysis) };
        let is_bipartite = solved.eigen.outliers.is_bipartite();
        let incumbent = incumbent_of(before, &old.given, &given.hints, graph, is_due);
        let pins = &comm.once(|| given.numbered_pins(numbers)).await;
        choose(
            &Problem {
                comm,
                analysis,
                graph,
                numbers,
                setup,
                is_bipartite,
                incumbent,
                pins,
                readings: Default::default(),
            },
            solved,
        )
        .await
    };

    comm.begin("tracking");
    let messages = std::mem::take(&mut winner.messages);
    let mut hierarchy = top_level(comm, &graph.shard, winner).await;
    hierarchy.next_id = before.next_id;
    hierarchy.unreviewed = if is_reviewed { 0 } else { before.unreviewed };
    hierarchy.pins = given.pins;
    hierarchy.hold_to_least_size(Graph { comm, shard: &graph.shard, classes: graph.classes }, analysis).await;
    let events = hierarchy.inherit(comm, 0, &old).await;
    if analysis.levels {
        let live = hierarchy.live(comm, &graph.shard);
        hierarchy.divide_all(live, analysis, (old.given, &before.levels), &origin.lower_hints).await;
    }

    let (outcome, mut spectral) =
        (Outcome::between(before, &hierarchy, comm, &graph.shard, events), widened.unwrap_or(spectral));
    spectral.estimates.solved_at = origin.epoch;
    spectral.schedule.doublings = doublings;
    Solution { spectral, hierarchy, messages, outcome }
}

/// Where the vertices go for the B′ loop, if the `standing` communities keep most of a large graph's edges together.
async fn deal_by(
    comm: &Communicator,
    standing: &Hierarchy,
    size: Size,
    numbers: usize,
    analysis: &Analysis,
) -> Option<Arc<Deal>> {
    let top = &standing.levels[0];
    if size.edges <= analysis.tuning.limits.large || standing.modularity() < WORTH_DEALING {
        return None;
    }
    let bulks = || Vec::from_iter(top.groups.iter().map(|&Group { size, volume, .. }| Bulk { size, volume }));
    Some(comm.once(|| Deal::new(&top.labels, &bulks(), numbers, comm.count())).await)
}

/// What the user has said of the vertices that are in the graph.
struct Given {
    hints: Vec<Hint>,
    pins: HashMap<u32, u64>,
}

impl Given {
    async fn of(comm: &Communicator, shard: &Shard, before: &Hierarchy, hints: &[Hint]) -> Self {
        let has_edges =
            |&vertex: &u32| before.live(comm, shard).row_of(vertex).is_some_and(|row| shard.degree(row) > 0);
        let named = hints.iter().map(|hint| hint.vertex).chain(before.pins.keys().copied());
        let present = comm.all_gather(Vec::from_iter(named.filter(has_edges))).await;
        let present: foldhash::HashSet<u32> = present.iter().flat_map(|list| list.iter().copied()).collect();
        let hints: Vec<Hint> = hints.iter().copied().filter(|hint| present.contains(&hint.vertex)).collect();
        let mut pins = before.pins.clone();
        pins.retain(|vertex, _| present.contains(vertex));
        pins.extend(hints.iter().filter(|hint| hint.pinned).map(|hint| (hint.vertex, hint.id)));
        Self { hints, pins }
    }

    /// See [`Problem::pins`].
    fn numbered_pins(&self, numbers: usize) -> Vec<u32> {
        let ids: Vec<u64> = self.pins.values().copied().collect::<BTreeSet<_>>().into_iter().collect();
        let mut pins = vec![NONE; if ids.is_empty() { 0 } else { numbers }];
        self.pins
            .iter()
            .for_each(|(&vertex, id)| pins[vertex as usize] = ids.partition_point(|other| other < id) as u32);
        pins
    }
}

/// `top` is the top level of `before` with the `hints`.
fn incumbent_of<'a>(
    before: &'a Hierarchy,
    top: &'a Level,
    hints: &[Hint],
    graph: &Frozen,
    is_due: bool,
) -> Incumbent<'a> {
    let standing = if matches!(before.source, Source::Unstructured) { before.count.min(1) } else { before.count };
    // Neither pins alone nor a few labels are a partition to start from.
    let labelled = if standing > 1 { top.labels.iter().filter(|&&label| label != NONE).count() } else { hints.len() };
    let has_starts = hints.iter().any(|hint| !hint.pinned) && 2 * labelled as u64 >= graph.size.vertices;
    let count = standing + if has_starts { top.groups.len() - before.levels[0].groups.len() } else { 0 };
    Incumbent {
        labels: &top.labels,
        count,
        source: &before.source,
        quantum: before.quantum,
        is_given: count > 1 && has_starts,
        is_due,
    }
}

/// The winner as a hierarchy of one level, whose groups have no ids yet.
async fn top_level(comm: &Communicator, shard: &Shard, winner: Candidate) -> Hierarchy {
    let (count, Candidate { source, labels, groups, quantum, confidences, capped, .. }) = (winner.count(), winner);
    let group = |(&size, &volume): (&u32, &u64)| Group { size: size.into(), volume, ..Group::default() };
    let level = |labels: Vec<Arc<Vec<u32>>>| {
        let labels = labels.into_iter().next().unwrap_or_default();
        let free = (source.reserved()..groups.len()).filter(|&at| groups.sizes[at] == 0).map(|at| at as u32).collect();
        let groups = groups.sizes.iter().zip(&groups.volumes).map(group).collect();
        Arc::new(Level::new(Arc::unwrap_or_clone(labels), groups, free))
    };
    let top = comm.combine(labels, level).await;
    let graph = Live { comm, shard, quantum };
    let total = comm.total((0..shard.rows() as u32).map(|row| graph.volume(row)).sum()).await;
    let inside = groups.inside.iter().sum();
    Hierarchy { source, levels: vec![top], quantum, total, inside, count, capped, confidences, ..Hierarchy::default() }
}
