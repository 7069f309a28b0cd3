//! Remembers the writes that had a key, so that a repeat changes nothing.

use std::collections::VecDeque;

use foldhash::HashMap;

use crate::checkpoint::v5::service::{Receipt, Stored};

#[derive(Default)]
pub(crate) struct Receipts {
    /// Oldest first. A key that was forgotten and used again may be here twice until the next `keep`.
    list: VecDeque<Receipt>,
    /// The number of receipts that have left the list.
    forgotten: u64,
    /// By key, the number of receipts before its latest.
    places: HashMap<[u8; 16], u64>,
}

impl From<Stored> for Receipts {
    fn from(stored: Stored) -> Self {
        let mut receipts = Self::default();
        stored.receipts.into_iter().for_each(|receipt| receipts.add(receipt));
        receipts
    }
}

impl Receipts {
    pub fn stored(&self) -> Stored {
        Stored { receipts: self.list.iter().copied().collect() }
    }

    pub fn find(&self, key: &[u8; 16]) -> Option<Receipt> {
        self.places.get(key).map(|place| self.list[(place - self.forgotten) as usize])
    }

    pub fn add(&mut self, receipt: Receipt) {
        self.places.insert(receipt.key, self.forgotten + self.list.len() as u64);
        self.list.push_back(receipt);
    }

    /// Forgets all but the newest.
    pub fn keep(&mut self, newest: usize) {
        for Receipt { key, .. } in self.list.drain(..self.list.len().saturating_sub(newest)) {
            if self.places[&key] == self.forgotten {
                self.places.remove(&key);
            }
            self.forgotten += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_that_a_log_holds_twice_keeps_its_later_receipt() {
        let receipts =
            [(1, 0), (2, 1), (1, 2), (3, 3)].map(|(key, epoch)| Receipt { key: [key; 16], content: [0; 16], epoch });
        let mut receipts = Receipts::from(Stored { receipts: receipts.into() });
        receipts.keep(2);
        assert_eq!([1, 2, 3].map(|key| receipts.find(&[key; 16]).map(|found| found.epoch)), [Some(2), None, Some(3)]);
    }
}
