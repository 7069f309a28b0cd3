use std::collections::BTreeMap;
use std::fs;

use super::*;
use crate::io::records::{Kind, Selection};
use crate::linalg::scramble;
use crate::{Label, Report, Summary};

/// Ids that a careless reader of JSON would take for each other.
const VERTICES: [&str; 7] = ["a", "b", "\"a\"", "a\\", "a\nb", "é", r#"","community":9,"#];

/// Records so many epochs of random changes. Returns each epoch's labelling.
fn record(recorder: &mut Recorder, epochs: u64) -> Vec<BTreeMap<&'static str, Option<u64>>> {
    let (selection, mut state) = (Selection { kinds: vec![Kind::Label, Kind::Epoch], paths: true }, BTreeMap::new());
    let step = |epoch| {
        let mut report = Report {
            summary: Summary { epoch, time: Some(10.0 * epoch as f64), ..Summary::default() },
            ..Report::default()
        };
        for (vertex, at) in VERTICES.into_iter().zip(1..).filter(|&(_, at)| scramble(at, epoch).is_multiple_of(at * at))
        {
            let community = Some(scramble(epoch, at) % 4).filter(|&community| community > 0);
            report.labels.push(Label { vertex, community, confidence: None, path: community.as_slice() });
            state.insert(vertex, community);
        }
        recorder.append(&report, &selection, |_| {}).unwrap();
        recorder.tidy(|warning| panic!("{warning}")).unwrap();
        state.clone()
    };
    (0..epochs).map(step).collect()
}

fn assert_agrees(history: &History, states: &[BTreeMap<&str, Option<u64>>]) {
    for epoch in history.oldest().unwrap_or(0)..history.epochs() {
        assert_eq!(history.epoch_at(10.0 * epoch as f64 + 9.0).unwrap(), epoch);
        for vertex in VERTICES {
            let found = history.label(vertex, epoch).unwrap().and_then(|change| change.community);
            assert_eq!(found, states[epoch as usize].get(vertex).copied().flatten(), "{vertex} at {epoch}");
        }
    }
}

#[test]
fn a_reader_beside_the_folds_sees_a_whole_history() {
    let folder = tempfile::tempdir().unwrap();
    let mut recorder = Recorder::open(folder.path(), 0, 4000, |warning| panic!("{warning}")).unwrap();
    let (states, seen) = std::thread::scope(|scope| {
        let (writer, mut seen) = (scope.spawn(|| record(&mut recorder, 300)), Vec::new());
        while !writer.is_finished() {
            let history = History::of(folder.path(), |warning| panic!("{warning}")).unwrap();
            // Each holds its files open.
            seen.truncate(20);
            seen.insert(0, history);
        }
        (writer.join().unwrap(), seen)
    });
    let live = Arc::clone(recorder.history());
    drop(recorder);
    assert!(live.oldest().is_some() && live.epochs() == 300);
    seen.iter().chain([&*live]).for_each(|history| assert_agrees(history, &states));
}

#[test]
fn a_file_that_is_cut_or_changed_anywhere_gives_the_epochs_before() {
    let folder = tempfile::tempdir().unwrap();
    let states = record(&mut Recorder::open(folder.path(), 0, u64::MAX, drop).unwrap(), 3);
    let path = folder.path().join("history/records-000000000000");
    let bytes = fs::read(&path).unwrap();
    for at in 0..bytes.len() {
        for damaged in [bytes[..at].to_vec(), [&bytes[..at], &[!bytes[at]], &bytes[at + 1..]].concat()] {
            fs::write(&path, damaged).unwrap();
            match History::of(folder.path(), drop) {
                Ok(history) => {
                    assert!(history.epochs() < 3);
                    assert_agrees(&history, &states);
                }
                Err(error) => assert!((8..12).contains(&at) && error.to_string().contains("format")),
            }
        }
    }
}

#[test]
fn epochs_that_the_checkpoint_lacks_are_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let states = record(&mut Recorder::open(folder.path(), 0, 40_000, drop).unwrap(), 60);
    fs::write(folder.path().join("history/records-of-mine"), "").unwrap();
    for epochs in [60, 41, 3, 0] {
        drop(Recorder::open(folder.path(), epochs, 40_000, |warning| panic!("{warning}")).unwrap());
        let history = History::of(folder.path(), |warning| panic!("{warning}")).unwrap();
        assert_eq!(history.epochs(), epochs);
        assert_agrees(&history, &states);
    }
    assert!(folder.path().join("history/records-of-mine").exists());
}
