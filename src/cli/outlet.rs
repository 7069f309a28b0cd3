//! Where a run's epochs go once they are in its log: its outputs, or a service.

use super::sink::{Note, Written};
use crate::service::Service;
use crate::view::weight_warnings;
use crate::{Pipeline, Report, Result, Summary};

pub(super) trait Outlet {
    /// Takes up the last epoch of the snapshot that this run resumes.
    fn recall(&mut self, summary: Summary);

    /// Takes up an epoch that the run which this one resumes has published.
    fn pass_over(&mut self, report: Report) -> Result<()>;

    fn publish_and_note(&mut self, report: Report, note: Note<'_>) -> Result<()>;

    fn written(&mut self) -> Result<Written>;
}

/// A service's history knows which epochs it has, so it needs no word on that from the log.
impl Outlet for Service {
    fn recall(&mut self, _: Summary) {}

    fn pass_over(&mut self, report: Report) -> Result<()> {
        self.publish(report)
    }

    fn publish_and_note(&mut self, report: Report, _: Note<'_>) -> Result<()> {
        self.publish(report)
    }

    fn written(&mut self) -> Result<Written> {
        Written::of(self.unsynced(), None)
    }
}

/// The warnings that an epoch may call for. Each is given once.
pub(super) struct Cautions {
    /// The number of communities that was asked for, until a warning has said that it was not met.
    wanted: Option<usize>,
    warned_of_cap: bool,
    warned_of_weights: [bool; 2],
}

impl Cautions {
    pub fn new(pipeline: &Pipeline) -> Self {
        Self { wanted: pipeline.analysis().groups, warned_of_cap: false, warned_of_weights: [false; 2] }
    }

    pub fn about(&mut self, summary: &Summary) -> Vec<String> {
        let (&Summary { epoch, communities, edges, capped, .. }, mut warnings) = (summary, Vec::new());
        if capped && !std::mem::replace(&mut self.warned_of_cap, true) {
            warnings.push(format!("warning: epoch {epoch} might have had more communities without --max-groups"));
        }
        for (warning, warned) in weight_warnings(summary).into_iter().zip(&mut self.warned_of_weights) {
            warnings.extend(warning.filter(|_| !std::mem::replace(warned, true)));
        }
        if let Some(groups) = self.wanted.take_if(|groups| *groups != communities && edges > 0) {
            warnings.push(format!("warning: --groups {groups} cannot be met: epoch {epoch} has {communities}"));
        }
        warnings
    }
}
