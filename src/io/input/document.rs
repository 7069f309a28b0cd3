//! Reads JSON documents an element at a time: an array of edges, or an object with lists of nodes and links.

use foldhash::HashSet;

use super::json::{JsonRows, Origin};
use super::output::{Fault, Flow, Halt, Output, show, show_all};
use super::record::Record;
use super::roles;
use super::text::{self, MAX_LINE, Text};
use super::{Declared, ReadOptions, values};
use crate::model::chunk::Chunk;

/// The keys of an object that are kept for a message.
const KEYS_SHOWN: usize = 21;

const NODES: &str = "\"nodes\"";
/// networkx has called the list of edges by both names.
const LINKS: [&str; 2] = ["\"links\"", "\"edges\""];

/// Whether JSON text is laid out as a document, and not as a record on each line.
pub(super) fn is_document(head: &str, options: &ReadOptions) -> bool {
    let Some(first) = text::lines(head).find(|line| !text::is_comment(line) && !text::is_blank(line)) else {
        return false;
    };
    let start = head[first.as_ptr().addr() - head.as_ptr().addr()..].trim_start();
    if let Some(rest) = start.strip_prefix('[') {
        return first.trim() == "[" || rest.trim_start().starts_with(['{', '[', ']']);
    }
    let opens_list = |key: &str| {
        let value = |(at, _): (usize, &str)| start[at + key.len()..].trim_start().strip_prefix(':');
        start.match_indices(key).filter_map(value).any(|value| value.trim_start().starts_with('['))
    };
    let is_record = Record::parse(first).is_ok_and(|record| roles::has_ends(record, options));
    start.starts_with('{') && !is_record && (first.trim() == "{" || LINKS.into_iter().chain([NODES]).any(opens_list))
}

pub(super) fn read(text: &mut Text, out: &mut Output) -> Flow {
    let mut document =
        Document { text, rows: JsonRows::default(), scratch: Chunk::default(), nodes: NodeList::default() };
    while let Some(byte) = document.peek(out)? {
        match byte {
            b'[' => document.list(out, |document, element, out| document.edge(element, "JSON array", out))?,
            b'{' => document.object(out)?,
            b'#' | b'%' => {
                if document.text.next_line(out)?.is_some_and(|(_, line)| text::is_commit(line)) {
                    out.commit()?;
                }
            }
            b'n' => {
                let Some((line, json)) = document.text.next_line(out)? else { break };
                let tombstone = Element { json: json.to_owned(), line };
                document.edge(tombstone, "JSON", out)?;
            }
            _ => return Err(document.unexpected("an array or an object", out)),
        }
    }
    Ok(())
}

/// A JSON value as it is written, and the line on which it starts.
struct Element {
    json: String,
    line: u64,
}

/// The nodes of a node-link document.
#[derive(Default)]
struct NodeList {
    names: Vec<String>,
    known: HashSet<String>,
    /// Links give their ends as places in the list, as D3 and early networkx write them. That is certain where no node
    /// is named by a number.
    by_position: bool,
    /// The object has a list of links.
    has_links: bool,
}

impl NodeList {
    fn add(&mut self, node: &str) -> Result<(), Fault> {
        let name = if node.starts_with('{') {
            let record = Record::parse(node)?;
            record.text(["id", "name", "label"].into_iter().find_map(|key| record.position(key)))?.into_owned()
        } else {
            Record::parse(&format!("[{node}]"))?.text(Some(0))?.into_owned()
        };
        self.names.push(name);
        Ok(())
    }

    /// Closes the list. Nodes that their names do not tell apart go by their places.
    fn settle(&mut self) {
        self.known = self.names.iter().cloned().collect();
        if self.known.contains("")
            || self.known.len() < self.names.len() && !self.known.iter().any(|name| values::is_digits(name))
        {
            self.number();
        }
        self.by_position = !self.names.is_empty() && !self.names.iter().any(|name| values::is_digits(name));
    }

    fn number(&mut self) {
        self.names = (0..self.names.len()).map(|place| place.to_string()).collect();
        self.known = self.names.iter().cloned().collect();
    }

    /// The name of a link's end, or `None` if there is no such node.
    fn name<'a>(&'a self, end: &'a str) -> Option<&'a str> {
        if self.by_position && values::is_digits(end) {
            self.names.get(end.parse::<usize>().ok()?).map(String::as_str)
        } else {
            self.known.contains(end).then_some(end)
        }
    }
}

struct Document<'a> {
    text: &'a mut Text,
    rows: JsonRows,
    /// Holds a link until its ends have been looked up.
    scratch: Chunk,
    nodes: NodeList,
}

