//! The past, from the routes and from the folder.

use std::collections::BTreeMap;
use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::{
    assert_fails, clique, column, copy_fixture, folder_with, ihara, lines, planted, records, run, succeeds,
};
use crate::harness::{Client, Service, eventually};

/// Grows a graph and shrinks it again. Returns each epoch's labelling, as the answers gave it.
fn churn(service: &Service, seed: u64) -> Vec<BTreeMap<String, Value>> {
    let (edges, mut state) = (planted(90, 3, 12.0, 0.92, seed), BTreeMap::new());
    let bodies =
        edges.chunks(27).map(|part| lines(part, "")).chain(edges[40..].chunks(50).map(|part| lines(part, "-\t")));
    let apply = |body: String| {
        for label in service.post(&body)["labels"].as_array().unwrap() {
            state.insert(label["vertex"].as_str().unwrap().to_owned(), label["community"].clone());
        }
        state.clone()
    };
    bodies.map(apply).collect()
}

fn history(folder: &TempDir, flags: &str) -> String {
    succeeds(&mut ihara(folder.path(), &format!("history state {flags}")))
}

#[test]
fn any_vertex_is_known_as_of_any_epoch_that_is_kept() {
    for (flags, is_bounded) in [("", false), ("--history 8kB --sizes changed", true)] {
        let folder = folder_with(&[]);
        let states = churn(&Service::start(folder.path(), flags), 1);
        let service = Service::start(folder.path(), flags);
        if is_bounded {
            eventually(|| (service.get("/api/records?after=-1").status == 410).then_some(()));
        }
        service.stop();

        let service = Service::start(folder.path(), "");
        let oldest = service.get("/api/vertex/history?id=0").ok()["oldest_epoch"].as_u64().unwrap() as usize;
        assert!((oldest > 0) == is_bounded && oldest + 3 < states.len());
        let mut client = service.client();
        for (epoch, state) in states.iter().enumerate() {
            for vertex in (0..90).step_by(4) {
                let reply = client.ask(&format!("GET /api/vertex?id={vertex}&epoch={epoch}"), &[], b"").unwrap();
                match state.get(&vertex.to_string()).filter(|community| !community.is_null()) {
                    _ if epoch < oldest => {
                        assert_eq!((reply.status, &reply.json()["oldest_epoch"]), (410, &json!(oldest)))
                    }
                    Some(community) => assert_eq!(&reply.ok()["community"], community),
                    None => assert_eq!(reply.status, 404),
                }
            }
        }
        assert_eq!(service.get(&format!("/api/vertex?id=0&epoch={}", states.len())).status, 404);
        let after = service.get(&format!("/api/records?after={oldest}")).body;
        assert_eq!(column(&records(&after), "epoch"), Vec::from_iter(oldest + 1..states.len()));
        assert_eq!(history(&folder, &format!("--after {oldest}")), after);
        assert_eq!(history(&folder, ""), service.get("/api/records").body);

        let mut sizes = BTreeMap::new();
        let communities = states[states.len() - 1].values().filter(|community| !community.is_null());
        communities.for_each(|community| *sizes.entry(community.to_string()).or_insert(0) += 1);
        assert_eq!(service.get("/api/epoch").ok()["sizes"], json!(sizes));
    }
}

#[test]
fn a_vertex_has_its_changes_in_pages_and_the_folder_says_the_same() {
    let folder = folder_with(&[]);
    let service = Service::start(folder.path(), "");
    for body in ["a b\n", "c d\n", "- a b\n", "a d\n"] {
        service.post(body);
    }
    let trail = |query: &str| service.get(&format!("/api/vertex/history?id=a{query}")).ok();
    let epochs = |trail: Value| {
        (
            Value::from_iter(trail["changes"].as_array().unwrap().iter().map(|change| change["epoch"].clone())),
            trail["more"].clone(),
        )
    };
    assert_eq!(epochs(trail("")), (json!([0, 2, 3]), json!(false)));
    assert_eq!(epochs(trail("&limit=2")), (json!([2, 3]), json!(true)));
    assert_eq!(epochs(trail("&limit=2&before=2")), (json!([0]), json!(false)));
    assert_eq!(
        trail("")["changes"][1],
        json!({ "epoch": 2, "time": null, "community": null, "confidence": null, "path": [] })
    );

    assert_eq!(history(&folder, "--vertex a"), service.get("/api/vertex/history?id=a").body);
    assert_eq!(history(&folder, "--vertex a --epoch 1"), service.get("/api/vertex?id=a&epoch=1").body);
    assert_eq!(history(&folder, "--vertex a --time 2999-01-01"), service.get("/api/vertex?id=a&epoch=3").body);
    assert_eq!(
        ["time=2001-01-01T00:00:00Z", "time=soon", "time=1&epoch=1"]
            .map(|query| service.get(&format!("/api/vertex?id=a&{query}")).status),
        [404, 400, 400]
    );
    let fails = |arguments, words| assert_fails(ihara(folder.path(), arguments).output().unwrap(), 1, words);
    fails("history state --vertex a --epoch 2", "had no community");
    fails("history state --vertex a --epoch 9", "no such epoch");
    fails("history .", "no history");
}

