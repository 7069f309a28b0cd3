//! Names the vertices of the formats that declare nodes, and reads their edges' attributes.
//!
//! Edges stream, so the choice between labels and ids is made at the first edge, from the nodes declared by then.
//! Whatever comes later, two nodes never share a name.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::output::{Extras, Fault, Flow, Output, show, show_all};
use super::{Column, Declared, header};
use crate::model::update::Op;

/// The deepest nesting of GML lists or XML elements.
pub(super) const MAX_DEPTH: usize = 128;
/// The attributes that may name a vertex, the preferred first.
const LABELS: [&str; 2] = ["label", "name"];

pub(super) fn too_deep() -> Fault {
    Fault::new(format!("nested more than {MAX_DEPTH} levels deep"))
}

#[derive(Default)]
struct Node {
    id: String,
    labels: [Option<String>; LABELS.len()],
    name: Option<String>,
    declared: bool,
}

#[derive(Default)]
pub(super) struct Nodes {
    nodes: Vec<Node>,
    by_id: HashMap<String, usize>,
    /// Once chosen, which of [`LABELS`] names the vertices, if any does.
    naming: Option<Option<usize>>,
    taken: HashSet<String>,
    /// The values of each attribute by node, kept only for a reader of classes.
    pub attributes: Option<BTreeMap<String, Vec<(usize, String)>>>,
}

impl Nodes {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The node with this id, which is added if it is new.
    pub fn index(&mut self, id: &str) -> Result<usize, Fault> {
        if let Some(&index) = self.by_id.get(id) {
            return Ok(index);
        }
        if id.contains('\0') {
            return Err(Fault::not_text());
        }
        self.by_id.insert(id.into(), self.nodes.len());
        self.nodes.push(Node { id: id.into(), ..Node::default() });
        Ok(self.nodes.len() - 1)
    }

    pub fn declare(&mut self, id: &str) -> Result<usize, Fault> {
        if id.is_empty() {
            return Err(Fault::new("a node has no id"));
        }
        let index = self.index(id)?;
        if std::mem::replace(&mut self.nodes[index].declared, true) {
            return Err(Fault::new(format!("two nodes have the id {}", show(id))));
        }
        Ok(index)
    }

    pub fn set(&mut self, node: usize, attribute: &str, value: &str) {
        if let Some(kind) = LABELS.iter().position(|label| label.eq_ignore_ascii_case(attribute)) {
            self.nodes[node].labels[kind] = (!value.trim().is_empty() && !value.contains('\0')).then(|| value.into());
        }
        if let Some(attributes) = &mut self.attributes {
            attributes.entry(attribute.into()).or_default().push((node, value.into()));
        }
    }

    /// Chooses how vertices are named, and names those known, unless that has happened.
    pub fn settle(&mut self, out: &mut Output, format: &str) -> Flow {
        if self.naming.is_some() {
            return Ok(());
        }
        let is_unique = |&kind: &usize| {
            let mut seen = HashSet::default();
            self.nodes.iter().all(|node| node.labels[kind].as_ref().is_some_and(|label| seen.insert(label)))
        };
        let naming = (0..LABELS.len()).find(is_unique).filter(|_| !self.nodes.is_empty() && !out.options.keep_ids);
        self.naming = Some(naming);
        (0..self.nodes.len()).for_each(|node| self.assign_name(node));
        let by = match naming {
            Some(kind) => LABELS[kind],
            None if !out.options.keep_ids && self.nodes.iter().any(|node| node.labels[0].is_some()) => {
                "id, since some labels repeat or are missing"
            }
            None => "id",
        };
        out.describe_graph(format_args!("{format}; vertices named by {by}"), true)
    }

    fn assign_name(&mut self, index: usize) {
        let node = &mut self.nodes[index];
        let (None, Some(Some(kind))) = (&node.name, self.naming) else { return };
        let mut name = node.labels[kind].take().unwrap_or_else(|| node.id.clone());
        while !self.taken.insert(name.clone()) {
            name = format!("{name} ({})", node.id);
        }
        node.name = Some(name);
    }

    fn assigned_name(&self, index: usize) -> &str {
        self.nodes[index].name.as_ref().unwrap_or(&self.nodes[index].id)
    }

    pub fn name(&mut self, index: usize) -> &str {
        self.assign_name(index);
        self.assigned_name(index)
    }

