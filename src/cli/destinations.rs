//! Checks on the files that a command will write, made before it starts its work.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Refuses at the start what would otherwise fail at the end of a long run, or overwrite one of the `inputs`.
pub(super) fn check<'a>(inputs: &[&Path], outputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    // Standard input may be a file too.
    let inputs = inputs.iter().copied().chain([Path::new("/dev/stdin")]);
    let mut taken: Vec<PathBuf> = inputs.filter_map(|path| path.canonicalize().ok()).collect();
    for path in outputs {
        let refused = |error: io::Error| Error::io(path.display(), error);
        let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let folder = folder.canonicalize().map_err(refused)?;
        let full = path.canonicalize().unwrap_or_else(|_| folder.join(path.file_name().unwrap_or_default()));
        if full.is_dir() {
            return Err(refused(ErrorKind::IsADirectory.into()));
        }
        if taken.contains(&full) && (full.is_file() || !full.exists()) {
            return Err(Error::Settings(format!("{} is named twice, and would be overwritten", path.display())));
        }
        if let Some(input) = taken.iter().find(|input| input.is_dir() && folder.starts_with(input)) {
            let (path, input) = (path.display(), input.display());
            return Err(Error::Settings(format!(
                "{path} lies in the input {input}, and would be read as a part of it"
            )));
        }
        if full.is_file() {
            File::options().write(true).open(&full).map_err(refused)?;
        }
        taken.push(full);
    }
    Ok(())
}

/// A warning if a file's name promises one of the formats in `misleading`, which is not what it will hold.
pub(super) fn misnamed(path: Option<&PathBuf>, misleading: &[&str], holds: &str) -> Option<String> {
    let extension = path?.extension()?.to_str()?.to_lowercase();
    misleading.contains(&&*extension).then_some(format!("warning: {} will hold {holds}", path?.display()))
}
