//! Keeps the workers' [decay](crate::graph::decay) up with the clock, and gives their weights the value that they have now.

use super::Pipeline;
use crate::checkpoint::v5::edits::Stored;
use crate::dataflow::command::Notice;
use crate::dataflow::label::rounded;
use crate::graph::decay::Period;
use crate::model::error::Result;
use crate::model::report::Summary;
use crate::model::settings::Operator;
use crate::model::spectrum::Spectrum;

impl Pipeline {
    /// Tells the workers the time, as of which they are about to take updates in.
    pub(super) fn advance_decay(&mut self) -> Result<()> {
        let period = self.clock.latest.map(|now| Period { start: self.first_time.unwrap_or(now), now });
        self.set_period(period)
    }

    fn set_period(&mut self, period: Option<Period>) -> Result<()> {
        let Some((decay, period)) = self.decay.as_mut().zip(period) else { return Ok(()) };
        decay.period = Some(period);
        self.first_time = Some(period.start);
        self.notify(&Notice::Time(period))
    }

    pub(super) fn save_decay(&self) -> Stored {
        Stored { decay: self.decay.and_then(|decay| decay.period).map(|Period { start, now }| [start, now]) }
    }

    /// Must come before the workers read their sections, from which they work the weights out.
    pub(super) fn restore_decay(&mut self, Stored { decay }: Stored) -> Result<()> {
        self.set_period(decay.map(|[start, now]| Period { start, now }))
    }

    /// What turns one of the workers' weights into its value as of the last commit.
    pub(super) fn deflation(&self) -> f64 {
        self.decay.map_or(1.0, |decay| decay.deflation())
    }

    /// Eigenvalues have the unit of the weights.
    pub(super) fn deflate_summary(&self, summary: &mut Summary) {
        let Some(deflation) = self.decay.map(|decay| decay.deflation()) else { return };
        for value in summary.eigenvalues.iter_mut().chain([&mut summary.bulk_radius]) {
            *value = rounded(*value * deflation);
        }
    }

    pub(super) fn deflate_spectrum(&self, mut spectrum: Spectrum) -> Spectrum {
        let has_unit = !matches!(self.analysis.operator, Operator::RandomWalk | Operator::BetheHessian);
        let values = spectrum.values.iter_mut().filter(|_| has_unit).flat_map(|value| [&mut value.re, &mut value.im]);
        let deflation = self.deflation();
        values.chain([&mut spectrum.bulk_radius, &mut spectrum.bulk_edge]).for_each(|value| *value *= deflation);
        spectrum
    }
}
