//! Reads JSON Lines: an object, or an array of cells, for each update.

use super::captured::Captured;
use super::dates::Calendar;
use super::debezium::{self, Event};
use super::logical::Types;
use super::output::{Extras, Fault, Flow, Output, Remarks, show};
use super::record::Record;
use super::roles::{Reading, Roles};
use super::text::{self, Text};
use super::{ReadOptions, document, values};
use crate::model::chunk::{Change, Chunk, NO_TIME};
use crate::model::update::Op;

pub(super) fn read(text: &mut Text, out: &mut Output) -> Flow {
    if document::is_document(text.rest(), out.options) {
        return document::read(text, out);
    }
    let mut rows = JsonRows::default();
    while let Some((number, line)) = text.next_line(out)? {
        let line = line.trim_start_matches('\u{feff}');
        if text::is_commit(line) {
            out.commit()?;
        } else if !text::is_comment(line) && !text::is_blank(line) {
            let first = out.chunk.rows.len();
            let parsed = rows.parse(line, Origin::default(), out.options, &out.calendar, &mut out.chunk);
            out.chunk.number_lines(first, number);
            rows.report("JSON Lines", out);
            rows.settle(parsed, number, out)?;
        }
    }
    Ok(())
}

/// What a record or a message turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Updates,
    /// The deletion of a database's row, which Debezium follows with a tombstone.
    CapturedDeletion,
    /// No value at all.
    Tombstone,
}

/// What a topic's message tells beside its value. A record in a file has none of it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Origin<'a> {
    pub topic: &'a str,
    pub key: Option<&'a [u8]>,
    /// Those of the Avro schema, if the value has been decoded from Avro.
    pub types: Option<&'a Types>,
}

/// The JSON inside a JSON string, which a producer has then encoded twice.
pub(super) fn unwrap_string(text: &str) -> Option<String> {
    /// The encodings that are taken off. A relay may have added one to the producer's.
    const MOST_LAYERS: usize = 4;
    let decode =
        |text: &str| serde_json::from_str::<String>(Some(text.trim_start()).filter(|text| text.starts_with('"'))?).ok();
    let mut layers = std::iter::successors(decode(text), |inner| decode(inner)).take(MOST_LAYERS);
    layers.find(|inner| inner.trim_start().starts_with(['{', '[']))
}

/// Turns records into rows. The roles are looked up again only when the keys change.
#[derive(Default)]
pub(super) struct JsonRows {
    plain: Plain,
    captured: Captured,
    /// The latest schema that came beside a payload, as written, and its types.
    schema: (String, Types),
    /// Whether the latest record in a file was the deletion of a database's row.
    follows_deletion: bool,
    pub remarks: Remarks,
}

impl JsonRows {
    /// Appends a record's rows, or none if it is bad.
    pub fn parse(
        &mut self,
        text: &str,
        origin: Origin,
        options: &ReadOptions,
        calendar: &Calendar,
        chunk: &mut Chunk,
    ) -> Result<Content, Fault> {
        let mut reading = Reading { options, calendar, types: origin.types };
        if text.trim() == "null" {
            return Ok(self.tombstone(origin, reading, chunk));
        } else if let Some(inner) = unwrap_string(text) {
            self.remarks.describe("twice", || "encoded twice".into());
            return self.parse(&inner, origin, options, calendar, chunk);
        }
        let mut record = Record::parse(text)?;
        record.expose(options);
        let mut changed = self.plain.0.follow(&record, options);
        if self.plain.0.ends.contains(&None)
            && let Some(schema) = debezium::schema_around(&record)
        {
            if self.schema.0 != schema {
                self.schema = (schema.to_owned(), Types::of_connect(schema));
            }
            let Some(payload) = record.object("payload")? else { return Ok(self.tombstone(origin, reading, chunk)) };
            record = payload;
            record.expose(options);
            reading.types = Some(&self.schema.1).filter(|_| schema != "null");
            changed |= self.plain.0.follow(&record, options);
        }
        if self.plain.0.may_be_captured
            && let Some(event) = Event::of(&record)?
        {
            return self.captured.append(event, &record, origin, reading, &mut self.remarks, chunk);
        }
        if self.plain.0.ends.contains(&None)
            && let Some(kind) = debezium::bookkeeping(&record)
        {
            self.remarks.describe(kind, || format!("Debezium's {kind} are passed over"));
            return Ok(Content::Updates);
        }
        self.plain.append(&record, reading, chunk)?;
        self.plain.remark(&record, changed, options, &mut self.remarks);
        Ok(Content::Updates)
    }

