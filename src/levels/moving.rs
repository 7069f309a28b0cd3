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
pub(super) struct Assignment<'a> {
    network: &'a Network<'a>,
    pub labels: &'a mut [u32],
    pub volumes: Vec<u64>,
    /// This worker's moves in the open turn: a node and its new group.
    moves: Vec<[u32; 2]>,
}

impl<'a> Assignment<'a> {
    pub fn new(network: &'a Network<'a>, labels: &'a mut [u32]) -> Self {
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
        Self { network, labels, volumes, moves: Vec::new() }
    }

    /// Moves a node: at once in a whole network, and otherwise when the turn [ends](Self::end_turn).
    #[inline(always)]
    pub fn assign(&mut self, node: u32, to: u32) {
        if self.network.whole { self.relabel(node, to) } else { self.moves.push([node, to]) }
    }

    pub async fn end_turn(&mut self, comm: &Communicator) {
        if !self.network.whole {
            for moves in comm.all_gather(std::mem::take(&mut self.moves)).await {
                moves.iter().for_each(|&[node, to]| self.relabel(node, to));
            }
        }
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
    let mut mover = Mover::new(network, labels, objective);
    while mover.sweep(comm, Wake::Neighbours).await {}
}

/// The same from single vertices, where each sweep takes the resolution that the groups so far imply, if that is higher.
/// Returns the last of those.
pub(crate) async fn move_vertices(
    comm: &Communicator,
    network: &Network<'_>,
    labels: &mut [u32],
    objective: Objective,
) -> f64 {
    let mut mover = Mover { inside: vec![0; labels.len()], ..Mover::new(network, labels, objective) };
    // Nearly every vertex moves at first, so there is no need to find out whose neighbours did.
    let mut wake = Wake::All;
    while mover.sweep(comm, std::mem::replace(&mut wake, Wake::Neighbours)).await {
        let inside = comm.all_gather_unless(network.whole, vec![mover.inside.iter().sum::<u64>()]).await;
        let implied = implied_resolution(inside.iter().map(|sum| sum[0]).sum(), &mover.assignment.volumes);
        mover.objective.resolution = implied.max(objective.resolution);
    }
    mover.objective.resolution
}

/// The nodes that a sweep leaves for the next one to look at.
#[derive(Clone, Copy, PartialEq)]
enum Wake {
    All,
    Neighbours,
}

/// A bit for each node.
struct NodeSet(Vec<u64>);

impl NodeSet {
    fn new(nodes: usize, is_full: bool) -> Self {
        Self(vec![if is_full { u64::MAX } else { 0 }; nodes.div_ceil(64)])
    }

    #[inline(always)]
    fn contains(&self, node: u32) -> bool {
        self.0[node as usize / 64] >> (node % 64) & 1 == 1
    }

    #[inline(always)]
    fn insert_if(&mut self, node: u32, condition: bool) {
        self.0[node as usize / 64] |= u64::from(condition) << (node % 64);
    }
}

/// A move that a node would gain by.
struct Step {
    to: u32,
    gain: f64,
    /// The node's weight into that group.
    weight: u64,
    is_alone: bool,
}

struct Mover<'a> {
    network: &'a Network<'a>,
    objective: Objective,
    assignment: Assignment<'a>,
    links: Accumulator,
    /// That of a vertex.
    mean_volume: f64,
    /// The nodes whose moves must gain a margin.
    settled: NodeSet,
    /// The sweeps so far, and the nodes that the next one looks at.
    sweeps: u32,
    awake: NodeSet,
    /// By node, its weight into its own group when it was last looked at. Empty where that is not needed.
    inside: Vec<u64>,
}

impl<'a> Mover<'a> {
    fn new(network: &'a Network<'a>, labels: &'a mut [u32], objective: Objective) -> Self {
        let (nodes, mut links) = (&network.nodes, Accumulator::default());
        links.fit(nodes.len());
        let mut settled = NodeSet::new(nodes.len(), false);
        if objective.is_steady {
            // In a dense graph the margin outweighs an edge, so newcomers that may stay alone would never come together.
            let is_settled = |label: u32| label != NONE || objective.joins_loners;
            labels.iter().zip(0..).for_each(|(&label, node)| settled.insert_if(node, is_settled(label)));
        }
        Self {
            settled,
            network,
            objective,
            assignment: Assignment::new(network, labels),
            links,
            mean_volume: network.total as f64 / nodes.sizes.iter().map(|&size| f64::from(size)).sum::<f64>(),
            sweeps: 0,
            awake: NodeSet::new(nodes.len(), true),
            inside: Vec::new(),
        }
    }

