//! Writes and reads the workers' state, slice by slice, so that any number of workers can pick it up.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::v1;
use super::v2::{self, Place, Shared};
use super::v4::{self, Section, runs_of_arc};
use crate::communities::clustering::Clustering;
use crate::communities::replica::Backlog;
use crate::communities::state::{Hierarchy, Source};
use crate::graph::history::Run;
use crate::graph::ledger::Changes;
use crate::graph::occurrences::Occurrences;
use crate::graph::pages::Pages;
use crate::graph::partition::Partition;
use crate::graph::shard::Shard;
use crate::model::codec::{decode, encode};
use crate::spectral::state::Spectral;

/// A file, and what went wrong with it.
pub(crate) type Failure = (String, String);

/// A snapshot of the workers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Saved {
    pub folder: PathBuf,
    /// The format of its sections.
    pub version: u32,
    pub places: Vec<Place>,
    pub shared: Shared,
    pub solve: Option<v4::Solve>,
}

impl Place {
    fn path(&self, folder: &Path) -> PathBuf {
        folder.join(format!("part-{}.bin", self.part))
    }

    /// The section, migrated from the format of its snapshot.
    pub(super) fn section(&self, folder: &Path, version: u32, shared: &Shared) -> Result<Section, Failure> {
        let bytes = self.fetch(folder)?;
        let section = match version {
            1 => decode::<v1::Section>(&bytes).map(|section| section.migrate(shared).into()),
            2 | 3 => decode::<v2::Section>(&bytes).map(Section::from),
            _ => decode(&bytes),
        };
        section.map_err(|cause| (self.path(folder).display().to_string(), cause))
    }

    /// The section's bytes, if they are whole.
    fn fetch(&self, folder: &Path) -> Result<Vec<u8>, Failure> {
        let path = self.path(folder);
        let read = || {
            let (mut file, mut bytes) = (File::open(&path)?, Vec::new());
            file.seek(SeekFrom::Start(self.offset))?;
            file.take(self.length).read_to_end(&mut bytes)?;
            let whole = bytes.len() as u64 == self.length && crc32fast::hash(&bytes) == self.checksum;
            if whole { Ok(bytes) } else { Err(io::Error::other("its checksum is wrong")) }
        };
        read().map_err(|error| (path.display().to_string(), error.to_string()))
    }
}

/// What one worker saves beside its clustering. It borrows nothing, so a thread can write it while the epochs go on.
pub(crate) struct Contents {
    pub partition: Partition,
    pub backlog: Option<Backlog>,
    /// A vertex, a neighbour and a count, in any order. An arc's counts add up to its occurrences beyond the first.
    /// They are not needed where the `occurrences` are kept.
    pub repeats: Vec<(u32, u32, i64)>,
    pub occurrences: Pages,
}

impl Contents {
    /// Writes this worker's slices to a file of its own, and returns their places.
    pub fn write(mut self, standing: &Clustering, folder: &Path) -> Result<Vec<Place>, Failure> {
        self.repeats.sort_unstable();
        let mut changes = self.changes_by_slice();
        let mut place = Place { slice: 0, part: self.partition.index as u32, offset: 0, length: 0, checksum: 0 };
        let path = place.path(folder);
        let mut write = || {
            let (mut file, mut places) = (File::create(&path)?, Vec::new());
            for slice in self.partition.slices() {
                let section = self.section(standing, slice, changes.remove(&slice).unwrap_or_default());
                if !section.base.vertices.is_empty() || !section.changes.is_empty() {
                    let bytes = encode(&section);
                    file.write_all(&bytes)?;
                    let (offset, length, checksum) =
                        (place.offset + place.length, bytes.len() as u64, crc32fast::hash(&bytes));
                    place = Place { slice: slice as u32, offset, length, checksum, ..place };
                    places.push(place.clone());
                }
            }
            file.sync_all().map(|()| places)
        };
        write().map_err(|error: io::Error| (path.display().to_string(), error.to_string()))
    }

    fn changes_by_slice(&self) -> BTreeMap<usize, Vec<v4::Change>> {
        let mut slices = BTreeMap::<usize, Vec<v4::Change>>::new();
        for (own, delta) in self.backlog.iter().flat_map(Backlog::deltas).zip(0..) {
            for change in &own.changes {
                let (vertex, neighbour) = (self.partition.vertex(change.row), change.neighbour);
                let stored = v4::Change { delta, vertex, neighbour, before: change.before, after: change.after };
                slices.entry(Partition::slice(vertex)).or_default().push(stored);
            }
        }
        slices
    }

