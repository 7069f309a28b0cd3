//! Decodes Avro's binary encoding into JSON, which is then read as any other.
//!
//! Debezium gives the unit of a time in an attribute of its own on a primitive type, so the schema is read here as
//! plain JSON. The work on a value is bounded by the length of its JSON and by its depth, whatever the schema says.

use std::fmt::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use foldhash::HashMap;
use serde_json::Value;

use super::logical::{self, Logical, Types, Unit};
use super::nodes::MAX_DEPTH;
use super::output::show;
use super::protobuf::varint;
use super::text::MAX_LINE;

/// The fields that are searched for times. A type may hold itself, so its paths have no end.
const MAX_PATHS: usize = 10_000;

/// A type, which names others by their places in [`Schema::nodes`].
enum Node {
    Null,
    Boolean,
    /// An `int` or a `long`.
    Integer(Option<Unit>),
    Float,
    Double,
    String,
    /// `bytes`, or with a size `fixed`. With a scale it is a decimal.
    Bytes {
        size: Option<usize>,
        scale: Option<i64>,
    },
    Enum(Vec<String>),
    Array(usize),
    Map(usize),
    Union(Vec<usize>),
    Record(Vec<(String, usize)>),
}

pub(crate) struct Schema {
    nodes: Vec<Node>,
    root: usize,
    pub types: Types,
}

impl Schema {
    /// From the text of an `.avsc` file. A list of types is a union, and each may use those before it.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::parse_after(&[], text)
    }

    /// The same, for a schema that uses the types which some others define.
    pub fn parse_after(others: &[String], text: &str) -> Result<Self, String> {
        let (mut builder, mut root) = (Builder::default(), 0);
        for text in others.iter().map(String::as_str).chain([text]) {
            let json = serde_json::from_str(text.trim_start_matches('\u{feff}'));
            root = builder.add(&json.map_err(|error| format!("the Avro schema is not JSON: {error}"))?, "")?;
        }
        let mut schema = Self { nodes: builder.nodes, root, types: Types::default() };
        schema.find_times();
        Ok(schema)
    }

    fn find_times(&mut self) {
        let mut paths = vec![(String::new(), self.root)];
        for next in 0..MAX_PATHS {
            let Some((path, node)) = paths.get(next).cloned() else { return };
            let within = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
            match &self.nodes[node] {
                Node::Integer(Some(unit)) => self.types.add(&path, Logical::Time(*unit)),
                _ if paths.len() > MAX_PATHS || path.len() > MAX_PATHS => {}
                Node::Array(items) => paths.push((path, *items)),
                Node::Union(branches) => paths.extend(branches.iter().map(|&branch| (path.clone(), branch))),
                Node::Record(fields) => paths.extend(fields.iter().map(|(name, field)| (within(name), *field))),
                _ => {}
            }
        }
    }

    /// The value that fills these bytes. A union gives its value bare, and bytes come in base64.
    pub fn to_json(&self, bytes: &[u8]) -> Result<String, String> {
        let mut decoder = Decoder { nodes: &self.nodes, bytes, json: String::new() };
        match decoder.value(self.root, 0) {
            Some(()) if decoder.bytes.is_empty() => Ok(decoder.json),
            _ => Err(format!(
                "the message does not fit its Avro schema, from byte {}",
                bytes.len() - decoder.bytes.len()
            )),
        }
    }
}

#[derive(Default)]
struct Builder {
    nodes: Vec<Node>,
    /// The named types, by their full names.
    named: HashMap<String, usize>,
}

