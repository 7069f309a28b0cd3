//! Writes a file so that the earlier one stays whole until the new one is.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::stall::{self, Watched};
use crate::model::error::{Error, Result};

/// The symbolic links that Linux follows in one path.
const MOST_LINKS: usize = 40;
/// The names that are tried for a draft. One is taken only by a draft that a kill has left behind.
const DRAFT_NAMES: u32 = 1000;

/// Where the content of a file goes.
pub(crate) type Destination<'a> = &'a mut (dyn Write + Send);

/// Writes a draft beside the file and renames it. A symbolic link stays, and the file that it leads to is replaced.
///
/// What cannot be replaced is written in place: a pipe, a device, an open descriptor such as `/dev/stdout`, and a file
/// in a folder that takes no new ones.
pub(crate) fn replace(path: &Path, write: impl FnOnce(Destination) -> io::Result<()>) -> Result<()> {
    let attempt = || {
        let earlier = path.metadata().ok();
        let target = follow_links(path).filter(|_| earlier.as_ref().is_none_or(Metadata::is_file));
        let Some(target) = target else {
            // A descriptor may lead to a file that already holds the records.
            let file = stall::watch(|| File::options().append(true).open(path))?;
            return write(&mut Watched(file));
        };
        match Draft::beside(&target, earlier.as_ref()) {
            Ok(mut draft) => {
                write(&mut draft.file)?;
                draft.publish(&target, earlier.is_some())
            }
            Err(error) if matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem) => {
                write(&mut File::create(path)?)
            }
            Err(error) => Err(error),
        }
    };
    attempt().map_err(|error| Error::io(path.display(), error))
}

/// The name at the end of a path's links, which need not exist. `None` for an open descriptor, or a loop of links.
fn follow_links(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let folder = path.parent().unwrap_or(Path::new(""));
        if folder.canonicalize().is_ok_and(|folder| folder.starts_with("/proc") || folder == Path::new("/dev/fd")) {
            return None;
        }
        match path.read_link() {
            Ok(next) => path = folder.join(next),
            Err(_) => return Some(path),
        }
    }
    None
}

/// A hidden file that is deleted unless it is published.
struct Draft {
    path: PathBuf,
    file: File,
}

impl Draft {
    /// It has the earlier file's permissions from the start, so that private results are never open to others.
    fn beside(target: &Path, earlier: Option<&Metadata>) -> io::Result<Self> {
        for serial in 0..DRAFT_NAMES {
            let path = target.with_file_name(format!(".ihara-{}-{serial}.partial", std::process::id()));
            let file = match File::create_new(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => continue,
                file => file?,
            };
            if let Some(earlier) = earlier {
                inherit(&file, earlier);
            }
            return Ok(Self { path, file });
        }
        Err(ErrorKind::AlreadyExists.into())
    }

    fn publish(self, target: &Path, replaces: bool) -> io::Result<()> {
        // Some file systems tell of a full disk only now. Where there is nothing to lose, the wait is spared.
        if replaces {
            self.file.sync_data()?;
        }
        match fs::rename(&self.path, target) {
            // The file is mounted on its own, as into a container, or lies in a sticky folder and is another user's.
            Err(error) if matches!(error.kind(), ErrorKind::ResourceBusy | ErrorKind::PermissionDenied) => {
                io::copy(&mut File::open(&self.path)?, &mut File::create(target)?).map(drop)
            }
            outcome => outcome,
        }
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After the rename there is nothing to delete.
        let _ = fs::remove_file(&self.path);
    }
}

/// Copies the group, the owner and the permissions, as far as this user and this file system allow.
fn inherit(file: &File, earlier: &Metadata) {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let _ = fchown(file, None, Some(earlier.gid()));
        let _ = fchown(file, Some(earlier.uid()), None);
    }
    let _ = file.set_permissions(earlier.permissions());
}
