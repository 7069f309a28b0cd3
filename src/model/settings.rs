//! What a run can be told.

/// The matrix whose eigenvectors place the vertices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    NonBacktracking,
    BetheHessian,
    Adjacency,
    Modularity,
    Laplacian,
    RandomWalk,
}
