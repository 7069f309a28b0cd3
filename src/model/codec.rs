//! The only place that names bincode, which is unmaintained and may have to be replaced.

use bincode::Options;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Little-endian with fixed-width integers. Checkpoints depend on this layout.
fn options() -> impl Options {
    bincode::DefaultOptions::new().with_fixint_encoding()
}

pub(crate) fn encode<T: Serialize>(value: &T) -> Vec<u8> {
    options().serialize(value).expect("the crate's own types have a known length")
}

/// Reads a value that fills `bytes`. No declared length can make it read beyond them.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    options().with_limit(bytes.len() as u64).deserialize(bytes).map_err(|error| error.to_string())
}
