//! Writes and reads the workers' state, slice by slice, so that any number of workers can pick it up.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::beliefs::planted;
use crate::beliefs::rule::{Member, Model};
use crate::communities::state::{Pending, State};
use crate::graph::ledger::Changes;
use crate::graph::occurrences::{Occurrence, Occurrences};
use crate::graph::partition::Partition;
use crate::model::codec::{decode, encode};

/// A file, and what went wrong with it.
type Failure = (String, String);

/// Where a slice's section lies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Place {
    slice: u32,
    part: u32,
    offset: u64,
    length: u64,
    checksum: u32,
}

/// A snapshot of the workers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Saved {
    pub folder: PathBuf,
    pub places: Vec<Place>,
    /// The state that all workers share, encoded.
    pub shared: Vec<u8>,
}

/// The vertices of one slice. The lists by arc follow the vertices' order, and then the neighbours'.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Section {
    vertices: Vec<u32>,
    degrees: Vec<u32>,
    members: Vec<Member>,
    vectors: Vec<f32>,
    neighbours: Vec<u32>,
    /// The places of the arcs that occur more than once, and their counts.
    repeats: Vec<(u64, u64)>,
    /// Every occurrence, if the run keeps them.
    occurrences: Vec<Occurrence>,
    evidence: Vec<i16>,
}

impl Place {
    fn path(&self, folder: &Path) -> PathBuf {
        folder.join(format!("part-{}.bin", self.part))
    }

    /// The section's bytes, if they are whole.
    pub fn fetch(&self, folder: &Path) -> Result<Vec<u8>, Failure> {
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

/// Writes this worker's slices to a file of its own, and returns their places with the shared state.
pub(crate) fn write(
    folder: &Path,
    state: &State,
    partition: &Partition,
    repeats: &[((u32, u32), u64)],
    occurrences: &Occurrences,
) -> Result<(Vec<Place>, Vec<u8>), Failure> {
    let mut place = Place { slice: 0, part: partition.index as u32, offset: 0, length: 0, checksum: 0 };
    let (path, shard) = (place.path(folder), &state.shard);
    let mut write = || {
        let (mut file, mut places) = (File::create(&path)?, Vec::new());
        for slice in partition.slices() {
            let mut section = Section::default();
            for row in partition.rows_of(slice, shard.rows()).filter(|&row| shard.degree(row) > 0) {
                let (vertex, arcs) = (partition.vertex(row), shard.arcs_of(row));
                section.vertices.push(vertex);
                section.degrees.push(shard.degree(row));
                section.members.push(state.members[row as usize]);
                section.vectors.extend_from_slice(state.vector(row));
                section.evidence.extend_from_slice(&shard.evidence[arcs.start * shard.stride..arcs.end * shard.stride]);
                let mut repeats =
                    repeats[repeats.partition_point(|((other, _), _)| *other < vertex)..].iter().peekable();
                for &neighbour in &shard.neighbours[arcs] {
                    let count = repeats.next_if(|(arc, _)| *arc == (vertex, neighbour));
                    section.repeats.extend(count.map(|(_, count)| (section.neighbours.len() as u64, *count)));
                    section.neighbours.push(neighbour);
                    section.occurrences.extend(occurrences.of(row, neighbour));
                }
            }
            if !section.vertices.is_empty() {
                let bytes = encode(&section);
                file.write_all(&bytes)?;
                place.offset += place.length;
                (place.slice, place.length, place.checksum) =
                    (slice as u32, bytes.len() as u64, crc32fast::hash(&bytes));
                places.push(place.clone());
            }
        }
        file.sync_all().map(|()| (places, encode(&state.shared)))
    };
    write().map_err(|error: io::Error| (path.display().to_string(), error.to_string()))
}

/// Reads this worker's slices.
pub(crate) fn read(saved: &Saved, partition: &Partition) -> Result<Vec<Section>, Failure> {
    let own = saved.places.iter().filter(|place| place.slice as usize % partition.workers == partition.index);
    let section = |place: &Place| {
        decode(&place.fetch(&saved.folder)?).map_err(|cause| (place.path(&saved.folder).display().to_string(), cause))
    };
    own.map(section).collect()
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
    arcs.into_iter().for_each(|(row, neighbour, count)| changes.push(row, neighbour, (1, count, 0)));
}

/// Lays the saved beliefs and vectors over a shard that has been replayed.
pub(crate) fn restore(
    state: &mut State,
    partition: &Partition,
    saved: &Saved,
    sections: Vec<Section>,
) -> Result<(), Failure> {
    let fault = |cause: String| (saved.folder.display().to_string(), cause);
    (state.shared, state.pending) = (decode(&saved.shared).map_err(fault)?, Pending::default());
    let stride = match &state.shared.model {
        Model::None => 0,
        Model::Dense(model) => model.lanes(),
        Model::Sparse(_) => planted::STRIDE,
    };
    state.shard.reset_evidence(stride);
    state.fit_rows();
    let width = state.shared.estimates.starts.len();
    for section in sections {
        let (vertices, mut start) = (section.vertices.len(), 0);
        if (section.members.len(), section.vectors.len(), section.evidence.len())
            != (vertices, vertices * width, section.neighbours.len() * stride)
        {
            return Err(fault("its parts do not belong together".to_owned()));
        }
        for (at, &vertex) in section.vertices.iter().enumerate() {
            let row = partition.locate(vertex).1;
            let arcs = state.shard.arcs_of(row);
            state.members[row as usize] = section.members[at];
            state.vector_mut(row).copy_from_slice(&section.vectors[at * width..][..width]);
            state.shard.evidence[arcs.start * stride..arcs.end * stride]
                .copy_from_slice(&section.evidence[start..][..arcs.len() * stride]);
            start += arcs.len() * stride;
        }
    }
    Ok(())
}
