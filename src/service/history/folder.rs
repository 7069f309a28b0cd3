//! Names the files of a history, and finds those that belong together.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Contents;
use super::segment::{Segment, SharedFile};
use crate::checkpoint::store::fault;
use crate::{Error, Result};

/// Where a base is written before it gets its name.
pub(super) const PARTIAL: &str = "labels.partial";

/// How often a folder is listed while a service changes it. That happens once for every eighth of its history.
const ATTEMPTS: usize = 100;

/// A file of the history. Bases sort first, and each kind by its epoch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Name {
    Labels(u64),
    Records(u64),
}

impl Name {
    pub fn path_in(self, folder: &Path) -> PathBuf {
        folder.join(match self {
            Self::Labels(epoch) => format!("labels-{epoch:012}"),
            Self::Records(epoch) => format!("records-{epoch:012}"),
        })
    }

    /// `None` for a file that is not the history's.
    fn of(path: &Path) -> Option<Self> {
        let epoch = path.file_name()?.to_str()?.split_once('-')?.1.parse().ok()?;
        [Self::Labels(epoch), Self::Records(epoch)].into_iter().find(|name| path.ends_with(name.path_in(Path::new(""))))
    }
}

pub(super) fn of(checkpoint: &Path) -> PathBuf {
    checkpoint.join("history")
}

/// A file that may be written to learn whether the disk has room. One that a crash leaves is written over.
pub(crate) fn scratch_file(checkpoint: &Path) -> PathBuf {
    of(checkpoint).join("probe")
}

fn list(folder: &Path) -> io::Result<Vec<Name>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    let mut names: Vec<_> = paths.iter().filter_map(|path| Name::of(path)).collect();
    names.sort_unstable();
    Ok(names)
}

/// Opens the files that the folder held at one moment.
fn open_all(folder: &Path) -> Result<Vec<(Name, Arc<SharedFile>)>> {
    let failed = |error| Error::io(folder.display(), error);
    for _ in 0..ATTEMPTS {
        let names = list(folder).map_err(failed)?;
        match names.iter().map(|&name| Ok((name, SharedFile::open(&name.path_in(folder))?))).collect::<io::Result<_>>()
        {
            Ok(files) if list(folder).map_err(failed)? == names => return Ok(files),
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(failed(error)),
            _ => {}
        }
    }
    Err(fault(folder, "its files come and go faster than they can be opened"))
}

/// Indexes the newest base, and the epochs that follow it without a gap, as far as they lie before `end`.
pub(super) fn load(folder: &Path, end: u64, mut warn: impl FnMut(String)) -> Result<Contents> {
    let (mut contents, mut files) = (Contents::default(), open_all(folder)?);
    let bases = files.partition_point(|(name, _)| matches!(name, Name::Labels(_)));
    files.drain(..bases.saturating_sub(1));
    let count = files.len();
    for (at, (name, file)) in files.into_iter().enumerate() {
        let epochs = match name {
            Name::Labels(epoch) => epoch..end.min(epoch.saturating_add(1)),
            // A crash has kept the fold that made it needless from deleting it.
            Name::Records(first) if first < contents.epochs() => continue,
            Name::Records(first) if first == contents.epochs() => first..end,
            Name::Records(first) if first >= end => break,
            Name::Records(_) => {
                warn(format!("warning: {}: the epochs from {} on are missing", folder.display(), contents.epochs()));
                break;
            }
        };
        let is_wanted = !epochs.is_empty();
        let (Segment { file, index }, has_more) = Segment::scan(file, epochs)?;
        let (path, is_empty) = (file.path.clone(), index.places.is_empty());
        let segment = Segment { file, index: index.sorted() };
        match name {
            _ if is_empty => {}
            Name::Labels(_) => contents.base = Some(segment),
            Name::Records(_) => contents.segments.push(segment),
        }
        if has_more || is_empty {
            // A crash leaves the end of the last records torn, and a checkpoint may end before the history does.
            let may_be_torn = at + 1 == count && matches!(name, Name::Records(_));
            if is_wanted && !may_be_torn && contents.epochs() < end {
                warn(format!("warning: {} is damaged, so the history ends there", path.display()));
            }
            break;
        }
    }
    Ok(contents)
}

/// Deletes the history's files other than those of the `contents`. The newest go first, so a crash leaves no gap.
pub(super) fn prune(folder: &Path, contents: &Contents) -> io::Result<()> {
    let paths = list(folder)?.into_iter().rev().map(|name| name.path_in(folder));
    paths.filter(|path| contents.all().all(|kept| kept.file.path != *path)).try_for_each(fs::remove_file)
}
