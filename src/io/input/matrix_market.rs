//! Reads Matrix Market files. A stored entry is an edge between its row and its column.

use super::output::{Fault, Flow, Output, show};
use super::text::{self, Text};
use super::{Declared, values};

/// What the banner declares. A file without one lists coordinates.
#[derive(Default)]
struct Banner {
    dense: bool,
    pattern: bool,
    complex: bool,
    /// For a matrix that stores one triangle, how far below the diagonal that starts.
    triangle: Option<u64>,
}

impl Banner {
    fn parse(line: &str) -> Self {
        let line = line.to_lowercase();
        let has = |word| line.split_whitespace().any(|other| other == word);
        let triangle =
            if has("skew-symmetric") { Some(1) } else { (has("symmetric") || has("hermitian")).then_some(0) };
        Self { dense: has("array"), pattern: has("pattern"), complex: has("complex"), triangle }
    }

    /// The rows, the columns and the stored entries.
    fn sizes(&self, line: &str) -> Result<[u64; 3], Fault> {
        let mut words = line.split_ascii_whitespace();
        let (rows, columns) = (values::vertex_count(words.next())?, values::vertex_count(words.next())?);
        let entries = match (self.dense, self.triangle) {
            (true, None) => Some(rows * columns),
            (true, Some(gap)) => Some(rows * (rows + 1) / 2 - gap * rows),
            (false, _) => words.next().and_then(|word| word.parse().ok()),
        };
        let entries = entries.ok_or_else(|| {
            Fault::new(format!("expected the numbers of rows, columns and entries, found {}", show(line)))
                .help("if this is a plain edge list, pass --format edges")
        })?;
        Ok([rows, columns, entries])
    }
}

pub(super) fn read(text: &mut Text, out: &mut Output) -> Flow {
    let mut banner = None;
    let (banner, [rows, columns, entries]) = loop {
        let Some((number, line)) = text.next_line(out)? else {
            return Err(out.fail(0, Fault::truncated("the matrix has no sizes")));
        };
        if text::is_comment(line.trim_start()) {
            banner.get_or_insert_with(|| Banner::parse(line));
        } else if !text::is_blank(line) {
            let banner = banner.unwrap_or_default();
            let sizes = banner.sizes(line).map_err(|fault| out.fail(number, fault))?;
            break (banner, sizes);
        }
    };
    let (two_mode, weighted) = (rows != columns, out.options.weight_col.is_some());
    let modes = if two_mode { " (rows r1, r2, ... and columns c1, c2, ... are different vertices)" } else { "" };
    out.describe_graph(format_args!("Matrix Market, {rows} by {columns}{modes}"), false)?;
    if weighted && banner.complex {
        return Err(out.fail(0, Fault::new("complex values cannot be weights").help("leave out --weight-col")));
    } else if !weighted && !banner.pattern && !banner.complex {
        out.warn("the values are not used; to use them as weights, pass --weight-col value");
    }

    let mut seen = 0;
    // A dense matrix is stored column by column.
    let top = |column: u64| banner.triangle.map_or(1, |gap| column + gap);
    let mut next = [top(1), 1];
    while let Some((number, line)) = text.next_line(out)? {
        if text::is_comment(line) || text::is_blank(line) {
            continue;
        }
        seen += 1;
        if seen > entries {
            return Err(out.fail(number, Fault::new(format!("found more than the {entries} entries declared"))));
        }
        let mut words = line.split_ascii_whitespace();
        let ends = if banner.dense {
            let here = next;
            next = if here[0] < rows { [here[0] + 1, here[1]] } else { [top(here[1] + 1), here[1] + 1] };
            if words.clone().all(|word| word.parse() == Ok(0.0)) {
                continue;
            }
            let numeric = words.clone().all(values::is_number);
            numeric.then_some(here).ok_or_else(|| Fault::new(format!("expected a number, found {}", show(line))))
        } else {
            values::index(words.next(), rows).and_then(|row| Ok([row, values::index(words.next(), columns)?]))
        };
        let value = if banner.pattern { "1" } else { words.next().unwrap_or_default() };
        match ends.and_then(|ends| Ok((ends, weighted.then(|| out.options.numbers().weight(value)).transpose()?))) {
            Ok((ends, weight)) => out.push_numbered(ends, two_mode, weight)?,
            Err(fault) => out.reject(number, fault)?,
        }
    }
    if seen < entries {
        return Err(
            out.fail(text.line, Fault::truncated(format_args!("it has {seen} of the {entries} entries declared")))
        );
    }
    if two_mode {
        out.declare(Declared::Numbered { prefix: "r", count: rows })?;
    }
    out.declare(Declared::Numbered { prefix: if two_mode { "c" } else { "" }, count: columns })
}
