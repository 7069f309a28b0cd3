//! What a run leaves in its files, on a good day and on a bad one, and in a checkpoint folder that is not its alone.

mod common;

use std::fs;
use std::io::Read;
use std::process::Command;

use common::*;
use parquet::basic::Type;
use parquet::file::reader::{FileReader, SerializedFileReader};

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
    let theirs = [
        "lock",
        "partial/notes",
        "snapshot-00000001/notes",
        "snapshot-20240301/notes",
        "snapshot-7/part-0.bin",
        "log-00000002",
    ];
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
    // Two snapshots, each with its log.
    assert_eq!(fs::read_dir(folder.path().join("state")).unwrap().count(), theirs.len() + 4);
}

#[test]
fn ids_are_integers_in_parquet_only_if_all_are_and_that_is_asked_for() {
    for (graph, flags, expected) in [
        ("1 -2\n-2 9007199254740993\n", "--id-type auto", Type::INT64),
        ("1 -2\n", "", Type::BYTE_ARRAY),
        ("1 007\n", "--id-type auto", Type::BYTE_ARRAY),
        (
            r#"{"nodes":[{"id":1},{"id":2},{"id":"x"}],"links":[{"source":1,"target":2}]}"#,
            "--id-type auto",
            Type::BYTE_ARRAY,
        ),
    ] {
        let folder = folder_with(&[("graph", graph)]);
        let first = run(&folder, &format!("run graph --labels l.parquet --communities c.parquet {flags}"));
        for (name, column) in [("l.parquet", 0), ("c.parquet", 6)] {
            let reader = SerializedFileReader::new(fs::File::open(folder.path().join(name)).unwrap()).unwrap();
            assert_eq!(
                reader.metadata().file_metadata().schema_descr().column(column).physical_type(),
                expected,
                "{graph}"
            );
        }
        assert!(!notes(&folder, "run graph --pin l.parquet").contains("warning"));
        assert_eq!(column(&run(&folder, "run graph --start-labels l.parquet"), "sizes"), column(&first, "sizes"));
    }
}

#[test]
fn pins_of_which_only_some_match_draw_a_warning() {
    let folder = folder_with(&[("graph", "a b\nb c\n#commit\n- a b\n"), ("pins", "vertex,community\na,1\nB,1\nc,2\n")]);
    assert!(notes(&folder, "run graph --pin pins").contains("lacks 1 of the 3 vertices of --pin, such as \"B\""));
}

#[test]
fn no_output_is_written_into_a_folder_that_is_read() {
    let folder = folder_with(&[("part-0.csv", "a,b\n")]);
    assert_fails(ihara(folder.path(), "run . --labels labels.csv").output().unwrap(), 2, "would be read as a part");
}

/// Runs a shell's command line, in which `$0` is the binary.
#[cfg(unix)]
fn shell(folder: &tempfile::TempDir, script: &str) -> std::process::Output {
    Command::new("sh").args(["-c", script, env!("CARGO_BIN_EXE_ihara")]).current_dir(folder.path()).output().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_an_error_whenever_it_happens() {
    let folder = folder_with(&[("graph", &lines(&planted(60_000, 3, 6.0, 0.9, 1), ""))]);
    let within = |mebibytes: u32, command: &str| {
        shell(&folder, &format!("ulimit -v {}; RUST_BACKTRACE=1 exec \"$0\" {command}", 1024 * mebibytes))
    };
    let least = (16..).step_by(8).find(|&limit| within(limit, "--version").status.success()).unwrap();
    let runs = (least..4096).step_by(7).map(|limit| within(limit, "run graph --workers 4 --emit epoch"));
    let failures = runs.take_while(|output| !output.status.success()).map(|output| assert_fails(output, 1, "error: "));
    assert!((5..100).contains(&failures.count()));
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_leaves_the_earlier_file_and_nothing_else() {
    for (flag, name) in [
        ("labels", "a.tsv"),
        ("labels", "a.parquet"),
        ("communities", "c.csv"),
        ("export", "g.gexf"),
        ("report", "r.html"),
    ] {
        let folder = folder_with(&[("graph", "a b\n"), (name, "yesterday's")]);
        assert_fails(
            shell(&folder, &format!("trap '' XFSZ; ulimit -f 0; exec \"$0\" run graph --{flag} {name}")),
            1,
            name,
        );
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), "yesterday's");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}

#[cfg(unix)]
#[test]
fn links_permissions_and_pipes_outlast_a_write() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = folder_with(&[("graph", "a b\n"), ("real", "yesterday's")]);
    let path = |name: &str| folder.path().join(name);
    fs::set_permissions(path("real"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("real", path("link")).unwrap();
    symlink("absent", path("dangling")).unwrap();
    let script = "set -e; mkfifo pipe; cat pipe > piped & for name in link dangling pipe; do \"$0\" run graph --labels $name; done; \
                  wait; \"$0\" run graph --labels /dev/stdout > both; test -p pipe";
    assert!(shell(&folder, script).status.success());
    for name in ["real", "absent", "piped", "both"] {
        assert!(fs::read_to_string(path(name)).unwrap().contains("vertex\tcommunity\tconfidence\na\t"), "{name}");
    }
    assert!(fs::read_to_string(path("both")).unwrap().starts_with("{\"type\""));
    assert!(path("link").is_symlink() && path("dangling").is_symlink());
    assert_eq!(path("real").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[cfg(unix)]
#[test]
fn a_signal_in_the_middle_of_a_file_draws_a_warning() {
    // The records are far more than a pipe holds, so the run cannot have ended.
    let folder = folder_with(&[("graph", &"a b\n".repeat(20_000))]);
    let mut running = Running::start(&mut ihara(folder.path(), "run graph --batch 1"));
    running.child().stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    running.signal("TERM");
    assert_fails(running.wait(), 0, "stopped before the end of graph");
}

#[cfg(unix)]
#[test]
fn a_signal_ends_a_run_whose_reader_has_stalled() {
    let graph: String = (0..2000).map(|vertex| format!("hub {vertex:0100}\n")).collect();
    let folder = folder_with(&[("graph", &graph), ("labels", "yesterday's")]);
    let mut running = Running::start(&mut ihara(folder.path(), "run graph --labels labels"));
    let mut unread = running.child().stdout.take().unwrap();
    unread.read_exact(&mut [0]).unwrap();
    running.signal("TERM");
    assert_fails(running.wait(), 1, "has stalled");
    assert_eq!(fs::read_to_string(folder.path().join("labels")).unwrap(), "yesterday's");
}

#[cfg(unix)]
#[test]
fn a_run_that_is_stopped_before_its_input_answers_writes_nothing() {
    let folder = folder_with(&[("out", "yesterday's"), ("labels", "yesterday's")]);
    assert!(shell(&folder, "mkfifo pipe").status.success());
    let mut running = Running::start(&mut ihara(folder.path(), "run pipe --output out --labels labels"));
    let _silent = fs::File::create(folder.path().join("pipe")).unwrap();
    running.signal("TERM");
    assert_fails(running.wait(), 0, "nothing is written");
    assert_eq!(["out", "labels"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap()), ["yesterday's"; 2]);
}
