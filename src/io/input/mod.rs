//! Reads graphs and update streams.
//!
//! Bytes pass through [`source`] (decompression) and [`text`] (decoding and lines) to the parser that [`detect`]
//! picks, which fills the chunks of an [`Output`]. Whatever has been parsed is delivered before each read of the
//! source, so a live pipe never holds a row back. Only [`parquet`] is not text, and takes the source as it is.
//! A [`folder`] has each of its parts read in that way.

#[cfg(any(feature = "kafka", test))]
pub(crate) mod avro;
mod body;
mod captured;
mod classes;
mod code_page;
mod dates;
mod debezium;
mod detect;
mod document;
mod fields;
mod folder;
#[cfg(fuzzing)]
mod fuzz;
mod gml;
mod header;
mod json;
mod layout;
mod lifetimes;
mod logical;
mod matrix;
mod matrix_market;
#[cfg(any(feature = "kafka", test))]
mod message;
mod metis;
mod nodes;
mod options;
mod output;
mod pajek;
mod parquet;
#[cfg(any(feature = "kafka", test))]
pub(crate) mod protobuf;
mod quotes;
mod record;
mod roles;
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
use std::rc::Rc;

pub(crate) use body::read_body;
pub(crate) use classes::{read_classes, read_communities};
pub(crate) use header::{find_ends, has_index};
#[cfg(any(feature = "kafka", test))]
pub(crate) use message::MessageParser;
pub(crate) use options::{Column, Format, Lengths, OnError, ReadOptions};
#[cfg(feature = "kafka")]
pub(crate) use {json::Content, json::Origin, logical::Types};

use crate::model::chunk::Chunk;
use crate::model::error::Result;
use nodes::Nodes;
use options::DateOrder;
use output::{Flow, Halt, Output};
use source::Source;
use text::Text;

thread_local! {
    /// Whether this thread is in a decoder whose panics become errors, and so are not for the user to see.
    pub(crate) static EXPECTS_PANIC: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// The vertices that a file lists apart from its edges.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Declared {
    Named(Vec<String>),
    /// The numbers from 1 to `count`, each after the prefix.
    Numbered {
        prefix: &'static str,
        count: u64,
    },
}

/// Receives what [`read`] finds.
pub(crate) trait Sink {
    /// Takes the next updates, and may swap the chunk for another. `false` stops the reading, quietly.
    fn chunk(&mut self, chunk: &mut Chunk) -> bool;

    /// A finished line for standard error.
    fn note(&mut self, line: String);

    /// Takes vertices that exist by the file's word, even if they have no edge.
    fn declare(&mut self, _vertices: Declared) {}

    /// The raw bytes read so far of a regular file, and its size.
    fn progress(&mut self, _read: u64, _total: u64) {}

    /// The named columns are there, although no row has been delivered yet.
    fn found_columns(&mut self) {}
}

/// Reads a file, a folder of parts, or standard input for `-`. The rows before a bad line are delivered before the error returns.
pub(crate) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn Sink) -> Result<()> {
    if path != Path::new("-") && path.is_dir() {
        return folder::read(path, options, sink);
    }
    read_file(path, Vec::new(), options, sink)
}

fn read_file(path: &Path, partition: Vec<(String, String)>, options: &ReadOptions, sink: &mut dyn Sink) -> Result<()> {
    let mut source = Source::open(path)?;
    source.partition = partition;
    let lookahead = source.size.map(|_| {
        let (path, options) = (path.to_owned(), options.clone());
        Box::new(move || find_date_order(Source::open(&path).ok()?, options)) as dates::Lookahead
    });
    read_source(source, options, lookahead, sink)
}

fn read_source(
    source: Source,
    options: &ReadOptions,
    lookahead: Option<dates::Lookahead>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let mut out = Output::new(source.name.clone(), options, sink);
    lookahead.into_iter().for_each(|lookahead| out.calendar.set_lookahead(lookahead));
    let outcome = parse(source, &mut out);
    out.finish(outcome)
}

/// Reads a source up to the first date that settles the order of day and month.
fn find_date_order(source: Source, options: ReadOptions) -> Option<DateOrder> {
    struct UntilSettled(Rc<dates::Calendar>);

    impl Sink for UntilSettled {
        fn chunk(&mut self, _: &mut Chunk) -> bool {
            self.0.order().is_none()
        }

        fn note(&mut self, _: String) {}
    }

    let (options, calendar) = (ReadOptions { on_error: OnError::Skip, ..options }, Rc::<dates::Calendar>::default());
    let mut sink = UntilSettled(Rc::clone(&calendar));
    let mut out = Output::new(source.name.clone(), &options, &mut sink);
    out.calendar = Rc::clone(&calendar);
    // Whatever is wrong with the source, the real reading will meet it and report it.
    drop(parse(source, &mut out));
    calendar.order()
}

fn parse(mut source: Source, out: &mut Output) -> Flow {
    if out.options.format.is_none() && source.is_parquet().map_err(Halt::Failed)?
        || out.options.format == Some(Format::Parquet)
    {
        out.options.idle_min_weight().inspect(|warning| out.warn(warning));
        return parquet::read(source, out);
    }
    let text = &mut Text::new(source, out.options.encoding);
    let format = detect::format(text, out)?;
    if let Some(header) = matrix::detect(text, out, format)? {
        return matrix::read(text, out, header);
    }
    out.options.idle_min_weight().inspect(|warning| out.warn(warning));
    match format {
        Format::Matrix => unreachable!("a matrix has been read or refused"),
        Format::Edges | Format::Csv | Format::Tsv => table::read(text, out, format),
        Format::Jsonl => json::read(text, out),
        Format::Parquet => unreachable!("no text is detected as Parquet"),
        Format::Mtx => matrix_market::read(text, out),
        Format::Metis => metis::read(text, out),
        Format::Pajek => pajek::read(text, out),
        Format::Gml => gml::read(text, out, &mut Nodes::default()),
        Format::Graphml | Format::Gexf => xml::read(text, out, &mut Nodes::default()),
    }
}
