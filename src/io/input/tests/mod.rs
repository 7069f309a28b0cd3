//! Helpers that run the reader on bytes in memory.

mod avro;
mod classes;
mod dates;
mod debezium;
mod folders;
mod formats;
mod json;
mod matrices;
mod parquet;
mod properties;
mod quoting;
mod tables;

use std::collections::VecDeque;
use std::io::{self, Read};

use super::json::Origin;
use super::source::Source;
use super::{Declared, ReadOptions, Sink, read_source};
use crate::model::chunk::Chunk;
use crate::model::update::Op;

/// Everything that a read delivered. A row is `source|target`, with `-` before a deletion, and then what it does to
/// its key.
#[derive(Debug, Default)]
struct Seen {
    rows: Vec<String>,
    times: Vec<f64>,
    weights: Vec<f64>,
    declared: Vec<String>,
    largest_chunk: usize,
    notes: String,
    error: Option<String>,
}

impl Sink for Seen {
    fn chunk(&mut self, chunk: &mut Chunk) -> bool {
        for (at, row) in chunk.rows.iter().enumerate() {
            let (source, target) = (chunk.id(row.source), chunk.id(row.target));
            let key = chunk.key(at).map_or(String::new(), |(key, change)| format!(" {change:?} {key}"));
            assert!(!source.is_empty() && !target.is_empty() || row.op.deletes() && !key.is_empty());
            let op = match row.op {
                Op::Insert => String::new(),
                Op::Delete | Op::DeleteWeighed => "- ".to_owned(),
                op => format!("{op:?} "),
            };
            self.rows.push(format!("{op}{source}|{target}{key}"));
        }
        assert!([chunk.times.len(), chunk.weights.len()].iter().all(|&count| count == 0 || count == chunk.rows.len()));
        self.rows.extend(chunk.commit.then(|| "commit".into()));
        self.times.extend(&chunk.times);
        self.weights.extend(&chunk.weights);
        self.largest_chunk = self.largest_chunk.max(chunk.rows.len());
        true
    }

    fn declare(&mut self, vertices: Declared) {
        match vertices {
            Declared::Named(names) => self.declared.extend(names),
            Declared::Numbered { prefix, count } => self.declared.push(format!("{prefix}1..{count}")),
        }
    }

    fn note(&mut self, line: String) {
        self.notes += &(line + "\n");
    }
}

impl Seen {
    #[track_caller]
    fn gives(&self, rows: &[&str]) -> &Self {
        assert_eq!(self.error, None);
        assert_eq!(self.rows, rows, "{}", self.notes);
        self
    }

    #[track_caller]
    fn fails(&self, message: &str) -> &Self {
        assert!(self.error.as_ref().is_some_and(|error| error.contains(message)), "{:?}", self.error);
        self
    }

    #[track_caller]
    fn has_no_warning(&self) -> &Self {
        assert!(!self.notes.contains("warning"), "{}", self.notes);
        self
    }

    #[track_caller]
    fn notes(&self, message: &str) -> &Self {
        assert!(self.notes.contains(message), "{}", self.notes);
        self
    }
}

fn options(flags: &str) -> ReadOptions {
    #[derive(clap::Parser)]
    struct Command {
        #[command(flatten)]
        options: ReadOptions,
    }
    <Command as clap::Parser>::parse_from(["ihara"].into_iter().chain(flags.split_whitespace())).options
}

fn run(name: &str, reader: impl Read + 'static, size: Option<u64>, flags: &str) -> Seen {
    let mut seen = Seen::default();
    let source = Source::new(name.into(), Box::new(reader), size);
    let outcome = source.and_then(|source| read_source(source, &options(flags), None, &mut seen));
    Seen { error: outcome.err().map(|error| error.to_string()), ..seen }
}

fn file(name: &str, content: impl AsRef<[u8]>, flags: &str) -> Seen {
    let bytes = content.as_ref().to_vec();
    let size = bytes.len() as u64;
    run(name, io::Cursor::new(bytes), Some(size), flags)
}

/// Reads a real file, which can be opened again and read out of order.
fn on_disk(content: impl AsRef<[u8]>, flags: &str) -> Seen {
    file_with(content, &options(flags))
}

fn file_with(content: impl AsRef<[u8]>, options: &ReadOptions) -> Seen {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    at_path(file.path(), options)
}

fn at_path(path: &std::path::Path, options: &ReadOptions) -> Seen {
    let mut seen = Seen::default();
    let outcome = super::read(path, options, &mut seen);
    Seen { error: outcome.err().map(|error| error.to_string()), ..seen }
}

/// Parses messages up to the first bad one. A message may start with its key and an arrow, as in `key => value`.
fn topic(messages: &[&str], flags: &str) -> Seen {
    let (mut parser, mut chunk, mut seen) =
        (super::MessageParser::new(&options(flags)), Chunk::default(), Seen::default());
    let outcome = messages.iter().try_for_each(|message| {
        let (key, value) = message.split_once(" => ").map_or((None, *message), |(key, value)| (Some(key), value));
        parser
            .parse(
                value.as_bytes(),
                Origin { topic: "topic", key: key.map(str::as_bytes), types: None },
                &"topic",
                &mut chunk,
            )
            .map(drop)
    });
    parser.notes(&"topic", |note| seen.note(note.into()));
    seen.chunk(&mut chunk);
    Seen { error: outcome.err().map(|error| format!("{error}; {}", error.help().unwrap_or_default())), ..seen }
}

/// Gives one piece to each read. If it `stays_open`, a read after the last piece fails where a real pipe would block.
struct Pipe {
    pieces: VecDeque<Vec<u8>>,
    stays_open: bool,
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(mut piece) = self.pieces.pop_front() else {
            return if self.stays_open { Err(io::Error::other("blocked")) } else { Ok(0) };
        };
        let count = piece.as_slice().read(buffer)?;
        if count < piece.len() {
            self.pieces.push_front(piece.split_off(count));
        }
        Ok(count)
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(bytes, flate2::Compression::fast()).read_to_end(&mut packed).unwrap();
    packed
}

fn utf16(text: &str) -> Vec<u8> {
    "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}
