//! The apostrophe that keeps a spreadsheet from running a cell of a CSV file as a formula.

/// Whether an id gets one. So does an id that looks as if it had one, which keeps two ids from ever meeting.
#[inline]
pub(super) fn needs_guard(id: &str) -> bool {
    id.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !id.parse::<f64>().is_ok_and(f64::is_finite)
}

pub(super) fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|id| needs_guard(id)).unwrap_or(cell)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_id_comes_back() {
        for id in ["=a", "'=a", "''=a", "-1", "'-1", "'a", "-", "a=", "'"] {
            let cell = format!("{}{id}", if needs_guard(id) { "'" } else { "" });
            assert!(unguard(&cell) == id && !cell.starts_with('='), "{cell}");
        }
    }
}
