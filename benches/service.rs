//! Loads `ihara serve` on loopback: writers that each wait for their answer, and a reader beside them.
//!
//! Each row starts a service on a stored graph, and streams 15% more edges into it, which takes three solves. The
//! checkpoint lies under `target`, since a temporary folder may be in memory. An argument replaces the number of vertices.

#[path = "../tests/common/mod.rs"]
mod common;
#[path = "../tests/service/harness.rs"]
mod harness;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use common::{Edge, lines, records, rng};
use harness::Service;
use rand::RngExt;

const VERTICES: usize = 460_000;
const EDGES_PER_VERTEX: usize = 5;
/// The updates of a request.
const BATCH: usize = 250;
const WRITERS: [usize; 4] = [1, 4, 16, 64];
/// From the answer to one read to the next read.
const READ_PAUSE: Duration = Duration::from_millis(1);

/// Three quarters of the edges lie within a group of 1,000, a fifth within one of 40,000, and the rest anywhere.
fn nested(vertices: usize) -> Vec<Edge> {
    let mut rng = rng(1);
    let edge = |_| {
        let (source, draw) = (rng.random_range(0..vertices), rng.random_range(0..20));
        let size =
            [(15, 1000), (19, 40_000)].into_iter().find(|group| draw < group.0).map_or(vertices, |group| group.1);
        (source, (source / size * size + rng.random_range(0..size)) % vertices)
    };
    (0..EDGES_PER_VERTEX * vertices).map(edge).collect()
}

/// The median, the 99th percentile and the longest, in milliseconds.
fn spread(mut times: Vec<Duration>) -> String {
    times.sort_unstable();
    let at = |share: f64| times.get((times.len().saturating_sub(1) as f64 * share) as usize);
    [0.5, 0.99, 1.0]
        .map(|share| at(share).map_or("-".to_owned(), |time| format!("{:.2}", time.as_secs_f64() * 1e3)))
        .join(", ")
}

/// The epochs during which each adopted solve ran.
fn solves(service: &Service) -> Vec<Range<u64>> {
    let all = records(&service.get("/api/records?after=0").body);
    let epochs = all.iter().filter(|record| record["type"] == "epoch");
    let mut solves: Vec<_> =
        epochs.filter_map(|epoch| Some(epoch["solved_at"].as_u64()?..epoch["epoch"].as_u64()?)).collect();
    solves.dedup_by_key(|solve| solve.start);
    solves.retain(|solve| solve.start > 0);
    solves
}

fn measure(stored: &[Edge], bodies: &[String], writers: usize) {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    std::fs::write(folder.path().join("stored"), lines(stored, "")).unwrap();
    let service = Service::start(folder.path(), "--initial stored");
    let (next, epoch, is_done) = (AtomicUsize::new(0), AtomicU64::new(0), AtomicBool::new(false));
    let write = || {
        let (mut client, mut times) = (service.client(), Vec::new());
        while let part = next.fetch_add(1, Ordering::Relaxed)
            && let Some(body) = bodies.get(part)
        {
            let start = Instant::now();
            let reply =
                client.ask("POST /api/updates", &[&format!("Idempotency-Key: {part}")], body.as_bytes()).unwrap();
            times.push(start.elapsed());
            // Parsing the whole answer would take CPU time from the service.
            let number = reply.body.strip_prefix("{\"epoch\":").and_then(|rest| rest.split(',').next()?.parse().ok());
            epoch.fetch_max(number.unwrap_or_else(|| panic!("{reply:?}")), Ordering::Relaxed);
        }
        times
    };
    let read = || {
        let (mut client, mut reads) = (service.client(), Vec::new());
        for (vertex, _) in stored.iter().cycle().take_while(|_| !is_done.load(Ordering::Relaxed)) {
            let start = Instant::now();
            let status = client.ask(&format!("GET /api/vertex?id={vertex}"), &[], b"").unwrap().status;
            reads.push((epoch.load(Ordering::Relaxed), start.elapsed()));
            assert!(matches!(status, 200 | 404));
            thread::sleep(READ_PAUSE);
        }
        reads
    };
    let start = Instant::now();
    let (writes, seconds, reads) = thread::scope(|scope| {
        let (reader, writers) = (scope.spawn(read), Vec::from_iter((0..writers).map(|_| scope.spawn(write))));
        let writes: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
        is_done.store(true, Ordering::Relaxed);
        (
            writes.into_iter().flat_map(Result::unwrap).collect::<Vec<_>>(),
            start.elapsed().as_secs_f64(),
            reader.join().unwrap(),
        )
    });

    let (solves, rate) = (solves(&service), writes.len() as f64 / seconds);
    let in_solves = reads.iter().filter(|(epoch, _)| solves.iter().any(|solve| solve.contains(epoch)));
    println!(
        "| {writers} | {rate:.0} | {:.0} | {} | {} | {} | {} | {} |",
        rate * BATCH as f64,
        epoch.into_inner(),
        solves.len(),
        spread(writes),
        spread(reads.iter().map(|read| read.1).collect()),
        spread(in_solves.map(|read| read.1).collect()),
    );
}

fn main() {
    let edges = nested(std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(VERTICES));
    let (stored, streamed) = edges.split_at(edges.len() * 100 / 115);
    let bodies: Vec<String> = streamed.chunks_exact(BATCH).map(|part| lines(part, "")).collect();
    println!(
        "{} stored edges, and {} writes of {BATCH} updates. Times are p50, p99 and the longest, in ms.\n",
        stored.len(),
        bodies.len()
    );
    println!("| Writers | Writes/s | Updates/s | Epochs | Solves | A write | A read | A read during a solve |");
    println!("|---|---|---|---|---|---|---|---|");
    WRITERS.into_iter().for_each(|writers| measure(stored, &bodies, writers));
}
