//! Writes the graph with its communities as GraphML or GEXF, for Gephi, igraph and networkx.

use std::fmt::{self, Display, Formatter};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::replace::replace;
use crate::model::error::{Error, Result};
use crate::model::label_list::LabelList;
use crate::model::profile::Edge;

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

/// A vertex and its attributes.
struct Node<'a> {
    id: XmlText<'a>,
    path: &'a [u64],
    confidence: Option<f32>,
}

impl Node<'_> {
    /// Its group at a depth from 0.
    fn group(&self, depth: usize) -> i64 {
        self.path.get(depth).or(self.path.last()).map_or(NO_COMMUNITY, |&id| id as i64)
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

    fn each_node(&self, mut write: impl FnMut(Node<'_>) -> io::Result<()>) -> io::Result<()> {
        let mut outcome = Ok(());
        self.labels.each(0..self.labels.limit(), |vertex, path, confidence| {
            if outcome.is_ok() {
                outcome = write(Node { id: XmlText(self.labels.names.name(vertex)), path, confidence });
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
        key("community", "node", "long")?;
        key("confidence", "node", "double")?;
        (1..=self.depth).try_for_each(|level| key(&format!("level_{level}"), "node", "long"))?;
        if self.weighted {
            key("weight", "edge", "double")?;
        }
        writeln!(out, r#"<graph edgedefault="undirected">"#)?;
        self.each_node(|node| {
            write!(out, r#"<node id="{0}"><data key="label">{0}</data>"#, node.id)?;
            write!(out, r#"<data key="community">{}</data>"#, node.group(0))?;
            if let Some(confidence) = node.confidence {
                write!(out, r#"<data key="confidence">{confidence:.3}</data>"#)?;
            }
            for depth in 0..self.depth {
                write!(out, r#"<data key="level_{}">{}</data>"#, depth + 1, node.group(depth))?;
            }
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
        let mut attribute =
            |name: &str, kind: &str| writeln!(out, r#"<attribute id="{name}" title="{name}" type="{kind}"/>"#);
        attribute("community", "long")?;
        attribute("confidence", "double")?;
        (1..=self.depth).try_for_each(|level| attribute(&format!("level_{level}"), "long"))?;
        writeln!(out, "</attributes>\n<nodes>")?;
        self.each_node(|node| {
            write!(out, r#"<node id="{0}" label="{0}"><attvalues>"#, node.id)?;
            write!(out, r#"<attvalue for="community" value="{}"/>"#, node.group(0))?;
            if let Some(confidence) = node.confidence {
                write!(out, r#"<attvalue for="confidence" value="{confidence:.3}"/>"#)?;
            }
            for depth in 0..self.depth {
                write!(out, r#"<attvalue for="level_{}" value="{}"/>"#, depth + 1, node.group(depth))?;
            }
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
