//! The two passes over a caller's edges that NumPy could only make by sorting.

use std::hash::BuildHasher;

use foldhash::HashMap;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::array::{copied, to_numpy};
use crate::errors::detached;

/// Two arrays, as Python gets them.
type Pair<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>);

/// Numbers integer ids from 0 in order of first appearance. Returns the distinct ids, and the number of each given one.
#[pyfunction]
pub fn renumber<'py>(py: Python<'py>, ids: &Bound<'py, PyAny>) -> PyResult<Pair<'py>> {
    let mut ids: Vec<i64> = copied(ids)?;
    let distinct = detached(py, || {
        // Small ids index an array, whose untouched pages cost nothing. Both tables hold a number plus one.
        let largest = ids.iter().copied().max().unwrap_or(0).max(0) as usize;
        let mut small = vec![0u32; largest.min(2 * ids.len()) + 1];
        let (mut others, mut distinct) = (HashMap::<i64, u32>::default(), Vec::new());
        for id in &mut ids {
            let entry = small.get_mut(*id as usize).unwrap_or_else(|| others.entry(*id).or_default());
            if *entry == 0 {
                distinct.push(*id);
                *entry = u32::try_from(distinct.len()).map_err(|_| PyValueError::new_err("too many vertices"))?;
            }
            *id = i64::from(*entry - 1);
        }
        Ok(distinct)
    })?;
    Ok((to_numpy(py, distinct)?, to_numpy(py, ids)?))
}

/// The ends and the entries above the diagonal of a CSR matrix without duplicates, or `None` if it is not symmetric.
/// Without `entries`, only the pattern counts.
///
/// A transpose would cost a cache miss for each entry. So the two triangles are compared by the sums of their entries'
/// hashes, which an asymmetric matrix passes about once in 2⁶⁴.
#[pyfunction]
pub fn upper_triangle<'py>(
    py: Python<'py>,
    starts: &Bound<'py, PyAny>,
    columns: &Bound<'py, PyAny>,
    entries: Option<&Bound<'py, PyAny>>,
) -> PyResult<Option<Pair<'py>>> {
    let (starts, columns): (Vec<i64>, Vec<i32>) = (copied(starts)?, copied(columns)?);
    let entries: Vec<f64> = entries.map(copied).transpose()?.unwrap_or_default();
    let upper = detached(py, || {
        let hasher = foldhash::quality::RandomState::default();
        let (mut ends, mut weights, mut balance) = (Vec::with_capacity(columns.len()), Vec::new(), 0u64);
        for (row, span) in (0i64..).zip(starts.windows(2)) {
            let span = span[0] as usize..span[1] as usize;
            let damaged = || PyValueError::new_err(format!("graph: the indices of the matrix's row {row} are damaged"));
            for (&column, at) in columns.get(span.clone()).ok_or_else(damaged)?.iter().zip(span) {
                let (column, entry) = (i64::from(column), entries.get(at));
                let hash = hasher.hash_one((row.min(column), row.max(column), entry.map(|entry| entry.to_bits())));
                balance = balance.wrapping_add(hash.wrapping_mul((column - row).signum() as u64));
                if column > row {
                    ends.extend([row, column]);
                    weights.extend(entry);
                }
            }
        }
        Ok((balance == 0).then_some((ends, weights)))
    })?;
    upper.map(|(ends, weights): (_, Vec<f64>)| Ok((to_numpy(py, ends)?, to_numpy(py, weights)?))).transpose()
}
