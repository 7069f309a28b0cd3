//! What an epoch did to the communities and the groups within them.

use serde::{Deserialize, Serialize};

/// A change in the set of communities.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    #[serde(rename = "event")]
    pub kind: EventKind,
    /// The communities that went into it, none for a birth.
    pub from: Vec<u64>,
    /// The communities that came out of it, none for a death.
    pub to: Vec<u64>,
    /// One for each id in `from` and `to`, by id.
    #[serde(default)]
    pub parts: Vec<Part>,
}

/// The kinds of [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EventKind {
    /// A community formed from new or scattered vertices.
    Birth,
    /// A community's members left or scattered.
    Death,
    /// Several communities became one.
    Merge,
    /// One community became several.
    Split,
}

/// A community that takes part in an [`Event`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Part {
    /// Its id.
    pub community: u64,
    /// Its size before the event's epoch.
    pub before: u64,
    /// Its size after that epoch.
    pub after: u64,
    /// Up to five of its best-linked members: from after the event, or from before it if none is left.
    pub top: Vec<String>,
}

/// A community, or a group within one, whose members or inside edges have changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GroupChange {
    /// Its id.
    pub group: u64,
    /// The group that holds it, or held it if it has ended. A community has none.
    pub parent: Option<u64>,
    /// From 1, which is that of the communities.
    pub level: u32,
    /// The number of its members, which is 0 if it has ended.
    pub size: u64,
}

/// A change that is worth a person's attention.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alert {
    /// The epoch in which it happened.
    pub since: u64,
    /// What happened.
    pub kind: AlertKind,
    /// The communities that went into it. A burst has none.
    pub from: Vec<u64>,
    /// The communities that came out of it. For a burst, those that its members are in.
    pub to: Vec<u64>,
    /// The number of vertices that moved, or that are in the burst.
    pub size: u64,
    /// Up to five of the best linked among those.
    pub top: Vec<String>,
    /// Those of its event. A burst has none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<Part>,
    /// The community that ended earlier and has largely come back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resumes: Option<u64>,
    /// Up to 1,000 members of a burst, the best linked first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<String>,
}

/// The kinds of [`Alert`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum AlertKind {
    /// An [`EventKind::Birth`] that has held.
    Birth,
    /// An [`EventKind::Death`] that has held.
    Death,
    /// An [`EventKind::Merge`] that has held.
    Merge,
    /// An [`EventKind::Split`] that has held.
    Split,
    /// Vertices have suddenly become densely linked, whether or not they are a community.
    Burst,
}

impl From<EventKind> for AlertKind {
    fn from(kind: EventKind) -> Self {
        match kind {
            EventKind::Birth => Self::Birth,
            EventKind::Death => Self::Death,
            EventKind::Merge => Self::Merge,
            EventKind::Split => Self::Split,
        }
    }
}
