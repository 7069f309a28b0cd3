//! Reads the body of a request.

use std::io::Cursor;

use super::source::Source;
use super::{Format, ReadOptions, Sink, dates, find_date_order, read_source};
use crate::model::error::{Error, Result};

/// Reads text as [`read`](super::read) would from a file of this name. What is compressed is refused, since the limit on
/// a body's size would then say nothing of the time and the memory that it takes.
pub(crate) fn read_body(
    name: &'static str,
    mut body: Vec<u8>,
    options: &ReadOptions,
    sink: &mut dyn Sink,
) -> Result<()> {
    if has_lost_its_line_breaks(&body) {
        return Err(Error::input(format!("{name}:1"), "it has no line break, and more cells than an update needs")
            .with_help("curl keeps line breaks only with --data-binary; if this is one update, end it with one"));
    }
    let format = options.format.or(is_misquoted_json(&body).then_some(Format::Jsonl));
    let options = &ReadOptions { is_body: true, format, ..options.clone() };
    // A table is judged by its whole lines, and a body may have only two. Text with a zero byte is UTF-16.
    body.extend(body.last().is_some_and(|&last| last != b'\n' && !body.contains(&0)).then_some(b'\n'));
    let body = bytes::Bytes::from(body);
    let open = move || Source::new(name.to_owned(), Box::new(Cursor::new(body.clone())), Some(body.len() as u64));
    let mut source = open()?;
    if source.compression.is_some() || source.is_parquet()? || options.format == Some(Format::Parquet) {
        return Err(Error::input(name, "it is compressed, or Parquet").with_help("send plain lines or JSON"));
    }
    let ahead = options.clone();
    let lookahead: dates::Lookahead = Box::new(move || find_date_order(open().ok()?, ahead));
    read_source(source, options, Some(lookahead), sink)
}

/// Whether a table seems to have come as one line, as `curl -d` sends it. All but its first cells would be ignored.
fn has_lost_its_line_breaks(body: &[u8]) -> bool {
    /// A sign, two ends, a time, a weight, a key and an operation, and one to spare.
    const MOST_CELLS: usize = 8;
    let cells = body.split(|byte| b"\t,; |".contains(byte)).filter(|cell| !cell.is_empty());
    !body.iter().any(|byte| b"\n\r{[<".contains(byte)) && cells.count() > MOST_CELLS
}

/// Whether the first line is an object that has lost its quotes, as to a shell. It would pass for two ids.
fn is_misquoted_json(body: &[u8]) -> bool {
    let first = body.split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii();
    first.starts_with(b"{") && first.ends_with(b"}") && first.contains(&b':')
}
