//! Finds a table's separator, title and header from its first lines.

use super::fields::{self, Cells, Separator};
use super::options::Header;
use super::{Format, ReadOptions, dates, detect, quotes, text, values};

pub(super) const SAMPLE_ROWS: usize = 200;
const MAX_TITLE_ROWS: usize = 20;
/// The cells of a sample row that are kept.
const MAX_CELLS: usize = 4096;

pub(super) const USUAL_SEPARATORS: [Separator; 4] =
    [Separator::TAB, Separator::SEMICOLON, Separator::COMMA, Separator::Mark(b'|')];

/// The usual names of an edge's two ends, the likeliest first, as [`key`] spells them.
const ENDS: [(&str, &str); 16] = [
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("follower", "followee"),
    ("citing", "cited"),
    ("ego", "alter"),
    ("start", "end"),
];
/// What may follow both of them.
const SUFFIXES: [&str; 10] = ["", "id", "node", "nodeid", "vertex", "name", "user", "userid", "address", "ip"];
/// The words that name both ends when numbered, as in `node_1` and `node_2`.
const STEMS: [&str; 12] =
    ["node", "id", "vertex", "user", "person", "protein", "gene", "author", "character", "actor", "item", "name"];
pub(super) const TIME_NAMES: [&str; 8] = ["time", "timestamp", "date", "datetime", "ts", "t", "when", "createdat"];
pub(super) const OP_NAMES: [&str; 2] = ["action", "operation"];
pub(super) const WEIGHT_NAMES: [&str; 6] = ["weight", "weights", "w", "value", "count", "strength"];

