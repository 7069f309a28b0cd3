//! Reads a table with the same names above its columns and before its rows, as an adjacency matrix.
//!
//! Each pair gives one edge, with the larger of its two entries, as soon as both of its rows have come.

use foldhash::{HashMap, HashSet};

use super::fields::{Cells, Separator};
use super::header::{self, USUAL_SEPARATORS};
use super::options::Header as HasHeader;
use super::output::{Extras, Fault, Flow, Output, show};
use super::text::{self, MAX_LINE, Text};
use super::{Declared, Format, detect, values};

/// The rows that settle it. An edge list hardly has so many whose first ids are distinct names from its first line.
const SAMPLE_ROWS: usize = 8;
/// The rows that settle it in a file that has a fault, or that ends early.
const TELLING_ROWS: usize = 3;
/// The lines above the header that are passed over, such as a title.
const MAX_TITLE_LINES: usize = 20;
/// How R, pandas, NumPy and spreadsheets write an entry that is missing.
const MISSING: [&str; 6] = ["", "NA", "NaN", "nan", "#N/A", "-"];

pub(super) struct Header {
    separator: Separator,
    names: Vec<String>,
    /// The lines up to and including it.
    lines: usize,
}

enum Verdict {
    Matrix(Header),
    /// It may be one, and more rows would tell.
    Undecided,
    /// It is meant as one, but its header does not fit its rows.
    Misshapen,
    Other,
}

/// The header, if the text is a matrix. Reads on only while it looks like one, and consumes nothing.
pub(super) fn detect(text: &mut Text, out: &mut Output, format: Format) -> Flow<Option<Header>> {
    let options = out.options;
    let names_columns =
        [&options.source_col, &options.target_col, &options.op_col].iter().any(|column| column.is_some());
    let is_table = matches!(options.format, None | Some(Format::Csv | Format::Tsv))
        && matches!(format, Format::Edges | Format::Csv | Format::Tsv);
    let forced = format == Format::Matrix;
    if !forced && (!is_table || names_columns || options.header == Some(HasHeader::No)) {
        return Ok(None);
    }
    let usual = USUAL_SEPARATORS.into_iter().chain([Separator::Blanks]).collect();
    let (separators, mut is_whole): (Vec<_>, _) = (options.separator.map_or(usual, |named| vec![named]), false);
    loop {
        let sample = Sample { text: text.whole_lines(), is_whole, is_live: text.source.size.is_none(), forced };
        let (mut is_undecided, mut is_misshapen) = (false, false);
        for &separator in &separators {
            match sample.judge(separator) {
                Verdict::Matrix(header) => return Ok(Some(header)),
                Verdict::Undecided => is_undecided = true,
                Verdict::Misshapen => is_misshapen = true,
                Verdict::Other => {}
            }
        }
        if is_undecided && !is_whole && text.rest().len() < MAX_LINE {
            is_whole = !text.fill(out)?;
        } else if is_misshapen {
            let fault = Fault::new("this looks like an adjacency matrix, but its header does not fit its rows");
            return Err(out.fail(0, fault.help(
                "start each row with its name, spelled as in the header, and leave out any other column; if it is an \
                 edge list, pass --format edges",
            )));
        } else if forced {
            let fault =
                Fault::new("expected a matrix: a line of names, and a row of numbers after each of those names");
            return Err(out.fail(0, fault));
        } else {
            return Ok(None);
        }
    }
}

struct Sample<'a> {
    text: &'a str,
    /// Whether nothing follows it.
    is_whole: bool,
    is_live: bool,
    forced: bool,
}

