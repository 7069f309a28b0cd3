//! Brings the shard up to date with the arrangements' batches, and sends the worker's state off with each command.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::dataflow::operators::{CapabilitySet, Operator};
use timely::scheduling::Activator;

use super::arrange::{Graph, Tick, compact};
use super::command::{Command, Reply};
use super::lookup::{degree, neighbours, repeats};
use super::save::Saver;
use super::state::{State, Work};
use super::traces::{AdjacencyBatch, DegreeBatch};
use crate::checkpoint::worker::Contents;
use crate::communities::clustering::Clustering;
use crate::graph::changes::Change;
use crate::graph::decay::ERA_SCALE;
use crate::graph::ledger::Misweighed;
use crate::graph::partition::Partition;
use crate::model::profile::Edge;

/// Where a worker's state rests between commands.
pub(crate) struct Home {
    state: Rc<RefCell<Option<Box<State>>>>,
    activator: Activator,
}

#[derive(Default)]
struct Inbound {
    tick: Option<(Tick, CapabilitySet<u64>)>,
    arcs: Option<Rc<AdjacencyBatch>>,
    degrees: Option<Rc<DegreeBatch>>,
}

pub(crate) fn apply_changes<'scope>(
    graph: Graph<'scope>,
    state: State,
    partition: &Partition,
) -> (Stream<'scope, u64, Vec<Work>>, Home) {
    let Graph { adjacency, ledger_trace, degrees, ticks, occurrences } = graph;
    let scope = ticks.scope();
    let mut builder = OperatorBuilder::new("Apply".to_owned(), scope);
    let mut ticks = builder.new_input(ticks, Pipeline);
    let mut arc_spans = builder.new_input(adjacency.stream, Pipeline);
    let mut degree_spans = builder.new_input(degrees.stream, Pipeline);
    let (mut output, works) = builder.new_output();

    let resting = Rc::new(RefCell::new(Some(Box::new(state))));
    let home = Home { state: Rc::clone(&resting), activator: scope.activator_for(builder.operator_info().address) };
    let (mut adjacency, mut degrees, partition) = (adjacency.trace, degrees.trace, partition.clone());
    let (mut inbound, mut saver) = (BTreeMap::<u64, Inbound>::new(), Saver::default());
    let mut all_occurrences = 0u64;
    builder.build(move |_| {
        move |frontiers| {
            ticks.for_each(|time, ticks| {
                inbound.entry(*time.least().expect("one time")).or_default().tick =
                    ticks.pop().map(|tick| (tick, time.retain_stamp(0)));
            });
            arc_spans.for_each(|time, spans| {
                inbound.entry(*time.least().expect("one time")).or_default().arcs =
                    spans.pop().and_then(|span| span.inner);
            });
            degree_spans.for_each(|time, spans| {
                inbound.entry(*time.least().expect("one time")).or_default().degrees =
                    spans.pop().and_then(|span| span.inner);
            });
            compact(&mut adjacency, None);
            compact(&mut degrees, None);
            ledger_trace.borrow_mut().iter_mut().for_each(|trace| _ = compact(trace, None));

            let complete = |time: &u64| frontiers.iter().all(|frontier| !frontier.less_equal(time));
            let Some(entry) = inbound.first_entry().filter(|entry| complete(entry.key())) else { return };
            let Some(mut state) = resting.take() else { return };
            let Inbound { tick, arcs, degrees: growths } = entry.remove();
            let (tick, capability) = tick.expect("every batch has a command");
            let Tick { command, remarks, weights, eras, occurrences: growth, sections } = tick;
            all_occurrences = all_occurrences.wrapping_add_signed(growth);
            if eras > 0 {
                rescale(&mut state, eras);
            }
            if let Some(arcs) = arcs {
                apply(&mut state, &partition, &arcs, &weights, growths.as_deref());
            }
            state.pending.ignored_arcs += remarks.ignored_arcs;
            state.pending.emptied.extend(remarks.brushed);

            let mut reply = Reply {
                arcs: state.standing.shard.arcs(),
                occurrences: all_occurrences,
                occurrence_bytes: occurrences.borrow().bytes(),
                oldest: occurrences.borrow().oldest(),
                misweighed: remarks.misweighed.map(|deletion @ Misweighed { ends: [row, neighbour], .. }| Misweighed {
                    ends: [partition.vertex(row), neighbour],
                    ..deletion
                }),
                ..Reply::default()
            };
            match &command {
                Command::Prepare => reply.is_saving = !saver.prepare(&state),
                Command::Save { folder, at_once } => {
                    let contents = Contents {
                        partition: partition.clone(),
                        backlog: state.backlog.clone(),
                        repeats: if state.analysis.keeps_occurrences() { Vec::new() } else { repeats(&adjacency) },
                        occurrences: occurrences.borrow().snapshot(),
                    };
                    saver.save(folder, *at_once, &state, contents, &mut reply);
                }
                &Command::Written { waits } => saver.report(waits, &mut reply),
                Command::Lookup(vertex) => {
                    reply.degree = degree(&degrees, *vertex);
                    reply.neighbours = neighbours(&adjacency, *vertex);
                }
                Command::EdgesAt(vertices) => reply.edges = edges_at(&state, &partition, vertices),
                _ => {}
            }
            state.is_saving = saver.is_busy();
            let sections = sections.map_err(|failure| reply.failure = Some(failure)).ok();
            let work = Work { command, state, epoch: None, sections, reply, collected: None };
            output.activate().give(&capability, &mut vec![work]);
        }
    });
    (works, home)
}

