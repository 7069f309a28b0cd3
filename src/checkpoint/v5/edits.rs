//! What format 5 stores for edits and decay.

use serde::{Deserialize, Serialize};

/// In the manifest. The default is that of an earlier format.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Stored {}

/// In the log.
#[derive(Serialize, Deserialize)]
pub(crate) enum Entry {}
