//! Reads Pajek networks: numbered vertices, then edges as pairs, lists or a matrix.

use super::nodes::Nodes;
use super::output::{Extras, Fault, Flow, MOST_NUMBERED, Output, show};
use super::text::{self, Text};
use super::{Declared, values};

/// The most vertices without a line that are named among labelled ones. Each takes memory that no input pays for.
const MOST_UNLISTED: u64 = 100_000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    /// Text above the network, or a partition or vector after it.
    Ignored,
    Vertices,
    Pairs,
    Lists,
    /// The number of cells read.
    Matrix(u64),
}

struct Network {
    section: Section,
    nodes: Nodes,
    vertices: Option<u64>,
    /// The vertices of the first mode in a two-mode network, else 0.
    first_mode: u64,
    has_edges: bool,
    warned: bool,
    /// The relation that the open section names, and that of the first edge.
    relation: Option<u64>,
    first_relation: Option<Option<u64>>,
}

pub(super) fn read(text: &mut Text, out: &mut Output) -> Flow {
    if out.options.time_col.is_some() {
        return out.describe_graph("Pajek", false);
    }
    let mut network = Network {
        section: Section::Ignored,
        nodes: Nodes::default(),
        vertices: None,
        first_mode: 0,
        has_edges: false,
        warned: false,
        relation: None,
        first_relation: None,
    };
    while let Some((number, line)) = text.next_line(out)? {
        let line = line.trim();
        if line.starts_with('*') {
            network.open(line).map_err(|fault| out.fail(number, fault))?;
        } else if !text::is_comment(line) && !text::is_blank(line) {
            network.line(line, number, out)?;
        }
    }
    network.check_matrix().map_err(|fault| out.fail(text.line, fault))?;
    if !network.has_edges {
        return Err(out.fail(text.line, Fault::truncated("it has no *Edges, *Arcs or *Matrix section")));
    }
    network.nodes.settle(out, "Pajek")?;
    let count = network.vertices.unwrap_or(0);
    // Vertices need no line of their own. Among labelled ones, each without a line needs a name that is still free.
    if !network.nodes.is_labelled() || count > MOST_NUMBERED {
        return out.declare(Declared::Numbered { prefix: "", count });
    }
    for number in 1..=count.min(network.nodes.len() as u64 + MOST_UNLISTED) {
        network.nodes.index(&number.to_string()).map_err(|fault| out.fail(0, fault))?;
    }
    if (network.nodes.len() as u64) < count {
        out.warn("most vertices have neither a line nor an edge, and not all of those get a row in --labels");
    }
    network.nodes.list(out)
}

/// The number of the relation that a word such as `2:` gives to the edge after it.
fn relation(word: &str) -> Option<u64> {
    word.strip_suffix(':')?.parse().ok()
}

/// Whether a line ends in the times at which its vertex or edge exists, such as `[1-5,7]`.
fn has_intervals(line: &str) -> bool {
    let inside = line.strip_suffix(']').and_then(|line| line.rsplit_once('[')).map_or("", |(_, inside)| inside);
    !inside.is_empty() && inside.bytes().all(|byte| byte.is_ascii_digit() || b"-,* ".contains(&byte))
}

impl Network {
    fn open(&mut self, line: &str) -> Result<(), Fault> {
        self.check_matrix()?;
        let mut words = line.split_ascii_whitespace();
        let keyword = words.next().unwrap_or_default().to_lowercase();
        let keyword = keyword.split(':').next().unwrap_or_default();
        let mark = line.split('"').next().and_then(|line| line.split_once(':'));
        self.relation = mark.and_then(|(_, rest)| rest.split_ascii_whitespace().next()?.parse().ok());
        self.section = match keyword {
            "*network" if self.vertices.is_some() => {
                return Err(Fault::new("found a second network").help("save each network in its own file"));
            }
            "*vertices" if self.vertices.is_none() => {
                let count = values::vertex_count(words.next())?;
                self.first_mode =
                    words.next().and_then(|word| word.parse().ok()).filter(|&first| first < count).unwrap_or(0);
                self.vertices = Some(count);
                Section::Vertices
            }
            "*vertices" if self.section == Section::Ignored => Section::Ignored,
            "*network" | "*partition" | "*vector" | "*permutation" | "*cluster" | "*hierarchy" | "*description" => {
                Section::Ignored
            }
            _ if self.vertices.is_none() => {
                return Err(Fault::new(format!("expected *Vertices, found {}", show(line))));
            }
            "*edges" | "*arcs" => Section::Pairs,
            "*edgeslist" | "*arcslist" => Section::Lists,
            "*matrix" => Section::Matrix(0),
            _ => return Err(Fault::new(format!("cannot read the Pajek section {}", show(line)))),
        };
        self.has_edges |= !matches!(self.section, Section::Ignored | Section::Vertices);
        Ok(())
    }

