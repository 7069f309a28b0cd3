//! The B′ iteration, its outliers, the classical operators, and first-order updates of the eigenvalues.
//!
//! Takes the graph, and gives eigenvalues, eigenvectors and the labels that they suggest. May use `model`, `graph`,
//! `linalg` and `comm`.

pub(crate) mod chebyshev;
pub(crate) mod cores;
pub(crate) mod cycles;
pub(crate) mod embedding;
mod emergence;
pub(crate) mod gram;
pub(crate) mod iterate;
pub(crate) mod labelling;
pub(crate) mod outliers;
pub(crate) mod perturbation;
pub(crate) mod power;
pub(crate) mod solve;
pub(crate) mod state;
pub(crate) mod step;
pub(crate) mod weights;
