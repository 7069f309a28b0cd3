//! Where parsers put their rows and their complaints.

use std::fmt::Display;
use std::rc::Rc;

use super::dates::Calendar;
use super::{Declared, OnError, ReadOptions, Sink, values};
use crate::model::chunk::{Change, Chunk};
use crate::model::error::{Error, Result};
use crate::model::update::Op;

/// The most rows in a chunk.
pub(super) const CHUNK_ROWS: usize = 32_768;
/// A chunk is also full at this much text, which keeps spans within `u32` however long the ids are.
pub(super) const CHUNK_BYTES: usize = 1 << 20;
/// The skipped lines that are reported one by one.
const SKIPS_SHOWN: u64 = 5;

/// The most vertices that a mere count declares. A file of a few bytes could otherwise ask for a table of 50 GB.
pub(super) const MOST_NUMBERED: u64 = 100_000_000;

/// Why a parser ends before its input does.
pub(super) enum Halt {
    /// The sink wants no more.
    Stopped,
    Failed(Error),
}

pub(super) type Flow<T = ()> = Result<T, Halt>;

/// What is wrong with a line, before its place is known.
#[derive(Debug)]
pub(super) struct Fault {
    cause: String,
    help: Option<String>,
    /// The weight column holds a number, but one that cannot be used.
    bad_weight: bool,
}

impl Fault {
    pub fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), help: None, bad_weight: false }
    }

    pub fn help(self, advice: impl Into<String>) -> Self {
        Self { help: Some(advice.into()), ..self }
    }

    /// Puts some context before the cause.
    pub fn within(self, context: &str) -> Self {
        Self { cause: format!("{context}: {}", self.cause), ..self }
    }

    pub fn in_a_weight(self, bad_weight: bool) -> Self {
        Self { bad_weight, ..self }
    }

    pub fn truncated(detail: impl Display) -> Self {
        Self::new(format!("the file ends early: {detail}")).help("it may have been cut short; copy or export it again")
    }

    pub fn not_text() -> Self {
        Self::new("found bytes that are not text in the file's encoding")
            .help("if this is a text file, name its encoding with --encoding")
    }

    pub fn at(self, place: impl ToString) -> Error {
        let error = Error::input(place, self.cause);
        match self.help {
            Some(advice) => error.with_help(advice),
            None => error,
        }
    }
}

/// Quotes a piece of input for a message: short, and with no control character to reach the terminal.
pub(super) fn show(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Quotes the first few of some names.
pub(super) fn show_all(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(20).map(|name| show(name.as_ref())).collect();
    shown.join(", ") + if names.next().is_some() { ", ..." } else { "" }
}

/// What a parser without an [`Output`] has to say about its input. It says each kind of thing once.
#[derive(Default)]
pub(super) struct Remarks {
    said: Vec<&'static str>,
    descriptions: Vec<String>,
    warnings: Vec<String>,
}

impl Remarks {
    pub fn has_said(&self, kind: &str) -> bool {
        self.said.contains(&kind)
    }

    /// Says how the input is read.
    pub fn describe(&mut self, kind: &'static str, how: impl FnOnce() -> String) {
        if !self.has_said(kind) {
            self.said.push(kind);
            self.descriptions.push(how());
        }
    }

    pub fn warn(&mut self, kind: &'static str, what: impl FnOnce() -> String) {
        if !self.has_said(kind) {
            self.said.push(kind);
            self.warnings.push(what());
        }
    }

    /// Takes the descriptions that are new.
    pub fn descriptions(&mut self) -> impl Iterator<Item = String> {
        self.descriptions.drain(..)
    }

    /// Takes the warnings that are new.
    pub fn warnings(&mut self) -> impl Iterator<Item = String> {
        self.warnings.drain(..)
    }
}

/// What a row holds besides its ids. A time or weight is present exactly when its column is named.
#[derive(Clone, Copy, Default)]
pub(super) struct Extras {
    pub op: Op,
    pub time: Option<f64>,
    pub weight: Option<f64>,
}

impl Extras {
    pub fn push(self, source: &str, target: &str, chunk: &mut Chunk) {
        match self.op {
            Op::Clear if target.is_empty() => chunk.push(source, source, Op::ClearVertex),
            op => chunk.push(source, target, op),
        }
        chunk.times.extend(self.time);
        chunk.weights.extend(self.weight);
    }

    /// Appends a row, with its key if it has one.
    pub fn push_keyed(self, [source, target]: [&str; 2], key: Option<&str>, chunk: &mut Chunk) {
        self.push(source, target, chunk);
        if let Some(key) = key {
            chunk.set_key(key, if self.op.deletes() { Change::Delete } else { Change::Put });
        }
    }
}

const EXPONENT: &str = "exponent";

/// A warning if an id is a whole number with an exponent. R writes 100000 that way, but only in a column of doubles.
fn about_exponents(chunk: &Chunk) -> Option<String> {
    // Most chunks have no plus at all, and one that has many is a stream of signed updates.
    memchr::memchr(b'+', chunk.text.as_bytes())?;
    ["e+", "E+"].into_iter().find(|mark| memchr::memmem::find(chunk.text.as_bytes(), mark.as_bytes()).is_some())?;
    let ids = chunk.rows.iter().flat_map(|row| [row.source, row.target]).map(|id| chunk.id(id));
    let (id, digits) = ids.filter(|id| id.contains('+')).find_map(|id| Some((id, values::in_full(id)?)))?;
    let advice = "write the ids out in full, in R with options(scipen = 99)";
    Some(format!("ids are compared as text, so {} and {} are different vertices; {advice}", show(id), show(&digits)))
}

pub(super) struct Output<'a> {
    pub name: String,
    pub options: &'a ReadOptions,
    pub chunk: Chunk,
    pub sink: &'a mut dyn Sink,
    pub calendar: Rc<Calendar>,
    skipped: u64,
    /// The kinds of warning that have been given, of those that are given once.
    warned: Vec<&'static str>,
}

