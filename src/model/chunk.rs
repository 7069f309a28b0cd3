//! A run of parsed updates, laid out so that filling it allocates nothing per update.

use crate::model::update::Op;

/// Where a vertex id lies in [`Chunk::text`], in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

/// One update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Row {
    pub source: Span,
    pub target: Span,
    pub op: Op,
}

/// The time of a keyed deletion that does not say when it happened. It sorts before every other.
pub(crate) const NO_TIME: f64 = f64::MIN;

/// What a row with a key does. All but the first are deletions, whose ends are empty where they are not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    /// Replaces the row with this key.
    Put,
    Delete,
    /// Tells what the row held before the `Put` that follows, in case its key is not known.
    Former,
    /// Deletes the row if its key is known, and otherwise is no update at all. One follows each of Debezium's deletions.
    Tombstone,
}

/// Updates in input order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chunk {
    /// Holds the ids, and may hold anything between them.
    pub text: String,
    pub rows: Vec<Row>,
    /// A finite time for each row, or none at all when no time column is named.
    pub times: Vec<f64>,
    /// A finite weight above zero for each row, or none at all when no weight column is named.
    pub weights: Vec<f64>,
    /// The rows' keys, up to the last row that has one.
    pub keys: Vec<Option<(Span, Change)>>,
    /// Where rows with a time stand in a text: from each of these rows on, each has a line of its own from this one on.
    pub lines: Vec<(usize, u64)>,
    /// A `#commit` follows the last row.
    pub commit: bool,
}

impl Chunk {
    /// Appends a row, copying its ids.
    pub fn push(&mut self, source: &str, target: &str, op: Op) {
        let (source, target) = (self.store(source), self.store(target));
        self.rows.push(Row { source, target, op });
    }

    /// Gives the last row a key.
    pub fn set_key(&mut self, key: &str, change: Change) {
        let key = self.store(key);
        self.keys.resize(self.rows.len() - 1, None);
        self.keys.push(Some((key, change)));
    }

    /// Notes that the rows from `row` on, if there are any, were read from `line` on.
    pub fn number_lines(&mut self, row: usize, line: u64) {
        if row < self.times.len() && self.line_of(row) != Some(line) {
            self.lines.push((row, line));
        }
    }

    pub fn line_of(&self, row: usize) -> Option<u64> {
        let &(first, line) = self.lines[..self.lines.partition_point(|start| start.0 <= row)].last()?;
        Some(line + (row - first) as u64)
    }

    pub fn key(&self, row: usize) -> Option<(&str, Change)> {
        self.keys.get(row).copied().flatten().map(|(key, change)| (self.id(key), change))
    }

    /// Appends a row of another chunk, with all that belongs to it.
    pub fn copy_row(&mut self, other: &Self, at: usize) {
        let row = other.rows[at];
        self.copy_row_as([other.id(row.source), other.id(row.target)], other, at);
    }

    /// The same, under other ids.
    pub fn copy_row_as(&mut self, [source, target]: [&str; 2], other: &Self, at: usize) {
        self.push(source, target, other.rows[at].op);
        self.times.extend(other.times.get(at));
        self.weights.extend(other.weights.get(at));
        if let Some((key, change)) = other.key(at) {
            self.set_key(key, change);
        }
    }

    /// Turns the insertions from row `first` on that weigh `least` or less into self-loops, which count as ignored.
    /// They thus keep their place in a batch, and one with a key still replaces the earlier row. A light `set`
    /// still clears its edge.
    pub fn leave_out_light(&mut self, first: usize, least: f64) {
        for (row, weight) in self.rows.iter_mut().zip(&mut self.weights).skip(first) {
            match row.op {
                Op::Insert if *weight <= least => (row.target, *weight) = (row.source, 1.0),
                Op::Set if *weight <= least => (row.op, *weight) = (Op::Clear, 1.0),
                _ => {}
            }
        }
    }

    /// Keeps the first rows.
    pub fn truncate(&mut self, rows: usize) {
        self.rows.truncate(rows);
        self.times.truncate(rows);
        self.weights.truncate(rows);
        self.keys.truncate(rows);
        self.lines.truncate(self.lines.partition_point(|start| start.0 < rows));
    }

    fn store(&mut self, id: &str) -> Span {
        let start = self.text.len() as u32;
        self.text.push_str(id);
        Span { start, end: self.text.len() as u32 }
    }

    pub fn id(&self, span: Span) -> &str {
        &self.text[span.start as usize..span.end as usize]
    }

    /// Empties the chunk and keeps its memory.
    pub fn clear(&mut self) {
        self.text.clear();
        self.truncate(0);
        self.commit = false;
    }
}