/// A name without its case, its punctuation, or a remark in brackets.
pub(super) fn key(name: &str) -> String {
    let name = name.split('(').next().unwrap_or_default();
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Finds a name exactly, or else without regard to case and punctuation.
pub(super) fn find(names: &[impl AsRef<str>], wanted: &str) -> Option<usize> {
    names.iter().position(|name| name.as_ref() == wanted).or_else(|| {
        let wanted = key(wanted);
        names.iter().position(|name| !wanted.is_empty() && key(name.as_ref()) == wanted)
    })
}

/// The columns whose names say that they hold an edge's ends.
pub(crate) fn find_ends(names: &[impl AsRef<str>]) -> Option<[usize; 2]> {
    named_ends(names).or_else(|| numbered_ends(names).map(|(ends, _)| ends))
}

/// Whether the first column is the index that a data frame writes.
pub(crate) fn has_index(names: &[impl AsRef<str>]) -> bool {
    names.len() > 2 && matches!(&*key(names[0].as_ref()), "" | "unnamed0" | "index")
}

fn pair(keys: &[String], first: &str, second: &str) -> Option<[usize; 2]> {
    Some([keys.iter().position(|key| key == first)?, keys.iter().position(|key| key == second)?])
}

/// The column whose name says that it holds the source, or on `side` 1 the target, where the other end may have none.
pub(super) fn find_end(names: &[impl AsRef<str>], side: usize) -> Option<usize> {
    let usual = ENDS.into_iter().chain([("u", "v")]).map(|(source, target)| [source, target][side]);
    usual.flat_map(|stem| SUFFIXES.map(|suffix| [stem, suffix].concat())).find_map(|name| find(names, &name))
}

fn named_ends(names: &[impl AsRef<str>]) -> Option<[usize; 2]> {
    let keys: Vec<_> = names.iter().map(|name| key(name.as_ref())).collect();
    ENDS.iter().filter(|(first, _)| keys.iter().any(|key| key.starts_with(first))).find_map(|(first, second)| {
        SUFFIXES.iter().find_map(|suffix| pair(&keys, &format!("{first}{suffix}"), &format!("{second}{suffix}")))
    })
}

fn numbered_ends(names: &[impl AsRef<str>]) -> Option<([usize; 2], &'static str)> {
    let keys: Vec<_> = names.iter().map(|name| key(name.as_ref())).collect();
    STEMS.into_iter().filter(|stem| keys.iter().any(|key| key.starts_with(stem))).find_map(|stem| {
        let numberings = [("1", "2"), ("a", "b"), ("1id", "2id"), ("id1", "id2")];
        let ends = numberings.iter().find_map(|(a, b)| pair(&keys, &format!("{stem}{a}"), &format!("{stem}{b}")));
        Some((ends?, stem))
    })
}

/// A sampled record that has a filled cell.
pub(super) struct SampleRow {
    /// Its first line, from 0.
    line: usize,
    /// The record as written.
    text: String,
    pub signed: bool,
    pub cells: Vec<String>,
}

impl SampleRow {
    pub fn get(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

/// What the first lines say about a table.
pub(super) struct Shape {
    pub separator: Separator,
    /// The header's cells, or none.
    pub names: Vec<String>,
    /// The header as written.
    pub header: Option<String>,
    /// Whether the header is known only by how it looks.
    pub guessed: bool,
    /// The lines up to and including the header or the `sep=` line.
    pub preamble: usize,
    /// The rows above the header.
    pub titles: usize,
    /// Whether the header counts the rows' leading signs as a column.
    pub sign_column: bool,
    /// Whether the rows end in networkx dicts.
    pub dicts: bool,
    pub rows: Vec<SampleRow>,
}

/// Says whether a row's cells are names that the caller knows.
pub(super) type Knows<'a> = &'a dyn Fn(&[String]) -> bool;

impl Shape {
    /// Judges a table of edges.
    pub fn of_edges(head: &str, options: &ReadOptions, format: Format) -> Self {
        let knows = |cells: &[String]| {
            named_ends(cells).is_some() || options.names().any(|name| cells.len() > 1 && find(cells, name).is_some())
        };
        let mut shape = Self::new(head, options, format, &knows);
        if shape.names.is_empty() && options.header.is_none() {
            let first = shape.rows.iter().take(MAX_TITLE_ROWS).position(|row| row.filled() > 1);
            match first {
                Some(at) if shape.is_numbered_header(at, options.is_body) || shape.is_index_header(at) => {
                    // A run says how it has read a file, but only a warning reaches the writer of a body.
                    shape.guessed = options.is_body && !shape.is_index_header(at);
                    shape.take_header(at)
                }
                Some(at) if shape.is_words_above_numbers(at) => {
                    shape.take_header(at);
                    shape.guessed = true;
                }
                _ if let Some(at) = shape.last_words_above_numbers() => {
                    shape.take_header(at);
                    shape.guessed = true;
                }
                _ => shape.take_commented_names(head, &knows),
            }
        }
        if shape.admits_marked_rows() {
            shape.sample_marked_rows(head);
        }
        shape
    }

    /// The shape of a table whose columns are declared apart from its rows.
    pub fn of_names(names: Vec<String>) -> Self {
        Self { names, ..Self::new("", &ReadOptions::default(), Format::Tsv, &|_| false) }
    }

    /// Whether a line that starts with `#` or `%` may be a row. Only a header that is beyond doubt allows that.
    pub fn admits_marked_rows(&self) -> bool {
        self.header.is_some() && !self.names.is_empty() && !self.guessed && self.separator != Separator::Blanks
    }

    /// Finds the separator, and a header that `knows` accepts or that the options demand.
    pub fn new(head: &str, options: &ReadOptions, format: Format, knows: Knows) -> Self {
        let hint = text::lines(head).next().map(|line| line.trim_matches('"'));
        let hint = hint.filter(|line| detect::begins(line, "sep=")).and_then(|line| line.get(4..5)?.parse().ok());
        let preamble = usize::from(hint.is_some());
        let is_content = |&(_, line): &(usize, &str)| !text::is_comment(line) && !text::is_blank(line);
        // A pipe would be judged without what follows its first commit, so a file is too.
        let named = options.separator.or(hint);
        let lines = records(head, named.as_ref().map_or(&USUAL_SEPARATORS, std::slice::from_ref));
        let lines = lines.skip(preamble).skip_while(|line| !is_content(line));
        let lines = lines.take_while(|(_, line)| !text::is_commit(line));
        let lines: Vec<_> = lines.filter(is_content).take(SAMPLE_ROWS).collect();
        let separator = named.unwrap_or_else(|| choose_separator(&lines, format, knows));
        let mut shape = Self {
            separator,
            names: Vec::new(),
            header: None,
            guessed: false,
            preamble,
            titles: 0,
            sign_column: false,
            dicts: lines.first().is_some_and(|(_, line)| fields::strip_dict(line).1.is_some()),
            rows: sample(&lines, separator),
        };
        let known = known_header(&shape.rows, knows);
        let header = match options.header {
            Some(Header::No) => None,
            Some(Header::Yes) => known.or(shape.rows.iter().position(|row| row.filled() > 1)),
            None => known,
        };
        if let Some(at) = header {
            shape.take_header(at);
        }
        shape
    }

    pub fn take_header(&mut self, at: usize) {
        let Some(header) = self.rows.drain(..=at).next_back() else { return };
        self.preamble = header.line + text::lines(&header.text).count();
        self.header = Some(header.text);
        self.names = header.cells;
        self.titles = at;
        if self.names.iter().filter(|name| !name.is_empty()).count() < 2 {
            self.names.clear();
        }
        let width = self.names.len();
        self.sign_column = self.rows.first().is_some_and(|row| row.signed && row.cells.len() + 1 == width);
        // R leaves the column of row numbers out of the header.
        let counted =
            |(index, row): (usize, &SampleRow)| row.cells.len() == width + 1 && row.get(0).parse() == Ok(index + 1);
        if width > 0 && self.rows.len() > 2 && self.rows.iter().enumerate().all(counted) {
            self.names.insert(0, String::new());
        }
    }

    /// Takes the sample below the header again, now with the rows that start like comments.
    fn sample_marked_rows(&mut self, head: &str) {
        let separator = [self.separator];
        let is_row = |line: &str| {
            if text::is_comment(line) { is_marked_row(line, self.separator) } else { !text::is_blank(line) }
        };
        let below = records(head, &separator).skip_while(|&(line, _)| line < self.preamble);
        let rows = below.take_while(|(_, line)| !text::is_commit(line)).filter(|(_, line)| is_row(line));
        self.rows = sample(&rows.take(SAMPLE_ROWS).collect::<Vec<_>>(), self.separator);
    }

    /// `node1 node2` is a header unless other rows hold such ids, or it was typed as a first update.
    fn is_numbered_header(&self, at: usize, is_body: bool) -> bool {
        let Some((ends, stem)) = numbered_ends(&self.rows[at].cells) else { return false };
        let below = &self.rows[at + 1..];
        let alike =
            |id: &str| key(id).strip_prefix(stem).is_some_and(|rest| rest.len() == 1 || values::is_digits(rest));
        let looks_exported = self.separator == Separator::COMMA || self.rows[at].get(ends[0]).contains('_');
        let typed = self.rows[at].signed || below.is_empty() && (is_body || !looks_exported);
        !typed && !below.iter().any(|row| ends.iter().any(|&end| alike(row.get(end))))
    }

    /// pandas and R leave the index column unnamed.
    fn is_index_header(&self, at: usize) -> bool {
        self.rows[at].get(0).is_empty() && self.rows.get(at + 1).is_none_or(|row| matches!(row.get(0), "0" | "1"))
    }

    fn is_words_above_numbers(&self, at: usize) -> bool {
        let (top, below) = (&self.rows[at], &self.rows[at + 1..]);
        let is_value = |cell: &str| values::is_number(cell) || dates::is_date(cell);
        let numeric = |column| !top.get(column).is_empty() && below.iter().all(|row| is_value(row.get(column)));
        let recurs = |cell: &String| !cell.is_empty() && below.iter().any(|row| row.cells.contains(cell));
        !top.signed
            && below.len() > 1
            && !top.cells.iter().any(|cell| is_value(cell))
            && ((numeric(0) && numeric(1)) || (2..top.cells.len()).any(numeric))
            && !top.cells.iter().take(2).any(recurs)
    }

    /// The last of the rows of words that stand above a longer run of numbered edges.
    fn last_words_above_numbers(&self) -> Option<usize> {
        let numbered = |row: &SampleRow| values::is_number(row.get(0)) && values::is_number(row.get(1));
        let (above, below) = self.rows.split_at(self.rows.iter().take(MAX_TITLE_ROWS).position(numbered)?);
        let wordy = |row: &SampleRow| !row.signed && !row.cells.iter().take(2).any(|cell| values::is_number(cell));
        let plain = below.len() > 2 * above.len() && below.iter().all(numbered) && above.iter().all(wordy);
        above.len().checked_sub(1).filter(|_| plain)
    }

    /// Whether a column is empty throughout, as a spreadsheet's margin is.
    pub fn is_vacant(&self, column: usize) -> bool {
        let vacant = |row: &SampleRow| row.cells.get(column).is_some_and(String::is_empty);
        self.rows.len() > 2 && self.rows.iter().all(vacant) && self.names.get(column).is_none_or(String::is_empty)
    }

    /// SNAP and NumPy put the header in the last comment before the data.
    fn take_commented_names(&mut self, head: &str, knows: Knows) {
        let Some(first) = self.rows.first() else { return };
        let Some(comment) = text::lines(head).take(first.line).filter(|line| text::is_comment(line)).last() else {
            return;
        };
        let line = [(0, comment.trim_start_matches(['#', '%', ' ']))];
        let mut splits = [self.separator, Separator::Blanks].into_iter().flat_map(|separator| sample(&line, separator));
        if let Some(row) = splits.find(|row| row.cells.len() == first.cells.len() && knows(&row.cells)) {
            self.names = row.cells;
        }
    }
}

/// The records of a sample, each with the number of its first line from 0.
fn records<'a>(mut head: &'a str, separators: &'a [Separator]) -> impl Iterator<Item = (usize, &'a str)> {
    let mut number = 0;
    std::iter::from_fn(move || {
        let line = text::lines(head).next()?;
        let record = if text::is_comment(line) { line } else { quotes::first_record(head, separators).unwrap_or(line) };
        let (first, rest) = (number, &head[record.len()..]);
        number += text::lines(record).count().max(1);
        head = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default();
        Some((first, record))
    })
}

fn sample(lines: &[(usize, &str)], separator: Separator) -> Vec<SampleRow> {
    let mut cells = Cells::default();
    let rows = lines.iter().filter_map(|&(line, whole)| {
        let unsigned = fields::strip_sign(whole, separator).1;
        cells.split(fields::strip_dict(unsigned).0, separator).ok()?;
        let kept = cells.iter().take(MAX_CELLS).map(String::from).collect();
        (!cells.all_empty()).then(|| SampleRow {
            line,
            text: whole.into(),
            signed: unsigned.len() < whole.len(),
            cells: kept,
        })
    });
    rows.collect()
}

/// The first row of known names, provided that the rows above it cannot be data.
fn known_header(rows: &[SampleRow], knows: Knows) -> Option<usize> {
    let at = rows.iter().take(MAX_TITLE_ROWS).position(|row| !row.signed && knows(&row.cells))?;
    let set_apart = at > 0 && rows[at - 1].line + text::lines(&rows[at - 1].text).count() < rows[at].line;
    let is_title = |row: &SampleRow| {
        let numbers = values::is_number(row.get(0)) && values::is_number(row.get(1));
        row.filled() < 2 || (!row.signed && !numbers && (set_apart || row.filled() != rows[at].filled()))
    };
    rows[..at].iter().all(is_title).then_some(at)
}

/// The separator that reveals a known header, or else the first that splits most lines.
pub(super) fn choose_separator(lines: &[(usize, &str)], format: Format, knows: Knows) -> Separator {
    let (marks, fallback): (&[u8], _) = match format {
        Format::Tsv => return Separator::TAB,
        Format::Csv => (b";,", Separator::COMMA),
        // Commas come late, since they also turn up in names and numbers.
        _ => (b"\t;,|", Separator::Blanks),
    };
    let present = marks.iter().filter(|mark| lines.iter().any(|(_, line)| line.as_bytes().contains(mark)));
    let samples: Vec<_> = present.map(|&mark| (mark, sample(lines, Separator::Mark(mark)))).collect();
    let splits = |mark: u8, row: &SampleRow| {
        let first = row.get(0);
        // `1 2 0,5` and `a,b,x;y` hold the mark only after their ids.
        let words = first.split(' ').count();
        let numbers = words > 1 && first.split(' ').all(values::is_number);
        let decimal = mark == b',' && words == 3 && first.rsplit(' ').next().is_some_and(values::is_number);
        let late =
            numbers || (decimal && values::is_number(row.get(1))) || (mark == b';' && first.matches(',').count() > 1);
        row.filled() > 1 && !late
    };
    let titled = samples.iter().find(|(_, rows)| known_header(rows, knows).is_some());
    let even = || {
        samples.iter().find(|(mark, rows)| {
            let count = rows.iter().filter(|row| splits(*mark, row)).count();
            2 * count > rows.len() || (*mark == b'\t' && count > 0 && 2 * count == rows.len())
        })
    };
    titled.or_else(even).map_or(fallback, |&(mark, _)| Separator::Mark(mark))
}

/// Whether a line that starts with `#` or `%` is written as a row: with no blank after that mark, and with a separator.
pub(super) fn is_marked_row(line: &str, separator: Separator) -> bool {
    let rest = &line[1..];
    let filled = rest.split_once(|c: char| c.is_ascii() && separator.matches(c as u8));
    // A spreadsheet pads a comment with empty cells.
    let is_text = |byte: u8| !separator.matches(byte) && !byte.is_ascii_whitespace();
    !rest.starts_with([' ', '\t']) && filled.is_some_and(|(_, others)| others.bytes().any(is_text))
}
