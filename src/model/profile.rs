//! What each community is: its size, its edges, and its best-linked members.

use serde::Serialize;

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

#[derive(Clone, Copy, Debug, Serialize, serde::Deserialize)]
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
#[derive(Clone, Copy, Debug, Serialize, serde::Deserialize)]
pub(crate) struct Edge {
    pub ends: [u32; 2],
    /// 1 in a graph without weights.
    pub weight: f32,
}
