//! Holds a worker's updates until a command takes them in, and has the [ledger](crate::graph::ledger) resolve them.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use super::arrange::{Batches, Tick};
use super::command::{ARCS, Command, EDITS, Notice};
use super::lookup::{self, Counter};
use super::traces::Adjacency;
use crate::checkpoint::worker;
use crate::comm::message::Message;
use crate::graph::edits::{Difference, Tally, VERTEX, by_arc};
use crate::graph::ledger::{Changes, DELETE, Discard, Plain, Remarks, resolve_edited, resolve_plain};
use crate::graph::occurrences::{Occurrences, update_width};
use crate::graph::partition::Partition;
use crate::model::codec::decode;
use crate::model::settings::Analysis;

/// Updates as they came in a message.
struct Words(Arc<Vec<u32>>);

impl<const N: usize> AsRef<[[u32; N]]> for Words {
    fn as_ref(&self) -> &[[u32; N]] {
        self.0.as_chunks().0
    }
}

/// Updates that no clearing of the whole graph divides.
#[derive(Default)]
struct Stretch {
    runs: Vec<Words>,
    has_edits: bool,
    /// The graph's arcs from and to the vertices that they clear.
    held: Vec<Plain>,
}

pub(super) struct Ledger {
    partition: Partition,
    pub occurrences: Rc<RefCell<Occurrences>>,
    dated: bool,
    /// The words in an update.
    width: usize,
    weighted: bool,
    /// The updates that a clearing of the whole graph has followed, and those since.
    cleared: Vec<Stretch>,
    open: Stretch,
    /// The eras of decay that have begun since the last command.
    eras: u64,
}

impl Ledger {
    pub fn new(analysis: &Analysis, partition: &Partition) -> Self {
        Self {
            partition: partition.clone(),
            occurrences: Rc::new(RefCell::new(Occurrences::new(analysis))),
            dated: analysis.keeps_occurrences(),
            width: update_width(analysis),
            weighted: analysis.weighted,
            cleared: Vec::new(),
            open: Stretch::default(),
            eras: 0,
        }
    }

    /// Takes any message but a command.
    pub fn receive(&mut self, message: Message) {
        if let mark @ (ARCS | EDITS) = message.mark {
            self.open.has_edits |= mark == EDITS;
            return self.open.runs.push(Words(message.open()));
        }
        match decode(&message.open::<Vec<u8>>()).expect("notices come from this version") {
            Notice::ClearAll => self.cleared.push(std::mem::take(&mut self.open)),
            Notice::Held(arcs) => self.open.held.extend(arcs),
            Notice::Time(period) => self.eras += self.occurrences.borrow_mut().advance(period),
        }
    }

    pub fn obey(&mut self, command: Command, trace: &Adjacency, changes: &mut Batches<'_>) -> Tick {
        let (mut remarks, mut sections) = (Remarks::default(), Ok(Vec::new()));
        match &command {
            Command::Close(close) => remarks = self.resolve(close.horizon, trace, changes),
            Command::Absorb | Command::Spectrum { .. } => remarks = self.resolve(f64::NEG_INFINITY, trace, changes),
            Command::Restore(saved) => {
                sections = worker::read(saved, &self.partition);
                if let Ok(sections) = &sections {
                    let mut occurrences = self.occurrences.borrow_mut();
                    worker::replay(sections, &self.partition, self.dated.then_some(&mut occurrences), changes);
                }
            }
            _ => {}
        }
        let (weights, eras) = (std::mem::take(&mut changes.weights), std::mem::take(&mut self.eras));
        Tick { command, remarks, weights, eras, occurrences: changes.occurrences, sections }
    }

    fn resolve(&mut self, horizon: f64, trace: &Adjacency, changes: &mut Batches<'_>) -> Remarks {
        let (cleared, open) = (std::mem::take(&mut self.cleared), std::mem::take(&mut self.open));
        let mut graph = Some(trace).filter(|trace| !self.dated && !lookup::is_empty(trace));
        if cleared.is_empty() {
            changes.reserve(open.runs.iter().map(|words| words.0.len() / self.width).sum());
            return self.resolve_stretch(open, horizon, graph, changes);
        }
        let old: Box<dyn Iterator<Item = Tally>> = if self.dated {
            Box::new(self.occurrences.borrow().tallies())
        } else {
            Box::new(lookup::tallies(trace, &self.partition))
        };
        // What has been cleared leaves only its ignored deletions, and the vertices that it has had numbered.
        let mut remarks = Remarks::default();
        for stretch in cleared {
            let rows = stretch.runs.iter().flat_map(|words| words.0.iter().step_by(self.width));
            remarks.brushed.extend(rows.filter(|&&row| row < DELETE));
            remarks.add(self.resolve_stretch(stretch, f64::NEG_INFINITY, graph.take(), &mut Discard));
            self.occurrences.borrow_mut().clear();
        }
        let mut difference = Difference::new(old, self.weighted, changes);
        remarks.add(self.resolve_stretch(open, horizon, None, &mut difference));
        difference.finish();
        remarks
    }

    /// Without occurrences, the updates apply to the `graph`, or to an empty one.
    fn resolve_stretch(
        &self,
        Stretch { runs, has_edits, held }: Stretch,
        horizon: f64,
        graph: Option<&Adjacency>,
        changes: &mut impl Changes,
    ) -> Remarks {
        let (partition, mut occurrences) = (&self.partition, self.occurrences.borrow_mut());
        if self.dated && has_edits {
            return occurrences.resolve(vec![by_arc(runs, &held, partition)], horizon, changes);
        } else if self.dated {
            return occurrences.resolve(runs, horizon, changes);
        }
        let mut vertices = Vec::new();
        if graph.is_some() {
            let arcs = runs.iter().flat_map(AsRef::<[Plain]>::as_ref).chain(&held).filter(|arc| arc[0] != VERTEX);
            vertices.extend(arcs.map(|[row, _]| partition.vertex(row & !DELETE)));
            vertices.sort_unstable();
            vertices.dedup();
        }
        let counter = graph.map(|graph| Counter::new(graph, &vertices));
        let count = counter.map(|mut counter| move |row, neighbour| counter.count(partition.vertex(row), neighbour));
        if has_edits {
            resolve_edited(by_arc(runs, &held, partition), count, changes)
        } else {
            resolve_plain(runs, count, changes)
        }
    }
}
