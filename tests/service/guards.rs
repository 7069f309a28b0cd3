//! What is refused changes nothing.

use crate::common::{assert_fails, folder_with, ihara};
use crate::harness::{Service, eventually, serve};

const POST: &str = "POST /api/updates";

#[test]
fn a_bad_body_is_refused_whole_with_its_line() {
    let folder = folder_with(&[]);
    let service = Service::start(folder.path(), "");
    service.post("a b\n");
    let long = "c d\n".repeat(40_000) + "#commit\nlonely\n";
    let bodies = [
        ("c d\nlonely\n", 2),
        ("lonely\nc d\n", 1),
        ("lonely", 1),
        ("{\"source\":\"c\",\"target\":\"d\"}\n{\"source\":", 2),
        (&long, 40_002),
    ];
    for (body, line) in bodies {
        for request in [POST, "PUT /api/graph"] {
            let reply = service.ask(request, &[], body);
            assert!(reply.status == 400 && reply.json()["line"] == line, "{reply:?}");
        }
    }
    for body in [&b"\x1f\x8b\x08\x00"[..], b"PAR1\x15", b"c \x00\n"] {
        assert_eq!(service.client().ask(POST, &[], body).unwrap().status, 400);
    }
    assert_eq!((service.edges(), &service.post("")["epoch"]), (1, &0.into()));
}

#[test]
fn the_token_is_needed_and_never_shown() {
    const TOKEN: &str = "Authorization: Bearer made-up-token";
    let folder = folder_with(&[]);
    let service = Service::from(serve(folder.path(), "").env("IHARA_TOKEN", "made-up-token\n"));
    service.ask(POST, &[TOKEN], "private-vertex b\n").ok();
    let cases = [
        (POST, &[][..], 401),
        (POST, &["Authorization: Bearer made-up"], 401),
        ("GET /api/records", &[], 401),
        ("GET /health", &[], 200),
        (POST, &[TOKEN, "Origin: https://other.example"], 403),
        ("PUT /api/graph", &[TOKEN, "Origin: null"], 403),
        ("POST /api/updates?dry=1", &[TOKEN], 400),
        ("DELETE /api/graph", &[TOKEN], 405),
    ];
    for (request, headers, status) in cases {
        assert_eq!(service.ask(request, headers, "c d\n").status, status, "{request} {headers:?}");
    }
    assert_eq!(service.ask(POST, &[TOKEN, "Origin: http://localhost"], "").ok()["epoch"], 0);
    let page = service.get("/");
    assert!(page.status == 401 && page.body.contains("<script") && !page.body.contains("private-vertex"));
    assert!(!service.stop().contains("made-up"));
}

#[test]
fn bad_settings_are_refused_at_the_start() {
    let folder = folder_with(&[]);
    let fails = |arguments, status, words| {
        let output =
            ihara(folder.path(), &format!("serve --checkpoint state {arguments}")).env_remove("IHARA_TOKEN").output();
        assert_fails(output.unwrap(), status, words);
    };
    fails("--listen 0.0.0.0:0", 2, "IHARA_TOKEN");
    fails("--listen 0 --max-queue 1kB", 2, "--max-body");
    fails("--listen 0 --window 10", 2, "needs a unit");
    fails("--listen 0 --initial absent", 1, "absent");
    let service = Service::start(folder.path(), "");
    service.post("a b\n");
    fails("--listen 0", 1, "another run");
    service.stop();
    fails("--listen 0 --window 10s", 1, "saved with window");
}

#[test]
fn a_body_or_a_queue_over_its_limit_is_refused_at_once() {
    let folder = folder_with(&[]);
    let service = Service::start(folder.path(), "--max-body 1000 --max-queue 1500");
    let begin = |framing: &str| {
        let mut client = service.client();
        client.write(format!("{POST} HTTP/1.1\r\n{framing}\r\n\r\n").as_bytes()).unwrap();
        client
    };
    assert_eq!(begin("Content-Length: 1001").reply().unwrap().status, 413);
    assert_eq!(service.ask(POST, &[], &"a b\n".repeat(2 << 20)).status, 413);
    let mut unannounced = begin("Transfer-Encoding: chunked");
    unannounced.write(format!("320\r\n{}\r\n", "a b\n".repeat(200)).repeat(2).as_bytes()).unwrap();
    assert_eq!(unannounced.reply().unwrap().status, 413);

    let spelled_once = format!("*Vertices 2\n1 {}\n2 b\n*Edges\n{}", "a".repeat(400), "1 2\n".repeat(100));
    assert_eq!(service.ask(POST, &[], &spelled_once).status, 413);

    // Once the server asks for this body, it holds its room.
    let mut slow = begin("Content-Length: 1000\r\nExpect: 100-continue");
    assert_eq!(slow.head().unwrap().status, 100);
    slow.write(b"half sent\n").unwrap();
    let body = "c d\n".repeat(200);
    let refused = service.ask(POST, &[], &body);
    assert!(refused.status == 503 && refused.header("retry-after").is_some());
    drop(slow);
    assert_eq!(eventually(|| Some(service.ask(POST, &[], &body)).filter(|reply| reply.status != 503)).ok()["epoch"], 0);
    assert_eq!(service.edges(), 1);
}
