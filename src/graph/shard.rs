//! The adjacency of one worker's vertices, in a form that both takes changes and can be read fast.
//!
//! Each row is a sorted run in one arena. A row that outgrows its room moves into one that another has left, or to
//! the end. Every full solve lays the arena out afresh, so the waste stays in proportion to the change between solves.

use std::ops::Range;

use super::changes::Change;
use super::splice::{Edit, gaps, splice};
use super::weights::Quantum;
use crate::model::prefetch;
use crate::model::room::Room;

/// A row of up to this many arcs gets no spare room. Moving it costs a few cache lines, and lets a row that is one arc
/// shorter grow into its place.
const SHORT: u32 = 32;

#[derive(Clone, Copy, Debug, Default)]
struct Extent {
    start: usize,
    length: u32,
    room: u32,
}

/// For each arc of a shard, `stride` numbers that the neighbour last sent. All zero says nothing.
#[derive(Debug, Default)]
pub(crate) struct Messages {
    pub values: Vec<i16>,
    pub stride: usize,
}

impl Messages {
    #[inline(always)]
    pub fn on(&self, arcs: Range<usize>) -> &[i16] {
        &self.values[arcs.start * self.stride..arcs.end * self.stride]
    }

    #[inline(always)]
    pub fn on_mut(&mut self, arcs: Range<usize>) -> &mut [i16] {
        &mut self.values[arcs.start * self.stride..arcs.end * self.stride]
    }

    #[inline(always)]
    pub fn prefetch(&self, arcs: Range<usize>) {
        prefetch(self.values.as_ptr().wrapping_add(arcs.start * self.stride));
        prefetch(self.values.as_ptr().wrapping_add(arcs.end.saturating_sub(1) * self.stride));
    }
}

#[derive(Debug, Default)]
pub(crate) struct Shard {
    extents: Vec<Extent>,
    neighbours: Vec<u32>,
    /// Parallel to `neighbours` in a weighted graph, else empty.
    weights: Vec<f32>,
    /// They move with the arcs.
    messages: Messages,
    weighted: bool,
    vertices: u64,
    arcs: u64,
    /// By their length less one, the starts of the [`SHORT`] rooms that rows have left.
    vacancies: [Vec<usize>; SHORT as usize],
    /// Scratch for a row's changes.
    edits: Vec<Edit>,
}

impl Shard {
    pub fn new(weighted: bool) -> Self {
        Self { weighted, ..Self::default() }
    }

    /// A copy without the messages.
    pub fn copy_arcs(&self, room: &mut Room) -> Self {
        let (extents, neighbours, weights) =
            (room.copy(&self.extents), room.copy(&self.neighbours), room.copy(&self.weights));
        Self {
            extents,
            neighbours,
            weights,
            weighted: self.weighted,
            vertices: self.vertices,
            arcs: self.arcs,
            ..Self::default()
        }
    }

    pub fn copy(&self, room: &mut Room) -> Self {
        Self {
            messages: Messages { values: room.copy(&self.messages.values), ..self.messages },
            ..self.copy_arcs(room)
        }
    }

    /// One more than the last row that ever had an arc.
    pub fn rows(&self) -> usize {
        self.extents.len()
    }

    pub fn degree(&self, row: u32) -> u32 {
        self.extents.get(row as usize).map_or(0, |extent| extent.length)
    }

    /// The rows that have an arc.
    pub fn vertices(&self) -> u64 {
        self.vertices
    }

    pub fn arcs(&self) -> u64 {
        self.arcs
    }

    /// The far end of each arc, with gaps between the rows.
    #[inline(always)]
    pub fn neighbours(&self) -> &[u32] {
        &self.neighbours
    }

    /// Parallel to [`neighbours`](Self::neighbours) in a weighted graph, and otherwise empty.
    pub fn weights(&self) -> &[f32] {
        &self.weights
    }

    /// The neighbours of any row, in order.
    #[inline]
    pub fn row(&self, row: u32) -> &[u32] {
        if (row as usize) < self.rows() { &self.neighbours[self.arcs_of(row)] } else { &[] }
    }

    /// The neighbours of any row in order, each with its arc's weight.
    #[inline]
    pub fn neighbours_of(&self, row: u32) -> impl Iterator<Item = (u32, f32)> {
        let arcs = if (row as usize) < self.rows() { self.arcs_of(row) } else { 0..0 };
        arcs.map(|arc| (self.neighbours[arc], self.weight(arc)))
    }

