//! Keeps the adjacency and degree arrangements, which hold the truth about the graph.
//!
//! The ledger sorts each tick's updates to put them in order, and looks up in the adjacency arrangement how often
//! each arc occurs so far. Its output is therefore already sorted and consolidated, so it builds differential's
//! batches directly, and the arrangements take them as they are.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use differential_dataflow::batcher::{Batcher, Extract};
use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::operators::arrange::arrangement::arrange_core;

use differential_dataflow::trace::TraceReader;
use differential_dataflow::trace::implementations::BatchContainer;
use differential_dataflow::trace::implementations::ord_neu::key_batch::OrdKeyStorage;
use differential_dataflow::trace::implementations::ord_neu::val_batch::OrdValStorage;
use differential_dataflow::trace::implementations::ord_neu::{OrdKeyBatch, OrdValBatch, Upds, Vals};
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::CapabilitySet;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::progress::Antichain;
use timely::progress::frontier::AntichainRef;

use super::command::{COMMAND, Command};
use super::exchange::Exchange;
use super::resolve::Ledger;
use super::traces::{Adjacency, AdjacencyBatch, ArcLayout, DegreeBatch, DegreeLayout, Degrees, Offsets, Times};
use crate::checkpoint::v4::Section;
use crate::comm::message::Message;
use crate::graph::ledger::{ArcDiff, Changes, NEW_ARC, Remarks};
use crate::graph::occurrences::Occurrences;
use crate::graph::partition::Partition;
use crate::model::codec::decode;
use crate::model::settings::Analysis;

pub(crate) struct Graph<'scope> {
    pub adjacency: Arranged<'scope, Adjacency>,
    /// The ledger's handle on the adjacency. Until that is compacted too, merging a batch is left to the next epoch.
    pub ledger_trace: Rc<RefCell<Option<Adjacency>>>,
    pub degrees: Arranged<'scope, Degrees>,
    pub ticks: Stream<'scope, u64, Vec<Tick>>,
    pub occurrences: Rc<RefCell<Occurrences>>,
}

/// A command whose updates have gone into the arrangements.
pub(crate) struct Tick {
    pub command: Command,
    pub remarks: Remarks,
    /// In a weighted graph, the new weight of each arc in the adjacency's batch. Floats never pass through differential.
    pub weights: Vec<f32>,
    /// The eras of decay that have begun, and the change in the occurrences of all arcs.
    pub eras: u64,
    pub occurrences: i64,
    /// For a restore, what was read, or the file that could not be and why.
    pub sections: Result<Vec<Section>, (String, String)>,
}

/// The messages of one tick.
#[derive(Default)]
struct Inbound {
    updates: Vec<Message>,
    command: Option<(Command, [CapabilitySet<u64>; 3])>,
}

pub(crate) fn arrange_graph<'scope>(
    messages: Stream<'scope, u64, Message>,
    analysis: &Analysis,
    partition: &Partition,
) -> Graph<'scope> {
    let scope = messages.scope();
    let mut builder = OperatorBuilder::new("Ledger".to_owned(), scope);
    let activator = scope.activator_for(builder.operator_info().address);
    let mut input = builder.new_input(messages, Exchange::pact());
    let (mut arcs_out, arcs) = builder.new_output();
    let (mut degrees_out, degrees) = builder.new_output();
    let (mut ticks_out, ticks) = builder.new_output();

    let (mut ledger, partition) = (Ledger::new(analysis, partition), partition.clone());
    let occurrences = Rc::clone(&ledger.occurrences);
    let trace = Rc::new(RefCell::new(None::<Adjacency>));
    let handle = Rc::clone(&trace);
    let (mut inbound, mut last_batch) = (BTreeMap::<u64, Inbound>::new(), None);
    builder.build(move |_| {
        move |frontiers| {
            input.for_each(|time, message| {
                let (message, tick) =
                    (std::mem::take(message), inbound.entry(*time.least().expect("one time")).or_default());
                if message.mark != COMMAND {
                    tick.updates.push(message);
                } else {
                    let command = decode(&message.open::<Vec<u8>>()).expect("commands come from this version");
                    tick.command = Some((command, [0, 1, 2].map(|output| time.retain_stamp(output))));
                }
            });
            let mut trace = handle.borrow_mut();
            let trace = trace.as_mut().expect("set before the dataflow runs");
            while let Some(entry) = inbound.first_entry().filter(|entry| !frontiers[0].less_equal(entry.key())) {
                if !compact(trace, last_batch) {
                    return activator.activate();
                }
                let (time, Inbound { updates, command }) = entry.remove_entry();
                updates.into_iter().for_each(|message| ledger.receive(message));
                let Some((command, capabilities)) = command else { continue };
                let mut batches = Batches::new(&partition, time);
                let tick = ledger.obey(command, trace, &mut batches);
                let (arcs, degrees) = batches.seal();
                last_batch = arcs.is_some().then_some(time);
                arcs_out.activate().give(&capabilities[0], &mut Vec::from_iter(arcs));
                degrees_out.activate().give(&capabilities[1], &mut Vec::from_iter(degrees));
                ticks_out.activate().give(&capabilities[2], &mut vec![tick]);
            }
        }
    });

    let adjacency: Arranged<Adjacency> = arrange_core(arcs, Pipeline, "Adjacency", |_, _| Sealed(None));
    let degrees = arrange_core(degrees, Pipeline, "Degrees", |_, _| Sealed(None));
    *trace.borrow_mut() = Some(adjacency.trace.clone());
    Graph { adjacency, ledger_trace: trace, degrees, ticks, occurrences }
}

