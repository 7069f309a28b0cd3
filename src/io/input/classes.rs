//! Reads the class of each vertex, for scoring.

use std::collections::BTreeMap;
use std::path::Path;

use foldhash::HashMap;

use super::fields::{Cells, Separator};
use super::header::{self, Shape};
use super::nodes::Nodes;
use super::output::{Fault, Flow, Halt, Output, show, show_all};
use super::parquet::ParquetFile;
use super::quotes::{self, Extent};
use super::record::Record;
use super::source::Source;
use super::text::{self, Text};
use super::{Format, ReadOptions, Sink, detect, gml, values, xml};
use crate::io::formulas::unguard;
use crate::model::chunk::Chunk;
use crate::model::error::{Error, Result};
use crate::model::settings::HIGHEST_ID;

/// The usual names of a vertex and of its class, the likeliest first, as [`header::key`] spells them.
const VERTEX_NAMES: [&str; 8] = ["vertex", "node", "id", "nodeid", "vertexid", "name", "user", "label"];
const CLASS_NAMES: [&str; 17] = [
    "community",
    "class",
    "gt",
    "truth",
    "groundtruth",
    "club",
    "group",
    "cluster",
    "block",
    "partition",
    "membership",
    "value",
    "faction",
    "classname",
    "category",
    "department",
    "modularityclass",
];
/// These hold a class in a table, but not among a node's attributes.
const CLASS_COLUMNS: [&str; 2] = ["label", "target"];

/// Each vertex once, in order of first appearance, with its last class.
///
/// `attribute` names the node attribute, column or JSON key that holds the class.
pub(crate) fn read_classes(path: &Path, attribute: Option<&str>) -> Result<Vec<(String, Option<String>)>> {
    classes_in(Source::open(path)?, attribute)
}

/// The vertices that a file gives a community's id to, each with its path from there down.
pub(crate) fn read_communities(path: &Path) -> Result<Vec<(String, Vec<u64>)>> {
    let Classes { rows, mut lower, .. } = Classes::of(Source::open(path)?, None, true)?;
    let parsed = |(row, (vertex, class)): (usize, (String, Option<String>))| {
        let id = community_id(&class?)
            .ok_or_else(|| Error::input(path.display(), format!("the community of {} is no id", show(&vertex))));
        Some(id.map(|id| (vertex, [id].into_iter().chain(lower.remove(&row).into_iter().flatten()).collect())))
    };
    rows.into_iter().enumerate().filter_map(parsed).collect()
}

/// A data frame writes a column of whole numbers with a gap in it as decimals.
fn community_id(text: &str) -> Option<u64> {
    text.strip_suffix(".0").unwrap_or(text).parse().ok().filter(|&id| id <= HIGHEST_ID)
}

pub(super) fn classes_in(source: Source, attribute: Option<&str>) -> Result<Vec<(String, Option<String>)>> {
    Classes::of(source, attribute, false).map(|classes| classes.rows)
}

/// The places of `level_2`, `level_3` and so on.
fn level_columns(names: &[impl AsRef<str>]) -> Vec<usize> {
    (2..).map_while(|level| names.iter().position(|name| name.as_ref() == format!("level_{level}"))).collect()
}

struct Discard;

impl Sink for Discard {
    fn chunk(&mut self, _: &mut Chunk) -> bool {
        true
    }

    fn note(&mut self, _: String) {}
}

#[derive(Default)]
struct Classes {
    rows: Vec<(String, Option<String>)>,
    by_vertex: HashMap<String, usize>,
    /// By row, the ids of the groups below its community, if the classes are ids.
    lower: HashMap<usize, Vec<u64>>,
    /// Whether each row of a table must give a community's id or none, and no vertex two.
    are_ids: bool,
}

impl Classes {
    fn of(source: Source, attribute: Option<&str>, are_ids: bool) -> Result<Self> {
        let (options, mut sink, mut classes) = (ReadOptions::default(), Discard, Self { are_ids, ..Self::default() });
        let mut out = Output::new(source.name.clone(), &options, &mut sink);
        let outcome = classes.read(source, &mut out, attribute);
        out.finish(outcome).map(|()| classes)
    }

