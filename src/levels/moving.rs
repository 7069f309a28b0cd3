//! Local moving: each node goes to the neighbouring group that raises modularity most (Blondel et al. 2008).

use super::aggregate::Accumulator;
use super::description::implied_resolution;
use super::network::{Network, Row, TURNS, hash, turn_of};
use super::{NONE, margin};
use crate::comm::communicator::Communicator;
use crate::model::prefetch;

/// Bounds the sweeps, which nodes that move at the same time could keep up for ever.
const MOST_SWEEPS: u32 = 50;

/// The sums and volumes of this many nodes fit the second cache level.
const CACHED: usize = 1 << 15;

/// Gains are added as integers, with this many steps to a unit of weight.
const GAIN_STEPS: f64 = 64.0;

/// What local moving maximises, and when it stops.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Objective {
    pub resolution: f64,
    /// Whether each sweep takes the resolution that the groups so far imply, if that is higher.
    pub learns: bool,
    /// Whether a move must gain a [`margin`].
    pub is_steady: bool,
    /// Whether a single vertex must join a neighbour. At a high resolution one with few edges gains by staying alone, yet
    /// is no community.
    pub joins_loners: bool,
    /// A sweep that raises modularity by less is the last.
    pub tolerance: f64,
}

/// The best of some groups so far.
#[derive(Clone, Copy)]
pub(super) struct Best {
    pub group: u32,
    /// The weight from the node to the group, less what chance would put there.
    pub score: f64,
}

impl Best {
    /// Ties go by a hash, so that the order of the offers does not matter.
    #[inline(always)]
    pub fn offer(&mut self, group: u32, score: f64, seed: u32) {
        if score > self.score || score == self.score && hash(group, seed) < hash(self.group, seed) {
            *self = Self { group, score };
        }
    }
}

/// A partition in which every label is a node's number, so that a node which leaves finds its own free.
struct Partition<'a> {
    network: &'a Network<'a>,
    labels: &'a mut [u32],
    volumes: Vec<u64>,
}

impl<'a> Partition<'a> {
    fn new(network: &'a Network<'a>, labels: &'a mut [u32]) -> Self {
        let limit = labels.iter().map(|label| label.wrapping_add(1)).max().unwrap_or(0);
        let (mut firsts, mut volumes) = (vec![NONE; limit as usize], vec![0; labels.len()]);
        for node in network.nodes.present() {
            let first = firsts.get_mut(labels[node] as usize);
            labels[node] = first.map_or(node as u32, |first| {
                *first = (*first).min(node as u32);
                *first
            });
            volumes[labels[node] as usize] += network.nodes.volumes[node];
        }
        Self { network, labels, volumes }
    }

    #[inline(always)]
    fn relabel(&mut self, node: u32, to: u32) {
        let volume = self.network.nodes.volumes[node as usize];
        self.volumes[std::mem::replace(&mut self.labels[node as usize], to) as usize] -= volume;
        self.volumes[to as usize] += volume;
    }
}

