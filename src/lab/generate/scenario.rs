//! Block models that change from epoch to epoch.
//!
//! No update is idle: an insertion is of an absent edge, and a deletion of a present one.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::{BlockModel, Edge, Population, Random, edge};
use crate::Result;
use crate::lab::mixing::Mixing;
use crate::lab::require;

const MAX_EPOCHS: usize = 1_000_000;
/// The share of the vertices that change group over a whole drift.
const DRIFTING: f64 = 0.3;

/// Two vertices, and whether their edge is deleted.
pub(crate) type Update = (u32, u32, bool);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Scenario {
    /// The edges arrive in equal batches, so the groups emerge from noise
    Growth,
    /// About 30% of the vertices move to another group, a few in each epoch
    Drift,
    /// The last two groups blend into one
    Merge,
    /// The last two groups start as one and come apart
    Split,
}

impl Scenario {
    pub fn check(self, model: &BlockModel, epochs: usize) -> Result<()> {
        require(
            (2..=MAX_EPOCHS).contains(&epochs),
            format_args!("a scenario has 2 to {MAX_EPOCHS} epochs, not {epochs}"),
        )?;
        if self == Self::Growth {
            return Ok(());
        }
        model.mixing.require_matrix("a drift, a merge or a split")?;
        require(model.sizes.len() >= 2, "drift, merge and split need at least two groups")
    }

    /// Passes on the updates of each epoch in turn, and returns the final groups.
    pub fn play(
        self,
        model: &BlockModel,
        epochs: usize,
        seed: u64,
        mut emit: impl FnMut(&[Update]) -> Result<()>,
    ) -> Result<Vec<u32>> {
        self.check(model, epochs)?;
        let random = &mut Random::seed_from_u64(seed);
        let population = Population::new(model, random);
        let last = model.sizes.len() - 1;
        let blended = matches!(self, Self::Merge | Self::Split).then(|| model.mixing.blended(last - 1, last));
        let (apart, together) = (&model.mixing, blended.as_ref().unwrap_or(&model.mixing));
        let (from, to) = if self == Self::Split { (together, apart) } else { (apart, together) };

        let mut edges: Vec<Edge> = population.edges(from, random).reserved()?.collect();
        let insertions: Vec<Update> = edges.iter().map(|&(u, v)| (u, v, false)).collect();
        if self == Self::Growth {
            parts(&insertions, epochs).try_for_each(emit)?;
            return Ok(population.truth);
        }
        emit(&insertions)?;
        drop(insertions);
        if self == Self::Drift {
            return drift(&population, &edges, apart, epochs - 1, random, emit);
        }
        parts(&morph(&population, &mut edges, from, to, random), epochs - 1).try_for_each(emit)?;
        let highest = if self == Self::Merge { last - 1 } else { last };
        Ok(population.truth.iter().map(|&group| group.min(highest as u32)).collect())
    }
}

/// Cuts `items` into exactly `count` runs of nearly equal length.
fn parts<T>(items: &[T], count: usize) -> impl Iterator<Item = &[T]> {
    let bound = move |part: usize| (items.len() as u64 * part as u64 / count as u64) as usize;
    (0..count).map(move |part| &items[bound(part)..bound(part + 1)])
}

/// Turns `edges`, a draw of `from`, into a draw of `to`, and returns the updates that do so.
///
/// Only blocks whose affinity differs are redrawn. The order is random, so any prefix of the updates leaves a block
/// model whose affinities lie that far between the two.
pub(crate) fn morph(
    population: &Population,
    edges: &mut Vec<Edge>,
    from: &Mixing,
    to: &Mixing,
    random: &mut Random,
) -> Vec<Update> {
    let redrawn = |&(u, v): &Edge| {
        let (a, b) = (population.truth[u as usize] as usize, population.truth[v as usize] as usize);
        from.affinity(a, b) != to.affinity(a, b)
    };
    let old: Vec<Edge> = edges.extract_if(.., |edge| redrawn(edge)).collect();
    let new: Vec<Edge> = population.edges(to, random).filter(redrawn).collect();
    let mut updates = Vec::new();
    for (these, others, delete) in [(&old, &new, true), (&new, &old, false)] {
        let others: foldhash::HashSet<_> = others.iter().collect();
        updates.extend(these.iter().filter(|edge| !others.contains(edge)).map(|&(u, v)| (u, v, delete)));
    }
    updates.shuffle(random);
    edges.extend(new);
    updates
}

/// Pairs of vertices trade places in the population, so the groups keep their sizes, and each draws new edges.
fn drift(
    population: &Population,
    edges: &[Edge],
    mixing: &Mixing,
    epochs: usize,
    random: &mut Random,
    mut emit: impl FnMut(&[Update]) -> Result<()>,
) -> Result<Vec<u32>> {
    let group = |place: u32| population.truth[place as usize];
    let mut occupant: Vec<u32> = (0..population.truth.len() as u32).collect();
    let mut adjacent = vec![Vec::new(); occupant.len()];
    for &(u, v) in edges {
        adjacent[u as usize].push(v);
        adjacent[v as usize].push(u);
    }
    let mut places = occupant.clone();
    places.shuffle(random);
    let mixed_pairs = 1.0 - mixing.shares().iter().map(|share| share * share).sum::<f64>();
    let trades: Vec<[u32; 2]> = (places.as_chunks::<2>().0.iter().copied())
        .filter(|&[a, b]| group(a) != group(b) && random.random::<f64>() * mixed_pairs < DRIFTING)
        .collect();

    let mut truth = population.truth.clone();
    for trades in parts(&trades, epochs) {
        let mut updates = Vec::new();
        for &[a, b] in trades {
            let left = |place: u32| occupant[place as usize];
            (truth[left(a) as usize], truth[left(b) as usize]) = (group(b), group(a));
            for place in [a, b] {
                for other in std::mem::take(&mut adjacent[place as usize]) {
                    adjacent[other as usize].retain(|&end| end != place);
                    let (u, v) = edge(left(place), left(other));
                    updates.push((u, v, true));
                }
            }
            occupant.swap(a as usize, b as usize);
            for place in [a, b] {
                // The pair (a, b) has had its chance once `a` has drawn.
                for other in population.neighbours(place, mixing, random).into_iter().filter(|&other| other != a) {
                    adjacent[place as usize].push(other);
                    adjacent[other as usize].push(place);
                    let (u, v) = edge(occupant[place as usize], occupant[other as usize]);
                    updates.push((u, v, false));
                }
            }
        }
        emit(&updates)?;
    }
    Ok(truth)
}
