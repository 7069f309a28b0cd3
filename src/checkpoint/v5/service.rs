//! What format 5 stores for the service.

use serde::{Deserialize, Serialize};

/// In the manifest. The default is that of an earlier format.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Stored {
    /// Oldest first.
    pub receipts: Vec<Receipt>,
}

/// In the log.
#[derive(Serialize, Deserialize)]
pub(crate) enum Entry {
    /// It stands among the entries of its epoch, so that both outlast a crash or neither does.
    Receipt(Receipt),
}

/// A write with an `Idempotency-Key` has been applied.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// The first half of the SHA-256 of the key.
    pub key: [u8; 16],
    /// The same of a byte, which is 1 for a whole graph and 0 for updates, and the body after it.
    pub content: [u8; 16],
    pub epoch: u64,
}