    /// The rows and columns of a matrix. In a two-mode network they are the two modes.
    fn matrix_size(&self) -> (u64, u64) {
        let count = self.vertices.unwrap_or(0);
        (if self.first_mode > 0 { self.first_mode } else { count }, count - self.first_mode)
    }

    fn check_matrix(&self) -> Result<(), Fault> {
        let (rows, columns) = self.matrix_size();
        match self.section {
            Section::Matrix(cells) if cells < rows * columns => {
                Err(Fault::truncated(format_args!("the matrix has {cells} of its {rows} by {columns} cells")))
            }
            _ => Ok(()),
        }
    }

    fn line(&mut self, line: &str, number: u64, out: &mut Output) -> Flow {
        let count = self.vertices.unwrap_or(0);
        let mut words = line.split_ascii_whitespace().peekable();
        if self.section != Section::Ignored && has_intervals(line) {
            out.warn_once("intervals", number, "the time intervals are not used, so the edges of all times are merged");
        }
        if !matches!(self.section, Section::Ignored | Section::Vertices) {
            let relation = words.next_if(|word| relation(word).is_some()).and_then(relation).or(self.relation);
            if *self.first_relation.get_or_insert(relation) != relation {
                out.warn_once(
                    "relations",
                    number,
                    "a second relation starts here; all relations are merged into one graph",
                );
            }
        }
        match self.section {
            Section::Ignored => Ok(()),
            Section::Vertices => self.declare(line).or_else(|fault| out.reject(number, fault)),
            Section::Pairs => {
                let ends =
                    values::index(words.next(), count).and_then(|u| Ok([u, values::index(words.next(), count)?]));
                // Drawing options, such as `c Blue`, may follow without a weight.
                let weight = words.next().filter(|word| !word.starts_with(|c: char| c.is_alphabetic() || c == '['));
                self.push(ends, weight.unwrap_or("1"), number, out)
            }
            Section::Lists => {
                let first = words.next();
                // Some writers put a minus on a neighbour; it names the same vertex.
                words.try_for_each(|word| {
                    let ends = values::index(first, count)
                        .and_then(|u| Ok([u, values::index(Some(word.trim_start_matches('-')), count)?]));
                    self.push(ends, "1", number, out)
                })
            }
            Section::Matrix(mut cells) => {
                let (rows, columns) = self.matrix_size();
                for word in words {
                    if cells == rows * columns || !values::is_number(word) {
                        let cause =
                            format!("{} does not belong in a matrix of {rows} by {columns} numbers", show(word));
                        return Err(out.fail(number, Fault::new(cause)));
                    }
                    if word.parse() != Ok(0.0) {
                        self.push(Ok([cells / columns + 1, cells % columns + self.first_mode + 1]), word, number, out)?;
                    }
                    cells += 1;
                }
                self.section = Section::Matrix(cells);
                Ok(())
            }
        }
    }

    fn declare(&mut self, line: &str) -> Result<(), Fault> {
        let (index, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        let node = self.nodes.declare(&values::index(Some(index), self.vertices.unwrap_or(0))?.to_string())?;
        let label = match rest.trim_start().strip_prefix('"') {
            Some(quoted) => quoted.split_once('"').ok_or_else(|| Fault::new("the label's quote does not close"))?.0,
            None => rest.split_ascii_whitespace().next().unwrap_or_default(),
        };
        self.nodes.set(node, "label", label);
        Ok(())
    }

    fn push(&mut self, ends: Result<[u64; 2], Fault>, weight: &str, number: u64, out: &mut Output) -> Flow {
        self.nodes.settle(out, "Pajek")?;
        let weighted = out.options.weight_col.is_some();
        if !weighted && !self.warned && weight.parse() != Ok(1.0) {
            self.warned = true;
            out.warn("the edges' weights are not used; to use them, pass --weight-col weight");
        }
        match ends.and_then(|ends| Ok((ends, weighted.then(|| out.options.numbers().weight(weight)).transpose()?))) {
            Ok(([source, target], weight)) => {
                let (mut first, mut second) = (itoa::Buffer::new(), itoa::Buffer::new());
                self.nodes.push(
                    [first.format(source), second.format(target)],
                    Extras { weight, ..Extras::default() },
                    number,
                    out,
                )
            }
            Err(fault) => out.reject(number, fault),
        }
    }
}
