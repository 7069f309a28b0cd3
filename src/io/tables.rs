//! Writes tables with a row for each vertex, as TSV or CSV by the file's name.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::mpsc::sync_channel;

use super::formulas::needs_guard;
use super::records::probability;
use crate::model::error::{Error, Result};
use crate::model::label_list::LabelList;
use crate::model::spectrum::Spectrum;

/// The rows that one thread formats at a time.
const PAGE: usize = 1 << 15;

/// Some rows, as text.
struct Page {
    text: Vec<u8>,
    separator: u8,
}

impl Page {
    /// Starts a row. A TSV keeps every id exact. A CSV is for spreadsheets, so there an id that one would run as a
    /// formula gets an apostrophe in front.
    #[inline(always)]
    fn vertex(&mut self, id: &str) {
        let csv = self.separator == b',';
        let guard = if csv && needs_guard(id) { "'" } else { "" };
        let breaks = |byte: u8| matches!(byte, b'\t' | b'\n' | b'\r') || csv && matches!(byte, b'"' | b',' | b';');
        if id.starts_with('"') || id.bytes().any(breaks) {
            self.text.extend_from_slice(format!("\"{guard}{}\"", id.replace('"', "\"\"")).as_bytes());
        } else {
            if !guard.is_empty() {
                self.text.push(b'\'');
            }
            self.text.extend_from_slice(id.as_bytes());
        }
    }

    #[inline(always)]
    fn cell(&mut self, text: &[u8]) {
        self.text.push(self.separator);
        self.text.extend_from_slice(text);
    }

    /// Appends the first so many bytes. A copy of fixed size that is then cut short spares a call.
    #[inline(always)]
    fn put<const N: usize>(&mut self, (bytes, length): ([u8; N], usize)) {
        let end = self.text.len() + length;
        self.text.extend_from_slice(&bytes);
        self.text.truncate(end);
    }

    #[inline(always)]
    fn end(&mut self) {
        self.text.push(b'\n');
    }
}

/// Writes a header and `rows` rows, which `fill` formats a range at a time on up to `threads` threads.
fn write(
    path: &Path,
    columns: &[String],
    rows: usize,
    threads: usize,
    fill: impl Fn(&mut Page, Range<usize>) + Sync,
) -> Result<()> {
    let csv = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    let blank = || Page { text: Vec::new(), separator: if csv { b',' } else { b'\t' } };
    let write = || -> io::Result<()> {
        let (mut file, mut header) = (File::create(path)?, blank());
        header.vertex("vertex");
        columns.iter().for_each(|name| header.cell(name.as_bytes()));
        header.end();
        file.write_all(&header.text)?;
        let threads = threads.min(rows.div_ceil(PAGE));
        std::thread::scope(|scope| {
            // The threads take the pages in turn, and stop if the writing does.
            let start = |thread: usize| {
                let ((sender, pages), fill) = (sync_channel(1), &fill);
                scope.spawn(move || {
                    (0..rows).step_by(PAGE).skip(thread).step_by(threads).try_for_each(|first| {
                        let mut page = blank();
                        page.text.reserve(20 * PAGE.min(rows));
                        fill(&mut page, first..rows.min(first + PAGE));
                        sender.send(page.text)
                    })
                });
                pages
            };
            let sources: Vec<_> = (0..threads).map(start).collect();
            sources.iter().cycle().map_while(|pages| pages.recv().ok()).try_for_each(|text| file.write_all(&text))
        })
    };
    write().map_err(|error| Error::io(path.display(), error))
}

/// Writes every vertex's community and confidence. With `levels`, a column follows for each level from the top down, in
/// which a path that has ended repeats its last id.
pub(crate) fn write_labels(path: &Path, labels: &LabelList<'_>, levels: bool, threads: usize) -> Result<()> {
    let depth = if levels { labels.depth().max(1) } else { 0 };
    let columns = ["community".to_owned(), "confidence".to_owned()].into_iter();
    let columns: Vec<String> = columns.chain((1..=depth).map(|level| format!("level_{level}"))).collect();
    write(path, &columns, labels.limit(), threads, |page, rows| {
        let mut digits = itoa::Buffer::new();
        labels.each(rows, |vertex, path, confidence| {
            match labels.names.digits(vertex) {
                Some(digits) => page.put(digits),
                None => page.vertex(labels.names.name(vertex)),
            }
            page.cell(path.first().map_or("", |&id| digits.format(id)).as_bytes());
            page.cell(b"");
            page.put(confidence.map_or(([0; 5], 0), |confidence| (probability(confidence), 5)));
            for level in 0..depth {
                page.cell(path.get(level).or(path.last()).map_or("", |&id| digits.format(id)).as_bytes());
            }
            page.end();
        });
    })
}

/// Writes some columns of the eigenvectors, named by their place from 1. With `unit`, each row gets length 1.
pub(crate) fn write_vectors(path: &Path, spectrum: &Spectrum, columns: &[usize], unit: bool) -> Result<()> {
    let names: Vec<String> = columns.iter().map(|column| format!("vector_{}", column + 1)).collect();
    write(path, &names, spectrum.vertices.len(), 1, |page, rows| {
        for at in rows {
            let row = &spectrum.vectors[at * spectrum.values.len()..];
            let length = columns.iter().map(|&column| row[column].powi(2)).sum::<f32>().sqrt();
            let length = if unit && length > 0.0 { length } else { 1.0 };
            page.vertex(&spectrum.vertices[at]);
            columns.iter().for_each(|&column| page.cell(format!("{:?}", row[column] / length).as_bytes()));
            page.end();
        }
    })
}