    fn section(&self, standing: &Clustering, slice: usize, changes: Vec<v4::Change>) -> Section {
        let (Self { partition, backlog, .. }, Clustering { shard, spectral, hierarchy }) = (self, standing);
        let (mut section, growths) = (Section::default(), growths(&changes));
        for row in partition.rows_of(slice, shard.rows()) {
            let (vertex, degree) = (partition.vertex(row), shard.degree(row));
            if degree > 0 {
                push_vertex(&mut section.base, row, vertex, spectral, hierarchy);
                self.push_arcs(&mut section, shard, row, vertex);
            }
            if let Some(Backlog { origin, .. }) = backlog
                && i64::from(degree) > growths.get(&vertex).copied().unwrap_or(0)
            {
                push_vertex(&mut section.origin, row, vertex, &origin.spectral, &origin.hierarchy);
            }
        }
        Section { changes, ..section }
    }

    fn push_arcs(&self, Section { base, multiples, .. }: &mut Section, shard: &Shard, row: u32, vertex: u32) {
        let first = base.neighbours.len() as u64;
        base.degrees.push(shard.degree(row));
        base.neighbours.extend_from_slice(shard.row(row));
        base.evidence.extend_from_slice(shard.messages().on(shard.arcs_of(row)));
        let repeats = &self.repeats[self.repeats.partition_point(|repeat| repeat.0 < vertex)..];
        for same in repeats.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).take_while(|same| same[0].0 == vertex) {
            if let (further @ 1.., Ok(at)) =
                (same.iter().map(|repeat| repeat.2).sum(), shard.row(row).binary_search(&same[0].1))
            {
                base.repeats.push((first + at as u64, 1 + further as u64));
            }
        }
        for (runs, arc) in self.occurrences.of_row(row).zip(first..) {
            let mut all = 0;
            for Run { time, weight, count } in runs {
                multiples.extend((count > 1).then_some((base.occurrences.len() as u64, count)));
                base.occurrences.push((time, weight));
                all += u64::from(count);
            }
            base.repeats.extend((all > 1).then_some((arc, all)));
        }
    }
}

fn push_vertex(section: &mut v2::Section, row: u32, vertex: u32, spectral: &Spectral, hierarchy: &Hierarchy) {
    section.vertices.push(vertex);
    section.labels.extend(hierarchy.levels.iter().map(|level| level.label(vertex)));
    section.confidences.push(hierarchy.confidence(row));
    section.changes.push(spectral.changes[row as usize]);
    if let Source::Beliefs(beliefs) = &hierarchy.source {
        section.told.push(beliefs.members[row as usize].told);
    }
    section.vectors.extend_from_slice(spectral.vector(row));
}

/// By vertex, the edges that some changes have added, less those that they have taken away.
pub(super) fn growths(changes: &[v4::Change]) -> foldhash::HashMap<u32, i64> {
    let mut growths = foldhash::HashMap::default();
    for change in changes {
        *growths.entry(change.vertex).or_default() += i64::from(change.after > 0.0) - i64::from(change.before > 0.0);
    }
    growths
}

/// Reads this worker's slices.
pub(crate) fn read(saved: &Saved, partition: &Partition) -> Result<Vec<Section>, Failure> {
    let own = saved.places.iter().filter(|place| place.slice as usize % partition.workers == partition.index);
    own.map(|place| place.section(&saved.folder, saved.version, &saved.shared)).collect()
}

/// Turns sections back into the changes that build their graph.
pub(crate) fn replay(
    sections: &[Section],
    partition: &Partition,
    mut occurrences: Option<&mut Occurrences>,
    changes: &mut impl Changes,
) {
    // The slices' rows interleave, so all sections are read side by side.
    let mut rows = Vec::new();
    for (at, Section { base, .. }) in sections.iter().enumerate() {
        rows.extend(base.vertices.iter().zip(&base.degrees).map(|(&vertex, &degree)| (vertex, degree, at)));
    }
    rows.sort_unstable();
    let mut readers = Vec::from_iter(sections.iter().map(|section| {
        (section.base.neighbours.iter().zip(0..), section.base.repeats.iter().peekable(), section.runs())
    }));
    for (vertex, degree, at) in rows {
        let (row, (arcs, repeats, runs)) = (partition.locate(vertex).1, &mut readers[at]);
        for (&neighbour, arc) in arcs.take(degree as usize) {
            let count = repeats.next_if(|(place, _)| *place == arc).map_or(1, |(_, count)| *count);
            let runs = runs_of_arc(runs, count).map(|(time, weight, count)| Run { time, weight, count });
            match &mut occurrences {
                Some(occurrences) => occurrences.restore(row, neighbour, runs, changes),
                None => changes.push(row, neighbour, (1, count as i64)),
            }
        }
    }
}
