//! Writes a table of named columns as TSV, CSV or Parquet, by the file's name.

mod parquet;

use std::fmt::Debug;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::mpsc::sync_channel;

use self::parquet::{ParquetWriter, Values};
use super::formulas::needs_guard;
use super::records::probability;
use super::replace::replace;
use crate::model::error::Result;

/// The rows that one thread formats at a time. In Parquet they form a row group, which readers like larger.
const TEXT_PAGE: usize = 1 << 15;
const PARQUET_PAGE: usize = 1 << 18;

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Text,
    /// Text that always spells a 64-bit integer, and that Parquet stores as one.
    Numeral,
    Integer,
    Float,
}

pub(crate) struct Column {
    name: String,
    kind: Kind,
}

impl Column {
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        Self { name: name.into(), kind }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Tsv,
    Csv,
    Parquet,
}

impl Format {
    fn of(path: &Path) -> Self {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "csv" => Self::Csv,
            Some(extension) if extension == "parquet" => Self::Parquet,
            _ => Self::Tsv,
        }
    }
}

/// Some rows. Each is given as a cell of the right kind for every column in order, and then [`Self::end_row`].
pub(crate) struct Page {
    format: Format,
    /// The rows of a TSV or CSV. Each cell is followed by a separator, which the row's end overwrites.
    text: Vec<u8>,
    /// The columns of a Parquet file, and the one whose cell comes next.
    columns: Vec<Values>,
    next: usize,
}

impl Page {
    fn new(format: Format, columns: &[Column]) -> Self {
        let columns = columns.iter().filter(|_| format == Format::Parquet).map(|column| Values::new(column.kind));
        Self { format, text: Vec::new(), columns: columns.collect(), next: 0 }
    }

    /// The column that takes the next cell, in a Parquet file.
    #[inline(always)]
    fn column(&mut self) -> Option<&mut Values> {
        let column = self.columns.get_mut(self.next)?;
        self.next += 1;
        Some(column)
    }

    #[inline(always)]
    fn cell(&mut self, bytes: &[u8]) {
        self.text.extend_from_slice(bytes);
        self.text.push(if self.format == Format::Csv { b',' } else { b'\t' });
    }

    /// A TSV and Parquet keep all text exact. A CSV is for spreadsheets, so there text that one would run as a formula
    /// gets an apostrophe in front.
    #[inline(always)]
    pub fn text(&mut self, text: Option<&str>) {
        if let Some(column) = self.column() {
            return column.push_text(text.map(str::as_bytes));
        }
        let (text, csv) = (text.unwrap_or_default(), self.format == Format::Csv);
        let guard = if csv && needs_guard(text) { "'" } else { "" };
        let breaks = |byte: u8| matches!(byte, b'\t' | b'\n' | b'\r') || csv && matches!(byte, b'"' | b',' | b';');
        if text.starts_with('"') || text.bytes().any(breaks) {
            self.cell(format!("\"{guard}{}\"", text.replace('"', "\"\"")).as_bytes());
        } else {
            self.text.extend(guard.bytes());
            self.cell(text.as_bytes());
        }
    }

    /// Text that is known to be the first so many of these digits. A copy of fixed size that is then cut short spares
    /// a call.
    #[inline(always)]
    pub fn digits<const N: usize>(&mut self, digits: [u8; N], length: usize) {
        if let Some(column) = self.column() {
            return column.push_text(Some(&digits[..length]));
        }
        let end = self.text.len() + length;
        self.text.extend_from_slice(&digits);
        self.text.truncate(end);
        self.cell(b"");
    }

    #[inline(always)]
    pub fn integer(&mut self, value: Option<u64>) {
        match (self.column(), value) {
            (Some(column), _) => column.push_integer(value),
            (None, Some(value)) => self.cell(itoa::Buffer::new().format(value).as_bytes()),
            (None, None) => self.cell(b""),
        }
    }

    /// A float, in the shortest text that gives it back.
    pub fn float(&mut self, value: Option<impl Into<f64> + Debug>) {
        match self.column() {
            Some(column) => column.push_float(value.map(Into::into)),
            None => self.cell(value.map_or(String::new(), |value| format!("{value:?}")).as_bytes()),
        }
    }

    /// A float between 0 and 1, to the three decimals that the records give it.
    #[inline(always)]
    pub fn probability(&mut self, chance: Option<f32>) {
        let number = |text: [u8; 5]| {
            let digits = text.into_iter().filter(u8::is_ascii_digit);
            f64::from(digits.fold(0, |thousandths, digit| 10 * thousandths + u32::from(digit - b'0'))) / 1000.0
        };
        match (self.column(), chance.map(probability)) {
            (Some(column), text) => column.push_float(text.map(number)),
            (None, Some(text)) => self.cell(&text),
            (None, None) => self.cell(b""),
        }
    }

