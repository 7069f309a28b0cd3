//! `ihara._engine`, the extension module under the Python package.
//!
//! It uses only what ihara exports, and knows vertices only as integers or text. The package turns the caller's graphs
//! and ids into those. `ihara/_engine.pyi` has the signatures as Python sees them.

mod array;
mod directory;
mod edges;
mod engine;
mod errors;
// The solver needs the command's allocator to be as fast as the command. It serves only this module's allocations.
#[cfg(target_os = "linux")]
#[path = "../../src/huge_pages.rs"]
mod huge_pages;
mod options;
#[cfg(target_os = "linux")]
#[path = "../../src/out_of_memory.rs"]
mod out_of_memory;
mod reports;
mod updates;

use std::ffi::OsString;
use std::io::Write;

use pyo3::prelude::*;

/// Runs the `ihara` command, and returns its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    // These change the C allocator and the panics of the whole process, which is only the command's to do.
    #[cfg(target_os = "linux")]
    {
        huge_pages::prepare();
        out_of_memory::prepare();
    }
    let status = py.detach(|| ihara::run_command(arguments));
    // Rust flushes its standard output when its own `main` returns, and here that never happens.
    let _ = std::io::stdout().flush();
    status
}

/// The columns of a table that their names mark as the ends, and whether the first is an index, by the rule for files.
#[pyfunction]
fn usual_columns(names: Vec<String>) -> (Option<[usize; 2]>, bool) {
    ihara::GraphFile::usual_columns(&names)
}

#[pymodule]
fn _engine(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<engine::Engine>()?;
    module.add_function(wrap_pyfunction!(edges::renumber, module)?)?;
    module.add_function(wrap_pyfunction!(edges::upper_triangle, module)?)?;
    module.add_function(wrap_pyfunction!(usual_columns, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}
