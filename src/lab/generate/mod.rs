//! Random graphs with planted groups, still or evolving.

mod alias;
mod population;
mod scenario;
#[cfg(test)]
mod tests;

use rand::SeedableRng;

pub(super) use self::population::Population;
pub(crate) use self::scenario::{Scenario, Update, morph};
use super::mixing::Mixing;
use super::require;
use crate::Result;

const MAX_VERTICES: usize = 100_000_000;
const MAX_EDGES: f64 = 2e8;

/// Gives the same numbers on every platform and in every version of `rand`.
pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

/// Two vertices, the lower first.
pub(crate) type Edge = (u32, u32);

fn edge(u: u32, v: u32) -> Edge {
    (u.min(v), u.max(v))
}

/// A stochastic block model of a given size.
#[derive(Clone, Debug)]
pub(crate) struct BlockModel {
    vertices: usize,
    /// None is zero, and they add up to `vertices`.
    sizes: Vec<usize>,
    mixing: Mixing,
    degree_exponent: Option<f64>,
}

/// A simple graph with its edges in random order, and the group of each vertex.
pub(crate) struct Sample {
    pub edges: Vec<Edge>,
    pub truth: Vec<u32>,
}

impl BlockModel {
    /// Equal groups, joined with probability `c_in / vertices` inside and `c_out / vertices` between.
    pub fn planted(vertices: usize, groups: usize, c_in: f64, c_out: f64) -> Result<Self> {
        Self::new(vertices, Mixing::planted(groups, c_in, c_out)?)
    }

    pub fn new(vertices: usize, mixing: Mixing) -> Result<Self> {
        let (groups, n) = (mixing.groups(), vertices as f64);
        let complaint = format_args!("a generated graph has 1 to {MAX_VERTICES} vertices, not {vertices}");
        require((1..=MAX_VERTICES).contains(&vertices), complaint)?;

        let (mut sizes, mut share_so_far, mut placed) = (Vec::new(), 0.0, 0);
        for share in mixing.shares() {
            share_so_far += share;
            let end = (share_so_far * n).round() as usize;
            sizes.push(end - std::mem::replace(&mut placed, end));
        }
        let complaint = format_args!("{vertices} vertices leave one of the {groups} groups empty; ask for more");
        require(!sizes.contains(&0), complaint)?;

        let largest = mixing.largest_affinity();
        let complaint =
            format_args!("an affinity of {largest} among {vertices} vertices is an edge probability above 1");
        require(largest <= n, complaint)?;

        let edges = mixing.mean_degree() * n / 2.0;
        let complaint = format_args!("this model has about {edges:.0} edges, and the limit is {MAX_EDGES}");
        require(edges <= MAX_EDGES, complaint)?;
        Ok(Self { vertices, sizes, mixing, degree_exponent: None })
    }

    /// Gives the degrees in every group a tail that falls as `degree^-exponent`, with the same mean.
    pub fn heavy_tailed(mut self, exponent: f64) -> Result<Self> {
        let complaint = format_args!("the degree exponent must be finite and above 2, not {exponent:?}");
        require(exponent > 2.0 && exponent.is_finite(), complaint)?;
        self.degree_exponent = Some(exponent);
        Ok(self)
    }

    /// Draws a graph, in time linear in its size.
    pub fn sample(&self, seed: u64) -> Sample {
        let mut random = Random::seed_from_u64(seed);
        let population = Population::new(self, &mut random);
        Sample { edges: population.edges(&self.mixing, &mut random).collect(), truth: population.truth }
    }

    /// Draws the graph of [`Self::sample`], passing each edge on as it comes. Returns the groups.
    pub fn stream(&self, seed: u64, emit: impl FnMut(Edge) -> Result<()>) -> Result<Vec<u32>> {
        let mut random = Random::seed_from_u64(seed);
        let population = Population::new(self, &mut random);
        population.edges(&self.mixing, &mut random).reserved()?.try_for_each(emit)?;
        Ok(population.truth)
    }
}