impl Document<'_> {
    /// Consumes blanks, and returns the byte after them.
    fn peek(&mut self, out: &mut Output) -> Flow<Option<u8>> {
        loop {
            let blanks =
                self.text.bytes().iter().take_while(|&&byte| byte.is_ascii_whitespace() || byte == 0x1a).count();
            self.text.consume(blanks);
            match self.text.bytes().first().copied() {
                Some(byte) => return Ok(Some(byte)),
                None if self.text.fill(out)? => {}
                None => return Ok(None),
            }
        }
    }

    /// Consumes a mark if it comes next.
    fn accept(&mut self, mark: u8, out: &mut Output) -> Flow<bool> {
        let found = self.peek(out)? == Some(mark);
        self.text.consume(usize::from(found));
        Ok(found)
    }

    fn unexpected(&self, expected: &str, out: &Output) -> Halt {
        let fault = match text::lines(self.text.rest()).next() {
            Some(found) => Fault::new(format!("the JSON is malformed: expected {expected}, found {}", show(found))),
            None => Fault::truncated(format_args!("the JSON stops before {expected}")),
        };
        out.fail(self.text.line + 1, fault)
    }

    /// Consumes one value. This only finds its end, and whoever uses the value checks its syntax.
    fn element(&mut self, out: &mut Output) -> Flow<Element> {
        self.peek(out)?;
        let line = self.text.line + 1;
        let (mut length, mut depth, mut in_string, mut escaped) = (0, 0_usize, false, false);
        loop {
            if length > MAX_LINE {
                return Err(out.fail(line, Fault::new(format!("a JSON value is longer than {} MiB", MAX_LINE >> 20))));
            }
            let Some(&byte) = self.text.bytes().get(length) else {
                if self.text.fill(out)? {
                    continue;
                }
                return Err(out.fail(line, Fault::truncated("the JSON document is still open")));
            };
            match byte {
                _ if escaped => escaped = false,
                b'\\' if in_string => escaped = true,
                b'"' => in_string = !in_string,
                _ if in_string => {}
                b'[' | b'{' => depth += 1,
                b']' | b'}' | b',' | b':' if depth == 0 => break,
                b']' | b'}' => depth -= 1,
                _ => {}
            }
            length += 1;
            if depth == 0 && !in_string && matches!(byte, b']' | b'}' | b'"') {
                break;
            }
        }
        if length == 0 {
            return Err(self.unexpected("a value", out));
        }
        let json = self.text.rest()[..length].trim_end().to_owned();
        self.text.consume(length);
        Ok(Element { json, line })
    }

    /// Consumes what follows an item of an array or an object, and says whether that was its end.
    fn closes(&mut self, bracket: u8, out: &mut Output) -> Flow<bool> {
        if self.accept(b',', out)? {
            Ok(false)
        } else if self.accept(bracket, out)? {
            Ok(true)
        } else {
            Err(self.unexpected(&format!("a comma or {}", char::from(bracket)), out))
        }
    }

    /// Consumes an array, and visits its elements.
    fn list(&mut self, out: &mut Output, mut visit: impl FnMut(&mut Self, Element, &mut Output) -> Flow) -> Flow {
        self.accept(b'[', out)?;
        let mut closed = self.accept(b']', out)?;
        while !closed {
            let element = self.element(out)?;
            visit(self, element, out)?;
            closed = self.closes(b']', out)?;
        }
        Ok(())
    }

    /// Consumes a node-link document, or else a single update that is spread over several lines.
    fn object(&mut self, out: &mut Output) -> Flow {
        let line = self.text.line + 1;
        let (mut members, mut keys, mut numbered_ends) = (String::new(), Vec::new(), true);
        self.accept(b'{', out)?;
        let mut closed = self.accept(b'}', out)?;
        while !closed {
            let key = self.element(out)?.json;
            if !key.starts_with('"') || !self.accept(b':', out)? {
                return Err(self.unexpected("a key in quotes and a colon", out));
            }
            let is_list = self.peek(out)? == Some(b'[');
            if is_list && key == NODES {
                self.list(out, |document, node, out| {
                    document.nodes.add(&node.json).map_err(|fault| out.fail(node.line, fault))
                })?;
                self.nodes.settle();
            } else if is_list && LINKS.contains(&&*key) {
                self.list(out, |document, link, out| {
                    document.edge(link, "node-link JSON", out)?;
                    let ids = document.scratch.rows.iter().flat_map(|row| [row.source, row.target]);
                    numbered_ends &= ids.map(|id| document.scratch.id(id)).all(values::is_digits);
                    Ok(())
                })?;
                numbered_ends &= self.nodes.names.is_empty() && !self.scratch.rows.is_empty();
                self.nodes.has_links = true;
            } else {
                let value = self.element(out)?.json;
                if members.len() <= MAX_LINE {
                    members += &format!("{}{key}:{value}", if members.is_empty() { "" } else { "," });
                }
            }
            if keys.len() < KEYS_SHOWN {
                keys.push(key.trim_matches('"').to_owned());
            }
            closed = self.closes(b'}', out)?;
        }
        let mut nodes = std::mem::take(&mut self.nodes);
        if nodes.has_links {
            if nodes.by_position && numbered_ends {
                out.warn("the links come before the nodes, so vertices are named by their places in the list of nodes");
                nodes.number();
            }
            out.declare(Declared::Named(nodes.names))
        } else if nodes.names.is_empty() {
            self.edge(Element { json: format!("{{{members}}}"), line }, "JSON", out)
        } else {
            let fault = Fault::new(format!("found no list of \"links\" or \"edges\" among [{}]", show_all(keys)));
            Err(out.fail(line, fault.help("write the graph as node-link JSON, as networkx's node_link_data does")))
        }
    }

    fn edge(&mut self, Element { json, line }: Element, format: &str, out: &mut Output) -> Flow {
        self.scratch.clear();
        let parsed = self.rows.parse(&json, Origin::default(), out.options, &out.calendar, &mut self.scratch);
        self.rows.report(format, out);
        self.rows.settle(parsed, line, out)?;
        let (chunk, nodes) = (&self.scratch, &self.nodes);
        for (at, row) in chunk.rows.iter().enumerate() {
            let [source, target] = [row.source, row.target].map(|end| {
                let end = chunk.id(end);
                nodes.name(end).unwrap_or_else(|| {
                    if !nodes.names.is_empty() && !end.is_empty() {
                        out.warn_once(
                            "undeclared",
                            line,
                            format_args!("some links join nodes that are never declared, such as {}", show(end)),
                        );
                    }
                    end
                })
            });
            out.chunk.copy_row_as([source, target], chunk, at);
        }
        out.flush_if_full()
    }
}
