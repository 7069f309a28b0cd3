//! What format 5 stores for alerts.

use serde::{Deserialize, Serialize};

/// In the manifest. The default is that of an earlier format.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Stored {}
