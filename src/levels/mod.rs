//! Local moving, aggregation and description length.
//!
//! Takes a worker's [`Shard`](crate::graph::shard::Shard), and gives partitions with any number of groups, together
//! with the nats that each saves. May use `model`, `graph`, `linalg` and `comm`.
//!
//! The arcs are spread over the processes, and each process holds every node's label and every group's volume, once. In a
//! solve its [lead](crate::comm::communicator::Communicator::lead) runs the code here, and shares each pass over the arcs
//! out. All counts are integers, and nodes move in turns that a hash of their number fixes. So no result depends on the workers.
//!
//! | At a full solve | |
//! |---|---|
//! | [`network`], [`arcs`], [`aggregate`] | The graph, and the graph of a partition's groups |
//! | [`accumulator`], [`assignment`] | A row's weight into each group, and the best of those |
//! | [`moving`], [`proposals`], [`leiden`], [`multilevel`] | Modularity at one resolution |
//! | [`description`], [`measured`], [`confidence`] | The saving of a partition, and how sure its labels are |
//! | [`search`] | The level that the evidence supports |
//! | [`components`], [`count`] | Connected pieces, and a given number of groups |
//! | [`divide`] | Groups within groups |
//!
//! | Between solves | |
//! |---|---|
//! | [`level`], [`members`] | A standing partition, with a journal of the epoch's moves |
//! | [`frontier`], [`splits`] | Moves around the changed edges, and groups that fall apart |
//! | [`merger`], [`least_size`] | Groups that join another as a whole |
//!
//! | When a query asks | |
//! |---|---|
//! | [`census`] | The edges inside and between groups |
//! | [`resample`], [`block_moves`] | The graph with random weights, and its groups |

pub(crate) mod accumulator;
pub(crate) mod aggregate;
pub(crate) mod arcs;
mod assignment;
mod block_moves;
pub(crate) mod census;
pub(crate) mod components;
pub(crate) mod confidence;
pub(crate) mod count;
pub(crate) mod description;
pub(crate) mod divide;
pub(crate) mod frontier;
pub(crate) mod least_size;
pub(crate) mod leiden;
pub(crate) mod level;
pub(crate) mod live;
pub(crate) mod measured;
mod members;
mod merger;
pub(crate) mod moving;
pub(crate) mod multilevel;
pub(crate) mod network;
mod proposals;
pub(crate) mod resample;
pub(crate) mod search;
pub(crate) mod splits;
#[cfg(test)]
mod tests;

/// The label of a node that is in no group.
pub(crate) const NONE: u32 = u32::MAX;

/// What moving a vertex out of a standing group must gain, as a share of the mean degree: on its own, and as part of a
/// piece that moves together. From `benches/streams.py`: with less, more vertices move for the same modularity, and with
/// more, new communities fail to split off.
const MARGINS: [f64; 2] = [0.03, 0.01];

/// The gain that it takes to move `vertices` vertices of this volume. Every relabelled vertex costs the user alike, but
/// the margin on the lightest is held to a quarter of their edges, or they could never move.
fn margin(vertices: u64, volume: u64, mean_volume: f64) -> f64 {
    (MARGINS[usize::from(vertices > 1)] * mean_volume * vertices as f64).min(volume as f64 / 4.0)
}

/// A division that the size limit forces leaves at most this share in one piece, which bounds the depth.
const UNEVEN: f64 = 0.8;
