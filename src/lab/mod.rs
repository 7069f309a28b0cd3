//! Generators, scores, theory and figures.
