//! A folder of snapshots, each of which appears whole or not at all.
//!
//! A snapshot is written as `partial`, synced, and renamed. The one before it is kept, in case this one is damaged.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::position::Position;
use super::v1;
use super::v2::{Manifest, Pipeline};
use crate::model::codec::{decode, encode};
use crate::model::error::{Error, Result};

const MAGIC: &[u8; 8] = b"IHARACKP";
const VERSION: u32 = 2;
const MANIFEST: &str = "manifest.bin";

/// A whole snapshot, migrated to the newest format but for its sections.
pub(crate) struct Snapshot {
    pub folder: PathBuf,
    pub version: u32,
    pub manifest: Manifest,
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
        fs::create_dir_all(folder).map_err(io)?;
        // Other processes are sent this path, and may have another working folder.
        let folder = std::path::absolute(folder).map_err(io)?;
        let lock = File::create(folder.join("lock")).map_err(io)?;
        if folder.to_str().is_none() {
            return Err(fault(&folder, "its path is not valid Unicode"));
        }
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(fault(&folder, "another run is using this checkpoint folder"));
        }
        Ok(Self { folder, terms, trusted: None, _lock: lock })
    }

    fn path(&self, serial: u64) -> PathBuf {
        self.folder.join(format!("snapshot-{serial:08}"))
    }

    /// The snapshots' numbers, newest first.
    fn serials(&self) -> io::Result<Vec<u64>> {
        let serial = |entry: fs::DirEntry| entry.file_name().to_str()?.strip_prefix("snapshot-")?.parse().ok();
        let mut serials: Vec<u64> = fs::read_dir(&self.folder)?.flatten().filter_map(serial).collect();
        serials.sort_unstable_by(|a, b| b.cmp(a));
        Ok(serials)
    }

    /// The newest whole snapshot, if the folder has any.
    pub fn newest(&mut self, mut warn: impl FnMut(String)) -> Result<Option<Snapshot>> {
        let serials = self.serials().map_err(|error| Error::io(self.folder.display(), error))?;
        for &serial in &serials {
            let path = self.path(serial);
            let snapshot = match read(&path) {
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
            for (name, then) in &snapshot.manifest.terms {
                if let Some((_, now)) = self.terms.iter().find(|(other, now)| other == name && now != then) {
                    let advice = "resume with the same settings, or name an empty folder";
                    return Err(fault(
                        &self.folder,
                        format!("it was saved with {name} {then}, but this run has {now}; {advice}"),
                    ));
                }
            }

            self.trusted = Some(serial);
            return Ok(Some(snapshot));
        }
        if serials.is_empty() {
            Ok(None)
        } else {
            Err(fault(&self.folder, "every snapshot in it is damaged; move it away to start afresh"))
        }
    }

    /// Adds a snapshot, whose sections `write_sections` puts into the folder that it is given. A failure leaves the
    /// earlier snapshots as they were.
    pub fn save(&mut self, position: Position, write_sections: impl FnOnce(&Path) -> Result<Pipeline>) -> Result<()> {
        let partial = self.folder.join("partial");
        let io = |error| Error::io(partial.display(), error);
        let _ = fs::remove_dir_all(&partial);
        let serials = self.serials().map_err(io)?;
        let serial = serials.first().map_or(0, |newest| newest.saturating_add(1));
        let write = || {
            fs::create_dir(&partial).map_err(io)?;
            let payload =
                encode(&Manifest { terms: self.terms.clone(), position, pipeline: write_sections(&partial)? });
            let mut file = File::create(partial.join(MANIFEST)).map_err(io)?;
            let parts = [&MAGIC[..], &VERSION.to_le_bytes(), &checksum(VERSION, &payload).to_le_bytes(), &payload];
            parts.iter().try_for_each(|part| file.write_all(part)).and_then(|()| file.sync_all()).map_err(io)?;
            sync_folder(&partial);
            fs::rename(&partial, self.path(serial)).map_err(io)
        };
        write().inspect_err(|_| drop(fs::remove_dir_all(&partial)))?;
        sync_folder(&self.folder);
        let kept = self.trusted.replace(serial);
        serials.into_iter().filter(|&old| Some(old) != kept).for_each(|old| drop(fs::remove_dir_all(self.path(old))));
        Ok(())
    }
}

fn fault(place: &Path, cause: impl Into<String>) -> Error {
    Error::Checkpoint { place: place.display().to_string(), cause: cause.into() }
}

/// Covers the version too, so that a damaged one is not taken for a newer format.
fn checksum(version: u32, payload: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(version);
    hasher.update(payload);
    hasher.finalize()
}

/// Makes a folder's entries durable, where the system can.
fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// A snapshot's manifest, if that and every section that it lists are whole.
fn read(snapshot: &Path) -> Result<Snapshot, Unusable> {
    let bytes = fs::read(snapshot.join(MANIFEST)).map_err(|error| Unusable::Damaged(format!("{MANIFEST}: {error}")))?;
    let parts = bytes.strip_prefix(MAGIC).and_then(|rest| rest.split_first_chunk::<8>());
    let parts = parts.map(|(header, payload)| (bytemuck::cast::<_, [u32; 2]>(*header).map(u32::from_le), payload));
    let Some(([version, _], payload)) = parts.filter(|([version, sum], payload)| checksum(*version, payload) == *sum)
    else {
        return Err(Unusable::Damaged(format!("{MANIFEST}: its checksum is wrong")));
    };
    let manifest = match version {
        1 => decode(payload).and_then(v1::Manifest::migrate),
        VERSION => decode(payload),
        _ => return Err(Unusable::Newer(version)),
    };
    let manifest = manifest.map_err(Unusable::Damaged)?;
    for place in &manifest.pipeline.places {
        place.fetch(snapshot).map_err(|(file, cause)| Unusable::Damaged(format!("{file}: {cause}")))?;
    }
    Ok(Snapshot { folder: snapshot.to_owned(), version, manifest })
}
