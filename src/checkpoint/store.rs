//! A folder of snapshots, each of which appears whole or not at all, and of the logs that follow them.
//!
//! A snapshot is written as `snapshot.partial`, synced, and renamed. The one before it is kept, in case this one is
//! damaged. A log has the number of the snapshot that it follows, and begins while that is still being written. The folder
//! may hold the user's own files too, so nothing is deleted that a snapshot or a log would not hold.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::log::{self, Log, Writer};
use super::v5::Manifest;
use super::validate::Validator;
use super::{v1, v2, v3, v4};
use crate::model::codec::{decode, encode};
use crate::model::error::{Error, Result};

pub(super) const MAGIC: &[u8; 8] = b"IHARACKP";
pub(super) const VERSION: u32 = 5;
pub(super) const MANIFEST: &str = "manifest.bin";
const PARTIAL: &str = "snapshot.partial";

/// The term of a run that began before format 3, which it passes on to its later snapshots.
const RAW_TIMES: &str = "raw-times";
/// The terms that a released version did not write, each with the value that its runs had.
const LATER_TERMS: [(&str, &str); 4] =
    [("min-size", "none"), ("islands", "off"), ("min-weight", "none"), ("key-col", "none")];

/// The terms that a resumed run may change. It replays the log under the old ones, and then logs the new.
const ADJUSTABLE_TERMS: [&str; 2] = ["alert-size", "alert-after"];

/// A whole snapshot, migrated to the newest format but for its sections.
pub(crate) struct Snapshot {
    pub folder: PathBuf,
    pub version: u32,
    pub manifest: Manifest,
    pub log: Log,
}

/// A snapshot that is being written. Dropping it leaves the earlier ones as they were.
pub(crate) struct Draft {
    pub manifest: Manifest,
    partial: Partial,
    path: PathBuf,
    log: PathBuf,
    /// The snapshots and the logs that it makes needless.
    outdated: [Vec<PathBuf>; 2],
}

/// The folder of a [`Draft`].
struct Partial(PathBuf);

impl Drop for Partial {
    fn drop(&mut self) {
        remove_snapshot(&self.0);
    }
}

pub(crate) struct Checkpoints {
    folder: PathBuf,
    terms: Vec<(String, String)>,
    /// The newest snapshot known to be whole.
    trusted: Option<u64>,
    /// Held so that two runs cannot share the folder.
    _lock: File,
}

/// Why a snapshot cannot be used.
enum Unusable {
    Damaged(String),
    Newer(u32),
}

impl Checkpoints {
    pub fn open(folder: &Path, terms: Vec<(String, String)>) -> Result<Self> {
        let io = |error| Error::io(folder.display(), error);
        let is_new = !folder.exists();
        fs::create_dir_all(folder).map_err(io)?;
        // Other processes are sent this path, and may have another working folder.
        let folder = std::path::absolute(folder).map_err(io)?;
        folder.parent().filter(|_| is_new).map_or(Ok(()), sync_folder).map_err(io)?;
        if folder.to_str().is_none() {
            return Err(fault(&folder, "its path is not valid Unicode"));
        }
        let lock = lock_folder(&folder)?;
        Ok(Self { folder, terms, trusted: None, _lock: lock })
    }

    fn path(&self, serial: u64) -> PathBuf {
        self.folder.join(format!("snapshot-{serial:08}"))
    }

    fn log_path(&self, serial: u64) -> PathBuf {
        self.folder.join(format!("log-{serial:08}"))
    }

    /// The numbers in the names that start with a prefix, in order.
    fn numbered(&self, prefix: &str) -> io::Result<Vec<u64>> {
        let serial = |entry: fs::DirEntry| entry.file_name().to_str()?.strip_prefix(prefix)?.parse().ok();
        let mut serials: Vec<u64> = fs::read_dir(&self.folder)?.flatten().filter_map(serial).collect();
        serials.sort_unstable();
        serials.dedup();
        Ok(serials)
    }

    /// The logs' numbers, oldest first.
    fn logs(&self) -> io::Result<Vec<u64>> {
        Ok(self.numbered("log-")?.into_iter().filter(|&serial| log::is_log(&self.log_path(serial))).collect())
    }

