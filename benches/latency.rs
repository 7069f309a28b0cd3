//! How long epochs take while solves run beside them, at full speed and at half of it.
//!
//! An epoch's time runs from its first update to its report. At half speed, an epoch begins twice the mean time at full
//! speed after the one before, or as soon as that has ended.

use std::time::{Duration, Instant};

use ihara::{Batch, Pipeline, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const VERTICES: i64 = 800_000;
const STORED: usize = 3_400_000;
const EPOCHS: usize = 600;
const BATCH: usize = 1000;

/// Each edge lies within a block of one of these sizes, with this probability.
fn edges(blocks: &[(i64, f64)]) -> Vec<[i64; 2]> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let edge = |_| {
        let (source, mut draw) = (rng.random_range(0..VERTICES), rng.random::<f64>());
        let is_drawn = |(_, share): &&(i64, f64)| {
            draw -= share;
            draw < 0.0
        };
        let size = blocks.iter().find(is_drawn).map_or(VERTICES, |block| block.0);
        [source, source / size * size + rng.random_range(0..size)]
    };
    (0..STORED + EPOCHS * BATCH).map(edge).collect()
}

/// The epochs' times in order of length, and the solves that were adopted.
fn follow(edges: &[[i64; 2]], settings: &Settings, period: Duration) -> ihara::Result<(Vec<Duration>, usize)> {
    let mut pipeline = Pipeline::new(settings.clone().changed_sizes(true))?;
    pipeline.update_all(Batch::insert(&edges[..STORED]))?;
    let (mut solves, mut times) = (vec![pipeline.commit()?.summary.solved_at], Vec::new());
    for batch in edges[STORED..].chunks(BATCH) {
        let start = Instant::now();
        pipeline.update_all(Batch::insert(batch))?;
        solves.push(pipeline.commit()?.summary.solved_at);
        times.push(start.elapsed());
        std::thread::sleep(period.saturating_sub(start.elapsed()));
    }
    times.sort();
    solves.dedup();
    pipeline.finish().map(|()| (times, solves.len() - 1))
}

fn main() -> ihara::Result<()> {
    let (nested, blocks) = (edges(&[(1000, 0.74), (80_000, 0.2)]), edges(&[(200_000, 0.6)]));
    println!("{EPOCHS} epochs of {BATCH} insertions into {STORED} edges, in ms");
    println!("{:<22}{:<7}{:>7}{:>7}{:>7}{:>7}{:>8}", "", "speed", "mean", "p50", "p99", "max", "solves");
    for (name, edges, settings) in [
        ("nested groups", &nested, Settings::default()),
        ("the same with levels", &nested, Settings::default().levels(true)),
        ("block model", &blocks, Settings::default()),
    ] {
        let mut period = Duration::ZERO;
        for speed in ["full", "half"] {
            let (times, solves) = follow(edges, &settings, period)?;
            let mean = times.iter().sum::<Duration>() / EPOCHS as u32;
            print!("{name:<22}{speed:<7}");
            for time in [mean, times[EPOCHS / 2], times[EPOCHS * 99 / 100], times[EPOCHS - 1]] {
                print!("{:>7.1}", time.as_secs_f64() * 1e3);
            }
            println!("{solves:>8}");
            period = 2 * mean;
        }
    }
    Ok(())
}
