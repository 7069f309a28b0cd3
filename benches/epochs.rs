//! The time of an ordinary epoch, from its first update to its report, by the size of the graph and of the change.
//!
//! Epochs change the graph that they measure, so this takes medians over a fixed stream instead of using criterion.

use std::time::Instant;

use ihara::{Pipeline, Settings, Update};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const BATCHES: [usize; 4] = [1, 10, 100, 1000];

fn main() -> ihara::Result<()> {
    println!("median ms, for insertions / deletions in batches of {BATCHES:?}");
    for vertices in [100_000u32, 1_000_000, 4_000_000] {
        let (mut pipeline, mut rng) = (Pipeline::new(Settings::default())?, Xoshiro256PlusPlus::seed_from_u64(1));
        // Two groups, c_in = 5.2 and c_out = 0.8.
        let mut edge = || {
            let source = rng.random_range(0..vertices);
            let target = source + 2 * rng.random_range(1..vertices / 2) + u32::from(rng.random_bool(0.8 / 6.0));
            [source, target % vertices].map(|vertex| vertex.to_string())
        };
        for [source, target] in (0..vertices / 2 * 3).map(|_| edge()) {
            pipeline.insert(&source, &target)?;
        }
        print!("{vertices:>9} vertices: first solve {:>5.0}", pipeline.commit()?.summary.stats.ms);
        for batch in BATCHES {
            let edges: Vec<[String; 2]> = (0..41 * batch).map(|_| edge()).collect();
            for (update, separator) in [(Update::insert as fn(_, _) -> _, " | "), (Update::delete, " / ")] {
                let mut times = Vec::new();
                for edges in edges.chunks(batch) {
                    let start = Instant::now();
                    edges
                        .iter()
                        .try_for_each(|[source, target]| pipeline.update(update(source.as_str(), target.as_str())))?;
                    pipeline.commit()?;
                    times.push(start.elapsed());
                }
                times.sort();
                print!("{separator}{:.2}", times[times.len() / 2].as_secs_f64() * 1e3);
            }
        }
        println!();
        pipeline.finish()?;
    }
    Ok(())
}
