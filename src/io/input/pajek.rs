//! Reads Pajek networks: numbered vertices, then edges as pairs, lists or a matrix.

use super::nodes::Nodes;
use super::output::{Extras, Fault, Flow, Output, show};
use super::text::{self, Text};
use super::values;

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
    network.nodes.settle(out, "Pajek")
}

impl Network {
    fn open(&mut self, line: &str) -> Result<(), Fault> {
        self.check_matrix()?;
        let mut words = line.split_ascii_whitespace();
        let keyword = words.next().unwrap_or_default().to_lowercase();
        self.section = match keyword.as_str() {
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
        let mut words = line.split_ascii_whitespace();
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
