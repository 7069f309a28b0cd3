//! Gives the members of a JSON record their roles, and reads an update's parts from them.

use std::borrow::Cow;

use super::dates::Calendar;
use super::header::{self, OP_NAMES, TIME_NAMES, WEIGHT_NAMES};
use super::logical::{self, Logical, Types};
use super::output::{Fault, Remarks, show, show_all};
use super::record::Record;
use super::values::RowKey;
use super::{Column, Lengths, ReadOptions, debezium};
use crate::model::update::Op;

/// What it takes to read a record's values.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub options: &'a ReadOptions,
    pub calendar: &'a Calendar,
    /// Those of the record's schema, if it has one.
    pub types: Option<&'a Types>,
}

impl Reading<'_> {
    fn logical(&self, record: &Record, index: Option<usize>) -> Option<Logical> {
        self.types?.of(record.keys.get(index?)?)
    }

    /// A value as text, with a decimal in its digits.
    pub fn text<'r>(&self, record: &Record<'r>, index: Option<usize>) -> Result<Cow<'r, str>, Fault> {
        let raw = record.raw(index);
        match self.logical(record, index) {
            Some(Logical::Decimal(scale)) if raw.starts_with('"') => {
                logical::decode_decimal(&record.text(index)?, scale).map(Cow::Owned)
            }
            _ if raw.starts_with('{') => logical::variable_decimal(raw).map(Cow::Owned).ok_or_else(|| {
                let example = Record::parse(raw).ok().and_then(|inner| Some(inner.keys.first()?.to_string()));
                let path = format!("{}.{}", index.map_or("", |index| &record.keys[index]), example.unwrap_or_default());
                Fault::new(format!("expected a string or a number, found {}", show(raw)))
                    .help(format!("name a key within it by its path, such as {}", show(&path)))
            }),
            _ => record.text(index),
        }
    }

    /// A time, in Unix seconds if the schema gives its unit and the lengths are not in that unit.
    pub fn time(&self, record: &Record, index: usize) -> Result<f64, Fault> {
        let time = self.options.numbers().time(self.text(record, Some(index))?.trim(), self.calendar)?;
        match self.logical(record, Some(index)) {
            Some(Logical::Time(unit)) if self.options.lengths != Lengths::Bare && record.is_number(index) => {
                Ok(unit.seconds(time).clamp(-f64::MAX / 2.0, f64::MAX))
            }
            _ => Ok(time),
        }
    }
}

/// The places of an update's parts among a record's keys.
#[derive(Default)]
pub(super) struct Roles {
    pub keys: Vec<String>,
    pub ends: [Option<usize>; 2],
    pub time: Option<usize>,
    pub op: Option<usize>,
    weight: Option<usize>,
    /// A place for each column of the row's key.
    row_key: Vec<Option<usize>>,
    /// Whether the keys allow the record to be one of Debezium's.
    pub may_be_captured: bool,
}

impl Roles {
    pub fn new(record: &Record, options: &ReadOptions) -> Self {
        let keys: Vec<String> = record.keys.iter().map(|key| key.to_string()).collect();
        let place = |column: &Option<Column>| column.as_ref().and_then(|column| find(&keys, column));
        let (time, weight) = (place(&options.time_col), place(&options.weight_col));
        let op = if options.op_col.is_some() { place(&options.op_col) } else { header::find(&keys, "op") };
        let row_key: Vec<_> = options.key_col.iter().map(|column| find(&keys, column)).collect();
        let named = [&options.source_col, &options.target_col];
        let mut ends = named.map(place);

        let pair = |first, second| Some([header::find(&keys, first)?, header::find(&keys, second)?]);
        let usual = header::find_ends(&keys).or_else(|| pair("u", "v"));
        let elements = if keys.iter().all(String::is_empty) { keys.len() } else { 0 };
        for (side, name) in ["source", "target"].into_iter().enumerate().filter(|&(side, _)| named[side].is_none()) {
            let usual = usual.into_iter().flat_map(|ends| [ends[side], ends[1 - side]]);
            let mut candidates =
                usual.chain(header::find(&keys, name)).chain((0..elements).filter(|&index| row_key != [Some(index)]));
            ends[side] = candidates.find(|&index| ![time, weight, op, ends[1 - side]].contains(&Some(index)));
        }
        Self { keys, ends, time, op, weight, row_key, may_be_captured: debezium::may_hold_change(record) }
    }

    /// Looks the roles up again if the keys have changed, and says whether they have.
    pub fn follow(&mut self, record: &Record, options: &ReadOptions) -> bool {
        let changed = self.keys != record.keys;
        if changed {
            *self = Self::new(record, options);
        }
        changed
    }

    pub fn uses(&self, index: usize) -> bool {
        [self.ends[0], self.ends[1], self.time, self.op, self.weight].contains(&Some(index))
            || self.row_key.contains(&Some(index))
    }

