//! What a run leaves in its tables, and in a checkpoint folder that is not its alone.

mod common;

use std::fs;

use common::*;

#[test]
fn a_listed_vertex_without_an_edge_has_one_row_in_the_labels() {
    let folder = folder_with(&[
        ("a.net", "*Vertices 5\n*Edges\n1 2\n3 4\n"),
        ("b.json", r#"{"nodes":[{"id":"5"},{"id":"05"},{"id":"=x"},{"id":"2"}],"links":[]}"#),
        ("c.graph", "6 0\n"),
        ("updates", "- 3 4\n"),
    ]);
    // The second run resumes, and finds nothing new.
    for _ in 0..2 {
        run(&folder, "run a.net b.json c.graph updates --levels --labels labels.csv --checkpoint state");
        let table = fs::read_to_string(folder.path().join("labels.csv")).unwrap();
        let rows: Vec<_> = table.lines().skip(1).collect();
        assert!(rows[0].starts_with("1,") && rows[1].starts_with("2,"), "{table}");
        assert_eq!(rows[2..], ["3,,,", "4,,,", "5,,,", "05,,,", "'=x,,,", "6,,,"]);
    }
}

#[test]
fn labels_in_parquet_are_those_of_the_tsv() {
    let folder = folder_with(&[("graph", &lines(&planted(300, 3, 12.0, 0.9, 1), ""))]);
    for name in ["labels.tsv", "labels.parquet"] {
        run(&folder, &format!("run graph --levels --labels {name}"));
    }
    assert!(fs::read(folder.path().join("labels.parquet")).unwrap().ends_with(b"PAR1"));
    assert_eq!(run(&folder, "score --truth labels.tsv --labels labels.parquet")[0]["ari"], 1.0);
    assert_eq!(run(&folder, "run graph --pin labels.parquet"), run(&folder, "run graph --pin labels.tsv"));
}

#[test]
fn a_checkpoint_folder_keeps_the_files_of_its_owner() {
    let folder = folder_with(&[("graph", "a b\nb c\nc d\nd e\n")]);
    let theirs =
        ["lock", "partial/notes", "snapshot-00000001/notes", "snapshot-20240301/notes", "snapshot-7/part-0.bin"];
    let theirs = theirs.map(|name| folder.path().join("state").join(name));
    for path in &theirs {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "mine").unwrap();
    }
    // What a crash in the middle of a save leaves behind.
    fs::create_dir(folder.path().join("state/snapshot.partial")).unwrap();
    fs::write(folder.path().join("state/snapshot.partial/part-3.bin"), "half").unwrap();

    let flags = "run graph --batch 1 --checkpoint state --checkpoint-every 1";
    assert_eq!(column(&run(&folder, flags), "edges"), [1, 2, 3, 4]);
    let notes = notes(&folder, flags);
    assert!(notes.contains("resuming at epoch 4") && !notes.contains("warning"), "{notes}");
    assert!(theirs.iter().all(|path| fs::read_to_string(path).unwrap() == "mine"));
    assert_eq!(fs::read_dir(folder.path().join("state")).unwrap().count(), theirs.len() + 2);
}
