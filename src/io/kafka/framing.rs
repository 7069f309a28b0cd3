//! Takes a schema registry's framing off a message, and decodes Avro, so that the parser gets text.

use std::borrow::Cow;
use std::collections::hash_map::Entry;

use foldhash::HashMap;
use serde::de::IgnoredAny;

use super::Options;
use super::registry::{Registered, Registry};
use super::settings::Settings;
use crate::io::input::avro::Schema;
use crate::io::input::{ReadOptions, Types, protobuf};
use crate::model::error::{Error, Result};

/// The ids whose answers are kept. Damaged messages could otherwise name new ones without end.
const MOST_SCHEMAS: usize = 10_000;
/// Avro's own framing of a single value: these two bytes, and eight of the schema's fingerprint.
const SINGLE_OBJECT: [u8; 2] = [0xc3, 0x01];

/// A message's value as text, with the types of its Avro schema if it had one.
pub(super) struct Unframed<'a> {
    pub text: Cow<'a, [u8]>,
    pub types: Option<&'a Types>,
}

/// Why a message cannot be read, and what to do about it.
pub(super) struct Refusal {
    pub cause: String,
    pub help: &'static str,
}

/// The schema's id and the rest, if the bytes start with a zero and an id, the highest byte first.
fn split_frame(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (id, body) = bytes.strip_prefix(&[0])?.split_first_chunk()?;
    Some((u32::from_be_bytes(*id), body))
}

fn is_json(body: &[u8]) -> bool {
    matches!(body.trim_ascii_start().first(), Some(b'{' | b'[' | b'"'))
        && serde_json::from_slice::<IgnoredAny>(body).is_ok()
}

fn decode<'a>(schema: &'a Schema, body: &[u8]) -> Result<Unframed<'a>, Refusal> {
    let help = "name the schema that it was written with, or a --schema-registry";
    let json = schema.to_json(body).map_err(|cause| Refusal { cause, help })?;
    Ok(Unframed { text: json.into_bytes().into(), types: Some(&schema.types) })
}

fn protobuf_refusal() -> Refusal {
    Refusal { cause: protobuf::CAUSE.to_owned(), help: protobuf::ADVICE }
}

pub(super) struct Framing {
    /// Text in UTF-16 may start with a zero too.
    is_wide_text: bool,
    file: Option<Schema>,
    /// The ids of the messages that have been decoded by the file's schema, up to two.
    file_ids: Vec<u32>,
    registry: Option<Registry>,
    registered: HashMap<u32, Registered>,
}

impl Framing {
    pub fn new(options: &Options, settings: &Settings, read: &ReadOptions) -> Result<Self> {
        let file = options.avro_schema.as_ref().map(|path| {
            let text = std::fs::read_to_string(path).map_err(|error| Error::io(path.display(), error))?;
            Schema::parse(&text).map_err(|cause| Error::input(path.display(), cause))
        });
        Ok(Self {
            is_wide_text: read.encoding.is_some_and(|encoding| !encoding.is_ascii_compatible()),
            // The flag for a file wins over an address among the settings.
            registry: if file.is_some() { None } else { Registry::named(options, settings)? },
            file: file.transpose()?,
            file_ids: Vec::new(),
            registered: HashMap::default(),
        })
    }

    /// Fetches the schemas that a message's key and value name. It comes before [`Self::key`] and [`Self::value`].
    pub fn prepare(&mut self, key: Option<&[u8]>, value: &[u8], warn: &dyn Fn(&str)) -> Result<()> {
        let Some(registry) = &self.registry else {
            self.note_id_for_file(value, warn);
            return Ok(());
        };
        if self.registered.len() > MOST_SCHEMAS {
            self.registered.clear();
        }
        // A key that is a plain number starts with zeros too, and no schema has the id 0.
        let frames = [key.and_then(split_frame), split_frame(value)];
        for (id, _) in frames.into_iter().flatten().filter(|&(id, _)| id > 0) {
            if let Entry::Vacant(entry) = self.registered.entry(id) {
                entry.insert(registry.look_up(id, warn)?);
            }
        }
        Ok(())
    }

    /// Warns of the second schema id among the messages that one file's schema decodes.
    fn note_id_for_file(&mut self, value: &[u8], warn: &dyn Fn(&str)) {
        let Some(((id, body), file)) = split_frame(value).zip(self.file.as_ref()) else { return };
        if self.file_ids.len() < 2 && !self.file_ids.contains(&id) && file.to_json(body).is_ok() {
            self.file_ids.push(id);
            if let [first, second] = self.file_ids[..] {
                let advice = "if they differ, name a --schema-registry";
                warn(&format!("the schemas {first} and {second} are both read as that of --avro-schema; {advice}"));
            }
        }
    }

    /// A key as JSON if it can be decoded, and otherwise as it is.
    pub fn key<'a>(&self, key: &'a [u8]) -> Cow<'a, [u8]> {
        let Some((id, body)) = split_frame(key) else { return key.into() };
        match self.registered.get(&id) {
            Some(Registered::Avro(schema)) => schema.to_json(body).map_or(key.into(), |json| json.into_bytes().into()),
            _ if is_json(body) => body.into(),
            _ => key.into(),
        }
    }

    pub fn value<'a>(&'a self, value: &'a [u8]) -> Result<Unframed<'a>, Refusal> {
        let text = |text: &'a [u8]| Ok(Unframed { text: text.into(), types: None });
        let frame = split_frame(value).filter(|_| !self.is_wide_text);
        match (frame, &self.file) {
            _ if value.is_empty() => text(value),
            (Some((id, body)), _) if let Some(registered) = self.registered.get(&id) => match registered {
                Registered::Avro(schema) => decode(schema, body),
                Registered::Json => text(body),
                Registered::Protobuf => Err(protobuf_refusal()),
                Registered::Unusable(cause) => {
                    Err(Refusal { cause: cause.clone(), help: "check the registry's address" })
                }
            },
            (Some((_, body)), _) if is_json(body) => text(body),
            // A bare value may start like a frame, but then it is not whole without that start.
            (Some((_, body)), Some(schema)) => {
                decode(schema, body).or_else(|refusal| decode(schema, value).or(Err(refusal)))
            }
            (None, Some(schema)) => decode(schema, value).or_else(|refusal| {
                match value.strip_prefix(&SINGLE_OBJECT).and_then(|rest| rest.get(size_of::<u64>()..)) {
                    Some(body) => decode(schema, body),
                    None if is_json(value) || value.trim_ascii() == b"#commit" => text(value),
                    None => Err(refusal),
                }
            }),
            // Protobuf's frame goes on with the message's place in its schema, which is a zero for the first.
            (Some((_, [0, body @ ..])), None) if protobuf::is_message(body) => Err(protobuf_refusal()),
            (Some((id, _)), None) => Err(Refusal {
                cause: format!("the message is binary data behind the id {id} of a schema registry"),
                help: "for Avro, pass --schema-registry URL or --avro-schema FILE; Protobuf is not supported",
            }),
            (None, None) => text(value),
        }
    }
}
