//! Folds the oldest records into a new base.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use foldhash::HashMap;

use super::folder::{Name, PARTIAL};
use super::format::{LabelRecord, Stamp, lines};
use super::segment::{EpochWriter, Segment, SharedFile, Stretch};
use super::{Contents, History};
use crate::checkpoint::store::sync_folder;
use crate::{Error, Result};

/// The files that a new base replaces.
pub(super) struct Fold {
    base: Option<Stretch>,
    segments: Vec<Stretch>,
    /// That of the last epoch in them.
    stamp: Stamp,
}

impl Fold {
    /// Takes all that is not among the `newest` bytes of records, if that is worth a new base. It is once it has half
    /// the bytes of the old one, so that folding costs no more than a few times what recording has.
    pub fn due(contents: &Contents, newest: u64) -> Option<Self> {
        let bytes = |segments: &[Segment]| segments.iter().map(|segment| segment.index.end).sum::<u64>();
        let Contents { base, segments } = contents;
        let old = &segments[..(1..segments.len()).rfind(|&count| bytes(&segments[count..]) >= newest)?];
        (bytes(old) >= bytes(base.as_slice()) / 2).then_some(())?;
        let stamp = old.last()?.last_stamp()?;
        Some(Self {
            base: base.as_ref().map(Segment::stretch),
            segments: old.iter().map(Segment::stretch).collect(),
            stamp,
        })
    }

    pub fn run(self, folder: &Path, history: &History) -> Result<()> {
        // By vertex, the number of its last label record in the segments.
        let (mut last, mut count) = (HashMap::<Box<str>, u64>::default(), 0);
        each_label(&self.segments, |label, _| {
            count += 1;
            last.insert(label.vertex.into(), count);
            Ok(())
        })?;
        let base = write_base(folder, self.stamp, |add| {
            each_label(
                self.base.as_slice(),
                |label, line| if last.contains_key(&*label.vertex) { Ok(()) } else { add(line) },
            )?;
            let mut count = 0;
            each_label(&self.segments, |label, line| {
                count += 1;
                if label.community.is_some() && last.get(&*label.vertex) == Some(&count) { add(line) } else { Ok(()) }
            })
        })?;
        let mut contents = history.contents_mut();
        let old: Vec<_> = contents.segments.drain(..self.segments.len()).collect();
        let old_base = contents.base.replace(base);
        drop(contents);
        let mut paths = old_base.iter().chain(&old).map(|segment| &segment.file.path);
        paths.try_for_each(|path| fs::remove_file(path).map_err(|error| Error::io(path.display(), error)))
    }
}

fn each_label(stretches: &[Stretch], mut visit: impl FnMut(LabelRecord, &[u8]) -> Result<()>) -> Result<()> {
    let mut visit = |line: &[u8]| LabelRecord::of(line).map_or(Ok(()), |label| visit(label, line));
    stretches.iter().try_for_each(|stretch| stretch.visit(|block| lines(block.text).try_for_each(&mut visit)))
}

/// Writes a base, whole or not at all, of the label records that `fill` adds.
pub(super) fn write_base(
    folder: &Path,
    stamp: Stamp,
    fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
) -> Result<Segment> {
    let (partial, path) = (folder.join(PARTIAL), Name::Labels(stamp.epoch).path_in(folder));
    let failed = |error: io::Error| Error::io(partial.display(), error);
    let write = || {
        let file = File::create(&partial).map_err(failed)?;
        let mut writer = EpochWriter::new(&file, 0, stamp).map_err(failed)?;
        fill(&mut |line| writer.add(line).map_err(failed))?;
        let index = writer.finish().and_then(|index| file.sync_all().map(|()| index)).map_err(failed)?;
        // Windows does not rename a file that is open for writing.
        drop(file);
        fs::rename(&partial, &path).and_then(|()| sync_folder(folder)).map_err(failed)?;
        Ok(Segment { file: SharedFile::open(&path).map_err(failed)?, index: index.sorted() })
    };
    write().inspect_err(|_| drop(fs::remove_file(&partial)))
}
