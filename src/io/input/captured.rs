//! Turns the changes that Debezium has captured into rows.

use std::ops::Range;

use super::debezium::{self, Event};
use super::json::{Content, Origin};
use super::output::{Extras, Fault, Remarks, show};
use super::record::Record;
use super::roles::{self, Reading, Roles};
use super::{Column, Lengths};
use crate::model::chunk::{Change, Chunk, NO_TIME};
use crate::model::update::Op;

/// From 1983 to 2079 in days, and within the first half day of 1970 in seconds.
const LIKELY_DAYS: Range<f64> = 5_000.0..40_000.0;

/// What PostgreSQL's connector puts for a number or a UUID that is not null and not in the log. For text it puts none.
const PLACEHOLDERS: [&str; 2] = ["0", "00000000-0000-0000-0000-000000000000"];

/// What a row says, before or after a change. Whether a part is needed depends on the change.
struct Parts {
    ends: Result<[String; 2], Fault>,
    key: Result<Option<String>, Fault>,
    time: Result<Option<f64>, Fault>,
    weight: Result<Option<f64>, Fault>,
}

/// The row that a change leaves.
struct NewRow {
    ends: [String; 2],
    key: Option<String>,
    extras: Extras,
}

/// Where a change comes from, and how it is read.
#[derive(Clone, Copy)]
struct Source<'a> {
    origin: Origin<'a>,
    reading: Reading<'a>,
    flattened: bool,
}

impl Source<'_> {
    /// The key in a row's columns, or else that of its message. A binary key beside a value in JSON is not Debezium's.
    fn key(&self, in_row: Result<Option<String>, Fault>) -> Result<Option<String>, Fault> {
        let is_usable = self.origin.types.is_some() || self.origin.key.is_some_and(|key| key.starts_with(b"{"));
        let of_message = || debezium::key_of_message(self.origin, self.reading).filter(|_| is_usable);
        match in_row {
            Ok(key) => Ok(key.or_else(of_message)),
            Err(fault) => of_message().map(Some).ok_or(fault),
        }
    }
}

#[derive(Default)]
pub(super) struct Captured {
    /// The roles in the rows, which lie inside the records.
    roles: Roles,
    pub uses_message_keys: bool,
    /// Whether a row has really held the loop that placeholders make.
    has_zero_loop: bool,
    /// The table of the first change.
    table: Option<String>,
}

fn is_zero_loop(ends: &[String; 2]) -> bool {
    ends.iter().all(|end| PLACEHOLDERS.contains(&end.as_str()))
}

impl Captured {
    /// Appends the deletion of the edge that a row held, and the insertion of the edge that it now holds.
    pub fn append(
        &mut self,
        event: Event,
        envelope: &Record,
        origin: Origin,
        reading: Reading,
        remarks: &mut Remarks,
        chunk: &mut Chunk,
    ) -> Result<Content, Fault> {
        let Event { before, after, removes, flattened } = event;
        let old = before.filter(|_| removes).map(|row| self.parts(row, envelope, true, reading, remarks));
        let new = after.map(|row| self.parts(row, envelope, false, reading, remarks));
        if !removes && new.is_none() {
            return Ok(Content::Updates);
        }
        let source = Source { origin, reading, flattened };
        let new = new.map(|Parts { ends, key, time, weight }| {
            let (ends, key) = (ends?, source.key(key)?);
            Ok::<_, Fault>(NewRow { ends, key, extras: Extras { op: Op::Insert, time: time?, weight: weight? } })
        });
        let new = new.transpose()?;
        if removes {
            self.push_removal(old, new.as_ref(), source, chunk)?;
        }
        if let Some(NewRow { ends, key, extras }) = &new {
            self.has_zero_loop |= is_zero_loop(ends);
            extras.push_keyed([&ends[0], &ends[1]], key.as_deref(), chunk);
        }
        let is_keyed = chunk.key(chunk.rows.len() - 1).is_some();
        self.uses_message_keys |= is_keyed && reading.options.key_col.is_empty();
        self.remark(envelope, flattened, is_keyed, reading, remarks);
        Ok(if new.is_none() { Content::CapturedDeletion } else { Content::Updates })
    }

    /// Appends the deletion of what a row held. It needs the row's key or its old ends.
    fn push_removal(
        &self,
        old: Option<Parts>,
        new: Option<&NewRow>,
        source: Source,
        chunk: &mut Chunk,
    ) -> Result<(), Fault> {
        let options = source.reading.options;
        let (ends, key, time) = match old {
            Some(Parts { ends, key, time, .. }) => (ends.map_err(Some), key, time),
            None => (Err(None), Ok(None), Ok(None)),
        };
        let ends = self.former_ends(ends, new, source);
        let (key, change) = match (new, key) {
            (None, key) => (source.key(key)?, Change::Delete),
            // The update has given the row another key.
            (Some(new), Ok(key @ Some(_))) if key != new.key => (key, Change::Delete),
            (Some(new), _) => (new.key.clone(), Change::Former),
        };
        // An old row without its ends has a placeholder for its time too, but the times that Debezium adds are real.
        let has_real_time = ends.is_ok() || self.roles.time.is_none_or(|time| self.roles.keys[time].starts_with("__"));
        let ends = match ends {
            Err(cause) if key.is_none() => {
                return Err(debezium::unknown_past(cause, source.flattened && new.is_some()));
            }
            ends => ends.unwrap_or_default(),
        };
        let time = match (new, time) {
            (Some(new), _) => new.extras.time,
            (None, time) if key.is_none() => time?,
            (None, Ok(Some(time))) if has_real_time => Some(time),
            (None, _) => options.time_col.as_ref().map(|_| NO_TIME),
        };
        Extras { op: Op::Delete, time, weight: options.weight_col.as_ref().map(|_| 1.0) }
            .push(&ends[0], &ends[1], chunk);
        if let Some(key) = key {
            chunk.set_key(&key, change);
        }
        Ok(())
    }

