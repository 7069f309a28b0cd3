//! The current label of each vertex, reachable by vertex and by community.
//!
//! Every vertex in `places` is in `rosters[community][slot]`, and no roster is empty. A vertex without a community is
//! not stored, because its label does not say whether it has left.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use serde::Serialize;

use crate::{Appraisal, Labels, Membership};

#[derive(Default)]
pub(super) struct Directory {
    places: HashMap<Arc<str>, Place>,
    rosters: BTreeMap<u64, Vec<Entry>>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub community: u64,
    pub slot: usize,
}

struct Entry {
    vertex: Arc<str>,
    confidence: Option<f32>,
    path: Path,
    trust: Option<Arc<Trust>>,
}

/// What the end of a run adds to a label. Most vertices have neither part unless stability is asked for.
#[derive(Debug, PartialEq, Serialize)]
struct Trust {
    #[serde(skip_serializing_if = "Option::is_none")]
    stability: Option<f32>,
    /// Its own community first. Empty unless it is tied to another.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    memberships: Vec<Membership>,
}

/// The ids from a community down to a smallest group, if the community is divided.
type Path = Option<Arc<[u64]>>;

/// A vertex with a community.
#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Member {
    vertex: Arc<str>,
    community: u64,
    confidence: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Path,
    #[serde(flatten)]
    trust: Option<Arc<Trust>>,
}

/// One page of a community.
#[derive(Serialize)]
pub(super) struct Members {
    community: u64,
    size: usize,
    offset: usize,
    members: Vec<Member>,
}

/// As many labels as fit in a report.
#[derive(Serialize)]
pub(super) struct Excerpt {
    /// The number of labels there were to choose from.
    total: usize,
    rows: Vec<Row>,
}

/// A [`Member`] without field names, to keep the file small.
#[derive(Serialize)]
struct Row(Arc<str>, u64, Option<f32>, Path, #[serde(skip_serializing_if = "Option::is_none")] Option<Arc<Trust>>);

impl From<Member> for Row {
    fn from(Member { vertex, community, confidence, path, trust }: Member) -> Self {
        // Three decimals, as in the records.
        Self(vertex, community, confidence.map(|share| (share * 1e3).round() / 1e3), path, trust)
    }
}

impl Directory {
    /// The final labels, with their stability and memberships.
    pub fn of(appraisal: &Appraisal) -> Self {
        let mut directory = Self::default();
        directory.apply(&appraisal.labels);
        for ((label, stability), all) in appraisal.labels.iter().zip(appraisal.stability()).zip(appraisal.memberships())
        {
            let memberships = if all.len() > 1 { all.to_vec() } else { Vec::new() };
            if (stability.is_some() || !memberships.is_empty())
                && let Some(place) = directory.places.get(label.vertex)
                && let Some(roster) = directory.rosters.get_mut(&place.community)
            {
                roster[place.slot].trust = Some(Arc::new(Trust { stability, memberships }));
            }
        }
        directory
    }

    /// Costs O(log communities) a label.
    pub fn apply(&mut self, labels: &Labels) {
        for label in labels.iter() {
            let known = self.remove(label.vertex);
            if let Some(community) = label.community {
                let vertex = known.unwrap_or_else(|| label.vertex.into());
                let roster = self.rosters.entry(community).or_default();
                self.places.insert(vertex.clone(), Place { community, slot: roster.len() });
                let path = (label.path.len() > 1).then(|| label.path.into());
                roster.push(Entry { vertex, confidence: label.confidence, path, trust: None });
            }
        }
    }

    fn remove(&mut self, vertex: &str) -> Option<Arc<str>> {
        let (vertex, place) = self.places.remove_entry(vertex)?;
        let roster = self.rosters.get_mut(&place.community)?;
        roster.swap_remove(place.slot);
        if let Some(moved) = roster.get(place.slot) {
            self.places.get_mut(&moved.vertex)?.slot = place.slot;
        } else if roster.is_empty() {
            self.rosters.remove(&place.community);
        }
        Some(vertex)
    }

    pub fn find(&self, vertex: &str) -> Option<Member> {
        let place = self.places.get(vertex)?;
        Some(member(place.community, self.rosters.get(&place.community)?.get(place.slot)?))
    }

    /// The community that each label's vertex has, before those labels are applied.
    pub fn communities_of(&self, labels: &Labels) -> Vec<Option<u64>> {
        labels.iter().map(|label| self.places.get(label.vertex).map(|place| place.community)).collect()
    }

    /// The vertices from a place on, by community and slot. Costs O(limit).
    pub fn vertices_from(&self, start: Place, limit: usize) -> Vec<(Arc<str>, Place)> {
        let vertices = self.rosters.range(start.community..).flat_map(|(&community, roster)| {
            let first = if community == start.community { start.slot } else { 0 };
            (first..roster.len()).map(move |slot| (roster[slot].vertex.clone(), Place { community, slot }))
        });
        vertices.take(limit).collect()
    }

    /// Costs O(limit), whatever the offset.
    pub fn members(&self, community: u64, offset: usize, limit: usize) -> Option<Members> {
        let roster = self.rosters.get(&community)?;
        let page = roster.get(offset..).unwrap_or_default().iter().take(limit);
        let members = page.map(|entry| member(community, entry)).collect();
        Some(Members { community, size: roster.len(), offset, members })
    }

    /// Takes a member from each community in turn until a bound is met, so small communities stay whole, and then
    /// adds those of `wanted` that were left out.
    pub fn excerpt<'a>(&self, vertices: usize, mut bytes: usize, wanted: impl Iterator<Item = &'a str>) -> Excerpt {
        let mut rows: Vec<Row> = Vec::new();
        let mut open: Vec<_> = self.rosters.iter().collect();
        let mut slot = 0;
        while !open.is_empty() && rows.len() < vertices {
            for &(&community, roster) in &open {
                let entry = &roster[slot];
                if rows.len() < vertices && entry.vertex.len() <= bytes {
                    bytes -= entry.vertex.len();
                    rows.push(member(community, entry).into());
                }
            }
            slot += 1;
            open.retain(|(_, roster)| slot < roster.len());
        }
        if rows.len() < self.places.len() {
            let mut taken: foldhash::HashSet<_> = rows.iter().map(|row| row.0.clone()).collect();
            let missing = wanted.filter_map(|id| self.find(id)).filter(|found| taken.insert(found.vertex.clone()));
            rows.extend(missing.map(Row::from));
        }
        Excerpt { total: self.places.len(), rows }
    }
}

