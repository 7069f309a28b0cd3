//! The leading eigenpairs of an operator.

use serde::{Deserialize, Serialize};

/// The answer of [`Pipeline::spectrum`](crate::Pipeline::spectrum).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Spectrum {
    /// The eigenvalues, from the end of the spectrum that tells about communities.
    pub values: Vec<Eigenvalue>,
    /// The radius that theory gives to the bulk of B, whichever operator was solved.
    pub bulk_radius: f64,
    /// The measured modulus of the outermost eigenvalues in the bulk of B, or 0 if the solve did not reach them.
    pub bulk_edge: f64,
    /// The vertices, when vectors were asked for.
    pub vertices: Vec<String>,
    /// A row for each vertex and a column for each value. A conjugate pair's columns hold the real and the
    /// imaginary part of its vector.
    pub vectors: Vec<f32>,
}

/// An estimate of an eigenvalue.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Eigenvalue {
    /// The real part.
    pub re: f64,
    /// The imaginary part.
    pub im: f64,
    /// The relative residual of the estimate and its vector.
    pub residual: f64,
}

impl Eigenvalue {
    /// The distance from zero.
    pub fn modulus(&self) -> f64 {
        self.re.hypot(self.im)
    }
}