impl Sample<'_> {
    fn judge(&self, separator: Separator) -> Verdict {
        let mut cells = Cells::default();
        let mut split = |line: &str| match cells.split(line, separator) {
            Ok(()) => cells.iter().map(String::from).collect(),
            Err(_) => Vec::new(),
        };
        let filled = |row: &[String]| row.iter().filter(|cell| !cell.is_empty()).count();
        let lines = text::lines(self.text).zip(1..).take_while(|(line, _)| !text::is_commit(line));
        let lines = lines.filter(|(line, _)| !is_remark(line) && !detect::begins(line.trim_matches('"'), "sep="));
        let mut rows = lines.map(|(line, number)| (split(line), number)).filter(|(row, _)| filled(row) > 0);
        let Some((mut names, lines)) = rows.by_ref().take(MAX_TITLE_LINES).find(|(row, _)| filled(row) > 1) else {
            return Verdict::Other;
        };
        let mut rows: Vec<Vec<String>> = rows.take(SAMPLE_ROWS).map(|(row, _)| row).collect();
        names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
        // R leaves the corner out.
        let has_corner = names[0].is_empty() || rows.first().is_none_or(|row| filled(row) <= names.len());
        let corner = has_corner.then(|| names.remove(0));
        let mut unseen: HashSet<&str> = names.iter().map(String::as_str).collect();
        let count = names.len();
        let are_names = count > 1 && unseen.len() == count && !unseen.contains("");
        let mut fits =
            |row: &[String]| row.len() > count && unseen.remove(row[0].as_str()) && filled(&row[count + 1..]) == 0;
        let is_numeric = |row: &[String]| row[1..].iter().all(|cell| is_entry(cell));
        if self.forced {
            rows.truncate(1);
        }
        let good = rows.iter().filter(|row| fits(row) && is_numeric(row)).count();
        // One bad row among several good ones, which the reading will name, does not make it an edge list.
        if !are_names || good + usize::from(good >= TELLING_ROWS && rows.len() <= count) < rows.len() {
            return if resembles_matrix(&names, &rows) { Verdict::Misshapen } else { Verdict::Other };
        }
        // `1 2 3` above `2 5 1` and `3 4 1` are three weighted edges.
        let is_blank_corner = corner.as_deref() == Some("");
        let has_words = names.iter().all(|name| !values::is_number(name));
        let is_plausible = (has_words || count > 2 && (is_blank_corner || count > 3))
            && (count > 3 || !corner.as_deref().is_some_and(values::is_number));
        // A pipe is not held up for a first line that may be an update.
        let may_wait = || {
            (!self.is_live || is_blank_corner || self.forced || !rows.is_empty())
                && !text::lines(self.text).any(text::is_commit)
        };
        match rows.len() {
            1.. if self.forced => Verdict::Matrix(Header { separator, names, lines }),
            _ if !is_plausible && !self.forced => Verdict::Other,
            found if found == SAMPLE_ROWS || self.is_whole && (found == count || found >= TELLING_ROWS) => {
                Verdict::Matrix(Header { separator, names, lines })
            }
            _ if may_wait() => Verdict::Undecided,
            _ => Verdict::Other,
        }
    }
}

fn is_entry(cell: &str) -> bool {
    values::is_number(cell) || MISSING.contains(&cell)
}

/// Whether several rows are numbers beside different words of the header, in any case and with any punctuation. R
/// rewrites the names above the columns, and leaves those before the rows.
fn resembles_matrix(names: &[String], rows: &[Vec<String>]) -> bool {
    let mut unseen: HashSet<String> =
        names.iter().filter(|name| !is_entry(name)).map(|name| header::key(name)).collect();
    let fits = |row: &&Vec<String>| {
        let words: Vec<_> = row.iter().filter(|cell| !is_entry(cell)).take(3).collect();
        let is_mostly_entries = words.len() < 3 && row.len() >= words.len() + TELLING_ROWS;
        is_mostly_entries && words.into_iter().any(|word| unseen.remove(&header::key(word)))
    };
    names.iter().filter(|name| !name.is_empty()).all(|name| !is_entry(name))
        && rows.iter().filter(fits).count() >= TELLING_ROWS
}

/// A name may start like a comment, as a hashtag does, but no blank follows its mark.
fn is_remark(line: &str) -> bool {
    text::is_blank(line) || text::is_comment(line) && !line[1..].starts_with(|c: char| c.is_alphanumeric())
}

