//! When each arc next loses an occurrence to age.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::ledger::Plain;
use crate::model::time::{from_ordered, ordered};

/// An arc keeps its entry when its expiry is put off or it goes, so one that is due may have nothing to lose.
#[derive(Debug, Default)]
pub(super) struct Expiries(BinaryHeap<Reverse<(i64, Plain)>>);

impl Expiries {
    pub fn push(&mut self, time: f64, arc: Plain) {
        self.0.push(Reverse((ordered(time), arc)));
    }

    /// Whether most entries have been left behind, among so many `arcs`, so that listing those afresh pays.
    pub fn is_cluttered(&self, arcs: u64) -> bool {
        /// Fewer entries than this are not worth a pass over the rows.
        const FEW: u64 = 1 << 12;
        self.0.len() as u64 > FEW + 3 * arcs
    }

    pub fn bytes(&self) -> u64 {
        size_of_val(self.0.as_slice()) as u64
    }

    pub fn oldest(&self) -> Option<f64> {
        self.0.peek().map(|&Reverse((time, _))| from_ordered(time))
    }

    /// Takes an arc whose time is before the `horizon`.
    pub fn pop_before(&mut self, horizon: f64) -> Option<Plain> {
        self.oldest().filter(|&time| time < horizon)?;
        self.0.pop().map(|Reverse((_, arc))| arc)
    }
}
