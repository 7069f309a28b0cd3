//! Writes tables with a row for each vertex, as TSV or CSV by the file's name.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use super::records::probability;
use crate::model::error::{Error, Result};
use crate::model::report::Labels;
use crate::model::spectrum::Spectrum;

/// The fewest and the most rows that one thread formats at a time.
const PAGE: [usize; 2] = [1 << 15, 1 << 20];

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
        let is_number = || id.parse::<f64>().is_ok_and(f64::is_finite);
        let guard = if csv && id.starts_with(['=', '+', '-', '@', '\t', '\r']) && !is_number() { "'" } else { "" };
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
        let size = rows.div_ceil(threads).clamp(PAGE[0], PAGE[1]);
        let mut pages: Vec<Page> = (0..threads.min(rows.div_ceil(size)).max(1)).map(|_| blank()).collect();
        for first in (0..rows).step_by(pages.len() * size) {
            let format = |at: usize, page: &mut Page| {
                page.text.clear();
                page.text.reserve(16 * size.min(rows));
                fill(page, (first + at * size).min(rows)..(first + (at + 1) * size).min(rows));
            };
            std::thread::scope(|scope| {
                let (own, others) = pages.split_at_mut(1);
                others.iter_mut().zip(1..).for_each(|(page, at)| drop(scope.spawn(move || format(at, page))));
                format(0, &mut own[0]);
            });
            pages.iter().try_for_each(|page| file.write_all(&page.text))?;
        }
        Ok(())
    };
    write().map_err(|error| Error::io(path.display(), error))
}

pub(crate) fn write_labels(path: &Path, labels: &Labels, threads: usize) -> Result<()> {
    write(path, &["community".to_owned(), "confidence".to_owned()], labels.len(), threads, |page, rows| {
        let mut digits = itoa::Buffer::new();
        for label in labels.range(rows) {
            page.vertex(label.vertex);
            page.cell(label.community.map_or("", |community| digits.format(community)).as_bytes());
            match label.confidence {
                Some(confidence) => page.cell(&probability(confidence)),
                None => page.cell(b""),
            }
            page.end();
        }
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
