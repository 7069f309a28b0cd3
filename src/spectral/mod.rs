//! The B′ iteration, its outliers, the classical operators, and first-order updates of the eigenvalues.
//!
//! Takes the graph, and gives eigenvalues, eigenvectors and the labels that they suggest. May use `model`, `graph`,
//! `linalg` and `comm`.
//!
//! | | |
//! |---|---|
//! | [`frozen`], [`solve`], [`query`] | The graph that a solve reads, and its spectrum |
//! | [`power`], [`iterate`], [`step`] | The block iteration |
//! | [`check`], [`outliers`] | The eigenvalues that a block shows |
//! | [`plan`], [`emergence`] | How long the iteration goes on, and at what width |
//! | [`cores`], [`embedding`] | Localised vectors, and labels from the others |
//! | [`state`], [`perturbation`] | The eigenvalues between solves |

pub(crate) mod chebyshev;
mod check;
pub(crate) mod cores;
pub(crate) mod cycles;
pub(crate) mod embedding;
mod emergence;
pub(crate) mod frozen;
pub(crate) mod gram;
pub(crate) mod iterate;
pub(crate) mod labelling;
mod moments;
pub(crate) mod outliers;
pub(crate) mod perturbation;
mod plan;
pub(crate) mod power;
pub(crate) mod query;
pub(crate) mod request;
pub(crate) mod solve;
pub(crate) mod state;
pub(crate) mod step;
#[cfg(test)]
mod tests;
pub(crate) mod weights;
