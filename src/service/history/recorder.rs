//! Adds epochs to a history, and keeps it within its bound.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, RwLock};
use std::thread::JoinHandle;
use std::time::SystemTime;

use super::fold::{Fold, write_base};
use super::folder::{self, Name};
use super::format::Stamp;
use super::segment::{EpochWriter, Segment, SharedFile};
use super::{Contents, History};
use crate::checkpoint::store::{lock_folder, sync_folder};
use crate::io::records::{Kind, Selection, each_record};
use crate::model::give_way;
use crate::{Error, Report, Result, Summary};

/// The files among which the records that are kept are divided. The history is at most about one of them too long.
const SEGMENTS: u64 = 8;

pub(crate) struct Recorder {
    folder: PathBuf,
    history: Arc<History>,
    /// The bytes of the newest records that are kept at least.
    kept: u64,
    /// The file that the next epoch goes to, unless it is to begin one.
    open: Option<Open>,
    /// The file before it, and the thread that syncs that and then folds what has become too old.
    sealing: Option<(Arc<Open>, JoinHandle<Result<()>>)>,
    /// A service lets go of the checkpoint's own lock while it waits for room on the disk.
    _lock: File,
}

struct Open {
    path: PathBuf,
    file: File,
    /// The end of its last whole epoch.
    length: u64,
    /// Whether anything may lie beyond that.
    is_torn: bool,
}

impl Open {
    fn new(path: PathBuf, length: u64) -> io::Result<Self> {
        let file = File::options().append(true).create(true).open(&path)?;
        file.set_len(length)?;
        Ok(Self { path, file, length, is_torn: false })
    }
}

impl Recorder {
    /// Takes up the history of a checkpoint that holds so many `epochs`, and cuts off whatever else it has.
    pub fn open(checkpoint: &Path, epochs: u64, kept: u64, warn: impl FnMut(String)) -> Result<Self> {
        let folder = folder::of(checkpoint);
        let failed = |error| Error::io(folder.display(), error);
        fs::create_dir_all(&folder).and_then(|()| sync_folder(checkpoint)).map_err(failed)?;
        let lock = lock_folder(&folder)?;
        let contents = folder::load(&folder, epochs, warn)?;
        folder::prune(&folder, &contents).map_err(failed)?;
        drop(fs::remove_file(folder.join(folder::PARTIAL)));
        let last = contents.segments.last().map(|last| Open::new(last.file.path.clone(), last.index.end));
        let (open, history) = (last.transpose().map_err(failed)?, Arc::new(History(RwLock::new(contents))));
        Ok(Self { folder, history, kept, open, sealing: None, _lock: lock })
    }

    pub fn history(&self) -> &Arc<History> {
        &self.history
    }

    /// The clock may be set back, but look-ups by time need epochs in order.
    fn stamp(&self, summary: &Summary) -> Stamp {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        let clock = self.history.contents().last_stamp().map_or(now, |last| last.clock.max(now));
        Stamp { epoch: summary.epoch, time: summary.time, clock }
    }

    /// Adds the next epoch, whole or not at all, and shows each of its records to `witness`.
    pub fn append(&mut self, report: &Report, selection: &Selection, mut witness: impl FnMut(&[u8])) -> Result<()> {
        let stamp = self.stamp(&report.summary);
        let path = self
            .open
            .as_ref()
            .map_or_else(|| Name::Records(stamp.epoch).path_in(&self.folder), |open| open.path.clone());
        let mut append = || {
            let open = self.open.take().map_or_else(|| Open::new(path.clone(), 0), Ok)?;
            let Open { file, length, is_torn, .. } = self.open.insert(open);
            if std::mem::replace(is_torn, true) {
                file.set_len(*length)?;
            }
            let shared = (*length == 0).then(|| SharedFile::open(&path)).transpose()?;
            let mut writer = EpochWriter::new(file, *length, stamp)?;
            each_record(report, selection, |_, record| {
                witness(record);
                writer.add(record)
            })?;
            let index = writer.finish()?;
            (*length, *is_torn) = (index.end, false);
            let segments = &mut self.history.contents_mut().segments;
            match (shared, segments.last_mut()) {
                (Some(file), _) => segments.push(Segment { file, index }),
                (None, last) => last.expect("a file with an epoch is a segment").index.append(index),
            }
            Ok(())
        };
        append().map_err(|error| Error::io(path.display(), error))
    }

    /// Drops all there is, and starts from a `report` that has every vertex's label.
    pub fn restart(&mut self, report: &Report, selection: &Selection) -> Result<()> {
        self.await_sealing();
        let (stamp, labels) = (self.stamp(&report.summary), Selection { kinds: vec![Kind::Label], ..*selection });
        (self.open, *self.history.contents_mut()) = (None, Contents::default());
        folder::prune(&self.folder, &Contents::default()).map_err(|error| Error::io(self.folder.display(), error))?;
        let base = write_base(&self.folder, stamp, |add| each_record(report, &labels, |_, record| add(record)))?;
        self.history.contents_mut().base = Some(base);
        Ok(())
    }

    /// The files that may have changed since they were last synced.
    pub fn unsynced(&self) -> impl Iterator<Item = (&Path, &File)> {
        let sealed = self.sealing.iter().map(|(sealed, _)| &**sealed);
        sealed.chain(&self.open).map(|open| (open.path.as_path(), &open.file))
    }

    /// Ends the open file if it is long enough, and has the rest of that work done in the background.
    pub fn tidy(&mut self, warn: impl FnOnce(String)) -> Result<()> {
        if let Some((_, thread)) = self.sealing.take_if(|(_, thread)| thread.is_finished())
            && let Ok(Err(error)) = thread.join()
        {
            warn(format!("warning: the oldest history could not be dropped: {error}"));
        }
        // Records wait for a fold until they are half as long as the base, and should not lie in many files till then.
        let base = self.history.contents().base.as_ref().map_or(0, |base| base.index.end);
        let is_due = |open: &mut Open| !open.is_torn && open.length > self.kept.max(base) / SEGMENTS;
        let Some(sealed) = self.open.take_if(|open| self.sealing.is_none() && is_due(open)).map(Arc::new) else {
            return Ok(());
        };
        let (folder, history, kept) = (self.folder.clone(), Arc::clone(&self.history), self.kept);
        let (own, place) = (Arc::clone(&sealed), history.contents().segments.len() - 1);
        let seal = move || {
            give_way();
            let synced = own.file.sync_data().and_then(|()| sync_folder(&folder));
            synced.map_err(|error| Error::io(own.path.display(), error))?;
            // Sorting a copy keeps no reader waiting. Only this thread takes segments away, so the place stays right.
            let index = history.contents().segments[place].index.clone();
            history.contents_mut().segments[place].index = index.sorted();
            let fold = Fold::due(&history.contents(), kept);
            fold.map_or(Ok(()), |fold| fold.run(&folder, &history))
        };
        let thread = std::thread::Builder::new().name("history".to_owned()).spawn(seal);
        self.sealing = Some((sealed, thread.map_err(|error| Error::io("a thread for the history", error))?));
        Ok(())
    }

    fn await_sealing(&mut self) {
        self.sealing.take().map(|(_, thread)| thread.join());
    }
}

impl Drop for Recorder {
    /// The lock must not pass on while files are being replaced.
    fn drop(&mut self) {
        self.await_sealing();
    }
}
