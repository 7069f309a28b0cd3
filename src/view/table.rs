//! The live summary on a terminal: a row for each epoch, and events in words.

use std::io::{self, Write};
use std::time::Instant;

use super::words::{compact, duration, happening, moment, signal};
use crate::{Event, Report, Summary};

/// A row is never wider. Below it, a row with a time leaves out its updates and its cost.
const WIDTH: usize = 99;
const ROWS_PER_HEADER: usize = 30;
const EVENTS_PER_EPOCH: usize = 6;
/// Quiet rows may come this many at once, so a short run shows whole, and then at the steady rate.
const BURST: f64 = 20.0;
const ROWS_PER_SECOND: f64 = 4.0;
/// Entries of the 256-colour palette close to the page's first colours.
const PALETTE: [u8; 10] = [69, 214, 36, 204, 141, 45, 149, 213, 173, 30];

/// Prints epochs no faster than a person reads, but never leaves out one that changed the communities.
pub(crate) struct Table {
    colour: bool,
    width: usize,
    rows: usize,
    timed: bool,
    communities: Option<usize>,
    allowance: f64,
    refilled_at: Instant,
    held: Option<Summary>,
}

impl Table {
    pub fn new() -> Table {
        let plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        Table {
            colour: !plain,
            width: terminal_size::terminal_size_of(io::stdout())
                .map_or(WIDTH, |(width, _)| usize::from(width.0).saturating_sub(1).min(WIDTH)),
            rows: 0,
            timed: false,
            communities: None,
            allowance: BURST,
            refilled_at: Instant::now(),
            held: None,
        }
    }

    /// Shows an epoch, or holds it back until a later one replaces it.
    pub fn epoch(&mut self, report: &Report, out: &mut dyn Write) -> io::Result<()> {
        self.epoch_at(Instant::now(), report, out)
    }

    /// Shows the last epoch if it was held back. More epochs may follow, so this also suits a pause in the input.
    pub fn show_held(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.held.take().map_or(Ok(()), |summary| self.show(&summary, &[], out))
    }

    fn epoch_at(&mut self, now: Instant, report: &Report, out: &mut dyn Write) -> io::Result<()> {
        let waited = now.saturating_duration_since(std::mem::replace(&mut self.refilled_at, now));
        self.allowance = (self.allowance + waited.as_secs_f64() * ROWS_PER_SECOND).min(BURST);
        let quiet = report.events.is_empty() && self.communities == Some(report.summary.communities);
        if quiet && self.allowance < 1.0 {
            self.held = Some(report.summary.clone());
            return Ok(());
        }
        self.allowance = (self.allowance - 1.0).max(0.0);
        self.held = None;
        self.show(&report.summary, &report.events, out)
    }

    fn show(&mut self, summary: &Summary, events: &[Event], out: &mut dyn Write) -> io::Result<()> {
        if summary.time.is_some() && !self.timed {
            (self.timed, self.rows) = (true, 0);
        }
        if self.rows.is_multiple_of(ROWS_PER_HEADER) {
            let names = ["epoch", "time", "updates", "vertices", "edges", "communities", "signal", "took"];
            writeln!(out, "{}", self.paint("2", &(self.align(names.map(String::from)) + "sizes")))?;
        }
        self.rows += 1;
        self.communities = Some(summary.communities);
        let cells = self.align([
            summary.epoch.to_string(),
            summary.time.map(moment).unwrap_or_default(),
            compact(summary.updates),
            compact(summary.vertices),
            compact(summary.edges),
            format!("{}{}", compact(summary.communities as u64), if summary.capped { "+" } else { "" }),
            signal(summary).map_or("-".into(), |ratio| format!("{ratio:.2}x")),
            duration(summary.stats.ms / 1e3),
        ]);
        let bar = self.bar(summary, self.width.saturating_sub(cells.len()).min(30));
        writeln!(out, "{}", (cells + &bar).trim_end())?;
        for event in events.iter().take(EVENTS_PER_EPOCH) {
            writeln!(out, "{:9}{}", "", self.paint("1", &format!("└ {}", happening(event))))?;
        }
        if events.len() > EVENTS_PER_EPOCH {
            writeln!(out, "{:9}└ and {} more", "", events.len() - EVENTS_PER_EPOCH)?;
        }
        out.flush()
    }

    fn align(&self, [epoch, time, updates, vertices, edges, communities, signal, took]: [String; 8]) -> String {
        if self.timed && self.width < WIDTH {
            return format!("{epoch:>7}  {time:>19}  {vertices:>8}  {edges:>7}  {communities:>11}  {signal:>6}  ");
        }
        let time = if self.timed { format!("{time:>19}  ") } else { String::new() };
        format!(
            "{epoch:>7}  {time}{updates:>7}  {vertices:>8}  {edges:>7}  {communities:>11}  {signal:>6}  {took:>6}  "
        )
    }

    /// Each community's share of the vertices. Neighbours differ in shade where they cannot differ in colour.
    fn bar(&self, summary: &Summary, width: usize) -> String {
        let (mut bar, mut drawn, mut members) = (String::new(), 0, 0.0);
        let mut shades = ["█", "░", "▓", "▒"].into_iter().cycle();
        for (&community, &size) in &summary.sizes {
            members += size as f64;
            let end = ((members / summary.vertices as f64 * width as f64).round() as usize).min(width);
            if end > drawn {
                let glyph = shades.next().filter(|_| !self.colour).unwrap_or("■");
                let colour = PALETTE[(community % PALETTE.len() as u64) as usize];
                bar += &self.paint(&format!("38;5;{colour}"), &glyph.repeat(end - drawn));
                drawn = end;
            }
        }
        bar
    }

    fn paint(&self, style: &str, text: &str) -> String {
        if self.colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.into() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::fixtures::{split, summary};

    /// Feeds every report at the same instant.
    fn printed(width: usize, reports: impl IntoIterator<Item = Report>) -> String {
        let (mut table, mut out) = (Table { colour: false, width, ..Table::new() }, Vec::new());
        for report in reports {
            table.epoch_at(table.refilled_at, &report, &mut out).unwrap();
        }
        table.show_held(&mut out).unwrap();
        table.show_held(&mut out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn a_flood_is_thinned_but_keeps_events_and_the_last_epoch() {
        let text = printed(
            WIDTH,
            (0..1000).map(|epoch| Report {
                summary: summary(epoch, &[6, 4]),
                events: vec![split(); usize::from(epoch == 500)],
                ..Report::default()
            }),
        );
        let epochs: Vec<u64> = text.lines().filter_map(|line| line.split_whitespace().next()?.parse().ok()).collect();
        assert_eq!(epochs, (0..20).chain([500, 999]).collect::<Vec<_>>());
        assert!(text.contains("community 0 split into 0 and 1") && !text.contains('\x1b'));
    }

    #[test]
    fn rows_fit_the_terminal() {
        let wide = Summary { time: Some(1.7e9), updates: u64::MAX, ..summary(123_456_789, &[4_000_000; 250]) };
        let event = Event { to: (1000..1250).collect(), ..split() };
        let reports = [Report::default(), Report { summary: wide, events: vec![event; 50], ..Report::default() }];
        for width in [79, WIDTH] {
            let text = printed(width, reports.clone());
            assert!(text.lines().all(|line| line.chars().count() <= width + 1), "{text}");
            assert!(text.contains("2023-11-14 22:13:20") && text.contains("and 44 more"), "{text}");
        }
    }
}
