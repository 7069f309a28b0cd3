//! The runs whose pages the tests open, and their graphs.

use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::browser::Browser;
use crate::common::{self, Running};

/// Takes updates from a pipe, and closes an epoch only when told to.
pub const PIPED: &str = "run - --every never --resolution 1 --alert-after 1 --serve";

/// Runs a command with `--report`, and returns the report's address.
pub fn report(folder: &TempDir, arguments: &str) -> String {
    common::succeeds(&mut common::ihara(folder.path(), &format!("{arguments} --emit epoch --report out.html")));
    format!("file://{}/out.html", folder.path().display())
}

/// A process that serves the page. Its input stays open, so it lasts until it is dropped.
pub struct Served {
    pub process: Running,
    /// `HOST:PORT`.
    pub place: String,
}

impl Served {
    pub fn start(command: &mut Command) -> Self {
        let mut process = Running::start(command.stdin(Stdio::piped()).stdout(Stdio::null()));
        let mut messages = BufReader::new(process.child().stderr.as_mut().unwrap()).lines().map(Result::unwrap);
        let place =
            messages.find_map(|line| Some(line.split_once("serving http://")?.1.trim_end_matches('/').to_owned()));
        Self { place: place.expect("the run should print its address"), process }
    }

    pub fn piped(place: &str) -> Self {
        Self::start(&mut common::ihara(&std::env::temp_dir(), &format!("{PIPED} {place}")))
    }

    /// A run whose first epoch has these updates, and its page.
    pub fn watched(updates: &str) -> (Self, Browser) {
        let mut run = Self::piped("127.0.0.1:0");
        run.commit(updates);
        let browser = Browser::open(&run.url());
        (run, browser)
    }

    pub fn commit(&mut self, updates: &str) {
        self.process.write(&format!("{updates}#commit\n"));
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.place)
    }
}

/// The edges among a team, such as `ann0` to `ann11`.
pub fn team(name: &str, members: Range<usize>) -> String {
    common::clique(members).iter().map(|(a, b)| format!("{name}{a} {name}{b}\n")).collect()
}

/// The edges from each member of a team to each of another.
pub fn links((one, ours): (&str, Range<usize>), (other, theirs): (&str, Range<usize>)) -> String {
    ours.flat_map(|a| theirs.clone().map(move |b| format!("{one}{a} {other}{b}\n"))).collect()
}

pub fn deleted(edges: &str) -> String {
    edges.lines().map(|line| format!("- {line}\n")).collect()
}

/// Communities 0, 1 and 2, of 24, 12 and 10. The last one's ids would be markup if the page did not treat them as text.
pub fn teams() -> String {
    team("Ann", 0..24) + &team("bob", 0..12) + &team("<img/src=x>", 0..10) + "Ann0 bob0\n"
}

/// Has community 2 merge into 1.
pub fn merger() -> String {
    links(("bob", 0..12), ("<img/src=x>", 0..10))
}
