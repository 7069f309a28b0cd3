//! What is acknowledged has been applied once, and stays.

use std::net::TcpListener;
use std::process::Stdio;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use rand::RngExt;
use serde_json::{Value, json};

use crate::common::{Edge, Running, clique, folder_with, ihara, lines, planted, records, rng, run};
use crate::harness::{Client, Service, eventually};

const POST: &str = "POST /api/updates";

/// Every epoch of a small graph is a full solve, which costs least without a cycle.
fn tree(edges: usize) -> Vec<Edge> {
    (1..=edges).map(|vertex| (vertex / 3, vertex)).collect()
}

#[test]
fn one_writer_gets_the_records_of_a_run_with_the_same_epochs() {
    let parts: Vec<String> = planted(240, 3, 14.0, 0.9, 1).chunks(210).map(|part| lines(part, "")).collect();
    let folder = folder_with(&[
        ("first", &parts[0]),
        ("rest", &parts[1..].join("#commit\n")),
        ("pins", "vertex,community\n0,40\n"),
    ]);
    let expected = run(&folder, "run --initial first rest --levels --pin pins --emit label,event,group,alert,epoch");
    let flags = "--initial first --levels --pin pins --group-records";
    for (half, epochs) in [1..4, 4..parts.len()].into_iter().enumerate() {
        let service = Service::start(folder.path(), &format!("{flags} --workers {}", half + 1));
        for epoch in epochs.clone() {
            let answer = service.post(&parts[epoch]);
            for (field, kind) in [("labels", "label"), ("events", "event"), ("alerts", "alert")] {
                let own = expected.iter().filter(|record| record["epoch"] == epoch && record["type"] == kind);
                assert_eq!(answer[field], Value::from_iter(own.cloned()));
            }
        }
        let kept = records(&service.get("/api/records?after=-1").body);
        assert_eq!(
            kept,
            expected[..expected.partition_point(|record| record["epoch"].as_u64() < Some(epochs.end as u64))]
        );
    }
}

#[test]
fn writers_that_repeat_through_kills_are_applied_exactly_once() {
    const WRITERS: usize = 3;
    let (folder, edges, mut rng) = (folder_with(&[]), tree(1800), rng(2));
    let parts: Vec<String> = edges.chunks(12).map(|part| lines(part, "")).collect();
    let send = |client: &mut Client, part: usize| {
        let reply = client.ask(POST, &[&format!("Idempotency-Key: part {part}")], parts[part].as_bytes());
        reply.ok().map(|reply| reply.ok())
    };
    let (mut answers, count) = (vec![None; parts.len()], AtomicUsize::new(0));
    while answers.contains(&None) {
        let service = Service::start(folder.path(), "");
        let goal = parts.len().min(count.load(Ordering::Relaxed) + rng.random_range(1..40));
        thread::scope(|scope| {
            for (writer, own) in answers.chunks_mut(parts.len() / WRITERS).enumerate() {
                let (mut client, first, count) = (service.client(), writer * (parts.len() / WRITERS), &count);
                scope.spawn(move || {
                    for (at, answer) in own.iter_mut().enumerate().filter(|(_, answer)| answer.is_none()) {
                        *answer = Some(send(&mut client, first + at)?);
                        count.fetch_add(1, Ordering::Relaxed);
                    }
                    Some(())
                });
            }
            eventually(|| (count.load(Ordering::Relaxed) >= goal).then_some(()));
            drop(service);
        });
    }
    // After a kill the keys come from the log, and after SIGTERM from the snapshot.
    Service::start(folder.path(), "").stop();
    let service = Service::start(folder.path(), "");
    for (part, first) in answers.into_iter().flatten().enumerate() {
        let again = send(&mut service.client(), part).unwrap();
        assert!(again["repeated"] == true && again["epoch"] == first["epoch"] && again["labels"] == first["labels"]);
    }
    assert_eq!(service.edges(), edges.len() as u64);
    service.post(&lines(&edges, "-\t"));
    assert_eq!(service.edges(), 0);
}

