//! Logical types: what the numbers and bytes in a record stand for, by the word of its schema.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::output::{Fault, show};
use super::record::Record;

/// The largest scale of a decimal, either way. PostgreSQL allows no more in a column's type.
const MAX_SCALE: u64 = 1000;

/// The unit of a count since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unit {
    Days,
    Milliseconds,
    Microseconds,
    Nanoseconds,
}

impl Unit {
    /// The unit that goes with the name of a type in Kafka Connect, Debezium or Avro.
    pub fn of_type(name: &str) -> Option<Self> {
        Some(match name.trim_start_matches("local-") {
            "io.debezium.time.Date" | "org.apache.kafka.connect.data.Date" | "date" => Self::Days,
            "io.debezium.time.Timestamp" | "org.apache.kafka.connect.data.Timestamp" | "timestamp-millis" => {
                Self::Milliseconds
            }
            "io.debezium.time.MicroTimestamp" | "timestamp-micros" => Self::Microseconds,
            "io.debezium.time.NanoTimestamp" | "timestamp-nanos" => Self::Nanoseconds,
            _ => return None,
        })
    }

    pub fn seconds(self, count: f64) -> f64 {
        match self {
            Self::Days => count * 86_400.0,
            Self::Milliseconds => count / 1e3,
            Self::Microseconds => count / 1e6,
            Self::Nanoseconds => count / 1e9,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Logical {
    Time(Unit),
    /// An integer in base64, with so many of its digits after the point.
    Decimal(i64),
}

/// The fields that have a logical type, by their paths. Those of a change event's rows go by their paths in the row.
#[derive(Debug, Default)]
pub(crate) struct Types(Vec<(String, Logical)>);

impl Types {
    /// From the schema that Kafka Connect sends beside a payload. What cannot be understood in it is passed over.
    pub(super) fn of_connect(schema: &str) -> Self {
        let mut types = Self::default();
        types.add_fields(&serde_json::from_str(schema).unwrap_or_default(), "");
        types
    }

    /// serde_json bounds the depth.
    fn add_fields(&mut self, structure: &Value, prefix: &str) {
        for field in structure["fields"].as_array().into_iter().flatten() {
            let path = format!("{prefix}{}", field["field"].as_str().unwrap_or_default());
            let name = field["name"].as_str().unwrap_or_default();
            if let Some(unit) = Unit::of_type(name) {
                self.add(&path, Logical::Time(unit));
            } else if name == "org.apache.kafka.connect.data.Decimal" {
                let scale = &field["parameters"]["scale"];
                let scale = scale.as_i64().or_else(|| scale.as_str()?.parse().ok());
                self.add(&path, Logical::Decimal(scale.unwrap_or(0)));
            } else {
                self.add_fields(field, &(path + "."));
            }
        }
    }

    pub(super) fn add(&mut self, path: &str, logical: Logical) {
        let in_row = path.strip_prefix("after.").or(path.strip_prefix("before."));
        self.0.push((in_row.unwrap_or(path).to_owned(), logical));
    }

    pub(super) fn of(&self, path: &str) -> Option<Logical> {
        self.0.iter().find(|(other, _)| other == path).map(|&(_, logical)| logical)
    }
}

/// Spells a decimal whose digits are an integer in two's complement, the highest byte first. `None` beyond 38 digits.
pub(super) fn spell_decimal(bytes: &[u8], scale: i64) -> Option<String> {
    let sign = -i128::from(*bytes.first()? >= 0x80);
    let number = bytes.iter().try_fold(sign, |number, &byte| Some(number.checked_mul(256)? | i128::from(byte)))?;
    let places = Some(scale.unsigned_abs()).filter(|&places| places <= MAX_SCALE)? as usize;
    if scale <= 0 {
        return Some(number.to_string() + &"0".repeat(if number == 0 { 0 } else { places }));
    }
    let digits = format!("{:0width$}", number.unsigned_abs(), width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    Some(format!("{}{whole}.{fraction}", if number < 0 { "-" } else { "" }))
}

pub(super) fn decode_decimal(base64: &str, scale: i64) -> Result<String, Fault> {
    let spelled = BASE64_STANDARD.decode(base64).ok().and_then(|bytes| spell_decimal(&bytes, scale));
    spelled
        .ok_or_else(|| Fault::new(format!("expected a decimal of up to 38 digits in base64, found {}", show(base64))))
}

/// The value of a `NUMERIC` without a fixed scale, which Debezium writes as an object that needs no schema.
pub(super) fn variable_decimal(object: &str) -> Option<String> {
    let record = Record::parse(object).ok().filter(|record| record.keys.len() == 2)?;
    let scale = record.raw(record.position("scale")).parse().ok()?;
    decode_decimal(&record.text(record.position("value")).ok()?, scale).ok()
}

pub(super) fn is_base64(text: &str) -> bool {
    !text.is_empty() && BASE64_STANDARD.decode(text).is_ok()
}