    /// The weight of a row's arcs.
    pub fn volume(&self, row: u32, quantum: Quantum) -> u64 {
        if self.weighted {
            self.neighbours_of(row).map(|(_, weight)| u64::from(quantum.count(weight))).sum()
        } else {
            self.degree(row).into()
        }
    }

    /// The weights of all arcs, without the gaps between the rows.
    pub fn live_weights(&self) -> impl Iterator<Item = f32> {
        let rows = if self.weighted { self.rows() as u32 } else { 0 };
        (0..rows).flat_map(|row| self.neighbours_of(row)).map(|(_, weight)| weight)
    }

    /// Where a row's arcs lie.
    #[inline]
    pub fn arcs_of(&self, row: u32) -> Range<usize> {
        let Extent { start, length, .. } = self.extents[row as usize];
        start..start + length as usize
    }

    #[inline]
    pub fn prefetch_extent(&self, row: u32) {
        prefetch(self.extents.as_ptr().wrapping_add(row as usize));
    }

    #[inline]
    pub fn prefetch_arcs(&self, row: u32) {
        let Range { start, end } = self.arcs_of(row);
        for arc in [start, end.saturating_sub(1)] {
            prefetch(self.neighbours.as_ptr().wrapping_add(arc));
        }
    }

    /// Asks for all that a change to a short row moves.
    #[inline]
    pub fn prefetch_row(&self, row: u32) {
        let Range { start, end } = self.arcs_of(row);
        self.prefetch_arcs(row);
        let messages = self.messages.on(start..end.min(start + SHORT as usize));
        messages.iter().step_by(32).chain(messages.last()).for_each(|line| prefetch(line));
        self.weights.get(start).into_iter().for_each(|line| prefetch(line));
    }

    #[inline]
    pub fn find(&self, row: u32, neighbour: u32) -> Option<usize> {
        let arcs = self.arcs_of(row);
        Some(arcs.start + self.neighbours[arcs].binary_search(&neighbour).ok()?)
    }

    pub fn weight(&self, arc: usize) -> f32 {
        self.weights.get(arc).copied().unwrap_or(1.0)
    }

    /// Multiplies every weight.
    pub fn scale_weights(&mut self, factor: f32) {
        self.weights.iter_mut().for_each(|weight| *weight *= factor);
    }

    /// Makes room for rows below `rows` and for `arcs` more arcs.
    pub fn reserve(&mut self, rows: usize, arcs: usize) {
        self.extents.resize(rows.max(self.extents.len()), Extent::default());
        self.neighbours.reserve(arcs);
        self.weights.reserve(if self.weighted { arcs } else { 0 });
    }

    /// Fills an empty row. An unweighted shard takes no weights.
    #[inline]
    pub fn fill(&mut self, row: u32, neighbours: &[u32], weights: &[f32]) {
        self.weights.extend_from_slice(weights);
        let length = neighbours.len() as u32;
        self.extents[row as usize] = Extent { start: self.neighbours.len(), length, room: length };
        self.neighbours.extend_from_slice(neighbours);
        self.messages.values.resize(self.neighbours.len() * self.messages.stride, 0);
        self.vertices += 1;
        self.arcs += u64::from(length);
    }

    /// Applies a row's changes, sorted by neighbour, which alter its degree by `growth`. Each costs a search, and the
    /// arcs after the first that comes or goes are moved along.
    pub fn change_row(&mut self, row: u32, growth: i32, changes: &[Change]) {
        let old = self.extents[row as usize];
        let length = old.length.wrapping_add_signed(growth);
        let extent = if length > old.room { self.rehouse(old, length) } else { Extent { length, ..old } };
        let (Extent { start, .. }, mut edits) = (extent, std::mem::take(&mut self.edits));
        for change in changes {
            let place =
                self.neighbours[start..][..old.length as usize].partition_point(|&other| other < change.neighbour);
            match change.presence() {
                0 => self.weights[start + place] = change.after,
                presence => edits.push(Edit { place, inserts: presence > 0 }),
            }
        }
        splice(old.length as usize, &edits, |from, to| {
            self.copy_within(start + from.start..start + from.end, start + to)
        });
        for (place, change) in gaps(&edits).zip(changes.iter().filter(|change| change.presence() > 0)) {
            let arc = start + place;
            self.neighbours[arc] = change.neighbour;
            self.weights.get_mut(arc).into_iter().for_each(|weight| *weight = change.after);
            self.messages.on_mut(arc..arc + 1).fill(0);
        }
        edits.clear();
        self.edits = edits;
        self.extents[row as usize] = extent;
        self.vertices = self.vertices + u64::from(length > 0) - u64::from(old.length > 0);
        self.arcs = self.arcs.wrapping_add_signed(growth.into());
    }

