//! Parses the numbers, times and operations in a row.

use super::dates::Calendar;
use super::options::Decimal;
use super::output::{Fault, show};
use crate::model::update::Op;

/// How to take a comma in a number.
#[derive(Clone, Copy, Default)]
pub(super) struct Numbers {
    /// The mark that the user named.
    pub named: Option<Decimal>,
    /// The mark to assume only in a number such as `1,234`, which can be read both ways.
    pub in_doubt: Option<Decimal>,
    /// Whether a weight may be zero or less, since the light ones will be left out.
    pub signed: bool,
}

impl Numbers {
    #[inline]
    fn number(self, text: &str) -> Result<Option<f64>, Fault> {
        if (1..=15).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Some(text.bytes().fold(0, |value, digit| value * 10 + i64::from(digit - b'0')) as f64));
        }
        match text.parse() {
            Ok(value) if self.named != Some(Decimal::Comma) => Ok(Some(value)),
            _ => self.local_number(text),
        }
    }

    /// A number with a decimal comma or with grouped digits.
    fn local_number(self, text: &str) -> Result<Option<f64>, Fault> {
        const SPACERS: [char; 4] = [' ', '\u{a0}', '\u{202f}', '\''];
        if text.contains(':') {
            return Ok(None);
        }
        let decimal = match (self.named, text.rfind(','), text.rfind('.')) {
            (Some(Decimal::Comma), ..) => ',',
            (Some(Decimal::Point), ..) | (None, None, _) => '.',
            (None, Some(comma), Some(point)) => char::from(text.as_bytes()[comma.max(point)]),
            (None, Some(_), None) if text.matches(',').count() > 1 => '.',
            (None, Some(_), None) if is_grouped(text, &[',']) => match self.in_doubt {
                Some(Decimal::Comma) => ',',
                Some(Decimal::Point) => '.',
                None => {
                    return Err(Fault::new(format!("the comma in {} may mark decimals or thousands", show(text)))
                        .help("pass --decimal comma or --decimal point"));
                }
            },
            (None, Some(_), None) => ',',
        };
        let (whole, fraction) = text.split_once(decimal).map_or((text, None), |(left, right)| (left, Some(right)));
        let other = [if decimal == ',' { '.' } else { ',' }];
        let marks = if whole.contains(other) { &other[..] } else { &SPACERS[..] };
        if whole.contains(marks) && !is_grouped(whole, marks) {
            return Ok(None);
        }
        let mut plain = whole.replace(marks, "");
        plain.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
        Ok(plain.parse().ok())
    }

    #[inline]
    pub fn weight(self, text: &str) -> Result<f64, Fault> {
        let number = self.number(text).map_err(|fault| fault.in_a_weight(true))?;
        number.filter(|weight| weight.is_finite() && (*weight > 0.0 || self.signed)).ok_or_else(|| {
            let advice = if text.is_empty() {
                "check that --weight-col names a column that the rows have, or pass --on-error skip"
            } else if number.is_some_and(f64::is_finite) {
                "pass --min-weight 0 to leave out the edges that weigh zero or less, as in a table of correlations"
            } else {
                "leave out --weight-col to ignore weights, or pass --on-error skip to leave such edges out"
            };
            let fault = Fault::new(format!("expected a finite weight above zero, found {}", found(text)));
            fault.help(advice).in_a_weight(number.is_some())
        })
    }

    /// The operation and the weight of an update that inserts nothing, and so may have anything in that column.
    pub fn unneeded_weight(self, op: Op, text: &str) -> (Op, f64) {
        let named =
            self.number(text).ok().flatten().filter(|weight| op.deletes() && weight.is_finite() && *weight > 0.0);
        named.map_or((op, 1.0), |weight| (op.weighed(), weight))
    }

    pub fn is_zero(self, text: &str) -> bool {
        self.number(text).is_ok_and(|number| number == Some(0.0))
    }

    /// A number as it is, or a date as Unix seconds.
    #[inline]
    pub fn time(self, text: &str, calendar: &Calendar) -> Result<f64, Fault> {
        match self.number(text)?.map_or_else(|| calendar.seconds(text), |number| Ok(Some(number)))? {
            Some(time) if time.is_finite() => Ok(time),
            _ => Err(Fault::new(format!("expected a time, found {}", found(text)))
                .help("times are numbers or ISO 8601 dates, such as 2024-03-01T10:00:00Z; check --time-col")),
        }
    }
}

