//! Reads dates, and keeps track of whether an input writes the day or the month first.

use std::cell::Cell;

use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use super::options::DateOrder;
use super::output::{Fault, show};
use super::values::is_digits;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Years of two digits from this one on lie in the 1900s, and the others in the 2000s, as in POSIX's `strptime`.
const PIVOT_YEAR: u16 = 69;

/// Searches the whole input for a date that settles the order.
pub(super) type Lookahead = Box<dyn FnOnce() -> Option<DateOrder>>;

/// The order of day and month in one input. The first date that allows only one order settles it for all others.
#[derive(Default)]
pub(super) struct Calendar {
    order: Cell<Option<DateOrder>>,
    /// The order comes from `--date-order`.
    named: bool,
    /// Called at most once, for the first ambiguous date that comes before the order is settled.
    lookahead: Cell<Option<Lookahead>>,
}

impl Calendar {
    pub fn new(order: Option<DateOrder>) -> Self {
        Self { order: Cell::new(order), named: order.is_some(), lookahead: Cell::new(None) }
    }

    pub fn set_lookahead(&self, lookahead: Lookahead) {
        self.lookahead.set(Some(lookahead));
    }

    pub fn order(&self) -> Option<DateOrder> {
        self.order.get()
    }

    /// Lets a date that is yet to be read settle the order.
    pub fn observe(&self, text: &str) {
        self.order.set(self.order().or_else(|| YearLast::parse(text)?.evident_order()));
    }

    /// A date as Unix seconds, or `None` if the text is not one.
    pub fn seconds(&self, text: &str) -> Result<Option<f64>, Fault> {
        if let Some(seconds) = standard(text) {
            return Ok(Some(seconds));
        }
        let Some(date) = YearLast::parse(text) else { return Ok(None) };
        let ambiguous = |why: &str| {
            Fault::new(format!("the date {} is ambiguous: {why}", show(text)))
                .help("pass --date-order dmy or --date-order mdy")
        };
        if date.short_year && !self.named {
            return Err(ambiguous("a year of two digits may come first or last"));
        }
        if date.month_is_named || date.first == date.second {
            return Ok(date.seconds(DateOrder::Dmy));
        }
        let order = match (self.order(), date.evident_order()) {
            (Some(order), Some(evident)) if order != evident => {
                let part = if evident == DateOrder::Dmy { "day" } else { "month" };
                let others =
                    if self.named { "--date-order says otherwise" } else { "other dates in this input do not" };
                return Err(Fault::new(format!("the date {} puts the {part} first, but {others}", show(text))));
            }
            (Some(order), _) | (None, Some(order)) => order,
            (None, None) if date.seconds(DateOrder::Dmy).is_none() => return Ok(None),
            (None, None) => {
                let found = self.lookahead.take().and_then(|lookahead| lookahead());
                found.ok_or_else(|| ambiguous("day and month come in either order"))?
            }
        };
        self.order.set(Some(order));
        Ok(date.seconds(order))
    }
}

/// Whether the text is a date in some reading.
pub(super) fn is_date(text: &str) -> bool {
    !is_digits(text) && (standard(text).is_some() || YearLast::parse(text).is_some())
}

/// A date such as `13/03/2024 9:30`, `13 Mar 2024` or `March 13, 2024`.
struct YearLast<'a> {
    /// The day, if the month is named.
    first: u16,
    second: u16,
    year: u16,
    month_is_named: bool,
    short_year: bool,
    clock: &'a str,
}

