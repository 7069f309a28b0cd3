//! Converts between the engine's state and the newest format.

use std::sync::Arc;

use super::v2::{self, Section, Shared};
use super::v4;
use super::worker::Saved;
use crate::beliefs::affinity::Affinity;
use crate::beliefs::balance::Balance;
use crate::beliefs::model::{Beliefs, Model};
use crate::beliefs::planted::Planted;
use crate::beliefs::rule::Member;
use crate::comm::communicator::Communicator;
use crate::communities::replica::{Backlog, Delta};
use crate::communities::solve::Origin;
use crate::communities::state::{Hierarchy, Hint, Source};
use crate::graph::Size;
use crate::graph::changes::Change;
use crate::graph::csr::NO_GROUP;
use crate::graph::shard::Shard;
use crate::graph::weights::{Quantum, WeightClasses};
use crate::levels::NONE;
use crate::levels::aggregate::count_groups;
use crate::levels::description::Sharpness;
use crate::levels::level::{Group, Level};
use crate::levels::measured::Measured;
use crate::levels::network::{Nodes, Setup};
use crate::spectral::state::{Estimates, Schedule, Spectral};
use crate::spectral::weights::clamped;

/// The stored form of what all workers share.
pub(crate) fn stored(epoch: u64, spectral: &Spectral, hierarchy: &Hierarchy) -> Shared {
    let Estimates { values, sensitivities, starts, bulk_radius, solved_at, residual } = spectral.estimates.clone();
    let Schedule { solved_edges, drift, concentrated, doublings } = spectral.schedule;
    let WeightClasses { typical, centre, spread } = spectral.classes;
    let mut balance = Default::default();
    let source = match &hierarchy.source {
        Source::Unstructured => v2::Source::Unstructured,
        Source::Eigenvectors => v2::Source::Eigenvectors,
        &Source::Moves { sharpness: Sharpness { resolution, contrast }, saves } => {
            v2::Source::Moves { resolution, contrast, saves }
        }
        Source::Beliefs(beliefs) => {
            balance = [beliefs.balance.fitted.clone(), beliefs.balance.volumes.clone()];
            match beliefs.model.clone() {
                Model::General(Affinity { groups, prior, priors, matrices }) => {
                    v2::Source::General { groups: groups as u64, prior, priors, matrices }
                }
                Model::Planted(Planted { groups, ratios, mean_field }) => {
                    v2::Source::Planted { groups, ratios, mean_field }
                }
            }
        }
    };
    let group = |&Group { id, parent, resolution, price, .. }: &Group| v2::Group { id, parent, resolution, price };
    let level =
        |level: &Arc<Level>| v2::Level { groups: level.groups.iter().map(group).collect(), free: level.free.clone() };
    let mut pins: Vec<(u32, u64)> = hierarchy.pins.iter().map(|(&vertex, &id)| (vertex, id)).collect();
    pins.sort_unstable();
    Shared {
        epoch,
        eigenvalues: values,
        sensitivities,
        starts,
        bulk_radius,
        solved_at,
        residual,
        weights: [typical, centre, spread],
        quanta: hierarchy.quantum.scale,
        solved_edges,
        drift,
        concentrated,
        doublings,
        unreviewed: hierarchy.unreviewed,
        capped: hierarchy.capped,
        source,
        balance,
        levels: hierarchy.levels.iter().map(level).collect(),
        next_id: hierarchy.next_id,
        pins,
    }
}

pub(crate) fn stored_solve(backlog: &Backlog) -> v4::Solve {
    let Backlog { origin: Origin { epoch, size, spectral, hierarchy, .. }, changed, unsealed, .. } = backlog;
    let delta = |delta: &Delta| v4::Delta {
        hints: delta.hints.iter().map(|hint| (hint.vertex, hint.id, hint.pinned)).collect(),
        size: [delta.size.vertices, delta.size.edges],
    };
    v4::Solve {
        origin: stored(*epoch, spectral, hierarchy),
        size: [size.vertices, size.edges],
        deltas: backlog.deltas().map(delta).collect(),
        changed: *changed,
        unsealed: *unsealed,
    }
}