#[test]
fn a_key_belongs_to_one_body_and_only_the_newest_are_kept() {
    let folder = folder_with(&[]);
    let service = Service::start(folder.path(), "--max-keys 2");
    let ask = |request, key, body| service.ask(request, &[&format!("Idempotency-Key: {key}")], body);
    assert_eq!(service.post("")["epoch"], json!(null));
    assert_eq!(ask(POST, "one", "a b\n").ok()["epoch"], 0);
    assert_eq!([ask(POST, "one", "a c\n").status, ask("PUT /api/graph", "one", "a b\n").status], [422, 422]);
    assert_eq!([ask(POST, "two", "lonely\n").status, ask(POST, "", "b c\n").status], [400, 400]);
    let epochs = [("two", "b c\n"), ("one", "a b\n"), ("three", "c d\n"), ("one", "a b\n"), ("four", "")];
    assert_eq!(epochs.map(|(key, body)| ask(POST, key, body).ok()["epoch"].clone()), [1, 0, 2, 3, 3]);
}

#[test]
fn a_whole_graph_replaces_the_last_and_edits_apply() {
    let (folder, edges) = (folder_with(&[]), [clique(0..9), clique(9..18), vec![(0, 9)]].concat());
    let service = Service::start(folder.path(), "");
    service.post(&lines(&edges, "").repeat(2));
    let without_one: Vec<_> = edges.iter().copied().filter(|edge| edge.1 != 17).collect();
    let labels = service.ask("PUT /api/graph", &[], &lines(&without_one, "")).ok()["labels"].clone();
    assert_eq!((labels.as_array().unwrap().len(), &labels[0]["vertex"]), (1, &json!("17")));
    service.post("{\"source\":\"0\",\"target\":\"9\",\"op\":\"delete\"}\n{\"source\":\"16\",\"op\":\"clear\"}");
    drop(service);
    let service = Service::start(folder.path(), "");
    assert_eq!(service.edges(), 36 + 21);
    assert_eq!(service.get("/api/profiles").ok()["profiles"][0]["inside_edges"], 36);
    service.ask("PUT /api/graph", &[], "").ok();
    assert_eq!(service.edges(), 0);
}

#[test]
fn edges_expire_by_the_clock_while_nothing_is_written() {
    for flags in ["--window 100ms", "--half-life 10ms"] {
        let folder = folder_with(&[]);
        let service = Service::start(folder.path(), flags);
        service.post("a b\nb c\n");
        eventually(|| (service.edges() == 0).then_some(()));
        assert_eq!(service.get("/api/vertex?id=a").status, 404);
    }
}

#[test]
fn event_time_moves_the_window_and_a_slip_does_not() {
    let folder = folder_with(&[]);
    let service = Service::start(folder.path(), "--time-col 3 --window 10");
    service.post("a b 100\nb c 105\n");
    let answer = service.post("c d 106\nx y 9000\nd e 104\n");
    assert!(answer["warnings"][0].as_str().unwrap().starts_with("body:2: the time 9000"), "{answer}");
    let epoch = service.get("/api/epoch").ok();
    assert_eq!(["time", "edges", "ignored", "late"].map(|field| epoch[field].clone()), [106, 4, 1, 1]);
    service.post("e f 115\n");
    drop(service);
    let service = Service::start(folder.path(), "--time-col 3 --window 10");
    assert_eq!(service.edges(), 3);
    assert_eq!(
        ["99", "105", "114.5", "115"].map(|time| service.get(&format!("/api/vertex?id=a&time={time}")).status),
        [404, 200, 200, 404]
    );
}

#[test]
fn a_body_that_would_be_misread_is_refused_or_draws_a_warning() {
    let folder = folder_with(&[]);
    let service = Service::start(folder.path(), "");
    for body in ["user_1 user_2", "user_1,user_2\nuser_3,user_4", "+ id_1 id_2\n+ a b", "- id_1 id_2", "id_1,id_2\n7,8"]
    {
        assert_eq!(service.post(body)["updates"], body.lines().count() - usize::from(body.ends_with('8')), "{body}");
    }
    let joined = format!("source,target{}", "ann,bob".repeat(9));
    let wholes = ["source,targeta,b,source,target", &joined, "- a b\n"].map(|body| ("PUT /api/graph", body));
    for (request, body) in wholes.into_iter().chain([(POST, "{'source':'a','target':'b'}"), (POST, &joined)]) {
        assert_eq!(service.ask(request, &[], body).status, 400, "{body}");
    }
    assert_eq!(service.edges(), 4);
    for body in ["from to", "user1 user2\nann bob", r#"[["+","m","n"]]"#] {
        assert_eq!(service.post(body)["warnings"].as_array().unwrap().len(), 1, "{body}");
    }
}

