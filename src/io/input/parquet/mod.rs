//! Reads Parquet files, a row group at a time and only the columns that are used.
//!
//! Values become the text that a CSV of the same table would hold, so both give the same graph.

mod column;

use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};

use self::column::{ColumnText, Meaning};
use super::header::Shape;
use super::layout::{Layout, Slot};
use super::output::{Fault, Flow, Halt, Output, show};
use super::source::Source;
use super::warnings;

/// The rows that are decoded at a time.
const BATCH: usize = 8192;

pub(super) fn read(mut source: Source, out: &mut Output) -> Flow {
    let mut constants = std::mem::take(&mut source.partition);
    let file = ParquetFile::open(source, out)?;
    let mut names = file.names();
    constants.retain(|(name, _)| !names.contains(name));
    // The columns that a part's folders stand for come after those that it stores.
    let stored = names.len();
    names.extend(constants.iter().map(|(name, _)| name.clone()));
    let is_constant = |column: &usize| (stored..stored + constants.len()).contains(column);
    let shape = Shape::of_names(names);
    let mut layout = Layout::new(&shape, out.options).map_err(|fault| out.fail(0, fault))?;
    layout.numbers = out.options.numbers();
    let others = layout.other_roles().filter_map(|slot| if let Slot::Cell(index) = slot { Some(*index) } else { None });
    let used: Vec<usize> = layout.ends.into_iter().chain(others).filter(|column| !is_constant(column)).collect();
    let meanings = file.meanings(&used, out)?;

    out.describe(format_args!("Parquet; {}", layout.describe_roles(&shape)));
    warnings::about(&shape, &layout).into_iter().for_each(|warning| out.warn(warning));
    for (&column, meaning) in used.iter().zip(meanings) {
        if meaning.is_time() && layout.ends.contains(&column) {
            let name = show(&shape.names[column]);
            out.warn(format_args!("column {name} holds times, but is read as a vertex; pass --time-col {name}"));
        }
    }
    file.each_row(&used, out, |row, out| {
        let cell = |column: usize| match used.iter().position(|&other| other == column) {
            Some(at) => row.text(at),
            None => &constants[column - stored].1,
        };
        let value = |slot: &Slot| if let Slot::Cell(column) = slot { cell(*column).trim() } else { "" };
        let ids = layout.ends.map(cell);
        if let Some(side) = ids.iter().position(|id| id.is_empty())
            && !layout.may_lack_end(ids[0], false, value)
        {
            let name = show(&shape.names[layout.ends[side]]);
            return out.reject(row.number, Fault::new(format!("expected two vertex ids, found none in column {name}")));
        } else if ids.iter().any(|id| id.contains('\0')) {
            return out.reject(row.number, Fault::new("a vertex id is binary data, not text"));
        }
        match layout.push(ids, false, &out.calendar, value, &mut out.chunk) {
            Ok(()) => out.flush_if_full(),
            Err(fault) => out.reject(row.number, fault),
        }
    })
}

/// The cells of one row in the columns that were asked for. A null is empty.
pub(super) struct Row<'a> {
    /// From 1. It stands where a text file has a line number.
    pub number: u64,
    columns: &'a [ColumnText],
    at: usize,
}

impl Row<'_> {
    pub fn text(&self, column: usize) -> &str {
        self.columns[column].get(self.at)
    }
}

pub(super) struct ParquetFile {
    reader: Box<dyn FileReader>,
    size: Option<u64>,
}

impl ParquetFile {
    /// The index is at the end of the file, so one that is piped or compressed as a whole is first taken into memory.
    pub fn open(mut source: Source, out: &mut Output) -> Flow<Self> {
        let reader: Box<dyn FileReader> = match source.take_file() {
            Some(file) => Box::new(decode(out, || SerializedFileReader::new(file))?),
            None => {
                let (mut whole, mut piece) = (Vec::new(), vec![0; 1 << 16]);
                while let count @ 1.. = source.read(&mut piece).map_err(Halt::Failed)? {
                    whole.extend_from_slice(&piece[..count]);
                }
                Box::new(decode(out, || SerializedFileReader::new(bytes::Bytes::from(whole)))?)
            }
        };
        Ok(Self { reader, size: source.size })
    }

    /// The columns' names. A field inside a structure goes by its path, as in `user.id`.
    pub fn names(&self) -> Vec<String> {
        let schema = self.reader.metadata().file_metadata().schema_descr();
        schema.columns().iter().map(|column| column.path().string()).collect()
    }

    /// How to read each of these columns. It is an error if one is missing, or of no use in an edge list.
    fn meanings(&self, columns: &[usize], out: &Output) -> Flow<Vec<Meaning>> {
        let all = self.reader.metadata().file_metadata().schema_descr().columns();
        let meaning = |&index: &usize| match all.get(index) {
            Some(column) => Meaning::of(column),
            None => Err(Fault::new(format!("there is no column {}, since the file has {}", index + 1, all.len()))),
        };
        columns.iter().map(meaning).collect::<Result<_, _>>().map_err(|fault| out.fail(0, fault))
    }

    pub fn each_row(
        &self,
        columns: &[usize],
        out: &mut Output,
        mut visit: impl FnMut(Row, &mut Output) -> Flow,
    ) -> Flow {
        let (meanings, metadata) = (self.meanings(columns, out)?, self.reader.metadata());
        let (schema, groups) = (metadata.file_metadata().schema_descr(), metadata.num_row_groups());
        let mut number = 0;
        for index in 0..groups {
            let mut texts = decode(out, || {
                let group = self.reader.get_row_group(index)?;
                let open = |(&column, &meaning)| {
                    Ok(ColumnText::new(
                        group.get_column_reader(column)?,
                        meaning,
                        schema.column(column).max_def_level(),
                    ))
                };
                columns.iter().zip(&meanings).map(open).collect::<Result<Vec<_>, _>>()
            })?;
            let mut left = decode(out, || Ok(usize::try_from(metadata.row_group(index).num_rows())?))?;
            while left > 0 {
                let rows = left.min(BATCH);
                decode(out, || texts.iter_mut().try_for_each(|text| text.advance(rows)))?;
                for at in 0..rows {
                    number += 1;
                    visit(Row { number, columns: &texts, at }, out)?;
                }
                left -= rows;
            }
            decode(out, || texts.iter_mut().try_for_each(ColumnText::expect_end))?;
            self.size.inspect(|&size| out.sink.progress(size / groups as u64 * (index as u64 + 1), size));
        }
        if i64::try_from(number) != Ok(metadata.file_metadata().num_rows()) {
            let declared = metadata.file_metadata().num_rows();
            return Err(out.fail(0, damaged(&format!("it has {number} of the {declared} rows that it declares"))));
        }
        Ok(())
    }
}

/// Runs a step of the decoder, which answers some kinds of damage with a panic instead of an error.
fn decode<T>(out: &Output, step: impl FnOnce() -> Result<T, ParquetError>) -> Flow<T> {
    super::EXPECTS_PANIC.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(step));
    super::EXPECTS_PANIC.set(false);
    match outcome {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(out.fail(0, damaged(error.to_string().trim_start_matches("Parquet error: ")))),
        Err(_) => Err(out.fail(0, damaged("its pages contradict their own description"))),
    }
}

fn damaged(reason: &str) -> Fault {
    let reason: String = reason.chars().filter(|c| !c.is_control()).take(200).collect();
    Fault::new(format!("the Parquet file is cut short or damaged: {reason}")).help("copy or export the file again")
}
