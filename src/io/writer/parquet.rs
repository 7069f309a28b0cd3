//! Writes pages of a table as the row groups of a Parquet file.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::{Column, Kind};
use crate::io::replace::Destination;

/// The cells of one column of a page. Only the list for its kind is filled.
pub(super) struct Values {
    kind: Kind,
    /// For each cell, 1 if it has a value and 0 if it is null.
    levels: Vec<i16>,
    text: Vec<u8>,
    text_ends: Vec<usize>,
    integers: Vec<i64>,
    floats: Vec<f64>,
}

impl Values {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            levels: Vec::new(),
            text: Vec::new(),
            text_ends: Vec::new(),
            integers: Vec::new(),
            floats: Vec::new(),
        }
    }

    pub fn push_text(&mut self, text: Option<&[u8]>) {
        self.levels.push(text.is_some().into());
        match (text, self.kind) {
            (None, _) => {}
            (Some(text), Kind::Numeral) => {
                let number = str::from_utf8(text).ok().and_then(|text| text.parse().ok());
                self.integers.push(number.expect("a column of numerals is chosen only where every id is one"));
            }
            (Some(text), _) => {
                self.text.extend_from_slice(text);
                self.text_ends.push(self.text.len());
            }
        }
    }

    /// Ids and counts stay far below 2⁶³, and not every reader takes unsigned columns.
    pub fn push_integer(&mut self, value: Option<u64>) {
        self.levels.push(value.is_some().into());
        self.integers.extend(value.map(u64::cast_signed));
    }

    pub fn push_float(&mut self, value: Option<f64>) {
        self.levels.push(value.is_some().into());
        self.floats.extend(value);
    }
}

pub(super) struct ParquetWriter<'a>(SerializedFileWriter<Destination<'a>>);

impl<'a> ParquetWriter<'a> {
    pub fn new(file: Destination<'a>, columns: &[Column]) -> io::Result<Self> {
        let field = |column: &Column| {
            let (physical, logical) = match column.kind {
                Kind::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
                Kind::Integer | Kind::Numeral => (Physical::INT64, None),
                Kind::Float => (Physical::DOUBLE, None),
            };
            let field = Type::primitive_type_builder(&column.name, physical).with_logical_type(logical);
            field.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
        };
        let open = || {
            let schema = Type::group_type_builder("schema")
                .with_fields(columns.iter().map(field).collect::<Result<_>>()?)
                .build()?;
            // Every reader has Snappy.
            let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
            SerializedFileWriter::new(file, Arc::new(schema), Arc::new(properties))
        };
        open().map(Self).map_err(io_error)
    }

    pub fn write(&mut self, columns: Vec<Values>) -> io::Result<()> {
        if columns.iter().all(|column| column.levels.is_empty()) {
            Ok(())
        } else {
            self.write_group(columns).map_err(io_error)
        }
    }

    fn write_group(&mut self, columns: Vec<Values>) -> Result<()> {
        let mut group = self.0.next_row_group()?;
        for values in columns {
            let mut column = group.next_column()?.expect("a page has the columns of its table");
            let levels = Some(&values.levels[..]);
            match values.kind {
                Kind::Text => {
                    let (text, starts) =
                        (Bytes::from(values.text), [0].into_iter().chain(values.text_ends.iter().copied()));
                    let cells: Vec<ByteArray> =
                        starts.zip(&values.text_ends).map(|(start, &end)| text.slice(start..end).into()).collect();
                    column.typed::<ByteArrayType>().write_batch(&cells, levels, None)?
                }
                Kind::Integer | Kind::Numeral => {
                    column.typed::<Int64Type>().write_batch(&values.integers, levels, None)?
                }
                Kind::Float => column.typed::<DoubleType>().write_batch(&values.floats, levels, None)?,
            };
            column.close()?;
        }
        group.close().map(drop)
    }

    pub fn finish(self) -> io::Result<()> {
        self.0.close().map(drop).map_err(io_error)
    }
}

/// Gives back the system's own error, such as a full disk, where there is one inside.
fn io_error(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(inner) => inner.downcast::<io::Error>().map_or_else(io::Error::other, |error| *error),
        other => io::Error::other(other),
    }
}
