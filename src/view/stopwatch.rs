//! Adds up the wall time of a run by stage.

use std::time::{Duration, Instant};

/// One stage is under way at any time, so the stages add up to the whole.
pub(super) struct Stopwatch {
    /// In the order in which they first began.
    stages: Vec<(&'static str, Duration)>,
    running: usize,
    since: Instant,
}

impl Stopwatch {
    pub fn start(stage: &'static str, now: Instant) -> Self {
        Self { stages: vec![(stage, Duration::ZERO)], running: 0, since: now }
    }

    pub fn switch(&mut self, stage: &'static str, now: Instant) {
        self.stages[self.running].1 += now.saturating_duration_since(std::mem::replace(&mut self.since, now));
        self.running = self.stages.iter().position(|(name, _)| *name == stage).unwrap_or_else(|| {
            self.stages.push((stage, Duration::ZERO));
            self.stages.len() - 1
        });
    }

    /// A line for each stage so far, and one for all.
    pub fn lines(&mut self, now: Instant) -> Vec<String> {
        self.switch(self.stages[self.running].0, now);
        let total: Duration = self.stages.iter().map(|(_, time)| *time).sum();
        let line = |&(name, time): &(&str, Duration)| {
            let share = 100.0 * time.as_secs_f64() / total.as_secs_f64().max(1e-9);
            format!("{name:<14}{:>9.3} s{share:>5.0}%", time.as_secs_f64())
        };
        self.stages.iter().chain(&[("total", total)]).map(line).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stage_that_comes_again_adds_up() {
        let start = Instant::now();
        let at = |ms| start + Duration::from_millis(ms);
        let mut watch = Stopwatch::start("reading", start);
        watch.switch("beliefs", at(100));
        watch.switch("reading", at(850));
        let lines: Vec<String> =
            watch.lines(at(1000)).iter().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")).collect();
        assert_eq!(lines, ["reading 0.250 s 25%", "beliefs 0.750 s 75%", "total 1.000 s 100%"]);
    }
}