/// A row's key, put together from the values of its columns.
#[derive(Default)]
pub(super) struct RowKey(String);

impl RowKey {
    /// ASCII's unit separator.
    const BETWEEN: char = '\x1f';

    pub fn push(&mut self, value: &str) -> Result<(), Fault> {
        if value.is_empty() {
            return Err(Fault::new("expected the row's key, found none").help("check --key-col"));
        } else if value.contains('\0') {
            return Err(Fault::new("the row's key is binary data, not text"));
        }
        self.0.extend((!self.0.is_empty()).then_some(Self::BETWEEN));
        self.0.push_str(value);
        Ok(())
    }

    /// `None` if it has no column.
    pub fn finish(self) -> Option<String> {
        Some(self.0).filter(|key| !key.is_empty())
    }
}

/// The digits of the whole number that R or a spreadsheet has written with an exponent, as in `1e+05`.
pub(super) fn in_full(id: &str) -> Option<String> {
    let (mantissa, exponent) = id.split_once("e+").or(id.split_once("E+"))?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let zeros = exponent.parse::<usize>().ok()?.checked_sub(fraction.len())?;
    (whole.len() == 1 && exponent.len() == 2 && is_digits(&digits)).then(|| digits + &"0".repeat(zeros))
}

fn found(text: &str) -> String {
    if text.is_empty() { "none".into() } else { show(text) }
}

/// Whether the text is digits in groups of three, as in `12,345`.
fn is_grouped(text: &str, marks: &[char]) -> bool {
    let mut groups = text.trim_start_matches(['-', '+']).split(marks);
    let first = groups.next().unwrap_or_default();
    first.len() <= 3 && is_digits(first) && !first.starts_with('0') && groups.all(|g| g.len() == 3 && is_digits(g))
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether the text is a number, with either decimal mark. Words such as `nan` are not.
pub(super) fn is_number(text: &str) -> bool {
    text.replacen(',', ".", 1).parse::<f64>().is_ok_and(f64::is_finite)
}

/// The operation that a value names. An empty one inserts.
pub(super) fn operation(text: &str) -> Result<Op, Fault> {
    const INSERT: [&str; 11] = ["+", "1", "", "+1", "1.0", "add", "insert", "added", "inserted", "create", "true"];
    const DELETE: [&str; 11] =
        ["-", "-1", "0", "-1.0", "0.0", "remove", "delete", "del", "removed", "deleted", "false"];
    let among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if among(&INSERT) {
        Ok(Op::Insert)
    } else if among(&DELETE) {
        Ok(Op::Delete)
    } else if among(&["set"]) {
        Ok(Op::Set)
    } else if among(&["clear"]) {
        Ok(Op::Clear)
    } else {
        Err(Fault::new(format!("expected an operation, found {}", show(text)))
            .help("operations are + and -, add and remove, insert and delete, 1 and -1, 1 and 0, or set and clear"))
    }
}

/// Whether a value can only mean a deletion, unlike `0` or `-`, which turn up in any column.
pub(super) fn is_deletion_word(text: &str) -> bool {
    ["delete", "remove", "deleted", "removed", "del"].iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// The number of a vertex, from 1 to `count`.
pub(super) fn index(word: Option<&str>, count: u64) -> Result<u64, Fault> {
    let word = word.unwrap_or_default();
    let index = word.parse().ok().filter(|index| (1..=count).contains(index));
    index.ok_or_else(|| Fault::new(format!("expected a vertex number from 1 to {count}, found {}", found(word))))
}

/// A declared number of vertices. Nothing is allocated for it.
pub(super) fn vertex_count(word: Option<&str>) -> Result<u64, Fault> {
    let word = word.unwrap_or_default();
    let count = word.parse::<u32>().map(u64::from);
    count.map_err(|_| Fault::new(format!("expected a number of vertices up to {}, found {}", u32::MAX, found(word))))
}
