//! Writes the graph with its communities as GraphML or GEXF, for Gephi, igraph and networkx.

use std::fmt::{self, Display, Formatter};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use foldhash::HashMap;

use super::replace::replace;
use crate::model::error::{Error, Result};
use crate::model::label_list::LabelList;
use crate::model::profile::{Edge, Profile};
use crate::runtime::pipeline::trust::Appraisal;

/// Stands for no community. A missing value would come back from igraph as NaN, and would vanish from Gephi's legend.
const NO_COMMUNITY: i64 = -1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ExportFormat {
    GraphMl,
    Gexf,
}

impl ExportFormat {
    /// The format that a file's name asks for.
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().and_then(|extension| extension.to_str()).map(str::to_lowercase).as_deref() {
            Some("graphml") => Ok(Self::GraphMl),
            Some("gexf") => Ok(Self::Gexf),
            _ => Err(Error::Settings(format!("--export takes a .graphml or .gexf file, not {}", path.display()))),
        }
    }
}

/// What an export holds.
pub(crate) struct LabelledGraph<'a> {
    pub labels: &'a LabelList<'a>,
    pub edges: &'a [Edge],
    pub weighted: bool,
    /// The number of attributes `level_1`, `level_2`, ..., in which a path that has ended repeats its last id.
    pub depth: usize,
    /// The stability of the vertices and their groups, if that was asked for.
    pub resampled: Option<&'a Appraisal>,
}

/// Whether XML 1.0 has no way to write the character, not even as a reference.
fn is_forbidden(character: char) -> bool {
    matches!(character, '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}')
}

/// Marks a forbidden character, whose code follows in four hexadecimal digits.
const ESCAPE: char = '\u{fffd}';

/// An id as the text of an attribute or an element. [`ESCAPE`] is escaped too, so two ids never become one.
struct XmlText<'a>(&'a str);

impl Display for XmlText<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let mut written = 0;
        for (at, character) in self.0.char_indices() {
            // A parser turns a literal tab or line break in an attribute into a space.
            let is_markup = matches!(character, '&' | '<' | '>' | '"' | '\t' | '\n' | '\r');
            if !is_markup && !is_forbidden(character) && character != ESCAPE {
                continue;
            }
            out.write_str(&self.0[written..at])?;
            written = at + character.len_utf8();
            match character {
                '&' => out.write_str("&amp;"),
                '<' => out.write_str("&lt;"),
                '>' => out.write_str("&gt;"),
                '"' => out.write_str("&quot;"),
                _ if is_markup => write!(out, "&#{};", u32::from(character)),
                _ => write!(out, "{ESCAPE}{:04X}", u32::from(character)),
            }?;
        }
        out.write_str(&self.0[written..])
    }
}

/// What a node may say of its vertex. A depth counts from 0.
#[derive(Clone, Copy)]
enum Attribute {
    Community,
    Confidence,
    Level(usize),
    Stability,
    GroupStability(usize),
    GroupRating(usize),
}

impl Attribute {
    fn kind(self) -> &'static str {
        match self {
            Self::Community | Self::Level(_) => "long",
            Self::Confidence | Self::Stability | Self::GroupStability(_) => "double",
            Self::GroupRating(_) => "string",
        }
    }
}

/// Its name.
impl Display for Attribute {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let group = |depth: usize| if depth == 0 { Self::Community } else { Self::Level(depth) };
        match *self {
            Self::Community => out.write_str("community"),
            Self::Confidence => out.write_str("confidence"),
            Self::Level(depth) => write!(out, "level_{}", depth + 1),
            Self::Stability => out.write_str("stability"),
            Self::GroupStability(depth) => write!(out, "{}_stability", group(depth)),
            Self::GroupRating(depth) => write!(out, "{}_rating", group(depth)),
        }
    }
}

enum Value {
    Id(i64),
    Share(f64),
    Word(&'static str),
}

impl Display for Value {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Id(id) => id.fmt(out),
            Self::Share(share) => write!(out, "{share:.3}"),
            Self::Word(word) => word.fmt(out),
        }
    }
}

