//! What the fuzzers in `fuzz/` call. The first bytes of a case choose the flags, and the rest is the input.
//!
//! The fuzzers link to these functions by name, which keeps them out of the public API.

use std::io::{self, Read};

use super::classes::classes_in;
use super::fields::Separator;
use super::options::{DateOrder, Decimal, Header};
use super::source::Source;
use super::{
    Column, Format, Lengths, MessageParser, OnError, Origin, ReadOptions, Sink, avro, find_date_order, read_source,
};
use crate::model::chunk::Chunk;

/// The bytes of a case that choose its flags.
const CHOICES: usize = 4;

/// Reads a case as a file or a pipe of updates, and as a table of classes. `formats` are those that it may be forced
/// into.
fn read_case(case: &[u8], formats: [Option<Format>; 8]) {
    pass_expected_panics();
    let Some((choices, content)) = case.split_first_chunk::<CHOICES>() else { return };
    let options = ReadOptions { format: formats[usize::from(choices[3] & 7)], ..options(choices) };
    let (piece, size) = if choices[3] & 8 == 0 { (usize::MAX, Some(content.len() as u64)) } else { (7, None) };
    let source = || Source::new("case".into(), Box::new(Pieces(io::Cursor::new(content.to_vec()), piece)), size);
    let Ok(first) = source() else { return };
    match choices[3] >> 4 {
        15 => drop(classes_in(first, None)),
        14 => drop(find_date_order(first, options)),
        _ => drop(read_source(first, &options, None, &mut Checker(&options))),
    }
}

/// Edge lists, tables and JSON, with their detection.
#[unsafe(no_mangle)]
fn ihara_fuzz_tables(case: &[u8]) {
    use Format::*;
    read_case(case, [None, None, None, None, Some(Edges), Some(Csv), Some(Tsv), Some(Jsonl)]);
}

/// The formats that describe a whole graph, and Parquet.
#[unsafe(no_mangle)]
fn ihara_fuzz_graphs(case: &[u8]) {
    use Format::*;
    read_case(case, [None, None, Some(Mtx), Some(Gml), Some(Gexf), Some(Pajek), Some(Metis), Some(Parquet)]);
}

/// A file of client settings; an Avro schema and after a byte 1 a value; or else messages between bytes 1, each with
/// its key before a byte 2.
#[unsafe(no_mangle)]
fn ihara_fuzz_kafka(case: &[u8]) {
    let Some((choices, content)) = case.split_first_chunk::<CHOICES>() else { return };
    if choices[3] & 7 == 7 {
        return drop(crate::io::kafka::settings::parse_file("case", content));
    }
    if choices[3] & 7 == 6 {
        let mut parts = content.splitn(2, |&byte| byte == 1);
        let schema = avro::Schema::parse(&String::from_utf8_lossy(parts.next().unwrap_or_default()));
        if let Ok(json) = schema.and_then(|schema| schema.to_json(parts.next().unwrap_or_default())) {
            assert!(serde_json::from_str::<serde::de::IgnoredAny>(&json).is_ok(), "{json}");
        }
        return;
    }
    let options = options(choices);
    let (mut parser, mut chunk) = (MessageParser::new(&options), Chunk::default());
    for message in content.split(|&byte| byte == 1) {
        let (mut parts, rows) = (message.rsplitn(2, |&byte| byte == 2), chunk.rows.len());
        let (payload, key) = (parts.next().unwrap_or_default(), parts.next());
        let outcome = parser.parse(payload, Origin { topic: "case", key, types: None }, &"case", &mut chunk);
        assert!(outcome.is_ok() || chunk.rows.len() == rows, "a bad message left updates behind");
        parser.notes(&"case", |_| {});
    }
    Checker(&options).chunk(&mut chunk);
}

/// libFuzzer's own hook ends the process at any panic, also at one that the product turns into an error.
fn pass_expected_panics() {
    static INSTALLED: std::sync::Once = std::sync::Once::new();
    INSTALLED.call_once(|| {
        let abort = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !super::EXPECTS_PANIC.get() {
                abort(panic);
            }
        }));
    });
}

fn options(choices: &[u8; CHOICES]) -> ReadOptions {
    let mut bits = u32::from_le_bytes(*choices);
    let mut pick = |width: u32| {
        let picked = bits & ((1 << width) - 1);
        bits >>= width;
        picked as usize
    };
    let column = |picked: usize, name: &str, position: usize| {
        [None, Some(Column::Name(name.into())), Some(Column::Position(position)), Some(Column::Position(1))][picked]
            .clone()
    };
    ReadOptions {
        on_error: [OnError::Stop, OnError::Skip][pick(1)],
        time_col: column(pick(2), "start", 3),
        weight_col: column(pick(2), "weight", 4),
        op_col: column(pick(2), "action", 3),
        keep_ids: pick(1) == 1,
        source_col: column(pick(2), "from", 2),
        target_col: column(pick(2), "to", 20),
        header: [None, None, Some(Header::Yes), Some(Header::No)][pick(2)],
        separator: [None, Some(Separator::Blanks), Some(Separator::TAB), Some(Separator::Mark(b'#'))][pick(2)],
        decimal: [None, None, Some(Decimal::Comma), Some(Decimal::Point)][pick(2)],
        date_order: [None, None, Some(DateOrder::Dmy), Some(DateOrder::Mdy)][pick(2)],
        encoding: [None, None, None, Some(encoding_rs::SHIFT_JIS)][pick(2)],
        key_col: Vec::from_iter(column(usize::from(choices[2] >> 7), "id", 1)),
        min_weight: (choices[2] & 64 != 0).then_some(0.5),
        lengths: Lengths::Seconds,
        format: None,
    }
}

/// Gives at most so many bytes to a read, as a pipe may.
struct Pieces(io::Cursor<Vec<u8>>, usize);

impl Read for Pieces {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(self.1);
        self.0.read(&mut buffer[..length])
    }
}

/// Asserts what the engine relies on in a chunk.
struct Checker<'a>(&'a ReadOptions);

impl Sink for Checker<'_> {
    fn chunk(&mut self, chunk: &mut Chunk) -> bool {
        let expected = |column: &Option<Column>| if column.is_some() { chunk.rows.len() } else { 0 };
        assert_eq!(
            (chunk.times.len(), chunk.weights.len()),
            (expected(&self.0.time_col), expected(&self.0.weight_col))
        );
        assert!(chunk.times.iter().all(|time| time.is_finite()));
        assert!(chunk.weights.iter().all(|weight| weight.is_finite() && *weight > 0.0));
        for (at, row) in chunk.rows.iter().enumerate() {
            let has_ends = !chunk.id(row.source).is_empty() && !chunk.id(row.target).is_empty();
            assert!(has_ends || row.op.deletes() && chunk.key(at).is_some());
        }
        true
    }

    fn note(&mut self, _: String) {}
}
