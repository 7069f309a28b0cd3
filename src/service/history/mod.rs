//! The records of past epochs, in the folder `history` of a checkpoint.
//!
//! `records-N` holds the epochs from N on, up to the next such file. `labels-N` is the base: for each vertex that had a
//! community after epoch N, its last label record up to then. The history is the newest base, if there is any, and the
//! epochs that follow it without a gap. Old records are folded into a new base, so a vertex that has not moved for
//! longer than the history reaches is still known.
//!
//! The records stay on disk. Memory holds where each block lies, and 16 bytes for each label record.

mod fold;
mod folder;
mod format;
mod recorder;
mod segment;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use serde::Serialize;

pub(crate) use self::folder::scratch_file;
use self::format::{BLOCK_BYTES, Stamp};
pub(crate) use self::format::{Block, LabelRecord, kind_of, lines};
pub(super) use self::recorder::Recorder;
use self::segment::{Place, Segment, Stretch};
use crate::checkpoint::store::fault;
use crate::{Error, Result};

/// Why the history has no answer.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Lack {
    #[error("the history goes back only to epoch {oldest}")]
    Gone { oldest: u64 },
    #[error("no such epoch has closed")]
    NotYet,
    #[error(transparent)]
    Unreadable(#[from] Error),
}

impl From<Lack> for Error {
    fn from(lack: Lack) -> Self {
        match lack {
            Lack::Unreadable(error) => error,
            other => fault(Path::new("the checkpoint"), other.to_string()),
        }
    }
}

/// A place in the records: before a part of an epoch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cursor {
    pub epoch: u64,
    part: u32,
}

impl Cursor {
    pub fn at(epoch: u64) -> Self {
        Self { epoch, part: 0 }
    }
}

/// A label record, without its vertex.
#[derive(Serialize)]
pub(crate) struct Change {
    pub epoch: u64,
    /// The epoch's event time, if it had one and is still kept.
    pub time: Option<f64>,
    pub community: Option<u64>,
    pub confidence: Option<f64>,
    pub path: Vec<u64>,
}

/// A reader holds the lock only to find its places, and reads the files after letting go.
pub(crate) struct History(RwLock<Contents>);

#[derive(Default)]
struct Contents {
    base: Option<Segment>,
    /// Oldest first. None is empty.
    segments: Vec<Segment>,
}

impl Contents {
    /// Oldest first, as are their blocks.
    fn all(&self) -> impl DoubleEndedIterator<Item = &Segment> {
        self.base.iter().chain(&self.segments)
    }

    fn last_stamp(&self) -> Option<Stamp> {
        self.all().next_back()?.last_stamp()
    }

    fn epochs(&self) -> u64 {
        self.last_stamp().map_or(0, |stamp| stamp.epoch + 1)
    }

    fn oldest(&self) -> Option<u64> {
        Some(self.base.as_ref()?.last_stamp()?.epoch)
    }

    /// Fails unless the records from this epoch on are kept.
    fn keeps(&self, epoch: u64) -> Result<(), Lack> {
        self.oldest().filter(|&oldest| epoch <= oldest).map_or(Ok(()), |oldest| Err(Lack::Gone { oldest }))
    }

    /// Up to `limit` of the label records that a vertex had before an epoch, oldest first.
    fn trail(this: RwLockReadGuard<Self>, vertex: &str, before: u64, limit: usize) -> Result<Vec<Change>, Lack> {
        let marks =
            this.all().rev().flat_map(|segment| segment.index.marks_of(vertex).map(move |found| (segment, found)));
        // A record of the base may be older than the base itself.
        let oldest = this.oldest();
        let marks = marks.filter(|(_, (_, stamp))| stamp.epoch < before || Some(stamp.epoch) == oldest);
        let marks: Vec<_> = marks.map(|(segment, (mark, stamp))| (Arc::clone(&segment.file), mark, stamp)).collect();
        drop(this);
        let mut changes = Vec::new();
        for (file, mark, stamp) in marks {
            if changes.len() == limit {
                break;
            }
            let line = file.read(mark.offset..mark.offset + u64::from(mark.length))?;
            let LabelRecord { epoch, vertex: named, community, confidence, path } =
                LabelRecord::of(&line).ok_or_else(|| file.damage_at(mark.offset))?;
            if named == vertex && epoch < before {
                let (time, path) =
                    (stamp.time.filter(|_| stamp.epoch == epoch), path.unwrap_or(community.into_iter().collect()));
                changes.push(Change { epoch, time, community, confidence, path });
            }
        }
        changes.reverse();
        Ok(changes)
    }
}