    /// Gives a vertex that has been set its lower groups, up to the first cell that holds no id.
    fn set_lower<'a>(&mut self, vertex: &str, cells: impl Iterator<Item = &'a str>) {
        let ids = Vec::from_iter(cells.take_while(|_| self.are_ids).map_while(|cell| community_id(cell.trim())));
        if !ids.is_empty() || !self.lower.is_empty() {
            self.lower.insert(self.by_vertex[vertex], ids);
        }
    }

    fn set_id(&mut self, vertex: &str, class: &str) -> Result<(), Fault> {
        if !class.is_empty() && community_id(class).is_none() {
            let fault =
                Fault::new(format!("the community {} is not a whole number from 0 to {HIGHEST_ID}", show(class)));
            return Err(fault.help("number the communities, or leave the cell empty for a vertex that has none"));
        }
        match self.by_vertex.get(vertex).and_then(|&row| self.rows[row].1.as_deref()) {
            Some(earlier) if community_id(earlier) != community_id(class) => {
                Err(Fault::new(format!("{} is in community {earlier} on an earlier line", show(vertex))))
            }
            _ => {
                self.set(vertex, class);
                Ok(())
            }
        }
    }

    fn set(&mut self, vertex: &str, class: &str) {
        let row = *self.by_vertex.entry(vertex.into()).or_insert(self.rows.len());
        if row == self.rows.len() {
            self.rows.push((vertex.into(), None));
        }
        self.rows[row].1 = (!class.is_empty()).then(|| class.into());
    }

    fn read(&mut self, mut source: Source, out: &mut Output, attribute: Option<&str>) -> Flow {
        if source.is_parquet().map_err(Halt::Failed)? {
            return self.read_parquet(source, out, attribute);
        }
        let text = &mut Text::new(source, None);
        let mut nodes = Nodes::default();
        nodes.attributes = Some(BTreeMap::new());
        match detect::format(text, out)? {
            Format::Gml => gml::read(text, out, &mut nodes)?,
            Format::Graphml | Format::Gexf => xml::read(text, out, &mut nodes)?,
            Format::Jsonl => return self.read_records(text, out, attribute),
            Format::Pajek => return self.read_partition(text, out),
            Format::Mtx | Format::Matrix | Format::Metis | Format::Parquet => return Err(out.fail(0, no_classes())),
            Format::Edges | Format::Csv | Format::Tsv => return self.read_table(text, out, attribute),
        }
        self.take_attribute(nodes, attribute).map_err(|fault| out.fail(0, fault))
    }

    fn take_attribute(&mut self, mut nodes: Nodes, attribute: Option<&str>) -> Result<(), Fault> {
        let (names, columns): (Vec<_>, Vec<_>) = nodes.attributes.take().into_iter().flatten().unzip();
        let column = attribute.map_or_else(|| usual(&names, &CLASS_NAMES), |name| header::find(&names, name));
        let column = column.ok_or_else(|| missing("node attribute", attribute, &names))?;
        (0..nodes.len()).for_each(|node| self.set(nodes.name(node), ""));
        columns[column].iter().for_each(|(node, class)| self.set(nodes.name(*node), class.trim()));
        let mut lower = BTreeMap::<usize, Vec<&str>>::new();
        for (node, id) in level_columns(&names).into_iter().flat_map(|level| &columns[level]) {
            lower.entry(*node).or_default().push(id);
        }
        lower.into_iter().for_each(|(node, ids)| self.set_lower(nodes.name(node), ids.into_iter()));
        Ok(())
    }

    fn read_parquet(&mut self, source: Source, out: &mut Output, attribute: Option<&str>) -> Flow {
        let file = ParquetFile::open(source, out)?;
        let names = file.names();
        let by_place = attribute.map_or((names.len() == 2).then_some(1), |name| header::find(&names, name));
        let wanted = columns(&names, attribute).or(by_place.map(|class| [0, class]));
        let wanted = wanted.ok_or_else(|| out.fail(0, missing("column", attribute, &names)))?;
        let wanted = [&wanted[..], &level_columns(&names)].concat();
        file.each_row(&wanted, out, |row, out| match [row.text(0), row.text(1)] {
            ["", _] => Err(out.fail(row.number, Fault::new("expected a vertex, found none"))),
            [vertex, class] => {
                self.set(vertex, class);
                self.set_lower(vertex, (2..wanted.len()).map(|level| row.text(level)));
                Ok(())
            }
        })
    }

    /// Replays label records, or any objects that hold a vertex and a class.
    fn read_records(&mut self, text: &mut Text, out: &mut Output, attribute: Option<&str>) -> Flow {
        while let Some((number, line)) = text.next_line(out)? {
            if !text::is_comment(line) && !text::is_blank(line) {
                self.replay(line, attribute).map_err(|fault| out.fail(number, fault))?;
            }
        }
        Ok(())
    }

    fn replay(&mut self, line: &str, attribute: Option<&str>) -> Result<(), Fault> {
        let record = Record::parse(line)?;
        if matches!(
            &*record.text(record.keys.iter().position(|key| key == "type"))?,
            "epoch" | "event" | "group" | "alert"
        ) {
            return Ok(());
        }
        let [vertex, class] =
            columns(&record.keys, attribute).ok_or_else(|| missing("key", attribute, &record.keys))?;
        let (vertex, path) = (record.text(Some(vertex))?, record.raw(record.position("path")));
        self.set(&vertex, &record.text(Some(class))?);
        self.set_lower(&vertex, path.trim_matches(['[', ']']).split(',').skip(1));
        Ok(())
    }

    /// A Pajek `.clu` file gives the class of vertex `i` on line `i` after `*Vertices`.
    fn read_partition(&mut self, text: &mut Text, out: &mut Output) -> Flow {
        let mut declared = None;
        while let Some((number, line)) = text.next_line(out)? {
            let line = line.trim();
            if detect::begins(line, "*vertices") {
                declared = Some(
                    values::vertex_count(line.split_whitespace().nth(1)).map_err(|fault| out.fail(number, fault))?,
                );
            } else if declared.is_some() && !text::is_comment(line) && !text::is_blank(line) {
                if !values::is_number(line) {
                    return Err(out.fail(number, no_classes()));
                }
                self.set(&(self.rows.len() + 1).to_string(), line);
            }
        }
        let (found, declared) = (self.rows.len() as u64, declared.unwrap_or(0));
        if found != declared {
            return Err(out.fail(text.line, Fault::new(format!("found {found} classes for {declared} vertices"))));
        }
        Ok(())
    }

    fn read_table(&mut self, text: &mut Text, out: &mut Output, attribute: Option<&str>) -> Flow {
        let head = text.whole_lines();
        let knows = |cells: &[String]| {
            columns(cells, attribute).is_some() || attribute.is_some_and(|name| header::find(cells, name).is_some())
        };
        let mut shape = Shape::new(head, out.options, Format::Edges, &knows);
        if shape.names.is_empty() && has_unknown_header(&shape) {
            shape.take_header(0);
        }
        let names = &shape.names;
        let [vertex, class] = match (columns(names, attribute), attribute) {
            (Some(columns), _) => columns,
            (None, None) if (names.len() > 2 && names[0].is_empty()) || shape.is_vacant(0) => [1, 2],
            (None, None) => [0, 1],
            (None, Some(name)) => {
                [0, header::find(names, name).ok_or_else(|| out.fail(0, missing("column", attribute, names)))?]
            }
        };
        // In a file that ihara wrote, nothing is padding or a comment.
        let ours = names.get(..3).is_some_and(|names| names == ["vertex", "community", "confidence"]);
        let guarded = ours && shape.separator == Separator::COMMA;
        // Without a header to count columns, the words after the vertex are one class, unless they are numbers.
        let joined = shape.separator == Separator::Blanks && names.len() <= 2;
        let levels = level_columns(names);
        for _ in 0..shape.preamble {
            text.next_line(out)?;
        }
        let mut cells = Cells::default();
        cells.exact = ours;
        while let Some(end) = text.line_end(0, out)? {
            let line = text.line + 1;
            let first = &text.rest()[..end];
            let is_comment = text::is_comment(first)
                && !ours
                && !(shape.admits_marked_rows() && header::is_marked_row(first, shape.separator));
            let extent =
                if is_comment { Extent::line(end) } else { quotes::measure(text, out, end, shape.separator, ours)? };
            let record = text.take(extent.length, extent.lines);
            if text::is_blank(record) || is_comment {
                continue;
            }
            cells.unquoted = extent.stray_quote;
            if record.contains('\0') && !ours {
                return Err(out.fail(line, Fault::not_text()));
            }
            cells.split(record, shape.separator).map_err(|quote| out.fail(line, quote.into()))?;
            let id = if guarded { unguard(cells.get(vertex)) } else { cells.get(vertex) };
            if cells.all_empty() {
                continue;
            } else if id.is_empty() {
                return Err(
                    out.fail(line, Fault::new(format!("expected a vertex and its class, found {}", show(record))))
                );
            } else if self.are_ids {
                let given = cells
                    .iter()
                    .nth(class)
                    .ok_or_else(|| Fault::new(format!("expected a vertex and its community, found {}", show(record))));
                given.and_then(|given| self.set_id(id, given)).map_err(|fault| out.fail(line, fault))?;
                self.set_lower(id, levels.iter().map(|&level| cells.get(level)));
            } else if joined && class == 1 && !values::is_number(cells.get(1)) {
                self.set(id, &cells.iter().skip(1).collect::<Vec<_>>().join(" "));
            } else {
                self.set(id, cells.get(class));
            }
        }
        if !ours && !self.rows.is_empty() && self.rows.iter().all(|(_, class)| class.is_none()) {
            return Err(out.fail(0, no_classes()));
        }
        Ok(())
    }
}

