//! Reads JSON Lines: an object, or an array of cells, for each update.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::header::{self, TIME_NAMES, WEIGHT_NAMES};
use super::output::{Extras, Fault, Flow, Output, show, show_all};
use super::text::{self, Text};
use super::values;
use super::{Column, ReadOptions};
use crate::model::chunk::Chunk;

const ONE_A_LINE: &str = r#"write one object on each line, as in {"source":"a","target":"b"}; jq -c '.links[]' or jq -c '.[]' unrolls a JSON document"#;

pub(super) fn read(text: &mut Text, out: &mut Output) -> Flow {
    let (mut rows, mut described) = (JsonRows::default(), false);
    while let Some((number, line)) = text.next_line(out)? {
        let line = line.trim_start_matches('\u{feff}');
        if text::is_commit(line) {
            out.commit()?;
        } else if !text::is_comment(line) && !text::is_blank(line) {
            match rows.parse(line, out.options, &mut out.chunk) {
                Ok(()) if !std::mem::replace(&mut described, true) => rows.describe(out),
                Ok(()) => out.flush_if_full()?,
                Err(fault) => out.reject(number, fault)?,
            }
        }
    }
    Ok(())
}

/// The members of an object, or the elements of an array under empty keys.
pub(super) struct Record<'a> {
    pub keys: Vec<Cow<'a, str>>,
    values: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct Borrowed<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Record<'a> {
    pub fn parse(line: &'a str) -> Result<Self, Fault> {
        if line.contains('\0') {
            return Err(Fault::not_text());
        }
        let mut parser = serde_json::Deserializer::from_str(line);
        let record = parser.deserialize_any(Self { keys: Vec::new(), values: Vec::new() });
        record.and_then(|record| parser.end().map(|()| record)).map_err(|error| {
            let what =
                if error.is_eof() { "ends early".into() } else { format!("is malformed at column {}", error.column()) };
            Fault::new(format!("the JSON {what}: {}", show(line))).help(ONE_A_LINE)
        })
    }

    /// A value as text. A number keeps its digits, however many. Null and a missing value are empty.
    pub fn text(&self, index: Option<usize>) -> Result<Cow<'a, str>, Fault> {
        let raw = index.and_then(|index| self.values.get(index)).map_or("null", |value| value.get());
        let unusable = || Fault::new(format!("expected a string or a number, found {}", show(raw)));
        match raw.as_bytes().first() {
            Some(b'"') => serde_json::from_str(raw).map(|Borrowed(text)| text).map_err(|_| unusable()),
            Some(b'{' | b'[') => Err(unusable().help(ONE_A_LINE)),
            Some(b'n') => Ok("".into()),
            _ => Ok(raw.into()),
        }
    }
}

impl<'a> Visitor<'a> for Record<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((Borrowed(key), value)) = map.next_entry()? {
            self.keys.push(key);
            self.values.push(value);
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut elements: A) -> Result<Self, A::Error> {
        while let Some(value) = elements.next_element()? {
            self.keys.push("".into());
            self.values.push(value);
        }
        Ok(self)
    }
}

/// Turns records into rows. The roles are looked up again only when the keys change.
#[derive(Default)]
pub(super) struct JsonRows {
    keys: Vec<String>,
    ends: [Option<usize>; 2],
    time: Option<usize>,
    op: Option<usize>,
    weight: Option<usize>,
}

impl JsonRows {
    pub fn parse(&mut self, line: &str, options: &ReadOptions, chunk: &mut Chunk) -> Result<(), Fault> {
        let record = Record::parse(line)?;
        if self.keys != record.keys {
            *self = Self::for_keys(record.keys.iter().map(|key| key.to_string()).collect(), options);
        }
        let (source, target) = (record.text(self.ends[0])?, record.text(self.ends[1])?);
        if self.ends.contains(&None) {
            let fault =
                Fault::new(format!("expected a source and a target, found the keys [{}]", show_all(&self.keys)));
            let document =
                ["nodes", "links", "edges", "elements"].iter().any(|key| header::find(&self.keys, key).is_some());
            return Err(fault.help(if document { ONE_A_LINE } else { "name them with --source-col and --target-col" }));
        }
        if source.is_empty() || target.is_empty() {
            return Err(Fault::new(format!("expected two vertex ids in {}", show(line))));
        }
        let value = |column: &Column, index: Option<usize>| match index {
            Some(_) => record.text(index),
            None => Err(Fault::new(format!(
                "there is no key {} among [{}]",
                show(&column.to_string()),
                show_all(&self.keys)
            ))),
        };
        let numbers = options.numbers();
        let delete = values::is_deletion(record.text(self.op)?.trim())?;
        let time =
            options.time_col.as_ref().map(|column| numbers.time(value(column, self.time)?.trim())).transpose()?;
        let weight = |column| if delete { Ok(1.0) } else { numbers.weight(value(column, self.weight)?.trim()) };
        Extras { delete, time, weight: options.weight_col.as_ref().map(weight).transpose()? }
            .push(&source, &target, chunk);
        Ok(())
    }

    fn for_keys(keys: Vec<String>, options: &ReadOptions) -> Self {
        let place = |column: &Option<Column>, usual: Option<usize>| match column {
            Some(Column::Name(name)) => header::find(&keys, name),
            Some(Column::Position(position)) => position.checked_sub(1).filter(|&index| index < keys.len()),
            None => usual,
        };
        let pair = |first, second| Some([header::find(&keys, first)?, header::find(&keys, second)?]);
        let array = keys.len() > 1 && keys.iter().all(String::is_empty);
        let usual = header::find_ends(&keys).or_else(|| pair("u", "v")).or(array.then_some([0, 1]));
        let end = |side: usize, name| usual.map(|ends| ends[side]).or_else(|| header::find(&keys, name));
        Self {
            ends: [place(&options.source_col, end(0, "source")), place(&options.target_col, end(1, "target"))],
            time: place(&options.time_col, None),
            op: place(&options.op_col, header::find(&keys, "op")),
            weight: place(&options.weight_col, None),
            keys,
        }
    }

    fn describe(&self, out: &mut Output) {
        let [source, target] = self.ends;
        let roles =
            [("source", source), ("target", target), ("time", self.time), ("op", self.op), ("weight", self.weight)];
        let roles = roles.into_iter().filter_map(|(role, index)| {
            Some(match self.keys.get(index?)?.as_str() {
                "" => format!("{role} in element {}", index? + 1),
                key => format!("{role} {}", show(key)),
            })
        });
        out.describe(format_args!("JSON Lines; {}", roles.collect::<Vec<_>>().join(", ")));
        if let (Some(column), None) = (&out.options.op_col, self.op) {
            out.warn(format_args!("the first record has no key {}, so it inserts", show(&column.to_string())));
        }
        let unused = [
            (self.time, &TIME_NAMES[..], "times", "--time-col"),
            (self.weight, &WEIGHT_NAMES[..], "weights", "--weight-col"),
            (self.op, &["action", "operation"][..], "operations", "--op-col"),
        ];
        for (used, names, what, flag) in unused {
            if let (None, Some(key)) = (used, self.keys.iter().find(|key| names.contains(&&*header::key(key)))) {
                out.warn(format_args!("key {0} is not used; if it holds {what}, pass {flag} {0}", show(key)));
            }
        }
    }
}
