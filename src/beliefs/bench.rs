//! The kernels on one worker's rows, for `benches/kernels.rs` and the tests.

use std::sync::Arc;

use crate::beliefs::affinity::Affinity;
use crate::beliefs::kernel::BeliefBlocks;
use crate::beliefs::sweep::{Sweeper, TURNS, turns_of};
use crate::graph::csr::{Csr, Entry, Targets};
use crate::linalg::block::Block;
use crate::linalg::scramble;
use crate::spectral::gram;
use crate::spectral::step::{Form, NonBacktracking, Recurrence};

/// A graph and two blocks on it.
pub struct Kernels {
    rows: Csr,
    current: Arc<Block>,
    next: Block,
    operator: NonBacktracking,
    model: Affinity,
    sweeper: Sweeper,
}

/// One worker's rows, given each vertex's neighbours, of which it has at least one.
pub(crate) fn frozen(neighbours: &[Vec<u32>]) -> Csr {
    let mut rows = Csr::default();
    let entry = |(own, vertex): (&Vec<u32>, u32)| Entry { degree: own.len() as u32, home: vertex, vertex };
    rows.push_slice(&mut neighbours.iter().zip(0..).map(entry).collect());
    let mut places = vec![0; rows.len()];
    rows.vertices.iter().zip(0..).for_each(|(&vertex, row)| places[vertex as usize] = row);
    let arcs: Vec<_> = rows.vertices.iter().flat_map(|&vertex| &neighbours[vertex as usize]).collect();
    let targets = arcs.into_iter().map(|&neighbour| (0, places[neighbour as usize]));
    rows.targets = Arc::new(Targets::new(vec![rows.len()], targets));
    rows
}

/// Divides [`frozen`] rows into turns.
pub(crate) fn sweeper(rows: &Csr, turns: usize, lanes: usize) -> Sweeper {
    let (row_turns, mut twins) = (turns_of(rows, turns), vec![0; rows.arcs().div_ceil(64)]);
    for (row, arc) in rows.iter().flat_map(|(row, arcs)| arcs.map(move |arc| (row, arc))) {
        twins[arc / 64] |= u64::from(row_turns[rows.targets.codes()[arc] as usize] == row_turns[row]) << (arc % 64);
    }
    Sweeper::new(rows, &row_turns, turns, twins, lanes, Vec::new())
}

impl Kernels {
    /// Takes each vertex's neighbours, of which it has at least one, and a width that is a power of two from 2 to 16.
    pub fn new(neighbours: &[Vec<u32>], width: usize) -> Self {
        let rows = frozen(neighbours);
        let mut current = Block::zeros(rows.len(), width);
        current.iter_mut().zip(0..).for_each(|(entry, at)| *entry = (scramble(1, at) % 99 + 1) as f32 / 100.0);
        let between: Vec<f64> = (0..width * width).map(|at| if at % (width + 1) == 0 { 5e5 } else { 1e5 }).collect();
        Self {
            next: current.clone(),
            current: Arc::new(current),
            sweeper: sweeper(&rows, TURNS, width),
            rows,
            operator: NonBacktracking::new(10.0, Form::Plain, false),
            model: Affinity::fit(width, &vec![1e6; width], &between),
        }
    }

    /// One step of B′.
    pub fn step(&mut self) {
        self.operator.step(&self.rows, std::slice::from_ref(&self.current), &self.current, &mut self.next);
    }

    /// One product of the two blocks.
    pub fn gram(&mut self) -> usize {
        gram::products(&self.rows, [&self.current, &self.next], &[(0, 1)]).len()
    }

    /// One sweep of belief propagation, with as many groups as the width.
    pub fn sweep(&mut self) -> usize {
        let (beliefs, mut fresh) =
            (BeliefBlocks { own: &self.current, halo: std::slice::from_ref(&self.current) }, Vec::new());
        (0..TURNS).for_each(|turn| drop(self.sweeper.take_turn(turn, &self.model, &self.rows, beliefs, &mut fresh)));
        self.sweeper.end_sweep(&self.model).len()
    }
}
