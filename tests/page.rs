//! Opens the report and the live page of a real run in headless Chromium.
//!
//! These tests need `chromium` on the `PATH`. Run them with `cargo test --test page -- --ignored`.

#![cfg(unix)]

mod common;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::os::unix::fs::MetadataExt;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

const IHARA: &str = env!("CARGO_BIN_EXE_ihara");
const LOOK_UP: &str = "#vertex=%3Cimg/src=x%3E";

/// Two cliques joined by one edge. Two of the ids would be markup if the page did not treat them as text.
fn graph() -> String {
    let id = |vertex| match vertex {
        1 => "<img/src=x>".to_owned(),
        2 => "</script><img/src=y>".to_owned(),
        _ => format!("v{vertex}"),
    };
    let pairs = (0..24).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|(a, b)| a / 12 == b / 12);
    pairs.chain([(0, 12)]).map(|(a, b)| format!("{} {}\n", id(a), id(b))).collect()
}

/// The page's body once its script has run, without the script itself.
fn rendered(url: &str) -> String {
    let profile = tempfile::tempdir().unwrap();
    // The new folder belongs to this user, and Chromium's sandbox refuses to start as root.
    let root = profile.path().metadata().unwrap().uid() == 0;
    let output = Command::new("chromium")
        .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"])
        .args(["--disable-background-networking", "--disable-component-update"])
        .args(root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", profile.path().display()))
        .args(["--window-size=1280,1400", "--virtual-time-budget=3000", "--dump-dom", url])
        .output()
        .expect("chromium should be on the PATH");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let dom = String::from_utf8(output.stdout).unwrap();
    assert!(!dom.contains("<img"), "an id became an element");
    dom.split_once("<body>").unwrap().1.split_once("<script").unwrap().0.to_owned()
}

fn assert_shows_the_graph(url: &str, status: &str) {
    let body = rendered(&format!("{url}{LOOK_UP}"));
    for expected in [
        &format!(">{status}</span>"),
        "<dt>Communities</dt><dd>2</dd>",
        "class=\"band\"",
        "class=\"root\"",
        "class=\"point\"",
        "class=\"cell\"",
        "&lt;img/src=x&gt;</b> is in community",
        "&lt;/script&gt;&lt;img/src=y&gt;",
    ] {
        assert!(body.contains(expected), "{expected} is not in {body}");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_draws_the_run_and_shows_ids_as_text() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("graph.txt"), graph()).unwrap();
    let arguments = ["run", "graph.txt", "--report", "out.html"];
    let output = Command::new(IHARA).current_dir(&folder).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_shows_the_graph(&format!("file://{}/out.html", folder.path().display()), "Report");
}

fn has_an_epoch(address: &str) -> bool {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(b"GET /api/epoch HTTP/1.0\r\n\r\n").unwrap();
    std::io::read_to_string(stream).unwrap().starts_with("HTTP/1.1 200")
}

#[test]
#[ignore = "needs Chromium"]
fn the_live_page_draws_the_run_and_shows_ids_as_text() {
    let mut command = Command::new(IHARA);
    command.args(["run", "-", "--every", "never", "--serve", "127.0.0.1:0"]);
    let mut run = common::Running::start(command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()));
    // The pipe stays open, so the run is still live when the page loads.
    run.write(&(graph() + "#commit\n"));
    let mut messages = BufReader::new(run.child().stderr.as_mut().unwrap()).lines().map(Result::unwrap);
    let address =
        messages.find_map(|line| Some(line.split_once("serving http://")?.1.trim_end_matches('/').to_owned()));
    let address = address.expect("the run should print its address");
    let closed = (0..1200).any(|_| {
        sleep(Duration::from_millis(100));
        has_an_epoch(&address)
    });
    assert!(closed, "no epoch closed");
    assert_shows_the_graph(&format!("http://{address}/"), "Live");
}
