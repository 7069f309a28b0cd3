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

/// Clusters each part's rows into its number of groups, numbered part after part. `rounds` of Lloyd's iteration over
/// all rows follow the k-means of a sample. A confidence is a rough one, from the length of the row.
pub(crate) async fn cluster(
    comm: &Communicator,
    rows: &Csr,
    mut embedding: Block,
    counts: &[usize],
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
    let mut centres = vec![vec![1.0, -1.0]; counts.len()];
    if width > 1 {
        centres = sampled_centres(comm, rows, &embedding, &lengths, counts, seed).await;
    }
    let firsts: Vec<usize> = (0..counts.len()).map(|part| counts[..part].iter().sum()).collect();
    let (count, mut groups) = (counts.iter().sum::<usize>(), vec![NO_GROUP; rows.len()]);
    for round in (0..=if width > 1 { rounds } else { 0 }).rev() {
        // For each group the sum of its rows, and their number.
        let mut sums = vec![Exact::default(); if round > 0 { count * (width + 1) } else { 0 }];
        for segment in &rows.segments {
            let points = Points { values: &embedding[segment.rows.start * width..segment.rows.end * width], width };
            let (first, mut partial) = (firsts[segment.part], vec![0.0f32; counts[segment.part] * (width + 1)]);
            kmeans::assign(points, &centres[segment.part], |at, centre, _| {
                let row = segment.rows.start + at;
                if lengths[row] > 0.0 {
                    groups[row] = (first + centre) as u16;
                    if round > 0 {
                        let entries = embedding.row(row).iter().chain(&[1.0]);
                        partial[centre * (width + 1)..].iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry);
                    }
                }
            });
            add_all(sums.get_mut(first * (width + 1)..).unwrap_or_default(), &partial);
        }
        if round > 0 {
            let sums = comm.sum(sums).await;
            for (centres, &first) in centres.iter_mut().zip(&firsts) {
                let pairs = centres.chunks_mut(width).zip(sums.chunks(width + 1).skip(first));
                for (centre, sums) in pairs.filter(|(_, sums)| sums[width] > 0.0) {
                    centre.iter_mut().zip(sums).for_each(|(entry, sum)| *entry = (sum / sums[width]) as f32);
                }
            }
        }
    }
    // Columns have a mean square of 1, so a typical row is as long as the root of their number.
    let (guess, typical) = (1.0 / count as f32, (count as f32 / counts.len() as f32 - 1.0).max(1.0).sqrt());
    let confidence = |length: &f32| guess + (0.98 - guess) * length / (length + 0.3 * typical);
    Labelling { count, groups, confidences: lengths.iter().map(confidence).collect() }
}

/// Each part's centres, from k-means on worker 0 over a sample of some sixty rows for each group.
async fn sampled_centres(
    comm: &Communicator,
    rows: &Csr,
    embedding: &Block,
    lengths: &[f32],
    counts: &[usize],
    seed: u64,
) -> Vec<Vec<f32>> {
    let (width, mut sizes) = (embedding.width(), vec![0; rows.parts]);
    rows.segments.iter().for_each(|segment| sizes[segment.part] += segment.rows.len() as u64);
    let sizes = comm.all_reduce(sizes).await;
    let mut sample: Vec<u32> = Vec::new();
    for segment in rows.segments.iter().filter(|segment| counts[segment.part] > 1) {
        let wanted = (60 * counts[segment.part] as u64).max(3000 / rows.parts as u64);
        let below = (u64::MAX / sizes[segment.part]).saturating_mul(wanted);
        for row in segment
            .rows
            .clone()
            .filter(|&row| scramble(!seed, rows.vertices[row].into()) <= below && lengths[row] > 0.0)
        {
            sample.extend([segment.part as u32, rows.vertices[row]]);
            sample.extend(embedding.row(row).iter().map(|entry| entry.to_bits()));
        }
    }
    let judge = |all: Vec<Arc<Vec<u32>>>| {
        let mut records: Vec<&[u32]> = all.iter().flat_map(|words| words.chunks_exact(2 + width)).collect();
        records.sort_unstable_by_key(|record| (record[0], record[1]));
        let mut centres = vec![Vec::new(); counts.len()];
        for records in records.chunk_by(|a, b| a[0] == b[0]) {
            let values: Vec<f32> =
                records.iter().flat_map(|record| &record[2..]).map(|&bits| f32::from_bits(bits)).collect();
            let part = records[0][0] as usize;
            centres[part] = kmeans::centres(Points { values: &values, width }, counts[part], seed);
        }
        centres
    };
    comm.decide(sample, judge).await
}
