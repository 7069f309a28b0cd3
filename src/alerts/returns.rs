//! Recognises a community that ended and has come back, from a bottom-k sketch of its members.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::checkpoint::v5::alerts::Ended;
use crate::linalg::scramble;

/// The members in a sketch. A share is then known to within 0.09, and exactly for a community that is no larger.
const SKETCH: usize = 32;

/// The communities that are remembered, which takes some 3 MB.
const REMEMBERED: usize = 4096;

/// Checkpoints hold these, so it must not change.
pub(super) fn hash(id: &str) -> u32 {
    scramble(0, crc32fast::hash(id.as_bytes()).into()) as u32
}

#[derive(Default)]
pub(super) struct Returns {
    /// By the order in which they ended.
    ended: BTreeMap<u64, Ended>,
    /// Each hash in a sketch, with that sketch's key.
    index: BTreeSet<(u32, u64)>,
}

impl Returns {
    pub fn remember(&mut self, community: u64, mut members: Vec<u32>) {
        let size = members.len() as u64;
        members.sort_unstable();
        members.dedup();
        self.add(Ended { community, size, sketch: members[..members.len().min(SKETCH)].to_vec() });
    }

    fn add(&mut self, ended: Ended) {
        let key = self.ended.last_key_value().map_or(0, |(last, _)| last + 1);
        self.index.extend(ended.sketch.iter().map(|&hash| (hash, key)));
        self.ended.insert(key, ended);
        if let Some((&oldest, _)) = self.ended.first_key_value().filter(|_| self.ended.len() > REMEMBERED) {
            self.forget(oldest);
        }
    }

    fn forget(&mut self, key: u64) -> Option<u64> {
        let Ended { community, sketch, .. } = self.ended.remove(&key)?;
        sketch.into_iter().for_each(|hash| _ = self.index.remove(&(hash, key)));
        Some(community)
    }

    /// The ended community that shares the most with these members, if that is over half of both. It is then forgotten.
    pub fn recognise(&mut self, members: &[u32]) -> Option<u64> {
        let mut hits = BTreeMap::<u64, u64>::new();
        for &(_, key) in members.iter().flat_map(|&hash| self.index.range((hash, 0)..=(hash, u64::MAX))) {
            *hits.entry(key).or_default() += 1;
        }
        let shared = hits.into_iter().filter_map(|(key, hits)| {
            let Ended { size, sketch, .. } = &self.ended[&key];
            let shared = hits.saturating_mul(*size) / sketch.len() as u64;
            (shared > (*size).max(members.len() as u64) / 2).then_some((Reverse(shared), Reverse(key)))
        });
        let (_, Reverse(key)) = shared.min()?;
        self.forget(key)
    }

    pub fn save(&self) -> Vec<Ended> {
        self.ended.values().cloned().collect()
    }

    pub fn restore(ended: Vec<Ended>) -> Self {
        let mut returns = Self::default();
        ended.into_iter().for_each(|ended| returns.add(ended));
        returns
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn members(ids: std::ops::Range<u32>) -> Vec<u32> {
        ids.map(|id| hash(&id.to_string())).collect()
    }

    #[test]
    fn a_community_returns_once_and_only_if_it_is_most_of_the_new_one_and_the_other_way_round() {
        let mut returns = Returns::default();
        returns.remember(7, members(0..1000));
        returns.remember(8, members(2000..2010));
        for strangers in [0..200, 0..4000, 2000..2005, 2000..2030, 5000..6000] {
            assert_eq!(returns.recognise(&members(strangers.clone())), None, "{strangers:?}");
        }
        let found = [100..1100, 2003..2012, 100..1100].map(|ids| returns.recognise(&members(ids)));
        assert_eq!(found, [Some(7), Some(8), None]);
    }

    #[test]
    fn the_oldest_are_forgotten() {
        let mut returns = Returns::default();
        (0..=REMEMBERED as u32).for_each(|id| returns.remember(id.into(), members(5 * id..5 * id + 5)));
        assert_eq!((returns.ended.len(), returns.index.len()), (REMEMBERED, 5 * REMEMBERED));
        assert_eq!([0..5, 5..10].map(|ids| returns.recognise(&members(ids))), [None, Some(1)]);
    }
}
