//! What format 5 stores for alerts.

use serde::{Deserialize, Serialize};

/// In the manifest. The default is that of an earlier format.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Stored {
    /// Each list has the oldest first.
    pub waiting: Vec<Waiting>,
    pub ended: Vec<Ended>,
    pub recent: Vec<RecentEdge>,
    pub usual: Usual,
}

/// In the log, where a resumed run has changed them: `--alert-size` and `--alert-after`.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rule {
    pub size: u64,
    pub after: u64,
}

/// An event that has not held for long enough yet.
#[derive(Serialize, Deserialize)]
pub(crate) struct Waiting {
    pub since: u64,
    /// Birth, death, merge or split, from 0 to 3.
    pub kind: u8,
    /// The part that the others merge into or split from.
    pub stem: Option<Part>,
    /// Each other part, with its size now if it is new and else when it ended, and the community that it resumes.
    pub pieces: Vec<(Part, u64, Option<u64>)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Part {
    pub community: u64,
    pub before: u64,
    pub after: u64,
    pub top: Vec<String>,
}

/// A community that has ended.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Ended {
    pub community: u64,
    pub size: u64,
    /// The lowest hashes of its members' ids.
    pub sketch: Vec<u32>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct RecentEdge {
    /// The lower vertex number first.
    pub ends: [u32; 2],
    pub is_present: bool,
    /// The size that its ring had when that was last judged, or 0.
    pub judged_at: u32,
}

/// What the stream has brought so far. All counts are halved from time to time.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Usual {
    pub new_edges: f64,
    /// The rings in each class, in order. A class is the steps of size and of triangles on an edge, and 1 for a clique.
    pub rings: Vec<([u8; 3], f64)>,
}
