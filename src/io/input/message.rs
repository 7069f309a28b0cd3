//! Parses messages, each of which holds whole updates and no header.

use std::fmt::Display;

use serde_json::value::RawValue;

use super::dates::Calendar;
use super::fields::{Cells, Separator};
use super::header::{self, SAMPLE_ROWS, Shape};
use super::json::{self, Content, JsonRows, Origin};
use super::layout::Layout;
use super::options::Header;
use super::output::{Fault, Remarks, show};
use super::roles::Reading;
use super::text::{self, MAX_LINE};
use super::{Format, ReadOptions, protobuf, warnings};
use crate::model::chunk::Chunk;
use crate::model::error::Result;

/// The text of a topic's first lines from which warnings are drawn, as they are from a file's.
const SAMPLE_BYTES: usize = 32 << 10;

/// Turns the payloads of a topic into updates. Each is judged alone, since producers differ.
pub(crate) struct MessageParser {
    options: ReadOptions,
    calendar: Calendar,
    json: JsonRows,
    /// What the latest record was written in.
    syntax: &'static str,
    cells: Cells,
    dialects: Vec<Dialect>,
    remarks: Remarks,
    /// The warnings about columns so far, and how many of them have been passed on.
    doubts: Vec<String>,
    doubts_told: usize,
}

/// One way in which the topic's lines are written.
struct Dialect {
    /// Whether the lines end in networkx dicts.
    dicts: bool,
    layout: Layout,
    sample: String,
    sampled: usize,
}

impl MessageParser {
    pub fn new(options: &ReadOptions) -> Self {
        let mut remarks = Remarks::default();
        options.idle_min_weight().inspect(|&warning| remarks.warn("min-weight", || warning.into()));
        Self {
            options: ReadOptions { header: Some(Header::No), ..options.clone() },
            calendar: Calendar::new(options.date_order),
            json: JsonRows::default(),
            syntax: "JSON",
            cells: Cells::default(),
            dialects: Vec::new(),
            remarks,
            doubts: Vec::new(),
            doubts_told: 0,
        }
    }

    /// Appends a message's updates, or none of them if it is bad.
    ///
    /// A `#commit` anywhere in it sets `chunk.commit`, and so takes effect after the whole message.
    pub fn parse(&mut self, payload: &[u8], origin: Origin, place: &dyn Display, chunk: &mut Chunk) -> Result<Content> {
        self.syntax = if origin.types.is_some() { "Avro" } else { "JSON" };
        let (text, rows, commit) = (chunk.text.len(), chunk.rows.len(), chunk.commit);
        let content = self.append(payload, origin, chunk).map_err(|fault| {
            chunk.text.truncate(text);
            chunk.truncate(rows);
            chunk.commit = commit;
            fault.at(place)
        })?;
        self.options.min_weight.inspect(|&least| chunk.leave_out_light(rows, least));
        Ok(content)
    }

    /// Gives the lines for standard error that are new: how the topic is read, and what may be wrong with that.
    pub fn notes(&mut self, topic: &dyn Display, mut note: impl FnMut(&str)) {
        self.json.remarks.descriptions().for_each(|how| note(&format!("{topic}: {}; {how}", self.syntax)));
        self.remarks.descriptions().for_each(|how| note(&format!("{topic}: {how}")));
        let doubts = self.doubts[std::mem::replace(&mut self.doubts_told, self.doubts.len())..].iter().cloned();
        for warning in self.json.remarks.warnings().chain(self.remarks.warnings()).chain(doubts) {
            note(&format!("warning: {topic}: {warning}"));
        }
    }

