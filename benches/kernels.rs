//! The kernels on one thread, on a million vertices and ten million arcs.
//!
//! The block step stands between a plain CSR loop and the limit that memory sets: fetching the same number of random
//! rows, prefetched, with no row structure and nothing to write.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use ihara::internal::{Kernels, prefetch};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

#[cfg(target_os = "linux")]
#[path = "../src/huge_pages.rs"]
mod huge_pages;
#[cfg(target_os = "linux")]
#[path = "../src/out_of_memory.rs"]
mod out_of_memory;

const VERTICES: usize = 1_000_000;

fn graph() -> Vec<Vec<u32>> {
    let (mut rng, mut neighbours) = (Xoshiro256PlusPlus::seed_from_u64(1), vec![Vec::new(); VERTICES]);
    for edge in 0..5 * VERTICES {
        let (u, v) =
            (if edge < VERTICES { edge } else { rng.random_range(0..VERTICES) }, rng.random_range(0..VERTICES));
        neighbours[u].push(v as u32);
        neighbours[v].push(u as u32);
    }
    neighbours.iter_mut().for_each(|row| row.sort_unstable());
    neighbours
}

/// The same step on the same layout of `f32`, as one would first write it.
fn plain_step(offsets: &[usize], targets: &[u32], width: usize, current: &[f32], previous: &mut [f32]) {
    for (row, out) in offsets.windows(2).zip(previous.chunks_mut(width)) {
        let back = (row[1] - row[0] - 1) as f32 / 10.0;
        out.iter_mut().for_each(|entry| *entry *= -back);
        for &target in &targets[row[0]..row[1]] {
            out.iter_mut().zip(&current[target as usize * width..]).for_each(|(sum, entry)| *sum += entry);
        }
        out.iter_mut().for_each(|entry| *entry /= 10.0);
    }
}

/// Touches one number in each row, and so each row's cache line.
fn gather(targets: &[u32], width: usize, block: &[f32]) -> u32 {
    let (runs, mut sum) = (targets.as_chunks::<16>().0, 0);
    for (run, ahead) in runs.iter().zip(&runs[16..]) {
        prefetch(std::ptr::from_ref(ahead).wrapping_add(16));
        for (&target, &ahead) in run.iter().zip(ahead) {
            prefetch(block.as_ptr().wrapping_add(ahead as usize * width));
            sum ^= block[target as usize * width].to_bits();
        }
    }
    sum
}

fn kernels(criterion: &mut Criterion) {
    #[cfg(target_os = "linux")]
    {
        huge_pages::prepare();
        out_of_memory::prepare();
    }
    let neighbours = graph();
    let targets = neighbours.concat();
    let ends = neighbours.iter().scan(0, |end, row| Some(std::mem::replace(end, *end + row.len()) + row.len()));
    let offsets: Vec<usize> = std::iter::once(0).chain(ends).collect();
    let mut group = criterion.benchmark_group("kernels");
    group.throughput(Throughput::Elements(targets.len() as u64)).sample_size(10);
    group.warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2));
    for width in [4, 8, 16] {
        let (current, mut previous) = (vec![0.5; VERTICES * width], vec![0.25; VERTICES * width]);
        let (mut tuned, id) = (Kernels::new(&neighbours, width), |name| BenchmarkId::new(name, width));
        group.bench_function(id("plain step"), |bench| {
            bench.iter(|| plain_step(&offsets, &targets, black_box(width), &current, &mut previous))
        });
        group.bench_function(id("block step"), |bench| bench.iter(|| tuned.step()));
        group.bench_function(id("gather limit"), |bench| bench.iter(|| gather(&targets, width, &current)));
        group.bench_function(id("gram product"), |bench| bench.iter(|| tuned.gram()));
        group.bench_function(id("belief sweep"), |bench| bench.iter(|| tuned.sweep()));
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
