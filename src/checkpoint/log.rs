//! The log of what has happened since a snapshot: files of entries, each with its length and its checksum.
//!
//! A crash leaves the last entry torn, and a power cut may lose all since the last sync. Reading ends at the first
//! entry that is not whole.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use super::store::{VERSION, checksum, fault, sync_folder};
use super::v4::{self, Epoch, Printed};
use super::v5::Entry;
use super::validate;
use crate::model::codec::{decode, encode};
use crate::model::error::{Error, Result};

const MAGIC: &[u8; 8] = b"IHARALOG";

/// The first format that had a log.
const FIRST_VERSION: u32 = 4;

/// The bytes before a file's entries: the magic and the format. As many stand before each entry: a length and a CRC-32.
const HEADER: usize = 12;

/// Whether a file is a log, or one that a crash has left without its header.
pub(super) fn is_log(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = || File::open(path)?.take(MAGIC.len() as u64).read_to_end(&mut start);
    path.is_file() && { read }().is_ok() && MAGIC.starts_with(&start)
}

pub(crate) struct Writer {
    path: PathBuf,
    out: BufWriter<File>,
    /// The bytes in the file.
    pub length: u64,
}

impl Writer {
    /// Goes on after the first `length` bytes of a file, which is made if need be.
    pub(super) fn open(path: PathBuf, length: u64) -> Result<Self> {
        let open = || {
            let mut file = File::options().append(true).create(true).open(&path)?;
            file.set_len(length)?;
            if length == 0 {
                file.write_all(&[&MAGIC[..], &VERSION.to_le_bytes()].concat())?;
                path.parent().map_or(Ok(()), sync_folder)?;
            }
            Ok(BufWriter::with_capacity(1 << 16, file))
        };
        let out = open().map_err(|error| Error::io(path.display(), error))?;
        Ok(Self { path, out, length: length.max(HEADER as u64) })
    }

    fn fault(&self, error: io::Error) -> Error {
        Error::io(self.path.display(), error)
    }

    pub fn append(&mut self, entry: &Entry) -> Result<()> {
        let payload = encode(entry);
        self.length += (HEADER + payload.len()) as u64;
        let parts = [&(payload.len() as u64).to_le_bytes()[..], &checksum(VERSION, &payload).to_le_bytes(), &payload];
        parts.iter().try_for_each(|part| self.out.write_all(part)).map_err(|error| self.fault(error))
    }

    /// Makes the entries so far outlast this process.
    pub fn flush(&mut self) -> Result<()> {
        self.out.flush().map_err(|error| self.fault(error))
    }

    /// Takes back for good all that lies beyond `length`, whether or not it has been written.
    pub fn cut_back(self, length: u64) -> Result<()> {
        let (file, _unwritten) = self.out.into_parts();
        let cut = || file.set_len(length.min(file.metadata()?.len())).and_then(|()| file.sync_data());
        cut().map_err(|error| Error::io(self.path.display(), error))
    }

    /// A job, for any thread, that makes the entries so far outlast the machine.
    pub fn sync_later(&mut self) -> Result<impl FnOnce() -> Result<()> + Send + use<>> {
        self.flush()?;
        let (path, file) = (self.path.clone(), self.out.get_ref().try_clone().map_err(|error| self.fault(error))?);
        Ok(move || file.sync_data().map_err(|error| Error::io(path.display(), error)))
    }
}

/// The whole epochs that follow a snapshot.
pub(crate) struct Log {
    /// The files that hold them, each with the bytes that count. The first follows the snapshot, and may be missing.
    files: Vec<(PathBuf, u64)>,
    /// Those after the last whole epoch.
    void: Vec<PathBuf>,
    /// Where to go on if the last file has an earlier format.
    spare: PathBuf,
    pub epochs: u64,
    /// The latest word on the output.
    pub printed: Option<Printed>,
    /// A warning, if more is lost than a torn end.
    pub damage: Option<String>,
}