/// Moves nodes until a sweep gains less than the tolerance. A node without a label starts alone.
///
/// After the first sweep, only the neighbours of nodes that moved are looked at again.
pub(crate) async fn move_nodes(comm: &Communicator, network: &Network<'_>, labels: &mut [u32], objective: Objective) {
    let (nodes, seed) = (&network.nodes, network.seed);
    let mut partition = Partition::new(network, labels);
    let mut links = Accumulator::default();
    links.fit(nodes.len());
    let mut awake = vec![u64::MAX; nodes.len().div_ceil(64)];
    let mut resolution = objective.resolution;

    let mean = network.total as f64 / nodes.sizes.iter().map(|&size| f64::from(size)).sum::<f64>();
    // By node, its weight into its own group when it was last looked at.
    let mut kept = vec![0u64; if objective.learns { nodes.len() } else { 0 }];
    let mut rows: Vec<Row> = Vec::new();
    for sweep in 0..MOST_SWEEPS {
        let price = resolution / network.total.max(1) as f64;
        // From single vertices nearly every node moves at first, so there is no need to find out whose neighbours did.
        let wakes_all = objective.learns && sweep == 0;
        let (mut woken, mut gain) = (vec![if wakes_all { u64::MAX } else { 0 }; awake.len()], 0);
        for turn in 0..TURNS {
            let is_awake = |row: &&Row| awake[row.node as usize / 64] >> (row.node % 64) & 1 == 1;
            rows.clear();
            rows.extend(network.turn(turn).iter().filter(is_awake).filter(|row| !nodes.is_pinned(row.node)));
            let mut moves: Vec<[u32; 2]> = Vec::new();
            for (at, row) in rows.iter().enumerate() {
                let (labels, volumes) = (&*partition.labels, &partition.volumes[..]);
                network.arcs.prefetch(&rows, at, labels);
                if let Some(&[next, .., far]) = rows.get(at + 1..at + 8).filter(|_| nodes.len() > CACHED) {
                    let far = far.node as usize;
                    for words in [&nodes.volumes, volumes, &kept] {
                        prefetch(words.as_ptr().wrapping_add(far));
                    }
                    prefetch(&labels[far]);
                    for &target in &network.arcs.targets[next.arcs()] {
                        links.prefetch(labels[target as usize]);
                        prefetch(volumes.as_ptr().wrapping_add(labels[target as usize] as usize));
                    }
                }
                links.add_row(&network.arcs, row, |target| labels[target]);
                let (node, own) = (row.node, labels[row.node as usize]);
                let volume = nodes.volumes[node as usize];
                let (cost, rest) = (price * volume as f64, volumes[own as usize] - volume);
                let must_join = objective.joins_loners && nodes.sizes[node as usize] == 1;
                let stay = links.get(own) as f64 - cost * rest as f64;
                if let Some(kept) = kept.get_mut(node as usize) {
                    *kept = links.get(own);
                }
                let alone = if volumes[node as usize] == 0 && !must_join { 0.0 } else { f64::NEG_INFINITY };
                let mut best = Best { group: node, score: alone };
                links.drain(|group, weight| {
                    best.offer(group, weight as i64 as f64 - cost * volumes[group as usize] as i64 as f64, seed);
                });
                let least =
                    if objective.is_steady { margin(nodes.sizes[node as usize].into(), volume, mean) } else { 0.0 };
                let is_loner = must_join && rest == 0 && row.degree > 0;
                if best.group == own || best.score <= stay + least && !is_loner {
                    continue;
                }
                // Two neighbours in one turn would swap groups for ever, unless one of them waits.
                let waits = !network.whole
                    && if sweep == 0 {
                        rest == 0 && best.group > node && turn_of(best.group, seed) == turn
                    } else {
                        sweep > 2 && hash(node, seed ^ sweep) >> 30 == 0
                    };
                if waits {
                    woken[node as usize / 64] |= 1 << (node % 64);
                    continue;
                }
                for &target in network.arcs.targets[row.arcs()].iter().take_while(|_| !wakes_all) {
                    woken[target as usize / 64] |= u64::from(labels[target as usize] != best.group) << (target % 64);
                }
                if let Some(kept) = kept.get_mut(node as usize) {
                    *kept = (best.score + cost * volumes[best.group as usize] as f64).round() as u64;
                }
                gain = u64::saturating_add(gain, ((best.score - stay) * GAIN_STEPS).ceil() as u64);
                if network.whole {
                    partition.relabel(node, best.group);
                } else {
                    moves.push([node, best.group]);
                }
            }
            if !network.whole {
                for moves in comm.all_gather(moves).await {
                    moves.iter().for_each(|&[node, to]| partition.relabel(node, to));
                }
            }
        }
        woken.extend([gain, kept.iter().sum()]);
        let (mut gain, mut inside) = (0, 0);
        awake.fill(0);
        for words in comm.all_gather_unless(network.whole, woken).await {
            awake.iter_mut().zip(words.iter()).for_each(|(awake, woken)| *awake |= woken);
            gain = u64::saturating_add(gain, words[awake.len()]);
            inside += words[awake.len() + 1];
        }
        if 2.0 * gain as f64 / GAIN_STEPS <= objective.tolerance * network.total as f64 {
            break;
        }
        if objective.learns {
            inside += nodes.inside.iter().sum::<u64>();
            resolution = implied_resolution(inside, &partition.volumes).max(objective.resolution);
        }
    }
}

