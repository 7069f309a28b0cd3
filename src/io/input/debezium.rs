//! Recognises the changes to a database's rows that Debezium captures, in an envelope or flattened.

use super::output::{Fault, show};
use super::record::Record;

/// The fields that flattening adds to a row.
const FLAT_DELETED: &str = "__deleted";
pub(super) const FLAT_OP: &str = "__op";

/// A change to one row.
pub(super) struct Change<'a> {
    /// The row as it was, where the record tells.
    pub before: Option<Record<'a>>,
    /// The row as it is, unless it is gone.
    pub after: Option<Record<'a>>,
    /// Whether there was a row before.
    pub removes: bool,
    pub flattened: bool,
}

/// Whether a record has a key by which a change, or the wrapper around one, is known.
pub(super) fn may_hold_change(record: &Record) -> bool {
    ["payload", "before", "after", FLAT_DELETED, FLAT_OP].iter().any(|key| record.position(key).is_some())
}

/// Takes off the wrapper in which Kafka Connect sends a schema along. `None` if that holds no value.
pub(super) fn without_schema(record: Record) -> Result<Option<Record>, Fault> {
    let is_wrapper = record.position("payload").is_some() && record.position("schema").is_some();
    if is_wrapper { record.object("payload") } else { Ok(Some(record)) }
}

/// The columns of a row's primary key, from the key of its message.
pub(super) fn primary_key(key: Option<&[u8]>) -> Option<Record<'_>> {
    let key = str::from_utf8(key?).ok().filter(|key| key.starts_with('{'))?;
    without_schema(Record::parse(key).ok()?).ok()?
}

impl<'a> Change<'a> {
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
        "read the envelopes instead of flattened rows, or make the two ends the table's primary key"
    } else {
        "have the database log whole old rows; in PostgreSQL, set the table's REPLICA IDENTITY to FULL"
    })
}
