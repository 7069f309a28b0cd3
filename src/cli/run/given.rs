//! The communities of `--pin` and `--start-labels`.

use std::path::{Path, PathBuf};

use crate::io::input::read_communities;
use crate::io::stall;
use crate::{Pipeline, Result};

pub(super) struct Given {
    pub pins: Vec<(String, u64)>,
    /// Only a run without a checkpoint to resume reads them.
    starts: Option<PathBuf>,
}

impl Given {
    pub fn new(pins: Option<&Path>, starts: Option<PathBuf>) -> Result<Self> {
        Ok(Self { pins: paths_in(pins)?.into_iter().map(|(vertex, path)| (vertex, path[0])).collect(), starts })
    }

    pub fn tell(&self, pipeline: &mut Pipeline) -> Result<()> {
        paths_in(self.starts.as_deref())?.iter().try_for_each(|(vertex, path)| pipeline.start_path(vertex, path))?;
        self.pins.iter().try_for_each(|(vertex, id)| pipeline.pin(vertex, *id))
    }

    /// The term by which a resumed run notices other pins. The order of the rows does not matter.
    pub fn term(&self) -> (String, String) {
        let hashes = self.pins.iter().map(|(vertex, id)| crc32fast::hash(format!("{id} {vertex}").as_bytes()));
        let (count, checksum) = (self.pins.len(), hashes.fold(0, u32::wrapping_add));
        ("pins".to_owned(), if count == 0 { "none".to_owned() } else { format!("{count} (checksum {checksum:08x})") })
    }
}

/// Each vertex's path in a file, which may be a pipe.
fn paths_in(file: Option<&Path>) -> Result<Vec<(String, Vec<u64>)>> {
    match file {
        None => Ok(Vec::new()),
        Some(file) if file.is_file() => read_communities(file),
        Some(file) => stall::watch(|| read_communities(file)),
    }
}
