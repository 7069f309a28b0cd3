//! One file of the history, and an index of it in memory.

use std::fs::File;
use std::hash::BuildHasher;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use foldhash::fast::RandomState;

use super::format::{BLOCK_BYTES, BLOCK_HEADER, Block, FILE_HEADER, LabelRecord, MAGIC, Stamp, VERSION, lines};
use crate::checkpoint::store::fault;
use crate::{Error, Result};

/// A file that all readers share. It stays readable after it has been deleted.
pub(super) struct SharedFile {
    pub path: PathBuf,
    file: Mutex<File>,
}

impl SharedFile {
    pub fn open(path: &Path) -> io::Result<Arc<Self>> {
        Ok(Arc::new(Self { path: path.to_owned(), file: Mutex::new(File::open(path)?) }))
    }

    pub fn damage_at(&self, offset: u64) -> Error {
        fault(&self.path, format!("it is damaged at byte {offset}"))
    }

    pub fn read(&self, bytes: Range<u64>) -> Result<Vec<u8>> {
        let mut content = vec![0; (bytes.end - bytes.start) as usize];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let read = file.seek(SeekFrom::Start(bytes.start)).and_then(|_| file.read_exact(&mut content));
        read.map(|()| content).map_err(|error| Error::io(self.path.display(), error))
    }
}

/// Blocks that follow each other in a file.
pub(super) struct Stretch {
    pub file: Arc<SharedFile>,
    pub places: Vec<Place>,
}

impl Stretch {
    /// Checks each block and visits it. Small ones are read together.
    pub fn visit(&self, mut visit: impl FnMut(Block) -> Result<()>) -> Result<()> {
        let page = |place: &Place| place.bytes.start / BLOCK_BYTES as u64;
        for places in self.places.chunk_by(|a, b| page(a) == page(b)) {
            let start = places[0].bytes.start;
            let content = self.file.read(start..places[places.len() - 1].bytes.end)?;
            for Place { bytes, .. } in places {
                let block = Block::decode(&content[(bytes.start - start) as usize..(bytes.end - start) as usize]);
                visit(block.ok_or_else(|| self.file.damage_at(bytes.start))?)?;
            }
        }
        Ok(())
    }
}

/// Where a block lies.
#[derive(Clone)]
pub(super) struct Place {
    pub stamp: Stamp,
    /// The blocks of its epoch that come before it.
    pub part: u32,
    pub bytes: Range<u64>,
}

/// Where a label record lies, with the hash of its vertex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mark {
    hash: u32,
    pub offset: u64,
    pub length: u32,
}

fn hash_of(vertex: &str) -> u32 {
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);
    HASHER.hash_one(vertex) as u32
}

/// What a stretch of a file holds.
#[derive(Clone)]
pub(super) struct Index {
    pub places: Vec<Place>,
    /// In the order of the file, or by hash once it `is_sorted`.
    marks: Vec<Mark>,
    is_sorted: bool,
    /// Where the stretch ends.
    pub end: u64,
}

impl Index {
    pub fn starting_at(offset: u64) -> Self {
        Self { places: Vec::new(), marks: Vec::new(), is_sorted: false, end: offset }
    }

    fn add(&mut self, block: Block) {
        let (start, same_epoch) = (self.end, |last: &&Place| last.stamp.epoch == block.stamp.epoch);
        let mut offset = start + BLOCK_HEADER as u64;
        self.end = offset + block.text.len() as u64;
        for line in lines(block.text) {
            let mark = |label: LabelRecord| Mark { hash: hash_of(&label.vertex), offset, length: line.len() as u32 };
            self.marks.extend(LabelRecord::of(line).map(mark));
            offset += line.len() as u64;
        }
        let part = self.places.last().filter(same_epoch).map_or(0, |last| last.part + 1);
        self.places.push(Place { stamp: block.stamp, part, bytes: start..self.end });
    }

    /// Adds the stretch that follows this one.
    pub fn append(&mut self, mut next: Self) {
        self.places.append(&mut next.places);
        self.marks.append(&mut next.marks);
        (self.is_sorted, self.end) = (false, next.end);
    }

    /// Makes look-ups quick, once nothing more is to be added.
    pub fn sorted(mut self) -> Self {
        self.marks.sort_unstable();
        self.marks.shrink_to_fit();
        Self { is_sorted: true, ..self }
    }

