//! Clusters points from a few similarities each, with the weighted operator.
//!
//! The pairs are drawn at random, so the graph alone says nothing. The weights say it all.
//!
//!     cargo run --release --example similarity

use ihara::{Pipeline, Settings, Update};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const POINTS: usize = 30_000;
const CENTRES: [[f64; 2]; 3] = [[0.0, 0.0], [3.0, 0.0], [1.5, 2.6]];

fn main() -> ihara::Result<()> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let points: Vec<[f64; 2]> =
        (0..POINTS).map(|at| CENTRES[at % 3].map(|x| x + rng.random_range(-0.7..0.7))).collect();

    let mut pipeline = Pipeline::new(Settings::default().weighted(true).groups(3))?;
    for _ in 0..10 * POINTS {
        let (a, b) = (rng.random_range(0..POINTS), rng.random_range(0..POINTS));
        let distance = (points[a][0] - points[b][0]).hypot(points[a][1] - points[b][1]);
        pipeline.update(Update::insert(&a.to_string(), &b.to_string()).weight((-distance * distance / 2.0).exp()))?;
    }
    let mut table = [[0; 3]; 3];
    for label in pipeline.commit()?.labels.iter() {
        if let (Ok(point), Some(community)) = (label.vertex.parse::<usize>(), label.community) {
            table[point % 3][community as usize] += 1;
        }
    }
    CENTRES.iter().zip(table).for_each(|(centre, row)| println!("points around {centre:?}, by community: {row:?}"));
    pipeline.finish()
}
