//! Counts each vertex's edges inside its groups, and the edges between groups.
//!
//! Every worker can read all labels, so it counts its own vertices without a message. The counts are integers, and their
//! sums do not depend on who holds what.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::NONE;
use super::level::Level;
use crate::graph::partition::Partition;
use crate::graph::shard::Shard;
use crate::model::profile::RankedMember;

/// One worker's counts. The groups of all levels are numbered in one sequence, from the top level down.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Census {
    /// By number, empty groups included. Only worker 0 lists them.
    pub groups: Vec<GroupHeading>,
    /// One for each of this worker's vertices and each group on its path.
    pub memberships: Vec<Membership>,
    /// Only the pairs that have an edge, so there are never more of them than edges.
    pub cuts: Vec<Cut>,
    /// Whether the worker has rows beyond those that it has counted.
    pub has_more_rows: bool,
}

/// All of any worker's rows.
pub(crate) const ALL_ROWS: Range<u32> = 0..u32::MAX;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct GroupHeading {
    pub id: u64,
    pub parent: Option<u64>,
    /// From 1.
    pub level: usize,
    pub size: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Membership {
    pub group: usize,
    pub member: RankedMember,
}

/// Edges between two groups that have the same parent. The lower number comes first.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Cut {
    pub groups: [usize; 2],
    pub edges: u64,
}

/// Counts this worker's vertices in some of its `rows`, and the cuts if asked. Costs O(arcs · levels + groups).
pub(crate) fn census(
    partition: &Partition,
    shard: &Shard,
    levels: &[Arc<Level>],
    rows: Range<u32>,
    with_cuts: bool,
) -> Census {
    let mut census = Census { has_more_rows: rows.end < shard.rows() as u32, ..Census::default() };
    let mut cuts: HashMap<[usize; 2], u64> = HashMap::default();
    // The neighbours that have shared every group with the vertex so far.
    let mut fellows = Vec::new();
    for row in rows.start..rows.end.min(shard.rows() as u32) {
        let (vertex, degree) = (partition.vertex(row), shard.degree(row));
        levels[0].prefetch_beyond(shard, row);
        fellows.clear();
        fellows.extend(shard.neighbours_of(row).map(|(neighbour, _)| neighbour));
        let mut first_group = 0;
        for level in levels.iter().take_while(|level| level.label(vertex) != NONE) {
            let own = level.label(vertex);
            let group = first_group + own as usize;
            fellows.retain(|&neighbour| {
                let other = level.label(neighbour);
                if with_cuts && own < other && other != NONE {
                    *cuts.entry([group, first_group + other as usize]).or_default() += 1;
                }
                other == own
            });
            let member = RankedMember { vertex, inside_edges: fellows.len() as u32, degree };
            census.memberships.push(Membership { group, member });
            first_group += level.groups.len();
        }
    }
    census.cuts = cuts.into_iter().map(|(groups, edges)| Cut { groups, edges }).collect();
    if partition.index == 0 {
        census.groups = headings(levels);
    }
    census
}

fn headings(levels: &[Arc<Level>]) -> Vec<GroupHeading> {
    let mut headings = Vec::new();
    for (depth, level) in levels.iter().enumerate() {
        let above = depth.checked_sub(1).map_or(&[][..], |above| &levels[above].groups);
        headings.extend(level.groups.iter().map(|group| GroupHeading {
            id: group.id,
            parent: above.get(group.parent as usize).map(|parent| parent.id),
            level: depth + 1,
            size: group.size,
        }));
    }
    headings
}
