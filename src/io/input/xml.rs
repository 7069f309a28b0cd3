//! Reads GraphML and GEXF. Entities that a document declares are never expanded, and nothing is fetched.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, BufRead, Read};

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::lifetimes::{Bounds, Lifetimes};
use super::nodes::{self, Edge, MAX_DEPTH, Nodes};
use super::output::{Fault, Flow, Halt, Output, show};
use super::text::{MAX_LINE, Text};

const GEXF: &str = "GEXF";

pub(super) fn read(text: &mut Text, out: &mut Output, nodes: &mut Nodes) -> Flow {
    let mut reader = quick_xml::Reader::from_reader(Feed { text, out, event_length: 0, halt: None });
    reader.config_mut().expand_empty_elements = true;
    let mut document = Document::default();
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        let line = reader.get_ref().text.line + 1;
        let event = reader.read_event_into(&mut buffer);
        let Feed { out, event_length, halt, .. } = reader.get_mut();
        *event_length = 0;
        let event = event.map_err(|error| halt.take().unwrap_or_else(|| out.fail(line, malformed(error))))?;
        let step = match event {
            Event::Start(tag) => document.open(&tag, line, nodes, out),
            Event::End(_) => document.close(nodes, out).map(Ok)?,
            Event::Text(piece) => document.gather(&piece),
            Event::CData(piece) => document.gather(&piece),
            Event::GeneralRef(name) => match quick_xml::escape::unescape(&format!("&{};", &*name)) {
                Ok(piece) => document.gather(&piece),
                Err(error) => Err(malformed(error)),
            },
            Event::Eof if !document.open.is_empty() => Err(Fault::truncated("an element is still open")),
            Event::Eof if document.format.is_empty() => Err(Fault::new("found no <graphml> or <gexf> element")),
            Event::Eof => {
                document.lifetimes.finish(nodes, out)?;
                return nodes.finish(out, document.format);
            }
            _ => Ok(()),
        };
        step.map_err(|fault| out.fail(line, fault))?;
    }
}

fn malformed(error: impl ToString) -> Fault {
    let reason: String = error.to_string().chars().filter(|c| !c.is_control()).take(200).collect();
    Fault::new(format!("the XML is malformed or cut short: {reason}"))
}

/// Lends the text to the XML parser, and bounds what it may gather for one event.
struct Feed<'a, 'o> {
    text: &'a mut Text,
    out: &'a mut Output<'o>,
    event_length: usize,
    /// The real reason for an error that had to pass through the parser as an `io::Error`.
    halt: Option<Halt>,
}

impl BufRead for Feed<'_, '_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.event_length > MAX_LINE {
            self.halt = Some(self.out.fail(self.text.line + 1, too_long()));
        } else if self.text.bytes().is_empty() {
            self.halt = self.text.fill(self.out).err();
        }
        if self.halt.is_some() { Err(io::ErrorKind::Other.into()) } else { Ok(self.text.bytes()) }
    }

    fn consume(&mut self, length: usize) {
        self.event_length += length;
        self.text.consume(length);
    }
}

impl Read for Feed<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}

fn too_long() -> Fault {
    Fault::new(format!("a tag or a text is longer than {} MiB", MAX_LINE >> 20))
}

/// An open element.
enum Element {
    Node {
        index: usize,
        /// Whether it has been given a label of its own.
        labelled: bool,
    },
    Edge(Edge, Vec<Bounds>),
    /// A graph, a port or a skipped node, whose data do not belong to the node around it.
    Scope,
    /// A label among yEd's graphics. A node may show several, and the first is its name.
    Caption,
    /// Its text is the value of the named attribute, for the node or edge around it.
    Value(String),
    /// A GraphML `key` or GEXF `attribute`: the table it is in, and its id.
    Declaration(usize, String),
    Default,
    Other,
}

#[derive(Clone, Default)]
struct Declared {
    name: String,
    default: Option<String>,
}

#[derive(Default)]
struct Document {
    format: &'static str,
    open: Vec<Element>,
    /// The attributes of nodes, of edges, of either and of neither, by id.
    declared: [BTreeMap<String, Declared>; 4],
    lifetimes: Lifetimes,
    /// The table that the open GEXF `attributes` element fills.
    class: usize,
    text: String,
    graphs: usize,
    warned: bool,
}

