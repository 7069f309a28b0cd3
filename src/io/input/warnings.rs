//! Spots tables that can be read, but probably not as their owner meant.

use super::header::{self, OP_NAMES, Shape, TIME_NAMES, WEIGHT_NAMES};
use super::layout::{Layout, Slot};
use super::output::show;
use super::{dates, values};
use crate::model::update::Op;

pub(super) fn about(shape: &Shape, layout: &Layout) -> Vec<String> {
    let mut warnings = Vec::new();
    if shape.guessed {
        warnings.push(format!(
            "line {} is {} ({}), so it is taken as a header; pass --header no if it is an edge",
            shape.preamble,
            if header::find_ends(&shape.names).is_some() {
                "like the names of two ends"
            } else {
                "words above numbers"
            },
            show(shape.header.as_deref().unwrap_or_default())
        ));
    }
    let widths = || shape.rows.iter().map(|row| row.cells.len());
    let (narrowest, widest) = (widths().min().unwrap_or(0), widths().max().unwrap_or(0));
    let [source, target] = layout.ends;
    if source == 0 && leads_with_time(shape, widest) {
        warnings.push("column 1 looks like a time, but is read as a vertex; if it is one, pass --time-col 1".into());
        return warnings;
    }
    if let Some(Slot::Cell(time)) = layout.time
        && let Some(&end) = layout.ends.iter().find(|&&end| all(shape, end, is_time) && !all(shape, time, is_time))
    {
        let end = end + 1;
        warnings.push(format!(
            "column {end} looks like a time, but is read as a vertex; if it is one, pass --time-col {end}"
        ));
        return warnings;
    }
    let counts = |(index, row): (usize, &header::SampleRow)| {
        row.get(0).parse::<usize>().is_ok_and(|n| n.wrapping_sub(index) < 2)
    };
    if source == 0
        && narrowest > 2
        && !layout.uses(2)
        && shape.rows.len() > 9
        && shape.rows.iter().enumerate().all(counts)
    {
        warnings.push(
            "column 1 counts the rows, but is read as a vertex; if it is an index, pass --source-col 2 --target-col 3"
                .into(),
        );
    }
    // A matrix without the names of its rows. Four columns may well be two ends, a weight and a time.
    let is_square = widest > 4
        && widest == shape.rows.len()
        && header::find_ends(&shape.names).is_none()
        && (0..widest).all(|column| all(shape, column, values::is_number));
    if is_square
        || widest > narrowest.max(2) + 2
        || (widest > 9 && widest + 1 >= shape.rows.len() && shape.rows.len() > 9)
    {
        warnings.push(format!(
            "rows have up to {widest} columns, like an adjacency list or matrix, but only columns {} and {} are read as an edge",
            source.saturating_add(1),
            target.saturating_add(1)
        ));
        return warnings;
    }
    if source == 0 && layout.op.is_none() && holds_ops(shape, 0) && widest > 2 {
        warnings.push("column 1 looks like operations, but is read as a vertex; if it is, pass --op-col 1".into());
        return warnings;
    }
    if source == 0
        && layout.op.is_none()
        && let Some(word) = stray_edit(shape, narrowest)
    {
        let advice = "if it is an edit, start every row with an operation such as + and pass --op-col 1";
        warnings.push(format!("a row that starts with {} is read as an edge of that vertex; {advice}", show(word)));
    }
    if shape.names.is_empty()
        && shape.rows.first().is_some_and(|row| row.cells.iter().take(2).all(|cell| is_column_word(cell)))
    {
        warnings.push("the first row is read as an edge; pass --header yes if it names the columns".into());
    }
    warnings.extend(about_values(shape, layout));
    let (mut time, mut weight, mut op) = (layout.time.is_some(), layout.weight.is_some(), layout.op.is_some());
    for column in (0..widest.max(shape.names.len())).filter(|&column| !layout.uses(column)) {
        let name = shape.names.get(column);
        let named = |usual: &[&str]| name.is_some_and(|name| usual.contains(&&*header::key(name)));
        let numbers =
            name.is_none() && all(shape, column, values::is_number) && !all(shape, column, |cell| cell == "1");
        let (seen, what, flag) = if named(&TIME_NAMES) || all(shape, column, is_time) {
            (&mut time, "times", "--time-col")
        } else if named(&OP_NAMES) || !named(&WEIGHT_NAMES) && holds_ops(shape, column) {
            (&mut op, "operations", "--op-col")
        } else if named(&WEIGHT_NAMES) || (numbers && column == 2) {
            (&mut weight, "weights", "--weight-col")
        } else {
            continue;
        };
        if !std::mem::replace(seen, true) {
            let column = name.map_or((column + 1).to_string(), |name| show(name));
            warnings.push(format!("column {column} is not used; if it holds {what}, pass {flag} {column}"));
        }
    }
    if shape.dicts && !weight {
        warnings.push("the edges' attributes are not used; to use weights, pass --weight-col weight".into());
    }
    warnings
}

