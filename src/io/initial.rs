//! Reads a stored graph, which may lack the columns that the flags name for the updates after it.

use std::path::Path;

use super::input::{self, Column, Declared, ReadOptions, Sink};
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};

/// Holds its notes back until it is clear that this way of reading works.
struct Attempt<'a> {
    sink: &'a mut dyn Sink,
    notes: Vec<String>,
    /// It has delivered an edge, or otherwise found the columns, as by a weight column that holds a bad value.
    settled: bool,
}

impl Attempt<'_> {
    fn settle(&mut self) {
        self.settled = true;
        self.notes.drain(..).for_each(|note| self.sink.note(note));
    }
}

impl Sink for Attempt<'_> {
    fn chunk(&mut self, chunk: &mut Chunk) -> bool {
        if !chunk.rows.is_empty() {
            self.settle();
        }
        self.sink.chunk(chunk)
    }

    fn note(&mut self, line: String) {
        if self.settled { self.sink.note(line) } else { self.notes.push(line) }
    }

    fn declare(&mut self, vertices: Declared) {
        self.sink.declare(vertices);
    }

    fn progress(&mut self, read: u64, total: u64) {
        self.sink.progress(read, total);
    }

    fn found_columns(&mut self) {
        self.settle();
    }
}

/// The ways to read a file that lacks some of the named columns, each with the weights and the keys and then without.
fn fallbacks(options: &ReadOptions) -> impl Iterator<Item = ReadOptions> {
    let ends = || options.source_col.iter().chain(&options.target_col);
    let untimed = ReadOptions { time_col: None, op_col: None, ..options.clone() };
    // Positions mean nothing in a file with other columns, but a header that has the ends' names is beyond doubt.
    let named =
        (ends().next().is_some() && ends().all(|column| matches!(column, Column::Name(_)))).then(|| untimed.clone());
    let ReadOptions { on_error, encoding, keep_ids, weight_col, min_weight, mut key_col, .. } = options.clone();
    key_col.retain(|column| matches!(column, Column::Name(_)));
    let detected =
        ReadOptions { on_error, encoding, keep_ids, weight_col, min_weight, key_col, ..ReadOptions::default() };
    let same_syntax = ReadOptions { source_col: None, target_col: None, ..untimed };
    // A file that lacks only the keys still has its times.
    let unkeyed =
        |keyed: &ReadOptions| (!keyed.key_col.is_empty()).then(|| ReadOptions { key_col: Vec::new(), ..keyed.clone() });
    let ways = named.into_iter().chain([detected, same_syntax]);
    let ways =
        ways.flat_map(|weighted| [weighted.clone(), ReadOptions { weight_col: None, min_weight: None, ..weighted }]);
    let ways = ways.flat_map(move |keyed| [Some(keyed.clone()), unkeyed(&keyed)]);
    [unkeyed(options)].into_iter().chain(ways).flatten()
}

/// Reads a file with as many of the named columns as it has.
pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn Sink) -> Result<()> {
    let mut attempt = Attempt { sink, notes: Vec::new(), settled: false };
    let first = input::read(path, options, &mut attempt);
    let first_notes = std::mem::take(&mut attempt.notes);
    if !attempt.settled && matches!(first, Ok(()) | Err(Error::Input { .. })) {
        for options in fallbacks(options) {
            attempt.notes =
                vec![format!("note: {} lacks some of the named columns, and is read without them", path.display())];
            let outcome = input::read(path, &options, &mut attempt);
            if attempt.settled {
                return outcome;
            }
        }
    }
    first_notes.into_iter().for_each(|note| attempt.sink.note(note));
    first
}
