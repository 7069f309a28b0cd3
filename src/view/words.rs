//! Numbers, times and ids as a person reads them.

use crate::Summary;

/// From 1973 to 2100. Smaller times are more likely days, steps or offsets than dates.
const UNIX_SECONDS: std::ops::Range<f64> = 1e8..4.1e9;
/// The characters of an id that are shown.
const LONGEST_NAME: usize = 32;
/// The kinds of event and alert, by the number of their `AlertKind`.
pub(super) const KINDS: [&str; 5] = ["birth", "death", "merge", "split", "burst"];

/// `1234567` as `1,234,567`.
pub(super) fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// A count in at most seven characters.
pub(super) fn compact(number: u64) -> String {
    if number < 1_000_000 {
        return grouped(number);
    }
    let power = number.ilog10() / 3;
    let unit = ["M", "G", "T", "P", "E"][power as usize - 2];
    format!("{:.*}{unit}", 2 - (number.ilog10() % 3) as usize, number as f64 / 1e3f64.powi(power as i32))
}

pub(super) fn counted(number: u64, one: &str, many: &str) -> String {
    format!("{} {}", grouped(number), if number == 1 { one } else { many })
}

pub(super) fn duration(seconds: f64) -> String {
    match seconds {
        ..0.00995 => format!("{:.1}ms", seconds * 1e3),
        ..0.9995 => format!("{:.0}ms", seconds * 1e3),
        ..99.95 => format!("{seconds:.1}s"),
        ..6000.0 => format!("{:.0}min", seconds / 60.0),
        _ => format!("{:.0}h", seconds / 3600.0),
    }
}

/// A time in at most 19 characters: a UTC date where it looks like Unix seconds.
pub(super) fn moment(time: f64) -> String {
    if UNIX_SECONDS.contains(&time)
        && let Ok(stamp) = jiff::Timestamp::from_second(time as i64)
    {
        return stamp.strftime("%Y-%m-%d %H:%M:%S").to_string();
    }
    Some(time.to_string()).filter(|text| text.len() <= 19).unwrap_or_else(|| format!("{time:.6e}"))
}

/// `a, b and c`, with the items beyond the first `most` only counted.
pub(super) fn listed(items: impl ExactSizeIterator<Item = String>, most: usize) -> String {
    let beyond = items.len().saturating_sub(most);
    let mut items: Vec<_> = items.take(most).collect();
    let last = if beyond > 0 { format!("{beyond} more") } else { items.pop().unwrap_or_default() };
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}

/// An id that is safe to print, and short enough for a sentence.
pub(super) fn shortened(id: &str) -> String {
    match id.char_indices().nth(LONGEST_NAME) {
        Some((end, _)) => harmless(&id[..end]) + "…",
        None => harmless(id),
    }
}

/// The modulus of the strongest community eigenvalue, in bulk radii.
pub(super) fn signal(summary: &Summary) -> Option<f64> {
    Some(summary.eigenvalues.get(1)?.abs() / summary.bulk_radius).filter(|ratio| ratio.is_finite())
}

/// Spells out the characters that could move the cursor, recolour the terminal or reorder a line.
pub(super) fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Breaks a line between words, and indents what runs over.
pub(super) fn wrapped(line: &str, width: usize) -> String {
    let (mut text, mut column) = (String::new(), 0);
    for (at, word) in line.split(' ').enumerate() {
        let length = word.chars().count();
        let gap = if at == 0 {
            ""
        } else if column + 1 + length > width {
            "\n  "
        } else {
            " "
        };
        column = length + if gap.len() > 1 { 2 } else { column + gap.len() };
        text.extend([gap, word]);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_stay_short() {
        assert_eq!([0, 1005, 999_999, 1_234_567, u64::MAX].map(compact), ["0", "1,005", "999,999", "1.23M", "18.4E"]);
    }

    #[test]
    fn only_plausible_times_become_dates() {
        assert_eq!([1e9, 86_400.0, -2.5, 1e300].map(moment), ["2001-09-09 01:46:40", "86400", "-2.5", "1.000000e300"]);
    }

    #[test]
    fn lines_break_between_words() {
        assert_eq!(wrapped("pass --time-col 1 if it is", 12), "pass\n  --time-col\n  1 if it is");
        assert_eq!(wrapped("  a  b", usize::MAX), "  a  b");
    }

    #[test]
    fn control_characters_are_spelled_out() {
        assert_eq!(harmless("é\x1b[2J\r\n\u{9b}\u{202e}"), r"é\u{1b}[2J\r\n\u{9b}\u{202e}");
    }
}
