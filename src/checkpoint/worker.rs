//! Writes and reads the workers' state, slice by slice, so that any number of workers can pick it up.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::v1;
use super::v2::{Place, Section, Shared};
use crate::communities::state::{Hierarchy, Source};
use crate::graph::ledger::Changes;
use crate::graph::occurrences::Occurrences;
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
}

impl Place {
    fn path(&self, folder: &Path) -> PathBuf {
        folder.join(format!("part-{}.bin", self.part))
    }

    /// The section, migrated from the format of its snapshot.
    pub(super) fn section(&self, folder: &Path, version: u32, shared: &Shared) -> Result<Section, Failure> {
        let bytes = self.fetch(folder)?;
        let section = match version {
            1 => decode::<v1::Section>(&bytes).map(|section| section.migrate(shared)),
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

/// All that one worker saves.
pub(crate) struct Contents<'a> {
    pub partition: &'a Partition,
    pub shard: &'a Shard,
    /// The arcs that occur more than once, in order, with their counts.
    pub repeats: &'a [((u32, u32), u64)],
    pub occurrences: &'a Occurrences,
    pub spectral: &'a Spectral,
    pub hierarchy: &'a Hierarchy,
}

impl Contents<'_> {
    fn section(&self, slice: usize) -> Section {
        let Self { partition, shard, repeats, occurrences, spectral, hierarchy } = *self;
        let (mut section, pages) = (Section::default(), occurrences.snapshot());
        for row in partition.rows_of(slice, shard.rows()).filter(|&row| shard.degree(row) > 0) {
            let (vertex, arcs) = (partition.vertex(row), shard.arcs_of(row));
            section.vertices.push(vertex);
            section.degrees.push(shard.degree(row));
            section.labels.extend(hierarchy.levels.iter().map(|level| level.label(vertex)));
            section.confidences.push(hierarchy.confidence(row));
            section.changes.push(spectral.changes[row as usize]);
            if let Source::Beliefs(beliefs) = &hierarchy.source {
                section.told.push(beliefs.members[row as usize].told);
            }
            section.vectors.extend_from_slice(spectral.vector(row));
            section.evidence.extend_from_slice(shard.messages().on(arcs.clone()));
            let mut repeats = repeats[repeats.partition_point(|((other, _), _)| *other < vertex)..].iter().peekable();
            for &neighbour in &shard.neighbours()[arcs] {
                let count = repeats.next_if(|(arc, _)| *arc == (vertex, neighbour));
                section.repeats.extend(count.map(|(_, count)| (section.neighbours.len() as u64, *count)));
                section.neighbours.push(neighbour);
            }
            section.occurrences.extend(
                pages
                    .of_row(row)
                    .flatten()
                    .flat_map(|run| std::iter::repeat_n((run.time, run.weight), run.count as usize)),
            );
        }
        section
    }

    /// Writes this worker's slices to a file of its own, and returns their places.
    pub fn write(&self, folder: &Path) -> Result<Vec<Place>, Failure> {
        let mut place = Place { slice: 0, part: self.partition.index as u32, offset: 0, length: 0, checksum: 0 };
        let path = place.path(folder);
        let mut write = || {
            let (mut file, mut places) = (File::create(&path)?, Vec::new());
            for slice in self.partition.slices() {
                let section = self.section(slice);
                if !section.vertices.is_empty() {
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
    occurrences: Option<&mut Occurrences>,
    changes: &mut impl Changes,
) {
    let (mut arcs, mut dated) = (Vec::new(), Vec::new());
    for section in sections {
        let rows = section.vertices.iter().zip(&section.degrees);
        let rows = rows.flat_map(|(&vertex, &degree)| std::iter::repeat_n(partition.locate(vertex).1, degree as usize));
        let (mut repeats, mut times) = (section.repeats.iter().peekable(), section.occurrences.iter());
        for ((row, &neighbour), at) in rows.zip(&section.neighbours).zip(0..) {
            let count = repeats.next_if(|(place, _)| *place == at).map_or(1, |(_, count)| *count);
            dated.extend(times.by_ref().take(count as usize).map(|&time| Occurrences::update(row, neighbour, time)));
            arcs.extend(occurrences.is_none().then_some((row, neighbour, count as i64)));
        }
    }
    if let Some(occurrences) = occurrences {
        occurrences.resolve(vec![dated], f64::NEG_INFINITY, changes);
    }
    arcs.sort_by_key(|&(row, ..)| row);
    arcs.into_iter().for_each(|(row, neighbour, count)| changes.push(row, neighbour, (1, count)));
}
