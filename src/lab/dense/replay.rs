//! The graph that a stream of updates ends at, for the dense methods.

use std::collections::{BTreeMap, HashMap, VecDeque};

use super::all_eigenvalues;
use crate::model::chunk::Chunk;
use crate::model::update::Op;
use crate::{Eigenvalue, Operator, Result};

/// Each pair's weights, oldest first.
#[derive(Default)]
pub(crate) struct SmallGraph {
    numbers: HashMap<String, u32>,
    pairs: BTreeMap<(u32, u32), VecDeque<f64>>,
}

impl SmallGraph {
    pub fn apply(&mut self, chunk: &Chunk) {
        for (at, row) in chunk.rows.iter().enumerate() {
            let [u, v] = [row.source, row.target].map(|span| {
                let next = self.numbers.len() as u32;
                *self.numbers.entry(chunk.id(span).to_owned()).or_insert(next)
            });
            let weights = self.pairs.entry((u.min(v), u.max(v))).or_default();
            let weight = chunk.weights.get(at).copied().unwrap_or(1.0);
            match row.op {
                Op::Insert => weights.push_back(weight),
                Op::Delete | Op::DeleteWeighed => _ = weights.pop_front(),
                Op::Set => *weights = [weight].into(),
                Op::Clear => weights.clear(),
                Op::ClearVertex => self.pairs.retain(|&(a, b), _| a != u && b != u),
            }
        }
    }

    pub fn eigenvalues(self, operator: Operator, weighted: bool) -> Result<Vec<Eigenvalue>> {
        let mut present = HashMap::new();
        let mut number = |vertex: u32| {
            let next = present.len() as u32;
            *present.entry(vertex).or_insert(next)
        };
        let live = self.pairs.into_iter().filter(|((u, v), weights)| u != v && !weights.is_empty());
        let edges: Vec<_> = live.map(|((u, v), weights)| (number(u), number(v), weights.iter().sum())).collect();
        let values = all_eigenvalues(present.len(), &edges, operator, weighted)?;
        Ok(values.into_iter().map(|value| Eigenvalue { re: value.re, im: value.im, residual: 0.0 }).collect())
    }
}