fn member(community: u64, Entry { vertex, confidence, path, trust }: &Entry) -> Member {
    Member { vertex: vertex.clone(), community, confidence: *confidence, path: path.clone(), trust: trust.clone() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::fixtures::{labels, noise};

    #[test]
    fn both_indexes_agree_with_a_plain_map_under_random_changes() {
        let (mut directory, mut oracle) = (Directory::default(), BTreeMap::new());
        for step in 0..3000 {
            let vertex = ((noise(step) * 40.0) as u64).to_string();
            let community = Some((noise(step + 9000) * 12.0) as u64).filter(|&community| community < 9);
            directory.apply(&labels([(vertex.as_str(), community)]));
            oracle.insert(vertex, community);
            for (vertex, &community) in &oracle {
                let found = directory.find(vertex);
                assert_eq!(
                    found.map(|found| (found.vertex.to_string(), found.community)),
                    community.map(|c| (vertex.clone(), c))
                );
            }
            for community in 0..9 {
                let size = oracle.values().filter(|&&label| label == Some(community)).count();
                assert_eq!(directory.members(community, 0, 0).map(|page| page.size), (size > 0).then_some(size));
            }
        }
    }

    #[test]
    fn a_cut_excerpt_keeps_small_communities_and_wanted_vertices() {
        let mut directory = Directory::default();
        directory.apply(&labels(["a", "b", "c", "d", "e"].map(|id| (id, Some(0)))));
        directory.apply(&labels([("z", Some(1))]));
        for (vertices, bytes) in [(3, 100), (100, 3)] {
            let excerpt = directory.excerpt(vertices, bytes, ["a", "e", "absent"].into_iter());
            assert_eq!(excerpt.rows.iter().map(|row| &*row.0).collect::<Vec<_>>(), ["a", "z", "b", "e"]);
            assert_eq!(excerpt.total, 6);
        }
    }
}
