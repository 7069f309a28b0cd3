//! The options of the package, whose types it has checked. Their ranges are for `Settings` to check.

use ihara::Settings;
use pyo3::prelude::*;

#[derive(FromPyObject)]
pub struct Options {
    groups: Option<usize>,
    levels: bool,
    max_size: Option<usize>,
    min_size: Option<usize>,
    islands: bool,
    resolution: Option<f64>,
    seed: Option<u64>,
    workers: Option<usize>,
    /// Only a graph that is followed through its updates has these.
    pub stream: Option<Stream>,
}

#[derive(FromPyObject)]
pub struct Stream {
    window: Option<f64>,
    half_life: Option<f64>,
    count_repeats: bool,
    alert_size: Option<u64>,
    alert_after: Option<u64>,
}

impl Options {
    pub fn settings(&self, weighted: bool) -> Settings {
        let mut settings = Settings::default().weighted(weighted).levels(self.levels).islands(self.islands);
        settings = self.groups.into_iter().fold(settings, Settings::groups);
        settings = self.max_size.into_iter().fold(settings, Settings::max_size);
        settings = self.min_size.into_iter().fold(settings, Settings::min_size);
        settings = self.resolution.into_iter().fold(settings, Settings::resolution);
        settings = self.seed.into_iter().fold(settings, Settings::seed);
        settings = self.workers.into_iter().fold(settings, Settings::workers);
        let Some(stream) = &self.stream else { return settings };
        settings = stream.window.into_iter().fold(settings, Settings::window);
        settings = stream.half_life.into_iter().fold(settings, Settings::half_life);
        settings = stream.alert_size.into_iter().fold(settings, Settings::alert_size);
        settings = stream.alert_after.into_iter().fold(settings, Settings::alert_after);
        with_changes(settings.count_repeats(stream.count_repeats))
    }
}

/// Has reports hold groups and alerts, which no checkpoint remembers.
pub fn with_changes(settings: Settings) -> Settings {
    settings.changed_groups(true).alerts(true)
}
