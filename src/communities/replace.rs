//! Replaces the standing communities at a full solve.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use super::choose::{Chooser, Standing};
use super::state::{Hierarchy, Hint, Outcome, path};
use super::succession::{flows, succeed};
use crate::comm::communicator::Communicator;
use crate::graph::Size;
use crate::graph::shard::Shard;
use crate::graph::weights::{Quantum, WeightClasses};
use crate::levels::NONE;

use crate::levels::level::{Group, Level};
use crate::levels::network::vertex_numbers;
use crate::linalg::scramble;
use crate::model::report::Event;
use crate::model::settings::Analysis;
use crate::spectral::solve::Solve;

/// All candidates are compared again once this share of the edges has changed. Other solves only improve what stands.
const REVIEW: f64 = 0.25;

/// The seed of the order in which nodes move.
pub(super) fn seed_of(analysis: &Analysis) -> u32 {
    scramble(analysis.seed, 1) as u32
}

/// Gives the groups of `new` the ids of their predecessors in `old`, and returns the events.
pub(super) fn inherit(old: &Level, new: &mut Level, next_id: &mut u64) -> Vec<Event> {
    let named = old.groups.iter().zip(0..).filter(|(group, _)| group.id != crate::levels::level::UNNAMED);
    let before: BTreeMap<u32, Group> = named.map(|(group, place)| (place, *group)).collect();
    let flows = flows(old.labels.iter().copied().zip(new.labels.iter().copied()));
    let places: Vec<u32> = (0..new.groups.len() as u32).collect();
    succeed(&before, &mut new.groups, &places, flows, next_id)
}

impl Hierarchy {
    /// The standing top level, with the vertices that have just arrived in the communities that the user has given them.
    fn with_hints(&self, hints: &[Hint]) -> Level {
        let (mut level, mut places) = (self.levels[0].clone(), self.places());
        for hint in hints {
            let place = *places.entry(hint.id).or_insert_with(|| {
                level.groups.push(Group { id: hint.id, ..Group::default() });
                level.groups.len() as u32 - 1
            });
            level.labels.resize(level.labels.len().max(hint.vertex as usize + 1), NONE);
            level.labels[hint.vertex as usize] = place;
        }
        level
    }

    /// Chooses the communities anew, from the standing ones and from a solve.
    #[expect(clippy::too_many_arguments, reason = "a stage borrows each thing that it reads")]
    pub async fn replace(
        &mut self,
        comm: &Communicator,
        analysis: &Analysis,
        shard: &mut Shard,
        classes: WeightClasses,
        size: Size,
        solve: &mut Solve,
        hints: &[Hint],
    ) -> Outcome {
        comm.begin("counting");
        self.quantum = if analysis.weighted { Quantum::of(&classes) } else { Quantum::ONE };
        // Each solve takes another order, so that a division which one misses is not missed for ever.
        let seed = seed_of(analysis) ^ if self.count > 0 { scramble(size.edges, self.unreviewed) as u32 } else { 0 };
        let has_edges = |&vertex: &u32| {
            let (owner, row) = comm.partition.locate(vertex);
            owner == comm.partition.index && shard.degree(row) > 0
        };
        let given = hints.iter().map(|hint| hint.vertex).chain(self.pins.keys().copied());
        let present = comm.all_gather(Vec::from_iter(given.filter(has_edges))).await;
        let present: foldhash::HashSet<u32> = present.iter().flat_map(|list| list.iter().copied()).collect();
        let is_present = |vertex: u32| present.contains(&vertex);
        let hints: Vec<Hint> = hints.iter().copied().filter(|hint| is_present(hint.vertex)).collect();
        self.pins.extend(hints.iter().filter(|hint| hint.pinned).map(|hint| (hint.vertex, hint.id)));
        self.pins.retain(|&vertex, _| is_present(vertex));
        let ids: Vec<u64> = self.pins.values().copied().collect::<BTreeSet<_>>().into_iter().collect();
        let numbers = vertex_numbers(comm, shard).await;
        let mut pins = vec![NONE; if ids.is_empty() { 0 } else { numbers }];
        self.pins
            .iter()
            .for_each(|(&vertex, id)| pins[vertex as usize] = ids.partition_point(|other| other < id) as u32);

        let hinted = (!hints.is_empty()).then(|| self.with_hints(&hints));
        let old = hinted.as_ref().unwrap_or(&self.levels[0]);
        // Neither pins alone nor a few labels are a partition to start from.
        let labelled =
            if self.count > 1 { old.labels.iter().filter(|&&label| label != NONE).count() } else { hints.len() };
        let has_starts = hints.iter().any(|hint| !hint.pinned) && 2 * labelled as u64 >= size.vertices;
        let count = self.count + if has_starts { old.groups.len() - self.levels[0].groups.len() } else { 0 };
        let standing = Standing {
            labels: &old.labels,
            count,
            source: &self.source,
            given: count > 1 && has_starts,
            is_due: self.unreviewed as f64 > REVIEW * size.edges as f64,
            pins: &pins,
        };
        let (quantum, network) = (analysis.weighted.then_some(self.quantum), OnceCell::new());
        let chooser = Chooser { comm, analysis, shard, classes, size, numbers, quantum, seed, network, standing };
        let choice = chooser.choose(solve).await;
        drop(chooser);
        self.total = comm.total((0..shard.rows() as u32).map(|row| shard.volume(row, self.quantum)).sum()).await;
        shard.set_evidence(choice.evidence);

        comm.begin("tracking");
        let group = |(&size, &volume): (&u32, &u64)| Group { size: size.into(), volume, ..Group::default() };
        let groups: Vec<Group> = choice.groups.sizes.iter().zip(&choice.groups.volumes).map(group).collect();
        let free =
            (choice.source.reserved()..groups.len()).filter(|&at| groups[at].size == 0).map(|at| at as u32).collect();
        let mut top = Level::new(choice.labels, groups, free);
        self.pins.iter().for_each(|(&vertex, &id)| top.groups[top.labels[vertex as usize] as usize].id = id);
        let events = inherit(old, &mut top, &mut self.next_id);

        let sizes = self.sizes();
        let before = std::mem::replace(&mut self.levels, vec![top]);
        self.source = choice.source;
        self.inside = choice.groups.inside.iter().sum();
        self.count = choice.groups.present().count();
        self.confidences = choice.confidences;
        self.capped = choice.capped;
        self.unreviewed *= u64::from(!choice.reviewed);
        if analysis.levels {
            self.divide_all(comm, analysis, shard, &before).await;
        }

        let mut resized = self.sizes();
        for (id, size) in sizes {
            if *resized.entry(id).or_insert(0) == size {
                resized.remove(&id);
            }
        }
        let vertices = (0..shard.rows() as u32).map(|row| comm.partition.vertex(row));
        let changed = vertices.filter(|&vertex| !path(&before, vertex).eq(path(&self.levels, vertex))).collect();
        Outcome { changed, events, resized }
    }
}