    /// The snapshots' numbers, newest first.
    fn serials(&self) -> io::Result<Vec<u64>> {
        let mut serials = self.numbered("snapshot-")?;
        // A folder of the user's may have such a name. An empty one is a snapshot that has lost its files.
        let is_snapshot = |files: Vec<PathBuf>| files.is_empty() || files.iter().any(|file| is_own(file));
        serials.retain(|&serial| match entries(&self.path(serial)) {
            Ok(files) => is_snapshot(files),
            Err(error) => !matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory),
        });
        serials.reverse();
        Ok(serials)
    }

    /// The newest whole snapshot with its log, if the folder has any.
    pub fn newest(&mut self, mut warn: impl FnMut(String)) -> Result<Option<Snapshot>> {
        let listed = self.serials().and_then(|serials| Ok((serials, self.logs()?)));
        let (serials, logs) = listed.map_err(|error| Error::io(self.folder.display(), error))?;
        for &serial in &serials {
            let path = self.path(serial);
            let (version, manifest) = match read(&path) {
                Ok(snapshot) => snapshot,
                Err(Unusable::Damaged(cause)) => {
                    warn(format!("warning: {} is damaged ({cause}), so it is passed over", path.display()));
                    continue;
                }
                Err(Unusable::Newer(version)) => {
                    return Err(fault(
                        &path,
                        format!("it has format {version}, and this version of ihara reads up to {VERSION}"),
                    ));
                }
            };
            let later = logs.iter().copied().filter(|&log| log > serial);
            let paths = [serial].into_iter().chain(later).map(|log| self.log_path(log)).collect();
            let spare = self.log_path(logs.iter().fold(serial, |last, &log| last.max(log)).saturating_add(1));
            let mut log = Log::survey(paths, spare, manifest.base.position.epochs)?;
            log.damage.take().map(&mut warn);
            if manifest.is_opening && log.epochs == 0 {
                return Ok(None);
            }
            for (name, now) in self.terms.iter().filter(|(name, _)| !ADJUSTABLE_TERMS.contains(&name.as_str())) {
                let saved = manifest.base.terms.iter().map(|(name, value)| (name.as_str(), value.as_str()));
                let then = saved.chain(LATER_TERMS).find(|(other, _)| other == name);
                if let Some((_, then)) = then.filter(|(_, then)| then != now) {
                    let advice = "resume with the same settings, or name an empty folder";
                    return Err(fault(
                        &self.folder,
                        format!("it was saved with {name} {then}, but this run has {now}; {advice}"),
                    ));
                }
            }

            let raw_times = (RAW_TIMES.to_owned(), "on".to_owned());
            if version < 3 || manifest.base.terms.contains(&raw_times) {
                self.terms.push(raw_times);
            }
            self.trusted = (!manifest.is_opening).then_some(serial);
            return Ok(Some(Snapshot { folder: path, version, manifest, log }));
        }
        if serials.is_empty() {
            Ok(None)
        } else {
            Err(fault(&self.folder, "every snapshot in it is damaged; move it away to start afresh"))
        }
    }

    /// Whether the saved run took every time as it was written, whatever unit a schema gave it. Its clock and its
    /// occurrences count in that unit, so the run goes on in it.
    pub fn has_raw_times(&self) -> bool {
        self.terms.iter().any(|term| term.0 == RAW_TIMES)
    }

    /// Begins a snapshot. `describe` gets the folder for its sections and the terms, and gives its manifest. No other
    /// may begin until this one has been committed.
    pub fn draft(&mut self, describe: impl FnOnce(&Path, Vec<(String, String)>) -> Result<Manifest>) -> Result<Draft> {
        let partial = self.folder.join(PARTIAL);
        let io = |error| Error::io(partial.display(), error);
        remove_snapshot(&partial);
        let (serials, logs) = (self.serials().map_err(io)?, self.logs().map_err(io)?);
        let next = serials.iter().chain(&logs).max().map_or(0, |newest| newest.saturating_add(1));
        let is_free = |&serial: &u64| {
            [self.path(serial), self.log_path(serial)].iter().all(|path| path.symlink_metadata().is_err())
        };
        let serial = (next..u64::MAX).find(is_free).unwrap_or(u64::MAX);
        fs::create_dir(&partial).map_err(io)?;
        let partial = Partial(partial);
        let manifest = describe(&partial.0, self.terms.clone())?;
        let kept = self.trusted.replace(serial);
        let outdated = [
            serials.into_iter().filter(|&old| Some(old) != kept).map(|old| self.path(old)).collect(),
            logs.into_iter().filter(|&old| old < kept.unwrap_or(serial)).map(|old| self.log_path(old)).collect(),
        ];
        Ok(Draft { manifest, partial, path: self.path(serial), log: self.log_path(serial), outdated })
    }

    /// Makes a draft of an empty pipeline the start of a run's log. It is not kept beside the next snapshot.
    pub fn open_with(&mut self, mut draft: Draft) -> Result<Writer> {
        draft.manifest.is_opening = true;
        self.trusted = None;
        let log = draft.log.clone();
        draft.commit().and_then(|_| Writer::open(log, 0))
    }
}

impl Draft {
    /// Begins the log that follows this snapshot.
    pub fn begin_log(&self) -> Result<Writer> {
        Writer::open(self.log.clone(), 0)
    }

