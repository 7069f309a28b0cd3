//! A candidate partition of the frozen rows into few groups.

use crate::graph::csr::Csr;

#[derive(Clone, Debug)]
pub(crate) struct Labelling {
    pub count: usize,
    /// By row. [`NO_GROUP`](crate::graph::csr::NO_GROUP) or below `count`.
    pub groups: Vec<u16>,
    pub confidences: Vec<f32>,
}

impl Labelling {
    /// Every row in one group, for which there is no probability to give.
    pub fn whole(rows: &Csr) -> Self {
        Self { count: 1, groups: vec![0; rows.len()], confidences: vec![-1.0; rows.len()] }
    }
}
