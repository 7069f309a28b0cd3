//! Who moved in an event: its vertices, by the community that they left and the one that they joined.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::Serialize;

use crate::{Event, EventKind, Labels};

/// The moves that are kept of an event, and the vertices that are named in each.
const KEPT_MOVES: usize = 6;
const NAMED_MOVERS: usize = 20;

#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Move {
    from: Option<u64>,
    to: Option<u64>,
    size: u64,
    pub members: Vec<String>,
}

/// The largest moves of each event, given the `former` community of each label's vertex. Costs O(labels + ids).
pub(super) fn moves_of(events: &[Event], labels: &Labels, former: &[Option<u64>]) -> Vec<Vec<Move>> {
    // A community can be in several events of an epoch, but only one ends it and only one starts it.
    let (mut ending, mut starting) = (HashMap::default(), HashMap::default());
    for (at, Event { kind, from, to, .. }) in events.iter().enumerate() {
        let (index, ids, others) = match kind {
            EventKind::Death | EventKind::Merge => (&mut ending, from, to),
            EventKind::Birth | EventKind::Split => (&mut starting, to, from),
        };
        index.extend(ids.iter().filter(|id| !others.contains(id)).map(|&id| (Some(id), at)));
    }
    let mut all: Vec<BTreeMap<_, Move>> = events.iter().map(|_| BTreeMap::new()).collect();
    for (label, &from) in labels.iter().zip(former) {
        let to = label.community;
        for &at in ending.get(&from).into_iter().chain(starting.get(&to)) {
            let entry = all[at].entry((from, to)).or_insert(Move { from, to, size: 0, members: Vec::new() });
            entry.size += 1;
            if entry.members.len() < NAMED_MOVERS {
                entry.members.push(label.vertex.to_owned());
            }
        }
    }
    let largest = |moves: BTreeMap<_, Move>| {
        let mut moves: Vec<_> = moves.into_values().collect();
        moves.sort_by_key(|one| Reverse(one.size));
        moves.truncate(KEPT_MOVES);
        moves
    };
    all.into_iter().map(largest).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::view::fixtures::{labels, split};

    #[test]
    fn a_move_belongs_to_the_events_that_end_its_source_or_start_its_target() {
        let death = Event { kind: EventKind::Death, from: vec![5], to: Vec::new(), parts: Vec::new() };
        let labels = labels([("a", Some(1)), ("b", Some(1)), ("c", Some(1)), ("d", None), ("bystander", Some(0))]);
        let moves = moves_of(&[split(), death], &labels, &[Some(0), Some(5), Some(0), Some(5), Some(7)]);
        fn one(from: u64, to: Option<u64>, members: &[&str]) -> Value {
            json!({ "from": from, "to": to, "size": members.len(), "members": members })
        }
        let shared = one(5, Some(1), &["b"]);
        assert_eq!(json!(moves), json!([[one(0, Some(1), &["a", "c"]), shared], [one(5, None, &["d"]), shared]]));
    }
}
