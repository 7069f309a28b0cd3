//! Tells the format from the start of an input and from its name.

use super::fields::Separator;
use super::output::{Fault, Flow, Output};
use super::text::{self, Text};
use super::{Format, header, json, quotes};

/// The text of a regular file that detection may look at.
const SAMPLE: usize = 32 << 10;
/// How far detection looks for a first data line.
const MAX_PREAMBLE: usize = 1 << 20;

/// Reads until there is something to judge by, consuming nothing. A pipe is read only up to its first data line.
pub(super) fn format(text: &mut Text, out: &mut Output) -> Flow<Format> {
    while !has_sample(text, out.options.separator) && text.fill(out)? {}
    if let Some(format) = out.options.format {
        return Ok(format);
    }
    judge(text.rest(), &text.source.extension()).map_err(|fault| out.fail(0, fault))
}

fn has_sample(text: &Text, separator: Option<Separator>) -> bool {
    let arrived = text.rest().len();
    let live = text.source.size.is_none();
    let head = text.whole_lines();
    let is_whole = |line: &str| {
        let separators = separator.as_ref().map_or(&header::USUAL_SEPARATORS[..], std::slice::from_ref);
        line.trim_start().starts_with(['{', '[', '<'])
            || quotes::first_record(&head[line.as_ptr().addr() - head.as_ptr().addr()..], separators).is_some()
    };
    arrived >= MAX_PREAMBLE
        || (live || arrived >= SAMPLE) && content(head).find(|line| may_be_data(line, separator)).is_some_and(is_whole)
}

fn content(head: &str) -> impl Iterator<Item = &str> {
    text::lines(head).filter(|line| !text::is_comment(line) && !text::is_blank(line))
}

fn may_be_data(line: &str, separator: Option<Separator>) -> bool {
    let named = if let Some(Separator::Mark(mark)) = separator { char::from(mark) } else { ' ' };
    // A line that ends in its only kind of separator is a title that a spreadsheet has padded.
    let padded = |mark| line.ends_with(mark) && !line.trim_end_matches(mark).contains(mark);
    let mut words = line.split([' ', '\t', ',', ';', '|', ':', named]).filter(|word| !word.is_empty());
    words.nth(1).is_some() && !padded(',') && !padded(';')
}

fn judge(head: &str, extension: &str) -> Result<Format, Fault> {
    let start = head.trim_start();
    let first = content(head).next().unwrap_or_default().trim();
    let opens = |word: &str, then: char| {
        let rest = head.find(first).and_then(|at| head[at..].strip_prefix(word));
        rest.is_some_and(|rest| rest.trim_start().starts_with(then))
    };
    let is_pajek = |line: &str| ["*vertices", "*network"].iter().any(|word| begins(line.trim_start(), word));
    let is_json_array = first.strip_prefix('[').is_some_and(|rest| {
        let rest = rest.trim_start();
        rest.is_empty()
            || rest.starts_with(['{', '"', '['])
            || rest == "]"
            || serde_json::from_str::<Vec<serde::de::IgnoredAny>>(first).is_ok()
    });
    // Debezium's tombstones may come first.
    let record = content(head).find(|line| line.trim() != "null").unwrap_or_default();
    let is_json_object =
        first == "{" || opens("{", '"') || record.starts_with("{\"") || json::unwrap_string(record).is_some();
    let integers = first.split_whitespace().all(|word| word.parse::<u64>().is_ok());
    let is_gml = opens("graph", '[') || opens("Creator", '"');

    Ok(if start.starts_with('%') && begins(start.trim_start_matches(['%', ' ']), "MatrixMarket") {
        Format::Mtx
    } else if ["<?xml", "<graphml", "<gexf", "<!", "<html"].iter().any(|tag| begins(start, tag)) {
        if start.contains("<gexf") { Format::Gexf } else { Format::Graphml }
    } else if is_json_object || is_json_array {
        Format::Jsonl
    } else if is_gml {
        Format::Gml
    } else if content(head).take(50).any(is_pajek) {
        Format::Pajek
    } else if let Some(name) = foreign(head, first) {
        return Err(Fault::new(format!("this looks like {name}, which is not a supported format"))
            .help("convert it to an edge list or GraphML; if it is an edge list, pass --format edges"));
    } else {
        match extension {
            _ if first.is_empty() => Format::Edges,
            "gml" => Format::Gml,
            "mtx" => Format::Mtx,
            "jsonl" | "ndjson" => Format::Jsonl,
            "graph" | "metis" | "chaco" if integers => Format::Metis,
            _ => Format::Edges,
        }
    })
}

/// Names the text formats that would pass for an edge list, and give a wrong graph.
fn foreign(head: &str, first: &str) -> Option<&'static str> {
    let words: Vec<_> = first.split_whitespace().take(4).collect();
    let is_problem_line = |line: &str| {
        let words: Vec<_> = line.split_whitespace().take(5).collect();
        matches!(words[..], ["p", "edge" | "edges" | "col" | "sp" | "tw" | "max" | "min", n, _] if n.parse::<u64>().is_ok())
    };
    let is_remark = |line: &str| ["//", "```"].iter().any(|mark| line.trim_start().starts_with(mark));
    let opens_json = |line: &str| line.trim_start().starts_with(['{', '[']);
    match words[..] {
        ["graph" | "digraph" | "strict" | "graph{" | "digraph{", ..] if first.contains('{') => Some("Graphviz DOT"),
        ["DL" | "dl"] | ["LEDA.GRAPH"] => Some("a UCINET or LEDA file"),
        ["DL" | "dl", size, ..] if begins(size, "n=") || size.eq_ignore_ascii_case("n") => Some("a UCINET file"),
        ["(tlp", ..] => Some("a Tulip file"),
        ["version", address] if address.contains("git-lfs") => Some("a Git LFS pointer to the real file"),
        _ if is_remark(first) && content(head).find(|line| !is_remark(line)).is_some_and(opens_json) => {
            Some("JSON below a // comment or a Markdown fence")
        }
        _ if begins(first, "nodedef>") => Some("GDF"),
        _ if content(head).find(|line| !line.starts_with('c')).is_some_and(is_problem_line) => Some("DIMACS"),
        _ => None,
    }
}

/// Whether the text starts with the prefix, in any case.
pub(super) fn begins(text: &str, prefix: &str) -> bool {
    text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}