impl Home {
    /// Takes the state out of finished work, which lets the next command start, and passes the replies on.
    pub fn take_back(self, finished: Stream<'_, u64, Vec<Work>>) -> Stream<'_, u64, Vec<Reply>> {
        finished.unary(Pipeline, "Reply", |_, _| {
            move |input, output| {
                input.for_each(|time, works| {
                    for work in works.drain(..) {
                        self.state.replace(Some(work.state));
                        self.activator.activate();
                        output.session(&time).give_container(&mut work.collected.unwrap_or_else(|| vec![work.reply]));
                    }
                });
            }
        })
    }
}

/// The edges of those of the `vertices` that this worker holds.
fn edges_at(state: &State, partition: &Partition, vertices: &[u32]) -> Vec<Edge> {
    let mut edges = Vec::new();
    for &vertex in vertices {
        let (owner, row) = partition.locate(vertex);
        if owner == partition.index {
            let arcs = state.standing.shard.neighbours_of(row);
            edges.extend(arcs.map(|(neighbour, weight)| Edge { ends: [vertex, neighbour], weight }));
        }
    }
    edges
}

/// Brings the weights, and the measures that the last solve took of them, to the scale of a later [era](crate::graph::decay).
fn rescale(state: &mut State, eras: u64) {
    let State { standing: Clustering { shard, spectral, hierarchy }, pending, backlog, solver, .. } = state;
    // A solve in the background has the old scale. It is still due, and so begins again with this epoch.
    *backlog = None;
    solver.cancel();
    // Changes that are listed already have the old scale too, and after a whole era every arc goes or is new.
    pending.overflowed |= !pending.changes.is_empty() || eras > 1 && shard.arcs() > 0;
    if eras == 1 {
        shard.scale_weights(ERA_SCALE as f32);
    }
    // An empty graph may see any number of eras without a solve.
    if eras == 1 && spectral.schedule.solved_edges > 0 {
        spectral.classes = spectral.classes.scaled(ERA_SCALE);
        hierarchy.quantum.scale /= ERA_SCALE;
    }
}

/// Merges a tick's arcs into the shard, each row with the room that its new degree needs.
fn apply(
    state: &mut State,
    partition: &Partition,
    arcs: &AdjacencyBatch,
    weights: &[f32],
    degrees: Option<&DegreeBatch>,
) {
    let State { analysis, standing: Clustering { shard, spectral, .. }, pending, describer, .. } = state;
    let keeps_all = describer.needs_changes();
    let arcs = &arcs.storage;
    let last_row = arcs.keys.last().map_or(0, |&vertex| partition.locate(vertex).1);
    shard.reserve(last_row as usize + 1, arcs.vals.vals.len());
    let mut growths = degrees
        .iter()
        .flat_map(|batch| {
            let growth = |at: usize| batch.storage.upds.diffs[batch.storage.upds.bounds(at).0];
            batch.storage.keys.iter().enumerate().map(move |(at, &vertex)| (vertex, growth(at)))
        })
        .peekable();
    let limit = 2 * spectral.schedule.tolerated_drift(analysis.tuning.limits) as usize;
    let mut changes = Vec::new();
    for (at, &vertex) in arcs.keys.iter().enumerate() {
        let (row, (start, end)) = (partition.locate(vertex).1, arcs.vals.bounds(at));
        let growth = growths.next_if(|(other, _)| *other == vertex).map_or(0, |(_, growth)| growth);
        if pending.overflowed && !keeps_all && shard.degree(row) == 0 {
            shard.fill(row, &arcs.vals.vals[start..end], weights.get(start..end).unwrap_or_default());
            pending.changed_arcs += (end - start) as u64;
            continue;
        }
        if let Some(&[near, .., far]) = arcs.keys.get(at + 8..at + 16) {
            shard.prefetch_extent(partition.locate(far).1);
            shard.prefetch_row(partition.locate(near).1);
        }
        changes.clear();
        for arc in start..end {
            let ((presence, _), neighbour) = (arcs.upds.diffs[arcs.upds.bounds(arc).0], arcs.vals.vals[arc]);
            let before =
                if presence > 0 { 0.0 } else { shard.find(row, neighbour).map_or(0.0, |arc| shard.weight(arc)) };
            let after = weights.get(arc).copied().unwrap_or(f32::from(presence >= 0));
            if after != before {
                changes.push(Change { row, neighbour, before, after });
            }
        }
        if !changes.is_empty() {
            shard.change_row(row, growth, &changes);
            pending.overflowed |= pending.changes.len() + changes.len() > limit;
            pending.changes.extend_from_slice(if pending.overflowed && !keeps_all { &[] } else { &changes });
            pending.changed_arcs += changes.len() as u64;
            pending.emptied.extend((shard.degree(row) == 0).then_some(row));
        }
    }
    spectral.fit_rows(shard.rows());
}