impl LabelledGraph<'_> {
    /// Writes the file, and returns the number of ids that had to be escaped in a way that no reader undoes.
    pub fn export(&self, path: &Path) -> Result<usize> {
        let format = ExportFormat::of(path)?;
        replace(path, |file| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
            match format {
                ExportFormat::GraphMl => self.write_graphml(&mut out)?,
                ExportFormat::Gexf => self.write_gexf(&mut out)?,
            }
            out.flush()
        })?;
        let mut altered = 0;
        self.labels.each(0..self.labels.limit(), |vertex, _, _| {
            let id = self.labels.names.name(vertex);
            altered += usize::from(id.contains(|character| is_forbidden(character) || character == ESCAPE));
        });
        Ok(altered)
    }

    fn attributes(&self) -> Vec<Attribute> {
        let mut attributes = vec![Attribute::Community, Attribute::Confidence];
        attributes.extend((0..self.depth).map(Attribute::Level));
        if self.resampled.is_some() {
            attributes.push(Attribute::Stability);
            let of_group = |depth| [Attribute::GroupStability(depth), Attribute::GroupRating(depth)];
            attributes.extend((0..self.depth.max(1)).flat_map(of_group));
        }
        attributes
    }

    /// Visits each vertex with those of its attributes that have a value.
    fn each_node(&self, mut write: impl FnMut(XmlText<'_>, &[(Attribute, Value)]) -> io::Result<()>) -> io::Result<()> {
        let profiles = self.resampled.iter().flat_map(|appraisal| &appraisal.profiles);
        let profiles: HashMap<u64, &Profile> = profiles.map(|profile| (profile.community, profile)).collect();
        let (attributes, mut values, mut outcome) = (self.attributes(), Vec::new(), Ok(()));
        self.labels.each(0..self.labels.limit(), |vertex, path, confidence| {
            let group = |depth: usize| path.get(depth).or(path.last());
            let id = |depth| Value::Id(group(depth).map_or(NO_COMMUNITY, |&id| id as i64));
            let value = |attribute| match attribute {
                Attribute::Community => Some(id(0)),
                Attribute::Confidence => Some(Value::Share(confidence?.into())),
                Attribute::Level(depth) => Some(id(depth)),
                Attribute::Stability => Some(Value::Share(self.resampled?.stability_of(vertex)?.into())),
                Attribute::GroupStability(depth) => Some(Value::Share(profiles.get(group(depth)?)?.stability?)),
                Attribute::GroupRating(depth) => Some(Value::Word(profiles.get(group(depth)?)?.rating?.word())),
            };
            if outcome.is_ok() {
                values.clear();
                values.extend(attributes.iter().filter_map(|&attribute| Some((attribute, value(attribute)?))));
                outcome = write(XmlText(self.labels.names.name(vertex)), &values);
            }
        });
        outcome
    }

    fn ends_of(&self, edge: &Edge) -> [XmlText<'_>; 2] {
        edge.ends.map(|vertex| XmlText(self.labels.names.name(vertex)))
    }

    fn write_graphml(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#)?;
        let mut key = |name: &str, owner: &str, kind: &str| {
            writeln!(out, r#"<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>"#)
        };
        // Gephi shows `label` beside a node.
        key("label", "node", "string")?;
        self.attributes().iter().try_for_each(|attribute| key(&attribute.to_string(), "node", attribute.kind()))?;
        if self.weighted {
            key("weight", "edge", "double")?;
        }
        writeln!(out, r#"<graph edgedefault="undirected">"#)?;
        self.each_node(|id, values| {
            write!(out, r#"<node id="{id}"><data key="label">{id}</data>"#)?;
            values.iter().try_for_each(|(name, value)| write!(out, r#"<data key="{name}">{value}</data>"#))?;
            writeln!(out, "</node>")
        })?;
        for edge in self.edges {
            let [source, target] = self.ends_of(edge);
            write!(out, r#"<edge source="{source}" target="{target}""#)?;
            if self.weighted {
                writeln!(out, r#"><data key="weight">{:?}</data></edge>"#, edge.weight)?;
            } else {
                writeln!(out, "/>")?;
            }
        }
        writeln!(out, "</graph>\n</graphml>")
    }

    /// Version 1.2, which is the one that networkx expects.
    fn write_gexf(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, r#"<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">"#)?;
        writeln!(out, r#"<graph mode="static" defaultedgetype="undirected">"#)?;
        writeln!(out, r#"<attributes class="node">"#)?;
        for name in self.attributes() {
            writeln!(out, r#"<attribute id="{name}" title="{name}" type="{}"/>"#, name.kind())?;
        }
        writeln!(out, "</attributes>\n<nodes>")?;
        self.each_node(|id, values| {
            write!(out, r#"<node id="{id}" label="{id}"><attvalues>"#)?;
            values.iter().try_for_each(|(name, value)| write!(out, r#"<attvalue for="{name}" value="{value}"/>"#))?;
            writeln!(out, "</attvalues></node>")
        })?;
        writeln!(out, "</nodes>\n<edges>")?;
        for (number, edge) in self.edges.iter().enumerate() {
            let [source, target] = self.ends_of(edge);
            write!(out, r#"<edge id="{number}" source="{source}" target="{target}""#)?;
            if self.weighted {
                write!(out, r#" weight="{:?}""#, edge.weight)?;
            }
            writeln!(out, "/>")?;
        }
        writeln!(out, "</edges>\n</graph>\n</gexf>")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_stay_text_and_stay_apart() {
        let written = ["<a b=\"&\">", "a\tb\n", "é\u{1}", "é\u{fffd}0001"].map(|id| XmlText(id).to_string());
        assert_eq!(written, ["&lt;a b=&quot;&amp;&quot;&gt;", "a&#9;b&#10;", "é\u{fffd}0001", "é\u{fffd}FFFD0001"]);
    }
}
