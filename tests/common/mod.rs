//! Graphs with known answers, and ways to run the product on them.

#![allow(dead_code, reason = "each test binary uses a part")]

pub mod model;
pub mod shapes;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::Write;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use ihara::{Pipeline, Report, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

pub type Edge = (usize, usize);

pub fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// A simple graph in random order. Vertex `v` is in group `v % groups`, and a share `inside` of the edges stay in one.
pub fn planted(vertices: usize, groups: usize, degree: f64, inside: f64, seed: u64) -> Vec<Edge> {
    let (mut rng, mut edges) = (rng(seed), BTreeSet::new());
    while (edges.len() as f64) < vertices as f64 * degree / 2.0 {
        let u = rng.random_range(0..vertices);
        let shift = if groups == 1 || rng.random_bool(inside) { 0 } else { rng.random_range(1..groups) };
        let v = rng.random_range(0..vertices / groups) * groups + (u + shift) % groups;
        edges.extend((u != v).then_some((u.min(v), u.max(v))));
    }
    let mut edges: Vec<Edge> = edges.into_iter().collect();
    edges.shuffle(&mut rng);
    edges
}

pub fn clique(members: std::ops::Range<usize>) -> Vec<Edge> {
    members.clone().flat_map(|u| (members.start..u).map(move |v| (v, u))).collect()
}

pub fn insert(pipeline: &mut Pipeline, edges: &[Edge]) {
    edges.iter().for_each(|(u, v)| pipeline.insert(&u.to_string(), &v.to_string()).unwrap());
}

pub fn delete(pipeline: &mut Pipeline, edges: &[Edge]) {
    edges.iter().for_each(|(u, v)| pipeline.delete(&u.to_string(), &v.to_string()).unwrap());
}

/// A pipeline that has clustered the edges, and its report.
pub fn cluster(edges: &[Edge], settings: Settings) -> (Pipeline, Report) {
    let mut pipeline = Pipeline::new(settings).unwrap();
    insert(&mut pipeline, edges);
    let report = pipeline.commit().unwrap();
    (pipeline, report)
}

/// Every vertex, with its community if it has one.
pub fn communities(pipeline: &mut Pipeline) -> BTreeMap<usize, Option<u64>> {
    pipeline.labels().unwrap().iter().map(|label| (label.vertex.parse().unwrap(), label.community)).collect()
}

/// The share of the vertices that are in the commonest community of their true group. Zero unless those differ.
/// A vertex without a community counts as a guess would.
pub fn accuracy(found: &BTreeMap<usize, Option<u64>>, truth: impl Fn(usize) -> usize) -> f64 {
    let (mut tables, mut guesses) = (HashMap::<usize, BTreeMap<u64, usize>>::new(), 0.0);
    for (&vertex, &id) in found {
        let table = tables.entry(truth(vertex)).or_default();
        match id {
            Some(id) => *table.entry(id).or_default() += 1,
            None => guesses += 1.0,
        }
    }
    let best: BTreeMap<u64, usize> =
        tables.values().filter_map(|table| table.clone().into_iter().max_by_key(|cell| cell.1)).collect();
    let right = best.values().sum::<usize>() as f64 + guesses / tables.len() as f64;
    if best.len() == tables.len() { right / found.len() as f64 } else { 0.0 }
}

/// The vertices that have a community.
pub fn labelled(pipeline: &mut Pipeline) -> BTreeMap<usize, Option<u64>> {
    communities(pipeline).into_iter().filter(|(_, id)| id.is_some()).collect()
}

pub fn lines(edges: &[Edge], op: &str) -> String {
    edges.iter().fold(String::new(), |mut text, (u, v)| {
        writeln!(text, "{op}{u}\t{v}").unwrap();
        text
    })
}

pub fn fixture(name: &str) -> String {
    format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// Copies a folder of fixtures, with those within it.
pub fn copy_fixture(name: &str, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(fixture(name)).unwrap().map(Result::unwrap) {
        let (name, to) = (format!("{name}/{}", entry.file_name().display()), to.join(entry.file_name()));
        if entry.path().is_dir() {
            copy_fixture(&name, &to);
        } else {
            std::fs::copy(entry.path(), to).unwrap();
        }
    }
}

/// The binary with these arguments, separated by spaces, in a folder.
pub fn ihara(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ihara"));
    command.args(arguments.split_whitespace()).current_dir(folder).env_remove("IHARA_SECRET");
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Standard output of a command that must succeed.
pub fn succeeds(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{status}: {}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// Asserts that a finished process exited with this status and said this, without a panic.
pub fn assert_fails(output: Output, status: i32, words: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(status) && message.contains(words) && !message.contains("panicked"),
        "{}: {message}",
        output.status
    );
}

/// The records in some JSON Lines, without their costs.
pub fn records(text: &str) -> Vec<Value> {
    let mut records: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    records.iter_mut().for_each(|record| drop(record.as_object_mut().unwrap().remove("stats")));
    records
}

pub fn records_in(path: &Path) -> Vec<Value> {
    records(&std::fs::read_to_string(path).unwrap())
}

/// The edges in an exported GEXF file, each as `source target weight` with its ends in order, and sorted.
pub fn exported_edges(path: &Path) -> Vec<String> {
    let edge = |line: &str| {
        let value = |name: &str| line.split_once(&format!(" {name}=\""))?.1.split('"').next();
        let [source, target] = [value("source")?, value("target")?];
        Some(format!("{} {} {}", source.min(target), source.max(target), value("weight")?.parse::<f32>().ok()?))
    };
    let mut edges = Vec::from_iter(std::fs::read_to_string(path).unwrap().lines().filter_map(edge));
    edges.sort();
    edges
}

/// One field of every epoch record.
pub fn column(records: &[Value], field: &str) -> Vec<Value> {
    records.iter().filter(|record| record["type"] == "epoch").map(|record| record[field].clone()).collect()
}

/// Waits until a file of records holds so many epochs. The deadline only keeps a fault from hanging the tests.
pub fn await_epochs(path: &Path, epochs: usize) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while std::fs::read_to_string(path).unwrap_or_default().matches("\"stats\"").count() < epochs {
        assert!(Instant::now() < deadline, "{} never reached {epochs} epochs", path.display());
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A child process that does not outlive its test.
pub struct Running(Option<Child>);

impl Running {
    pub fn start(command: &mut Command) -> Self {
        Self(Some(command.spawn().unwrap()))
    }

    pub fn child(&mut self) -> &mut Child {
        self.0.as_mut().unwrap()
    }

    pub fn write(&mut self, text: &str) {
        std::io::Write::write_all(self.child().stdin.as_mut().unwrap(), text.as_bytes()).unwrap();
    }

    pub fn signal(&mut self, name: &str) {
        succeeds(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child().id())]));
    }

    /// Waits for the end, with standard input still open.
    pub fn wait(mut self) -> Output {
        let _open = self.child().stdin.take();
        self.0.take().unwrap().wait_with_output().unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|child| drop((child.kill(), child.wait())));
    }
}

pub fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

pub fn run(folder: &TempDir, arguments: &str) -> Vec<Value> {
    records(&succeeds(&mut ihara(folder.path(), arguments)))
}

/// Standard error of a command that must succeed.
pub fn notes(folder: &TempDir, arguments: &str) -> String {
    let Output { status, stderr, .. } = ihara(folder.path(), arguments).output().unwrap();
    let notes = String::from_utf8(stderr).unwrap();
    assert!(status.success(), "{status}: {notes}");
    notes
}
