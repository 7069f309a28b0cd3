//! One JSON object or array, whose values stay as written until they are asked for.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::output::{Fault, show};
use super::{ReadOptions, header};

/// The members of an object, or the elements of an array under empty keys.
#[derive(Clone)]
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
            Fault::new(format!("the JSON {what}: {}", show(line)))
        })
    }

    /// The place of the member with exactly this key.
    pub fn position(&self, key: &str) -> Option<usize> {
        self.keys.iter().position(|other| other == key)
    }

    /// Adds a member for each value further in that a flag names by its path, as in `user.id`.
    pub fn expose(&mut self, options: &ReadOptions) {
        for path in options.names().filter(|name| name.contains('.')) {
            if let (None, Some((key, value))) = (self.position(path), self.nested(path)) {
                self.keys.push(key.into());
                self.values.push(value);
            }
        }
    }

    /// The value at a path, and the path as the record spells it.
    fn nested(&self, path: &str) -> Option<(String, &'a RawValue)> {
        if let Some(index) = self.position(path) {
            return Some((path.to_owned(), self.values[index]));
        }
        let (first, rest) = path.split_once('.').unwrap_or((path, ""));
        let index = header::find(&self.keys, first)?;
        let (key, value) = (&self.keys[index], self.values[index]);
        if rest.is_empty() {
            return Some((key.to_string(), value));
        }
        let (inner, value) = Self::parse(value.get()).ok()?.nested(rest)?;
        Some((format!("{key}.{inner}"), value))
    }

    pub fn is_number(&self, index: usize) -> bool {
        self.raw(Some(index)).starts_with(|c: char| c == '-' || c.is_ascii_digit())
    }

    /// A value as it is written. A missing one is null.
    pub fn raw(&self, index: Option<usize>) -> &'a str {
        index.and_then(|index| self.values.get(index)).map_or("null", |value| value.get())
    }

    /// The object under this key. `None` if there is anything else, or nothing.
    pub fn object(&self, key: &str) -> Result<Option<Self>, Fault> {
        Some(self.raw(self.position(key))).filter(|raw| raw.starts_with('{')).map(Self::parse).transpose()
    }

    /// A value as text. A number keeps its digits, however many. Null and a missing value are empty.
    pub fn text(&self, index: Option<usize>) -> Result<Cow<'a, str>, Fault> {
        let raw = self.raw(index);
        let unusable = || Fault::new(format!("expected a string or a number, found {}", show(raw)));
        match raw.as_bytes().first() {
            Some(b'"') => serde_json::from_str(raw).map(|Borrowed(text)| text).map_err(|_| unusable()),
            Some(b'{' | b'[') => Err(unusable()),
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
