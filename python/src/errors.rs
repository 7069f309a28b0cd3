//! Failures as Python's exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ihara::Error;
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// The exception for an error of the engine. Its `help` is left out, since that names the command's flags.
pub fn exception(error: Error) -> PyErr {
    match &error {
        Error::Input { .. } | Error::Settings(_) | Error::Checkpoint { .. } => PyValueError::new_err(error.to_string()),
        Error::Io { place, source, .. } => match source.raw_os_error() {
            // From the number Python picks a subclass, such as `FileNotFoundError`, and it prints that number itself.
            Some(number) => {
                let cause = source.to_string().replace(&format!(" (os error {number})"), "");
                PyOSError::new_err((number, cause, place.clone()))
            }
            None => PyOSError::new_err(error.to_string()),
        },
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// Does some work without the GIL. A panic becomes a `RuntimeError`, because `except Exception` would let PyO3's own
/// `PanicException` through, and that ends the program.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> PyResult<T> + Send) -> PyResult<T> {
    py.detach(|| catch_unwind(AssertUnwindSafe(work))).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(PyRuntimeError::new_err(format!("ihara failed: {}", text.unwrap_or("no message"))))
    })
}
