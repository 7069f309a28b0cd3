//! The state of the topics that are read, for `/metrics`.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::{Bookmarks, Topic, lock};

/// Clones share the values.
#[derive(Clone, Default)]
pub(crate) struct Gauges(Arc<Mutex<BTreeMap<String, TopicGauges>>>);

#[derive(Clone, Default)]
pub(crate) struct TopicGauges {
    /// By partition, the offset at its end and the offset that the run has reached.
    pub(super) ends: BTreeMap<i32, i64>,
    taken: BTreeMap<i32, i64>,
    pub unreachable: bool,
    pub tombstones: u64,
}

impl Gauges {
    pub(super) fn update(&self, topic: &Topic, change: impl FnOnce(&mut TopicGauges)) {
        change(lock(&self.0).entry(topic.name.clone()).or_default());
    }

    pub fn set_taken(&self, topic: &Topic, bookmarks: &Bookmarks) {
        let offsets = bookmarks.places.iter().map(|(&partition, place)| (partition, place.offset));
        self.update(topic, |gauges| gauges.taken.extend(offsets));
    }

    /// The values by the topic's name.
    pub fn topics(&self) -> BTreeMap<String, TopicGauges> {
        lock(&self.0).clone()
    }
}

impl TopicGauges {
    /// Each partition with the offsets that are left to read. The ends are asked for only now and then, so the run may
    /// be ahead of them.
    pub fn lags(&self) -> impl Iterator<Item = (i32, i64)> {
        let lag =
            |(partition, end): (&i32, &i64)| Some((*partition, end.saturating_sub(*self.taken.get(partition)?).max(0)));
        self.ends.iter().filter_map(lag)
    }
}
