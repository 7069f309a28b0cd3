//! The updates that take away all occurrences of an edge, of a vertex's edges, or of the whole graph.

use super::Pipeline;
use crate::dataflow::command::{Command, Notice, Reply};
use crate::graph::ledger::Misweighed;
use crate::graph::occurrences::update_width;
use crate::model::error::Result;
use crate::model::update::{Op, Update};

#[derive(Default)]
pub(super) struct Edits {
    /// The cleared vertices whose arcs in the graph the workers have yet to hear of.
    vertices: Vec<u32>,
    /// Whether the whole graph has been cleared: in the open epoch, and since the workers last took updates in.
    pub has_cleared_all: bool,
    pub is_replacing: bool,
    warning: Option<String>,
    has_warned: bool,
}

impl Pipeline {
    /// Replaces all occurrences of the edge, if it has any, by one.
    pub fn set(&mut self, source: &str, target: &str) -> Result<()> {
        self.update(Update::set(source, target))
    }

    /// Takes away the edge, however often it occurs.
    pub fn clear(&mut self, source: &str, target: &str) -> Result<()> {
        self.update(Update::clear(source, target))
    }

    /// Takes away all edges of a vertex, at a cost that follows their number.
    pub fn clear_vertex(&mut self, vertex: &str) -> Result<()> {
        self.update(Update::clear_vertex(vertex))
    }

    /// Takes away every edge, those of the updates before it included. It does not count as an update.
    ///
    /// To replace the graph, insert the new one before the next commit. That costs a pass over both graphs, and
    /// otherwise only what differs: an edge that comes back unchanged is not new, and communities keep their ids.
    ///
    /// ```
    /// use ihara::{Batch, Pipeline, Settings};
    ///
    /// let mut pipeline = Pipeline::new(Settings::default())?;
    /// pipeline.update_all(Batch::insert(&[[0, 1], [1, 2], [2, 0], [2, 3]]))?;
    /// pipeline.commit()?;
    ///
    /// pipeline.clear_all()?;
    /// pipeline.update_all(Batch::insert(&[[0, 1], [1, 2], [2, 0]]))?;
    /// let report = pipeline.commit()?;
    /// assert_eq!(report.labels.iter().map(|label| label.vertex).collect::<Vec<_>>(), ["3"]);
    /// # Ok::<(), ihara::Error>(())
    /// ```
    // A caller that keeps a log appends `Entry::CLEAR_ALL` to it, before the entries of the new graph's updates. The close
    // is logged whenever `has_open_epoch` says so, since the new graph may be empty.
    pub fn clear_all(&mut self) -> Result<()> {
        self.flush_edits()?;
        self.notify(&Notice::ClearAll)?;
        self.keyed = Default::default();
        self.edits.has_cleared_all = true;
        self.edits.is_replacing = true;
        Ok(())
    }

    /// Takes the warning about the first deletion that has named one [weight](Update::weight) and taken away another.
    /// It is there after that deletion's commit, and a pipeline gives it once.
    pub fn take_warning(&mut self) -> Option<String> {
        self.edits.warning.take()
    }

    /// Whether anything has been queued since the last commit.
    pub(crate) fn has_open_epoch(&self) -> bool {
        self.updates > 0 || self.edits.has_cleared_all
    }

    /// Queues the part of an update that clears. What is not there is cleared already, so only a loop is ignored.
    #[cold]
    pub(super) fn push_clearing(&mut self, ends: [&str; 2], op: Op) {
        if op != Op::ClearVertex && ends[0] == ends[1] {
            self.ignored += u64::from(op == Op::Clear);
            return;
        }
        self.keyed.note_clearing(ends);
        let [Some(source), Some(target)] = ends.map(|id| self.names.number_of(id)) else { return };
        if op == Op::ClearVertex {
            self.sorter.clear_vertex(source, update_width(&self.analysis));
            self.edits.vertices.push(source);
        } else {
            self.sorter.clear([source, target], update_width(&self.analysis));
        }
    }

    pub(super) fn count_occurrences(&mut self, replies: &[Reply]) {
        self.occurrences = replies.iter().map(|reply| reply.occurrences).sum::<u64>() / 2;
        self.occurrence_bytes = replies.iter().map(|reply| reply.occurrence_bytes).sum();
    }

    pub(super) fn notify(&self, notice: &Notice) -> Result<()> {
        (0..self.pool.workers).try_for_each(|worker| self.pool.send(notice.message(worker)))
    }

    /// Sends the workers all updates so far, and the arcs of the vertices that those clear. Only a vertex's own worker
    /// can list its edges, so they are fetched from there, for all vertices at once.
    pub(super) fn flush_edits(&mut self) -> Result<()> {
        self.flush()?;
        let mut vertices = std::mem::take(&mut self.edits.vertices);
        if vertices.is_empty() || self.edits.is_replacing {
            return Ok(());
        }
        vertices.sort_unstable();
        vertices.dedup();
        let replies = self.pool.ask(Command::EdgesAt(vertices))?;
        let edges = replies.iter().flat_map(|reply| &reply.edges).map(|edge| edge.ends);
        self.sorter.held(edges).try_for_each(|message| self.pool.send(message))
    }

    /// Puts into words what the workers have found while they took updates in.
    pub(super) fn note_misweighed(&mut self, replies: &[Reply]) {
        let first = replies.iter().filter_map(|reply| reply.misweighed).min_by_key(|deletion| deletion.ends);
        let Some(Misweighed { ends, named, removed }) =
            first.filter(|_| self.analysis.weighted && !self.edits.has_warned)
        else {
            return;
        };
        let [source, target] = ends.map(|vertex| self.names.name(vertex));
        let taken = if self.analysis.half_life.is_some() { "whole edge" } else { "oldest occurrence" };
        self.edits.has_warned = true;
        self.edits.warning = Some(format!(
            "a deletion of {source:?} and {target:?} names the weight {named}, but takes away the {taken}, which weighs \
             {removed}; use set to correct a weight, and clear to remove an edge"
        ));
    }
}
