//! Vertices with groups and propensities, and the drawing of edges between them.
//!
//! Every pair receives arrivals from a Poisson process, and is an edge if it receives any. The arrivals of all pairs
//! together form one process, so edges come independently and in random order, at constant cost each.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::alias::Alias;
use super::{BlockModel, Edge, Random, edge};
use crate::lab::mixing::Mixing;
use crate::{Error, Result};

/// A certain edge would need endless arrivals. This many miss a pair once in 10⁹.
const MAX_RATE: f64 = 21.0;

pub(crate) struct Population {
    /// The group of each vertex. It is shuffled, so an id says nothing about its group.
    pub truth: Vec<u32>,
    groups: Vec<Group>,
    /// All vertices, where there are too many groups to draw each pair of them apart.
    everyone: Option<Group>,
    /// Each vertex's expected degree over its group's mean. Empty when all are 1.
    propensity: Vec<f64>,
}

struct Group {
    members: Vec<u32>,
    by_propensity: Option<Alias>,
}

impl Group {
    fn pick(&self, random: &mut Random) -> u32 {
        self.members[match &self.by_propensity {
            Some(alias) => alias.pick(random),
            None => random.random_range(0..self.members.len()),
        }]
    }
}

impl Population {
    pub fn new(model: &BlockModel, random: &mut Random) -> Self {
        let mut truth = Vec::with_capacity(model.vertices);
        let mut groups = Vec::new();
        for (group, &size) in model.sizes.iter().enumerate() {
            truth.extend(std::iter::repeat_n(group as u32, size));
            groups.push(Group { members: Vec::with_capacity(size), by_propensity: None });
        }
        truth.shuffle(random);
        for (vertex, &group) in truth.iter().enumerate() {
            groups[group as usize].members.push(vertex as u32);
        }
        let mut propensity = Vec::new();
        if let Some(exponent) = model.degree_exponent {
            propensity.resize(model.vertices, 0.0);
            // Above this cut-off two hubs would expect several edges, and a simple graph would lose its mean degree.
            let cutoff = (model.vertices as f64 / model.mixing.mean_degree()).sqrt().max(1.0);
            let pareto = |uniform: f64| (1.0 - uniform).powf(-1.0 / (exponent - 1.0)).min(cutoff);
            for group in &mut groups {
                let weights: Vec<f64> = group.members.iter().map(|_| pareto(random.random())).collect();
                let mean = weights.iter().sum::<f64>() / weights.len() as f64;
                for (&vertex, weight) in group.members.iter().zip(&weights) {
                    propensity[vertex as usize] = weight / mean;
                }
                group.by_propensity = Some(Alias::new(&weights));
            }
        }
        let everyone = (!model.mixing.has_matrix()).then(|| Group {
            members: (0..model.vertices as u32).collect(),
            by_propensity: model.degree_exponent.map(|_| Alias::new(&propensity)),
        });
        Self { truth, groups, everyone, propensity }
    }

    /// The arrivals that an average member of group `a` expects from group `b`.
    fn rate(&self, mixing: &Mixing, a: usize, b: usize) -> f64 {
        self.pair_rate(mixing.affinity(a, b)) * self.groups[b].members.len() as f64
    }

    fn pair_rate(&self, affinity: f64) -> f64 {
        let probability = (affinity / self.truth.len() as f64).min(1.0);
        (-(-probability).ln_1p()).min(MAX_RATE)
    }

    /// Draws a simple graph. Only the set of pairs seen so far is held, in 10 to 21 bytes an edge.
    pub fn edges<'a>(&'a self, mixing: &Mixing, random: &'a mut Random) -> Edges<'a> {
        let (mut blocks, mut rates) = (Vec::new(), Vec::new());
        for a in 0..self.groups.len() {
            for b in if self.everyone.is_some() { a } else { 0 }..=a {
                let rate =
                    self.rate(mixing, a, b) * self.groups[a].members.len() as f64 / if a == b { 2.0 } else { 1.0 };
                if rate > 0.0 {
                    blocks.push(Block { ends: [&self.groups[a], &self.groups[b]], only_between: None });
                    rates.push(rate);
                }
            }
        }
        if let Some(everyone) = self.everyone.as_ref().filter(|_| mixing.affinity(0, 1) > 0.0) {
            blocks.push(Block { ends: [everyone; 2], only_between: Some(&self.truth) });
            rates.push(self.pair_rate(mixing.affinity(0, 1)) * (self.truth.len() as f64).powi(2) / 2.0);
        }
        let arrivals = poisson(rates.iter().sum(), random);
        let expected = arrivals.min((mixing.mean_degree() * self.truth.len() as f64 * 0.51) as usize);
        Edges { blocks, by_rate: Alias::new(&rates), arrivals, expected, seen: Default::default(), random }
    }

    /// Draws the distinct neighbours of one vertex afresh.
    pub fn neighbours(&self, vertex: u32, mixing: &Mixing, random: &mut Random) -> Vec<u32> {
        let own = self.truth[vertex as usize] as usize;
        let propensity = self.propensity.get(vertex as usize).unwrap_or(&1.0);
        let mut neighbours = Vec::new();
        for (index, group) in self.groups.iter().enumerate() {
            let arrivals = poisson(propensity * self.rate(mixing, own, index), random);
            neighbours.extend((0..arrivals).map(|_| group.pick(random)).filter(|&other| other != vertex));
        }
        neighbours.sort_unstable();
        neighbours.dedup();
        neighbours
    }
}

/// Counts exponential waits, which takes no longer than making the arrivals that it counts.
fn poisson(mean: f64, random: &mut Random) -> usize {
    let (mut left, mut count) = (mean, 0);
    loop {
        left += (1.0 - random.random::<f64>()).ln();
        if left <= 0.0 {
            return count;
        }
        count += 1;
    }
}

/// Pairs of vertices that share a rate.
#[derive(Clone, Copy)]
struct Block<'a> {
    ends: [&'a Group; 2],
    /// Each vertex's group, if arrivals inside one are to be dropped.
    only_between: Option<&'a [u32]>,
}

/// The edges of one draw, in random order.
pub(crate) struct Edges<'a> {
    blocks: Vec<Block<'a>>,
    by_rate: Alias,
    arrivals: usize,
    expected: usize,
    seen: foldhash::HashSet<Edge>,
    random: &'a mut Random,
}

impl Edges<'_> {
    /// Claims the memory for the whole draw, so that a lack of it is an error before any edge is written.
    pub fn reserved(mut self) -> Result<Self> {
        let refusal = Error::Settings(format!("there is not enough memory for about {} edges", self.expected));
        self.seen.try_reserve(self.expected).map_err(|_| refusal)?;
        Ok(self)
    }
}

impl Iterator for Edges<'_> {
    type Item = Edge;

    fn next(&mut self) -> Option<Edge> {
        loop {
            self.arrivals = self.arrivals.checked_sub(1)?;
            let Block { ends: [a, b], only_between } = self.blocks[self.by_rate.pick(self.random)];
            let (u, v) = (a.pick(self.random), b.pick(self.random));
            let counts = only_between.map_or(u != v, |truth| truth[u as usize] != truth[v as usize]);
            // Ordering the ends also hides which of the two groups each came from.
            if counts && self.seen.insert(edge(u, v)) {
                return Some(edge(u, v));
            }
        }
    }
}
