//! The fast path for plain lines of an edge list.
//!
//! It marks the bytes that matter 64 at a time and visits only those. At the first line that it is unsure of, it stops
//! and leaves that line to [`Layout::parse`], which alone defines the syntax and words the errors.

use super::dates::Calendar;
use super::fields::Separator;
use super::layout::{Layout, Slot};
use super::output::CHUNK_ROWS;
use crate::model::chunk::{Chunk, Row, Span};
use crate::model::claim;
use crate::model::update::Op;

/// Roles must lie within this many columns.
const WIDTH: usize = 16;
/// The first byte of a no-break space, which the general path trims.
const LATIN_LEAD: u8 = 0xc2;
/// The first byte of a byte-order mark.
const MARK_LEAD: u8 = 0xef;

pub(super) struct Scanner<'a> {
    layout: &'a Layout,
    /// The separator, twice unless it is blanks.
    marks: [u8; 2],
    /// The number of cells that a line must have.
    needed: usize,
    has_extras: bool,
}

impl<'a> Scanner<'a> {
    /// `None` when every line needs the general path.
    pub fn new(layout: &'a Layout) -> Option<Self> {
        let mut last = layout.ends[0].max(layout.ends[1]);
        let mut has_extras = false;
        for slot in [&layout.time, &layout.op, &layout.weight].into_iter().flatten() {
            let Slot::Cell(index) = slot else { return None };
            (last, has_extras) = (last.max(*index), true);
        }
        let marks = match layout.separator {
            Separator::Blanks => [b' ', b'\t'],
            Separator::Mark(mark) => [mark; 2],
        };
        (last < WIDTH && !layout.two_mode && layout.key.is_empty()).then(|| Self {
            layout,
            marks,
            needed: last + 1,
            has_extras,
        })
    }

    /// Appends the plain lines at the start of the text, and returns their length and their number.
    pub fn scan(&self, text: &str, calendar: &Calendar, chunk: &mut Chunk) -> (usize, u64) {
        let before = chunk.rows.len();
        let length = if self.has_extras {
            self.rows::<true>(text, calendar, chunk)
        } else {
            self.rows::<false>(text, calendar, chunk)
        };
        // The spans point into this one copy of the whole run of lines.
        chunk.text.push_str(&text[..length]);
        (length, (chunk.rows.len() - before) as u64)
    }

    fn rows<const EXTRAS: bool>(&self, text: &str, calendar: &Calendar, chunk: &mut Chunk) -> usize {
        let Self { layout, marks, needed, .. } = *self;
        let (bytes, shift) = (text.as_bytes(), chunk.text.len() as u32);
        let header = layout.header.as_deref().unwrap_or_default().as_bytes();
        let [source, target] = layout.ends;
        let mut cells = [Span { start: 0, end: 0 }; WIDTH];
        let (mut line, mut cell, mut count, mut delete) = (0, 0, 0, false);

        for base in (0..bytes.len()).step_by(64) {
            let mut notable = notable_bytes(&bytes[base..], marks[0]);
            while notable != 0 {
                let at = base + notable.trailing_zeros() as usize;
                notable &= notable - 1;
                let byte = bytes[at];
                let separates = byte == marks[0] || byte == marks[1];
                if !separates && byte != b'\n' && byte != b'\r' {
                    // A space inside an id is plain. One at its edge, or after a sign, is not.
                    let inside =
                        at > cell + 1 && bytes.get(at + 1).is_some_and(|&next| next > b'"' && next != marks[0]);
                    if byte == b'!' || (byte == b' ' && inside) {
                        continue;
                    }
                    return line;
                }
                if count < needed {
                    if at == cell {
                        if byte == b'\n' && at == line && at > 0 && bytes[at - 1] == b'\r' {
                            (line, cell) = (at + 1, at + 1);
                            continue;
                        }
                        return line;
                    }
                    if at == line + 1 && matches!(bytes[line], b'+' | b'-') && layout.signs {
                        if !separates {
                            return line;
                        }
                        (delete, cell) = (bytes[line] == b'-', at + 1);
                        continue;
                    }
                    cells[count % WIDTH] = Span { start: cell as u32, end: at as u32 };
                    count += 1;
                }
                cell = at + 1;
                if separates {
                    continue;
                }

                let repeats_header = at - line == header.len() && &bytes[line..at] == header;
                if count < needed || matches!(bytes[line], b'#' | b'%' | b'{' | MARK_LEAD) || repeats_header {
                    return line;
                }
                // A networkx dict stands where a cell is missing.
                if bytes[cells[(needed - 1) % WIDTH].start as usize] == b'{' {
                    return line;
                }
                let mut op = if delete { Op::Delete } else { Op::Insert };
                if EXTRAS {
                    let value = |slot: &Slot| match slot {
                        Slot::Cell(index) => &text[cells[*index].start as usize..cells[*index].end as usize],
                        Slot::Key(_) => "",
                    };
                    let Ok(extras) = layout.extras(delete, calendar, value) else { return line };
                    op = extras.op;
                    chunk.times.extend(extras.time);
                    chunk.weights.extend(extras.weight);
                }
                let span = |index: usize| Span {
                    start: cells[index % WIDTH].start + shift,
                    end: cells[index % WIDTH].end + shift,
                };
                claim(chunk.rows.as_ptr_range().end.wrapping_add(128));
                chunk.rows.push(Row { source: span(source), target: span(target), op });
                (line, count, delete) = (at + 1, 0, false);
                if chunk.rows.len() >= CHUNK_ROWS {
                    return line;
                }
            }
        }
        line
    }
}

/// A bit for each of the first 64 bytes that is the separator, a blank, a control character or a quote.
///
/// The comparisons compile to vector instructions on every target, without `unsafe`.
#[inline]
fn notable_bytes(bytes: &[u8], separator: u8) -> u64 {
    let block = bytes.first_chunk::<64>().copied().unwrap_or_else(|| {
        let mut padded = [u8::MAX; 64];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    });
    let mut flags = [0; 64];
    for (flag, byte) in flags.iter_mut().zip(block) {
        *flag = u8::from((byte <= b'"') | (byte == separator) | (byte == LATIN_LEAD));
    }
    // The product gathers the low bit of each byte in the top byte.
    let gather = |word: &[u8; 8]| u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().enumerate().fold(0, |mask, (index, word)| mask | gather(word) << (8 * index))
}
