//! Format 3: format 2's manifest, followed by the rows that have keys. Sections are as in format 2.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::v2;

/// The payload of `manifest.bin`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub base: v2::Manifest,
    pub keys: Keys,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Keys {
    /// In the order of their keys.
    pub rows: Vec<Row>,
    /// Whether there has been an update without a key.
    pub has_unkeyed: bool,
    /// The keys that were deleted lately, in two generations, the newer first.
    pub deleted: [BTreeSet<String>; 2],
    /// The rows that were left when the expired ones were last dropped.
    pub swept: u64,
}

/// A row's key, and the occurrence of an edge that it holds.
#[derive(Serialize, Deserialize)]
pub(crate) struct Row {
    pub key: String,
    pub source: String,
    pub target: String,
    pub time: f64,
    pub weight: f32,
}

/// No edge of an earlier format has a key.
impl From<v2::Manifest> for Manifest {
    fn from(base: v2::Manifest) -> Self {
        Self { base, keys: Keys { rows: Vec::new(), has_unkeyed: true, deleted: Default::default(), swept: 0 } }
    }
}

impl Keys {
    pub(super) fn validate(&self) -> Result<(), String> {
        let is_sound = |row: &Row| row.time.is_finite() && row.weight.is_finite() && row.weight > 0.0;
        let holds = self.rows.iter().all(is_sound) && self.rows.is_sorted_by(|a, b| a.key < b.key);
        if holds { Ok(()) } else { Err("its keyed rows are out of range or out of order".to_owned()) }
    }
}
