//! Reads JSON Lines: an object, or an array of cells, for each update.

use super::dates::Calendar;
use super::debezium::{self, Change};
use super::header::{self, OP_NAMES, TIME_NAMES, WEIGHT_NAMES};
use super::output::{Extras, Fault, Flow, Output, Remarks, show, show_all};
use super::record::Record;
use super::text::{self, Text};
use super::{Column, ReadOptions, document, values};
use crate::model::chunk::Chunk;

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
            let parsed = rows.parse(line, None, out.options, &out.calendar, &mut out.chunk);
            rows.report("JSON Lines", out);
            match parsed {
                Ok(Content::Tombstone) => {
                    out.warn_once("tombstone", number, "a tombstone names no edge, so it changes nothing")
                }
                Ok(_) => out.flush_if_full()?,
                Err(fault) => out.reject(number, fault)?,
            }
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

/// The places of an update's parts among a record's keys.
#[derive(Default)]
struct Roles {
    keys: Vec<String>,
    ends: [Option<usize>; 2],
    time: Option<usize>,
    op: Option<usize>,
    weight: Option<usize>,
    /// Whether the keys allow the record to be one of Debezium's.
    may_be_captured: bool,
}

impl Roles {
    fn new(record: &Record, options: &ReadOptions) -> Self {
        let keys: Vec<String> = record.keys.iter().map(|key| key.to_string()).collect();
        let place = |column: &Option<Column>| column.as_ref().and_then(|column| find(&keys, column));
        let (time, weight) = (place(&options.time_col), place(&options.weight_col));
        let op = if options.op_col.is_some() { place(&options.op_col) } else { header::find(&keys, "op") };
        let named = [&options.source_col, &options.target_col];
        let mut ends = named.map(place);

        let pair = |first, second| Some([header::find(&keys, first)?, header::find(&keys, second)?]);
        let usual = header::find_ends(&keys).or_else(|| pair("u", "v"));
        let elements = if keys.iter().all(String::is_empty) { keys.len() } else { 0 };
        for (side, name) in ["source", "target"].into_iter().enumerate().filter(|&(side, _)| named[side].is_none()) {
            let usual = usual.into_iter().flat_map(|ends| [ends[side], ends[1 - side]]);
            let mut candidates = usual.chain(header::find(&keys, name)).chain(0..elements);
            ends[side] = candidates.find(|&index| ![time, weight, op, ends[1 - side]].contains(&Some(index)));
        }
        Self { keys, ends, time, op, weight, may_be_captured: debezium::may_hold_change(record) }
    }

    /// Looks the roles up again if the keys have changed, and says whether they have.
    fn follow(&mut self, record: &Record, options: &ReadOptions) -> bool {
        let changed = self.keys != record.keys;
        if changed {
            *self = Self::new(record, options);
        }
        changed
    }

    fn uses(&self, index: usize) -> bool {
        [self.ends[0], self.ends[1], self.time, self.op, self.weight].contains(&Some(index))
    }

