//! The communities that the user gives to vertices. They wait here until their vertex has an edge.

use foldhash::{HashMap, HashSet};

use super::Pipeline;
use crate::communities::state::{Hint, LowerHint};
use crate::model::error::{Error, Result};
use crate::model::names::Names;
use crate::model::settings::HIGHEST_ID;

#[derive(Default)]
pub(super) struct Given {
    /// By vertex, its community and whether it is pinned. A start is used once, and a pin whenever its vertex returns.
    communities: HashMap<Box<str>, (u64, bool)>,
    /// By vertex, the ids of the groups below its community.
    lower: HashMap<Box<str>, Box<[u64]>>,
    /// Whether those are known to be unique across the levels.
    is_checked: bool,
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
        self.is_checked = false;
    }

    fn add_lower(&mut self, vertex: &str, ids: &[u64]) {
        self.first_free_id = ids.iter().fold(self.first_free_id, |first, id| first.max(id.saturating_add(1)));
        self.lower.remove(vertex);
        self.lower.extend((!ids.is_empty()).then(|| (vertex.into(), ids.into())));
    }

    /// Leaves out the lower groups of a table that numbers each level on its own, since an id must name one group.
    fn check_levels(&mut self) {
        if std::mem::replace(&mut self.is_checked, true) || self.lower.is_empty() {
            return;
        }
        let mut depths: HashMap<u64, usize> = self.communities.values().map(|&(id, _)| (id, 0)).collect();
        let mut lower = self.lower.values().flat_map(|ids| ids.iter().zip(1..));
        if lower.any(|(&id, depth)| *depths.entry(id).or_insert(depth) != depth) {
            self.lower.clear();
        }
    }

    /// The hints for the vertices that have been numbered since the last call.
    pub fn take_hints(&mut self, names: &mut Names) -> (Vec<Hint>, Vec<LowerHint>) {
        self.check_levels();
        let added = names.take_added();
        let (mut hints, mut lower) = (Vec::new(), Vec::new());
        for vertex in added.take(if self.communities.is_empty() { 0 } else { usize::MAX }) {
            if let Some(&(id, pinned)) = self.communities.get(names.name(vertex)) {
                hints.push(Hint { vertex, id, pinned });
                let ids = self.lower.remove(names.name(vertex)).into_iter().flatten();
                lower.extend(ids.zip(1..).map(|(id, depth)| LowerHint { vertex, depth, id }));
                self.is_used = true;
                if pinned {
                    self.arrived_pins.insert(names.name(vertex).into());
                } else {
                    self.communities.remove(names.name(vertex));
                }
            }
        }
        (hints, lower)
    }

    pub fn to_rows(&self) -> Vec<(String, u64, bool)> {
        let mut rows: Vec<_> =
            self.communities.iter().map(|(vertex, &(id, pinned))| (vertex.to_string(), id, pinned)).collect();
        rows.sort_unstable();
        rows
    }

    pub fn lower_rows(&self) -> Vec<(String, Vec<u64>)> {
        let mut rows: Vec<_> = self.lower.iter().map(|(vertex, ids)| (vertex.to_string(), ids.to_vec())).collect();
        rows.sort_unstable();
        rows
    }

    pub fn from_rows(rows: Vec<(String, u64, bool)>, lower: Vec<(String, Vec<u64>)>) -> Self {
        let mut given = Self::default();
        rows.into_iter().for_each(|(vertex, id, pinned)| given.add(&vertex, id, pinned));
        lower.iter().for_each(|(vertex, ids)| given.add_lower(vertex, ids));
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
        self.start_path(vertex, &[community])
    }

    /// As [`start_label`](Self::start_label), with the [path](crate::Label::path) from the vertex's community down to its
    /// smallest group. With [levels](crate::Settings::levels), those groups keep their ids too, if the vertex
    /// arrives in an epoch that is solved at once, as the first is. A path may repeat its last id. If any id stands on
    /// two levels, only the communities count.
    ///
    /// # Errors
    /// As for [`start_label`](Self::start_label).
    pub fn start_path(&mut self, vertex: &str, path: &[u64]) -> Result<()> {
        let mut path = path.to_vec();
        path.dedup();
        let Some((&community, lower)) = path.split_first() else { return Ok(()) };
        self.check_given(vertex, &path)?;
        self.given.add(vertex, community, false);
        self.given.add_lower(vertex, lower);
        Ok(())
    }

    /// Holds a vertex in a community whenever it has an edge. The other vertices learn from it.
    ///
    /// # Errors
    /// As for [`start_label`](Self::start_label).
    pub fn pin(&mut self, vertex: &str, community: u64) -> Result<()> {
        self.check_given(vertex, &[community]).map(|()| self.given.add(vertex, community, true))
    }

    /// Whether communities were given, and none of their vertices has had an edge.
    pub(crate) fn given_in_vain(&self) -> bool {
        !self.given.communities.is_empty() && !self.given.is_used
    }

    /// Whether a pinned vertex has had an edge since the pipeline was started or loaded.
    pub(crate) fn has_met_pin(&self, vertex: &str) -> bool {
        self.given.arrived_pins.contains(vertex)
    }

    fn check_given(&self, vertex: &str, ids: &[u64]) -> Result<()> {
        let cause = if self.has_begun {
            "it can only be given before the first commit".to_owned()
        } else if let Some(id) = ids.iter().find(|&&id| id > HIGHEST_ID) {
            format!("the id {id} is above {HIGHEST_ID}")
        } else {
            return Ok(());
        };
        Err(Error::input(format!("the community of {vertex:?}"), cause))
    }
}
