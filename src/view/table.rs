//! The live summary on a terminal: a row for each epoch, then its alerts, and in a quieter tone its events.

use std::cmp::Reverse;
use std::io::{self, Write};
use std::time::Instant;

use super::sentences;
use super::words::{KINDS, compact, counted, duration, moment, signal, wrapped};
use crate::{Alert, Event, Report, Summary};

/// A row is never wider. Below it, a row with a time leaves out its updates and its cost.
const WIDTH: usize = 99;
const ROWS_PER_HEADER: usize = 30;
const ALERTS_PER_EPOCH: usize = 8;
const EVENTS_PER_EPOCH: usize = 3;
/// The columns before an alert or an event, which clear the epoch's number.
const INDENT: usize = 9;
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
        self.held.take().map_or(Ok(()), |summary| self.show(&summary, out).and_then(|()| out.flush()))
    }

    fn epoch_at(&mut self, now: Instant, report: &Report, out: &mut dyn Write) -> io::Result<()> {
        let waited = now.saturating_duration_since(std::mem::replace(&mut self.refilled_at, now));
        self.allowance = (self.allowance + waited.as_secs_f64() * ROWS_PER_SECOND).min(BURST);
        let quiet = report.events.is_empty()
            && report.alerts.is_empty()
            && self.communities == Some(report.summary.communities);
        if quiet && self.allowance < 1.0 {
            self.held = Some(report.summary.clone());
            return Ok(());
        }
        self.allowance = (self.allowance - 1.0).max(0.0);
        self.held = None;
        self.show(&report.summary, out)?;
        self.show_alerts(&report.alerts, report.summary.epoch, out)?;
        self.show_events(&report.events, out)?;
        out.flush()
    }

    fn show(&mut self, summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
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
        writeln!(out, "{}", (cells + &bar).trim_end())
    }

    /// The largest first, since not all may show.
    fn show_alerts(&self, alerts: &[Alert], epoch: u64, out: &mut dyn Write) -> io::Result<()> {
        let mut largest: Vec<_> = alerts.iter().collect();
        largest.sort_by_key(|alert| Reverse(alert.size));
        for alert in largest.into_iter().take(ALERTS_PER_EPOCH) {
            let since = if alert.since < epoch { format!(" in epoch {}", alert.since) } else { String::new() };
            self.remark("1", &format!("! {}{since}: {}", KINDS[alert.kind as usize], sentences::of_alert(alert)), out)?;
        }
        match alerts.len().saturating_sub(ALERTS_PER_EPOCH) as u64 {
            0 => Ok(()),
            more => self.remark("1", &format!("! and {}", counted(more, "smaller alert", "smaller alerts")), out),
        }
    }

    fn show_events(&self, events: &[Event], out: &mut dyn Write) -> io::Result<()> {
        for event in events.iter().take(EVENTS_PER_EPOCH) {
            self.remark("2", &format!("└ {}", sentences::of_event(event)), out)?;
        }
        match events.len().saturating_sub(EVENTS_PER_EPOCH) as u64 {
            0 => Ok(()),
            more => self.remark("2", &format!("└ and {}", counted(more, "more event", "more events")), out),
        }
    }

    fn remark(&self, style: &str, text: &str, out: &mut dyn Write) -> io::Result<()> {
        let text = wrapped(text, self.width.saturating_sub(INDENT));
        text.lines().try_for_each(|line| writeln!(out, "{:INDENT$}{}", "", self.paint(style, line)))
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
    use crate::view::fixtures::{burst, split, summary};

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
    fn a_flood_is_thinned_but_keeps_alerts_events_and_the_last_epoch() {
        let text = printed(
            WIDTH,
            (0..1000).map(|epoch| Report {
                summary: summary(epoch, &[6, 4]),
                events: vec![split(); usize::from(epoch == 500)],
                alerts: vec![burst(); usize::from(epoch == 500 || epoch == 700)],
                ..Report::default()
            }),
        );
        let epochs: Vec<u64> = text.lines().filter_map(|line| line.split_whitespace().next()?.parse().ok()).collect();
        assert_eq!(epochs, (0..20).chain([500, 700, 999]).collect::<Vec<_>>());
        let places = ["! burst in epoch 4: ann, bob, cy and 5 others", "└ dee, eve and 2 others split"]
            .map(|words| text.find(words));
        assert!(places[0].is_some() && places.is_sorted() && !text.contains('\x1b'), "{text}");
    }

    #[test]
    fn rows_fit_the_terminal() {
        let wide = Summary { time: Some(1.7e9), updates: u64::MAX, ..summary(123_456_789, &[4_000_000; 250]) };
        let event = Event { to: (1000..1250).collect(), ..split() };
        let (events, alerts) = (vec![event; 50], vec![burst(); 9]);
        let reports = [Report::default(), Report { summary: wide, events, alerts, ..Report::default() }];
        for width in [79, WIDTH] {
            let text = printed(width, reports.clone());
            assert!(text.lines().all(|line| line.chars().count() <= width + 1), "{text}");
            for words in ["2023-11-14 22:13:20", "and 1 smaller alert", "and 47 more events"] {
                assert!(text.contains(words), "{text}");
            }
        }
    }
}