impl Builder {
    fn push(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// Adds a type, and returns its place. serde_json bounds the depth.
    fn add(&mut self, schema: &Value, namespace: &str) -> Result<usize, String> {
        let malformed = || format!("the Avro schema is malformed at {}", show(&schema.to_string()));
        let list = |key: &str| schema[key].as_array().ok_or_else(malformed);
        let kind = match schema {
            Value::String(name) => name,
            Value::Array(branches) => {
                let branches = branches.iter().map(|branch| self.add(branch, namespace)).collect::<Result<_, _>>()?;
                return Ok(self.push(Node::Union(branches)));
            }
            _ => schema["type"].as_str().ok_or_else(malformed)?,
        };
        let scale = (schema["logicalType"] == "decimal").then(|| schema["scale"].as_i64().unwrap_or(0));
        let unit = ["logicalType", "connect.name"].iter().find_map(|key| Unit::of_type(schema[key].as_str()?));
        let node = match kind {
            "null" => Node::Null,
            "boolean" => Node::Boolean,
            "int" | "long" => Node::Integer(unit),
            "float" => Node::Float,
            "double" => Node::Double,
            "string" => Node::String,
            "bytes" => Node::Bytes { size: None, scale },
            "array" => Node::Array(self.add(&schema["items"], namespace)?),
            "map" => Node::Map(self.add(&schema["values"], namespace)?),
            "record" | "error" | "enum" | "fixed" => {
                let name = schema["name"].as_str().ok_or_else(malformed)?;
                let name = full_name(name, schema["namespace"].as_str().unwrap_or(namespace));
                // The name is known before the fields are, since those may use it.
                let place = self.push(Node::Null);
                self.named.insert(name.clone(), place);
                let namespace = name.rsplit_once('.').map_or("", |(namespace, _)| namespace);
                let text = |value: &Value| value.as_str().map(String::from).ok_or_else(malformed);
                let mut field = |field: &Value| Ok((text(&field["name"])?, self.add(&field["type"], namespace)?));
                self.nodes[place] = match kind {
                    "enum" => Node::Enum(list("symbols")?.iter().map(text).collect::<Result<_, _>>()?),
                    "fixed" => {
                        Node::Bytes { size: Some(schema["size"].as_u64().ok_or_else(malformed)? as usize), scale }
                    }
                    _ => Node::Record(list("fields")?.iter().map(&mut field).collect::<Result<_, String>>()?),
                };
                return Ok(place);
            }
            name => {
                let known = self.named.get(&full_name(name, namespace)).or(self.named.get(name));
                return known
                    .copied()
                    .ok_or_else(|| format!("the Avro schema does not define the type {}", show(name)));
            }
        };
        Ok(self.push(node))
    }
}

fn full_name(name: &str, namespace: &str) -> String {
    if name.contains('.') || namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") }
}

/// Each method gives `None` where the bytes do not fit the type.
struct Decoder<'a> {
    nodes: &'a [Node],
    bytes: &'a [u8],
    json: String,
}

impl<'a> Decoder<'a> {
    /// The lowest bit is the sign.
    fn long(&mut self) -> Option<i64> {
        varint(&mut self.bytes).map(|zigzag| (zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed())
    }

    fn index(&mut self) -> Option<usize> {
        usize::try_from(self.long()?).ok()
    }

    /// So many bytes, or as many as their length before them says.
    fn take(&mut self, size: Option<usize>) -> Option<&'a [u8]> {
        let size = size.or_else(|| self.index())?;
        self.bytes.split_off(..size)
    }

    fn string(&mut self) -> Option<()> {
        let text = str::from_utf8(self.take(None)?).ok()?;
        self.write(Value::from(text))
    }

    fn write(&mut self, json: impl std::fmt::Display) -> Option<()> {
        write!(self.json, "{json}").ok().filter(|()| self.json.len() <= MAX_LINE)
    }

    fn value(&mut self, node: usize, depth: usize) -> Option<()> {
        let depth = Some(depth + 1).filter(|&depth| depth < MAX_DEPTH)?;
        match &self.nodes[node] {
            Node::Null => self.write("null"),
            Node::Boolean => self.take(Some(1)).filter(|byte| byte[0] < 2).and_then(|byte| self.write(byte[0] == 1)),
            Node::Integer(_) => self.long().and_then(|number| self.write(number)),
            Node::Float => {
                let number = f32::from_le_bytes(self.take(Some(4))?.try_into().ok()?);
                self.write(serde_json::to_string(&number).ok()?)
            }
            Node::Double => {
                let number = f64::from_le_bytes(self.take(Some(8))?.try_into().ok()?);
                self.write(Value::from(number))
            }
            Node::String => self.string(),
            &Node::Bytes { size, scale } => {
                let bytes = self.take(size)?;
                match scale.and_then(|scale| logical::spell_decimal(bytes, scale)) {
                    Some(decimal) => self.write(decimal),
                    None => self.write(Value::from(BASE64_STANDARD.encode(bytes))),
                }
            }
            Node::Enum(symbols) => self.index().and_then(|index| self.write(Value::from(symbols.get(index)?.as_str()))),
            Node::Union(branches) => self.index().and_then(|index| self.value(*branches.get(index)?, depth)),
            &Node::Array(items) => self.blocks(['[', ']'], |decoder| decoder.value(items, depth)),
            &Node::Map(values) => self.blocks(['{', '}'], |decoder| {
                decoder.string()?;
                decoder.write(':')?;
                decoder.value(values, depth)
            }),
            Node::Record(fields) => {
                self.write('{')?;
                for (at, (name, field)) in fields.iter().enumerate() {
                    self.write(format_args!("{}{}:", if at == 0 { "" } else { "," }, Value::from(name.as_str())))?;
                    self.value(*field, depth)?;
                }
                self.write('}')
            }
        }
    }

    /// The items of an array or a map come in blocks, each after its count, up to one that is empty.
    fn blocks(&mut self, [open, close]: [char; 2], item: impl Fn(&mut Self) -> Option<()>) -> Option<()> {
        self.write(open)?;
        let mut separator = "";
        loop {
            let count = self.long()?;
            if count == 0 {
                return self.write(close);
            } else if count < 0 {
                // The block's size in bytes.
                self.long()?;
            }
            for _ in 0..count.unsigned_abs() {
                self.write(std::mem::replace(&mut separator, ","))?;
                item(self)?;
            }
        }
    }
}