    fn ids<'a>(&self, record: &Record<'a>) -> Result<[std::borrow::Cow<'a, str>; 2], Fault> {
        if self.ends.contains(&None) {
            let fault =
                Fault::new(format!("expected a source and a target, found the keys [{}]", show_all(&self.keys)));
            return Err(fault.help("name them with --source-col and --target-col"));
        }
        if self.ends[0] == self.ends[1] {
            return Err(Fault::new("--source-col and --target-col name the same key"));
        }
        let ids = [record.text(self.ends[0])?, record.text(self.ends[1])?];
        if ids.iter().any(|id| id.is_empty()) {
            let [source, target] = self.ends.map(|end| show(record.raw(end).trim_matches('"')));
            return Err(Fault::new(format!("expected two vertex ids, found {source} and {target}")));
        }
        Ok(ids)
    }

    /// The time and weight in a record. The time may also lie in the envelope around it.
    fn extras(
        &self,
        record: &Record,
        envelope: Option<&Record>,
        delete: bool,
        options: &ReadOptions,
        calendar: &Calendar,
    ) -> Result<Extras, Fault> {
        let missing = |column: &Column| {
            Fault::new(format!("there is no key {} among [{}]", show(&column.to_string()), show_all(&self.keys)))
        };
        let time = |column: &Column| {
            let outer = || envelope.and_then(|envelope| Some(envelope.text(Some(find(&envelope.keys, column)?))));
            let text = self.time.map(|index| record.text(Some(index))).or_else(outer).ok_or_else(|| missing(column))?;
            options.numbers().time(text?.trim(), calendar)
        };
        let weight = |column: &Column| match self.weight {
            _ if delete => Ok(1.0),
            Some(index) => options.numbers().weight(record.text(Some(index))?.trim()),
            None => Err(missing(column)),
        };
        let time = options.time_col.as_ref().map(time).transpose()?;
        Ok(Extras { delete, time, weight: options.weight_col.as_ref().map(weight).transpose()? })
    }

    fn describe(&self) -> String {
        let [source, target] = self.ends;
        let roles =
            [("source", source), ("target", target), ("time", self.time), ("op", self.op), ("weight", self.weight)];
        let roles = roles.into_iter().filter_map(|(role, index)| {
            Some(match self.keys.get(index?)?.as_str() {
                "" => format!("{role} in element {}", index? + 1),
                key => format!("{role} {}", show(key)),
            })
        });
        roles.collect::<Vec<_>>().join(", ")
    }

    /// Warns of keys whose names suggest a role that they do not have.
    fn warn_of_unused(&self, options: &ReadOptions, remarks: &mut Remarks) {
        let unused = [
            (options.time_col.is_some(), &TIME_NAMES[..], "times", "--time-col"),
            (self.weight.is_some(), &WEIGHT_NAMES[..], "weights", "--weight-col"),
            (self.op.is_some(), &OP_NAMES[..], "operations", "--op-col"),
        ];
        for (_, names, what, flag) in
            unused.into_iter().filter(|(used, _, what, _)| !used && !remarks.has_said(what)).collect::<Vec<_>>()
        {
            let suggests = |&(index, key): &(usize, &String)| !self.uses(index) && names.contains(&&*header::key(key));
            if let Some((_, key)) = self.keys.iter().enumerate().find(suggests) {
                remarks.warn(what, || format!("key {0} is not used; if it holds {what}, pass {flag} {0}", show(key)));
            }
        }
    }
}

fn find(keys: &[impl AsRef<str>], column: &Column) -> Option<usize> {
    match column {
        Column::Name(name) => header::find(keys, name),
        Column::Position(position) => position.checked_sub(1).filter(|&index| index < keys.len()),
    }
}

/// Whether a record has keys for an edge's two ends.
pub(super) fn has_ends(record: &Record, options: &ReadOptions) -> bool {
    !Roles::new(record, options).ends.contains(&None)
}

/// Turns records into rows. The roles are looked up again only when the keys change.
#[derive(Default)]
pub(super) struct JsonRows {
    roles: Roles,
    /// The roles in the rows of a database, inside Debezium's records.
    captured: Roles,
    pub remarks: Remarks,
}

