//! Checks that a snapshot describes a state that the engine could have been in.
//!
//! Checksums find damage, but not a snapshot that a faulty writer, or a mix of two runs' files, has made wrong. The
//! engine indexes by what it is given, so such a snapshot would end in a panic far from its cause.

use std::collections::{BTreeMap, BTreeSet};

use super::position::Position;
use super::v2::{self, Level, Pipeline, Shared, Source};
use super::v4::{Section, Solve, runs_of_arc};
use super::v5::Manifest;
use super::worker::growths;
use crate::beliefs::affinity::{Affinity, DEGREE_BANDS, MOST_GENERAL_GROUPS};
use crate::graph::csr::NO_GROUP;
use crate::graph::partition::Partition;
use crate::graph::weights::WeightClasses;
use crate::levels::NONE;
use crate::linalg::scramble;
use crate::model::settings::Analysis;

/// No counter comes near this in a real run, and below it no sum or product of the engine's overflows.
const HIGHEST_COUNT: u64 = 1 << 56;
/// The same for the occurrences of one edge.
const MOST_REPEATS: u64 = 1 << 48;

fn require(holds: bool, what: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("it is not consistent in its {what}")) }
}

fn all_finite(values: &[f32]) -> bool {
    values.iter().all(|value| value.is_finite())
}

/// Takes a snapshot's manifest, then each of its sections.
pub(super) struct Validator<'a> {
    pipeline: &'a Pipeline,
    solve: Option<&'a Solve>,
    weighted: bool,
    /// Whether the run kept each occurrence's time and weight.
    keeps_occurrences: bool,
    /// For each vertex number, whether it has an id.
    named: Vec<bool>,
    slices: BTreeSet<u32>,
    /// The two arcs of an edge cancel in this sum, which checks symmetry without keeping the arcs.
    asymmetry: u64,
}

impl<'a> Validator<'a> {
    pub fn new(Manifest { base: manifest, retired, solve, edits, .. }: &'a Manifest) -> Result<Self, String> {
        let (pipeline, analysis) = (&manifest.pipeline, Analysis::from_terms(&manifest.terms));
        let (weighted, keeps_occurrences) = (analysis.weighted, analysis.keeps_occurrences());
        require(edits.decay.is_none_or(|[start, now]| start.is_finite() && now.is_finite() && start <= now), "decay")?;
        let mut named = vec![true; pipeline.lengths.len()];
        let frees = |&number: &u32| named.get_mut(number as usize).is_some_and(std::mem::take);
        require(pipeline.free.iter().chain(retired).all(frees), "vertex ids")?;
        require(pipeline.latest.iter().chain(&pipeline.oldest).all(|time| !time.is_nan()), "times")?;
        position(&manifest.position)?;
        for shared in solve.iter().map(|solve| &solve.origin).chain([&pipeline.shared]) {
            require(shared.pins.iter().all(|&(vertex, _)| (vertex as usize) < named.len()), "pins")?;
            spectrum(shared)?;
            levels(shared)?;
            model(shared)?;
        }
        require(solve.as_ref().is_none_or(|solve| is_sound(solve, named.len())), "solve")?;
        let (solve, slices) = (solve.as_ref(), BTreeSet::new());
        Ok(Self { pipeline, solve, weighted, keeps_occurrences, named, slices, asymmetry: 0 })
    }

    pub fn section(&mut self, slice: u32, section: &Section) -> Result<(), String> {
        require(self.slices.insert(slice), "list of sections")?;
        self.graph(slice, section)?;
        vertex_states(&self.pipeline.shared, &section.base)?;
        match self.solve {
            Some(solve) => {
                self.changes(slice, section, solve).and_then(|()| vertex_states(&solve.origin, &section.origin))
            }
            None => require(section.changes.is_empty(), "solve"),
        }
    }

