//! Finds the parts in a folder, among the markers and checksums that their writers leave beside them.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::model::error::{Error, Result};

/// The deepest nesting of folders. Only a loop of links comes near it.
const MAX_DEPTH: usize = 32;
/// The value in a folder's name that stands for a null.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
/// The logs of table formats that keep the files of earlier versions beside the current ones.
const TABLE_LOGS: [(&str, &str); 2] = [("_delta_log", "a Delta Lake"), (".hoodie", "a Hudi")];

pub(super) struct Part {
    pub path: PathBuf,
    pub size: u64,
    /// The columns and values in the names of the folders around it.
    pub partition: Vec<(String, String)>,
}

impl Part {
    pub fn is_parquet(&self) -> bool {
        let is_usual =
            |extension: &OsStr| ["parquet", "parq", "pq"].iter().any(|usual| extension.eq_ignore_ascii_case(usual));
        self.path.extension().is_some_and(is_usual)
    }
}

/// The files in a folder and in those within it, by name, with `part-2` before `part-10`.
pub(super) fn list(folder: &Path) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    visit(folder, &[], &mut Vec::new(), &mut parts)?;
    Ok(parts)
}

/// `around` holds the folders that this one lies in.
fn visit(
    folder: &Path,
    partition: &[(String, String)],
    around: &mut Vec<PathBuf>,
    parts: &mut Vec<Part>,
) -> Result<()> {
    let refused = |error| Error::io(folder.display(), error);
    let place = folder.canonicalize().map_err(refused)?;
    if around.contains(&place) || around.len() == MAX_DEPTH {
        return Err(Error::input(folder.display(), "the folders are nested without end"));
    }
    around.push(place);
    let names = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<_> = names.map_err(refused)?;
    names.sort_by_cached_key(|name| (natural_order(&name.to_string_lossy()), name.clone()));
    for name in names {
        let (path, name) = (folder.join(&name), name.to_string_lossy());
        let log = TABLE_LOGS.iter().find(|(log, _)| *log == name).map(|(_, format)| *format);
        if let Some(format) = log.or(name.ends_with(".metadata.json").then_some("an Iceberg")) {
            let cause = format!("it belongs to {format} table, whose files may hold rows that have been deleted");
            return Err(Error::input(folder.display(), cause).with_help("export the table as plain Parquet"));
        } else if name.starts_with('.') || name.starts_with('_') && !name.contains('=') || name.ends_with("_$folder$") {
            continue;
        }
        let metadata = path.metadata().map_err(|error| Error::io(path.display(), error))?;
        if metadata.is_dir() {
            let column = name.split_once('=').map(|(column, value)| {
                (unescape(column), if value == NULL_PARTITION { String::new() } else { unescape(value) })
            });
            visit(&path, &[partition, column.as_slice()].concat(), around, parts)?;
        } else if metadata.is_file() {
            parts.push(Part { path, size: metadata.len(), partition: partition.to_vec() });
        }
    }
    around.pop();
    Ok(())
}

/// Sorts as the name does, but for runs of digits, which sort as numbers.
fn natural_order(name: &str) -> Vec<u8> {
    /// The digits of the largest 64-bit number.
    const WIDTH: usize = 20;
    let mut order = Vec::new();
    for run in name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        let zeros = if run[0].is_ascii_digit() { WIDTH.saturating_sub(run.len()) } else { 0 };
        order.extend(std::iter::repeat_n(b'0', zeros).chain(run.iter().copied()));
    }
    order
}

/// Undoes escapes such as `%3A`, in which writers put the characters that a folder's name cannot have.
fn unescape(name: &str) -> String {
    let mut pieces = name.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.split_at_checked(2).and_then(|(code, rest)| Some((u8::from_str_radix(code, 16).ok()?, rest))) {
            Some((byte, rest)) => bytes.extend([byte].into_iter().chain(rest.bytes())),
            None => bytes.extend(b"%".iter().copied().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into()
}
