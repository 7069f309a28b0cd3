//! The community of each vertex as the last commit left it, so that a look-up need not ask the workers.

use foldhash::HashMap;
use ihara::Labels;

#[derive(Default)]
pub struct Directory(HashMap<Box<str>, u64>);

impl Directory {
    /// Costs O(labels).
    pub fn apply(&mut self, labels: &Labels) {
        self.0.reserve(labels.len().saturating_sub(self.0.len()));
        for label in labels.iter() {
            match label.community {
                Some(community) => self.0.insert(label.vertex.into(), community),
                None => self.0.remove(label.vertex),
            };
        }
    }

    pub fn community_of(&self, vertex: &str) -> Option<u64> {
        self.0.get(vertex).copied()
    }
}
