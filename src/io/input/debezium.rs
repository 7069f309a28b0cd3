//! Recognises the changes to a database's rows that Debezium captures, in an envelope or flattened.

use super::json::Origin;
use super::logical::{Types, Unit};
use super::output::{Fault, show};
use super::record::Record;
use super::roles::{Reading, Roles};
use super::values::RowKey;

/// The fields that flattening adds to a row.
const FLAT_DELETED: &str = "__deleted";
pub(super) const FLAT_OP: &str = "__op";

/// A change to one row.
pub(super) struct Event<'a> {
    /// The row as it was, where the record tells.
    pub before: Option<Record<'a>>,
    /// The row as it is, unless it is gone.
    pub after: Option<Record<'a>>,
    /// Whether there was a row before.
    pub removes: bool,
    pub flattened: bool,
}

/// Whether a record has a key by which a change is known.
pub(super) fn may_hold_change(record: &Record) -> bool {
    ["before", "after", FLAT_DELETED, FLAT_OP].iter().any(|key| record.position(key).is_some())
}

/// The schema as it is written, if the record is the wrapper in which Kafka Connect sends one beside a payload.
pub(super) fn schema_around<'a>(record: &Record<'a>) -> Option<&'a str> {
    record.position("payload").and(record.position("schema")).map(|index| record.raw(Some(index)))
}

/// Names the kind of a message that concerns no row.
pub(super) fn bookkeeping(record: &Record) -> Option<&'static str> {
    let has = |key| record.position(key).is_some();
    if has("ts_ms") && record.keys.iter().all(|key| unit_of_field(key).is_some()) {
        Some("heartbeats")
    } else if has("id") && matches!(record.raw(record.position("status")), "\"BEGIN\"" | "\"END\"") {
        Some("bounds of transactions")
    } else if has("ddl") || has("tableChanges") {
        Some("changes of schema")
    } else {
        None
    }
}

/// The unit of a time that Debezium adds, such as `source.ts_ms` or `__source_ts_us`.
pub(super) fn unit_of_field(name: &str) -> Option<Unit> {
    match name.rsplit_once("ts_")? {
        ("" | "source." | "__" | "__source_", "ms") => Some(Unit::Milliseconds),
        ("" | "source." | "__" | "__source_", "us") => Some(Unit::Microseconds),
        ("" | "source." | "__" | "__source_", "ns") => Some(Unit::Nanoseconds),
        _ => None,
    }
}

/// The columns of a row's primary key and their schema, from a message whose key is a JSON object.
pub(super) fn primary_key<'a>(origin: Origin<'a>) -> Option<(Record<'a>, &'a str)> {
    let key = Record::parse(str::from_utf8(origin.key?).ok().filter(|key| key.starts_with('{'))?).ok()?;
    match schema_around(&key) {
        Some(schema) => Some((key.object("payload").ok()??, schema)),
        None => Some((key, "")),
    }
}

/// The key of the row that a message is about, from the message's own key.
///
/// With `--key-col` it is what those columns would give. Otherwise it is the message's whole key, if that is a JSON
/// object or lies behind a registry's schema id. Each table has its own topic, so the topic's name is part of it.
pub(super) fn key_of_message(origin: Origin, reading: Reading) -> Option<String> {
    let (bytes, options, mut key) = (origin.key?, reading.options, RowKey::default());
    match primary_key(origin) {
        Some((mut columns, schema)) if !options.key_col.is_empty() => {
            columns.expose(options);
            let reading = Reading { types: Some(&Types::of_connect(schema)), ..reading };
            return Roles::new(&columns, options).row_key(&columns, reading).ok()?;
        }
        Some((columns, _)) => {
            let mut values: Vec<_> =
                (0..columns.keys.len()).map(|at| (&columns.keys[at], columns.raw(Some(at)))).collect();
            values.sort_unstable();
            values.first()?;
            key.push(origin.topic).ok()?;
            values.into_iter().try_for_each(|(_, value)| key.push(value)).ok()?;
        }
        None if options.key_col.len() == 1 => {
            let text = str::from_utf8(bytes).ok()?;
            key.push(&serde_json::from_str(text).unwrap_or_else(|_| text.to_owned())).ok()?;
        }
        None if options.key_col.is_empty() && bytes.starts_with(&[0]) => {
            key.push(origin.topic).ok()?;
            key.push(&bytes.escape_ascii().to_string()).ok()?;
        }
        None => {}
    }
    key.finish()
}

impl<'a> Event<'a> {
    /// The change that a record describes, or `None` if it is a plain update.
    pub fn of(record: &Record<'a>) -> Result<Option<Self>, Fault> {
        let has = |key| record.position(key).is_some();
        if has(FLAT_DELETED) || has(FLAT_OP) {
            return Self::flattened(record).map(Some);
        }
        if !has("op") || !has("before") && !has("after") {
            return Ok(None);
        }
        let (before, after) = (record.object("before")?, record.object("after")?);
        let change = |removes, after| Ok(Some(Self { before, after, removes, flattened: false }));
        match &*record.text(record.position("op"))? {
            "c" | "r" | "u" if after.is_none() => Err(Fault::new("the change event has no row under \"after\"")),
            "c" | "r" => change(false, after),
            "u" => change(true, after),
            "d" => change(true, None),
            // A message in the database's log, which concerns no row.
            "m" => change(false, None),
            "t" => Err(truncated()),
            _ => Ok(None),
        }
    }

    fn flattened(record: &Record<'a>) -> Result<Self, Fault> {
        let (deleted, op) = (record.text(record.position(FLAT_DELETED))?, record.text(record.position(FLAT_OP))?);
        let row = Some(record.clone());
        match (&*deleted.to_ascii_lowercase(), &*op) {
            ("true", _) | ("", "d") => Ok(Self { before: row, after: None, removes: true, flattened: true }),
            ("false" | "", "" | "c" | "r" | "u") => {
                Ok(Self { before: None, after: row, removes: op == "u", flattened: true })
            }
            (_, "t") => Err(truncated()),
            _ => Err(Fault::new(format!(
                "{FLAT_DELETED} {} with {FLAT_OP} {} is no known change",
                show(&deleted),
                show(&op)
            ))),
        }
    }
}

fn truncated() -> Fault {
    Fault::new("the table was truncated, and the event does not say which edges it held")
        .help("take a new snapshot of the table into a new topic, and start afresh from that")
}

/// The fault of an update or a deletion that does not say which edge the row used to hold.
pub(super) fn unknown_past(cause: Option<Fault>, flattened_update: bool) -> Fault {
    const WHAT: &str = "the change does not say which edge the row held before";
    let fault = cause.map_or_else(|| Fault::new(WHAT), |cause| cause.within(WHAT));
    fault.help(if flattened_update {
        "name the table's primary key with --key-col, or read the envelopes instead of flattened rows"
    } else {
        "name the table's primary key with --key-col, or have the database log whole old rows: in PostgreSQL, set \
         the table's REPLICA IDENTITY to FULL"
    })
}
