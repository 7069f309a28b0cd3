//! Finds the vertices whose id starts with some text, in any case.
//!
//! An index would cost every epoch time and every run memory, for a question that only a person asks. So a search reads
//! all ids, a slice at a time, and compares them without the view's lock.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::ViewState;
use super::directory::Place;

/// The ids that are copied while the lock is held, so that an epoch waits for no more than these.
const SLICE: usize = 2048;

#[derive(Serialize)]
pub(super) struct Matches {
    /// An epoch that closes during the search can make this miss a vertex that moves, or count it twice.
    total: usize,
    /// The shortest first, so an id that matches whole leads.
    vertices: Vec<Match>,
}

#[derive(Serialize)]
struct Match {
    vertex: Arc<str>,
    community: u64,
}

pub(super) fn search(board: &ViewState, prefix: &str, limit: usize) -> Matches {
    let prefix: Vec<char> = folded(prefix).collect();
    let (mut total, mut best, mut start) = (0, BTreeMap::new(), Place::default());
    loop {
        let slice = board.vertices_from(start, SLICE);
        let Some(&(_, last)) = slice.last() else { break };
        start = Place { slot: last.slot + 1, ..last };
        for (vertex, place) in slice {
            if folded(&vertex).take(prefix.len()).eq(prefix.iter().copied()) {
                total += 1;
                best.insert((vertex.len(), vertex), place.community);
                if best.len() > limit {
                    best.pop_last();
                }
            }
        }
    }
    Matches { total, vertices: best.into_iter().map(|((_, vertex), community)| Match { vertex, community }).collect() }
}

/// Upper case, unlike lower, does not depend on a letter's place in the word, and a report's script folds alike.
fn folded(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_uppercase)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::fixtures::labels;

    #[test]
    fn every_id_is_read_once_and_the_shortest_lead() {
        let ids: Vec<_> = (0..3 * SLICE).map(|at| format!("Straße {at}")).chain(["other".into()]).collect();
        let board = ViewState::new(String::new());
        board.replace_labels(&labels(ids.iter().zip(0..).map(|(id, at)| (id.as_str(), Some(at % 2 * 7)))));
        assert_eq!([" ", "", "STRASSE"].map(|prefix| search(&board, prefix, 0).total), [0, ids.len(), 3 * SLICE]);
        let found = search(&board, "straße 61", 3).vertices;
        let found: Vec<_> = found.iter().map(|one| (&*one.vertex, one.community)).collect();
        assert_eq!(found, [("Straße 61", 7), ("Straße 610", 0), ("Straße 611", 7)]);
    }
}
