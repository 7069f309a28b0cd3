//! A run of parsed updates, laid out so that filling it allocates nothing per update.

/// Where a vertex id lies in [`Chunk::text`], in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

/// One insertion or deletion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Row {
    pub source: Span,
    pub target: Span,
    pub delete: bool,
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
    /// A `#commit` follows the last row.
    pub commit: bool,
}

impl Chunk {
    /// Appends a row, copying its ids.
    pub fn push(&mut self, source: &str, target: &str, delete: bool) {
        let (source, target) = (self.store(source), self.store(target));
        self.rows.push(Row { source, target, delete });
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
        self.rows.clear();
        self.times.clear();
        self.weights.clear();
        self.commit = false;
    }
}