    pub fn ids<'a>(&self, record: &Record<'a>, reading: Reading) -> Result<[Cow<'a, str>; 2], Fault> {
        if self.ends.contains(&None) {
            let fault =
                Fault::new(format!("expected a source and a target, found the keys [{}]", show_all(&self.keys)));
            return Err(fault.help("name them with --source-col and --target-col"));
        }
        if self.ends[0] == self.ends[1] {
            return Err(Fault::new("--source-col and --target-col name the same key"));
        }
        let ids = [reading.text(record, self.ends[0])?, reading.text(record, self.ends[1])?];
        if ids.iter().any(|id| id.is_empty()) {
            let [source, target] = self.ends.map(|end| show(record.raw(end).trim_matches('"')));
            return Err(Fault::new(format!("expected two vertex ids, found {source} and {target}")));
        }
        Ok(ids)
    }

    /// The source of a record that has one, and has no target. A key that may be a misspelt target is a fault.
    pub fn lone_source<'a>(&self, record: &Record<'a>, reading: Reading) -> Result<Option<Cow<'a, str>>, Fault> {
        let named = [&reading.options.source_col, &reading.options.target_col];
        let usual = |side: usize| named[side].is_none().then(|| header::find_end(&self.keys, side))?;
        let [source, target] = [0, 1].map(|side| self.ends[side].or_else(|| usual(side)));
        let (vertex, has_target) = (reading.text(record, source)?, !reading.text(record, target)?.is_empty());
        let is_lone = !vertex.is_empty() && !has_target;
        let stray = (0..self.keys.len()).find(|&index| !self.uses(index) && Some(index) != source);
        if let Some(stray) = stray.filter(|_| is_lone && target.is_none()) {
            let fault = Fault::new(format!("a clear has no target, but has the key {}", show(&self.keys[stray])));
            return Err(fault.help("name the target to clear an edge, or give it as null to clear the whole vertex"));
        }
        Ok(is_lone.then_some(vertex))
    }

    pub fn missing(&self, column: &Column) -> Fault {
        Fault::new(format!("there is no key {} among [{}]", show(&column.to_string()), show_all(&self.keys)))
    }

    /// The time, if one is asked for.
    pub fn time(&self, record: &Record, reading: Reading) -> Result<Option<f64>, Fault> {
        let time = |column| reading.time(record, self.time.ok_or_else(|| self.missing(column))?);
        reading.options.time_col.as_ref().map(time).transpose()
    }

    /// Whether the record has no time to give.
    pub fn lacks_time(&self, record: &Record) -> bool {
        matches!(record.raw(self.time), "null" | "\"\"")
    }

    /// The weight, if one is asked for. A deletion needs none.
    pub fn weight(&self, record: &Record, delete: bool, reading: Reading) -> Result<Option<f64>, Fault> {
        let weight = |column| match self.weight {
            _ if delete => Ok(1.0),
            None => Err(self.missing(column)),
            index => {
                let text = reading.text(record, index)?;
                reading.options.numbers().weight(text.trim()).map_err(|fault| {
                    if text.parse::<f64>().is_ok() || !logical::is_base64(&text) {
                        return fault;
                    }
                    fault
                        .within("the weight may be a decimal in base64, which cannot be read without its schema")
                        .help("set the connector's decimal.handling.mode to double or string, or have it send schemas")
                })
            }
        };
        reading.options.weight_col.as_ref().map(weight).transpose()
    }

    /// The operation and the weight of a deletion, which may have anything under that key.
    pub fn unneeded_weight(&self, op: Op, record: &Record, reading: Reading) -> (Op, f64) {
        reading.options.numbers().unneeded_weight(op, reading.text(record, self.weight).unwrap_or_default().trim())
    }

    /// The key in the columns of `--key-col`, if any is named.
    pub fn row_key(&self, record: &Record, reading: Reading) -> Result<Option<String>, Fault> {
        let mut key = RowKey::default();
        for (column, &index) in reading.options.key_col.iter().zip(&self.row_key) {
            key.push(&reading.text(record, Some(index.ok_or_else(|| self.missing(column))?))?)?;
        }
        Ok(key.finish())
    }

    pub fn describe(&self) -> String {
        let [source, target] = self.ends;
        let roles =
            [("source", source), ("target", target), ("time", self.time), ("op", self.op), ("weight", self.weight)];
        let roles =
            roles.into_iter().chain(self.row_key.iter().map(|&index| ("key", index))).filter_map(|(role, index)| {
                Some(match self.keys.get(index?)?.as_str() {
                    "" => format!("{role} in element {}", index? + 1),
                    key => format!("{role} {}", show(key)),
                })
            });
        roles.collect::<Vec<_>>().join(", ")
    }

    /// Warns of keys whose names suggest a role that they do not have.
    pub fn warn_of_unused(&self, options: &ReadOptions, remarks: &mut Remarks) {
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

pub(super) fn find(keys: &[impl AsRef<str>], column: &Column) -> Option<usize> {
    match column {
        Column::Name(name) => header::find(keys, name),
        Column::Position(position) => position.checked_sub(1).filter(|&index| index < keys.len()),
    }
}

/// Whether a record has keys for an edge's two ends.
pub(super) fn has_ends(mut record: Record, options: &ReadOptions) -> bool {
    record.expose(options);
    !Roles::new(&record, options).ends.contains(&None)
}
