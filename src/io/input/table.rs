//! Reads edge lists, CSV and TSV.

use super::fields::Cells;
use super::header::Shape;
use super::json::{JsonRows, Origin};
use super::layout::{Layout, Slot};
use super::output::{Flow, Output, show};
use super::quotes::{self, Extent};
use super::scan::Scanner;
use super::text::{self, Text};
use super::{Declared, Format, warnings};

pub(super) fn read(text: &mut Text, out: &mut Output, format: Format) -> Flow {
    let Some(layout) = open(text, out, format)? else { return Ok(()) };
    let scanner = Scanner::new(&layout);
    let mut table = Table { layout: &layout, cells: Cells::default(), json: JsonRows::default(), nodes: Vec::new() };
    while let Some(end) = text.line_end(0, out)? {
        let (first, line) = (out.chunk.rows.len(), text.line + 1);
        let (length, lines) =
            scanner.as_ref().map_or((0, 0), |scanner| scanner.scan(text.rest(), &out.calendar, &mut out.chunk));
        if length > 0 {
            text.advance(length, lines);
        } else {
            table.record(text, out, end)?;
        }
        out.chunk.number_lines(first, line);
        out.flush_if_full()?;
    }
    out.declare(Declared::Named(table.nodes))
}

/// The general path, for the records that the [`Scanner`] leaves.
struct Table<'a> {
    layout: &'a Layout,
    cells: Cells,
    json: JsonRows,
    /// The ids in rows that describe a node.
    nodes: Vec<String>,
}

impl Table<'_> {
    /// Consumes the record whose first line ends at `end`.
    fn record(&mut self, text: &mut Text, out: &mut Output, end: usize) -> Flow {
        let (layout, line) = (self.layout, text.line + 1);
        let first = text.rest()[..end].trim_start_matches('\u{feff}');
        let is_json = first.starts_with("{\"");
        let single = is_json || text::is_comment(first) && !layout.is_marked_row(first);
        let extent = if single { Extent::line(end) } else { quotes::measure(text, out, end, layout.separator, false)? };
        let record = text.take(extent.length, extent.lines).trim_start_matches('\u{feff}');
        if let Err(fault) = extent.check() {
            return out.reject(line, fault);
        } else if text::is_commit(record) {
            return out.commit();
        } else if text::is_blank(record) || text::is_comment(record) && !self.admits(record, line, out) {
            return Ok(());
        } else if is_json {
            let rows = out.chunk.rows.len();
            let parsed = self.json.parse(record, Origin::default(), out.options, &out.calendar, &mut out.chunk);
            out.chunk.number_lines(rows, line);
            self.json.remarks.warnings().for_each(|warning| out.warn(warning));
            return self.json.settle(parsed, line, out);
        }
        if extent.stray_quote {
            out.warn_once("stray quote", line, "a quote opens a cell that does not end with it, so it is read as text");
        } else if extent.lines > 1 && quotes::may_swallow_rows(record, layout.separator) {
            let what =
                format!("a quoted cell spans {} lines that look like rows; check for a stray quote", extent.lines);
            out.warn_once("swallowed rows", line, what);
        }
        self.cells.unquoted = extent.stray_quote;
        let rows = out.chunk.rows.len();
        let parsed = layout.parse(record, &mut self.cells, &out.calendar, &mut out.chunk);
        self.cells.unquoted = false;
        if parsed.is_ok() && out.chunk.rows.len() == rows && layout.header.as_deref() != Some(record) {
            self.nodes
                .extend(layout.node_id.map(|id| self.cells.get(id)).filter(|id| !id.is_empty()).map(String::from));
        }
        parsed.or_else(|fault| out.reject(line, fault))
    }

    /// Says whether a record that starts like a comment is a row, and tells the user of the first doubtful one.
    fn admits(&mut self, record: &str, line: u64, out: &mut Output) -> bool {
        let (layout, mark) = (self.layout, &record[..1]);
        if layout.is_marked_row(record) {
            let what = format!(
                "a line that starts with {mark} fits the header, so it is a row; a comment has a space after the {mark}"
            );
            out.warn_once("marked row", line, what);
            return true;
        }
        if layout.resembles_row(record, &mut self.cells) {
            let what = format!("{} is taken as a comment; if it is an edge, quote its first id", show(record));
            out.warn_once("doubtful comment", line, what);
        }
        false
    }
}

/// Settles the layout, reports it, and consumes the lines above the data. `None` for an input without any data.
fn open(text: &mut Text, out: &mut Output, format: Format) -> Flow<Option<Layout>> {
    let head = text.whole_lines();
    let shape = Shape::of_edges(head, out.options, format);
    let konect: Vec<_> = text::lines(head).next().unwrap_or_default().split_whitespace().take(2).collect();
    let two_mode = matches!(konect[..], ["%", "bip"] | ["%bip", _]);
    let blank = shape.rows.is_empty() && shape.names.is_empty();
    let mut layout = match Layout::new(&shape, out.options) {
        Ok(layout) => layout,
        Err(fault) => {
            // No column is missing from an input that holds only comments.
            while blank && let Some((_, line)) = text.next_line(out)? {
                if !text::is_comment(line) && !text::is_blank(line) {
                    return Err(out.fail(0, fault));
                }
            }
            return if blank { Ok(None) } else { Err(out.fail(0, fault)) };
        }
    };
    layout.two_mode = two_mode;
    if let Some(Slot::Cell(time)) = layout.time {
        shape.rows.iter().for_each(|row| out.calendar.observe(row.get(time)));
    }
    if !blank {
        out.describe(layout.describe(&shape));
        warnings::about(&shape, &layout).into_iter().for_each(|warning| out.warn(warning));
    }
    for _ in 0..shape.preamble {
        text.next_line(out)?;
    }
    Ok(Some(layout))
}