    /// The changes since a solve's origin must lead from the origin's vertices to the section's arcs.
    fn changes(
        &mut self,
        slice: u32,
        Section { base, origin, changes, .. }: &Section,
        solve: &Solve,
    ) -> Result<(), String> {
        let is_weight =
            |weight: f32| weight == 0.0 || weight == 1.0 || self.weighted && weight > 0.0 && weight.is_finite();
        let mut weights = BTreeMap::new();
        for change in changes {
            let (vertex, neighbour) = (change.vertex, change.neighbour);
            let holds = (change.delta as usize) < solve.deltas.len()
                && vertex != neighbour
                && (vertex.max(neighbour) as usize) < self.named.len()
                && Partition::slice(vertex) == slice as usize
                && is_weight(change.before)
                && is_weight(change.after)
                && weights.insert((vertex, neighbour), change.after).is_none_or(|weight| weight == change.before);
            require(holds, "changes")?;
            let bits = u64::from(change.before.to_bits()) << 32 | u64::from(change.after.to_bits());
            self.asymmetry =
                self.asymmetry.wrapping_add(signed(vertex, neighbour, scramble(bits, change.delta.into())));
        }
        let (mut degrees, mut rest) = (
            BTreeMap::from_iter(growths(changes).into_iter().map(|(vertex, growth)| (vertex, -growth))),
            &base.neighbours[..],
        );
        for (&vertex, &degree) in base.vertices.iter().zip(&base.degrees) {
            *degrees.entry(vertex).or_default() += i64::from(degree);
            let row = rest.split_off(..degree as usize).unwrap_or_default();
            let own = weights.extract_if((vertex, 0)..=(vertex, u32::MAX), |_, _| true);
            require(
                { own }.all(|((_, neighbour), weight)| row.binary_search(&neighbour).is_ok() == (weight > 0.0)),
                "changes",
            )?;
        }
        let earlier = degrees.into_iter().filter(|&(_, degree)| degree > 0).map(|(vertex, _)| vertex);
        let holds = changes.is_sorted_by_key(|change| change.delta)
            && weights.values().all(|&weight| weight == 0.0)
            && earlier.eq(origin.vertices.iter().copied())
            && origin.neighbours.is_empty();
        require(holds, "changes")
    }

    fn graph(&mut self, slice: u32, section: &Section) -> Result<(), String> {
        let v2::Section { vertices, degrees, neighbours, repeats, occurrences, .. } = &section.base;
        let is_named = |&vertex: &u32| self.named.get(vertex as usize) == Some(&true);
        let is_own = |vertex: &u32| is_named(vertex) && Partition::slice(*vertex) == slice as usize;
        require(vertices.is_sorted_by(|a, b| a < b) && vertices.iter().all(is_own), "vertices")?;
        let arcs: u64 = degrees.iter().map(|&degree| u64::from(degree)).sum();
        require(
            degrees.len() == vertices.len() && !degrees.contains(&0) && arcs == neighbours.len() as u64,
            "degrees",
        )?;
        let is_repeat = |&(arc, count): &(u64, u64)| arc < arcs && (2..MOST_REPEATS).contains(&count);
        require(repeats.is_sorted_by(|a, b| a.0 < b.0) && repeats.iter().all(is_repeat), "counts of edges")?;
        let is_occurrence = |&(time, weight): &(f64, f32)| !time.is_nan() && weight.is_finite() && weight > 0.0;
        require(occurrences.iter().all(is_occurrence) && section.runs().all(|run| run.2 > 0), "occurrences")?;

        let (mut rest, mut repeats, mut runs) = (&neighbours[..], repeats.iter().peekable(), section.runs());
        for (&vertex, &degree) in vertices.iter().zip(degrees) {
            let first = (neighbours.len() - rest.len()) as u64;
            let row = rest.split_off(..degree as usize).unwrap_or_default();
            require(
                row.is_sorted_by(|a, b| a < b) && !row.contains(&vertex) && row.iter().all(is_named),
                "neighbours",
            )?;
            for (&neighbour, arc) in row.iter().zip(first..) {
                let count = repeats.next_if(|(place, _)| *place == arc).map_or(1, |(_, count)| *count);
                let (mut listed, mut hash) = (0, count);
                for (time, weight, count) in runs_of_arc(&mut runs, count) {
                    listed += u64::from(count);
                    hash =
                        scramble(scramble(hash, time.to_bits()), u64::from(weight.to_bits()) << 32 | u64::from(count));
                }
                require(listed == if self.keeps_occurrences { count } else { 0 }, "occurrences")?;
                self.asymmetry = self.asymmetry.wrapping_add(signed(vertex, neighbour, hash));
            }
        }
        require(runs.next().is_none(), "occurrences")
    }