/// Leiden's refinement (Traag et al. 2019): within each group, every node that is still alone joins the piece that
/// raises modularity most. Returns each node's piece, which is connected.
pub(super) async fn refine(comm: &Communicator, network: &Network<'_>, groups: &[u32], resolution: f64) -> Vec<u32> {
    let (nodes, seed, price) = (&network.nodes, network.seed, resolution / network.total.max(1) as f64);
    let mut pieces = nodes.singletons();
    let mut partition = Partition { network, labels: &mut pieces, volumes: nodes.volumes.clone() };
    let mut links = Accumulator::default();
    links.fit(nodes.len());
    for turn in 0..TURNS {
        let (rows, mut moves) = (network.turn(turn), Vec::<[u32; 2]>::new());
        for (at, row) in rows.iter().enumerate() {
            let (labels, volumes) = (&*partition.labels, &partition.volumes[..]);
            let is_alone = |node: u32| volumes[node as usize] == nodes.volumes[node as usize];
            network.arcs.prefetch(rows, at, groups);
            if !is_alone(row.node) {
                continue;
            }
            let group = groups[row.node as usize];
            // Arcs that leave the group are counted for the node itself, which spares a branch.
            links.add_row(&network.arcs, row, |target| {
                std::hint::select_unpredictable(groups[target] == group, labels[target], row.node)
            });
            let cost = price * nodes.volumes[row.node as usize] as f64;
            let mut best = Best { group: row.node, score: 0.0 };
            links.drain(|piece, weight| {
                let may_leave = !network.whole && turn_of(piece, seed) == turn && is_alone(piece);
                if piece != row.node && !may_leave {
                    best.offer(piece, weight as f64 - cost * volumes[piece as usize] as f64, seed);
                }
            });
            if network.whole {
                partition.relabel(row.node, best.group);
            } else if best.group != row.node {
                moves.push([row.node, best.group]);
            }
        }
        if !network.whole {
            for moves in comm.all_gather(moves).await {
                moves.iter().for_each(|&[node, to]| partition.relabel(node, to));
            }
        }
    }
    pieces
}

/// By node, the probability of its group under the planted-partition model, given its neighbours' groups. `contrast`
/// is the log-odds that one unit of weight into a group adds. Only this worker's rows are visited.
pub(crate) fn confidences(
    network: &Network<'_>,
    labels: &[u32],
    volumes: &[u64],
    Sharpness { resolution, contrast }: Sharpness,
    mut visit: impl FnMut(u32, f32),
) {
    let mut links = Accumulator::default();
    links.fit(volumes.len() + 1);
    for (at, row) in network.arcs.rows.iter().enumerate() {
        network.arcs.prefetch(&network.arcs.rows, at, labels);
        let own = labels[row.node as usize];
        if own != NONE {
            // A neighbour without a group counts for none.
            let spare = volumes.len() as u32;
            links.add_row(&network.arcs, row, |target| labels[target].min(spare));
            let volume = network.nodes.volumes[row.node as usize];
            let cost = resolution * volume as f64 / network.total as f64;
            let volume_of = |group: u32| volumes.get(group as usize).copied();
            visit(row.node, chance(&mut links, own, volume, cost, contrast, volume_of));
        }
    }
}

/// The parameters of the planted-partition model that a partition is the best fit for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Sharpness {
    pub resolution: f64,
    pub contrast: f64,
}

/// The probability of a node's own group among those in `links`, which it drains.
#[inline(always)]
pub(super) fn chance(
    links: &mut Accumulator,
    own: u32,
    volume: u64,
    cost: f64,
    contrast: f64,
    volume_of: impl Fn(u32) -> Option<u64>,
) -> f32 {
    let stay = links.get(own) as f64 - cost * volume_of(own).unwrap_or(0).saturating_sub(volume) as f64;
    // The odds are added as integers, so that the order of the arcs does not matter.
    let mut odds = 0;
    links.drain(|group, weight| {
        if let Some(volume) = volume_of(group).filter(|_| group != own) {
            let lead = (contrast * (weight as f64 - cost * volume as f64 - stay)) as f32;
            odds += if lead > -12.0 { (lead.min(8.0).exp() * 65_536.0) as u64 } else { 0 };
        }
    });
    65_536.0 / (odds + 65_536) as f32
}
