//! Graphs of the kinds that the choice among partitions has to get right. The ablation benchmark uses them too.

#![allow(dead_code, reason = "each test binary uses a part")]

use std::collections::{BTreeMap, BTreeSet};

use ihara::{Pipeline, Settings, Summary, Update};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

pub struct Shape {
    pub edges: Vec<(usize, usize)>,
    /// For each edge, or empty.
    pub weights: Vec<f64>,
    /// By vertex. A vertex beyond the end is not scored.
    pub truth: Vec<usize>,
}

fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// The exponential of a normal draw with this standard deviation.
pub fn lognormal(rng: &mut Xoshiro256PlusPlus, deviation: f64) -> f64 {
    let radius = (-2.0 * rng.random_range(f64::EPSILON..1.0).ln()).sqrt();
    (deviation * radius * rng.random_range(0.0..std::f64::consts::TAU).cos()).exp()
}

impl Shape {
    /// Without loops and repeats, and in random order.
    pub fn new(edges: impl IntoIterator<Item = (usize, usize)>, truth: Vec<usize>) -> Self {
        let distinct = edges.into_iter().filter(|(u, v)| u != v).map(|(u, v)| (u.min(v), u.max(v)));
        let mut edges = Vec::from_iter(BTreeSet::from_iter(distinct));
        edges.shuffle(&mut rng(1));
        Self { edges, weights: Vec::new(), truth }
    }

    /// A block model with groups of these sizes. Two vertices are joined with probability c / n, where c is `inside` or
    /// `between`.
    pub fn blocks(sizes: &[usize], inside: f64, between: f64, seed: u64) -> Self {
        let truth: Vec<usize> = sizes.iter().enumerate().flat_map(|(group, &size)| vec![group; size]).collect();
        let (mut rng, count, mut edges, mut first) = (rng(seed), truth.len(), Vec::new(), 0);
        for _ in 0..(between * count as f64 / 2.0) as usize {
            edges.push((rng.random_range(0..count), rng.random_range(0..count)));
        }
        for &size in sizes {
            for _ in 0..((inside - between) * (size * size) as f64 / (2 * count) as f64) as usize {
                edges.push((first + rng.random_range(0..size), first + rng.random_range(0..size)));
            }
            first += size;
        }
        Self::new(edges, truth)
    }

    pub fn noise(vertices: usize, degree: f64, seed: u64) -> Self {
        Self::blocks(&[vertices], degree, degree, seed)
    }

    pub fn grid(side: usize) -> Self {
        let right = (0..side * side).filter(|at| at % side > 0).map(|at| (at - 1, at));
        Self::new(right.chain((side..side * side).map(|at| (at - side, at))), Vec::new())
    }

    /// Separate stars of 2 to 4 vertices.
    pub fn stars(count: usize) -> Self {
        let truth: Vec<usize> = (0..count).flat_map(|star| vec![star; 2 + star % 3]).collect();
        let edges: Vec<_> = (0..truth.len()).map(|at| (truth.partition_point(|&star| star < truth[at]), at)).collect();
        Self::new(edges, truth)
    }

    pub fn cliques(count: usize, size: usize) -> Self {
        let edges = (0..count * size).flat_map(|u| (u / size * size..u).map(move |v| (u, v)));
        Self::new(edges, (0..count * size).map(|vertex| vertex / size).collect())
    }

    /// Users who buy `each` items, nine in ten of them of their own taste.
    pub fn purchases(tastes: usize, users: usize, each: usize, seed: u64) -> Self {
        let (mut rng, items) = (rng(seed), users / 2 / tastes);
        let purchase = |at: usize| {
            let taste = if rng.random_bool(0.9) { at / each % tastes } else { rng.random_range(0..tastes) };
            (at / each, users + rng.random_range(0..items) * tastes + taste)
        };
        let edges: Vec<_> = (0..users * each).map(purchase).collect();
        Self::new(edges, (0..users).chain(0..items * tastes).map(|vertex| vertex % tastes).collect())
    }

    /// 18 exporters and 24 importers of very unequal size, who trade `contrast` times as much within three blocs.
    pub fn trade(contrast: f64, seed: u64) -> Self {
        let mut rng = rng(seed);
        let sizes: Vec<f64> = (0..42).map(|_| lognormal(&mut rng, 1.0)).collect();
        let pairs: Vec<_> = (0..18 * 24).map(|at| (at % 18, 18 + at / 18)).filter(|_| rng.random_bool(0.8)).collect();
        let truth = (0..42).map(|partner| if contrast > 1.0 { partner % 3 } else { 0 }).collect();
        Self::new(pairs, truth).weighted(seed, |rng, (u, v)| {
            sizes[u] * sizes[v] * lognormal(rng, 0.5) * if u % 3 == v % 3 { contrast } else { 1.0 }
        })
    }

    pub fn weighted(self, seed: u64, weight: impl Fn(&mut Xoshiro256PlusPlus, (usize, usize)) -> f64) -> Self {
        let mut rng = rng(!seed);
        Self { weights: self.edges.iter().map(|&edge| weight(&mut rng, edge)).collect(), ..self }
    }

    /// With another graph on vertices of its own, and with its own groups.
    pub fn beside(self, other: Self) -> Self {
        let (vertices, groups) = (self.truth.len(), self.truth.iter().max().map_or(0, |last| last + 1));
        let edges = self.edges.into_iter().chain(other.edges.iter().map(|(u, v)| (u + vertices, v + vertices)));
        Self::new(edges, self.truth.into_iter().chain(other.truth.iter().map(|group| group + groups)).collect())
    }

    pub fn with_edges(self, more: impl IntoIterator<Item = (usize, usize)>) -> Self {
        Self::new(self.edges.into_iter().chain(more), self.truth)
    }

    /// A pipeline that has clustered it, and its summary.
    pub fn cluster(&self, settings: Settings) -> (Pipeline, Summary) {
        let mut pipeline = Pipeline::new(settings.weighted(!self.weights.is_empty())).unwrap();
        for (at, (u, v)) in self.edges.iter().enumerate() {
            let weight = self.weights.get(at).copied().unwrap_or(1.0);
            pipeline.update(Update::insert(&u.to_string(), &v.to_string()).weight(weight)).unwrap();
        }
        let summary = pipeline.commit().unwrap().summary;
        (pipeline, summary)
    }

    /// The adjusted Rand index of what some settings find.
    pub fn score(&self, settings: Settings) -> f64 {
        self.agreement(&mut self.cluster(settings).0)
    }

    /// The adjusted Rand index, with each vertex without a community in one of its own. Two partitions that each have a
    /// single group score 1.
    pub fn agreement(&self, pipeline: &mut Pipeline) -> f64 {
        let mut tables: [BTreeMap<_, f64>; 4] = Default::default();
        for label in pipeline.labels().unwrap().iter() {
            let vertex: usize = label.vertex.parse().unwrap();
            let (Some(&truth), found) = (self.truth.get(vertex), label.community.ok_or(vertex)) else { continue };
            let keys = [(Some(truth), Some(found)), (Some(truth), None), (None, Some(found)), (None, None)];
            tables.iter_mut().zip(keys).for_each(|(table, key)| *table.entry(key).or_default() += 1.0);
        }
        let [both, true_pairs, found_pairs, all] =
            tables.map(|table| table.values().map(|n| n * (n - 1.0)).sum::<f64>());
        let (by_chance, most) = (true_pairs * found_pairs / all, (true_pairs + found_pairs) / 2.0);
        if most == by_chance { 1.0 } else { (both - by_chance) / (most - by_chance) }
    }
}
