//! Decodes one column of a row group into text, a batch of rows at a time.

use std::fmt::Write;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

use crate::io::input::output::{Fault, show};

const SECONDS_A_DAY: i128 = 86_400;
/// The most decimal digits that 128 bits hold.
const MAX_DIGITS: i32 = 38;

/// What a column's stored values stand for.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Plain,
    Unsigned,
    /// A number with so many of its digits after the point.
    Decimal(u32),
    /// Unix seconds with so many of their digits after the point.
    Timestamp(u32),
    /// Days since 1970.
    Date,
    Uuid,
}

impl Meaning {
    pub fn of(column: &ColumnDescriptor) -> Result<Self, Fault> {
        let refuse = |what: &str| {
            Err(Fault::new(format!("column {} holds {what}", show(&column.path().string())))
                .help("name columns of text, numbers or timestamps, with --source-col, --target-col and the like"))
        };
        // Older writers give only the converted type.
        Ok(match (column.logical_type_ref(), column.converted_type()) {
            _ if column.max_rep_level() > 0 => return refuse("lists"),
            _ if column.physical_type() == Type::INT96 => Self::Timestamp(6),
            (Some(LogicalType::Timestamp(timestamp)), _) => Self::Timestamp(match timestamp.unit {
                TimeUnit::MILLIS => 3,
                TimeUnit::MICROS => 6,
                TimeUnit::NANOS => 9,
            }),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Timestamp(3),
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Timestamp(6),
            (_, ConvertedType::DATE) => Self::Date,
            (_, ConvertedType::DECIMAL) if column.type_precision() > MAX_DIGITS => {
                return refuse("decimals of over 38 digits");
            }
            (_, ConvertedType::DECIMAL) => Self::Decimal(column.type_scale().clamp(0, MAX_DIGITS) as u32),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Time(_)), _) | (_, ConvertedType::TIME_MILLIS | ConvertedType::TIME_MICROS) => {
                return refuse("times of day without a date");
            }
            (Some(LogicalType::Float16), _) => return refuse("16-bit floats"),
            (_, ConvertedType::INTERVAL) => return refuse("intervals"),
            _ => Self::Plain,
        })
    }

    pub fn is_time(self) -> bool {
        matches!(self, Self::Timestamp(_) | Self::Date)
    }

    /// `unsigned` is the same bits read without a sign.
    fn write_integer(self, value: i128, unsigned: u64, text: &mut String) {
        match self {
            Self::Unsigned => text.push_str(itoa::Buffer::new().format(unsigned)),
            Self::Date => text.push_str(itoa::Buffer::new().format(value * SECONDS_A_DAY)),
            Self::Decimal(digits @ 1..) | Self::Timestamp(digits) => {
                let (unit, sign) = (10_u128.pow(digits), if value < 0 { "-" } else { "" });
                let (whole, fraction) = (value.unsigned_abs() / unit, value.unsigned_abs() % unit);
                _ = write!(text, "{sign}{whole}.{fraction:0width$}", width = digits as usize);
            }
            _ => text.push_str(itoa::Buffer::new().format(value)),
        }
    }

    /// Bytes that are not text become NUL, as they do in a text file.
    fn write_bytes(self, bytes: &[u8], text: &mut String) {
        match self {
            Self::Decimal(_) if bytes.len() <= size_of::<i128>() => {
                let sign = -i128::from(bytes.first().is_some_and(|&first| first >= 0x80));
                self.write_integer(bytes.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)), 0, text);
            }
            Self::Uuid => bytes.iter().enumerate().for_each(|(at, byte)| {
                _ = write!(text, "{}{byte:02x}", if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" });
            }),
            Self::Plain => text.push_str(str::from_utf8(bytes).unwrap_or("\0")),
            _ => text.push('\0'),
        }
    }
}

pub(super) struct ColumnText {
    reader: ColumnReader,
    meaning: Meaning,
    batch: Batch,
}

struct Batch {
    /// The definition level of a value that is not null.
    present: i16,
    text: String,
    /// Where each cell starts, and where the last one ends.
    bounds: Vec<usize>,
}

impl ColumnText {
    pub fn new(reader: ColumnReader, meaning: Meaning, present: i16) -> Self {
        Self { reader, meaning, batch: Batch { present, text: String::new(), bounds: Vec::new() } }
    }

    /// A cell of the current batch.
    pub fn get(&self, row: usize) -> &str {
        &self.batch.text[self.batch.bounds[row]..self.batch.bounds[row + 1]]
    }

    /// Decodes the next batch, which must have exactly so many rows.
    pub fn advance(&mut self, rows: usize) -> Result<()> {
        if self.read(rows)? == rows { Ok(()) } else { Err(miscounted()) }
    }

    pub fn expect_end(&mut self) -> Result<()> {
        if self.read(1)? == 0 { Ok(()) } else { Err(miscounted()) }
    }

    fn read(&mut self, rows: usize) -> Result<usize> {
        let (meaning, batch) = (self.meaning, &mut self.batch);
        match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => {
                batch.fill(reader, rows, |value, text| _ = write!(text, "{value}"))
            }
            ColumnReader::FloatColumnReader(reader) => batch.fill(reader, rows, write_float),
            ColumnReader::DoubleColumnReader(reader) => batch.fill(reader, rows, write_float),
            ColumnReader::Int32ColumnReader(reader) => batch.fill(reader, rows, |&value, text| {
                meaning.write_integer(value.into(), value.cast_unsigned().into(), text)
            }),
            ColumnReader::Int64ColumnReader(reader) => batch
                .fill(reader, rows, |&value, text| meaning.write_integer(value.into(), value.cast_unsigned(), text)),
            ColumnReader::Int96ColumnReader(reader) => {
                batch.fill(reader, rows, |value, text| meaning.write_integer(value.to_micros().into(), 0, text))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                batch.fill(reader, rows, |value, text| meaning.write_bytes(value.data(), text))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                batch.fill(reader, rows, |value, text| meaning.write_bytes(value.data(), text))
            }
        }
    }
}

impl Batch {
    /// A dictionary lets a small file repeat a long value in every row, so the text of a batch is bounded.
    const MAX_TEXT: usize = 1 << 28;

    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        write: impl Fn(&T::T, &mut String),
    ) -> Result<usize> {
        let (mut levels, mut values) = (Vec::with_capacity(rows), Vec::with_capacity(rows));
        let (found, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values)?;
        self.text.clear();
        self.bounds.clear();
        self.bounds.push(0);
        let mut values = values.iter();
        for row in 0..found {
            // A column that cannot be null stores no levels.
            if levels.get(row).is_none_or(|&level| level == self.present) {
                write(values.next().ok_or_else(miscounted)?, &mut self.text);
            }
            if self.text.len() > Self::MAX_TEXT {
                return Err(ParquetError::General("a column's values are far too long for ids or numbers".into()));
            }
            self.bounds.push(self.text.len());
        }
        Ok(found)
    }
}

/// Data frames write NaN for a missing number, so it is read as a null.
fn write_float<T: Copy + Into<f64> + std::fmt::Display>(value: &T, text: &mut String) {
    if !(*value).into().is_nan() {
        _ = write!(text, "{value}");
    }
}

fn miscounted() -> ParquetError {
    ParquetError::General("a column does not have as many rows as its row group".into())
}
