//! Folders of parts.

use super::parquet::{ENDS, parquet};
use super::{Seen, at_path, options};

fn folder(files: &[(&str, &[u8])], flags: &str) -> Seen {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    at_path(folder.path(), &options(flags))
}

#[test]
fn parts_follow_each_other_by_number_and_markers_are_passed_over() {
    let [second, tenth] = ["a 1", "b 2"].map(|row| parquet(ENDS, &[row]));
    let mut files = vec![("data_10.parquet", &tenth[..]), ("data_2.parquet", &second[..])];
    files.extend(
        ["_SUCCESS", ".data_2.parquet.crc", "_temporary/0/part.parquet", "_metadata"].map(|name| (name, &b"x y"[..])),
    );
    let seen = folder(&files, "");
    assert_eq!(seen.gives(&["a|1", "b|2"]).has_no_warning().notes.matches("Parquet; source").count(), 1);
    files.push(("README.md", b"some words"));
    folder(&files, "").gives(&["a|1", "b|2"]).notes("README.md (1 in all)");
    files.push(("data_3.parquet", b""));
    folder(&files, "").fails("data_3.parquet: the Parquet file is cut short");
    files.push(("_delta_log/0.json", b"{}"));
    folder(&files, "").fails("Delta Lake");
    folder(&[("_SUCCESS", b"")], "").fails("no file to read");
}

#[test]
fn the_names_of_folders_are_columns() {
    let [first, second] = ["a 1", "b 2"].map(|row| parquet(ENDS, &[row]));
    let files = [("w=2/day=1970-01-02 00%3A01/p.parquet", &first[..]), ("w=3/day=1970-01-01/p.parquet", &second[..])];
    let seen = folder(&files, "--time-col day --weight-col w");
    assert_eq!((&seen.gives(&["b|2", "a|1"]).times, &seen.weights), (&vec![0.0, 86_460.0], &vec![3.0, 2.0]));
    folder(&[("day=__HIVE_DEFAULT_PARTITION__/p.parquet", &first)], "--time-col day")
        .fails("expected a time, found none");
}

#[test]
fn parts_in_any_order_give_the_rows_of_one_sorted_file() {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut parts, mut rows) = (vec!["from,to,t\n".to_owned(); 12], Vec::new());
    for (part, text) in parts.iter_mut().enumerate().skip(1) {
        let start = rng.random_range(-50..50);
        for row in 0..40 {
            let time = start + rng.random_range(0..30);
            *text += &format!("p{part},r{row},{time}\n");
            rows.push((time, format!("p{part}|r{row}")));
        }
    }
    rows.sort_by_key(|&(time, _)| time);
    let names: Vec<_> = (0..parts.len()).map(|part| format!("part-{part}.csv")).collect();
    let files: Vec<_> = names.iter().zip(&parts).map(|(name, text)| (name.as_str(), text.as_bytes())).collect();
    folder(&files, "--time-col t").gives(&Vec::from_iter(rows.iter().map(|(_, row)| row.as_str())));
}
