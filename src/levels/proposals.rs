//! The kernel of [local moving](super::moving): which of some nodes would move, and where.
//!
//! Its time goes into reads at random. Each is asked for some rows ahead, and few branches depend on what it brings.

use std::sync::atomic::{AtomicU64, Ordering};

use super::accumulator::Accumulator;
use super::arcs::Row;
use super::assignment::{Assignment, Best};
use super::moving::Objective;
use super::network::{Network, NodeSet, hash, turn_of};
use super::{NONE, margin};
use crate::model::prefetch;

/// Gains are added as integers, with this many steps to a unit of weight.
pub(super) const GAIN_STEPS: f64 = 64.0;

/// The offers that wait for the volumes of their groups to arrive.
const WAITING: usize = 256;

/// What some nodes of one turn mean to do.
#[derive(Default)]
pub(super) struct Wishes {
    /// A node and its new group.
    pub moves: Vec<[u32; 2]>,
    /// The nodes that the next sweep looks at, among some [`NONE`]s.
    pub woken: Vec<u32>,
    /// In [`GAIN_STEPS`].
    pub gain: u64,
}

/// Those, while they are being worked out.
#[derive(Default)]
pub(super) struct Proposals {
    pub wishes: Wishes,
    ends: Vec<u32>,
    links: Accumulator,
    /// The nodes that have not chosen yet. Each has offers: a group that could beat staying, and the weight into it.
    stances: Vec<Stance>,
    offers: Vec<(u32, u64)>,
}

/// A node that could gain by a move.
#[derive(Clone, Copy)]
struct Stance {
    row: Row,
    own: u32,
    is_alone: bool,
    /// What a unit of a group's volume costs it.
    cost: f64,
    /// The scores of staying and of a group of its own, and what a move must exceed.
    stay: f64,
    apart: f64,
    floor: f64,
    /// Where its offers end.
    end: usize,
}

/// All that the nodes of a turn choose by.
pub(super) struct Turn<'a> {
    pub network: &'a Network,
    pub objective: Objective,
    pub assignment: &'a Assignment<'a>,
    /// That of a vertex.
    pub mean_volume: f64,
    /// The nodes whose moves must gain a margin.
    pub settled: &'a NodeSet,
    /// By node, its weight into its own group when it was last looked at. Empty where that is not needed.
    pub inside: &'a [AtomicU64],
    pub sweep: u32,
    pub number: usize,
    /// Whether to list the neighbours of the nodes that move.
    pub wakes: bool,
}

impl Turn<'_> {
    /// Adds what some rows mean to do.
    #[inline(always)]
    pub fn propose(&self, rows: &[Row], proposals: &mut Proposals) {
        let (labels, mut ends) = (&*self.assignment.labels, std::mem::take(&mut proposals.ends));
        let price = self.objective.resolution / self.network.total.max(1) as f64;
        self.network.arcs.scan(rows, labels, &mut ends, |at, row, ends| {
            if let Some([near, .., far]) = rows.get(at + 4..at + 12) {
                self.prefetch(near.node as usize, far.node as usize);
            }
            self.collect_offers(row, ends, price, proposals);
            if proposals.stances.last().is_some_and(|last| last.end >= WAITING) {
                self.choose(proposals);
            }
        });
        self.choose(proposals);
        proposals.ends = ends;
    }

    #[inline(always)]
    fn prefetch(&self, near: usize, far: usize) {
        let Assignment { labels, volumes, .. } = self.assignment;
        prefetch(&labels[far]);
        prefetch(&volumes[far]);
        prefetch(&self.network.nodes.volumes[far]);
        prefetch(volumes.as_ptr().wrapping_add(labels[near] as usize));
    }

    /// Adds a node's stance, with the groups that have enough of its weight for a move, unless none can have.
    #[inline(always)]
    fn collect_offers(&self, row: &Row, ends: &[u32], price: f64, proposals: &mut Proposals) {
        let (Network { nodes, arcs, .. }, node) = (self.network, row.node as usize);
        let (own, volumes, volume) = (self.assignment.labels[node], &self.assignment.volumes[..], nodes.volumes[node]);
        let (inside, rest) = (arcs.weight_into(row, ends, own), volumes[own as usize] - volume);
        self.note_inside(row.node, || inside);
        let cost = price * volume as i64 as f64;
        let stay = inside as i64 as f64 - cost * rest as i64 as f64;
        let must_join = self.objective.joins_loners && nodes.sizes[node] == 1;
        let floor = if must_join && rest == 0 && row.degree > 0 {
            f64::NEG_INFINITY
        } else if self.objective.is_steady && self.settled.contains(row.node) {
            stay + margin(nodes.sizes[node].into(), volume, self.mean_volume)
        } else {
            stay
        };
        // No score is above the weight that it comes from.
        if (volume - nodes.inside.get(node).unwrap_or(&0) - inside) as i64 as f64 <= floor {
            return;
        }
        let Proposals { links, stances, offers, .. } = proposals;
        links.add_row(ends, arcs.weights(row));
        let (mut end, least) = (stances.last().map_or(0, |last| last.end), floor.max(0.0) as i64 as u64);
        offers.resize(offers.len().max(end + links.len()), (0, 0));
        let offers = &mut offers[..];
        links.drain(|group, weight| {
            offers[end] = (group, weight);
            prefetch(volumes.as_ptr().wrapping_add(group as usize * usize::from(weight > least)));
            end += usize::from(weight > least);
        });
        let apart = std::hint::select_unpredictable((volumes[node] == 0) & !must_join, 0.0, f64::NEG_INFINITY);
        stances.push(Stance { row: *row, own, is_alone: rest == 0, cost, stay, apart, floor, end });
    }

    /// Lets the nodes that wait take their best offers.
    fn choose(&self, Proposals { wishes: Wishes { moves, woken, gain }, stances, offers, .. }: &mut Proposals) {
        let (labels, volumes) = (&*self.assignment.labels, &self.assignment.volumes[..]);
        let (seed, mut start) = (self.network.setup.seed, 0);
        for stance @ Stance { row, cost, end, .. } in stances.drain(..) {
            let mut best = Best::new(row.node, stance.apart, seed);
            for &(group, weight) in &offers[std::mem::replace(&mut start, end)..end] {
                best.offer(group, weight as i64 as f64 - cost * volumes[group as usize] as i64 as f64, seed);
            }
            let (to, score) = (best.group(), best.score());
            if (score <= stance.floor) | (to == stance.own) {
                continue;
            } else if self.must_wait(&stance, to) {
                woken.push(row.node);
                continue;
            }
            if self.wakes {
                let unless_there =
                    |&target: &u32| std::hint::select_unpredictable(labels[target as usize] == to, NONE, target);
                woken.extend(self.network.arcs.targets(&row).iter().map(unless_there));
            }
            self.note_inside(row.node, || (score + cost * volumes[to as usize] as f64).round() as u64);
            *gain = gain.saturating_add(((score - stance.stay) * GAIN_STEPS).ceil() as u64);
            moves.push([row.node, to]);
        }
    }

    /// Two neighbours in one turn would swap groups for ever, unless one of them waits. At first that is the lower of two
    /// that are alone. Once a few sweeps have not ended it, it is a random quarter of all nodes.
    #[inline(always)]
    fn must_wait(&self, stance: &Stance, to: u32) -> bool {
        let (seed, node) = (self.network.setup.seed, stance.row.node);
        match self.sweep {
            _ if self.network.whole => false,
            0 => stance.is_alone & (to > node) & (turn_of(to, seed) == self.number),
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