    /// Pushes an edge between two ids. [`Self::settle`] comes first.
    pub fn push(&mut self, ids: [&str; 2], extras: Extras, line: u64, out: &mut Output) -> Flow {
        match self.ends(ids) {
            Ok(ends) => self.push_between(ends, extras, out),
            Err(fault) => out.reject(line, fault),
        }
    }

    /// The nodes that have an edge's two ids.
    pub fn ends(&mut self, ids: [&str; 2]) -> Result<[usize; 2], Fault> {
        if ids.contains(&"") {
            return Err(Fault::new("an edge lacks its source or its target"));
        }
        Ok([self.index(ids[0])?, self.index(ids[1])?])
    }

    pub fn push_between(&mut self, [source, target]: [usize; 2], extras: Extras, out: &mut Output) -> Flow {
        self.assign_name(source);
        self.assign_name(target);
        out.push(self.assigned_name(source), self.assigned_name(target), extras)
    }

    /// Whether labels name the vertices.
    pub fn is_labelled(&self) -> bool {
        matches!(self.naming, Some(Some(_)))
    }

    /// Passes on the names of all nodes.
    pub fn list(&mut self, out: &mut Output) -> Flow {
        out.declare(Declared::Named((0..self.len()).map(|node| self.name(node).to_owned()).collect()))
    }

    /// Ends a file in which edges should join declared nodes.
    pub fn finish(&mut self, out: &mut Output, format: &str) -> Flow {
        self.settle(out, format)?;
        if self.nodes.iter().any(|node| node.declared)
            && let Some(node) = self.nodes.iter().find(|node| !node.declared)
        {
            out.warn(format_args!("some edges join nodes that are never declared, such as {}", show(&node.id)));
        }
        self.list(out)
    }
}

/// An edge whose attributes are being gathered.
#[derive(Default)]
pub(super) struct Edge {
    pub line: u64,
    pub source: String,
    pub target: String,
    keys: Vec<String>,
    values: Vec<String>,
}

impl Edge {
    /// The attributes of an edge that are kept.
    const MAX_ATTRIBUTES: usize = 256;

    /// Records an attribute. Of two with the same key, the first counts.
    pub fn set(&mut self, key: &str, value: &str) {
        if self.keys.len() < Self::MAX_ATTRIBUTES {
            self.keys.push(key.into());
            self.values.push(value.trim().into());
        }
    }

    /// The attribute with this name, in any case.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.keys.iter().position(|key| key.eq_ignore_ascii_case(name)).map(|index| self.values[index].as_str())
    }

    /// A position means nothing among attributes, so it asks for one of the usual names.
    fn value(&self, column: &Column, usual: &[&str]) -> Result<&str, Fault> {
        let (wanted, index) = match column {
            Column::Name(name) => (name.as_str(), header::find(&self.keys, name)),
            Column::Position(_) => (usual[0], usual.iter().find_map(|name| header::find(&self.keys, name))),
        };
        index.map(|index| self.values[index].as_str()).ok_or_else(|| {
            Fault::new(format!("the edge has no attribute {} among [{}]", show(wanted), show_all(&self.keys)))
        })
    }

    /// The weight, if one is asked for.
    pub fn weight(&self, out: &Output) -> Result<Option<f64>, Fault> {
        let weight = |column| out.options.numbers().weight(self.value(column, &["weight", "value"])?);
        out.options.weight_col.as_ref().map(weight).transpose()
    }

    fn extras(&self, out: &Output) -> Result<Extras, Fault> {
        let time =
            |column| out.options.numbers().time(self.value(column, &["time", "timestamp", "start"])?, &out.calendar);
        Ok(Extras {
            op: Op::Insert,
            time: out.options.time_col.as_ref().map(time).transpose()?,
            weight: self.weight(out)?,
        })
    }

    /// Warns if the edge has a weight that nobody asked for, and says whether it did.
    pub fn warn_of_weight(&self, out: &mut Output) -> bool {
        let key = self.keys.iter().find(|key| key.eq_ignore_ascii_case("weight") || *key == "value");
        let Some(key) = key.filter(|_| out.options.weight_col.is_none()) else { return false };
        out.warn(format_args!("the edges' weights are not used; to use them, pass --weight-col {key}"));
        true
    }

    pub fn push(&self, nodes: &mut Nodes, out: &mut Output) -> Flow {
        match self.extras(out) {
            Ok(extras) => nodes.push([&self.source, &self.target], extras, self.line, out),
            Err(fault) => out.reject(self.line, fault),
        }
    }
}