    /// A message without a value deletes the row that has its key, if there is one.
    pub fn tombstone(&self, origin: Origin, reading: Reading, chunk: &mut Chunk) -> Content {
        let Some(key) = debezium::key_of_message(origin, reading) else { return Content::Tombstone };
        let ReadOptions { time_col, weight_col, key_col, .. } = reading.options;
        let (time, weight) = (time_col.as_ref().map(|_| NO_TIME), weight_col.as_ref().map(|_| 1.0));
        Extras { op: Op::Delete, time, weight }.push("", "", chunk);
        chunk.set_key(&key, Change::Tombstone);
        if key_col.is_empty() && !self.captured.uses_message_keys { Content::Tombstone } else { Content::Updates }
    }

    /// Sees to the outcome of parsing a record in a file.
    pub fn settle(&mut self, parsed: Result<Content, Fault>, line: u64, out: &mut Output) -> Flow {
        let is_deletion = matches!(parsed, Ok(Content::CapturedDeletion));
        match (parsed, std::mem::replace(&mut self.follows_deletion, is_deletion)) {
            (Ok(Content::Tombstone), false) => {
                out.warn_once("tombstone", line, "a tombstone names no edge, so it changes nothing");
                Ok(())
            }
            (Ok(_), _) => out.flush_if_full(),
            (Err(fault), _) => out.reject(line, fault),
        }
    }

    /// Passes on what there is to say about the records so far, which are in this format.
    pub fn report(&mut self, format: &str, out: &mut Output) {
        self.remarks.descriptions().for_each(|how| out.describe(format_args!("{format}; {how}")));
        self.remarks.warnings().for_each(|warning| out.warn(warning));
    }
}

/// Reads the records that are updates themselves.
#[derive(Default)]
struct Plain(Roles);

impl Plain {
    fn append(&self, record: &Record, reading: Reading, chunk: &mut Chunk) -> Result<(), Fault> {
        let roles = &self.0;
        let op = record.text(roles.op).and_then(|op| values::operation(op.trim()));
        let needs_only_key = matches!(op, Ok(Op::Delete)) && !reading.options.key_col.is_empty();
        let ids = match op {
            Ok(Op::Clear) if let Some(vertex) = roles.lone_source(record, reading)? => [vertex, "".into()],
            _ => roles.ids(record, reading).or_else(|fault| needs_only_key.then(Default::default).ok_or(fault))?,
        };
        let op = op?;
        // A clearing concerns all rows of its edge, whatever their keys.
        let key = if op == Op::Clear { None } else { roles.row_key(record, reading)? };
        let time = if needs_only_key && roles.lacks_time(record) {
            reading.options.time_col.as_ref().map(|_| NO_TIME)
        } else {
            roles.time(record, reading)?
        };
        let (op, weight) = match roles.weight(record, !op.inserts(), reading)? {
            Some(_) if op.deletes() => {
                let (op, weight) = roles.unneeded_weight(op, record, reading);
                (op, Some(weight))
            }
            weight => (op, weight),
        };
        Extras { op, time, weight }.push_keyed([&ids[0], &ids[1]], key.as_deref(), chunk);
        Ok(())
    }

    /// Says how a record has been read, and what may be wrong with that. `changed` says that its keys are new.
    fn remark(&self, record: &Record, changed: bool, options: &ReadOptions, remarks: &mut Remarks) {
        let roles = &self.0;
        if changed || !remarks.has_said("records") {
            if let (Some(column), None, false) = (&options.op_col, roles.op, remarks.has_said("records")) {
                let key = show(&column.to_string());
                remarks.warn("no op", || format!("the first record has no key {key}, so it inserts"));
            }
            remarks.describe("records", || roles.describe());
            roles.warn_of_unused(options, remarks);
        }
        let leads_array = roles.ends[0] == Some(0) && roles.keys[0].is_empty() && roles.op.is_none();
        if leads_array && matches!(record.raw(Some(0)).trim_matches('"'), "+" | "-" | "set" | "clear") {
            let advice = "is read as a vertex; if it is an operation, pass --op-col 1";
            remarks.warn("leading op", || format!("{} at the start of an array {advice}", record.raw(Some(0))));
        }
        if roles.op.is_none() && !remarks.has_said("lost deletion") {
            let deletes = |&index: &usize| {
                !roles.uses(index) && values::is_deletion_word(record.raw(Some(index)).trim_matches('"'))
            };
            if let Some(index) = (0..roles.keys.len()).find(deletes) {
                let key = if roles.keys[index].is_empty() { (index + 1).to_string() } else { show(&roles.keys[index]) };
                let value = record.raw(Some(index));
                remarks.warn("lost deletion", || {
                    format!(
                        "a record with {value} under {key} is read as an insertion; if it deletes, pass --op-col {key}"
                    )
                });
            }
        }
    }
}
