//! Reads a folder of parts, as Spark, DuckDB and Polars write it, as one input.
//!
//! Without times the parts follow each other. With times each is read twice: once to find its earliest time, and again,
//! whole, when the merge reaches that time. So a part need not be sorted, and only those that overlap take memory.

mod listing;
mod merge;

use std::path::Path;

use foldhash::HashSet;

use self::listing::Part;
use self::merge::{Clock, Due, Merge};
use super::{Declared, Format, ReadOptions, Sink, read_file};
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};
use crate::model::time::ordered;

pub(super) fn read(folder: &Path, options: &ReadOptions, sink: &mut dyn Sink) -> Result<()> {
    let (mut parts, mut options) = (listing::list(folder)?, options.clone());
    if parts.is_empty() {
        return Err(Error::input(folder.display(), "the folder holds no file to read"));
    }
    if matches!(options.format, None | Some(Format::Parquet)) && parts.iter().any(Part::is_parquet) {
        // A part that is empty or cut short must not pass for text.
        options.format = Some(Format::Parquet);
        let others: Vec<_> =
            parts.extract_if(.., |part| !part.is_parquet() && part.path.extension().is_some()).collect();
        if let Some(first) = others.first() {
            let (folder, count, first) = (folder.display(), others.len(), first.path.display());
            sink.note(format!(
                "warning: {folder}: files that are not Parquet are left out, such as {first} ({count} in all)"
            ));
        }
    }
    let order = if options.time_col.is_some() { ", merged by time" } else { "" };
    sink.note(format!("{}: reading {} parts{order}", folder.display(), parts.len()));
    let total = parts.iter().map(|part| part.size).sum();
    let mut reader = Reader { options: &options, sink, said: HashSet::default(), done: 0, total };
    if options.time_col.is_some() { reader.merge(&parts) } else { reader.concatenate(&parts) }
}

struct Reader<'a> {
    options: &'a ReadOptions,
    sink: &'a mut dyn Sink,
    /// The notes so far, without the names of their parts.
    said: HashSet<String>,
    /// The bytes of the parts that have been read, and of all.
    done: u64,
    total: u64,
}

impl Reader<'_> {
    fn concatenate(&mut self, parts: &[Part]) -> Result<()> {
        for part in parts {
            if !self.read(part, true, &mut |chunk, sink| sink.chunk(chunk))? {
                break;
            }
        }
        Ok(())
    }

    fn merge(&mut self, parts: &[Part]) -> Result<()> {
        self.total *= 2;
        let (mut starts, mut latest, mut has_commit) = (Vec::new(), f64::MIN, false);
        for (index, part) in parts.iter().enumerate() {
            let (before, mut clock, mut earliest) = (latest, Clock::after(latest), Due::MAX);
            self.read(part, true, &mut |chunk, sink| {
                sink.found_columns();
                for time in chunk.times.iter().map(|&time| clock.tick(time)) {
                    earliest = earliest.min(ordered(time));
                    latest = latest.max(time);
                }
                has_commit |= chunk.commit;
                true
            })?;
            starts.push(((earliest, index), before));
        }
        if has_commit {
            self.sink.note("warning: #commit closes no epoch in parts that are merged by time".to_owned());
        }
        starts.sort_unstable_by_key(|&(start, _)| start);
        let mut merge = Merge::default();
        for (start @ (_, index), before) in starts {
            if !merge.deliver(start, self.sink) {
                return Ok(());
            }
            let mut chunks = Vec::new();
            self.read(&parts[index], false, &mut |chunk, _| {
                chunks.push(std::mem::take(chunk));
                true
            })?;
            merge.add(index, chunks, Clock::after(before));
        }
        merge.deliver((Due::MAX, usize::MAX), self.sink);
        Ok(())
    }

    /// Reads one part, and says whether `take` wants more.
    fn read(&mut self, part: &Part, is_first_pass: bool, take: Take) -> Result<bool> {
        let options = self.options;
        let name = part.path.display().to_string();
        let mut sink = PartSink { reader: self, name, is_first_pass, take, is_wanted: true };
        read_file(&part.path, part.partition.clone(), options, &mut sink)?;
        let is_wanted = sink.is_wanted;
        self.done += part.size;
        Ok(is_wanted)
    }
}

/// Takes a part's chunks, and says whether it wants more.
type Take<'a> = &'a mut dyn FnMut(&mut Chunk, &mut dyn Sink) -> bool;

/// Passes on what a part has to say, unless it has been said.
struct PartSink<'a, 'r> {
    reader: &'a mut Reader<'r>,
    name: String,
    is_first_pass: bool,
    take: &'a mut dyn FnMut(&mut Chunk, &mut dyn Sink) -> bool,
    is_wanted: bool,
}

impl Sink for PartSink<'_, '_> {
    fn chunk(&mut self, chunk: &mut Chunk) -> bool {
        self.is_wanted = (self.take)(chunk, self.reader.sink);
        self.is_wanted
    }

    fn note(&mut self, line: String) {
        let gist = line.replacen(&self.name, "", 1);
        // Each part counts its own bad lines.
        if self.is_first_pass && (gist.contains(": skipped") || self.reader.said.insert(gist)) {
            self.reader.sink.note(line);
        }
    }

    fn declare(&mut self, vertices: Declared) {
        if self.is_first_pass {
            self.reader.sink.declare(vertices);
        }
    }

    fn progress(&mut self, read: u64, _: u64) {
        self.reader.sink.progress(self.reader.done + read, self.reader.total);
    }

    fn found_columns(&mut self) {
        self.reader.sink.found_columns();
    }
}