impl History {
    /// The history of a checkpoint as it is now. It changes nothing, so a service may be running there.
    pub fn of(checkpoint: &Path, warn: impl FnMut(String)) -> Result<Self> {
        let folder = folder::of(checkpoint);
        if !folder.is_dir() {
            checkpoint.metadata().map_err(|error| Error::io(checkpoint.display(), error))?;
            return Err(fault(checkpoint, "it holds no history, which only `ihara serve` keeps"));
        }
        Ok(Self(RwLock::new(folder::load(&folder, u64::MAX, warn)?)))
    }

    fn contents(&self) -> RwLockReadGuard<'_, Contents> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn contents_mut(&self) -> RwLockWriteGuard<'_, Contents> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// The number of the next epoch.
    pub fn epochs(&self) -> u64 {
        self.contents().epochs()
    }

    /// The oldest epoch whose labels are known, and after which all records are. `None` while nothing has been dropped.
    pub fn oldest(&self) -> Option<u64> {
        self.contents().oldest()
    }

    /// The last epoch that had closed by a time, which is event time if the latest epoch has that.
    pub fn epoch_at(&self, time: f64) -> Result<u64, Lack> {
        let contents = self.contents();
        let has_event_time = contents.last_stamp().is_some_and(|stamp| stamp.time.is_some());
        let has_closed = |place: &Place| match has_event_time {
            true => place.stamp.time.is_none_or(|closed| closed <= time),
            false => place.stamp.clock <= time,
        };
        let last = contents
            .all()
            .rev()
            .find_map(|Segment { index, .. }| index.places[..index.places.partition_point(has_closed)].last());
        last.map(|place| place.stamp.epoch)
            .ok_or(contents.oldest().map_or(Lack::NotYet, |oldest| Lack::Gone { oldest }))
    }

    /// A vertex's last label record up to an epoch.
    pub fn label(&self, vertex: &str, epoch: u64) -> Result<Option<Change>, Lack> {
        let contents = self.contents();
        if epoch >= contents.epochs() {
            return Err(Lack::NotYet);
        }
        contents.keeps(epoch + 1)?;
        Ok(Contents::trail(contents, vertex, epoch + 1, 1)?.pop())
    }

    /// The newest of a vertex's label records before an epoch, as far as they are kept, oldest first.
    pub fn trail(&self, vertex: &str, before: u64, limit: usize) -> Result<Vec<Change>, Lack> {
        Contents::trail(self.contents(), vertex, before, limit)
    }

    /// The start of an epoch's records, or that of all that are kept.
    pub fn cursor_from(&self, epoch: Option<u64>) -> Result<Cursor, Lack> {
        let contents = self.contents();
        let epoch = epoch.unwrap_or(contents.oldest().map_or(0, |oldest| oldest + 1));
        contents.keeps(epoch).map(|()| Cursor::at(epoch))
    }

    /// Visits the next few blocks of the epochs before `end`, and moves the cursor past them. Says whether there were any.
    pub fn read(&self, cursor: &mut Cursor, end: u64, mut visit: impl FnMut(Block)) -> Result<bool, Lack> {
        let contents = self.contents();
        contents.keeps(cursor.epoch)?;
        let next = contents.segments.iter().find_map(|Segment { file, index }| {
            let passed =
                index.places.partition_point(|place| Cursor { epoch: place.stamp.epoch, part: place.part } < *cursor);
            let limit = index.places.get(passed)?.bytes.start + BLOCK_BYTES as u64;
            let places =
                index.places[passed..].iter().take_while(|place| place.stamp.epoch < end && place.bytes.start < limit);
            Some(Stretch { file: Arc::clone(file), places: places.cloned().collect() })
        });
        drop(contents);
        let Some(stretch) = next else { return Ok(false) };
        stretch.visit(|block| {
            *cursor =
                if block.is_last { Cursor::at(cursor.epoch + 1) } else { Cursor { part: cursor.part + 1, ..*cursor } };
            visit(block);
            Ok(())
        })?;
        Ok(!stretch.places.is_empty())
    }

    /// Visits the blocks of the base.
    pub fn read_base(&self, mut visit: impl FnMut(Block)) -> Result<()> {
        let base = self.contents().base.as_ref().map(Segment::stretch);
        base.map_or(Ok(()), |base| {
            base.visit(|block| {
                visit(block);
                Ok(())
            })
        })
    }
}
