//! The last loop: carries out the commands that close no epoch.

use super::command::{Closed, Command};
use super::describe::Describer;
use super::label::summary;
use super::state::{State, Work};
use crate::checkpoint::convert;
use crate::comm::communicator::Communicator;
use crate::communities::clustering::Clustering;
use crate::graph::Size;
use crate::graph::partition::Partition;
use crate::graph::shard::Shard;
use crate::levels::census::census;
use crate::levels::components::islanders;
use crate::model::profile::Edge;
use crate::model::report::Summary;
use crate::spectral::frozen::Frozen;
use crate::spectral::query::eigenpairs;
use crate::trust;

async fn size_of(comm: &Communicator, shard: &Shard) -> Size {
    let counts = comm.all_reduce(vec![shard.vertices(), shard.arcs()]).await;
    Size { vertices: counts[0], edges: counts[1] / 2 }
}

fn edges_of(partition: &Partition, shard: &Shard) -> Vec<Edge> {
    let mut edges = Vec::with_capacity(shard.arcs() as usize / 2);
    for row in 0..shard.rows() as u32 {
        let vertex = partition.vertex(row);
        let higher = shard.neighbours_of(row).filter(|&(neighbour, _)| vertex < neighbour);
        edges.extend(higher.map(|(neighbour, weight)| Edge { ends: [vertex, neighbour], weight }));
    }
    edges
}

pub(super) async fn answer_queries(comm: &Communicator, work: &mut Work) {
    let Work { command, state, sections, reply, .. } = work;
    let State { analysis, epoch, standing: Clustering { shard, spectral, hierarchy }, pending, .. } = &mut **state;
    match command {
        Command::Labels => reply.labels = hierarchy.all_labels(comm, shard),
        Command::Communities(vertices) => {
            let community = |&vertex: &u32| Some((vertex, hierarchy.levels[0].group_of(vertex)?.id));
            reply.communities.extend(vertices.iter().filter(|_| comm.partition.index == 0).filter_map(community));
        }
        &mut Command::Describe(wanted) => state.describer = Describer::new(wanted, comm, &state.standing),
        Command::Census { cuts, rows } => {
            reply.census = census(&comm.partition, shard, &hierarchy.levels, rows.clone(), *cuts)
        }
        Command::Edges => reply.edges = edges_of(&comm.partition, shard),
        Command::Audit => reply.faults = hierarchy.audit(comm, analysis, shard).await,
        Command::Islanders => reply.islanders = islanders(comm, shard).await,
        Command::Trust(question) => reply.trust = trust::answer(comm, analysis, shard, hierarchy, question).await,
        Command::Recall => {
            let (size, epoch, sizes) = (size_of(comm, shard).await, epoch.saturating_sub(1), hierarchy.sizes());
            reply.closed =
                Some(Closed { summary: Summary { epoch, sizes, ..summary(state, size) }, ..Closed::default() });
        }
        &mut Command::Spectrum { count, vectors } => {
            let size = size_of(comm, shard).await;
            if size.edges > 0 {
                let graph = Frozen::of(comm, std::mem::take(shard), analysis.weighted, size).await;
                reply.eigenpairs = eigenpairs(comm, &graph, analysis, count, vectors).await;
                *shard = graph.shard;
                // The messages that local updates need are gone.
                pending.overflowed = true;
            }
        }
        Command::Restore(saved) => {
            *pending = Default::default();
            *epoch = saved.shared.epoch;
            if let Some(restored) = convert::restore(comm, shard, analysis.weighted, saved, sections.take()).await {
                let backlog;
                (*spectral, *hierarchy, backlog) = restored;
                backlog.into_iter().for_each(|backlog| state.resume_solve(backlog));
            } else if reply.failure.is_none() {
                reply.failure =
                    Some((saved.folder.display().to_string(), "its parts do not belong together".to_owned()));
            }
        }
        Command::Absorb
        | Command::Close(_)
        | Command::Lookup(_)
        | Command::EdgesAt(_)
        | Command::Prepare
        | Command::Save { .. }
        | Command::Written { .. } => {}
    }
}
