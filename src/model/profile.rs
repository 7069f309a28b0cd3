//! What each community is: its size, its edges, and its best-linked members.

use serde::{Deserialize, Serialize};

/// The members that a [`Profile`] names.
pub(crate) const TOP_MEMBERS: usize = 5;

/// A community, or a group within one, in numbers and names. Each edge counts once, whatever its weight.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// Its id, as in a [`Label`](crate::Label)'s path.
    pub community: u64,
    /// The group that it lies in, or `None` for a community.
    pub parent: Option<u64>,
    /// 1 for a community, 2 for a group within one, and so on.
    pub level: usize,
    /// The number of its members.
    pub size: u64,
    /// The edges with both ends in it.
    pub inside_edges: u64,
    /// The edges with one end in it.
    pub outside_edges: u64,
    /// The share of its members' edge ends that lead outside, from 0 to 1.
    pub conductance: f64,
    /// Up to five members, those with the most edges inside first. Among equals, a higher degree comes first.
    pub top: Vec<String>,
    /// The mean Jaccard index of its best match among the groups of resampled graphs, from 0 to 1. Only an
    /// [`Appraisal`](crate::Appraisal) with resamples has it, and not for a graph without structure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stability: Option<f64>,
    /// That stability in a word.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rating: Option<Rating>,
}

/// What a group's stability says of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Rating {
    /// Below 0.6. A slightly different graph is cut elsewhere.
    Arbitrary,
    /// In between. It has a core, but its borders shift, or it sometimes merges or splits.
    Uncertain,
    /// From 0.85. It comes back nearly whole.
    Stable,
}

impl Rating {
    /// From `benches/trust.py`: the pieces of one cloud of points or of a grid mostly lie below the first, and planted
    /// groups that are found without fault above the second.
    pub(crate) const ARBITRARY_BELOW: f64 = 0.6;
    pub(crate) const STABLE_FROM: f64 = 0.85;

    pub(crate) fn of(stability: f64) -> Self {
        match stability {
            ..Self::ARBITRARY_BELOW => Self::Arbitrary,
            Self::STABLE_FROM.. => Self::Stable,
            _ => Self::Uncertain,
        }
    }

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Arbitrary => "arbitrary",
            Self::Uncertain => "uncertain",
            Self::Stable => "stable",
        }
    }
}

/// A community that a vertex belongs to, or is significantly tied to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Membership {
    /// Its id.
    pub community: u64,
    /// The part of the vertex's weight that goes there, from 0 to 1.
    pub share: f32,
}

/// Every group with all its members and neighbours, for a viewer. It owns its text, so it can outlive its epoch.
#[derive(Debug, Default)]
pub(crate) struct Survey {
    /// By level, then by falling size, then by id.
    pub groups: Vec<SurveyedGroup>,
    /// The ids of all members, end to end.
    pub text: String,
    /// By vertex number, where its id ends in `text`.
    pub ends: Vec<usize>,
}

#[derive(Debug, Default)]
pub(crate) struct SurveyedGroup {
    pub profile: Profile,
    /// In the order of [`Profile::top`].
    pub members: Vec<RankedMember>,
    /// The groups with the same parent that it has edges to, those with the most first.
    pub neighbours: Vec<Neighbour>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct RankedMember {
    pub vertex: u32,
    /// Its edges to other members of the group.
    pub inside_edges: u32,
    pub degree: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Neighbour {
    pub community: u64,
    pub edges: u64,
}

impl Survey {
    /// The id of a member.
    pub fn name(&self, vertex: u32) -> &str {
        let start = (vertex as usize).checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[vertex as usize]]
    }
}

/// An edge between two vertex numbers, the lower one first.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Edge {
    pub ends: [u32; 2],
    /// 1 in a graph without weights.
    pub weight: f32,
}
