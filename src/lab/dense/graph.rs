//! A small graph and its matrices.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};

use crate::Result;
use crate::lab::require;

/// A simple graph, as each vertex's neighbours with the weights of their edges.
#[derive(Clone, Debug)]
pub(super) struct Graph(Vec<BTreeMap<usize, f64>>);

impl Graph {
    /// Drops self-loops. A repeated pair is one edge, whose weights add up.
    pub fn new(vertices: usize, edges: &[(u32, u32, f64)], weighted: bool) -> Result<Self> {
        let mut neighbours = vec![BTreeMap::new(); vertices];
        for &(u, v, weight) in edges.iter().filter(|edge| edge.0 != edge.1) {
            let (u, v) = (u as usize, v as usize);
            require(u.max(v) < vertices, format_args!("the edge ({u}, {v}) is not among {vertices} vertices"))?;
            let complaint = format_args!("the whole spectrum needs weights from 1e-100 to 1e100, not {weight:?}");
            require(!weighted || (1e-100..=1e100).contains(&weight), complaint)?;
            for (from, to) in [(u, v), (v, u)] {
                let total = neighbours[from].entry(to).or_insert(0.0);
                *total = if weighted { *total + weight } else { 1.0 };
            }
        }
        Ok(Self(neighbours))
    }

    pub fn vertices(&self) -> usize {
        self.0.len()
    }

    /// Every edge in both directions, sorted.
    pub fn arcs(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.0.iter().enumerate().flat_map(|(u, row)| row.iter().map(move |(&v, &weight)| (u, v, weight)))
    }

    /// The connected components once leaves have been plucked for as long as there are any. A tree leaves one vertex.
    pub fn cores(&self) -> Vec<Graph> {
        let mut rows = self.0.clone();
        let mut done = vec![false; rows.len()];
        for mut leaf in 0..rows.len() {
            while rows[leaf].len() == 1
                && let Some((parent, _)) = rows[leaf].pop_first()
            {
                rows[parent].remove(&leaf);
                done[leaf] = true;
                leaf = parent;
            }
        }
        let (mut cores, mut position) = (Vec::new(), vec![0; rows.len()]);
        for root in 0..rows.len() {
            if std::mem::replace(&mut done[root], true) {
                continue;
            }
            let (mut members, mut next) = (vec![root], 0);
            while let Some(&vertex) = members.get(next) {
                position[vertex] = next;
                members.extend(rows[vertex].keys().filter(|&&other| !std::mem::replace(&mut done[other], true)));
                next += 1;
            }
            let renumber = |&vertex: &usize| rows[vertex].iter().map(|(&v, &weight)| (position[v], weight)).collect();
            cores.push(Graph(members.iter().map(renumber).collect()));
        }
        cores
    }

    pub fn adjacency(&self) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.vertices(), self.vertices());
        self.arcs().for_each(|(u, v, weight)| matrix[(u, v)] = weight);
        matrix
    }

    pub fn degrees(&self) -> DVector<f64> {
        DVector::from_iterator(self.vertices(), self.0.iter().map(|row| row.values().sum()))
    }

    /// B, on the [arcs](Self::arcs): a step from u → v to any v → w but v → u, with the weight of the first.
    pub fn non_backtracking(&self) -> DMatrix<f64> {
        let arcs: Vec<_> = self.arcs().collect();
        DMatrix::from_fn(arcs.len(), arcs.len(), |row, column| {
            let ((u, v, weight), (from, to, _)) = (arcs[row], arcs[column]);
            if from == v && to != u { weight } else { 0.0 }
        })
    }

    /// B′ = [[0, D − I], [−I, A]], for a graph without weights.
    pub fn reduced(&self) -> DMatrix<f64> {
        let n = self.vertices();
        let mut matrix = DMatrix::zeros(2 * n, 2 * n);
        for (vertex, row) in self.0.iter().enumerate() {
            matrix[(vertex, n + vertex)] = row.len() as f64 - 1.0;
            matrix[(n + vertex, vertex)] = -1.0;
            row.keys().for_each(|other| matrix[(n + vertex, n + other)] = 1.0);
        }
        matrix
    }
}
