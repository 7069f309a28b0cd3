//! What the engine reports, in the plain forms that the package dresses up.

use ihara::Labels;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::array::to_numpy;

/// The ids, a column for each level, and the confidences. The ids are an array if all are integers, and else text.
pub type Table<'py> = (Bound<'py, PyAny>, Vec<Bound<'py, PyAny>>, Bound<'py, PyAny>);

pub fn table<'py>(py: Python<'py>, labels: &Labels) -> PyResult<Table<'py>> {
    let columns = py.detach(|| labels.to_columns());
    let ids = match columns.integer_ids {
        Some(ids) => to_numpy(py, ids)?,
        None => PyList::new(py, labels.iter().map(|label| label.vertex))?.into_any(),
    };
    let levels = columns.levels.into_iter().map(|level| to_numpy(py, level)).collect::<PyResult<_>>()?;
    Ok((ids, levels, to_numpy(py, columns.confidences)?))
}