    /// Lets each node that is awake move once, and says whether another sweep is worth its time.
    async fn sweep(&mut self, comm: &Communicator, wake: Wake) -> bool {
        let network = self.network;
        let (mut woken, mut gain) = (NodeSet::new(network.nodes.len(), wake == Wake::All), 0u64);
        let mut rows: Vec<Row> = Vec::new();
        for turn in 0..TURNS {
            let may_move = |row: &&Row| self.awake.contains(row.node) && !network.nodes.is_pinned(row.node);
            rows.clear();
            rows.extend(network.turn(turn).iter().filter(may_move));
            gain = gain.saturating_add(self.take_turn(&rows, turn, wake, &mut woken));
            self.assignment.end_turn(comm).await;
        }
        self.sweeps += 1;
        self.awake.0.fill(0);
        for woken in comm.all_gather_unless(network.whole, woken.0).await {
            self.awake.0.iter_mut().zip(woken.iter()).for_each(|(awake, woken)| *awake |= woken);
        }
        let gains = comm.all_gather_unless(network.whole, vec![gain]).await;
        let gain = gains.iter().fold(0u64, |sum, gain| sum.saturating_add(gain[0])) as f64 / GAIN_STEPS;
        2.0 * gain > self.objective.tolerance * network.total as f64 && self.sweeps < MOST_SWEEPS
    }

    /// Moves some of this worker's nodes, and returns their gain in [`GAIN_STEPS`].
    fn take_turn(&mut self, rows: &[Row], turn: usize, wake: Wake, woken: &mut NodeSet) -> u64 {
        let (price, mut gain) = (self.objective.resolution / self.network.total.max(1) as f64, 0u64);
        for (at, row) in rows.iter().enumerate() {
            self.prefetch(rows, at);
            let Some(step) = self.best_step(row, price) else { continue };
            if self.must_wait(row.node, &step, turn) {
                woken.insert_if(row.node, true);
                continue;
            }
            if wake == Wake::Neighbours {
                for &target in &self.network.arcs.targets[row.arcs()] {
                    woken.insert_if(target, self.assignment.labels[target as usize] != step.to);
                }
            }
            self.note_inside(row.node, step.weight);
            gain = gain.saturating_add((step.gain * GAIN_STEPS).ceil() as u64);
            self.assignment.assign(row.node, step.to);
        }
        gain
    }

    #[inline(always)]
    fn best_step(&mut self, row: &Row, price: f64) -> Option<Step> {
        let (Network { nodes, arcs, setup, .. }, node) = (self.network, row.node);
        let (labels, volumes) = (&*self.assignment.labels, &self.assignment.volumes[..]);
        self.links.add_row(arcs, row, |target| labels[target]);
        let (own, size, volume) = (labels[node as usize], nodes.sizes[node as usize], nodes.volumes[node as usize]);
        let (cost, rest, inside) = (price * volume as f64, volumes[own as usize] - volume, self.links.get(own));
        let stay = inside as f64 - cost * rest as f64;

        let must_join = self.objective.joins_loners && size == 1;
        let may_be_alone = volumes[node as usize] == 0 && !must_join;
        let mut best = Best { group: node, score: if may_be_alone { 0.0 } else { f64::NEG_INFINITY } };
        self.links.drain(|group, weight| {
            best.offer(group, weight as i64 as f64 - cost * volumes[group as usize] as i64 as f64, setup.seed);
        });
        let is_settled = self.objective.is_steady && self.settled.contains(node);
        let least = if is_settled { margin(size.into(), volume, self.mean_volume) } else { 0.0 };
        let moves = best.group != own && (best.score > stay + least || must_join && rest == 0 && row.degree > 0);
        let step = moves.then(|| {
            let weight = (best.score + cost * volumes[best.group as usize] as f64).round() as u64;
            Step { to: best.group, gain: best.score - stay, weight, is_alone: rest == 0 }
        });
        self.note_inside(node, inside);
        step
    }

    /// Two neighbours in one turn would swap groups for ever, unless one of them waits. At first that is the lower of two
    /// that are alone. Once a few sweeps have not ended it, it is a random quarter of all nodes.
    #[inline(always)]
    fn must_wait(&self, node: u32, step: &Step, turn: usize) -> bool {
        let seed = self.network.setup.seed;
        match self.sweeps {
            _ if self.network.whole => false,
            0 => step.is_alone && step.to > node && turn_of(step.to, seed) == turn,
            1 | 2 => false,
            sweep => hash(node, seed ^ sweep) < u32::MAX / 4,
        }
    }

    #[inline(always)]
    fn note_inside(&mut self, node: u32, weight: u64) {
        if let Some(inside) = self.inside.get_mut(node as usize) {
            *inside = weight;
        }
    }

    /// Asks for what the rows after the one `at` hand will read.
    #[inline(always)]
    fn prefetch(&self, rows: &[Row], at: usize) {
        let (Network { nodes, arcs, .. }, Assignment { labels, volumes, .. }) = (self.network, &self.assignment);
        arcs.prefetch(rows, at, labels);
        if let Some(&[next, .., far]) = rows.get(at + 1..at + 8).filter(|_| nodes.len() > CACHED) {
            let far = far.node as usize;
            for words in [&nodes.volumes, volumes, &self.inside] {
                prefetch(words.as_ptr().wrapping_add(far));
            }
            prefetch(&labels[far]);
            for &target in &arcs.targets[next.arcs()] {
                self.links.prefetch(labels[target as usize]);
                prefetch(volumes.as_ptr().wrapping_add(labels[target as usize] as usize));
            }
        }
    }
}
