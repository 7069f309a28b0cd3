//! Description length: the nats that a partition saves against a single group, under the degree-corrected
//! planted-partition model.
//!
//! Every process must reach the same verdict, so logarithms come from `libm`, which gives the same bits everywhere.

use libm::log;

use super::aggregate::group_nodes;
use super::network::{Network, Nodes};
use crate::comm::communicator::Communicator;

/// The share of its gain by which an incumbent is favoured. On the streams of `benches/streams.py` that is worth about
/// 0.03 of modularity, twice what the margins on moves cost. Random graphs gain at most 0.85 of what their labels cost,
/// so it keeps no partition of noise alive.
const BONUS: f64 = 0.1;

/// What a description of the graph gains in log-likelihood over a single group, and what it costs to state. In nats.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Saving {
    pub gain: f64,
    pub cost: f64,
}

impl Saving {
    pub fn nats(self) -> f64 {
        self.gain - self.cost
    }

    /// What this is favoured by once it stands.
    pub fn bonus(self) -> f64 {
        BONUS * self.gain.max(0.0)
    }

    /// Whether this saves anything. A verdict that has been given `before` changes only by more than the bonus.
    pub fn holds(self, before: Option<bool>) -> bool {
        match before {
            Some(true) => self.nats() + self.bonus() > 0.0,
            Some(false) => self.nats() > self.bonus(),
            None => self.nats() > 0.0,
        }
    }

    pub fn max(self, other: Self) -> Self {
        if other.nats() > self.nats() { other } else { self }
    }
}

/// The parameters of the planted-partition model that a partition is the best fit for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Sharpness {
    pub resolution: f64,
    pub contrast: f64,
}

/// Measures the partitions of one graph.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DescriptionLength {
    /// The variance of the weight between two vertices over its mean, so that a weight of this much counts as one edge
    /// of a sparse unweighted graph would (a quasi-likelihood). It is small for a full matrix of similar weights.
    dispersion: f64,
    edges: f64,
    vertices: f64,
    total: f64,
}

/// x·ln(x / y), which is zero where x is.
fn surprise(x: f64, y: f64) -> f64 {
    if x > 0.0 && y > 0.0 { x * log(x / y) } else { 0.0 }
}

impl DescriptionLength {
    /// That for partitions of a network of vertices.
    pub async fn of(comm: &Communicator, network: &Network) -> Self {
        let mut squares = 0u128;
        for row in &network.arcs.rows {
            squares += match network.arcs.weights(row) {
                [] => u128::from(row.degree),
                weights => weights.iter().map(|&weight| u128::from(weight).pow(2)).sum(),
            };
        }
        let all = comm.all_gather_unless(network.whole, vec![squares]).await;
        let (vertices, total) = (network.nodes.present().count() as f64, network.total.max(1) as f64);
        let sparse = all.iter().map(|squares| squares[0]).sum::<u128>().max(1) as f64 / total;
        let mean = total / (vertices * (vertices - 1.0)).max(1.0);
        // The floor keeps a clique of equal weights from making any difference certain.
        let dispersion = (sparse - mean).max(1e-3 * sparse);
        Self { dispersion, edges: (network.arc_count / 2).max(1) as f64, vertices, total }
    }

    /// The same with every edge as a Poisson count. In a nearly complete graph, the few absent edges then prove nothing.
    pub fn of_counts(self) -> Self {
        Self { dispersion: 1.0, ..self }
    }

    /// What it costs to state so many fitted numbers.
    pub fn of_parameters(&self, count: usize) -> f64 {
        count as f64 * log(self.edges) / 2.0
    }

    /// Sets a gain in log-likelihood, in units of arcs' weight, against the labels of `members` members and a rate for
    /// each group.
    fn net(&self, gain: f64, sizes: impl Iterator<Item = f64>, members: f64) -> Saving {
        let (labels, groups) =
            sizes.fold((0.0, 0usize), |(sum, count), size| (sum - surprise(size, members), count + 1));
        Saving { gain: gain / 2.0 / self.dispersion, cost: labels + self.of_parameters(groups.saturating_sub(1)) }
    }

    /// The saving of a partition, given its groups.
    pub fn saving(&self, groups: &Nodes) -> Saving {
        let expected = |group: usize| (groups.volumes[group] as f64).powi(2) / self.total;
        let gain =
            gain(groups.present().map(|group| (groups.inside[group] as f64, expected(group))), self.total, self.total);
        self.net(gain, groups.present().map(|group| groups.sizes[group].into()), self.vertices)
    }

    /// The groups less those that are a whole component and cost more than they gain, such as small trees.
    pub fn without_costly_islands(&self, groups: &Nodes) -> Nodes {
        let mut kept = groups.clone();
        for island in groups.present().filter(|&group| groups.inside[group] == groups.volumes[group]) {
            let gain = -surprise(groups.volumes[island] as f64, self.total) / 2.0 / self.dispersion;
            if gain < self.of_parameters(1) - surprise(groups.sizes[island].into(), self.vertices) {
                kept.sizes[island] = 0;
            }
        }
        kept
    }

