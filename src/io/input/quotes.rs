//! Finds where a record ends when a quoted cell holds line breaks, and tells such a cell from a stray quote.

use super::fields::{self, PADDING, Separator};
use super::output::{Fault, Flow, Output};
use super::text::{self, MAX_LINE, Text};

/// The most lines that a record may span.
const MAX_RECORD_LINES: u64 = 256;

/// The state of a record's quotes at the end of a line.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Quoting {
    Closed,
    Open,
    /// A cell from an earlier line closes in the middle of some text.
    Broken,
}

/// Follows the quotes through a line, which starts inside a quoted cell if `continued`.
fn quoting(line: &str, separator: Separator, mut continued: bool) -> Quoting {
    let is_padding = |c: char| PADDING.contains(&c) && !separator.matches(c as u8);
    let is_boundary = |byte: Option<u8>| byte.is_none_or(|byte| separator.matches(byte));
    let line = if continued { line } else { fields::strip_sign(line.trim_start_matches('\u{feff}'), separator).1 };
    let (mut open, mut next) = (continued, 0);
    while let Some(offset) = memchr::memchr(b'"', &line.as_bytes()[next..]) {
        let before = &line[..next + offset];
        next += offset + 1;
        if !open {
            open = is_boundary(before.trim_end_matches(is_padding).bytes().next_back());
        } else if line[next..].starts_with('"') {
            next += 1;
        } else if continued && !is_boundary(line[next..].trim_start_matches(is_padding).bytes().next()) {
            return Quoting::Broken;
        } else {
            (open, continued) = (false, false);
        }
    }
    if open { Quoting::Open } else { Quoting::Closed }
}

/// Whether a line could be read as a row of a tab-separated table, or passed over in one.
fn stands_alone(line: &str) -> bool {
    line.contains('\t') || text::is_blank(line) || text::is_comment(line)
}

/// Whether a quoted cell of the record holds a separator as well as a line break.
fn encloses_rows(record: &str, separator: Separator) -> bool {
    let mut cells = fields::Cells::default();
    let spans_rows = |cell: &str| cell.contains(['\n', '\r']) && cell.bytes().any(|byte| separator.matches(byte));
    cells.split(fields::strip_sign(record, separator).1, separator).is_ok() && cells.iter().any(spans_rows)
}

/// Whether a well-formed record of several lines is rather rows of a TSV, whose writer gave quotes no meaning.
fn is_stray(record: &str, separator: Separator) -> bool {
    separator == Separator::TAB && text::lines(record).all(stands_alone) && encloses_rows(record, separator)
}

/// Whether the lines of a record look so much like rows that the user should check it.
pub(super) fn may_swallow_rows(record: &str, separator: Separator) -> bool {
    let mut widths = text::lines(record).map(|line| line.bytes().filter(|&byte| separator.matches(byte)).count());
    let first = widths.next();
    (separator == Separator::TAB || widths.all(|width| Some(width) == first)) && encloses_rows(record, separator)
}

/// The record at the start of a sample, whose separator is one of these. `None` if its quote is still open where the
/// sample ends.
pub(super) fn first_record<'a>(head: &'a str, separators: &[Separator]) -> Option<&'a str> {
    let first = text::lines(head).next().unwrap_or_default();
    let opens =
        |&separator: &Separator| separator != Separator::Blanks && quoting(first, separator, false) == Quoting::Open;
    let mut incomplete = false;
    for separator in separators.iter().copied().filter(opens) {
        let mut lines = text::lines(head).skip(1).take(MAX_RECORD_LINES as usize - 1);
        match lines.find(|line| quoting(line, separator, true) != Quoting::Open) {
            Some(last) => {
                let record = &head[..last.as_ptr().addr() - head.as_ptr().addr() + last.len()];
                if quoting(last, separator, true) == Quoting::Closed && !is_stray(record, separator) {
                    return Some(record);
                }
            }
            None => incomplete |= text::lines(head).nth(MAX_RECORD_LINES as usize - 1).is_none(),
        }
    }
    (!incomplete).then_some(first)
}

/// How far a record reaches.
pub(super) struct Extent {
    /// In bytes, without the last line's end.
    pub length: usize,
    pub lines: u64,
    /// The record is one line of a TSV, in which a quote that opens a cell is only text.
    pub stray_quote: bool,
}

impl Extent {
    pub fn line(length: usize) -> Self {
        Self { length, lines: 1, stray_quote: false }
    }

    /// Refuses a record of so many lines that two stray quotes are likelier than one cell.
    pub fn check(&self) -> Result<(), Fault> {
        if self.lines <= MAX_RECORD_LINES {
            return Ok(());
        }
        Err(Fault::new(format!("a quoted cell spans {} lines, and the limit is {MAX_RECORD_LINES}", self.lines)))
    }
}

/// Measures the record whose first line ends at `end`, reading on while a quoted cell is open. It consumes nothing.
///
/// A quote that never closes spoils only its own line. With `strict`, well-formed quoting is never doubted.
pub(super) fn measure(
    text: &mut Text,
    out: &mut Output,
    end: usize,
    separator: Separator,
    strict: bool,
) -> Flow<Extent> {
    let first = &text.rest()[..end];
    if separator == Separator::Blanks || quoting(first, separator, false) == Quoting::Closed {
        return Ok(Extent::line(end));
    }
    let may_be_stray = separator == Separator::TAB && !strict && first.contains('\t');
    let unclosed = Extent { stray_quote: may_be_stray, ..Extent::line(end) };
    let (mut length, mut lines, mut all_alone, mut passed_quotes) = (end, 1, may_be_stray, false);
    loop {
        if lines == MAX_RECORD_LINES {
            // Going on only serves to skip the whole cell, so that none of its lines is taken for a row.
            if all_alone || out.options.on_error == super::OnError::Stop {
                return Ok(unclosed);
            }
        } else if length > MAX_LINE {
            return Err(out.fail(text.line + 1, endless()));
        }
        let start = length + 1;
        let state = match text.line_end(start, out)? {
            Some(next) if next == start && text.bytes()[length..].starts_with(b"\r\n") => {
                length = next;
                continue;
            }
            Some(next) => {
                let line = &text.rest()[start..next];
                (length, lines) = (next, lines + 1);
                all_alone &= stands_alone(line);
                let state = quoting(line, separator, true);
                passed_quotes |= state == Quoting::Open && line.contains('"');
                state
            }
            None => Quoting::Broken,
        };
        match state {
            Quoting::Open => {}
            Quoting::Closed if may_be_stray && is_stray(&text.rest()[..length], separator) => return Ok(unclosed),
            Quoting::Closed => return Ok(Extent { length, lines, stray_quote: false }),
            // Each of the lines passed might open such a cell again, and would be followed just as far.
            Quoting::Broken if lines > MAX_RECORD_LINES && passed_quotes => {
                return Err(out.fail(text.line + 1, endless()));
            }
            Quoting::Broken => return Ok(unclosed),
        }
    }
}

fn endless() -> Fault {
    Fault::new("a quote opens a cell, and there is no telling where that ends")
        .help("quote the whole cell, and double each quote inside it")
}