    fn parts(
        &mut self,
        mut row: Record,
        envelope: &Record,
        old: bool,
        reading: Reading,
        remarks: &mut Remarks,
    ) -> Parts {
        row.expose(reading.options);
        if self.roles.follow(&row, reading.options) {
            // The change says what happened, so a column called `op` is only data.
            self.roles.op = None;
            self.roles.warn_of_unused(reading.options, remarks);
        }
        let time = |column| self.time(column, &row, envelope, reading, remarks);
        Parts {
            ends: self.roles.ids(&row, reading).map(|ids| ids.map(String::from)),
            key: self.roles.row_key(&row, reading),
            time: reading.options.time_col.as_ref().map(time).transpose(),
            weight: self.roles.weight(&row, old, reading),
        }
    }

    /// The ends that a row had before a change, or why they are not known.
    fn former_ends(
        &self,
        old: Result<[String; 2], Option<Fault>>,
        new: Option<&NewRow>,
        Source { origin, reading, .. }: Source,
    ) -> Result<[String; 2], Option<Fault>> {
        // A change to the primary key comes as a deletion and an insertion, so ends that are in the key have stayed.
        let stays = || debezium::primary_key(origin).is_some_and(|(key, _)| roles::has_ends(key, reading.options));
        match (old, new) {
            (Ok(ends), _) if !is_zero_loop(&ends) || self.has_zero_loop => Ok(ends),
            (_, Some(new)) if stays() => Ok(new.ends.clone()),
            (Ok(_), _) => Err(Some(Fault::new("the old row has zeros for its ends"))),
            (unknown, _) => unknown,
        }
    }

    /// The time in the row, or else in the envelope around it.
    fn time(
        &self,
        column: &Column,
        row: &Record,
        envelope: &Record,
        reading: Reading,
        remarks: &mut Remarks,
    ) -> Result<f64, Fault> {
        let (record, index) = match self.roles.time {
            Some(index) => (row, index),
            None => (envelope, roles::find(&envelope.keys, column).ok_or_else(|| self.roles.missing(column))?),
        };
        let (name, time) = (&record.keys[index], reading.time(record, index)?);
        let is_added = self.roles.time.is_none() || name.starts_with("__");
        let in_seconds = reading.options.lengths == Lengths::Seconds;
        if let Some(unit) = debezium::unit_of_field(name).filter(|_| is_added) {
            if !name.contains("source") {
                remarks.warn("connector's time", || {
                    let better = if name.starts_with("__") { "__source_ts_ms" } else { "source.ts_ms" };
                    format!("{name} is when the connector saw a change; for when it was made, pass --time-col {better}")
                });
            }
            return Ok(if in_seconds { unit.seconds(time) } else { time });
        }
        if in_seconds && reading.types.is_none() && LIKELY_DAYS.contains(&time) && record.is_number(index) {
            remarks.warn("days", || {
                format!(
                    "the time {time} is taken as seconds; if {} is a date, which Debezium counts in days, give \
                     --every and --window in days, without a unit",
                    show(name)
                )
            });
        }
        Ok(time)
    }

    /// Says how a change has been read, and what may be wrong with that.
    fn remark(&mut self, envelope: &Record, flattened: bool, is_keyed: bool, reading: Reading, remarks: &mut Remarks) {
        let form = if flattened { "flattened changes" } else { "change events" };
        let keys = if self.uses_message_keys { ", keyed as the messages are" } else { "" };
        remarks.describe(form, || format!("Debezium's {form}; {}{keys}", self.roles.describe()));
        if !is_keyed {
            remarks.warn("no key", || {
                "the rows have no key, so a change or a snapshot that Debezium repeats counts twice; name the table's \
                 primary key with --key-col"
                    .into()
            });
        }
        if !is_keyed && flattened && envelope.position(debezium::FLAT_OP).is_none() {
            remarks.warn("flattened", || {
                format!("without {}, an update of a row reads as one more insertion", debezium::FLAT_OP)
            });
        }
        if !reading.options.key_col.is_empty()
            && let Ok(Some(source)) = envelope.object("source")
            && let Ok(table) = source.text(source.position("table"))
            && let first = self.table.get_or_insert_with(|| table.to_string())
            && *first != table
        {
            remarks.warn("tables", || {
                format!(
                    "rows of the tables {} and {} replace each other where they share a key",
                    show(first),
                    show(&table)
                )
            });
        }
    }
}
