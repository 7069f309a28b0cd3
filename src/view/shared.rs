//! The members that each pair of communities shares: those of either one that are tied to the other.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use serde::Serialize;

use crate::Appraisal;

/// The communities that are listed for each, and the members that are named for each of those.
const LISTED_COMMUNITIES: usize = 100;
const NAMED_MEMBERS: usize = 20;

#[derive(Default)]
pub(super) struct Overlaps(HashMap<u64, Shared>);

/// The overlaps of one community.
#[derive(Clone, Default, Serialize)]
pub(super) struct Shared {
    total: usize,
    /// Those with the most members first.
    communities: Vec<Overlap>,
}

#[derive(Clone, Serialize)]
struct Overlap {
    community: u64,
    size: usize,
    /// The most evenly divided first.
    members: Arc<[Box<str>]>,
}

impl Overlaps {
    /// A vertex counts for each pair of its own community and another, so the cost is that of the memberships.
    pub fn of(appraisal: &Appraisal) -> Self {
        let mut pairs: BTreeMap<[u64; 2], Vec<(f32, &str)>> = BTreeMap::new();
        for (label, memberships) in appraisal.labels.iter().zip(appraisal.memberships()) {
            let [own, others @ ..] = memberships else { continue };
            for other in others {
                let pair = [own.community.min(other.community), own.community.max(other.community)];
                pairs.entry(pair).or_default().push((own.share.min(other.share), label.vertex));
            }
        }
        let mut all: HashMap<u64, Shared> = HashMap::default();
        for ([a, b], mut vertices) in pairs {
            vertices.sort_by(|a, b| b.0.total_cmp(&a.0));
            let members: Arc<[_]> = vertices.iter().take(NAMED_MEMBERS).map(|&(_, vertex)| vertex.into()).collect();
            for (from, community) in [(a, b), (b, a)] {
                let overlap = Overlap { community, size: vertices.len(), members: Arc::clone(&members) };
                all.entry(from).or_default().communities.push(overlap);
            }
        }
        for Shared { total, communities } in all.values_mut() {
            *total = communities.len();
            communities.sort_by_key(|overlap| Reverse(overlap.size));
            communities.truncate(LISTED_COMMUNITIES);
        }
        Self(all)
    }

    pub fn of_community(&self, id: u64) -> Option<&Shared> {
        self.0.get(&id)
    }
}

impl Shared {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.communities.iter().flat_map(|overlap| overlap.members.iter().map(|vertex| &**vertex))
    }

    /// The first `communities`, with at most so many `names` among them.
    pub fn excerpt(&self, mut names: usize, communities: usize) -> Self {
        let cut = |overlap: &Overlap| {
            let members = &overlap.members[..overlap.members.len().min(names)];
            names -= members.len();
            Overlap { members: members.into(), ..*overlap }
        };
        Self { total: self.total, communities: self.communities.iter().take(communities).map(cut).collect() }
    }
}