impl JsonRows {
    /// Appends a record's rows, or none if it is bad. `key` is that of the Kafka message which holds it.
    pub fn parse(
        &mut self,
        text: &str,
        key: Option<&[u8]>,
        options: &ReadOptions,
        calendar: &Calendar,
        chunk: &mut Chunk,
    ) -> Result<Content, Fault> {
        let mut record = Record::parse(text)?;
        let mut changed = self.roles.follow(&record, options);
        if self.roles.may_be_captured {
            if self.roles.ends.contains(&None) {
                let Some(payload) = debezium::without_schema(record)? else { return Ok(Content::Tombstone) };
                record = payload;
            }
            if let Some(change) = Change::of(&record)? {
                return self.apply(change, &record, key, options, calendar, chunk);
            }
            changed |= self.roles.follow(&record, options);
        }
        let roles = &self.roles;
        let [source, target] = roles.ids(&record)?;
        let delete = values::is_deletion(record.text(roles.op)?.trim())?;
        roles.extras(&record, None, delete, options, calendar)?.push(&source, &target, chunk);

        if changed || !self.remarks.has_said("records") {
            if let (Some(column), None, false) = (&options.op_col, roles.op, self.remarks.has_said("records")) {
                let key = show(&column.to_string());
                self.remarks.warn("no op", || format!("the first record has no key {key}, so it inserts"));
            }
            self.remarks.describe("records", || roles.describe());
            roles.warn_of_unused(options, &mut self.remarks);
        }
        if roles.op.is_none() && !self.remarks.has_said("lost deletion") {
            let deletes = |&index: &usize| {
                !roles.uses(index) && values::is_deletion_word(record.raw(Some(index)).trim_matches('"'))
            };
            if let Some(index) = (0..roles.keys.len()).find(deletes) {
                let key = if roles.keys[index].is_empty() { (index + 1).to_string() } else { show(&roles.keys[index]) };
                let value = record.raw(Some(index));
                self.remarks.warn("lost deletion", || {
                    format!(
                        "a record with {value} under {key} is read as an insertion; if it deletes, pass --op-col {key}"
                    )
                });
            }
        }
        Ok(Content::Updates)
    }

    /// Appends the deletion of the edge that a database's row held, and the insertion of the edge that it now holds.
    fn apply(
        &mut self,
        change: Change,
        envelope: &Record,
        key: Option<&[u8]>,
        options: &ReadOptions,
        calendar: &Calendar,
        chunk: &mut Chunk,
    ) -> Result<Content, Fault> {
        let Change { before, after, removes, flattened } = change;
        let mut edge = |row: &Record, delete: bool| {
            if self.captured.follow(row, options) {
                // The change says what happened, so a column called `op` is only data.
                self.captured.op = None;
                self.captured.warn_of_unused(options, &mut self.remarks);
            }
            let ids = self.captured.ids(row)?.map(String::from);
            Ok::<_, Fault>((ids, self.captured.extras(row, Some(envelope), delete, options, calendar)))
        };
        let old = before.as_ref().filter(|_| removes).map(|row| edge(row, true));
        let new = after.as_ref().map(|row| edge(row, false)).transpose()?;
        let new = new.map(|(ids, extras)| extras.map(|extras| (ids, extras))).transpose()?;
        // A change to the primary key comes as a deletion and an insertion, so ends that are in the key have stayed.
        let stays = || debezium::primary_key(key).is_some_and(|key| has_ends(&key, options));
        let deletion = |extras: &Extras| Extras { delete: true, weight: extras.weight.map(|_| 1.0), ..*extras };
        let old = match (old, &new) {
            _ if !removes => None,
            (Some(Ok((ids, _))), Some((_, extras))) => Some((ids, deletion(extras))),
            (Some(Ok((ids, extras))), None) => Some((ids, extras?)),
            (_, Some((ids, extras))) if stays() => Some((ids.clone(), deletion(extras))),
            (old, _) => return Err(debezium::unknown_past(old.and_then(Result::err), flattened && new.is_some())),
        };
        for ([source, target], extras) in old.iter().chain(&new) {
            extras.push(source, target, chunk);
        }
        if old.is_some() || new.is_some() {
            let form = if flattened { "flattened changes" } else { "change events" };
            self.remarks.describe(form, || format!("Debezium's {form}; {}", self.captured.describe()));
        }
        if flattened && envelope.position(debezium::FLAT_OP).is_none() {
            self.remarks.warn("flattened", || {
                format!(
                    "without {}, an update of a row reads as one more insertion; add that field if rows are updated",
                    debezium::FLAT_OP
                )
            });
        }
        Ok(if removes && new.is_none() { Content::CapturedDeletion } else { Content::Updates })
    }

    /// Passes on what there is to say about the records so far, which are in this format.
    pub fn report(&mut self, format: &str, out: &mut Output) {
        self.remarks.descriptions().for_each(|how| out.describe(format_args!("{format}; {how}")));
        self.remarks.warnings().for_each(|warning| out.warn(warning));
    }
}
