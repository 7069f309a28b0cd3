//! One line of progress on standard error, and messages that do not tear it.

use std::io::{IsTerminal, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{DecimalBytes, ProgressBar, ProgressFinish, ProgressStyle};

use super::stopwatch::Stopwatch;
use super::words::{duration, grouped, harmless, wrapped};

const PATIENCE: Duration = Duration::from_millis(300);
const REDRAW: Duration = Duration::from_millis(80);
/// Input is read ahead during a solve. The solve keeps the line until it has been silent this long.
const SOLVE_HOLD: Duration = Duration::from_secs(1);
const BAR_STEPS: u64 = 1000;

/// Draws only on a terminal, and only once work has lasted long enough to be noticed. Clones share the line.
#[derive(Clone)]
pub(crate) struct Progress {
    terminal: bool,
    line: Arc<Mutex<Line>>,
    stopwatch: Option<Arc<Mutex<Stopwatch>>>,
}

#[derive(Default)]
struct Line {
    /// When to draw next. `None` while nothing is under way.
    due: Option<Instant>,
    solving_at: Option<Instant>,
    reading: Pace,
    working: Pace,
    bar: Option<ProgressBar>,
}

/// Estimates the time left from the mean rate since a task was first seen.
#[derive(Default)]
struct Pace {
    name: String,
    start: Option<(Instant, u64)>,
    done: u64,
}

impl Progress {
    pub fn new() -> Progress {
        Progress { terminal: std::io::stderr().is_terminal(), line: Arc::default(), stopwatch: None }
    }

    /// Also times the stages, from now on.
    pub fn timed() -> Progress {
        Progress {
            stopwatch: Some(Arc::new(Mutex::new(Stopwatch::start("starting", Instant::now())))),
            ..Progress::new()
        }
    }

    /// Counts the time from now on towards this stage.
    pub fn begin(&self, stage: &'static str) {
        if let Some(Ok(mut stopwatch)) = self.stopwatch.as_deref().map(Mutex::lock) {
            stopwatch.switch(stage, Instant::now());
        }
    }

    /// Writes the time of each stage, if they are timed.
    pub fn note_times(&self) {
        if let Some(Ok(mut stopwatch)) = self.stopwatch.as_deref().map(Mutex::lock) {
            stopwatch.lines(Instant::now()).iter().for_each(|line| self.note(line));
        }
    }

    /// Reports that `read` bytes of an input have been read.
    pub fn reading(&self, name: &str, read: u64, total: u64) {
        if !self.terminal {
            return;
        }
        let (mut line, now) = (self.lock(), Instant::now());
        let left = line.reading.advance(now, name, read, total);
        let solving = line.solving_at.is_some_and(|at| now.saturating_duration_since(at) < SOLVE_HOLD);
        if !solving && line.is_due(now) {
            let amount = format!("{} of {}", DecimalBytes(read), DecimalBytes(total));
            line.draw(&format!("reading {}", tail(name)), (read, total), &amount, left);
        }
    }

    /// Reports `done` steps of a solve's phase. `expected` may change from call to call.
    pub fn working(&self, phase: &str, done: u64, expected: u64) {
        if !self.terminal {
            return;
        }
        let (mut line, now) = (self.lock(), Instant::now());
        let left = line.working.advance(now, phase, done, expected);
        line.solving_at = Some(now);
        if line.is_due(now) {
            let of = if expected > done { format!(" of about {}", grouped(expected)) } else { String::new() };
            line.draw(phase, (done, expected), &format!("step {}{of}", grouped(done)), left);
        }
    }

    /// Erases the line. What comes next is again silent at first.
    pub fn clear(&self) {
        let mut line = self.lock();
        (line.due, line.solving_at, line.working.start) = (None, None, None);
        if let Some(bar) = line.bar.take() {
            bar.finish_and_clear();
        }
    }

    /// Writes a line to standard error, whether or not that is a terminal.
    pub fn note(&self, line: &str) {
        let width = terminal_size::terminal_size_of(std::io::stderr()).map(|(width, _)| usize::from(width.0));
        let text = wrapped(&harmless(line), width.unwrap_or(usize::MAX)) + "\n";
        // A failure has nowhere left to be reported.
        let write = || drop(std::io::stderr().write_all(text.as_bytes()));
        match &self.lock().bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Line> {
        self.line.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Line {
    fn is_due(&mut self, now: Instant) -> bool {
        let due = *self.due.get_or_insert(now + PATIENCE) <= now;
        if due {
            self.due = Some(now + REDRAW);
        }
        due
    }

    fn draw(&mut self, title: &str, (done, total): (u64, u64), amount: &str, left: Option<f64>) {
        let Ok(style) = ProgressStyle::with_template("{prefix} {bar:20.cyan/dim} {wide_msg}") else { return };
        let bar = self.bar.get_or_insert_with(|| ProgressBar::new(BAR_STEPS).with_finish(ProgressFinish::AndClear));

        let left = left.filter(|&left| left >= 1.0).map(|left| format!(", {} left", duration(left)));
        bar.set_style(style.progress_chars("━╸─"));
        bar.set_prefix(harmless(title));
        bar.set_position(((done as f64 / total as f64).min(1.0) * BAR_STEPS as f64) as u64);
        bar.set_message(format!("{amount}{}", left.unwrap_or_default()));
    }
}

impl Pace {
    /// The seconds left, once there is a rate to go by.
    fn advance(&mut self, now: Instant, name: &str, done: u64, total: u64) -> Option<f64> {
        if self.name != name || done < self.done {
            *self = Pace { name: name.into(), ..Pace::default() };
        }
        self.done = done;
        let (since, first) = *self.start.get_or_insert((now, done));
        let elapsed = now.saturating_duration_since(since).as_secs_f64();
        let remaining = total.checked_sub(done)?;
        (done > first).then(|| elapsed * remaining as f64 / (done - first) as f64)
    }
}

/// The end of a long path, which says more than its start.
fn tail(name: &str) -> String {
    match name.char_indices().nth_back(19) {
        Some((start, _)) if start > 0 => format!("…{}", &name[start..]),
        _ => name.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_work_is_never_drawn() {
        let (mut line, start) = (Line::default(), Instant::now());
        let due = [0, 299, 300, 310, 400].map(|ms| line.is_due(start + Duration::from_millis(ms)));
        assert_eq!(due, [false, false, true, false, true]);
    }

    #[test]
    fn the_estimate_follows_the_rate_and_restarts_with_the_task() {
        let (mut pace, start) = (Pace::default(), Instant::now());
        let mut at = |seconds, name, done| pace.advance(start + Duration::from_secs(seconds), name, done, 100);
        assert_eq!([at(0, "a", 10), at(2, "a", 40), at(3, "a", 200)], [None, Some(4.0), None]);
        assert_eq!([at(4, "a", 0), at(5, "a", 50), at(6, "b", 60)], [None, Some(1.0), None]);
    }

    #[test]
    fn any_counts_can_be_drawn() {
        let mut line = Line { bar: Some(ProgressBar::hidden()), ..Line::default() };
        for (share, position) in [((0, 0), BAR_STEPS), ((u64::MAX, 1), BAR_STEPS), ((1, 4), 250)] {
            line.draw(&tail(&"é".repeat(50)), share, "", Some(f64::MAX));
            assert_eq!(line.bar.as_ref().unwrap().position(), position);
        }
    }
}
