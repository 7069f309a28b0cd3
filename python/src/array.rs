//! Arrays to and from NumPy, through Python's own protocols, so that one build serves every version of NumPy.

use std::any::Any;

use pyo3::buffer::{Element, PyBuffer};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Copies an array. Another thread could change the original once the GIL is released.
pub fn copied<T: Element>(array: &Bound<'_, PyAny>) -> PyResult<Vec<T>> {
    PyBuffer::get(array)?.to_vec(array.py())
}

/// A number that NumPy knows.
pub trait Number: Send + Sync + 'static {
    /// Its kind and size in the array interface, in this machine's byte order.
    const TYPE: &str;
}

impl Number for i64 {
    const TYPE: &str = "=i8";
}

impl Number for f32 {
    const TYPE: &str = "=f4";
}

impl Number for f64 {
    const TYPE: &str = "=f8";
}

/// Keeps a vector alive, unchanged and in place, for as long as a NumPy array has it as its base.
#[pyclass(frozen, module = "ihara._engine")]
struct Owner {
    _values: Box<dyn Any + Send + Sync>,
    address: usize,
    length: usize,
    kind: &'static str,
}

#[pymethods]
impl Owner {
    #[getter(__array_interface__)]
    fn array_interface<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, read_only) = (PyDict::new(py), true);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.length,))?;
        interface.set_item("typestr", self.kind)?;
        interface.set_item("data", (self.address, read_only))?;
        Ok(interface)
    }
}

/// Hands a vector to NumPy as a read-only array, without a copy.
pub fn to_numpy<T: Number>(py: Python<'_>, values: Vec<T>) -> PyResult<Bound<'_, PyAny>> {
    let (address, length) = (values.as_ptr().expose_provenance(), values.len());
    let owner = Owner { _values: Box::new(values), address, length, kind: T::TYPE };
    py.import("numpy")?.call_method1("asarray", (owner,))
}