fn usual(names: &[impl AsRef<str>], wanted: &[&str]) -> Option<usize> {
    wanted.iter().find_map(|name| header::find(names, name))
}

/// The places of the vertex and the class, if the names tell both.
fn columns(names: &[impl AsRef<str>], attribute: Option<&str>) -> Option<[usize; 2]> {
    let class = match attribute {
        Some(name) => header::find(names, name)?,
        None => usual(names, &CLASS_NAMES).or_else(|| usual(names, &CLASS_COLUMNS))?,
    };
    let vertex = VERTEX_NAMES.iter().filter_map(|name| header::find(names, name)).find(|&vertex| vertex != class)?;
    Some([vertex, class])
}

/// Whether the first row has a word where all the others have a number, or a usual name as its lone class.
fn has_unknown_header(shape: &Shape) -> bool {
    let [top, below @ ..] = &shape.rows[..] else { return false };
    let numeric = |column| below.iter().all(|row| values::is_number(row.get(column)));
    let named = CLASS_NAMES.contains(&&*header::key(top.get(1))) && below.iter().all(|row| row.get(1) != top.get(1));
    below.len() > 1
        && !top.get(1).is_empty()
        && !top.cells.iter().any(|cell| values::is_number(cell))
        && (named || numeric(0) || numeric(1))
}

fn missing(what: &str, wanted: Option<&str>, names: &[impl AsRef<str>]) -> Fault {
    let fault = Fault::new(match wanted {
        Some(name) => format!("there is no {what} {} among [{}]", show(name), show_all(names)),
        None => format!("cannot tell which {what} holds the classes among [{}]", show_all(names)),
    });
    fault.help(if names.is_empty() {
        "give the classes as a table: a vertex and its class on each line"
    } else {
        "name one of those"
    })
}

fn no_classes() -> Fault {
    Fault::new("this file holds no classes").help("give a table with a vertex and its class on each line")
}