const OF_NODES: usize = 0;
const OF_EDGES: usize = 1;
const OF_ALL: usize = 2;
const OF_OTHERS: usize = 3;

fn attribute<'a>(tag: &'a BytesStart, name: &str) -> Result<Option<Cow<'a, str>>, Fault> {
    let found = tag.try_get_attribute(name).map_err(malformed)?;
    found.map(|found| found.normalized_value(XmlVersion::Implicit1_0).map_err(malformed)).transpose()
}

/// The times in a GEXF element's own attributes.
fn bounds(tag: &BytesStart) -> Result<Vec<Bounds>, Fault> {
    Bounds::of(|name| Ok(attribute(tag, name)?.map(String::from)))
}

impl Document {
    fn open(&mut self, tag: &BytesStart, line: u64, nodes: &mut Nodes, out: &mut Output) -> Result<(), Fault> {
        if self.open.len() >= MAX_DEPTH {
            return Err(nodes::too_deep());
        }
        let get = |name| attribute(tag, name).map(Option::unwrap_or_default);
        let in_value = self.open.iter().any(|element| matches!(element, Element::Value(_) | Element::Caption));
        let element = match tag.local_name().into_inner() {
            root if self.open.is_empty() => {
                self.format = match root {
                    "graphml" => "GraphML",
                    "gexf" => GEXF,
                    _ => {
                        return Err(Fault::new(format!(
                            "expected <graphml> or <gexf>, found the element {}",
                            show(root)
                        )));
                    }
                };
                Element::Other
            }
            "NodeLabel" => Element::Caption,
            _ if in_value => Element::Other,
            "graph" if self.open.len() == 1 => {
                self.graphs += 1;
                if self.graphs > 1 {
                    return Err(Fault::new("found a second graph").help("save each graph in its own file"));
                }
                if self.format == GEXF {
                    self.lifetimes = Lifetimes::new(out.options, attribute(tag, "start")?.map(String::from));
                    if out.options.time_col.is_some() && !matches!(&*get("timezone")?, "" | "UTC" | "GMT" | "Z") {
                        out.warn("the graph's time zone is not used, so dates without an offset are read as UTC");
                    }
                }
                Element::Scope
            }
            "graph" | "port" => Element::Scope,
            // GEXF 1.1 calls a spell a slice.
            "spell" | "slice" if self.format == GEXF => {
                match self.owner().map(|owner| &mut self.open[owner]) {
                    Some(Element::Node { index, .. }) => {
                        self.lifetimes.add_to_node(*index, &bounds(tag)?, line, out)?
                    }
                    Some(Element::Edge(_, spells)) => spells.extend(bounds(tag)?),
                    _ => {}
                }
                Element::Other
            }
            "hyperedge" => return Err(Fault::new("hyperedges are not supported").help("replace each with plain edges")),
            "attributes" => {
                self.class = if get("class")? == "edge" { OF_EDGES } else { OF_NODES };
                Element::Other
            }
            kind @ ("key" | "attribute") => {
                let (id, name) = (get("id")?, get(if kind == "key" { "attr.name" } else { "title" })?);
                let table = match &*get("for")? {
                    _ if kind == "attribute" => self.class,
                    "node" => OF_NODES,
                    "edge" => OF_EDGES,
                    "" | "all" => OF_ALL,
                    _ => OF_OTHERS,
                };
                let name = if name.is_empty() { id.to_string() } else { name.into() };
                self.declared[table].insert(id.to_string(), Declared { name, default: None });
                Element::Declaration(table, id.into())
            }
            "default" => Element::Default,
            "node" => {
                let node = match nodes.declare(&get("id")?) {
                    Ok(node) => node,
                    Err(fault) => return out.skip(line, fault).map(|()| self.open.push(Element::Scope)),
                };
                self.defaults(OF_NODES).for_each(|(name, value)| nodes.set(node, name, value));
                if let Some(label) = attribute(tag, "label")? {
                    nodes.set(node, "label", &label);
                }
                if self.format == GEXF {
                    self.lifetimes.add_to_node(node, &bounds(tag)?, line, out)?;
                }
                Element::Node { index: node, labelled: false }
            }
            "edge" => {
                let mut edge = Edge::default();
                edge.line = line;
                for found in tag.attributes().with_checks(false) {
                    let found = found.map_err(malformed)?;
                    let value = found.normalized_value(XmlVersion::Implicit1_0).map_err(malformed)?;
                    match found.key.0 {
                        "source" => edge.source = value.into(),
                        "target" => edge.target = value.into(),
                        "id" => {}
                        key => edge.set(key, &value),
                    }
                }
                Element::Edge(edge, Vec::new())
            }
            "data" => Element::Value(self.name_of(&get("key")?)),
            "attvalue" => {
                let id = attribute(tag, "for")?.map_or_else(|| get("id"), Ok)?;
                let name = self.name_of(&id);
                let is_weight = out.options.weight_col.as_ref().is_some_and(|column| {
                    name.eq_ignore_ascii_case(&column.to_string()) || name.eq_ignore_ascii_case("weight")
                });
                if is_weight && !bounds(tag)?.is_empty() {
                    out.warn_once(
                        "dynamic weight",
                        line,
                        "weights that change over time are read as their first value",
                    );
                }
                self.assign(&name, &get("value")?, nodes);
                Element::Other
            }
            _ => Element::Other,
        };
        if matches!(element, Element::Value(_) | Element::Caption | Element::Default) {
            self.text.clear();
        }
        self.open.push(element);
        Ok(())
    }

