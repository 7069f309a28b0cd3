//! When each arc next loses an occurrence to age.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::ledger::Plain;
use crate::model::time::{from_ordered, ordered};

/// An arc that changes leaves its earlier entry behind, so one that is due may have nothing to lose.
#[derive(Debug, Default)]
pub(super) struct Expiries(BinaryHeap<Reverse<(i64, Plain)>>);

impl Expiries {
    pub fn push(&mut self, time: f64, arc: Plain) {
        self.0.push(Reverse((ordered(time), arc)));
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
