//! The levels below the communities. They never change the communities themselves.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::state::{Hierarchy, LowerHint};
use super::succession::Predecessor;
use crate::comm::communicator::Communicator;
use crate::graph::changes::EdgeChange;
use crate::levels::NONE;
use crate::levels::divide::{Division, Parent, Partitioned, Past, divide};
use crate::levels::frontier::Frontier;
use crate::levels::least_size::{Bounds, enforce};
use crate::levels::level::{ALONE, Group, Level, Move};
use crate::levels::live::Live;
use crate::levels::network::Setup;
use crate::model::settings::Analysis;

/// No division of fewer vertices can save anything.
const DIVISIBLE: u64 = 8;

/// Evidence is followed down to this depth. Only the size limit divides further.
const DEEPEST: usize = 12;

impl Hierarchy {
    /// Builds every lower level at a full solve, from the standing levels `before` and from those that are `given`. The
    /// `top` is the standing one with the given communities.
    pub(super) async fn divide_all(
        &mut self,
        graph: Live<'_>,
        analysis: &Analysis,
        (top, before): (Arc<Level>, &[Arc<Level>]),
        given: &[LowerHint],
    ) {
        let comm = graph.comm;
        let least = analysis.min_size.unwrap_or(0);
        let divisible = DIVISIBLE.max((least as u64).saturating_mul(2));
        let mut old_upper = top;
        loop {
            comm.begin("dividing");
            let depth = self.levels.len();
            let past = |group: &Group| match group.resolution {
                _ if group.size == 0 => {
                    if given.is_empty() {
                        Past::None
                    } else {
                        Past::Given
                    }
                }
                0.0 => Past::Whole,
                resolution => Past::Divided(resolution),
            };
            let pasts: foldhash::HashMap<u64, Past> =
                old_upper.groups.iter().map(|group| (group.id, past(group))).collect();
            let parent = |(group, place): (&Group, u32)| {
                let (past, forced) =
                    (pasts.get(&group.id).copied().unwrap_or(Past::None), is_too_large(analysis, group));
                let is_open = forced || group.size >= divisible && depth < DEEPEST;
                is_open.then_some(Parent { group: place, past, forced, least })
            };
            let parents: Vec<Parent> = self.levels[depth - 1].groups.iter().zip(0..).filter_map(parent).collect();
            let hints = given.iter().filter(|hint| hint.depth == depth).map(|hint| (hint.vertex, hint.id));
            let old = Predecessor::of(comm, before.get(depth), &Vec::from_iter(hints)).await;
            if !self.subdivide(graph, analysis, depth, &parents, &old.given.labels).await {
                return;
            }
            self.levels[depth].edit(comm, |level| level.close_journal(0)).await;
            self.inherit(comm, depth, &old).await;
            old_upper = old.given;
        }
    }

    /// Divides some whole groups of the level above `depth` where that is called for, and says whether any was.
    async fn subdivide(
        &mut self,
        graph: Live<'_>,
        analysis: &Analysis,
        depth: usize,
        parents: &[Parent],
        standing: &[u32],
    ) -> bool {
        if parents.is_empty() {
            return false;
        }
        let (comm, groups) = (graph.comm, Vec::from_iter(parents.iter().map(|parent| parent.group)));
        let members = self.levels[depth - 1].edit(comm, |upper| Arc::new(upper.members_of_each(&groups))).await;
        let partitioned = Partitioned { graph, labels: &self.levels[depth - 1].labels, members: &members };
        let divisions = divide(partitioned, parents, standing, Setup::of(analysis)).await;
        if divisions.is_empty() {
            return false;
        }
        let is_new_level = self.levels.len() == depth;
        self.levels.resize_with(self.levels.len().max(depth + 1), Arc::default);
        let found_pieces = |upper: &mut Level, level: &mut Level| {
            let found = |&Division { rank, resolution, inside, ref pieces }: &Division| {
                let parent = &mut upper.groups[groups[rank] as usize];
                // Between solves, volumes count all of a vertex's arcs, of which only those inside the parent matter here.
                parent.price = resolution * inside.max(1) as f64 / (parent.volume as f64).powi(2);
                parent.resolution = resolution;
                Vec::from_iter((0..=pieces.iter().copied().max().unwrap_or(0)).map(|_| level.found(groups[rank])))
            };
            Arc::new(Vec::from_iter(divisions.iter().map(found)))
        };
        let places = edit_with_upper(comm, &mut self.levels, depth, found_pieces).await;
        let mut moves = Vec::new();
        for (Division { rank, pieces, .. }, places) in divisions.iter().zip(&*places) {
            let step = |(&vertex, &piece): (&u32, &u32)| graph.move_of(vertex, places[piece as usize]);
            moves.extend(members[*rank].iter().zip(pieces).filter_map(step));
        }
        let ((upper, level), made) = (with_upper(&mut self.levels, depth), places.concat());
        level.apply(comm, moves, None).await;
        if let Some(bounds) = bounds(analysis, upper, &Default::default()) {
            enforce(graph, level, bounds, self.total, made.iter().copied()).await;
            edit_with_upper(comm, &mut self.levels, depth, |upper, level| undo_void_divisions(upper, level, &made))
                .await;
        }
        let level = &self.levels[depth];
        let is_divided = made.iter().any(|&place| level.groups[place as usize].size > 0);
        if is_new_level && !is_divided {
            self.levels.pop();
        }
        is_divided
    }

