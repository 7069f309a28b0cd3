//! Keeps the profiles near the latest epoch, without holding up a write.
//!
//! Profiles need a pass over the whole graph. That is cut into slices, which go between the epochs and get a share of
//! the time, and another thread puts them together.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::model::give_way;
use crate::runtime::pipeline::profiles::SurveyBudget;
use crate::runtime::pipeline::slices::Slices;
use crate::view::ViewState;
use crate::{Error, Pipeline, Report, Result};

/// How often an idle service looks whether the slices have been put together.
const GLANCE: Duration = Duration::from_millis(10);

pub(super) struct Surveyor {
    board: ViewState,
    budget: SurveyBudget,
    /// The latest epoch, unless a survey has begun since.
    unsurveyed: Option<u64>,
    /// The epoch at which the current survey began, and what it has counted.
    current: Option<(u64, Slices)>,
    assembler: Option<JoinHandle<()>>,
}

impl Surveyor {
    pub fn new(board: ViewState) -> Self {
        Self { board, budget: SurveyBudget::new(), unsurveyed: None, current: None, assembler: None }
    }

    /// Surveys a pipeline at once, while no write waits.
    pub fn start(&mut self, pipeline: &mut Pipeline, epoch: u64) -> Result<()> {
        self.assembler.take().map(JoinHandle::join);
        (self.unsurveyed, self.current) = (None, None);
        self.board.replace_survey(epoch, pipeline.survey()?);
        Ok(())
    }

    /// Takes note of an epoch. A graph that is no more than a slice is surveyed for its very report.
    pub fn follow(&mut self, report: &mut Report, pipeline: &mut Pipeline) -> Result<()> {
        self.unsurveyed = Some(report.summary.epoch);
        if self.current.is_none() && pipeline.is_one_slice() && self.pause() == Some(Duration::ZERO) {
            let start = Instant::now();
            (report.survey, self.unsurveyed) = (Some(Arc::new(pipeline.survey()?)), None);
            self.budget.spend(start);
        }
        Ok(())
    }

    /// The time until the next slice is due, if one is to come.
    pub fn pause(&self) -> Option<Duration> {
        let is_assembling = self.assembler.as_ref().is_some_and(|thread| !thread.is_finished());
        let has_work = self.unsurveyed.is_some() || self.current.is_some();
        has_work.then(|| if is_assembling { GLANCE } else { self.budget.pause() })
    }

    /// Counts a slice, if one is due.
    pub fn advance(&mut self, pipeline: &mut Pipeline) -> Result<()> {
        if self.pause() != Some(Duration::ZERO) {
            return Ok(());
        }
        let begun = self.current.take().or_else(|| Some((self.unsurveyed.take()?, Slices::default())));
        let (Some((epoch, mut slices)), start) = (begun, Instant::now()) else { return Ok(()) };
        let is_last = pipeline.survey_slice(&mut slices)?;
        self.budget.spend(start);
        if !is_last {
            self.current = Some((epoch, slices));
            return Ok(());
        }
        let board = self.board.clone();
        let assemble = move || {
            give_way();
            board.replace_survey(epoch, slices.into_survey());
        };
        let thread = std::thread::Builder::new().name("profiles".to_owned()).spawn(assemble);
        self.assembler = Some(thread.map_err(|error| Error::io("a thread for the profiles", error))?);
        Ok(())
    }
}
