//! The levels below the communities. They never change the communities themselves.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::state::{Hierarchy, LowerHint};
use super::succession::inherit;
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
        (top, before): (Cow<'_, Level>, &[Level]),
        given: &[LowerHint],
    ) {
        let nothing = Level::default();
        let least = analysis.min_size.unwrap_or(0);
        let divisible = DIVISIBLE.max((least as u64).saturating_mul(2));
        let mut old_upper = top;
        loop {
            graph.comm.begin("dividing");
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
            let old = before.get(depth).unwrap_or(&nothing).with_given(hints);
            if !self.subdivide(graph, analysis, depth, &parents, &old.labels).await {
                return;
            }
            self.levels[depth].close_journal(0);
            inherit(&old, &mut self.levels[depth], &mut self.next_id);
            old_upper = old;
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
        let upper = &mut self.levels[depth - 1];
        let members = upper.members_of_each(&Vec::from_iter(parents.iter().map(|parent| parent.group)));
        let partitioned = Partitioned { graph, labels: &upper.labels, members };
        let divisions = divide(partitioned, parents, standing, Setup::of(analysis)).await;
        if divisions.is_empty() {
            return false;
        }
        let is_new_level = self.levels.len() == depth;
        self.levels.resize_with(self.levels.len().max(depth + 1), Level::default);
        let [upper, level] = self.levels.get_disjoint_mut([depth - 1, depth]).expect("both levels are there");
        let (mut moves, mut made) = (Vec::new(), Vec::new());
        for Division { group, resolution, inside, members, pieces } in divisions {
            let parent = &mut upper.groups[group as usize];
            // Between solves, volumes count all of a vertex's arcs, of which only those inside the parent matter here.
            parent.price = resolution * inside.max(1) as f64 / (parent.volume as f64).powi(2);
            parent.resolution = resolution;
            let places: Vec<u32> =
                (0..=pieces.iter().copied().max().unwrap_or(0)).map(|_| level.found(group)).collect();
            let step = |(vertex, piece): (u32, u32)| {
                Some(Move { vertex, to: places[piece as usize], volume: graph.volume(graph.row_of(vertex)?) })
            };
            moves.extend(members.into_iter().zip(pieces).filter_map(step));
            made.extend(places);
        }
        level.apply(graph.comm, moves, None).await;
        if let Some(bounds) = bounds(analysis, upper, &Default::default()) {
            enforce(graph, level, bounds, self.total, made.clone()).await;
            undo_void_divisions(upper, level, &made);
        }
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
            if let Ok([upper, level]) = self.levels.get_disjoint_mut([depth - 1, depth]) {
                carry_whole_groups(upper, level);
                let upper = &*upper;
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
