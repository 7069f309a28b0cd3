//! The communities that the user gives to vertices. They wait here until their vertex has an edge.

use foldhash::{HashMap, HashSet};

use super::Pipeline;
use crate::communities::state::Hint;
use crate::model::error::{Error, Result};
use crate::model::names::Names;
use crate::model::settings::HIGHEST_ID;

#[derive(Default)]
pub(super) struct Given {
    /// By vertex, its community and whether it is pinned. A start is used once, and a pin whenever its vertex returns.
    communities: HashMap<Box<str>, (u64, bool)>,
    pub first_free_id: u64,
    /// Whether any of the vertices has arrived since the pipeline was started or loaded.
    is_used: bool,
    /// The pinned vertices that have.
    arrived_pins: HashSet<Box<str>>,
}

impl Given {
    fn add(&mut self, vertex: &str, id: u64, pinned: bool) {
        let entry = self.communities.entry(vertex.into()).or_default();
        if pinned || !entry.1 {
            *entry = (id, pinned);
        }
        self.first_free_id = self.first_free_id.max(id.saturating_add(1));
    }

    /// The hints for the vertices that have been numbered since the last call.
    pub fn take_hints(&mut self, names: &mut Names) -> Vec<Hint> {
        let added = names.take_added();
        let mut hints = Vec::new();
        for vertex in added.take(if self.communities.is_empty() { 0 } else { usize::MAX }) {
            if let Some(&(id, pinned)) = self.communities.get(names.name(vertex)) {
                hints.push(Hint { vertex, id, pinned });
                self.is_used = true;
                if pinned {
                    self.arrived_pins.insert(names.name(vertex).into());
                } else {
                    self.communities.remove(names.name(vertex));
                }
            }
        }
        hints
    }

    pub fn to_rows(&self) -> Vec<(String, u64, bool)> {
        let mut rows: Vec<_> =
            self.communities.iter().map(|(vertex, &(id, pinned))| (vertex.to_string(), id, pinned)).collect();
        rows.sort_unstable();
        rows
    }

    pub fn from_rows(rows: Vec<(String, u64, bool)>) -> Self {
        let mut given = Self::default();
        rows.into_iter().for_each(|(vertex, id, pinned)| given.add(&vertex, id, pinned));
        given
    }
}

impl Pipeline {
    /// Starts a vertex in a community, such as the one that it had in an earlier run. The community keeps its id, and
    /// the vertex moves only for a clear gain. It need not have an edge yet.
    ///
    /// # Errors
    /// After the first commit, or if the id is above 2⁵².
    pub fn start_label(&mut self, vertex: &str, community: u64) -> Result<()> {
        self.give(vertex, community, false)
    }

    /// As [`start_label`](Self::start_label), with the [path](crate::Label::path) from the vertex's community down to its
    /// smallest group. With [levels](crate::Settings::levels), those groups keep their ids too.
    ///
    /// # Errors
    /// As for [`start_label`](Self::start_label).
    pub fn start_path(&mut self, vertex: &str, path: &[u64]) -> Result<()> {
        path.first().map_or(Ok(()), |&community| self.give(vertex, community, false))
    }

    /// Holds a vertex in a community whenever it has an edge. The other vertices learn from it.
    ///
    /// # Errors
    /// As for [`start_label`](Self::start_label).
    pub fn pin(&mut self, vertex: &str, community: u64) -> Result<()> {
        self.give(vertex, community, true)
    }

    /// Whether communities were given, and none of their vertices has had an edge.
    pub(crate) fn given_in_vain(&self) -> bool {
        !self.given.communities.is_empty() && !self.given.is_used
    }

    /// Whether a pinned vertex has had an edge since the pipeline was started or loaded.
    pub(crate) fn has_met_pin(&self, vertex: &str) -> bool {
        self.given.arrived_pins.contains(vertex)
    }

    fn give(&mut self, vertex: &str, id: u64, pinned: bool) -> Result<()> {
        let cause = if self.has_begun {
            "it can only be given before the first commit".to_owned()
        } else if id > HIGHEST_ID {
            format!("the id {id} is above {HIGHEST_ID}")
        } else {
            self.given.add(vertex, id, pinned);
            return Ok(());
        };
        Err(Error::input(format!("the community of {vertex:?}"), cause))
    }
}
