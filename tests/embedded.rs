//! The operator inside a timely program of the user's own.

mod common;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use common::*;
use differential_dataflow::input::Input;
use ihara::Settings;

/// The changes of labels when all times are sent at once, without waiting for any.
fn changes(workers: usize) -> Vec<(u64, (u32, u64), isize)> {
    let changes = Arc::new(Mutex::new(Vec::new()));
    let sink = Arc::clone(&changes);
    let run = move |worker: &mut timely::worker::Worker| {
        let sink = Arc::clone(&sink);
        let mut input = worker.dataflow(|scope| {
            let (input, edges) = scope.new_collection();
            let labels = ihara::communities(edges, &Settings::default()).unwrap().labels;
            labels.inspect(move |&(label, time, count)| sink.lock().unwrap().push((time, label, count)));
            input
        });
        let edges = planted(2000, 2, 8.0, 0.9, 1);
        for (at, &(u, v)) in edges.iter().enumerate().skip(worker.index()).step_by(worker.peers()) {
            let (edge, time) = ((u as u32, v as u32), at.saturating_sub(7000) as u64 / 50);
            input.update_at(edge, time, 1);
            // Half of these deletions come before their insertion.
            if u < 100 {
                input.update_at(edge, if v % 2 == 0 { 30 } else { 0 }, -1);
            }
        }
    };
    timely::execute(timely::Config::process(workers), run).unwrap().join().into_iter().for_each(Result::unwrap);
    let mut changes = changes.lock().unwrap().clone();
    changes.sort_unstable();
    changes
}

#[test]
fn a_collection_of_edges_becomes_a_collection_of_labels() {
    let (changes_on_three, mut counts) = (changes(3), BTreeMap::new());
    changes_on_three.iter().for_each(|&(_, label, count)| *counts.entry(label).or_insert(0) += count);
    assert!(counts.values().all(|count| (0..=1).contains(count)));
    let labels: BTreeMap<usize, Option<u64>> =
        counts.into_iter().filter(|cell| cell.1 == 1).map(|((vertex, id), _)| (vertex as usize, Some(id))).collect();
    assert!(labels.len() > 1890 && labels.keys().all(|&vertex| vertex >= 100));
    assert!(accuracy(&labels, |vertex| vertex % 2) > 0.97);
    assert_eq!(changes_on_three, changes(1));
}