pub(super) fn read(text: &mut Text, out: &mut Output, Header { separator, names, lines }: Header) -> Flow {
    out.describe_graph(format_args!("adjacency matrix of {} vertices, {separator}", names.len()), false)?;
    for _ in 0..lines {
        text.next_line(out)?;
    }
    let places = names.iter().map(String::as_str).zip(0..).collect();
    let mut matrix = Matrix { names: &names, places, separator, waiting: vec![Some(Vec::new()); names.len()] };
    let mut cells = Cells::default();
    while let Some((number, line)) = text.next_line(out)? {
        if is_remark(line) || text::is_commit(line) {
            continue;
        }
        match cells.split(line, separator) {
            Ok(()) if cells.all_empty() => {}
            Ok(()) => matrix.add_row(&cells, number, out)?,
            Err(quote) => out.reject(number, quote.into())?,
        }
    }
    if let Some(absent) = matrix.waiting.iter().position(Option::is_some) {
        let fault = Fault::truncated(format_args!("the matrix has no row for {}", show(&names[absent])));
        return Err(out.fail(text.line, fault));
    }
    out.declare(Declared::Named(names))
}

struct Matrix<'a> {
    names: &'a [String],
    places: HashMap<&'a str, usize>,
    separator: Separator,
    /// For each row that is still to come, the entries in its column so far, each with its own row.
    waiting: Vec<Option<Vec<(u32, f64)>>>,
}

impl Matrix<'_> {
    fn add_row(&mut self, cells: &Cells, line: u64, out: &mut Output) -> Flow {
        let (name, count) = (cells.get(0), self.names.len());
        let Some(&row) = self.places.get(name) else {
            return out.reject(line, Fault::new(format!("the matrix has a row {}, but no such column", show(name))));
        };
        let Some(mirrored) = self.waiting[row].take() else {
            return out.reject(line, Fault::new(format!("the matrix has a second row {}", show(name))));
        };
        let mut entries =
            self.entries(cells, row, out).or_else(|fault| out.reject(line, fault).map(|()| vec![None; count]))?;
        for (column, entry) in mirrored {
            let own = &mut entries[column as usize];
            *own = Some(own.map_or(entry, |own| own.max(entry)));
        }
        for (column, entry) in entries.into_iter().enumerate().filter_map(|(column, entry)| Some((column, entry?))) {
            match &mut self.waiting[column] {
                Some(waiting) => waiting.push((row as u32, entry)),
                None => self.push([column, row], entry, line, out)?,
            }
        }
        Ok(())
    }

    /// A row's entries. Zeros, missing ones and that on the diagonal are none.
    fn entries(&self, cells: &Cells, row: usize, out: &Output) -> Result<Vec<Option<f64>>, Fault> {
        let (count, numbers) = (self.names.len(), out.options.numbers_between(self.separator));
        if cells.len() <= count || cells.iter().skip(count + 1).any(|cell| !cell.is_empty()) {
            return Err(Fault::new(format!(
                "expected {count} entries after the row's name, found {}",
                cells.len() - 1
            )));
        }
        let entry = |column: usize| match cells.get(column + 1) {
            cell if column == row || MISSING.contains(&cell) || numbers.is_zero(cell) => Ok(None),
            cell => numbers
                .weight(cell)
                .map(Some)
                .map_err(|fault| fault.within(&format!("column {}", show(&self.names[column])))),
        };
        (0..count).map(entry).collect()
    }

    fn push(&self, ends: [usize; 2], entry: f64, line: u64, out: &mut Output) -> Flow {
        let [source, target] = ends.map(|end| &self.names[end]);
        let weight = out.options.weight_col.as_ref().map(|_| entry);
        if weight.is_none() && entry != 1.0 {
            out.warn_once("entries", line, "the entries are not used as weights; to use them, pass --weight-col value");
        }
        // Without weights no later step can tell a light entry, so it becomes the loop that counts as ignored here.
        let is_light = out.options.min_weight.is_some_and(|least| entry <= least);
        out.push(source, if is_light { source } else { target }, Extras { weight, ..Extras::default() })
    }
}
