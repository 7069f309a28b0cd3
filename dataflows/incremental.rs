//! Recomputation after insertions: one full solve, then epochs whose cost follows the change.
//!
//!     cargo run --release --example incremental

use ihara::{Pipeline, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const VERTICES: u32 = 200_000;

fn main() -> ihara::Result<()> {
    let (mut pipeline, mut rng) = (Pipeline::new(Settings::default())?, Xoshiro256PlusPlus::seed_from_u64(1));
    for insertions in [400_000, 100, 100, 100, 1000, 10_000] {
        for _ in 0..insertions {
            // Even and odd vertices are the two groups.
            let source = rng.random_range(0..VERTICES);
            let target = (source + 2 * rng.random_range(1..VERTICES / 2) + u32::from(rng.random_bool(0.1))) % VERTICES;
            pipeline.insert(&source.to_string(), &target.to_string())?;
        }
        let report = pipeline.commit()?;
        let (changed, summary) = (report.labels.len(), report.summary);
        println!(
            "{insertions:>6} insertions: {changed:>6} labels changed in {:>7.2} ms, eigenvalues {:?}",
            summary.stats.ms, summary.eigenvalues
        );
    }
    pipeline.finish()
}
