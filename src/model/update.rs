//! One change to the graph.

/// What an update does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Op {
    #[default]
    Insert,
    Delete,
    /// A deletion that says what the occurrence weighs. It takes the oldest all the same.
    DeleteWeighed,
    Set,
    Clear,
    /// Both ends of such an update are the vertex.
    ClearVertex,
}

impl Op {
    pub fn inserts(self) -> bool {
        matches!(self, Self::Insert | Self::Set)
    }

    /// Whether it takes away one occurrence.
    pub fn deletes(self) -> bool {
        matches!(self, Self::Delete | Self::DeleteWeighed)
    }

    /// Whether it takes away all occurrences so far.
    pub fn clears(self) -> bool {
        matches!(self, Self::Set | Self::Clear | Self::ClearVertex)
    }

    /// The operation of an update that has been given a weight.
    pub fn weighed(self) -> Self {
        if self == Self::Delete { Self::DeleteWeighed } else { self }
    }
}

/// A change to an undirected edge, or to all edges of a vertex.
///
/// Insertions of a pair add up, a deletion takes away the oldest, and the edge exists while one is left.
///
/// ```
/// let call = ihara::Update::insert("alice", "bob").at(1_700_000_000.0).weight(2.5);
/// let correction = ihara::Update::set("alice", "bob").weight(3.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Update<'a> {
    pub(crate) source: &'a str,
    pub(crate) target: &'a str,
    pub(crate) op: Op,
    pub(crate) time: Option<f64>,
    pub(crate) weight: f64,
}

impl<'a> Update<'a> {
    /// Adds an occurrence of the edge.
    pub fn insert(source: &'a str, target: &'a str) -> Self {
        Self { source, target, op: Op::Insert, time: None, weight: 1.0 }
    }

    /// Takes away the oldest occurrence of the edge.
    pub fn delete(source: &'a str, target: &'a str) -> Self {
        Self { op: Op::Delete, ..Self::insert(source, target) }
    }

    /// Replaces all occurrences of the edge, if it has any, by this one.
    pub fn set(source: &'a str, target: &'a str) -> Self {
        Self { op: Op::Set, ..Self::insert(source, target) }
    }

    /// Takes away the edge, however often it occurs.
    pub fn clear(source: &'a str, target: &'a str) -> Self {
        Self { op: Op::Clear, ..Self::insert(source, target) }
    }

    /// Takes away all edges of a vertex, at a cost that follows their number.
    pub fn clear_vertex(vertex: &'a str) -> Self {
        Self { op: Op::ClearVertex, ..Self::insert(vertex, vertex) }
    }

    /// Dates the update, for a [window](crate::Settings::window) or a [half-life](crate::Settings::half_life). Without
    /// a date it takes the latest seen.
    pub fn at(self, time: f64) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Weighs the occurrence, for a [weighted](crate::Settings::weighted) graph. Default 1.
    ///
    /// A deletion takes the oldest occurrence whatever its weight, with a [warning](crate::Pipeline::take_warning) if
    /// that is not this one.
    pub fn weight(self, weight: f64) -> Self {
        Self { op: self.op.weighed(), weight, ..self }
    }
}