    /// Moves a row's arcs to a room for `length` of them.
    fn rehouse(&mut self, old: Extent, length: u32) -> Extent {
        let room = if length <= SHORT || old.length == 0 { length } else { length + length / 4 };
        let start = self.vacancies.get_mut(room as usize - 1).and_then(Vec::pop).unwrap_or_else(|| {
            self.resize(self.neighbours.len() + room as usize);
            self.neighbours.len() - room as usize
        });
        self.copy_within(old.start..old.start + old.length as usize, start);
        self.vacancies
            .get_mut((old.room as usize).wrapping_sub(1))
            .into_iter()
            .for_each(|starts| starts.push(old.start));
        Extent { start, length, room }
    }

    /// Applies changes that are sorted by row and neighbour, with at most one for an arc.
    pub fn change(&mut self, changes: &[Change]) {
        self.reserve(changes.last().map_or(0, |last| last.row as usize + 1), 0);
        let mut done = 0;
        for own in changes.chunk_by(|a, b| a.row == b.row) {
            if let Some(&[near, .., far]) = changes.get(done + 8..done + 16) {
                self.prefetch_extent(far.row);
                self.prefetch_row(near.row);
            }
            done += own.len();
            self.change_row(own[0].row, own.iter().map(Change::presence).sum::<i64>() as i32, own);
        }
    }

    fn copy_within(&mut self, arcs: Range<usize>, to: usize) {
        let stride = self.messages.stride;
        self.messages.values.copy_within(arcs.start * stride..arcs.end * stride, to * stride);
        if self.weighted {
            self.weights.copy_within(arcs.clone(), to);
        }
        self.neighbours.copy_within(arcs, to);
    }

    fn resize(&mut self, arcs: usize) {
        self.neighbours.resize(arcs, 0);
        self.messages.values.resize(arcs * self.messages.stride, 0);
        if self.weighted {
            self.weights.resize(arcs, 0.0);
        }
    }

    /// Messages for these arcs that say nothing.
    pub fn blank_messages(&self, stride: usize) -> Messages {
        Messages { values: vec![0; self.neighbours.len() * stride], stride }
    }

    pub fn messages(&self) -> &Messages {
        &self.messages
    }

    /// Lends the messages out. No arc may change until they are back.
    pub fn take_messages(&mut self) -> Messages {
        std::mem::take(&mut self.messages)
    }

    /// # Panics
    /// If the messages were made for other arcs.
    pub fn set_messages(&mut self, messages: Messages) {
        assert_eq!(messages.values.len(), self.neighbours.len() * messages.stride);
        self.messages = messages;
    }

    /// Packs the arena with the given rows, which must be all that have arcs, in that order. Forgets all messages.
    pub fn lay_out(&mut self, order: &[u32]) {
        self.messages = Messages::default();
        self.vacancies = Default::default();
        let mut neighbours = Vec::with_capacity(self.arcs as usize);
        let mut weights = Vec::with_capacity(if self.weighted { self.arcs as usize } else { 0 });
        for (at, &row) in order.iter().enumerate() {
            if let Some(&far) = order.get(at + 24) {
                self.prefetch_extent(far);
                self.prefetch_arcs(order[at + 12]);
            }
            let arcs = self.arcs_of(row);
            self.extents[row as usize].start = neighbours.len();
            if self.weighted {
                weights.extend_from_slice(&self.weights[arcs.clone()]);
            }
            neighbours.extend_from_slice(&self.neighbours[arcs]);
        }
        for extent in &mut self.extents {
            *extent = if extent.length == 0 { Extent::default() } else { Extent { room: extent.length, ..*extent } };
        }
        (self.neighbours, self.weights) = (neighbours, weights);
    }
}