impl<'a> Output<'a> {
    pub fn new(name: String, options: &'a ReadOptions, sink: &'a mut dyn Sink) -> Self {
        let calendar = Rc::new(Calendar::new(options.date_order));
        Self { name, options, chunk: Chunk::default(), sink, calendar, skipped: 0, warned: Vec::new() }
    }

    pub fn push(&mut self, source: &str, target: &str, extras: Extras) -> Flow {
        extras.push(source, target, &mut self.chunk);
        self.flush_if_full()
    }

    /// Pushes an edge between numbered vertices. Those of a two-mode graph get `r` and `c` to tell them apart.
    pub fn push_numbered(&mut self, ends: [u64; 2], two_mode: bool, weight: Option<f64>) -> Flow {
        let extras = Extras { weight, ..Extras::default() };
        if two_mode {
            self.push(&format!("r{}", ends[0]), &format!("c{}", ends[1]), extras)
        } else {
            self.push(itoa::Buffer::new().format(ends[0]), itoa::Buffer::new().format(ends[1]), extras)
        }
    }

    pub fn commit(&mut self) -> Flow {
        self.chunk.commit = true;
        self.flush()
    }

    pub fn flush_if_full(&mut self) -> Flow {
        if self.chunk.rows.len() >= CHUNK_ROWS || self.chunk.text.len() >= CHUNK_BYTES { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Flow {
        self.options.min_weight.inspect(|&least| self.chunk.leave_out_light(0, least));
        if !self.warned.contains(&EXPONENT)
            && let Some(warning) = about_exponents(&self.chunk)
        {
            self.warned.push(EXPONENT);
            self.warn(warning);
        }
        let wanted = (self.chunk.rows.is_empty() && !self.chunk.commit) || self.sink.chunk(&mut self.chunk);
        self.chunk.clear();
        if wanted { Ok(()) } else { Err(Halt::Stopped) }
    }

    /// Says how the input is read.
    pub fn describe(&mut self, how: impl Display) {
        self.sink.note(format!("{}: {how}", self.name));
    }

    pub fn warn(&mut self, what: impl Display) {
        self.sink.note(format!("warning: {}: {what}", self.name));
    }

    /// Warns of the first line that has this kind of problem.
    pub fn warn_once(&mut self, kind: &'static str, line: u64, what: impl Display) {
        if !self.warned.contains(&kind) {
            self.warned.push(kind);
            self.sink.note(format!("warning: {}:{line}: {what}", self.name));
        }
    }

    /// Passes on the vertices that the file lists, whether or not they have an edge.
    pub fn declare(&mut self, vertices: Declared) -> Flow {
        match vertices {
            Declared::Numbered { count, .. } if count > MOST_NUMBERED => self.warn(format_args!(
                "it declares more than {MOST_NUMBERED} vertices, so those without an edge get no row in --labels"
            )),
            Declared::Named(names) if names.is_empty() => {}
            vertices => {
                self.flush()?;
                self.sink.declare(vertices);
            }
        }
        Ok(())
    }

    /// Announces a format whose edges have no columns, and refuses the flags that it cannot honour.
    pub fn describe_graph(&mut self, how: impl Display, has_times: bool) -> Flow {
        let options = self.options;
        if options.time_col.is_some() && !has_times {
            return Err(self.fail(0, Fault::new(format!("{how} holds no times")).help("leave out --time-col")));
        }
        if !options.key_col.is_empty() {
            return Err(self.fail(0, Fault::new(format!("{how} holds no rows with keys")).help("leave out --key-col")));
        }
        self.describe(&how);
        if options.source_col.is_some() || options.target_col.is_some() || options.op_col.is_some() {
            self.warn("--source-col, --target-col and --op-col do not apply to this format");
        }
        Ok(())
    }

    /// An error that no reading survives. Line 0 blames the file as a whole.
    pub fn fail(&self, line: u64, fault: Fault) -> Halt {
        Halt::Failed(if line == 0 { fault.at(&self.name) } else { fault.at(format!("{}:{line}", self.name)) })
    }

    /// A bad line, which `--on-error skip` leaves out.
    pub fn reject(&mut self, line: u64, fault: Fault) -> Flow {
        self.skip(line, fault).map_err(|fault| self.fail(line, fault))
    }

    /// Counts and reports a bad line under `--on-error skip`, and otherwise gives its fault back.
    pub fn skip(&mut self, line: u64, mut fault: Fault) -> Result<(), Fault> {
        if fault.bad_weight {
            self.sink.found_columns();
        }
        if self.options.on_error == OnError::Stop {
            fault.help.get_or_insert_with(|| "pass --on-error skip to leave such lines out".into());
            return Err(fault);
        }
        self.skipped += 1;
        if self.skipped <= SKIPS_SHOWN {
            self.sink.note(format!("warning: {}:{line}: skipped: {}", self.name, fault.cause));
        }
        Ok(())
    }

    /// Delivers the last rows, whatever the outcome.
    pub fn finish(mut self, outcome: Flow) -> Result<()> {
        let flushed = self.flush();
        match self.skipped {
            0 => {}
            1 => self.warn("skipped 1 bad line"),
            count => self.warn(format_args!("skipped {count} bad lines")),
        }
        match flushed.and(outcome) {
            Ok(()) | Err(Halt::Stopped) => Ok(()),
            Err(Halt::Failed(error)) => Err(error),
        }
    }
}