#[test]
fn times_in_another_unit_are_refused_and_an_expired_insertion_draws_a_warning() {
    let folder = folder_with(&[]);
    let service = Service::start(folder.path(), "--time-col 3 --window 7d");
    service.post("a b 1740787200");
    for request in [POST, "PUT /api/graph"] {
        assert_eq!(service.ask(request, &[], "a c 1740787300000\na d 1740787300001").status, 400);
    }
    let answer = service.post("e f 1740787400\ng h 1700000000");
    assert!(answer["warnings"][0].as_str().unwrap().starts_with("1 of the insertions"), "{answer}");
    assert_eq!(service.edges(), 2);
}

#[test]
fn sigterm_answers_all_that_it_applies() {
    let folder = folder_with(&[]);
    let (service, count) = (Service::start(folder.path(), ""), &AtomicUsize::new(0));
    thread::scope(|scope| {
        for writer in 0..4 {
            let mut client = service.client();
            scope.spawn(move || {
                let replies = (0..).map_while(|at| client.ask(POST, &[], format!("w{writer} v{at}\n").as_bytes()).ok());
                replies.take_while(|reply| reply.status != 503).for_each(|reply| {
                    reply.ok();
                    count.fetch_add(1, Ordering::Relaxed);
                });
            });
        }
        eventually(|| (count.load(Ordering::Relaxed) > 40).then_some(()));
        service.stop();
    });
    assert_eq!(Service::start(folder.path(), "").edges(), count.load(Ordering::Relaxed) as u64);
}

/// A limit on the size of files stands in for a full disk.
#[cfg(target_os = "linux")]
fn limit_files(service: &mut Service, bytes: &str) {
    let process = service.process.child().id().to_string();
    assert!(
        std::process::Command::new("prlimit")
            .args(["--pid", &process, &format!("--fsize={bytes}:")])
            .status()
            .unwrap()
            .success()
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_snapshot_without_room_loses_nothing() {
    let folder = folder_with(&[("stored", &lines(&tree(2000), ""))]);
    let mut service = Service::start(folder.path(), "--initial stored --history 1");
    limit_files(&mut service, "10000");
    service.post("0 newcomer\n");
    service.process.signal("TERM");
    assert_eq!(service.process.wait().status.code(), Some(1));
    assert_eq!(Service::start(folder.path(), "").edges(), 2001);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_refuses_the_write_and_takes_it_once_there_is_room() {
    // A loop fills the log, but has no record in the history.
    let (edges, long_loop) = (tree(2400), format!("{0} {0}\n", "x".repeat(4000)));
    for (file, padding) in [("log-", &long_loop[..]), ("records-", "")] {
        let folder = folder_with(&[]);
        let mut service = Service::start(folder.path(), "");
        limit_files(&mut service, "30000");
        let send = |service: &Service, part: usize| {
            service.ask(POST, &[&format!("Idempotency-Key: {part}")], &(lines(&edges[20 * part..][..20], "") + padding))
        };
        let (refused, reply) =
            (0..).map(|part| (part, send(&service, part))).find(|(_, reply)| reply.status != 200).unwrap();
        assert!(reply.status == 507 && reply.body.contains(file) && refused > 0, "{refused}: {reply:?}");
        assert_eq!(service.edges(), 20 * refused as u64);

        limit_files(&mut service, "unlimited");
        let answer = eventually(|| Some(send(&service, refused)).filter(|reply| reply.status != 507)).ok();
        assert!(
            answer["epoch"] == refused && answer["repeated"] == false && send(&service, 0).ok()["repeated"] == true
        );
        assert_eq!(service.get("/health").ok(), json!({ "status": "running", "epoch": refused }));
        drop(service);
        let service = Service::start(folder.path(), "");
        service.post(&lines(&edges[..20 * refused], "-\t"));
        assert_eq!(service.edges(), 20);
        assert!(!service.stop().contains("warning"));
    }
}

#[test]
fn a_service_leads_a_cluster() {
    let ports = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let hosts: String = ports.map(|port| format!("{}\n", port.local_addr().unwrap())).concat();
    let edges = lines(&planted(200, 2, 12.0, 0.9, 4), "");
    let folder = folder_with(&[("hosts", &hosts), ("edges", &edges)]);
    let flags = "--workers 1 --hosts hosts --process";
    let peer = Running::start(
        ihara(folder.path(), &format!("serve --listen 0 --checkpoint state {flags} 1")).stderr(Stdio::null()),
    );
    let service = Service::start(folder.path(), &format!("{flags} 0"));
    assert_eq!(service.post(&edges)["labels"], Value::from(run(&folder, "run edges --emit label")));
    service.stop();
    assert!(peer.wait().status.success());
    assert_eq!(Service::start(folder.path(), "").edges(), 1200);
}