    /// Makes it the newest snapshot, once its sections are written, and returns its bytes.
    pub fn commit(self) -> Result<u64> {
        let Self { mut manifest, partial: Partial(ref partial), path, outdated: [snapshots, logs], .. } = self;
        manifest.keys.rows.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        let payload = encode(&manifest);
        let write = || {
            let mut file = File::create(partial.join(MANIFEST))?;
            let parts = [&MAGIC[..], &VERSION.to_le_bytes(), &checksum(VERSION, &payload).to_le_bytes(), &payload];
            parts.iter().try_for_each(|part| file.write_all(part)).and_then(|()| file.sync_all())?;
            // Windows, and some network file systems, do not rename a folder in which a file is open.
            drop(file);
            sync_folder(partial)?;
            fs::rename(partial, &path)?;
            path.parent().map_or(Ok(()), sync_folder)
        };
        write().map_err(|error| Error::io(partial.display(), error))?;
        // Every test that saves thus shows that the checks on reading refuse nothing that the engine writes.
        if cfg!(debug_assertions)
            && let Err(Unusable::Damaged(cause)) = read(&path)
        {
            return Err(fault(&path, format!("it does not read back: {cause}")));
        }
        snapshots.iter().for_each(|old| remove_snapshot(old));
        logs.iter().for_each(|old| drop(fs::remove_file(old)));
        Ok(payload.len() as u64 + manifest.base.pipeline.places.iter().map(|place| place.length).sum::<u64>())
    }
}

/// Keeps other runs out of a folder for as long as the file is open.
pub(crate) fn lock_folder(folder: &Path) -> Result<File> {
    let path = folder.join("lock");
    // A file that is already there serves as it is. Locking over NFS needs it open for writing.
    let lock =
        File::options().append(true).create(true).open(&path).map_err(|error| Error::io(path.display(), error))?;
    match lock.try_lock() {
        Err(fs::TryLockError::WouldBlock) => Err(fault(folder, "another run is using this checkpoint folder")),
        _ => Ok(lock),
    }
}

pub(crate) fn fault(place: &Path, cause: impl Into<String>) -> Error {
    Error::Checkpoint { place: place.display().to_string(), cause: cause.into() }
}

/// Covers the version too, so that a damaged one is not taken for a newer format.
pub(super) fn checksum(version: u32, payload: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(version);
    hasher.update(payload);
    hasher.finalize()
}

/// Makes a folder's entries durable, where the system can.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        // Windows does not open a folder, and some file systems do not sync one.
        Err(error) if matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported) => Ok(()),
        outcome => outcome,
    }
}

fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect()
}

/// Whether a file has the name of one in a snapshot.
fn is_own(file: &Path) -> bool {
    let name = file.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let part = name.strip_prefix("part-").and_then(|rest| rest.strip_suffix(".bin"));
    name == MANIFEST || part.is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Deletes a snapshot's files, and then its folder if nothing else is in it. What cannot be deleted only takes room.
fn remove_snapshot(folder: &Path) {
    entries(folder).into_iter().flatten().filter(|file| is_own(file)).for_each(|file| drop(fs::remove_file(file)));
    drop(fs::remove_dir(folder));
}

/// A snapshot's format and its manifest, if that and every section that it lists are whole and agree with each other.
fn read(snapshot: &Path) -> Result<(u32, Manifest), Unusable> {
    let bytes = fs::read(snapshot.join(MANIFEST)).map_err(|error| Unusable::Damaged(format!("{MANIFEST}: {error}")))?;
    let parts = bytes.strip_prefix(MAGIC).and_then(|rest| rest.split_first_chunk::<8>());
    let parts = parts.map(|(header, payload)| (bytemuck::cast::<_, [u32; 2]>(*header).map(u32::from_le), payload));
    let Some(([version, _], payload)) = parts.filter(|([version, sum], payload)| checksum(*version, payload) == *sum)
    else {
        return Err(Unusable::Damaged(format!("{MANIFEST}: its checksum is wrong")));
    };
    if !(1..=VERSION).contains(&version) {
        return Err(Unusable::Newer(version));
    }
    let manifest = decode_manifest(version, payload).map_err(Unusable::Damaged)?;
    manifest.keys.validate().map_err(Unusable::Damaged)?;
    let mut validator = Validator::new(&manifest).map_err(Unusable::Damaged)?;
    for place in &manifest.base.pipeline.places {
        let section = place.section(snapshot, version, &manifest.base.pipeline.shared);
        let section = section.map_err(|(file, cause)| Unusable::Damaged(format!("{file}: {cause}")))?;
        validator.section(place.slice, &section).map_err(Unusable::Damaged)?;
    }
    validator.finish().map_err(Unusable::Damaged)?;
    Ok((version, manifest))
}

/// A manifest's payload in a format that this version reads.
pub(super) fn decode_manifest(version: u32, payload: &[u8]) -> Result<Manifest, String> {
    let earlier = match version {
        1 => decode(payload).and_then(v1::Manifest::migrate).map(v3::Manifest::from).map(v4::Manifest::from),
        2 => decode::<v2::Manifest>(payload).map(v3::Manifest::from).map(v4::Manifest::from),
        3 => decode::<v3::Manifest>(payload).map(v4::Manifest::from),
        4 => decode(payload),
        _ => return decode(payload),
    };
    earlier.map(Manifest::from)
}