    pub fn finish(self) -> Result<(), String> {
        require(self.asymmetry == 0, "edges, whose two ends differ")
    }
}

/// A hash of an edge and of something about it, which has opposite signs on its two arcs.
fn signed(vertex: u32, neighbour: u32, word: u64) -> u64 {
    let hash = scramble(u64::from(vertex.min(neighbour)) << 32 | u64::from(vertex.max(neighbour)), word);
    if vertex < neighbour { hash } else { hash.wrapping_neg() }
}

fn vertex_states(Shared { levels, source, .. }: &Shared, section: &v2::Section) -> Result<(), String> {
    require(section.labels.len() == section.vertices.len() * levels.len(), "labels")?;
    for path in section.labels.chunks(levels.len()) {
        let parents = [NONE].into_iter().chain(path.iter().copied());
        let fits = |((&label, parent), (depth, level)): ((&u32, u32), (usize, &Level))| {
            let group = level.groups.get(label as usize);
            label == NONE || group.is_some_and(|group| depth == 0 || parent != NONE && group.parent == parent)
        };
        require(path.iter().zip(parents).zip(levels.iter().enumerate()).all(fits), "labels")?;
    }
    let groups = modelled_groups(source).unwrap_or(0);
    let is_guess =
        |&(group, chance): &(u16, f32)| (group == NO_GROUP || usize::from(group) < groups) && chance.is_finite();
    require(section.told.iter().all(is_guess) && all_finite(&section.confidences), "beliefs")?;
    require(all_finite(&section.vectors), "eigenvectors")
}

fn is_sound(solve: &Solve, numbers: usize) -> bool {
    let counts =
        solve.deltas.iter().flat_map(|delta| delta.size).chain(solve.size).chain([solve.changed, solve.unsealed]);
    let mut hints = solve.deltas.iter().flat_map(|delta| &delta.hints);
    !solve.deltas.is_empty()
        && counts.max() < Some(HIGHEST_COUNT)
        && hints.all(|&(vertex, id, _)| (vertex as usize) < numbers && id < HIGHEST_COUNT)
}

pub(super) fn position(position: &Position) -> Result<(), String> {
    let mut offsets = position.inputs.iter().flat_map(|taken| taken.bookmarks.values());
    let counts =
        [position.epochs, position.current].into_iter().chain(position.inputs.iter().map(|taken| taken.updates));
    let holds = counts.max() < Some(HIGHEST_COUNT)
        && offsets.all(|&(offset, _)| offset >= 0)
        && position.interval.iter().chain(&position.late_before).all(|time| !time.is_nan());
    require(holds, "place in the inputs")
}

fn spectrum(shared: &Shared) -> Result<(), String> {
    let Shared { epoch, solved_at, solved_edges, drift, concentrated, unreviewed, .. } = *shared;
    let counts = [epoch, solved_at, solved_edges, drift, concentrated, unreviewed];
    require(counts.into_iter().all(|count| count < HIGHEST_COUNT) && shared.doublings < u32::MAX / 2, "counters")?;
    let values = shared.eigenvalues.iter().chain(&shared.sensitivities).chain(&shared.starts);
    let holds = values.chain([&shared.bulk_radius]).all(|value| value.is_finite())
        && shared.sensitivities.len() == shared.eigenvalues.len()
        && shared.eigenvalues.len() <= shared.starts.len();
    require(holds, "eigenvalues")?;
    require(shared.weights.iter().chain([&shared.quanta]).all(|value| value.is_finite()), "weights")
}

fn levels(shared: &Shared) -> Result<(), String> {
    require(!shared.levels.is_empty() && shared.next_id < HIGHEST_COUNT, "levels")?;
    for level in &shared.levels {
        let free = BTreeSet::from_iter(&level.free);
        let holds =
            free.len() == level.free.len() && free.last().is_none_or(|&&last| (last as usize) < level.groups.len());
        require(holds && level.groups.iter().all(|group| group.resolution >= 0.0 && !group.price.is_nan()), "levels")?;
    }
    Ok(())
}

