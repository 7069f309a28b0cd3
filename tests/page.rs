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
        "id=\"disc-0\"",
        "id=\"disc-1\"",
        "class=\"link lit\"",
        "<dt>Edges inside</dt><dd>66</dd>",
        "<span class=\"id\">v0</span>",
        ">11 of 12<",
        "It has edges to 1 other.",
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
    let folder = common::folder_with(&[("graph.txt", &graph())]);
    assert_shows_the_graph(&report(&folder, "run graph.txt"), "Report");
}

/// Runs a command with `--report`, and returns the report's address.
fn report(folder: &tempfile::TempDir, arguments: &str) -> String {
    common::succeeds(&mut common::ihara(folder.path(), &format!("{arguments} --emit epoch --report out.html")));
    format!("file://{}/out.html", folder.path().display())
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_says_what_can_be_trusted_and_who_is_shared() {
    let torn = (13..20).map(|other| format!("<img/src=x> v{other}\n")).collect::<String>();
    let grid = common::lines(&common::shapes::Shape::grid(30).edges, "");
    let folder = common::folder_with(&[("cliques.txt", &(graph() + &torn)), ("grid.txt", &grid)]);
    let body = rendered(&(report(&folder, "run cliques.txt --stability 8 --resolution 1") + LOOK_UP));
    for expected in [
        "is no probability",
        "of 8 resampled graphs",
        "It is also tied to",
        "1 member with",
        "class=\"chip id\" id=\"shared-",
        "class=\"rating stable\"",
    ] {
        assert!(body.contains(expected), "{expected} is not in {body}");
    }
    let body = rendered(&report(&folder, "run grid.txt --stability 8"));
    assert!(body.contains("Most cuts are arbitrary") && body.contains("class=\"community arbitrary"));
}

#[test]
#[ignore = "needs Chromium"]
fn a_community_opens_with_its_history_and_its_groups_which_open_in_turn() {
    let folder = tempfile::tempdir().unwrap();
    let url = report(&folder, "demo --story tags --communities groups.tsv");
    let table = std::fs::read_to_string(folder.path().join("groups.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    let community = &rows[1];
    let groups: Vec<_> = rows.iter().filter(|row| row[1] == community[0]).collect();
    assert!(groups.len() > 1);

    let body = rendered(&format!("{url}#community={}", community[0]));
    assert!(body.contains(&format!("id=\"disc-{}\" class=\"community selected\"", community[0])));
    assert!(body.contains("Its members over time\""));
    for group in &groups {
        assert!(body.contains(&format!("Group {}, {} members", group[0], group[2])), "{group:?} has no tile");
    }
    let body = rendered(&format!("{url}#community={}", groups[0][0]));
    assert!(body.contains(&format!("id=\"step-{}\"", community[0])));
    assert!(body.contains(&format!("<dt>Edges inside</dt><dd>{}</dd>", groups[0][3])));
}

#[test]
#[ignore = "needs Chromium"]
fn the_embedding_shows_where_it_tells_the_communities_apart() {
    let folder = common::folder_with(&[("graph.txt", &common::lines(&common::planted(1200, 3, 12.0, 0.9, 1), ""))]);
    assert!(rendered(&report(&folder, "run graph.txt")).contains("class=\"point\""));
    // Small pieces of those three groups, which the eigenvectors know nothing of.
    let body = rendered(&report(&folder, "run graph.txt --resolution 30"));
    assert!(body.contains("id=\"embedding-part\" hidden") && !body.contains("class=\"point\""));
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_stays_small_with_fifty_thousand_communities() {
    let triangles: Vec<_> = (0..50_000).flat_map(|at| common::clique(3 * at..3 * at + 3)).collect();
    let folder = common::folder_with(&[("graph.txt", &common::lines(&triangles, ""))]);
    let body = rendered(&format!("{}#vertex=149999", report(&folder, "run graph.txt --resolution 1")));
    assert!(body.contains("the 300 largest of 50,000") && body.contains("1–50 of 50,000"));
    assert!(body.contains("<span class=\"id\">149998</span>"), "a community without a disc opens too");
    assert!(body.matches('<').count() < 10_000);
}

fn has_an_epoch(address: &str) -> bool {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(b"GET /api/epoch HTTP/1.0\r\n\r\n").unwrap();
    std::io::read_to_string(stream).unwrap().starts_with("HTTP/1.0 200")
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
