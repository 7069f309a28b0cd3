//! Events and alerts as plain sentences, which the terminal and the page share. Each starts with who moved.

use super::words::{grouped, listed, shortened};
use crate::{Alert, AlertKind, Event, EventKind, Part};

/// The names of those who moved, those of the community that they left or joined, and the ids in a list.
const NAMED_MOVERS: usize = 3;
const NAMED_HOSTS: usize = 2;
const LISTED_IDS: usize = 4;

pub(super) fn of_event(Event { kind, from, to, parts }: &Event) -> String {
    let (movers, size): (_, fn(&Part) -> u64) = match kind {
        EventKind::Birth | EventKind::Split => (without(to, from), |part| part.after),
        EventKind::Death | EventKind::Merge => (without(from, to), |part| part.before),
    };
    let moving = || parts.iter().filter(|part| movers.binary_search(&part.community).is_ok());
    let top = moving().max_by_key(|part| size(part)).map_or(&[][..], |part| &part.top);
    format!("{} {}.", people(top, moving().map(size).sum()), deed((*kind).into(), from, to, parts))
}

pub(super) fn of_alert(Alert { kind, from, to, size, top, parts, resumes, .. }: &Alert) -> String {
    let returning = resumes.map(|id| format!(" They are largely community {id}, which had ended."));
    format!("{} {}.{}", people(top, *size), deed(*kind, from, to, parts), returning.unwrap_or_default())
}

/// `size` vertices, of which the first are named.
fn people(top: &[String], size: u64) -> String {
    // "And 1 other" is as long as a name.
    let named = if size == NAMED_MOVERS as u64 + 1 { NAMED_MOVERS + 1 } else { NAMED_MOVERS };
    let mut names: Vec<_> = top.iter().take(named).map(|id| shortened(id)).collect();
    match size.saturating_sub(names.len() as u64) {
        _ if names.is_empty() => return "Some vertices".into(),
        0 => {}
        1 => names.push("1 other".into()),
        others => names.push(format!("{} others", grouped(others))),
    }
    listed(names.into_iter(), usize::MAX)
}

fn deed(kind: AlertKind, from: &[u64], to: &[u64], parts: &[Part]) -> String {
    // A merge has one community that takes the others in, and a split one that they leave.
    let host = |ids: &[u64], verb: &str, place: &str| {
        let part = parts.iter().find(|part| ids == [part.community] && part.after > 0);
        part.map_or_else(Default::default, |part| {
            // After a merge, its best-linked members may be the very ones that have come.
            let has_come = |id| parts.iter().any(|other| other.after == 0 && other.top.contains(id));
            let own = part.top.iter().filter(|id| !has_come(id));
            let names: Vec<_> = own.take(NAMED_HOSTS).map(|id| shortened(id)).collect();
            let names = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
            (names, format!(", {verb} {} {place}", grouped(part.after)))
        })
    };
    match kind {
        AlertKind::Birth => format!("formed {}", communities(to)),
        AlertKind::Death => format!("dispersed, which ended {}", communities(from)),
        AlertKind::Merge => {
            let (names, size) = host(to, "making", "in all");
            format!("merged from {} into {}{names}{size}", communities(&without(from, to)), ids(to))
        }
        AlertKind::Split => {
            let (names, size) = host(from, "leaving", "behind");
            format!("split from {}{names} to form {}{size}", communities(from), ids(&without(to, from)))
        }
        AlertKind::Burst if to.is_empty() => "suddenly became densely linked".into(),
        AlertKind::Burst => format!("suddenly became densely linked, in {}", communities(to)),
    }
}

/// Those of `ids` that are not among the `others`, in order. One of the two lists is always short.
fn without(ids: &[u64], others: &[u64]) -> Vec<u64> {
    ids.iter().copied().filter(|id| !others.contains(id)).collect()
}

fn ids(ids: &[u64]) -> String {
    listed(ids.iter().map(u64::to_string), LISTED_IDS)
}

fn communities(all: &[u64]) -> String {
    format!("{} {}", if all.len() == 1 { "community" } else { "communities" }, ids(all))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::fixtures::{burst, part, split};

    #[test]
    fn every_kind_of_event_says_who_moved_and_how_many() {
        let event = |kind, from: &[u64], to: &[u64], parts| Event { kind, from: from.into(), to: to.into(), parts };
        let merged = vec![part(0, 6, 11, "ann dee bob"), part(1, 4, 0, "dee eve flo gus")];
        assert_eq!(
            [
                split(),
                event(EventKind::Merge, &[0, 1], &[0], merged),
                event(EventKind::Birth, &[], &[2], vec![part(2, 0, 1200, "a b c d e")]),
                event(EventKind::Death, &[2], &[], vec![part(2, 2, 0, "a \x1b[2J")]),
            ]
            .map(|event| of_event(&event)),
            [
                "dee, eve and 2 others split from community 0 (ann, bob) to form 1, leaving 6 behind.",
                "dee, eve, flo and gus merged from community 1 into 0 (ann, bob), making 11 in all.",
                "a, b, c and 1,197 others formed community 2.",
                r"a and \u{1b}[2J dispersed, which ended community 2.",
            ]
        );
    }

    #[test]
    fn an_alert_names_its_ring_or_the_community_that_has_returned() {
        assert_eq!(of_alert(&burst()), "ann, bob, cy and 5 others suddenly became densely linked, in community 0.");
        let back = Alert { kind: AlertKind::Birth, resumes: Some(4), to: vec![9], ..burst() };
        assert!(of_alert(&back).ends_with("formed community 9. They are largely community 4, which had ended."));
    }
}