    fn append(&mut self, payload: &[u8], origin: Origin, chunk: &mut Chunk) -> Result<Content, Fault> {
        if payload.len() > MAX_LINE {
            return Err(Fault::new(format!("the message is longer than {} MiB", MAX_LINE >> 20)));
        } else if matches!(payload, b"" | b"null") {
            let reading = Reading { options: &self.options, calendar: &self.calendar, types: None };
            return Ok(self.json.tombstone(origin, reading, chunk));
        }
        let (decoded, _, malformed) =
            self.options.encoding.filter(|_| origin.types.is_none()).unwrap_or(encoding_rs::UTF_8).decode(payload);
        // Text has no control characters but for tabs and line ends, and Protobuf's tags and lengths mostly are such.
        let is_binary = malformed || decoded.bytes().any(|byte| byte < b' ' && !b"\t\n\r\x1a".contains(&byte));
        if protobuf::is_message(payload) && (is_binary || protobuf::may_pass_for_text(payload)) {
            return Err(protobuf::refusal());
        } else if is_binary {
            return Err(Fault::new("the message is binary data, not text").help(
                "if it is Avro, name its schema with --avro-schema; if it is text, its encoding with --encoding",
            ));
        }
        let (mut rest, mut content) = (&*decoded, Content::Updates);
        let may_be_json = matches!(self.options.format, None | Some(Format::Jsonl));
        while let Some(line) = text::lines(rest).next() {
            let mut length = line.len();
            if text::is_commit(line) {
                chunk.commit = true;
            } else if may_be_json && let Some(inner) = json::unwrap_string(line) {
                self.json.remarks.describe("twice", || "encoded twice".into());
                content = self.append_json(&inner, origin, chunk)?;
            } else if may_be_json && line.trim_start().starts_with(['{', '[']) {
                // An object may span lines, or share one with the next.
                let mut values = serde_json::Deserializer::from_str(rest).into_iter::<&RawValue>();
                if let Some(Ok(_)) = values.next() {
                    length = values.byte_offset();
                }
                content = self.append_json(&rest[..length], origin, chunk)?;
            } else if text::is_comment(line) {
                let mut separators = header::USUAL_SEPARATORS.into_iter().chain([Separator::Blanks]);
                if separators.any(|separator| header::is_marked_row(line, separator)) {
                    self.remarks.warn("comment", || {
                        format!("{} is taken as a comment; if it is an edge, quote its first id", show(line))
                    });
                }
            } else if !text::is_blank(line) {
                self.append_line(line, chunk)?;
            }
            rest = rest[length..].trim_start_matches(['\r', '\n']);
        }
        Ok(content)
    }

    /// Appends one record, or an array of them.
    fn append_json(&mut self, json: &str, origin: Origin, chunk: &mut Chunk) -> Result<Content, Fault> {
        let mut parse = |record: &str| self.json.parse(record, origin, &self.options, &self.calendar, chunk);
        let is_list =
            json.trim_start().strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with(['{', '[', ']']));
        match is_list.then(|| serde_json::from_str::<Vec<&RawValue>>(json)) {
            Some(Ok(records)) => records.iter().try_fold(Content::Updates, |_, record| parse(record.get())),
            _ => parse(json),
        }
    }

    fn append_line(&mut self, line: &str, chunk: &mut Chunk) -> Result<(), Fault> {
        let format = self.options.format.unwrap_or(Format::Edges);
        if format == Format::Jsonl {
            return self.append_json(line, Origin::default(), chunk).map(drop);
        }
        let separator =
            self.options.separator.unwrap_or_else(|| header::choose_separator(&[(0, line)], format, &|_| false));
        let dicts = line.ends_with('}');
        let shape_of = |text: &str| {
            let options = ReadOptions { separator: Some(separator), ..self.options.clone() };
            (Shape::of_edges(text, &options, format), options)
        };
        let known = self.dialects.iter().position(|known| known.layout.separator == separator && known.dicts == dicts);
        if known.is_none() {
            let (shape, options) = shape_of(line);
            let layout = Layout::new(&shape, &options)?;
            self.dialects.push(Dialect { dicts, layout, sample: String::new(), sampled: 0 });
        }
        let last = self.dialects.len() - 1;
        let dialect = &mut self.dialects[known.unwrap_or(last)];
        dialect.layout.parse(line, &mut self.cells, &self.calendar, chunk)?;

        if dialect.sampled == 0 || dialect.sampled < SAMPLE_ROWS && dialect.sample.len() + line.len() < SAMPLE_BYTES {
            dialect.sampled += 1;
            dialect.sample.extend([line, "\n"]);
            let (shape, _) = shape_of(&dialect.sample);
            self.remarks.describe("lines", || dialect.layout.describe(&shape));
            // The counts in a warning may change as the sample grows.
            let gist = |warning: &str| warning.replace(|c: char| c.is_ascii_digit(), "");
            for warning in warnings::about(&shape, &dialect.layout) {
                // No flag gives a topic a header.
                let warning = match warning.split_once("; pass --header") {
                    Some((what, _)) => format!("{what}, since a topic has no header"),
                    None => warning,
                };
                if !self.doubts.iter().any(|told| gist(told) == gist(&warning)) {
                    self.doubts.push(warning);
                }
            }
        }
        Ok(())
    }
}