fn source(shared: &Shared, rows: usize) -> Source {
    let model = match shared.source.clone() {
        v2::Source::Unstructured => return Source::Unstructured,
        v2::Source::Eigenvectors => return Source::Eigenvectors,
        v2::Source::Moves { resolution, contrast, saves } => {
            return Source::Moves { sharpness: Sharpness { resolution, contrast }, saves };
        }
        v2::Source::General { groups, prior, priors, matrices } => {
            Model::General(Affinity { groups: groups as usize, prior, priors, matrices })
        }
        v2::Source::Planted { groups, ratios, mean_field } => Model::Planted(Planted { groups, ratios, mean_field }),
    };
    let [fitted, volumes] = shared.balance.clone();
    Source::Beliefs(Beliefs { model, balance: Balance::new(fitted, volumes), members: vec![Member::default(); rows] })
}

/// Whether a section has as much of everything as the shared state calls for.
fn fits(section: &Section, shared: &Shared, source: &Source) -> bool {
    let (count, depth) = (section.vertices.len(), shared.levels.len());
    let (told, stride) = if let Source::Beliefs(beliefs) = source { (count, beliefs.model.stride()) } else { (0, 0) };
    let is_group = |(&label, level): (&u32, &v2::Level)| label == NONE || (label as usize) < level.groups.len();
    [section.confidences.len(), section.changes.len(), section.told.len()] == [count, count, told]
        && [section.labels.len(), section.vectors.len()] == [count * depth, count * shared.starts.len()]
        && section.evidence.len() == section.neighbours.len() * stride
        && section.labels.iter().zip(shared.levels.iter().cycle()).all(is_group)
}

/// Lays the saved state over a shard that has been replayed. `None` on every worker if any finds that the parts do not
/// belong together, or has not been able to read its `sections`.
pub(crate) async fn restore(
    comm: &Communicator,
    shard: &mut Shard,
    weighted: bool,
    saved: &Saved,
    sections: Option<Vec<v4::Section>>,
) -> Option<(Spectral, Hierarchy, Option<Backlog>)> {
    let failures = comm.total(sections.is_none().into()).await;
    let (mut bases, mut origins, mut changes) = (Vec::new(), Vec::new(), Vec::new());
    for section in sections.filter(|_| failures == 0)? {
        bases.push(section.base);
        origins.push(section.origin);
        changes.extend(section.changes);
    }
    let (spectral, hierarchy) = restore_state(comm, shard, weighted, &saved.shared, bases).await?;
    let Some(solve) = &saved.solve else { return Some((spectral, hierarchy, None)) };

    let size = |[vertices, edges]: [u64; 2]| Size { vertices, edges };
    let hint = |&(vertex, id, pinned): &(u32, u64, bool)| Hint { vertex, id, pinned };
    let delta = |delta: &v4::Delta| Delta {
        changes: Vec::new(),
        hints: delta.hints.iter().map(hint).collect(),
        size: size(delta.size),
    };
    let mut deltas: Vec<Delta> = solve.deltas.iter().map(delta).collect();
    for v4::Change { delta, vertex, neighbour, before, after } in changes {
        deltas[delta as usize].changes.push(Change { row: comm.partition.locate(vertex).1, neighbour, before, after });
    }
    let (open, sealed) = (deltas.pop()?, deltas.into_iter().map(Arc::new).collect());
    let origin = Origin { epoch: solve.origin.epoch, size: size(solve.size), ..Origin::default() };
    let mut backlog = Backlog { origin, sealed, open, changed: solve.changed, unsealed: solve.unsealed };
    let mut earlier = shard.copy_arcs(&mut Default::default());
    backlog.rewind(&mut earlier);
    let (old_spectral, old_hierarchy) = restore_state(comm, &mut earlier, weighted, &solve.origin, origins).await?;
    backlog.origin.spectral = Arc::new(old_spectral);
    backlog.origin.hierarchy = Arc::new(old_hierarchy);
    Some((spectral, hierarchy, Some(backlog)))
}

