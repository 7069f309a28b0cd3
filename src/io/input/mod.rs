//! Reads graphs and update streams.
//!
//! Bytes pass through [`source`] (decompression) and [`text`] (decoding and lines) to the parser that [`detect`]
//! picks, which fills the chunks of an [`Output`]. Whatever has been parsed is delivered before each read of the
//! source, so a live pipe never holds a row back.

mod classes;
mod detect;
mod fields;
mod gml;
mod header;
mod json;
mod layout;
mod matrix_market;
#[cfg(any(feature = "kafka", test))]
mod message;
mod metis;
mod nodes;
mod options;
mod output;
mod pajek;
mod scan;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod values;
mod warnings;
mod xml;

use std::path::Path;

pub(crate) use classes::read_classes;
#[cfg(any(feature = "kafka", test))]
pub(crate) use message::MessageParser;
pub(crate) use options::{Column, Format, OnError, ReadOptions};

use crate::model::chunk::Chunk;
use crate::model::error::Result;
use nodes::Nodes;
use output::{Flow, Output};
use source::Source;
use text::Text;

/// Receives what [`read`] finds.
pub(crate) trait Sink {
    /// Takes the next updates, and may swap the chunk for another. `false` stops the reading, quietly.
    fn chunk(&mut self, chunk: &mut Chunk) -> bool;

    /// A finished line for standard error.
    fn note(&mut self, line: String);

    /// The raw bytes read so far of a regular file, and its size.
    fn progress(&mut self, _read: u64, _total: u64) {}

    /// A line is about to be refused for the value in its weight column.
    fn bad_weight(&mut self) {}
}

/// Reads a file, or standard input for `-`. The rows before a bad line are delivered before the error returns.
pub(crate) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn Sink) -> Result<()> {
    read_source(Source::open(path)?, options, sink)
}

fn read_source(source: Source, options: &ReadOptions, sink: &mut dyn Sink) -> Result<()> {
    let mut out = Output::new(source.name.clone(), options, sink);
    let outcome = parse(&mut Text::new(source, options.encoding), &mut out);
    out.finish(outcome)
}

fn parse(text: &mut Text, out: &mut Output) -> Flow {
    match detect::format(text, out)? {
        format @ (Format::Edges | Format::Csv | Format::Tsv) => table::read(text, out, format),
        Format::Jsonl => json::read(text, out),
        Format::Mtx => matrix_market::read(text, out),
        Format::Metis => metis::read(text, out),
        Format::Pajek => pajek::read(text, out),
        Format::Gml => gml::read(text, out, &mut Nodes::default()),
        Format::Graphml | Format::Gexf => xml::read(text, out, &mut Nodes::default()),
    }
}
