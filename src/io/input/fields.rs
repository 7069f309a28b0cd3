//! Cuts a record into cells.
//!
//! Quotes follow RFC 4180. Unlike a CSV library, this also takes runs of blanks as one separator, allows blanks
//! around quotes, and reports a quote that never closes instead of swallowing the rest of the file.

use std::fmt;
use std::str::FromStr;

use super::output::Fault;

/// What is trimmed from an unquoted cell.
pub(super) const PADDING: [char; 3] = [' ', '\t', '\u{a0}'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Separator {
    /// Any run of spaces and tabs.
    Blanks,
    /// An ASCII character.
    Mark(u8),
}

impl Separator {
    pub(super) const TAB: Self = Self::Mark(b'\t');
    pub(super) const COMMA: Self = Self::Mark(b',');
    pub(super) const SEMICOLON: Self = Self::Mark(b';');

    pub(super) fn matches(self, byte: u8) -> bool {
        match self {
            Self::Blanks => byte == b' ' || byte == b'\t',
            Self::Mark(mark) => byte == mark,
        }
    }
}

impl FromStr for Separator {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.as_bytes() {
            b"tab" | b"\\t" | b"\t" => Ok(Self::TAB),
            b"space" | b" " => Ok(Self::Blanks),
            b"comma" => Ok(Self::COMMA),
            b"semicolon" => Ok(Self::SEMICOLON),
            &[mark] if mark.is_ascii_punctuation() && mark != b'"' => Ok(Self::Mark(mark)),
            _ => Err("expected tab, space, comma, semicolon or one punctuation mark"),
        }
    }
}

impl fmt::Display for Separator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Blanks => f.write_str("space-separated"),
            Self::TAB => f.write_str("tab-separated"),
            Self::COMMA => f.write_str("comma-separated"),
            Self::SEMICOLON => f.write_str("semicolon-separated"),
            Self::Mark(mark) => write!(f, "separated by {}", char::from(mark)),
        }
    }
}

/// Why a record has no cells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BadQuote {
    Unclosed,
    Stray,
}

impl From<BadQuote> for Fault {
    fn from(_: BadQuote) -> Self {
        Fault::new("a quote opens a cell and does not close it")
            .help("quote the whole cell, and double each quote inside it")
    }
}

/// The cells of one record. Reusing it allocates nothing.
#[derive(Default)]
pub(super) struct Cells {
    /// Whether blanks around a cell belong to it.
    pub exact: bool,
    /// Whether quotes are text like any other.
    pub unquoted: bool,
    text: String,
    ends: Vec<usize>,
}

impl Cells {
    /// The cell at an index from 0, empty if the record is shorter.
    pub fn get(&self, index: usize) -> &str {
        let Some(&end) = self.ends.get(index) else { return "" };
        &self.text[index.checked_sub(1).map_or(0, |previous| self.ends[previous])..end]
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len()).map(|index| self.get(index))
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn all_empty(&self) -> bool {
        self.text.is_empty()
    }

    pub fn split(&mut self, record: &str, separator: Separator) -> Result<(), BadQuote> {
        self.text.clear();
        self.ends.clear();
        let exact = self.exact;
        let is_padding = |c| !exact && PADDING.contains(&c) && separator != Separator::Mark(c as u8);
        let mut rest = if separator == Separator::Blanks { record.trim_end_matches(PADDING) } else { record };
        loop {
            rest = rest.trim_start_matches(is_padding);
            let quoted = if rest.starts_with('"') && !self.unquoted { self.quoted(rest, separator)? } else { None };
            let end = quoted.unwrap_or_else(|| {
                let end = rest.bytes().position(|byte| separator.matches(byte)).unwrap_or(rest.len());
                self.text.push_str(rest[..end].trim_end_matches(is_padding));
                end
            });
            self.ends.push(self.text.len());
            match rest.get(end + 1..) {
                Some(next) => rest = next,
                None => return Ok(()),
            }
        }
    }

    /// Stores a quoted cell and returns where its separator is. `None` for a cell such as `"Bud" Powell`.
    fn quoted(&mut self, cell: &str, separator: Separator) -> Result<Option<usize>, BadQuote> {
        let (start, mut rest) = (self.text.len(), &cell[1..]);
        loop {
            let (inside, after) = rest.split_once('"').ok_or(BadQuote::Unclosed)?;
            self.text.push_str(inside);
            rest = after;
            let Some(after) = after.strip_prefix('"') else { break };
            self.text.push('"');
            rest = after;
        }
        let rest = rest.trim_start_matches(|c| PADDING.contains(&c) && !separator.matches(c as u8));
        if rest.bytes().next().is_none_or(|byte| separator.matches(byte)) {
            return Ok(Some(cell.len() - rest.len()));
        }
        if self.text[start..].bytes().any(|byte| separator.matches(byte) || byte == b'\n' || byte == b'\r') {
            return Err(BadQuote::Stray);
        }
        self.text.truncate(start);
        Ok(None)
    }
}

/// Takes a leading `+` or `-` off a line, and says whether it deletes. `-1` is an id, not a sign.
pub(super) fn strip_sign(line: &str, separator: Separator) -> (bool, &str) {
    let trimmed = line.trim_start_matches(' ');
    match trimmed.as_bytes() {
        &[sign @ (b'+' | b'-'), next, ..] if Separator::Blanks.matches(next) || separator.matches(next) => {
            (sign == b'-', &trimmed[2..])
        }
        _ => (false, line),
    }
}

/// Splits off the `{'weight': 2}` that networkx writes after an edge.
pub(super) fn strip_dict(line: &str) -> (&str, Option<&str>) {
    let trimmed = line.trim_end();
    let opening = if trimmed.ends_with('}') { trimmed.find("{'").or(trimmed.rfind("{}")) } else { None };
    match opening {
        Some(at) if trimmed[..at].ends_with([' ', '\t', ',', ';', '|']) => (&trimmed[..at - 1], Some(&trimmed[at..])),
        _ => (line, None),
    }
}

/// The value under a key of a Python dict, as text.
pub(super) fn dict_value<'a>(dict: &'a str, key: &str) -> Option<&'a str> {
    let (at, _) = dict.match_indices(key).find(|&(at, _)| {
        dict[at + key.len()..].starts_with("':") && (dict[..at].ends_with("{'") || dict[..at].ends_with(", '"))
    })?;
    let value = dict[at + key.len() + 2..].trim_start();
    if let Some(quoted) = value.strip_prefix('\'') {
        return quoted.split('\'').next();
    }
    let value = value.split([',', '}']).next()?.trim();
    // NumPy prints its scalars as np.float64(2.0).
    let scalar = value.strip_prefix("np.").and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
    Some(scalar.unwrap_or(value))
}