    #[inline(always)]
    pub fn end_row(&mut self) {
        self.next = 0;
        if let Some(separator) = self.text.last_mut() {
            *separator = b'\n';
        }
    }
}

/// Writes a table. `fill` gives the rows for a range of the numbers below `items`, any number of rows for each, and is
/// called on up to `threads` threads.
pub(crate) fn write_table(
    path: &Path,
    columns: &[Column],
    items: usize,
    threads: usize,
    fill: impl Fn(&mut Page, Range<usize>) + Sync,
) -> Result<()> {
    let format = Format::of(path);
    let size = if format == Format::Parquet { PARQUET_PAGE } else { TEXT_PAGE };
    let make = |first: usize| {
        let mut page = Page::new(format, columns);
        fill(&mut page, first..items.min(first + size));
        page
    };
    replace(path, |file| {
        if format == Format::Parquet {
            let mut writer = ParquetWriter::new(file, columns)?;
            in_order(items.div_ceil(size), threads, |page| make(page * size), |page| writer.write(page.columns))?;
            return writer.finish();
        }
        let mut header = Page::new(format, columns);
        columns.iter().for_each(|column| header.text(Some(&column.name)));
        header.end_row();
        file.write_all(&header.text)?;
        in_order(items.div_ceil(size), threads, |page| make(page * size), |page| file.write_all(&page.text))
    })
}

/// Makes pages on several threads, and takes them in order. The threads take turns, and stop if the taking does.
fn in_order(
    pages: usize,
    threads: usize,
    make: impl Fn(usize) -> Page + Sync,
    take: impl FnMut(Page) -> io::Result<()>,
) -> io::Result<()> {
    let threads = threads.max(1).min(pages);
    std::thread::scope(|scope| {
        let start = |thread: usize| {
            let ((sender, made), make) = (sync_channel(1), &make);
            scope.spawn(move || (thread..pages).step_by(threads).all(|page| sender.send(make(page)).is_ok()));
            made
        };
        let sources: Vec<_> = (0..threads).map(start).collect();
        sources.iter().cycle().map_while(|made| made.recv().ok()).try_for_each(take)
    })
}

#[cfg(test)]
mod tests {
    use std::fs::File;

    use ::parquet::file::reader::{FileReader, SerializedFileReader};

    use super::*;

    #[test]
    fn each_format_holds_every_kind_of_cell() {
        let folder = tempfile::tempdir().unwrap();
        let columns = [("name", Kind::Text), ("n", Kind::Integer), ("x", Kind::Float), ("p", Kind::Float)];
        let write = |name: &str| {
            let path = folder.path().join(name);
            write_table(&path, &columns.map(|(name, kind)| Column::new(name, kind)), 2, 2, |page, rows| {
                for full in rows.map(|row| row == 0) {
                    page.text(full.then_some("=a,\"b"));
                    page.integer(full.then_some(1 << 53));
                    page.float(full.then_some(0.25_f32));
                    page.probability(full.then_some(0.94));
                    page.end_row();
                }
            })
            .unwrap();
            path
        };
        let text = |name| std::fs::read_to_string(write(name)).unwrap();
        assert_eq!(text("a.tsv"), "name\tn\tx\tp\n=a,\"b\t9007199254740992\t0.25\t0.940\n\t\t\t\n");
        assert_eq!(text("a.CSV"), "name,n,x,p\n\"'=a,\"\"b\",9007199254740992,0.25,0.940\n,,,\n");
        let reader = SerializedFileReader::new(File::open(write("a.parquet")).unwrap()).unwrap();
        let rows: Vec<_> = reader.get_row_iter(None).unwrap().map(|row| row.unwrap().to_string()).collect();
        assert_eq!(
            rows,
            ["{name: \"=a,\"b\", n: 9007199254740992, x: 0.25, p: 0.94}", "{name: null, n: null, x: null, p: null}"]
        );
    }

    #[test]
    fn pages_keep_their_order_on_any_number_of_threads() {
        let (file, rows) = (tempfile::NamedTempFile::new().unwrap(), 3 * TEXT_PAGE + 1);
        for threads in [1, 3] {
            let fill = |page: &mut Page, rows: Range<usize>| {
                for row in rows {
                    page.integer(Some(row as u64));
                    page.end_row();
                }
            };
            write_table(file.path(), &[Column::new("n", Kind::Integer)], rows, threads, fill).unwrap();
            assert!(
                std::fs::read_to_string(&file)
                    .unwrap()
                    .lines()
                    .skip(1)
                    .map(|line| line.parse::<usize>().unwrap())
                    .eq(0..rows)
            );
        }
    }
}
