//! The types of the two arrangements.

use std::rc::Rc;

use differential_dataflow::operators::arrange::TraceAgent;
use differential_dataflow::trace::implementations::OffsetList;
use differential_dataflow::trace::implementations::ord_neu::{OrdKeyBatch, OrdValBatch};
use differential_dataflow::trace::implementations::spine_fueled::Spine;

use super::paged::Paged;
use crate::graph::ledger::ArcDiff;

pub(super) type Offsets = Paged<OffsetList>;
pub(super) type Times = Paged<Vec<u64>>;

/// Vertex to neighbour, with an [`ArcDiff`].
pub(crate) type Adjacency = TraceAgent<Spine<Rc<AdjacencyBatch>>>;
pub(super) type ArcLayout = (Vec<u32>, Vec<u32>, Times, Vec<ArcDiff>, Offsets);
pub(crate) type AdjacencyBatch = OrdValBatch<ArcLayout>;

/// Vertices, each as often as its degree.
pub(crate) type Degrees = TraceAgent<Spine<Rc<DegreeBatch>>>;
pub(super) type DegreeLayout = (Vec<u32>, Vec<()>, Times, Vec<i32>, Offsets);
pub(crate) type DegreeBatch = OrdKeyBatch<DegreeLayout>;
