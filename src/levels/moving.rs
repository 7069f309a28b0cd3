//! Local moving: each node goes to the neighbouring group that raises modularity most (Blondel et al. 2008).

use std::sync::atomic::{AtomicU64, Ordering};

use super::accumulator::Accumulator;
use super::arcs::Row;
use super::assignment::{Assignment, Best};
use super::description::implied_resolution;
use super::network::{Network, TURNS, hash, turn_of};
use super::{NONE, margin};
use crate::comm::communicator::Communicator;

/// Bounds the sweeps, which nodes that move at the same time could keep up for ever.
const MOST_SWEEPS: u32 = 50;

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

/// Moves nodes until a sweep gains less than the tolerance. A node without a label starts alone.
///
/// After the first sweep, only the neighbours of nodes that moved are looked at again.
pub(crate) async fn move_nodes(comm: &Communicator, network: &Network, labels: &mut [u32], objective: Objective) {
    let mut mover = Mover::new(network, labels, objective);
    while mover.sweep(comm, Wake::Neighbours).await {}
}

/// The same from single vertices, where each sweep takes the resolution that the groups so far imply, if that is higher.
/// Returns the last of those.
pub(crate) async fn move_vertices(
    comm: &Communicator,
    network: &Network,
    labels: &mut [u32],
    objective: Objective,
) -> f64 {
    let inside = labels.iter().map(|_| AtomicU64::new(0)).collect();
    let mut mover = Mover { inside, ..Mover::new(network, labels, objective) };
    // Nearly every vertex moves at first, so there is no need to find out whose neighbours did.
    let mut wake = Wake::All;
    while mover.sweep(comm, std::mem::replace(&mut wake, Wake::Neighbours)).await {
        let own = mover.inside.iter_mut().map(|weight| *weight.get_mut()).sum();
        let inside = comm.all_reduce_unless(network.whole, vec![own]).await[0];
        let implied = implied_resolution(inside, &mover.assignment.volumes);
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

/// A node that is being looked at.
#[derive(Clone, Copy)]
struct Stance {
    row: Row,
    own: u32,
    /// What a unit of a group's volume costs it.
    cost: f64,
    /// The volume of the others in its group.
    rest: u64,
    must_join: bool,
    /// The best of its other choices so far.
    best: Best,
    /// The score of staying, and what a move must exceed.
    stay: f64,
    floor: f64,
    /// Where its offers end.
    end: usize,
}

/// What some nodes of one turn mean to do.
#[derive(Default)]
struct Proposals {
    /// A node and its new group.
    moves: Vec<[u32; 2]>,
    /// The nodes that the next sweep looks at.
    woken: Vec<u32>,
    /// In [`GAIN_STEPS`].
    gain: u64,
}

/// The lists between the passes over some rows.
#[derive(Default)]
struct Scratch {
    stances: Vec<Stance>,
    ends: Vec<u32>,
    links: Accumulator,
    /// A group that could beat staying, and the weight into it.
    offers: Vec<(u32, u64)>,
}

struct Mover<'a> {
    network: &'a Network,
    objective: Objective,
    assignment: Assignment<'a>,
    /// That of a vertex.
    mean_volume: f64,
    /// The nodes whose moves must gain a margin.
    settled: NodeSet,
    /// The sweeps so far, and the nodes that the next one looks at.
    sweeps: u32,
    awake: NodeSet,
    /// By node, its weight into its own group when it was last looked at. Empty where that is not needed.
    inside: Vec<AtomicU64>,
}

impl<'a> Mover<'a> {
    fn new(network: &'a Network, labels: &'a mut [u32], objective: Objective) -> Self {
        let nodes = &network.nodes;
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
            mean_volume: network.total as f64 / nodes.sizes.iter().map(|&size| u64::from(size)).sum::<u64>() as f64,
            sweeps: 0,
            awake: NodeSet::new(nodes.len(), true),
            inside: Vec::new(),
        }
    }

    /// Lets each node that is awake move once, and says whether another sweep is worth its time.
    async fn sweep(&mut self, comm: &Communicator, wake: Wake) -> bool {
        let network = self.network;
        let (mut woken, mut gain) = (NodeSet::new(network.nodes.len(), wake == Wake::All), 0u64);
        for turn in 0..TURNS {
            let all = if network.whole { vec![self.move_one_by_one(turn, wake)] } else { self.propose_all(turn, wake) };
            for proposals in &all {
                proposals.woken.iter().for_each(|&node| woken.insert_if(node, true));
                gain = gain.saturating_add(proposals.gain);
            }
            self.assignment.end_turn(comm, all.into_iter().flat_map(|proposals| proposals.moves).collect()).await;
        }
        self.sweeps += 1;
        let gains = comm.all_gather_unless(network.whole, vec![gain]).await;
        let gain = gains.iter().fold(0u64, |sum, gain| sum.saturating_add(gain[0])) as f64 / GAIN_STEPS;
        let goes_on = 2.0 * gain > self.objective.tolerance * network.total as f64 && self.sweeps < MOST_SWEEPS;
        self.awake.0.fill(0);
        for woken in comm.all_gather_unless(network.whole || !goes_on || wake == Wake::All, woken.0).await {
            self.awake.0.iter_mut().zip(woken.iter()).for_each(|(awake, woken)| *awake |= woken);
        }
        goes_on
    }

    /// Those of some rows that this sweep looks at.
    fn movable(&self, rows: &[Row]) -> Vec<Row> {
        let (mut kept, mut count) = (rows.to_vec(), 0);
        for row in rows {
            kept[count] = *row;
            count += usize::from(self.awake.contains(row.node) & !self.network.nodes.is_pinned(row.node));
        }
        kept.truncate(count);
        kept
    }

    /// A turn in which all nodes choose against the partition that it began with.
    fn propose_all(&self, turn: usize, wake: Wake) -> Vec<Proposals> {
        self.network.map_rows(self.network.turn(turn), |rows| {
            let mut proposals = Proposals::default();
            self.propose(&self.movable(rows), (turn, wake), &mut Scratch::default(), &mut proposals);
            proposals
        })
    }

    /// A turn in which each node sees the moves before its own. None of them is left to make.
    fn move_one_by_one(&mut self, turn: usize, wake: Wake) -> Proposals {
        let (mut scratch, mut proposals) = (Scratch::default(), Proposals::default());
        for row in self.movable(self.network.turn(turn)) {
            self.propose(&[row], (turn, wake), &mut scratch, &mut proposals);
            self.assignment.make(&proposals.moves);
            proposals.moves.clear();
        }
        proposals
    }

    /// Each pass reads one array at random, and has no branch that depends on what it reads, so that its misses overlap.
    #[inline(always)]
    fn propose(&self, rows: &[Row], (turn, wake): (usize, Wake), scratch: &mut Scratch, proposals: &mut Proposals) {
        let (Assignment { labels, volumes, .. }, seed) = (&self.assignment, self.network.setup.seed);
        self.collect_offers(rows, scratch);
        let mut start = 0;
        for stance in &mut scratch.stances {
            for &(group, weight) in &scratch.offers[std::mem::replace(&mut start, stance.end)..stance.end] {
                let score = weight as i64 as f64 - stance.cost * volumes[group as usize] as i64 as f64;
                stance.best.offer(group, score, seed);
            }
        }
        for stance in scratch.stances.iter().filter(|stance| stance.best.score() > stance.floor) {
            let (node, to, score) = (stance.row.node, stance.best.group(), stance.best.score());
            if to == stance.own {
                continue;
            } else if self.must_wait(stance, turn) {
                proposals.woken.push(node);
                continue;
            }
            if wake == Wake::Neighbours {
                let (targets, mut count) = (self.network.arcs.targets(&stance.row), proposals.woken.len());
                proposals.woken.extend_from_slice(targets);
                for &target in targets {
                    proposals.woken[count] = target;
                    count += usize::from(labels[target as usize] != to);
                }
                proposals.woken.truncate(count);
            }
            self.note_inside(node, || (score + stance.cost * volumes[to as usize] as f64).round() as u64);
            proposals.gain = proposals.gain.saturating_add(((score - stance.stay) * GAIN_STEPS).ceil() as u64);
            proposals.moves.push([node, to]);
        }
    }

    /// Leaves a stance for each node that could gain by a move, with the groups that have enough of its weight for that.
    #[inline(always)]
    fn collect_offers(&self, rows: &[Row], Scratch { stances, ends, links, offers }: &mut Scratch) {
        let (arcs, labels) = (&self.network.arcs, &*self.assignment.labels);
        let price = self.objective.resolution / self.network.total.max(1) as f64;
        stances.clear();
        stances.extend(rows.iter().map(|row| self.stance(row, price)));
        let (mut kept, mut count) = (0, 0);
        let visit = |at: usize, row: &Row, ends: &[u32]| {
            let mut stance = stances[at];
            let inside = arcs.weight_into(row, ends, stance.own);
            self.note_inside(row.node, || inside);
            stance.stay = inside as i64 as f64 - stance.cost * stance.rest as i64 as f64;
            let is_forced = stance.must_join && stance.rest == 0 && row.degree > 0;
            stance.floor = if is_forced { f64::NEG_INFINITY } else { stance.stay + stance.floor };
            // No score is above the weight that it comes from.
            if (arcs.strength(row) - inside) as i64 as f64 <= stance.floor {
                return;
            }
            links.add_row(ends, arcs.weights(row));
            offers.resize(offers.len().max(count + links.len()), (0, 0));
            links.drain(|group, weight| {
                offers[count] = (group, weight);
                count += usize::from(weight as i64 as f64 > stance.floor);
            });
            stances[kept] = Stance { end: count, ..stance };
            kept += 1;
        };
        arcs.scan(rows, ends, |_, target| labels[target as usize], visit);
        stances.truncate(kept);
    }

    /// That of a node whose arcs have not been read. Its floor is as yet the margin alone.
    #[inline(always)]
    fn stance(&self, row: &Row, price: f64) -> Stance {
        let (Network { nodes, setup, .. }, node) = (self.network, row.node as usize);
        let Assignment { labels, volumes, .. } = &self.assignment;
        let (own, volume) = (labels[node], nodes.volumes[node]);
        let must_join = self.objective.joins_loners && nodes.sizes[node] == 1;
        let alone = std::hint::select_unpredictable((volumes[node] == 0) & !must_join, 0.0, f64::NEG_INFINITY);
        let is_settled = self.objective.is_steady && self.settled.contains(row.node);
        Stance {
            row: *row,
            own,
            cost: price * volume as i64 as f64,
            rest: volumes[own as usize] - volume,
            must_join,
            best: Best::new(row.node, alone, setup.seed),
            stay: 0.0,
            floor: if is_settled { margin(nodes.sizes[node].into(), volume, self.mean_volume) } else { 0.0 },
            end: 0,
        }
    }

    /// Two neighbours in one turn would swap groups for ever, unless one of them waits. At first that is the lower of two
    /// that are alone. Once a few sweeps have not ended it, it is a random quarter of all nodes.
    #[inline(always)]
    fn must_wait(&self, stance: &Stance, turn: usize) -> bool {
        let (seed, node, to) = (self.network.setup.seed, stance.row.node, stance.best.group());
        match self.sweeps {
            _ if self.network.whole => false,
            0 => (stance.rest == 0) & (to > node) & (turn_of(to, seed) == turn),
            1 | 2 => false,
            sweep => hash(node, seed ^ sweep) < u32::MAX / 4,
        }
    }

    #[inline(always)]
    fn note_inside(&self, node: u32, weight: impl FnOnce() -> u64) {
        if let Some(inside) = self.inside.get(node as usize) {
            inside.store(weight(), Ordering::Relaxed);
        }
    }
}