    fn close(&mut self, nodes: &mut Nodes, out: &mut Output) -> Flow {
        match self.open.pop() {
            Some(Element::Value(name)) => self.assign_text(&name, nodes),
            Some(Element::Caption) => match self.owner().map(|owner| &self.open[owner]) {
                Some(Element::Node { labelled: false, .. }) => self.assign_text("label", nodes),
                _ => self.text.clear(),
            },
            Some(Element::Default) => {
                if let Some(Element::Declaration(table, id)) = self.open.last()
                    && let Some(declared) = self.declared[*table].get_mut(id)
                {
                    declared.default = Some(self.text.trim().into());
                }
            }
            Some(Element::Edge(mut edge, spells)) => {
                nodes.settle(out, self.format)?;
                self.warned = self.warned || edge.warn_of_weight(out);
                self.defaults(OF_EDGES).for_each(|(name, value)| edge.set(name, value));
                if self.format == GEXF {
                    edge.set("weight", "1");
                    return self.lifetimes.add_edge(&edge, spells, nodes, out);
                }
                edge.push(nodes, out)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn gather(&mut self, piece: &str) -> Result<(), Fault> {
        if matches!(self.open.last(), Some(Element::Value(_) | Element::Caption | Element::Default)) {
            self.text.push_str(piece);
        }
        if self.text.len() > MAX_LINE { Err(too_long()) } else { Ok(()) }
    }

    fn owner(&self) -> Option<usize> {
        self.open
            .iter()
            .rposition(|element| matches!(element, Element::Node { .. } | Element::Edge(..) | Element::Scope))
    }

    /// The name declared for an attribute of the innermost node or edge. An undeclared one goes by its id.
    fn name_of(&self, id: &str) -> String {
        let of_edge = self.owner().is_some_and(|owner| matches!(self.open[owner], Element::Edge(..)));
        let table = &self.declared[if of_edge { OF_EDGES } else { OF_NODES }];
        let others = || self.declared[OF_ALL].get(id).or(self.declared[OF_OTHERS].get(id));
        table.get(id).or_else(others).map_or(id, |declared| &declared.name).into()
    }

    /// Assigns the text that has been gathered, unless there is none.
    fn assign_text(&mut self, name: &str, nodes: &mut Nodes) {
        let text = std::mem::take(&mut self.text);
        // Line breaks around a value come from indenting the document.
        let value = if text.contains(['\n', '\r']) { text.trim() } else { &text };
        if !value.is_empty() {
            self.assign(name, value, nodes);
        }
    }

    fn assign(&mut self, name: &str, value: &str, nodes: &mut Nodes) {
        match self.owner().map(|owner| &mut self.open[owner]) {
            Some(Element::Node { index, labelled }) => {
                *labelled |= name.eq_ignore_ascii_case("label") && !value.trim().is_empty();
                nodes.set(*index, name, value);
            }
            Some(Element::Edge(edge, _)) => edge.set(name, value),
            _ => {}
        }
    }

    fn defaults(&self, table: usize) -> impl Iterator<Item = (&str, &str)> {
        let declared = self.declared[table].values().chain(self.declared[OF_ALL].values());
        declared.filter_map(|declared| Some((declared.name.as_str(), declared.default.as_deref()?)))
    }
}
