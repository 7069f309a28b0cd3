//! What format 5 stores for edits and decay.

use serde::{Deserialize, Serialize};

use crate::checkpoint::v4;

/// In the manifest. The default is that of an earlier format.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Stored {
    /// Under a half-life, the stream's first time and the latest that the workers had heard of. These two settle the
    /// scale of every weight in the snapshot but for the occurrences'.
    pub decay: Option<[f64; 2]>,
}

/// Format 4's updates, some of which may do more.
#[derive(Serialize, Deserialize)]
pub(crate) struct Updates {
    pub base: v4::Updates,
    /// A row, and what it does in place of a plain insertion: delete with a weight, set, clear its edge, or clear its
    /// source, from 0 to 3.
    pub edits: Vec<(u32, u8)>,
}

/// In the log.
#[derive(Serialize, Deserialize)]
pub(crate) enum Entry {
    /// Every edge so far goes.
    ClearAll,
}
