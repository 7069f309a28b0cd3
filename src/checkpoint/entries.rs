//! Converts between updates and labels and their form in the log.

use std::collections::BTreeSet;
use std::ops::Range;

use super::v4::{self, Labels};
use super::v5::Entry;
use super::v5::edits::{self, Updates};
use crate::model::chunk::{Change, Chunk};
use crate::model::report;
use crate::model::update::Op;

/// By their numbers in the log.
const CHANGES: [Change; 4] = [Change::Put, Change::Delete, Change::Former, Change::Tombstone];
const EDITS: [Op; 4] = [Op::DeleteWeighed, Op::Set, Op::Clear, Op::ClearVertex];

impl Entry {
    /// That of [`Pipeline::clear_all`](crate::Pipeline::clear_all).
    pub const CLEAR_ALL: Self = Self::Edit(edits::Entry::ClearAll);
}

impl Updates {
    pub fn of(chunk: &Chunk, rows: Range<usize>, undated: f64) -> Self {
        let column = |values: &[f64]| values.get(rows.clone()).unwrap_or_default().to_vec();
        let (times, weights) = (column(&chunk.times), column(&chunk.weights));
        let (mut updates, mut edits) = (v4::Updates { times, weights, undated, ..Default::default() }, Vec::new());
        updates.lengths.reserve(2 * rows.len());
        for (at, place) in rows.zip(0..) {
            let row = chunk.rows[at];
            for id in [row.source, row.target].map(|end| chunk.id(end)) {
                updates.ids.push_str(id);
                updates.lengths.push(id.len() as u32);
            }
            if row.op != Op::Insert {
                match EDITS.iter().position(|&op| op == row.op) {
                    Some(number) => edits.push((place, number as u8)),
                    None => updates.deletions.push(place),
                }
            }
            if let Some((key, change)) = chunk.key(at) {
                let number = CHANGES.iter().position(|&other| other == change).expect("every change has a number");
                updates.keys.push((place, key.to_owned(), number as u8));
            }
        }
        Self { base: updates, edits }
    }

    /// `None` if the parts do not fit together.
    pub fn into_chunk(self) -> Option<Chunk> {
        let v4::Updates { ids, lengths, deletions, times, weights, keys, undated } = self.base;
        let mut edits = self.edits.into_iter().peekable();
        let (mut deletions, mut keys) = (deletions.into_iter().peekable(), keys.into_iter().peekable());
        let (mut chunk, mut rest) = (Chunk { times, weights, ..Chunk::default() }, &ids[..]);
        for (&[source_length, target_length], place) in lengths.as_chunks().0.iter().zip(0..) {
            let (source, target);
            (source, rest) = rest.split_at_checked(source_length as usize)?;
            (target, rest) = rest.split_at_checked(target_length as usize)?;
            let op = match edits.next_if(|edit| edit.0 == place) {
                Some((_, number)) => *EDITS.get(usize::from(number))?,
                None => deletions.next_if_eq(&place).map_or(Op::Insert, |_| Op::Delete),
            };
            chunk.push(source, if op == Op::ClearVertex { source } else { target }, op);
            if let Some((_, key, number)) = keys.next_if(|key| key.0 == place) {
                chunk.set_key(&key, *CHANGES.get(usize::from(number))?);
            }
        }
        let fits = |column: &[f64]| column.is_empty() || column.len() == chunk.rows.len();
        let is_sound = fits(&chunk.times)
            && fits(&chunk.weights)
            && chunk.times.iter().chain(&chunk.weights).chain([&undated]).all(|value| value.is_finite())
            && chunk.weights.iter().all(|&weight| weight > 0.0);
        is_sound.then_some(chunk)
    }
}

impl Labels {
    pub fn of(labels: &report::Labels) -> Self {
        let mut stored = Self::default();
        for label in labels.iter() {
            stored.vertices.push_str(label.vertex);
            stored.lengths.push([label.vertex.len() as u32, label.path.len() as u32]);
            stored.paths.extend_from_slice(label.path);
        }
        stored
    }

    /// Each vertex with its path, as far as the parts fit together.
    fn rows(&self) -> impl Iterator<Item = (&str, &[u64])> {
        let (mut vertices, mut paths) = (&self.vertices[..], &self.paths[..]);
        self.lengths.iter().map_while(move |&[length, depth]| {
            let vertex;
            (vertex, vertices) = vertices.split_at_checked(length as usize)?;
            Some((vertex, paths.split_off(..depth as usize)?))
        })
    }

    /// The vertices of which the two lists say different things.
    pub fn disputed(&self, other: &Self) -> Vec<String> {
        if self == other {
            return Vec::new();
        }
        let [ours, theirs] = [self, other].map(|labels| BTreeSet::from_iter(labels.rows()));
        ours.symmetric_difference(&theirs).map(|(vertex, _)| (*vertex).to_owned()).collect()
    }
}
