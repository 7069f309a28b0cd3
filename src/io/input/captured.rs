//! Turns the changes that Debezium has captured into rows.

use std::ops::Range;

use super::debezium::{self, Event};
use super::json::{Content, Origin};
use super::output::{Extras, Fault, Remarks, show};
use super::record::Record;
use super::roles::{self, Reading, Roles};
use super::{Column, Lengths};
use crate::model::chunk::{Change, Chunk, NO_TIME};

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
        // A binary key beside a value in JSON is not Debezium's.
        let is_own_key = origin.types.is_some() || origin.key.is_some_and(|key| key.starts_with(b"{"));
        let message_key = || debezium::key_of_message(origin, reading).filter(|_| is_own_key);
        let key_of = |key: Result<Option<String>, Fault>| match key {
            Ok(key) => Ok(key.or_else(message_key)),
            Err(fault) => message_key().map(Some).ok_or(fault),
        };
        let new_row = |Parts { ends, key, time, weight }| {
            let ends = ends?;
            Ok::<_, Fault>(NewRow {
                ends,
                key: key_of(key)?,
                extras: Extras { delete: false, time: time?, weight: weight? },
            })
        };
        let new = new.map(new_row).transpose()?;
        let mut is_keyed = new.as_ref().is_some_and(|new| new.key.is_some());

        if removes {
            let (ends, key, time) = match old {
                Some(Parts { ends, key, time, .. }) => (ends.map_err(Some), key, time),
                None => (Err(None), Ok(None), Ok(None)),
            };
            let ends = self.former_ends(ends, new.as_ref(), origin, reading);
            let (key, change) = match &new {
                None => (key_of(key)?, Change::Delete),
                Some(new) => match key.ok().flatten() {
                    Some(key) if Some(&key) != new.key.as_ref() => (Some(key), Change::Delete),
                    _ => (new.key.clone(), Change::Former),
                },
            };
            let time = match (&new, time) {
                (Some(new), _) => new.extras.time,
                (None, time) if key.is_none() => {
                    time.or_else(|fault| if ends.is_ok() { Err(fault) } else { Ok(None) })?
                }
                // The time in an old row that lacks its ends is a placeholder too.
                (None, Ok(Some(time))) if ends.is_ok() || self.roles.time.is_none() || flattened && time != 0.0 => {
                    Some(time)
                }
                (None, _) => reading.options.time_col.as_ref().map(|_| NO_TIME),
            };
            let ends = match ends {
                Err(cause) if key.is_none() => return Err(debezium::unknown_past(cause, flattened && new.is_some())),
                ends => ends.unwrap_or_default(),
            };
            let weight = reading.options.weight_col.as_ref().map(|_| 1.0);
            Extras { delete: true, time, weight }.push(&ends[0], &ends[1], chunk);
            key.inspect(|key| chunk.set_key(key, change)).inspect(|_| is_keyed = true);
        }
        if let Some(NewRow { ends, key, extras }) = &new {
            self.has_zero_loop |= is_zero_loop(ends);
            extras.push_keyed([&ends[0], &ends[1]], key.as_deref(), chunk);
        }
        self.uses_message_keys |= is_keyed && reading.options.key_col.is_empty();
        self.remark(envelope, flattened, is_keyed, reading, remarks);
        Ok(if new.is_none() { Content::CapturedDeletion } else { Content::Updates })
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
        origin: Origin,
        reading: Reading,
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