    /// Brings every lower level up to date with the changes, and with the moves on the level above it.
    pub(super) async fn follow_below(
        &mut self,
        graph: Live<'_>,
        analysis: &Analysis,
        changes: &[EdgeChange],
        recalls: &[Vec<Move>],
        mean_volume: f64,
    ) {
        let (mut depth, pins, least) = (1, Default::default(), analysis.min_size.unwrap_or(0));
        while depth <= self.levels.len() {
            if depth < self.levels.len() {
                edit_with_upper(graph.comm, &mut self.levels, depth, carry_whole_groups).await;
                let (upper, level) = with_upper(&mut self.levels, depth);
                let frontier =
                    Frontier { graph, upper: Some(upper), price: 0.0, mean_volume, pins: &pins, may_split: true };
                let mut moves = Vec::new();
                for (vertex, row) in
                    upper.journal.vertices.keys().filter_map(|&vertex| Some((vertex, graph.row_of(vertex)?)))
                {
                    let is_divided = upper.group_of(vertex).is_some_and(|parent| parent.price > 0.0);
                    if level.group_of(vertex).map_or(is_divided, |group| group.parent != upper.label(vertex)) {
                        moves.push(Move {
                            vertex,
                            to: if is_divided { ALONE } else { NONE },
                            volume: graph.volume(row),
                        });
                    }
                }
                level.apply(graph.comm, moves, Some(upper)).await;
                if let Some(recalls) = recalls.get(depth) {
                    frontier.recall(level, recalls).await;
                }
                frontier.follow(level, changes, &mut self.links).await;
                if let Some(bounds) = bounds(analysis, upper, &pins) {
                    enforce(graph, level, bounds, self.total, level.touched_by(changes)).await;
                }
            }
            let upper = &self.levels[depth - 1];
            let mut grown: Vec<u32> = upper.journal.groups.keys().copied().collect();
            grown.retain(|&at| {
                upper.groups[at as usize].price == 0.0 && is_too_large(analysis, &upper.groups[at as usize])
            });
            grown.sort_unstable();
            let parent = |&group: &u32| Parent { group, past: Past::None, forced: true, least };
            self.subdivide(graph, analysis, depth, &grown.iter().map(parent).collect::<Vec<_>>(), &[]).await;
            depth += 1;
        }
    }
}

/// A level below the top, and the one above it.
fn with_upper(levels: &mut [Arc<Level>], depth: usize) -> (&Level, &mut Arc<Level>) {
    let (above, rest) = levels.split_at_mut(depth);
    (&above[depth - 1], &mut rest[0])
}

/// [Edits](Level::edit) both of those.
async fn edit_with_upper<R: Clone + Send + 'static>(
    comm: &Communicator,
    levels: &mut Vec<Arc<Level>>,
    depth: usize,
    change: impl Fn(&mut Level, &mut Level) -> R,
) -> R {
    let both = |levels: &mut Vec<Arc<Level>>| {
        let (above, rest) = levels.split_at_mut(depth);
        change(Arc::make_mut(&mut above[depth - 1]), Arc::make_mut(&mut rest[0]))
    };
    comm.edit(levels, both).await
}

fn is_too_large(analysis: &Analysis, group: &Group) -> bool {
    analysis.max_size.is_some_and(|most| group.size > most as u64)
}

/// The sizes that the groups below `upper` are held to, if there is a least one.
fn bounds<'a>(analysis: &Analysis, upper: &'a Level, pins: &'a foldhash::HashMap<u32, u64>) -> Option<Bounds<'a>> {
    let most = analysis.max_size.map_or(u64::MAX, |most| most as u64);
    analysis.min_size.map(|least| Bounds { least: least as u64, most, upper: Some(upper), pins })
}

/// Leaves a group whole if the pieces that were `made` of it have all merged again.
fn undo_void_divisions(upper: &mut Level, level: &mut Level, made: &[u32]) {
    for &place in made {
        let piece = level.groups[place as usize];
        let parent = &mut upper.groups[piece.parent as usize];
        if piece.size == parent.size {
            parent.resolution = 0.0;
            parent.price = 0.0;
            let members = level.members(place);
            level.relabel_all(&members, NONE, piece.volume);
        }
    }
}

/// Lets a group whose members have all moved to the same parent go with them, so that it keeps its id.
fn carry_whole_groups(upper: &mut Level, level: &mut Level) {
    let mut moved: BTreeMap<(u32, u32), u64> = BTreeMap::new();
    for vertex in upper.moved().into_iter().filter(|&vertex| level.label(vertex) != NONE && upper.label(vertex) != NONE)
    {
        *moved.entry((level.label(vertex), upper.label(vertex))).or_default() += 1;
    }
    for ((place, parent), members) in moved {
        let group = &mut level.groups[place as usize];
        let (old, is_new) = (upper.groups[group.parent as usize], upper.is_new(parent));
        let new = &mut upper.groups[parent as usize];
        if members == group.size && members > 1 && members < new.size && (new.price > 0.0 || is_new) {
            group.parent = parent;
            if new.price == 0.0 {
                new.resolution = old.resolution;
                new.price = old.price;
            }
        }
    }
}
