//! Checkpoints of format 2, as 0.3.0 wrote them. `fixtures/README.md` describes them.

mod common;

use std::fs;
use std::path::Path;

use common::*;
use serde_json::Value;

/// A saved run, which can be resumed with further inputs.
struct Saved {
    folder: tempfile::TempDir,
    arguments: String,
}

impl Saved {
    fn of(name: &str, input: &str, flags: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let copy = |from: String, to: &str| fs::copy(fixture(&from), folder.path().join(to)).unwrap();
        fs::create_dir_all(folder.path().join("state/snapshot-00000000")).unwrap();
        for file in ["manifest.bin", "part-0.bin"] {
            copy(format!("format-2/{name}/{file}"), &format!("state/snapshot-00000000/{file}"));
        }
        for file in ["pins-3.tsv", "pins-20.tsv"] {
            copy(format!("format-2/{file}"), file);
        }
        copy(format!("format-1/{input}.tsv"), "graph");
        copy("format-1/more.tsv".to_owned(), "more");
        Self { folder, arguments: format!("run --checkpoint state --labels labels.tsv --workers 3 {flags} graph") }
    }

    fn last_epoch(&self, inputs: &str) -> Value {
        run(&self.folder, &format!("{} {inputs}", self.arguments)).pop().unwrap()
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.folder.path().join(file)).unwrap()
    }
}

#[test]
fn format_2_snapshots_of_every_model_go_on_as_their_own_release_did() {
    for case in fs::read_to_string(fixture("format-2/cases.tsv")).unwrap().lines() {
        let [name, input, flags] = case.split('\t').collect::<Vec<_>>()[..] else { panic!("{case}") };
        let (saved, stored) = (Saved::of(name, input, flags), |file: &str| fixture(&format!("format-2/{name}/{file}")));
        let (ours, theirs) = (saved.last_epoch("more"), records_in(Path::new(&stored("epoch.json"))).remove(0));
        // The spectral method solves in every epoch, and a later release need not stop at the same residual.
        let is_compared = |key: &&String| name != "eigenvectors" || !["residual", "eigenvalues"].contains(&&key[..]);
        for key in theirs.as_object().unwrap().keys().filter(is_compared) {
            assert_eq!(ours[key], theirs[key], "{name}: {key}");
        }
        let (labels, released) = (saved.read("labels.tsv"), fs::read_to_string(stored("labels.tsv")).unwrap());
        assert_eq!(labels.lines().count(), released.lines().count(), "{name}");
        // Local moving works out the confidence around the changed edges by today's formula.
        for (row, released) in labels.lines().zip(released.lines()).filter(|(row, released)| row != released) {
            let [mut row, mut released] = [row, released].map(|row| Vec::from_iter(row.split('\t')));
            (row[2], released[2]) = ("", "");
            assert!(name.starts_with("moves") && row == released, "{name}: {row:?}");
        }

        // The next solve starts from the stored communities.
        let deletions: String = saved.read("graph").lines().step_by(12).map(|line| format!("-\t{line}\n")).collect();
        fs::write(saved.folder.path().join("fewer"), deletions).unwrap();
        let solved = saved.last_epoch("more fewer");
        let ids = |epoch: &Value| Vec::from_iter(epoch["sizes"].as_object().unwrap().keys().cloned());
        assert_eq!((&solved["solved_at"], ids(&solved)), (&2.into(), ids(&theirs)), "{name}");
    }
}

#[test]
fn a_run_that_took_milliseconds_as_they_were_written_goes_on_doing_so() {
    let saved = Saved::of("captured", "noise", "");
    let (path, mut events) =
        (saved.folder.path(), fs::read_to_string(fixture("format-2/captured/changes.jsonl")).unwrap());
    for (time, edges) in [(1_700_000_004_000u64, 4), (1_700_000_007_000, 2)] {
        events += &format!(r#"{{"op":"c","after":{{"src":"d","dst":"{time}"}},"ts_ms":{time}}}"#);
        events.push('\n');
        fs::write(path.join("changes"), &events).unwrap();
        let records = run(&saved.folder, "run changes --time-col ts_ms --window 1h --emit epoch --checkpoint state");
        assert_eq!((column(&records, "time"), column(&records, "edges")), (vec![time.into()], vec![edges.into()]));
    }
}
