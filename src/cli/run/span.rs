//! Lengths of time on the command line.

use std::str::FromStr;
use std::time::Duration;

/// A length of time: in seconds if it was given with a unit, else in the unit of the time column.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub length: f64,
    pub has_unit: bool,
}

impl FromStr for Span {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = text.trim_end_matches(char::is_alphabetic);
        let unit = match &text[number.len()..] {
            "ms" => 1e-3,
            "" | "s" | "S" | "sec" | "second" | "seconds" => 1.0,
            "m" | "min" | "minute" | "minutes" => 60.0,
            "h" | "H" | "hour" | "hours" => 3600.0,
            "d" | "D" | "day" | "days" => 86_400.0,
            "w" | "W" | "week" | "weeks" => 604_800.0,
            _ => return Err("expected a number and one of the units ms, s, m, h, d and w, such as 30d"),
        };
        match number.trim().parse::<f64>().map(|number| number * unit) {
            Ok(length) if length.is_finite() && length > 0.0 => {
                Ok(Self { length, has_unit: number.len() < text.len() })
            }
            _ => Err("expected a length above zero, such as 200ms, 30s, 5m, 1h, 1d or 1w"),
        }
    }
}

impl Span {
    pub fn duration(self) -> Duration {
        Duration::from_secs_f64(self.length.clamp(1e-3, 1e9))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Every(pub Option<Span>);

impl FromStr for Every {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self(if text == "never" { None } else { Some(text.parse()?) }))
    }
}
