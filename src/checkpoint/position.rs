//! How far the command had got with its inputs and its output, in each format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Format 1.
#[derive(Deserialize)]
pub(super) struct PositionV1 {
    epochs: u64,
    inputs: Vec<TakenV1>,
    current: u64,
    interval: Option<f64>,
    late_before: Option<f64>,
    output_length: Option<u64>,
}

#[derive(Deserialize)]
struct TakenV1 {
    updates: u64,
    hash: u64,
    trail: Vec<u64>,
    topic: Option<String>,
    /// For each partition an offset, and the updates taken from that message.
    bookmarks: BTreeMap<i32, (i64, u32)>,
}

/// Formats 2 and 3.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Position {
    pub epochs: u64,
    pub inputs: Vec<Taken>,
    pub current: u64,
    pub interval: Option<f64>,
    pub late_before: Option<f64>,
    pub output_length: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Taken {
    pub updates: u64,
    pub hash: u64,
    pub trail: Vec<u64>,
    pub topic: Option<String>,
    /// For each partition an offset, and the updates taken from that message.
    pub bookmarks: BTreeMap<i32, (i64, u32)>,
    /// The id that the brokers gave the topic.
    pub topic_id: Option<u128>,
    /// Whether the bookmarks cover every partition that the topic had. In format 1 they cover those that gave an update.
    pub all_partitions: bool,
}

impl From<PositionV1> for Position {
    fn from(PositionV1 { epochs, inputs, current, interval, late_before, output_length }: PositionV1) -> Self {
        let taken = |TakenV1 { updates, hash, trail, topic, bookmarks }| Taken {
            updates,
            hash,
            trail,
            topic,
            bookmarks,
            topic_id: None,
            all_partitions: false,
        };
        Self { epochs, inputs: inputs.into_iter().map(taken).collect(), current, interval, late_before, output_length }
    }
}