fn modelled_groups(source: &Source) -> Option<usize> {
    match source {
        Source::General { groups, .. } => usize::try_from(*groups).ok(),
        Source::Planted { groups, .. } => Some(groups.len()),
        Source::Unstructured | Source::Eigenvectors | Source::Moves { .. } => None,
    }
}

fn model(shared: &Shared) -> Result<(), String> {
    let [typical, centre, spread] = shared.weights;
    let classes = WeightClasses { typical, centre, spread }.count();
    let count = modelled_groups(&shared.source).unwrap_or(0);
    let holds = match &shared.source {
        Source::Unstructured | Source::Eigenvectors => true,
        Source::Moves { resolution, contrast, .. } => *resolution >= 0.0 && !contrast.is_nan(),
        Source::General { prior, priors, matrices, .. } => {
            let lanes = Affinity::lanes_for(count.min(MOST_GENERAL_GROUPS));
            (1..=MOST_GENERAL_GROUPS).contains(&count)
                && [prior.len(), priors.len(), matrices.len()] == [lanes, DEGREE_BANDS * lanes, classes * lanes * lanes]
                && [prior, priors, matrices].into_iter().all(|values| all_finite(values))
        }
        Source::Planted { groups, ratios, mean_field } => {
            (1..usize::from(NO_GROUP)).contains(&count)
                && ratios.len() == classes * count
                && [groups.as_flattened(), ratios, &[*mean_field]].into_iter().all(all_finite)
        }
    };
    let is_balance =
        |volumes: &Vec<u64>| volumes.len() == count && volumes.iter().all(|&volume| volume < HIGHEST_COUNT);
    require(holds && (count == 0 || shared.balance.iter().all(is_balance)), "block model")
}

#[cfg(test)]
mod tests {
    use super::super::store::Checkpoints;
    use super::*;
    use crate::Settings;

    /// The verdict on a saved triangle with a tail, after a change to its manifest or its only section.
    fn verdict(change: impl FnOnce(&mut Pipeline, &mut v2::Section)) -> Result<(), String> {
        let (folder, mut pipeline) = (tempfile::tempdir().unwrap(), crate::Pipeline::new(Settings::default()).unwrap());
        [["a", "b"], ["b", "c"], ["c", "a"], ["c", "d"]].iter().for_each(|[u, v]| pipeline.insert(u, v).unwrap());
        pipeline.commit().unwrap();
        pipeline.save(&folder).unwrap();
        let mut saved = Checkpoints::open(folder.path(), Vec::new()).unwrap().newest(drop).unwrap().unwrap();
        let stored = &mut saved.manifest.base.pipeline;
        let mut section = stored.places[0].section(&saved.folder, saved.version, &stored.shared).unwrap();
        change(stored, &mut section.base);
        let mut validator = Validator::new(&saved.manifest)?;
        validator.section(0, &section)?;
        validator.finish()
    }

    #[test]
    fn a_snapshot_whose_parts_disagree_is_refused() {
        let refused = |change: fn(&mut Pipeline, &mut v2::Section), what: &str| {
            assert!(verdict(change).unwrap_err().contains(what), "{what}")
        };
        assert_eq!(verdict(|_, _| {}), Ok(()));
        refused(|_, section| section.vertices[3] = 4, "vertices");
        refused(|_, section| section.degrees[0] = u32::MAX, "degrees");
        refused(|_, section| section.neighbours[1] = 1 << 30, "neighbours");
        refused(|_, section| section.neighbours[1] = 3, "two ends differ");
        refused(|_, section| section.repeats.push((0, 2)), "two ends differ");
        refused(|_, section| section.labels[0] = 9, "labels");
        refused(|pipeline, _| pipeline.free = vec![1, 1], "vertex ids");
        refused(|pipeline, _| pipeline.shared.epoch = u64::MAX, "counters");
        refused(
            |pipeline, _| pipeline.shared.source = Source::Moves { resolution: -1.0, contrast: 1.0, saves: true },
            "block model",
        );
        refused(|pipeline, _| pipeline.shared.levels.clear(), "levels");
    }
}
