//! Queues the edges of one call, whatever is to be done with them.

use ihara::{Batch, Pipeline, Update};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::array::copied;

#[derive(Clone, Copy)]
pub enum Operation {
    Insert,
    Delete,
    Set,
    Clear,
}

impl Operation {
    pub fn named(name: &str) -> PyResult<Self> {
        match name {
            "insert" => Ok(Self::Insert),
            "delete" => Ok(Self::Delete),
            "set" => Ok(Self::Set),
            "clear" => Ok(Self::Clear),
            _ => Err(PyValueError::new_err(format!("no operation is called {name:?}"))),
        }
    }
}

pub struct Edges {
    /// With `names` these are positions in that list, and otherwise they are the ids themselves.
    ends: Vec<i64>,
    names: Option<Vec<PyBackedStr>>,
    weights: Option<Vec<f64>>,
    times: Option<Vec<f64>>,
}

impl Edges {
    pub fn copied(
        ends: &Bound<'_, PyAny>,
        names: Option<Vec<PyBackedStr>>,
        weights: Option<&Bound<'_, PyAny>>,
        times: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Self> {
        let (weights, times) = (weights.map(copied).transpose()?, times.map(copied).transpose()?);
        Ok(Self { ends: copied(ends)?, names, weights, times })
    }

    pub fn queue(&self, operation: Operation, pipeline: &mut Pipeline) -> ihara::Result<()> {
        let Self { ends, names, weights, times } = self;
        let edges = ends.as_chunks().0;
        let Some(names) = names else {
            let batch = match operation {
                Operation::Insert => Batch::insert(edges),
                Operation::Delete => Batch::delete(edges),
                Operation::Set => Batch::set(edges),
                Operation::Clear => Batch::clear(edges),
            };
            let batch = weights.as_deref().into_iter().fold(batch, Batch::weights);
            return pipeline.update_all(times.as_deref().into_iter().fold(batch, Batch::times));
        };
        edges.iter().enumerate().try_for_each(|(row, ends)| {
            let [source, target] = ends.map(|end| &*names[end as usize]);
            let update = match operation {
                Operation::Insert => Update::insert(source, target),
                Operation::Delete => Update::delete(source, target),
                Operation::Set => Update::set(source, target),
                Operation::Clear => Update::clear(source, target),
            };
            let update = weights.iter().fold(update, |update, weights| update.weight(weights[row]));
            pipeline.update(times.iter().fold(update, |update, times| update.at(times[row])))
        })
    }
}
