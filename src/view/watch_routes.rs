//! The routes for someone who watches a run: its pulse, its alerts and events, and the search for a vertex.

use super::ViewState;
use super::chronicle::{Filter, Log};
use super::http::Shape::{self, Flag, List, Number, Object, Optional, OrNull, Text, Whole};
use super::http::{Answer, Parameter, Refusal, Request, Route, json};
use super::search::search;
use super::words::KINDS;

const PARTS: Shape = List(&Object(&[("community", Whole), ("before", Whole), ("after", Whole), ("top", List(&Text))]));

const MOVE: Shape =
    Object(&[("from", OrNull(&Whole)), ("to", OrNull(&Whole)), ("size", Whole), ("members", List(&Text))]);

/// An event has `event` and `moves`, and an alert has `kind`, `since`, `size` and `top`.
const CHANGE: Shape = Object(&[
    ("number", Whole),
    ("epoch", Whole),
    ("time", OrNull(&Number)),
    ("sentence", Text),
    ("from", List(&Whole)),
    ("to", List(&Whole)),
    ("parts", Optional(&PARTS)),
    ("event", Optional(&Text)),
    ("moves", Optional(&List(&MOVE))),
    ("kind", Optional(&Text)),
    ("since", Optional(&Whole)),
    ("size", Optional(&Whole)),
    ("top", Optional(&List(&Text))),
    ("resumes", Optional(&Whole)),
    ("members", Optional(&List(&Text))),
]);

const CHANGES: Shape = Object(&[
    ("total", Whole),
    ("newer", Whole),
    ("dropped", Whole),
    ("next", Whole),
    ("offset", Whole),
    ("changes", List(&CHANGE)),
]);

impl ViewState {
    pub(super) fn watch_routes(&self) -> [Route; 4] {
        let filtered = |route: Route| {
            route
                .takes(Parameter::new("kind", Text, "Only this kind: birth, death, merge, split or burst"))
                .takes(Parameter::new("community", Whole, "Only those that this community takes part in"))
                .takes(Parameter::new("before", Whole, "Only those with a lower number, so that pages keep still"))
                .paged()
                .gives(CHANGES)
        };
        let alerts = |board: &Self, request: &Request| changes(&board.alerts(), request);
        let events = |board: &Self, request: &Request| changes(&board.events(), request);
        [
            self.route("/api/status", "The run, and the updates for its next epoch", |board, _| {
                json(&board.status().pulse)
            })
            .gives(Object(&[
                ("run", Whole),
                ("resumed", Flag),
                ("revision", Whole),
                ("open_updates", Whole),
            ])),
            filtered(self.route("/api/alerts", "The latest alerts, newest first", alerts)),
            filtered(self.route("/api/events", "The latest events with who moved, newest first", events)),
            self.route("/api/search", "The vertices whose id starts with some text, shortest first", vertices)
                .takes(Parameter::new("prefix", Text, "The start of an id, in any case"))
                .takes(Parameter::new(
                    "limit",
                    Whole,
                    "The most vertices to give: 100 unless given, and 10,000 at most",
                ))
                .gives(Object(&[
                    ("total", Whole),
                    ("vertices", List(&Object(&[("vertex", Text), ("community", Whole)]))),
                ])),
        ]
    }
}

fn changes(log: &Log, request: &Request) -> Answer {
    let kind = request.text("kind").map(|word| serde_json::from_value(word.into())).transpose();
    let kind = kind.map_err(|_| Refusal::bad(format!("kind must be one of {}", KINDS.join(", "))))?;
    let filter = Filter { kind, community: request.number("community")?, before: request.number("before")? };
    let (offset, limit) = request.page()?;
    json(&log.page(filter, offset, limit))
}

fn vertices(board: &ViewState, request: &Request) -> Answer {
    json(&search(board, request.text("prefix").unwrap_or_default(), request.page()?.1))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::Report;
    use crate::view::fixtures::{burst, get, labels, split, summary};

    #[test]
    fn alerts_events_and_waiting_updates_are_served_and_counted() {
        let board = ViewState::new(String::new());
        board.replace_labels(&labels([("Dee", Some(0))]));
        let (labels, events, alerts) = (labels([("Dee", Some(1))]), vec![split()], vec![burst()]);
        board.publish(&Report { labels, events, alerts, summary: summary(4, &[6, 4]), ..Report::default() });
        board.note_open_updates(7);
        let address = board.serve("0").unwrap();

        let event = &get(address, "/api/events?kind=split&community=1").json()["changes"][0];
        assert_eq!((&event["epoch"], &event["parts"][1]["after"]), (&json!(4), &json!(4)));
        assert_eq!(event["moves"], json!([{ "from": 0, "to": 1, "size": 1, "members": ["Dee"] }]));
        assert_eq!(get(address, "/api/alerts").json()["changes"][0]["members"][7], "hal");
        assert_eq!(get(address, "/api/alerts?kind=merge").json()["total"], 0);
        assert_eq!(get(address, "/api/alerts?kind=other").status, 400);
        assert_eq!(get(address, "/api/search?prefix=dE").json()["vertices"][0]["vertex"], "Dee");
        assert_eq!(get(address, "/api/status").json()["open_updates"], 7);
        let metrics = get(address, "/metrics").body;
        for line in ["alerts_total{kind=\"burst\"} 1", "alerts_total{kind=\"split\"} 0", "open_updates 7"] {
            assert!(metrics.contains(&format!("\nihara_{line}\n")), "{line} is not in {metrics}");
        }
    }
}
