//! One change to the graph.

/// An insertion or a deletion of an undirected edge.
///
/// Insertions of a pair add up, a deletion takes away the oldest, and the edge exists while one is left.
///
/// ```
/// let call = ihara::Update::insert("alice", "bob").at(1_700_000_000.0).weight(2.5);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Update<'a> {
    pub(crate) source: &'a str,
    pub(crate) target: &'a str,
    pub(crate) delete: bool,
    pub(crate) time: Option<f64>,
    pub(crate) weight: f64,
}

impl<'a> Update<'a> {
    /// Adds an occurrence of the edge.
    pub fn insert(source: &'a str, target: &'a str) -> Self {
        Self { source, target, delete: false, time: None, weight: 1.0 }
    }

    /// Takes away the oldest occurrence of the edge.
    pub fn delete(source: &'a str, target: &'a str) -> Self {
        Self { delete: true, ..Self::insert(source, target) }
    }

    /// Dates the update, for a [window](crate::Settings::window). Without a date it takes the latest seen.
    pub fn at(self, time: f64) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Weighs the occurrence, for a [weighted](crate::Settings::weighted) graph. Default 1.
    pub fn weight(self, weight: f64) -> Self {
        Self { weight, ..self }
    }
}