    /// The saving of a coarse partition of the `fine` groups, from the edges between those alone. It is below zero
    /// where modularity has merged groups by chance.
    pub fn saving_above(&self, fine: &Nodes, labels: &[u32], coarse: &Nodes) -> Saving {
        let outer = |group: usize| fine.volumes[group] - fine.inside[group];
        // A group that is a component of its own says nothing either way.
        let between = Nodes {
            sizes: (0..fine.len()).map(|group| u32::from(outer(group) > 0)).collect(),
            volumes: (0..fine.len()).map(outer).collect(),
            inside: fine.inside.clone(),
            pinned: Vec::new(),
        };
        let merged = group_nodes(&between, labels, coarse.len());
        let total = between.volumes.iter().sum::<u64>().max(1) as f64;
        // No edge of this graph can join a fine group with itself.
        let mut squares = vec![0.0; coarse.len()];
        between.present().for_each(|group| squares[labels[group] as usize] += (outer(group) as f64).powi(2));
        let possible = total * total - squares.iter().sum::<f64>();
        let rates = merged.present().map(|group| {
            let pairs = (merged.volumes[group] as f64).powi(2) - squares[group];
            ((coarse.inside[group] - merged.inside[group]) as f64, total * pairs / possible.max(1.0))
        });
        let sizes = merged.present().map(|group| merged.sizes[group].into());
        self.net(gain(rates, total, total), sizes, between.present().count() as f64)
    }

    /// The model that makes maximising modularity at this resolution the same as maximising likelihood.
    pub fn sharpness(&self, groups: &Nodes, resolution: f64) -> Sharpness {
        let [within, between] = rates(groups.inside.iter().sum(), &groups.volumes);
        Sharpness { resolution, contrast: log(within / between).max(0.0) / self.dispersion }
    }
}

/// The gain in log-likelihood from a rate for each group and one for the rest, given the weight found and the weight
/// expected inside each group, and both in all.
fn gain(groups: impl Iterator<Item = (f64, f64)>, mut found: f64, mut expected: f64) -> f64 {
    let mut gain = 0.0;
    for (inside, by_chance) in groups {
        gain += surprise(inside, by_chance);
        found -= inside;
        expected -= by_chance;
    }
    gain + surprise(found, expected)
}

/// How much more weight than by chance lies inside groups, and between them.
fn rates(inside: u64, volumes: &[u64]) -> [f64; 2] {
    let total = volumes.iter().sum::<u64>().max(1) as f64;
    let expected = volumes.iter().map(|&volume| u128::from(volume).pow(2)).sum::<u128>() as f64 / total;
    // One unit of weight on either side keeps both rates above zero.
    [(inside as f64 + 1.0) / (expected + 1.0), ((total - inside as f64).max(0.0) + 1.0) / (total - expected + 1.0)]
}

/// The resolution at which modularity is the likelihood of the planted-partition model that fits these groups
/// (Newman 2016).
pub(crate) fn implied_resolution(inside: u64, volumes: &[u64]) -> f64 {
    let [within, between] = rates(inside, volumes);
    if within > between { (within - between) / log(within / between) } else { 1.0 }
}

/// The modularity of some groups in a graph of this volume.
pub(crate) fn modularity(groups: &Nodes, total: u64, resolution: f64) -> f64 {
    let total = total.max(1) as f64;
    groups
        .present()
        .map(|group| groups.inside[group] as f64 / total - resolution * (groups.volumes[group] as f64 / total).powi(2))
        .sum()
}

/// Whether cliques that hardly touch the rest hold a good part of an unweighted graph, as in record linkage.
///
/// A triangle costs more to name than it saves, so no saving shows such groups. Yet chance leaves fewer than 0.01
/// triangles on their own in a random graph of any size and degree.
pub(crate) fn is_made_of_cliques(groups: &Nodes) -> bool {
    /// The share of its possible edges, and of its members' edges, that a clique holds.
    const NEARLY_ALL: f64 = 0.8;
    /// The share of all edges that the cliques must hold. The rest may be pairs and chains.
    const GOOD_PART: f64 = 0.2;
    let is_clique = |&group: &usize| {
        let size = f64::from(groups.sizes[group]);
        size >= 3.0
            && groups.inside[group] as f64 >= NEARLY_ALL * (size * (size - 1.0)).max(groups.volumes[group] as f64)
    };
    let cliques: Vec<u64> = groups.present().filter(is_clique).map(|group| groups.inside[group]).collect();
    let beside_the_largest = cliques.iter().sum::<u64>() - cliques.iter().max().unwrap_or(&0);
    beside_the_largest as f64 > GOOD_PART * groups.volumes.iter().sum::<u64>() as f64
}
