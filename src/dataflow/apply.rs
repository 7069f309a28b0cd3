//! Brings the shard up to date with the arrangements' batches, and sends the worker's state off with each order.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::dataflow::operators::{CapabilitySet, Operator};
use timely::scheduling::Activator;

use crate::checkpoint::sections;
use crate::communities::state::{Change, State, Work};
use crate::dataflow::arrange::{AdjacencyBatch, DegreeBatch, Graph, Tick, compact};
use crate::dataflow::command::{Command, Reply};
use crate::dataflow::lookup::{degree, neighbours, repeats};
use crate::graph::partition::Partition;
use crate::graph::shard::ArcChange;
use crate::model::settings::Analysis;
use crate::spectral::solve::tolerated_drift;

/// Where a worker's state rests between orders.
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
    analysis: &Analysis,
    partition: &Partition,
) -> (Stream<'scope, u64, Vec<Work>>, Home) {
    let Graph { adjacency, degrees, ticks, occurrences } = graph;
    let scope = ticks.scope();
    let mut builder = OperatorBuilder::new("Apply".to_owned(), scope);
    let mut ticks = builder.new_input(ticks, Pipeline);
    let mut arc_spans = builder.new_input(adjacency.stream, Pipeline);
    let mut degree_spans = builder.new_input(degrees.stream, Pipeline);
    let (mut output, works) = builder.new_output();

    let resting = Rc::new(RefCell::new(Some(Box::new(State::new(analysis)))));
    let home = Home { state: Rc::clone(&resting), activator: scope.activator_for(builder.operator_info().address) };
    let (mut adjacency, mut degrees, partition) = (adjacency.trace, degrees.trace, partition.clone());
    let mut inbound = BTreeMap::<u64, Inbound>::new();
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

            let complete = |time: &u64| frontiers.iter().all(|frontier| !frontier.less_equal(time));
            let Some(entry) = inbound.first_entry().filter(|entry| complete(entry.key())) else { return };
            let Some(mut state) = resting.take() else { return };
            let Inbound { tick, arcs, degrees: growths } = entry.remove();
            let (Tick { order, remarks, sections }, capability) = tick.expect("every batch has an order");
            if let Some(arcs) = arcs {
                apply(&mut state, &partition, &arcs, growths.as_deref());
            }
            state.pending.ignored_arcs += remarks.ignored_arcs;
            state.pending.emptied.extend(remarks.brushed);

            let mut reply = Reply { oldest: occurrences.borrow().oldest(), ..Reply::default() };
            let outcome = match (&order, sections) {
                (Command::Restore(saved), Ok(sections)) => sections::restore(&mut state, &partition, saved, sections),
                (Command::Save(folder), _) => {
                    sections::write(folder, &state, &partition, &repeats(&adjacency), &occurrences.borrow())
                        .map(|saved| reply.saved = saved)
                }
                (Command::Lookup(vertex), _) => {
                    reply.lookup = (degree(&degrees, *vertex), neighbours(&adjacency, *vertex));
                    Ok(())
                }
                (_, sections) => sections.map(drop),
            };
            reply.failure = outcome.err();
            output.activate().give(&capability, &mut vec![Work { order, state, epoch: None, reply, collected: None }]);
        }
    });
    (works, home)
}

impl Home {
    /// Takes the state out of finished work, which lets the next order start, and passes the replies on.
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

/// Merges a tick's arcs into the shard, each row with the room that its new degree needs.
fn apply(state: &mut State, partition: &Partition, arcs: &AdjacencyBatch, degrees: Option<&DegreeBatch>) {
    let State { shard, pending, shared, analysis, .. } = state;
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
    let limit = 2 * tolerated_drift(shared.solved_edges) as usize;
    let mut changes = Vec::new();
    for (at, &vertex) in arcs.keys.iter().enumerate() {
        let (row, (start, end)) = (partition.locate(vertex).1, arcs.vals.bounds(at));
        let growth = growths.next_if(|(other, _)| *other == vertex).map_or(0, |(_, growth)| growth);
        if pending.overflowed && shard.degree(row) == 0 && !analysis.weighted {
            shard.fill(row, &arcs.vals.vals[start..end]);
            pending.changed_arcs += (end - start) as u64;
            continue;
        }
        if let Some(&[near, .., far]) = arcs.keys.get(at + 8..at + 16) {
            shard.prefetch_extent(partition.locate(far).1);
            shard.prefetch_arcs(partition.locate(near).1);
        }
        changes.clear();
        for arc in start..end {
            let ((presence, _, weight_bits), neighbour) =
                (arcs.upds.diffs[arcs.upds.bounds(arc).0], arcs.vals.vals[arc]);
            if presence == 0 && weight_bits == 0 {
                continue;
            }
            changes.push(ArcChange { neighbour, presence, weight_bits: weight_bits as i32 });
            pending.overflowed |= pending.changes.len() >= limit;
            if !pending.overflowed {
                let weight = if analysis.weighted {
                    let old = shard.find(row, neighbour).map_or(0.0, |arc| shard.weight(arc));
                    f32::from_bits(old.to_bits().wrapping_add_signed(weight_bits as i32)) - old
                } else {
                    presence as f32
                };
                pending.changes.push(Change { row, neighbour, weight, presence });
            }
        }
        if !changes.is_empty() {
            shard.change(row, growth, &changes);
            pending.changed_arcs += changes.len() as u64;
            pending.emptied.extend((shard.degree(row) == 0).then_some(row));
        }
    }
    state.fit_rows();
}
