//! The part of a write's answer that says what its epoch changed.

use bytes::Bytes;

use super::history::kind_of;

/// The kinds of record that an answer lists. Its fields are their plurals.
const KINDS: [&str; 3] = ["label", "event", "alert"];

/// An epoch's records of each kind, between commas.
#[derive(Default)]
pub(super) struct Changes([Vec<u8>; KINDS.len()]);

impl Changes {
    pub fn add(&mut self, record: &[u8]) {
        let kind = kind_of(record);
        if let Some((list, _)) = self.0.iter_mut().zip(KINDS).find(|(_, listed)| listed.as_bytes() == kind) {
            list.extend((!list.is_empty()).then_some(b','));
            list.extend_from_slice(record.trim_ascii_end());
        }
    }

    /// The end of a JSON object: `"labels":[...],"events":[...],"alerts":[...]}`. All writers of an epoch share it.
    pub fn into_fields(self) -> Bytes {
        let mut text = Vec::with_capacity(self.0.iter().map(Vec::len).sum::<usize>() + 64);
        for (list, kind) in self.0.iter().zip(KINDS) {
            [b"\"", kind.as_bytes(), b"s\":[", list, b"],"].iter().for_each(|part| text.extend_from_slice(part));
        }
        text.pop();
        text.extend_from_slice(b"}\n");
        text.into()
    }
}
