//! What the engine reports, in the plain forms that the package dresses up.

use ihara::{Appraisal, Labels};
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

/// The labels, their stability, and as JSON the summary and the profiles. Last come the memberships as three arrays: the
/// row of each among the labels, its community and its share.
pub type Findings<'py> = (Table<'py>, Bound<'py, PyAny>, String, [Bound<'py, PyAny>; 3]);

pub fn findings<'py>(py: Python<'py>, appraisal: &Appraisal) -> PyResult<Findings<'py>> {
    let count = appraisal.memberships().map(<[_]>::len).sum();
    let (mut rows, mut communities, mut shares) =
        (Vec::with_capacity(count), Vec::with_capacity(count), Vec::with_capacity(count));
    let (stability, json) = py.detach(|| {
        for (memberships, row) in appraisal.memberships().zip(0i64..) {
            for membership in memberships {
                rows.push(row);
                communities.push(membership.community as i64);
                shares.push(membership.share);
            }
        }
        let json = serde_json::to_string(&(&appraisal.summary, &appraisal.profiles)).expect("these are plain data");
        (appraisal.stability().map(|share| share.unwrap_or(f32::NAN)).collect(), json)
    });
    let memberships = [to_numpy(py, rows)?, to_numpy(py, communities)?, to_numpy(py, shares)?];
    Ok((table(py, &appraisal.labels)?, to_numpy(py, stability)?, json, memberships))
}