/// The spectrum and the communities of one graph. Sections that list no arcs leave the messages blank.
async fn restore_state(
    comm: &Communicator,
    shard: &mut Shard,
    weighted: bool,
    shared: &Shared,
    sections: Vec<Section>,
) -> Option<(Spectral, Hierarchy)> {
    let (mut source, depth) = (source(shared, shard.rows()), shared.levels.len());
    let is_whole = depth > 0 && sections.iter().all(|section| fits(section, shared, &source));
    if comm.total(u64::from(!is_whole)).await > 0 {
        return None;
    }

    let Shared { bulk_radius, solved_at, residual, solved_edges, drift, concentrated, doublings, .. } = *shared;
    let (values, sensitivities, starts) =
        (shared.eigenvalues.clone(), shared.sensitivities.clone(), shared.starts.clone());
    let [typical, centre, spread] = shared.weights;
    let classes = WeightClasses { typical, centre, spread };
    let mut spectral = Spectral::new(
        Estimates { values, sensitivities, starts, bulk_radius, solved_at, residual },
        Schedule { solved_edges, drift, concentrated, doublings },
        classes,
        clamped(comm, shard, classes).await,
        shard.rows(),
    );
    let pins: foldhash::HashMap<u32, u64> = shared.pins.iter().copied().collect();
    let (modelled, width) = (source.reserved(), shared.starts.len());
    let mut evidence =
        shard.blank_messages(if let Source::Beliefs(beliefs) = &source { beliefs.model.stride() } else { 0 });
    let (mut confidences, mut own) = (vec![-1.0; shard.rows()], Vec::new());
    for section in sections {
        let rows = section.vertices.iter().map(|&vertex| comm.partition.locate(vertex).1);
        spectral.set_vectors(rows.zip(section.vectors.chunks(width.max(1))));
        let mut rest = &section.evidence[..];
        for (at, &vertex) in section.vertices.iter().enumerate() {
            let (row, labels) = (comm.partition.locate(vertex).1, &section.labels[at * depth..][..depth]);
            own.push(vertex);
            own.extend_from_slice(labels);
            let confidence = section.confidences[at];
            confidences[row as usize] = confidence;
            spectral.changes[row as usize] = section.changes[at];
            let arcs = evidence.on_mut(shard.arcs_of(row));
            rest.split_off(..arcs.len()).inspect(|values| arcs.copy_from_slice(values));
            if let Source::Beliefs(beliefs) = &mut source {
                let group = if (labels[0] as usize) < modelled { labels[0] as u16 } else { NO_GROUP };
                let pinned = pins.contains_key(&vertex);
                beliefs.members[row as usize] = Member { group, pinned, confidence, told: section.told[at] };
            }
        }
    }
    shard.set_messages(evidence);

    let quantum = Quantum { scale: shared.quanta };
    let Measured { network, .. } =
        Measured::of_shard(comm, shard, weighted.then_some(quantum), Setup::default(), &[]).await;
    let Shared { next_id, unreviewed, capped, .. } = *shared;
    let (levels, total) = (Vec::new(), network.total);
    let mut hierarchy = Hierarchy {
        source,
        levels,
        next_id,
        quantum,
        total,
        pins,
        unreviewed,
        capped,
        confidences,
        ..Hierarchy::default()
    };
    let all = comm.all_gather(own).await;
    for (at, stored) in shared.levels.iter().enumerate() {
        let restore = async || {
            let mut labels = vec![NONE; network.nodes.len()];
            let paths = all.iter().flat_map(|words| words.chunks(1 + depth));
            paths.for_each(|path| labels[path[0] as usize] = path[1 + at]);
            let counted = count_groups(comm.leads(), &network, &labels, stored.groups.len()).await;
            (Arc::new(restored_level(labels, stored, &counted)), counted.inside.iter().sum(), counted.present().count())
        };
        let (level, inside, count) = comm.lead(restore).await;
        if at == 0 {
            hierarchy.inside = inside;
            hierarchy.count = count;
        }
        hierarchy.levels.push(level);
    }
    Some((spectral, hierarchy))
}

fn restored_level(labels: Vec<u32>, stored: &v2::Level, counted: &Nodes) -> Level {
    let mut groups = vec![Group::default(); counted.len()];
    for place in counted.present() {
        let v2::Group { id, parent, resolution, price } = stored.groups[place];
        let (size, volume) = (counted.sizes[place].into(), counted.volumes[place]);
        groups[place] = Group { id, size, volume, parent, resolution, price };
    }
    Level::new(labels, groups, stored.free.clone())
}
