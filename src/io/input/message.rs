//! Parses messages, each of which holds whole updates and no header.

use std::fmt::Display;

use serde_json::value::RawValue;

use super::fields::{Cells, Separator};
use super::header::{self, Shape};
use super::json::JsonRows;
use super::layout::Layout;
use super::options::Header;
use super::output::Fault;
use super::text::{self, MAX_LINE};
use super::{Format, ReadOptions};
use crate::model::chunk::Chunk;
use crate::model::error::Result;

/// Turns the payloads of a topic into updates. Each is judged alone, since producers differ.
pub(crate) struct MessageParser {
    options: ReadOptions,
    json: JsonRows,
    cells: Cells,
    /// One for each separator seen, with and without networkx dicts.
    layouts: Vec<((Separator, bool), Layout)>,
}

impl MessageParser {
    pub fn new(options: &ReadOptions) -> Self {
        let options = ReadOptions { header: Some(Header::No), ..options.clone() };
        Self { options, json: JsonRows::default(), cells: Cells::default(), layouts: Vec::new() }
    }

    /// Appends a message's updates, or none of them if it is bad.
    ///
    /// A `#commit` anywhere in it sets `chunk.commit`, and so takes effect after the whole message.
    pub fn parse(&mut self, payload: &[u8], place: &dyn Display, chunk: &mut Chunk) -> Result<()> {
        let before = (chunk.text.len(), chunk.rows.len(), chunk.times.len(), chunk.weights.len(), chunk.commit);
        self.append(payload, chunk).map_err(|fault| {
            chunk.text.truncate(before.0);
            chunk.rows.truncate(before.1);
            chunk.times.truncate(before.2);
            chunk.weights.truncate(before.3);
            chunk.commit = before.4;
            fault.at(place)
        })
    }

    fn append(&mut self, payload: &[u8], chunk: &mut Chunk) -> Result<(), Fault> {
        if payload.len() > MAX_LINE {
            return Err(Fault::new(format!("the message is longer than {} MiB", MAX_LINE >> 20)));
        }
        let (decoded, _, malformed) = self.options.encoding.unwrap_or(encoding_rs::UTF_8).decode(payload);
        if malformed {
            return Err(Fault::not_text());
        }
        let mut rest = &*decoded;
        while let Some(line) = text::lines(rest).next() {
            let mut length = line.len();
            if text::is_commit(line) {
                chunk.commit = true;
            } else if line.trim_start().starts_with(['{', '['])
                && matches!(self.options.format, None | Some(Format::Jsonl))
            {
                // An object may span lines, or share one with the next.
                let mut values = serde_json::Deserializer::from_str(rest).into_iter::<&RawValue>();
                if let Some(Ok(_)) = values.next() {
                    length = values.byte_offset();
                }
                self.json.parse(&rest[..length], &self.options, chunk)?;
            } else if !text::is_comment(line) && !text::is_blank(line) {
                self.append_line(line, chunk)?;
            }
            rest = rest[length..].trim_start_matches(['\r', '\n']);
        }
        Ok(())
    }

    fn append_line(&mut self, line: &str, chunk: &mut Chunk) -> Result<(), Fault> {
        let format = self.options.format.unwrap_or(Format::Edges);
        if format == Format::Jsonl {
            return self.json.parse(line, &self.options, chunk);
        }
        let separator =
            self.options.separator.unwrap_or_else(|| header::choose_separator(&[(0, line)], format, &|_| false));
        let kind = (separator, line.ends_with('}'));
        if !self.layouts.iter().any(|(known, _)| *known == kind) {
            let options = ReadOptions { separator: Some(separator), ..self.options.clone() };
            self.layouts.push((kind, Layout::new(&Shape::of_edges(line, &options, format), &options)?));
        }
        let mut layouts = self.layouts.iter().filter(|(known, _)| *known == kind);
        layouts.try_for_each(|(_, layout)| layout.parse(line, &mut self.cells, chunk))
    }
}