/// Reads a stream up to the event with an id, and returns the records in it.
fn events_up_to(stream: &mut Client, id: i64) -> String {
    let mut text = String::new();
    while !text.contains(&format!("id: {id}\n")) {
        text += &stream.piece().unwrap().unwrap();
    }
    text.lines().filter_map(|line| line.strip_prefix("data: ")).flat_map(|record| [record, "\n"]).collect()
}

#[test]
fn events_follow_the_service_and_resume_after_their_last_id() {
    let folder = folder_with(&[]);
    let service = Service::start(folder.path(), "");
    let follow = |query: &str, headers: &[&str]| {
        let mut stream = service.client();
        stream
            .send(&format!("GET /api/records{query}"), &[&["Accept: text/event-stream"], headers].concat(), b"")
            .unwrap();
        assert_eq!(stream.head().unwrap().header("content-type"), Some("text/event-stream"));
        stream
    };
    service.post("a b\n");
    let (mut all, mut fresh) = (follow("?after=-1", &[]), follow("", &[]));
    // This one never reads, and its epoch is larger than a block of the history.
    let stalled = follow("?after=-1", &[]);
    service.post(&(0..40).map(|at| format!("a {at}{}\n", "x".repeat(20_000))).collect::<String>());
    service.post("b c\n");
    let after = |epoch| service.get(&format!("/api/records?after={epoch}")).body;
    assert_eq!((events_up_to(&mut all, 2), events_up_to(&mut fresh, 2)), (after(-1), after(0)));
    assert_eq!(events_up_to(&mut follow("?after=-1", &["Last-Event-ID: 1"]), 2), after(1));
    assert_eq!(after(7), "");
    assert_eq!(service.ask("GET /api/records", &["Accept: text/event-stream", "Last-Event-ID: 3"], "").status, 404);
    // Clients that have left give their connections back, of which there are only 512.
    (0..600).for_each(|_| drop(follow("", &[])));
    drop(stalled);
    service.stop();
    assert_eq!(all.piece().unwrap(), None);
}

#[test]
fn the_timeline_and_its_events_outlast_a_kill_and_a_stop() {
    let folder = folder_with(&[]);
    let seen = |service: &Service| {
        let mut timeline = service.get("/api/history").ok();
        timeline["frames"].as_array_mut().unwrap().iter_mut().for_each(|frame| frame["seconds"] = Value::Null);
        let logs = ["/api/epoch", "/api/events", "/api/alerts"].map(|target| service.get(target).ok());
        (timeline, logs)
    };
    let service = Service::start(folder.path(), "--alert-after 1");
    churn(&service, 2);
    let before = seen(&service);
    assert!(before.1[1]["total"] != 0 && before.1[2]["total"] != 0);
    drop(service);
    for _ in 0..2 {
        let service = Service::start(folder.path(), "--alert-after 1");
        assert_eq!(seen(&service), before);
        assert!(service.get("/metrics").body.contains("\nihara_epochs_total 0\n"));
        service.stop();
    }
}

#[test]
fn a_history_that_lacks_epochs_is_mended_from_the_log_or_starts_again() {
    let folder = folder_with(&[("edges", &lines(&clique(0..6), ""))]);
    run(&folder, "run edges --checkpoint state");
    let service = Service::start(folder.path(), "");
    assert_eq!(
        ["/api/vertex?id=0&epoch=0", "/api/epoch", "/api/records?after=-1"].map(|target| service.get(target).status),
        [200, 200, 410]
    );
    service.post("0 6\n");
    service.post("0 7\n");
    let whole = records(&service.get("/api/records").body);
    drop(service);

    let file = folder.path().join("state/history/records-000000000001");
    let bytes = fs::read(&file).unwrap();
    fs::write(&file, &bytes[..bytes.len() - 20]).unwrap();
    let service = Service::start(folder.path(), "");
    assert_eq!(records(&service.get("/api/records").body), whole);
    assert!(!service.stop().contains("warning"));

    fs::write(&file, [&bytes[..60], b"?", &bytes[61..]].concat()).unwrap();
    let service = Service::start(folder.path(), "");
    assert_eq!(
        ["epoch=1", "epoch=2"].map(|query| service.get(&format!("/api/vertex?id=6&{query}")).status),
        [410, 200]
    );
    assert!(service.stop().contains("starts again from epoch 2"));
}

#[test]
fn the_first_released_history_and_keys_are_read() {
    let folder = folder_with(&[]);
    copy_fixture("format-5/service", &folder.path().join("state"));
    assert_eq!(column(&records(&history(&folder, "")), "epoch"), [2, 3]);
    let service = Service::start(folder.path(), "");
    for (key, body, epoch) in [("in the snapshot", "a b\n", 0), ("in the log", "d e\n", 3)] {
        let answer = service.ask("POST /api/updates", &[&format!("Idempotency-Key: {key}")], body).ok();
        assert!(answer["repeated"] == true && answer["epoch"] == epoch);
    }
    assert_eq!(
        ["id=a&epoch=1", "id=e&epoch=2", "id=e&epoch=3"]
            .map(|query| service.get(&format!("/api/vertex?{query}")).status),
        [200, 404, 200]
    );
}
