//! What the open epoch has done to the graph.

/// What has happened to this worker's rows.
#[derive(Debug, Default)]
pub(crate) struct Pending {
    pub ignored_arcs: u64,
    pub changed_arcs: u64,
    /// The changes one by one, unless `overflowed`, in which case a full solve is certain and they are only kept
    /// to be described.
    pub changes: Vec<Change>,
    pub overflowed: bool,
    /// Rows that may have no arc left.
    pub emptied: Vec<u32>,
}

/// A change to an arc of this worker.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub row: u32,
    pub neighbour: u32,
    /// The arc's weight, which is 0 while it is absent and 1 in an unweighted graph.
    pub before: f32,
    pub after: f32,
}

impl Change {
    /// 1 for a new arc, −1 for one that is gone, and 0 for a new weight.
    pub fn presence(&self) -> i64 {
        i64::from(self.after > 0.0) - i64::from(self.before > 0.0)
    }
}

/// One change for each arc that ends up otherwise than it began, by row and neighbour. Takes them as they happened.
pub(crate) fn net_changes(mut changes: Vec<Change>) -> Vec<Change> {
    changes.sort_by_key(|change| (change.row, change.neighbour));
    let arcs = changes.chunk_by(|a, b| (a.row, a.neighbour) == (b.row, b.neighbour));
    let net = arcs.map(|same| Change { after: same[same.len() - 1].after, ..same[0] });
    net.filter(|change| change.before != change.after).collect()
}

/// A change to an edge of any worker, with its weight in [quanta](super::weights::Quantum).
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct EdgeChange {
    pub ends: [u32; 2],
    pub before: u32,
    pub after: u32,
}

impl EdgeChange {
    pub fn growth(&self) -> i64 {
        i64::from(self.after) - i64::from(self.before)
    }

    pub fn grows(&self) -> bool {
        self.after > self.before
    }

    pub fn is_deletion(&self) -> bool {
        self.after == 0
    }
}
