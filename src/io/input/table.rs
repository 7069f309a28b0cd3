//! Reads edge lists, CSV and TSV.

use super::fields::{self, Cells};
use super::header::Shape;
use super::json::JsonRows;
use super::layout::Layout;
use super::output::{Flow, Output};
use super::scan::Scanner;
use super::text::{self, Text};
use super::{Format, warnings};

pub(super) fn read(text: &mut Text, out: &mut Output, format: Format) -> Flow {
    let Some(layout) = open(text, out, format)? else { return Ok(()) };
    let scanner = Scanner::new(&layout);
    let (mut cells, mut json) = (Cells::default(), JsonRows::default());
    loop {
        let Some(end) = text.line_end(0, out)? else { return Ok(()) };
        if let Some(scanner) = &scanner {
            let (length, lines) = scanner.scan(text.rest(), &mut out.chunk);
            if length > 0 {
                text.advance(length, lines);
                out.flush_if_full()?;
                continue;
            }
        }
        let line = text.line + 1;
        let record = fields::take_record(text, out, end, layout.separator, &mut cells)?.trim_start_matches('\u{feff}');
        if text::is_commit(record) {
            out.commit()?;
        } else if !text::is_comment(record) && !text::is_blank(record) {
            let parsed = if record.starts_with("{\"") {
                json.parse(record, out.options, &mut out.chunk)
            } else {
                layout.parse(record, &mut cells, &mut out.chunk)
            };
            parsed.or_else(|fault| out.reject(line, fault))?;
            out.flush_if_full()?;
        }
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
    if !blank {
        out.describe(layout.describe(&shape));
        warnings::about(&shape, &layout).into_iter().for_each(|warning| out.warn(warning));
    }
    for _ in 0..shape.preamble {
        text.next_line(out)?;
    }
    Ok(Some(layout))
}