/// Lets a trace forget its history, if it has caught up with `time`, and says whether it has.
pub(crate) fn compact(trace: &mut impl TraceReader<Time = u64>, time: Option<u64>) -> bool {
    let mut upper = Antichain::new();
    trace.read_upper(&mut upper);
    let caught_up = time.is_none_or(|time| !upper.less_equal(&time));
    if caught_up && !upper.is_empty() {
        trace.set_logical_compaction(upper.borrow());
        trace.set_physical_compaction(upper.borrow());
    }
    caught_up
}

/// A batch for each arrangement, under construction.
pub(crate) struct Batches<'a> {
    partition: &'a Partition,
    time: u64,
    arcs: OrdValStorage<ArcLayout>,
    degrees: OrdKeyStorage<DegreeLayout>,
    /// The open row, and the change of its degree so far.
    row: Option<(u32, i32)>,
    pub weights: Vec<f32>,
    /// The change in the occurrences of all arcs.
    pub occurrences: i64,
}

/// Appends one update. One that repeats the last takes no room, by differential's convention for an empty range.
#[inline]
fn append<D: Ord + Clone + 'static>(updates: &mut Upds<Offsets, Times, Vec<D>>, time: u64, difference: D) {
    if updates.diffs.as_slice().last() != Some(&difference) {
        updates.times.push_own(&time);
        updates.diffs.push(difference);
    }
    updates.offs.push_ref(updates.diffs.len());
}

impl<'a> Batches<'a> {
    fn new(partition: &'a Partition, time: u64) -> Self {
        let arcs = OrdValStorage { keys: Vec::new(), vals: Vals::default(), upds: Upds::default() };
        Self {
            partition,
            time,
            arcs,
            degrees: OrdKeyStorage { keys: Vec::new(), upds: Upds::default() },
            row: None,
            weights: Vec::new(),
            occurrences: 0,
        }
    }

    pub fn reserve(&mut self, arcs: usize) {
        self.arcs.vals.vals.reserve(arcs);
    }

    #[inline]
    fn close_row(&mut self) {
        let Some((row, growth)) = self.row.take() else { return };
        let vertex = self.partition.vertex(row);
        self.arcs.keys.push(vertex);
        self.arcs.vals.offs.push_ref(self.arcs.vals.vals.len());
        if growth != 0 {
            self.degrees.keys.push(vertex);
            append(&mut self.degrees.upds, self.time, growth);
        }
    }

    fn seal(mut self) -> (Option<Rc<AdjacencyBatch>>, Option<Rc<DegreeBatch>>) {
        self.close_row();
        let (arcs, vertices) = (self.arcs.vals.vals.len(), self.degrees.keys.len());
        let value = DegreeBatch::create_value();
        (
            (arcs > 0).then(|| Rc::new(OrdValBatch { storage: self.arcs, updates: arcs })),
            (vertices > 0).then(|| Rc::new(OrdKeyBatch { storage: self.degrees, updates: vertices, value })),
        )
    }
}

impl Changes for Batches<'_> {
    #[inline]
    fn push(&mut self, row: u32, neighbour: u32, difference: ArcDiff) {
        if self.row.is_some_and(|(open, _)| open != row) {
            self.close_row();
        }
        self.row.get_or_insert((row, 0)).1 += difference.0;
        self.occurrences += difference.1;
        self.arcs.vals.vals.push(neighbour);
        append(&mut self.arcs.upds, self.time, difference);
    }

    #[inline]
    fn weigh(&mut self, weight: f32) {
        self.weights.push(weight);
    }

    #[inline]
    fn push_row(&mut self, row: u32, neighbours: &[u32]) {
        self.push(row, neighbours[0], NEW_ARC);
        self.row = Some((row, neighbours.len() as i32));
        self.occurrences += neighbours.len() as i64 - 1;
        self.arcs.vals.vals.extend_from_slice(&neighbours[1..]);
        self.arcs.upds.offs.repeat_last(neighbours.len() - 1);
    }
}

/// A batcher for input that is one finished batch per tick.
///
/// The ledger sends no batch until the adjacency has taken the one before. The degrees follow the same frontier.
struct Sealed<B>(Option<Rc<B>>);

impl<B> Batcher<Vec<Rc<B>>> for Sealed<B> {
    fn insert(&mut self, batches: &mut Vec<Rc<B>>) {
        for batch in batches.drain(..) {
            assert!(self.0.replace(batch).is_none(), "two batches are open at once");
        }
    }
}

impl<B> Extract for Sealed<B> {
    type Time = u64;
    type Output = Rc<B>;

    fn extract<'a>(&'a mut self, _: AntichainRef<'_, u64>) -> (Option<Rc<B>>, AntichainRef<'a, u64>) {
        (self.0.take(), AntichainRef::new(&[]))
    }
}
