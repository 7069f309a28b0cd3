//! spectral

pub(crate) mod chebyshev;
pub(crate) mod cores;
pub(crate) mod cycles;
pub(crate) mod embedding;
pub(crate) mod gram;
pub(crate) mod iterate;
pub(crate) mod labelling;
pub(crate) mod outliers;
pub(crate) mod perturbation;
pub(crate) mod power;
pub(crate) mod solve;
pub(crate) mod step;
pub(crate) mod weights;
