//! From eigenvectors to labels: signs for two groups, and k-means on rows of unit length for more.

use std::sync::Arc;

use crate::comm::communicator::Communicator;
use crate::graph::csr::Csr;
use crate::graph::csr::NO_GROUP;
use crate::linalg::block::Block;
use crate::linalg::exact::{Exact, add_all};
use crate::linalg::kmeans::{self, Points};
use crate::linalg::scramble;
use crate::spectral::labelling::Labelling;

/// Clusters the rows into `count` groups. `rounds` of Lloyd's iteration over all rows follow the k-means of a sample.
/// A confidence is a rough one, from the length of the row.
pub(crate) async fn cluster(
    comm: &Communicator,
    rows: &Csr,
    mut embedding: Block,
    count: usize,
    seed: u64,
    rounds: usize,
) -> Labelling {
    comm.begin("seeds");
    let width = embedding.width();
    let normalise = |row: &mut [f32]| {
        let length = row.iter().map(|entry| entry * entry).sum::<f32>().sqrt();
        // The eigenvectors vanish on a tree that stands alone.
        let scale = if length > 1e-12 { length.recip() } else { 0.0 };
        row.iter_mut().for_each(|entry| *entry *= scale);
        length * f32::from(scale > 0.0)
    };
    let lengths: Vec<f32> = embedding.chunks_exact_mut(width).map(normalise).collect();
    let mut centres =
        if width > 1 { sampled_centres(comm, rows, &embedding, &lengths, count, seed).await } else { vec![1.0, -1.0] };
    let mut groups = vec![NO_GROUP; rows.len()];
    for round in (0..=if width > 1 { rounds } else { 0 }).rev() {
        // For each group the sum of its rows, and their number.
        let mut sums = vec![Exact::default(); if round > 0 { count * (width + 1) } else { 0 }];
        for segment in &rows.segments {
            let points = Points { values: &embedding[segment.rows.start * width..segment.rows.end * width], width };
            let mut partial = vec![0.0f32; sums.len()];
            kmeans::assign(points, &centres, |at, centre, _| {
                let row = segment.rows.start + at;
                if lengths[row] > 0.0 {
                    groups[row] = centre as u16;
                    if round > 0 {
                        let entries = embedding.row(row).iter().chain(&[1.0]);
                        partial[centre * (width + 1)..].iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry);
                    }
                }
            });
            add_all(&mut sums, &partial);
        }
        if round > 0 {
            let sums = comm.sum(sums).await;
            for (centre, sums) in
                centres.chunks_mut(width).zip(sums.chunks(width + 1)).filter(|(_, sums)| sums[width] > 0.0)
            {
                centre.iter_mut().zip(sums).for_each(|(entry, sum)| *entry = (sum / sums[width]) as f32);
            }
        }
    }
    // Columns have a mean square of 1, so a typical row is as long as the root of their number.
    let (guess, typical) = (1.0 / count as f32, (count as f32 - 1.0).max(1.0).sqrt());
    let confidence = |length: &f32| guess + (0.98 - guess) * length / (length + 0.3 * typical);
    Labelling { count, groups, confidences: lengths.iter().map(confidence).collect() }
}

/// The centres, from k-means on worker 0 over a sample of some sixty rows for each group.
async fn sampled_centres(
    comm: &Communicator,
    rows: &Csr,
    embedding: &Block,
    lengths: &[f32],
    count: usize,
    seed: u64,
) -> Vec<f32> {
    let width = embedding.width();
    let below = (u64::MAX / comm.total(rows.len() as u64).await.max(1)).saturating_mul((60 * count as u64).max(3000));
    let mut sample: Vec<u32> = Vec::new();
    for row in (0..rows.len()).filter(|&row| scramble(!seed, rows.vertices[row].into()) <= below && lengths[row] > 0.0)
    {
        sample.push(rows.vertices[row]);
        sample.extend(embedding.row(row).iter().map(|entry| entry.to_bits()));
    }
    let judge = |all: Vec<Arc<Vec<u32>>>| {
        let mut records: Vec<&[u32]> = all.iter().flat_map(|words| words.chunks_exact(1 + width)).collect();
        records.sort_unstable_by_key(|record| record[0]);
        let values: Vec<f32> =
            records.iter().flat_map(|record| &record[1..]).map(|&bits| f32::from_bits(bits)).collect();
        kmeans::centres(Points { values: &values, width }, count, seed)
    };
    comm.decide(sample, judge).await
}
