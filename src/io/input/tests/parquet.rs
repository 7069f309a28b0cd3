//! Parquet files, written with the types that pandas, Spark and databases use.

use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, Int96};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::{file, gzip, on_disk};

/// A file with a row group for each row. A cell is a number, text, or `null`.
pub(super) fn parquet(columns: &str, rows: &[&str]) -> Vec<u8> {
    let schema = Arc::new(parse_message_type(&format!("message m {{ {columns} }}")).unwrap());
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
    for row in rows {
        let mut group = writer.next_row_group().unwrap();
        for cell in row.split(' ') {
            let mut column = group.next_column().unwrap().unwrap();
            let (count, level) = if cell == "null" { (0, [0]) } else { (1, [1]) };
            let (number, levels) = (cell.parse::<i64>().unwrap_or(0), Some(&level[..]));
            match column.untyped() {
                ColumnWriter::Int32ColumnWriter(out) => out.write_batch(&[number as i32][..count], levels, None),
                ColumnWriter::Int64ColumnWriter(out) => out.write_batch(&[number][..count], levels, None),
                ColumnWriter::DoubleColumnWriter(out) => out.write_batch(&[cell.parse().unwrap()], levels, None),
                // Noon of a Julian day.
                ColumnWriter::Int96ColumnWriter(out) => {
                    let noon = 43_200_000_000_000_u64;
                    out.write_batch(&[Int96::from(vec![noon as u32, (noon >> 32) as u32, number as u32])], levels, None)
                }
                ColumnWriter::ByteArrayColumnWriter(out) => {
                    out.write_batch(&[ByteArray::from(cell)][..count], levels, None)
                }
                ColumnWriter::FixedLenByteArrayColumnWriter(out) => {
                    out.write_batch(&[ByteArray::from(i128::from(number).to_be_bytes().to_vec()).into()], levels, None)
                }
                _ => unreachable!(),
            }
            .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

pub(super) const ENDS: &str = "optional binary source (STRING); required int64 target;";

#[test]
fn a_file_a_pipe_and_an_archive_give_the_same_rows() {
    let bytes = parquet(
        &format!("required binary op (STRING); {ENDS} required double weight;"),
        &["+ Zoë 7 1.234", "- #a -1 2"],
    );
    let flags = "--weight-col weight --decimal comma";
    for seen in [on_disk(&bytes, flags), file("a", &bytes, flags), on_disk(gzip(&bytes), flags)] {
        assert_eq!(seen.gives(&["Zoë|7", "- #a|-1"]).notes("Parquet; source \"source\"").weights, [1.234, 2.0]);
    }
    file("a", &bytes, "").notes("pass --weight-col \"weight\"");
    file("a", parquet(ENDS, &[]), "").gives(&[]);
    file("a", "PAR1 TP53\n", "").gives(&["PAR1|TP53"]);
}

#[test]
fn timestamps_of_every_unit_become_seconds() {
    for (column, value, seconds) in [
        ("int64 t (TIMESTAMP(MILLIS,true))", "-1500", -1.5),
        ("int64 t (TIMESTAMP(MICROS,false))", "1709251200250000", 1_709_251_200.25),
        ("int64 t (TIMESTAMP(NANOS,true))", "1709251200000000000", 1_709_251_200.0),
        ("int96 t", "2440589", 129_600.0),
        ("int32 t (DATE)", "2", 172_800.0),
        ("int64 t", "12", 12.0),
        ("binary t (STRING)", "1970-01-02", 86_400.0),
        ("fixed_len_byte_array(16) t (DECIMAL(38,2))", "-105", -1.05),
    ] {
        let bytes = parquet(&format!("{ENDS} required {column};"), &[&format!("a 1 {value}")]);
        assert_eq!(file("a", bytes, "--time-col t").times, [seconds], "{column}");
    }
}

#[test]
fn ids_keep_their_digits() {
    let columns = "required int64 a (INTEGER(64,false)); required fixed_len_byte_array(16) b (UUID);";
    file("a", parquet(columns, &["-1 255"]), "").gives(&["18446744073709551615|00000000-0000-0000-0000-0000000000ff"]);
}

#[test]
fn nulls_missing_columns_and_damage_are_named() {
    let bytes = parquet(ENDS, &["a 1", "null 2", "c 3"]);
    file("a", &bytes, "").fails("a:2: expected two vertex ids, found none in column \"source\"");
    file("a", &bytes, "--on-error skip").gives(&["a|1", "c|3"]);
    file("a", &bytes, "--time-col when").fails("no column \"when\"");
    file("a", &bytes, "--time-col 3").fails("no column 3");
    file("a", parquet("required int32 a; repeated int32 b;", &[]), "").fails("\"b\" holds lists");
    file("a", &bytes[..bytes.len() - 1], "").fails("cut short");
    for at in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x55;
        let seen = file("a", damaged, "--on-error skip");
        assert!(seen.error.is_some() || seen.rows.len() == 2 || seen.notes.contains("warning"), "byte {at}: {seen:?}");
    }
}

#[test]
fn a_deletion_needs_only_its_key() {
    let bytes = parquet(&format!("required int64 id; required binary op (STRING); {ENDS}"), &["5 + a 1", "5 - null 0"]);
    file("a", bytes, "--key-col id").gives(&["a|1 Put 5", "- | Delete 5"]);
}

#[test]
fn a_page_whose_checksum_is_wrong_is_refused() {
    let mut bytes = include_bytes!("../../../../fixtures/checksums.parquet").to_vec();
    file("a", &bytes, "").gives(&["alice|bob"]);
    let at = bytes.windows(5).position(|bytes| bytes == b"alice").unwrap();
    bytes[at] = b'e';
    file("a", &bytes, "--on-error skip").fails("checksum");
}