/// Warns of values that a spreadsheet or a data frame has rewritten, and of a title that passes for an edge.
fn about_values(shape: &Shape, layout: &Layout) -> impl Iterator<Item = String> {
    let ids = |from| shape.rows.iter().skip(from).flat_map(|row| layout.ends.map(|end| row.get(end)));
    let pointed = ids(0).find(|id| id.strip_suffix(".0").is_some_and(values::is_digits));
    let mixed = pointed.filter(|_| ids(0).any(values::is_digits)).map(|id| {
        format!("ids are compared as text, so {} and {} are different vertices", show(id), show(&id[..id.len() - 2]))
    });

    let numbered = shape.rows.len() > 9 && ids(1).all(values::is_digits);
    let stray = ids(0).take(2).find(|id| numbered && id.contains(char::is_alphabetic)).map(|id| {
        format!(
            "the first row holds {} above numbers, but is read as an edge; pass --header yes if it is not one",
            show(id)
        )
    });

    let is_day_count = |cell: &str| cell.parse().is_ok_and(|days: f64| (25_000.0..60_000.0).contains(&days));
    let days =
        matches!(layout.time, Some(Slot::Cell(column)) if !shape.names.is_empty() && all(shape, column, is_day_count));
    let days = days.then(|| {
        "the times may be a spreadsheet's day numbers; if so, give --every and --window in days, without a unit".into()
    });
    [mixed, stray, days].into_iter().flatten()
}

fn all(shape: &Shape, column: usize, test: impl Fn(&str) -> bool) -> bool {
    !shape.rows.is_empty() && shape.rows.iter().all(|row| test(row.get(column)))
}

/// A date, or Unix seconds or milliseconds between 1995 and 2065.
fn is_time(cell: &str) -> bool {
    dates::is_date(cell)
        || cell.parse().is_ok_and(|time: f64| (8e8..3e9).contains(&time) || (8e11..3e12).contains(&time))
}

fn is_column_word(cell: &str) -> bool {
    const WORDS: [&str; 12] =
        ["source", "target", "from", "to", "node", "vertex", "id", "name", "user", "person", "friend", "follower"];
    WORDS.contains(&&*header::key(cell))
}

fn holds_ops(shape: &Shape, column: usize) -> bool {
    let telling = |cell: &str| !matches!(cell, "" | "0" | "1" | "0.0" | "1.0") && !cell.eq_ignore_ascii_case("true");
    all(shape, column, |cell| values::operation(cell).is_ok() && !cell.eq_ignore_ascii_case("false"))
        && shape.rows.iter().any(|row| telling(row.get(column)))
}

/// The first cell of a row that starts with `set` or `clear`, unless all speaks for a graph of words.
fn stray_edit(shape: &Shape, narrowest: usize) -> Option<&str> {
    let is_edit = |row: &&header::SampleRow| !row.signed && values::operation(row.get(0)).is_ok_and(Op::clears);
    let row = shape.rows.iter().find(is_edit).filter(|_| shape.names.is_empty())?;
    let are_updates = holds_ops(shape, 0) || shape.rows.iter().any(|row| row.signed);
    (are_updates || row.cells.len() > narrowest).then(|| row.get(0))
}

/// Whether column 1 holds times, or rising numbers far above the ids in the two columns after it.
fn leads_with_time(shape: &Shape, width: usize) -> bool {
    let numbers = |column| shape.rows.iter().map(|row| row.get(column).parse().ok()).collect::<Option<Vec<f64>>>();
    let rises_above = || {
        let (first, ids) = (numbers(0)?, [numbers(1)?, numbers(2)?].concat());
        Some(first.len() > 9 && first.is_sorted() && ids.iter().all(|&id| 2.0 * id < first[0]))
    };
    let named = shape.names.first().is_some_and(|name| TIME_NAMES.contains(&&*header::key(name)));
    width > 2 && (named || (all(shape, 0, is_time) && !all(shape, 1, is_time)) || rises_above() == Some(true))
}