impl<'a> YearLast<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        const MARKS: [char; 5] = ['/', '.', '-', ' ', ','];
        let (first, rest) = text.split_once(MARKS)?;
        let (second, rest) = rest.trim_start_matches(MARKS).split_once(MARKS)?;
        let rest = rest.trim_start_matches(MARKS);
        let (year, clock) = rest.split_once([' ', ',', 'T']).unwrap_or((rest, ""));
        let number = |part: &str| part.parse::<u16>().ok().filter(|_| is_digits(part) && part.len() <= 2);
        let (first, second, month_is_named) = match (number(first), number(second)) {
            // Three numbers between blanks or commas are more likely to be three cells.
            (Some(_), Some(_)) if text[..text.len() - rest.len()].contains([' ', ',']) => return None,
            (Some(first), Some(second)) => (first, second, false),
            (Some(day), None) => (day, month(second)?, true),
            (None, Some(day)) => (day, month(first)?, true),
            (None, None) => return None,
        };
        let short_year = year.len() == 2;
        let year = match year.parse::<u16>().ok().filter(|_| is_digits(year) && (short_year || year.len() == 4))? {
            year if !short_year => year,
            year if year >= PIVOT_YEAR => 1900 + year,
            year => 2000 + year,
        };
        Some(Self { first, second, year, month_is_named, short_year, clock })
    }

    /// The order of the numbers, if only one makes a date.
    fn evident_order(&self) -> Option<DateOrder> {
        let order = match (self.first > 12, self.second > 12) {
            (true, false) => DateOrder::Dmy,
            (false, true) => DateOrder::Mdy,
            _ => return None,
        };
        (!self.month_is_named && !self.short_year && self.seconds(order).is_some()).then_some(order)
    }

    fn seconds(&self, order: DateOrder) -> Option<f64> {
        let (day, month) = if order == DateOrder::Dmy { (self.first, self.second) } else { (self.second, self.first) };
        iso(&format!("{:04}-{month:02}-{day:02}{}", self.year, iso_clock(self.clock)?))
    }
}

/// The number of a month from its English name, or from three or more of its first letters.
fn month(name: &str) -> Option<u16> {
    let name = name.to_ascii_lowercase();
    (1..).zip(MONTHS).find(|(_, month)| name.len() >= 3 && month.starts_with(&name)).map(|(number, _)| number)
}

/// A date that puts the year first, or one in the form of RFC 2822.
fn standard(text: &str) -> Option<f64> {
    let mail = || jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text).ok().map(unix_seconds);
    iso(text).or_else(|| year_first(text)).or_else(mail)
}

fn unix_seconds(at: jiff::Timestamp) -> f64 {
    at.as_second() as f64 + f64::from(at.subsec_nanosecond()) / 1e9
}

fn iso(text: &str) -> Option<f64> {
    let pieces = Pieces::parse(text).ok()?;
    // A zone's name alone would need a database of zones.
    let offset = pieces.to_numeric_offset().or(pieces.time_zone_annotation().is_none().then_some(Offset::UTC))?;
    offset.to_timestamp(pieces.date().to_datetime(pieces.time().unwrap_or_default())).ok().map(unix_seconds)
}

/// A date such as `2024/3/1 9:05 UTC`.
fn year_first(text: &str) -> Option<f64> {
    let (day, clock) = text.split_once([' ', 'T']).unwrap_or((text, ""));
    let [year, month, day] = day.split(['/', '.', '-']).collect::<Vec<_>>()[..] else { return None };
    (year.len() == 4).then(|| iso(&format!("{year}-{month:0>2}-{day:0>2}{}", iso_clock(clock)?)))?
}

/// Rewrites a time of day such as `9:05 PM UTC` as the end of an ISO 8601 date.
fn iso_clock(clock: &str) -> Option<String> {
    let clock = clock.trim_end_matches("UTC").trim_end_matches("GMT").trim().to_ascii_uppercase();
    // Newer locale data puts a narrow no-break space before AM and PM.
    let clock = clock.replace('\u{202f}', " ");
    if clock.is_empty() {
        return Some(clock);
    }
    let clock = match ["AM", "PM"].into_iter().zip([0, 12]).find(|(half, _)| clock.contains(half)) {
        Some((half, shift)) => {
            let (time, zone) = clock.split_once(half)?;
            let (hour, rest) = time.trim_end().split_once(':').unwrap_or((time.trim_end(), "00"));
            let hour = hour.parse::<u8>().ok().filter(|hour| (1..=12).contains(hour))?;
            format!("{:02}:{rest}{zone}", hour % 12 + shift)
        }
        None if clock.find(':') == Some(1) => format!("0{clock}"),
        None => clock,
    };
    Some(format!("T{}", clock.replace(" +", "+").replace(" -", "-")))
}
