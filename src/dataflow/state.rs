//! What a worker keeps between epochs, and what it carries from stage to stage within one.

use super::background::Solver;
use super::command::{Command, Reply};
use super::describe::Describer;
use crate::checkpoint::v4::Section;
use crate::communities::clustering::Clustering;
use crate::communities::outcome::Outcome;
use crate::communities::replica::Backlog;
use crate::graph::Size;
use crate::graph::changes::Pending;
use crate::graph::shard::Shard;
use crate::model::room::Reservation;
use crate::model::settings::Analysis;

/// Only the operators see all of this. They lend each stage the parts that it needs.
pub(crate) struct State {
    pub analysis: Analysis,
    /// The number of the open epoch.
    pub epoch: u64,
    pub standing: Clustering,
    pub pending: Pending,
    pub describer: Describer,
    /// Present while the solver is at work.
    pub backlog: Option<Backlog>,
    pub solver: Solver,
    /// For the copy that the next solve needs.
    pub room: Reservation,
    /// Whether a thread is at work on a snapshot.
    pub is_saving: bool,
}

impl State {
    pub fn new(analysis: &Analysis, solver: Solver) -> Self {
        Self {
            analysis: analysis.clone(),
            epoch: 0,
            standing: Clustering { shard: Shard::new(analysis.weighted), ..Clustering::default() },
            pending: Pending::default(),
            describer: Describer::default(),
            backlog: None,
            solver,
            room: Reservation::default(),
            is_saving: false,
        }
    }

    /// Gets ready for the copy that a solve in the background needs.
    pub fn prepare_solve(&mut self) {
        self.room.make(|room| self.standing.copy_for_solve(room, Default::default()));
    }

    /// Starts a solve of the open epoch's graph, which has this size.
    pub fn start_solve(&mut self, size: Size) {
        let (shard, origin) = self.standing.copy_for_solve(&mut self.room.take(), (self.epoch, size));
        self.solver.start(&self.analysis, shard, self.backlog.insert(Backlog::new(origin)));
    }

    /// Takes up a solve that was saved.
    pub fn resume_solve(&mut self, backlog: Backlog) {
        let shard = self.standing.shard.copy_arcs(&mut self.room.take());
        self.solver.start(&self.analysis, shard, self.backlog.insert(backlog));
    }
}

/// A command on its way through the stages.
pub(crate) struct Work {
    pub command: Command,
    pub state: Box<State>,
    /// Present from the first stage on, if the command closes an epoch.
    pub epoch: Option<Epoch>,
    /// What a restore has read.
    pub sections: Option<Vec<Section>>,
    pub reply: Reply,
    /// The replies that this worker emits in place of its own, if they have been collected.
    pub collected: Option<Vec<Reply>>,
}

pub(crate) struct Epoch {
    pub size: Size,
    pub ignored: u64,
    pub labelling: Labelling,
}

/// How an epoch's communities come about.
pub(crate) enum Labelling {
    /// A solve has made them, at once or in the background.
    Solved(Outcome),
    /// They follow the changes. A solve may then start from them.
    Follow { is_concentrated: bool, starts_solve: bool },
}