    /// The label records that may be a vertex's, newest first, each with its epoch.
    pub fn marks_of(&self, vertex: &str) -> impl Iterator<Item = (Mark, Stamp)> {
        let hash = hash_of(vertex);
        let marks = match self.is_sorted {
            true => {
                &self.marks[self.marks.partition_point(|mark| mark.hash < hash)
                    ..self.marks.partition_point(|mark| mark.hash <= hash)]
            }
            false => &self.marks[..],
        };
        let stamp =
            |mark: &Mark| self.places[self.places.partition_point(|place| place.bytes.end <= mark.offset)].stamp;
        marks.iter().rev().filter(move |mark| mark.hash == hash).map(move |mark| (*mark, stamp(mark)))
    }
}

pub(super) struct Segment {
    pub file: Arc<SharedFile>,
    pub index: Index,
}

impl Segment {
    /// Indexes as many of the `epochs` as the file holds whole and in order. Says too whether more follows them.
    pub fn scan(file: Arc<SharedFile>, mut epochs: Range<u64>) -> Result<(Self, bool)> {
        let failed = |error| Error::io(file.path.display(), error);
        let handle = file.file.lock().unwrap_or_else(PoisonError::into_inner);
        let (length, mut input) = (handle.metadata().map_err(failed)?.len(), BufReader::new(&*handle));
        let mut index = Index::starting_at(0);
        let mut header = [0; FILE_HEADER];
        if length >= FILE_HEADER as u64 {
            input.read_exact(&mut header).map_err(failed)?;
        }
        match header.strip_prefix(MAGIC).and_then(|version| version.try_into().ok()).map(u32::from_le_bytes) {
            Some(VERSION) => index.end = FILE_HEADER as u64,
            Some(newer) if newer > VERSION => {
                return Err(fault(
                    &file.path,
                    format!("it has format {newer}, and this version of ihara reads {VERSION}"),
                ));
            }
            _ => epochs = 0..0,
        }
        let (mut open, mut bytes) = (Index::starting_at(index.end), Vec::new());
        while !epochs.is_empty() && read_block(&mut input, length - open.end, &mut bytes).map_err(failed)? {
            let Some(block) = Block::decode(&bytes).filter(|block| block.stamp.epoch == epochs.start) else { break };
            open.add(block);
            if block.is_last {
                let next = Index::starting_at(open.end);
                index.append(std::mem::replace(&mut open, next));
                epochs.start += 1;
            }
        }
        drop(handle);
        let has_more = index.end < length;
        Ok((Self { file, index }, has_more))
    }

    pub fn stretch(&self) -> Stretch {
        Stretch { file: Arc::clone(&self.file), places: self.index.places.clone() }
    }

    pub fn last_stamp(&self) -> Option<Stamp> {
        self.index.places.last().map(|place| place.stamp)
    }
}

/// Reads what claims to be a block, unless it would take more bytes than are `left`.
fn read_block(input: &mut impl Read, left: u64, bytes: &mut Vec<u8>) -> io::Result<bool> {
    let mut header = [0; BLOCK_HEADER];
    if left < BLOCK_HEADER as u64 {
        return Ok(false);
    }
    input.read_exact(&mut header)?;
    let length = Block::length_by(&header);
    bytes.clear();
    bytes.extend_from_slice(&header);
    if length <= left {
        input.take(length - BLOCK_HEADER as u64).read_to_end(bytes)?;
    }
    Ok(bytes.len() as u64 == length)
}

/// Writes the records of one epoch as blocks, and indexes them.
pub(super) struct EpochWriter<'a> {
    out: &'a File,
    stamp: Stamp,
    text: Vec<u8>,
    index: Index,
}

impl<'a> EpochWriter<'a> {
    /// The file has `offset` bytes so far.
    pub fn new(mut out: &'a File, mut offset: u64, stamp: Stamp) -> io::Result<Self> {
        if offset == 0 {
            out.write_all(&super::format::file_header())?;
            offset = FILE_HEADER as u64;
        }
        Ok(Self { out, stamp, text: Vec::new(), index: Index::starting_at(offset) })
    }

    pub fn add(&mut self, record: &[u8]) -> io::Result<()> {
        if self.text.len() >= BLOCK_BYTES {
            self.end_block(false)?;
        }
        self.text.extend_from_slice(record);
        Ok(())
    }

    fn end_block(&mut self, is_last: bool) -> io::Result<()> {
        let block = Block { stamp: self.stamp, is_last, text: &self.text };
        block.write_to(&mut self.out)?;
        self.index.add(block);
        self.text.clear();
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Index> {
        self.end_block(true).map(|()| self.index)
    }
}