impl Log {
    /// Checks the `paths`, of which there is at least one, for the epochs that follow so many.
    pub(super) fn survey(mut paths: Vec<PathBuf>, spare: PathBuf, before: u64) -> Result<Self> {
        let mut log = Self { files: Vec::new(), void: Vec::new(), spare, epochs: 0, printed: None, damage: None };
        let (mut lengths, mut last) = (vec![0; paths.len()], (0, 0));
        for (at, path) in paths.iter().enumerate() {
            let mut reader = Reader::open(path, u64::MAX)?;
            while let Some(entry) = reader.next()? {
                match entry {
                    Entry::Epoch(Epoch { position, .. })
                        if position.epochs != before + log.epochs + 1 || validate::position(&position).is_err() =>
                    {
                        reader.is_damaged = true;
                        break;
                    }
                    Entry::Epoch(_) => (log.epochs, last) = (log.epochs + 1, (at, reader.offset)),
                    Entry::Printed(printed)
                        if (log.printed.map_or(0, |last| last.epochs)..=before + log.epochs)
                            .contains(&printed.epochs) =>
                    {
                        log.printed = Some(printed)
                    }
                    _ => {}
                }
            }
            lengths[at] = reader.offset;
            if reader.is_damaged || reader.offset < reader.length && at + 1 < paths.len() {
                let (place, epochs) = (path.display(), before + log.epochs);
                log.damage = Some(format!("warning: {place} is damaged, so the epochs from {epochs} on are not in it"));
                break;
            }
        }
        lengths[last.0] = last.1;
        log.void = paths.split_off(last.0 + 1);
        log.files = paths.into_iter().zip(lengths).collect();
        Ok(log)
    }

    pub fn each(&self, mut visit: impl FnMut(Entry, &Path) -> Result<()>) -> Result<()> {
        for (path, length) in &self.files {
            let mut reader = Reader::open(path, *length)?;
            while let Some(entry) = reader.next()? {
                visit(entry, path)?;
            }
        }
        Ok(())
    }

    /// Cuts off what follows the last whole epoch, and goes on there.
    pub fn into_writer(mut self) -> Result<Writer> {
        for path in self.void.iter().rev() {
            fs::remove_file(path).map_err(|error| Error::io(path.display(), error))?;
        }
        let (path, length) = self.files.pop().expect("a log has a file");
        let is_current = Reader::open(&path, length)?.version == VERSION;
        let mut writer = Writer::open(path, length)?;
        if is_current { Ok(writer) } else { writer.sync_later()?().and_then(|()| Writer::open(self.spare, 0)) }
    }
}

struct Reader<'a> {
    path: &'a Path,
    /// `None` for a file without a header.
    input: Option<BufReader<File>>,
    version: u32,
    /// The end of the last whole entry, and that of the bytes to read.
    offset: u64,
    length: u64,
    /// Whether an entry is wrong though more follows it.
    is_damaged: bool,
}

impl<'a> Reader<'a> {
    fn open(path: &'a Path, limit: u64) -> Result<Self> {
        let length = path.metadata().map_or(0, |metadata| metadata.len()).min(limit);
        let mut reader = Self { path, input: None, version: VERSION, offset: 0, length, is_damaged: false };
        if length >= HEADER as u64 {
            let mut header = [0; HEADER];
            let opened = File::open(path).and_then(|mut file| file.read_exact(&mut header).map(|()| file));
            let file = opened.map_err(|error| Error::io(path.display(), error))?;
            let is_header = |version: &u32| header[..] == [&MAGIC[..], &version.to_le_bytes()].concat();
            reader.version = (FIRST_VERSION..=VERSION).find(is_header).ok_or_else(|| {
                fault(path, format!("it is no log in a format up to {VERSION}; move it away to go on without it"))
            })?;
            reader.input = Some(BufReader::new(file));
            reader.offset = HEADER as u64;
        }
        Ok(reader)
    }

    fn next(&mut self) -> Result<Option<Entry>> {
        let left = (self.length - self.offset).checked_sub(HEADER as u64);
        let Some((input, left)) = self.input.as_mut().zip(left) else { return Ok(None) };
        let mut read =
            |bytes: &mut [u8]| input.read_exact(bytes).map_err(|error| Error::io(self.path.display(), error));
        let (mut length, mut sum) = ([0; 8], [0; 4]);
        read(&mut length).and_then(|()| read(&mut sum))?;
        let Some(length) = Some(u64::from_le_bytes(length)).filter(|&length| length <= left) else { return Ok(None) };
        let mut payload = vec![0; length as usize];
        read(&mut payload)?;
        let is_whole = checksum(self.version, &payload) == u32::from_le_bytes(sum);
        let decoded = || match self.version {
            FIRST_VERSION => decode::<v4::Entry>(&payload).map(Entry::from),
            _ => decode(&payload),
        };
        let entry = is_whole.then(decoded).and_then(Result::ok);
        match entry {
            Some(_) => self.offset += HEADER as u64 + length,
            None => self.is_damaged = length < left,
        }
        Ok(entry)
    }
}
