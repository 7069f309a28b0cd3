//! The files of the history, in format 1. **A released format never changes.**
//!
//! A file is `IHARAHST` and the version as a `u32`, and then blocks. All numbers are little-endian. A block is:
//!
//! | Bytes | Holds |
//! |---|---|
//! | 4 | The CRC-32 of the rest of the block |
//! | 4 | The length of the text |
//! | 8 | The epoch |
//! | 8 | Its event time, or NaN |
//! | 8 | The Unix time by the clock at which it closed |
//! | 1 | 1 in the epoch's last block, and otherwise 0 |
//! | | The text: whole records, as JSON Lines that open with their `type` |

use std::borrow::Cow;
use std::io::{self, Write};

use serde::Deserialize;

pub(super) const MAGIC: &[u8; 8] = b"IHARAHST";
pub(super) const VERSION: u32 = 1;
pub(super) const FILE_HEADER: usize = 12;
pub(super) const BLOCK_HEADER: usize = 33;

/// A block ends with the record that takes its text beyond this. A reader holds about so much at a time.
pub(super) const BLOCK_BYTES: usize = 256 << 10;

pub(super) fn file_header() -> Vec<u8> {
    [&MAGIC[..], &VERSION.to_le_bytes()].concat()
}

/// An epoch, and when it closed.
#[derive(Clone, Copy)]
pub(crate) struct Stamp {
    pub epoch: u64,
    pub time: Option<f64>,
    pub clock: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub stamp: Stamp,
    pub is_last: bool,
    pub text: &'a [u8],
}

impl<'a> Block<'a> {
    /// The length of the block that opens with this header, by its own word.
    pub(super) fn length_by(header: &[u8; BLOCK_HEADER]) -> u64 {
        BLOCK_HEADER as u64 + u64::from(u32::from_le_bytes([header[4], header[5], header[6], header[7]]))
    }

    /// The block that fills `bytes`, if its checksum is right.
    pub(super) fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (sum, checked) = bytes.split_first_chunk()?;
        let (numbers, rest) = checked.get(4..)?.split_first_chunk::<24>()?;
        let (&last, text) = rest.split_first()?;
        let [epoch, time, clock] = bytemuck::cast::<_, [u64; 3]>(*numbers).map(u64::from_le);
        let time = Some(f64::from_bits(time)).filter(|time| !time.is_nan());
        let stamp = Stamp { epoch, time, clock: f64::from_bits(clock) };
        (crc32fast::hash(checked) == u32::from_le_bytes(*sum)).then_some(Self { stamp, is_last: last == 1, text })
    }

    pub(super) fn write_to(self, out: &mut impl Write) -> io::Result<()> {
        let Stamp { epoch, time, clock } = self.stamp;
        let length = u32::try_from(self.text.len()).map_err(|_| io::Error::other("a record is over 4 GiB"))?;
        let numbers = [epoch, time.unwrap_or(f64::NAN).to_bits(), clock.to_bits()].map(u64::to_le_bytes);
        let parts = [&[0; 4], &length.to_le_bytes(), numbers.as_flattened(), &[u8::from(self.is_last)], self.text];
        let mut bytes = parts.concat();
        let sum = crc32fast::hash(&bytes[4..]);
        bytes[..4].copy_from_slice(&sum.to_le_bytes());
        out.write_all(&bytes)
    }
}

/// The records of a block's text, each with its line end.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', text).map(move |end| &text[std::mem::replace(&mut start, end + 1)..=end])
}

/// A record's `type`.
pub(crate) fn kind_of(record: &[u8]) -> &[u8] {
    let rest = record.strip_prefix(br#"{"type":""#).unwrap_or_default();
    rest.split(|&byte| byte == b'"').next().unwrap_or_default()
}

#[derive(Deserialize)]
pub(crate) struct LabelRecord<'a> {
    pub epoch: u64,
    #[serde(borrow)]
    pub vertex: Cow<'a, str>,
    pub community: Option<u64>,
    pub confidence: Option<f64>,
    pub path: Option<Vec<u64>>,
}

impl<'a> LabelRecord<'a> {
    /// `None` for any other record.
    pub fn of(record: &'a [u8]) -> Option<Self> {
        (kind_of(record) == b"label").then(|| serde_json::from_slice(record).ok())?
    }
}
