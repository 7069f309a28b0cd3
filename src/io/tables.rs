//! Writes tables with a row for each vertex, as TSV or CSV by the file's name.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::records::probability;
use crate::model::error::{Error, Result};
use crate::model::report::Labels;
use crate::model::spectrum::Spectrum;

struct Table {
    out: BufWriter<File>,
    separator: u8,
}

impl Table {
    /// Starts a row. A TSV keeps every id exact. A CSV is for spreadsheets, so there an id that one would run as a
    /// formula gets an apostrophe in front.
    fn vertex(&mut self, id: &str) -> io::Result<()> {
        let csv = self.separator == b',';
        let is_number = || id.parse::<f64>().is_ok_and(f64::is_finite);
        let guard = if csv && id.starts_with(['=', '+', '-', '@', '\t', '\r']) && !is_number() { "'" } else { "" };
        let breaks = |byte: u8| {
            byte == self.separator || byte == b'\n' || byte == b'\r' || csv && matches!(byte, b'"' | b';' | b'\t')
        };
        if id.starts_with('"') || id.bytes().any(breaks) {
            write!(self.out, "\"{guard}{}\"", id.replace('"', "\"\""))
        } else {
            self.out.write_all(guard.as_bytes()).and_then(|()| self.out.write_all(id.as_bytes()))
        }
    }

    fn cell(&mut self, text: &[u8]) -> io::Result<()> {
        self.out.write_all(&[self.separator]).and_then(|()| self.out.write_all(text))
    }

    fn end(&mut self) -> io::Result<()> {
        self.out.write_all(b"\n")
    }
}

fn write(path: &Path, columns: &[String], rows: impl FnOnce(&mut Table) -> io::Result<()>) -> Result<()> {
    let separator =
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) { b',' } else { b'\t' };
    let write = || {
        let mut table = Table { out: BufWriter::with_capacity(1 << 18, File::create(path)?), separator };
        table.vertex("vertex")?;
        columns.iter().try_for_each(|name| table.cell(name.as_bytes()))?;
        table.end()?;
        rows(&mut table)?;
        table.out.flush()
    };
    write().map_err(|error| Error::io(path.display(), error))
}

pub(crate) fn write_labels(path: &Path, labels: &Labels) -> Result<()> {
    write(path, &["community".to_owned(), "confidence".to_owned()], |table| {
        let mut digits = itoa::Buffer::new();
        for label in labels.iter() {
            table.vertex(label.vertex)?;
            table.cell(label.community.map_or("", |community| digits.format(community)).as_bytes())?;
            table.cell(label.confidence.map(probability).as_ref().map_or(&[], |digits| &digits[..]))?;
            table.end()?;
        }
        Ok(())
    })
}

/// Writes some columns of the eigenvectors, named by their place from 1. With `unit`, each row gets length 1.
pub(crate) fn write_vectors(path: &Path, spectrum: &Spectrum, columns: &[usize], unit: bool) -> Result<()> {
    let names: Vec<String> = columns.iter().map(|column| format!("vector_{}", column + 1)).collect();
    write(path, &names, |table| {
        for (vertex, row) in spectrum.vertices.iter().zip(spectrum.vectors.chunks(spectrum.values.len().max(1))) {
            let length = columns.iter().map(|&column| row[column].powi(2)).sum::<f32>().sqrt();
            let scale = if unit && length > 0.0 { length.recip() } else { 1.0 };
            table.vertex(vertex)?;
            columns.iter().try_for_each(|&column| table.cell(format!("{:?}", row[column] * scale).as_bytes()))?;
            table.end()?;
        }
        Ok(())
    })
}
