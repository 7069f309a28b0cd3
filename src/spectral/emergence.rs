//! How long a solve waits for eigenvalues that have not shown yet.

use serde::{Deserialize, Serialize};

use super::outliers::{Outliers, margin};

/// Once there is structure, a large graph waits only for further eigenvalues that lie this share beyond the bulk's radius.
/// Few free columns show less of one, and their steps are cheap.
const GAP: f64 = 0.4;
const GAP_OF_FEW: f64 = 0.3;

/// An eigenvalue below this share of another is a different one, and not a better estimate of the same.
const FAINTER: f64 = 0.9;

/// A [`trace`] that moves by this share of the bulk's radius between two checks has an eigenvector gaining on the bulk.
/// The test `a_block_that_widens_keeps_the_trace_of_a_faint_group` holds it from above, and the time for eight groups
/// from below.
const DRIFT: f64 = 0.04;

/// What a block carries over from the narrower one that [enriched](super::iterate::BlockIterate::widened) it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct HeadStart {
    /// The steps that the narrower block took, and the faintest eigenvalue that it found.
    steps: usize,
    faintest: f64,
    /// At the last check, the number of outliers and the [`trace`].
    count: usize,
    trace: f64,
}

impl HeadStart {
    /// Takes note of a check.
    pub fn after(self, found: &Outliers) -> Self {
        Self { count: found.count, trace: trace(found), ..self }
    }
}

fn faintest(found: &Outliers) -> f64 {
    found.values[found.count - 1].modulus()
}

/// The trace of B on the free columns: the sum of their estimates. Those of an enriched block do not lie near zero, but
/// they stay where they are unless an eigenvector gains on the bulk.
fn trace(found: &Outliers) -> f64 {
    found.values[found.count..].iter().map(|value| value.re).sum()
}

pub(super) struct Emergence {
    pub vertices: f64,
    pub is_large: bool,
    /// Whether the block started from the vectors of an earlier solve.
    pub warm: bool,
    pub head_start: Option<HeadStart>,
}

impl Emergence {
    /// The steps after which an eigenvalue shows that lies this share beyond the bulk's radius.
    fn steps_for(&self, gap: f64) -> usize {
        // A random start holds 1/√n of an eigenvector, which gains on the bulk by its ratio to the radius each step.
        ((3.0 * self.vertices.sqrt()).ln() / gap.ln_1p() / if self.warm { 2.0 } else { 1.0 }) as usize
    }

    /// What a wider block would gain from a cold one of so many steps, if anything. A real graph fills a block at once.
    pub fn head_start(&self, found: &Outliers, steps: usize) -> Option<HeadStart> {
        let is_ahead = self.is_large && !self.warm && self.steps_for(GAP_OF_FEW) < steps + self.steps_for(GAP);
        is_ahead.then(|| HeadStart { steps, faintest: faintest(found), count: 0, trace: 0.0 })
    }

    /// The steps after which any further eigenvalue would have shown, as far as can be said after `steps`.
    pub fn steps(&self, found: &Outliers, steps: usize) -> usize {
        let skips_faint_ones = found.count > 1 && self.is_large;
        let few = !self.warm && found.values.len() <= 4;
        let usual = self.steps_for(if !skips_faint_ones {
            margin(self.vertices)
        } else if few {
            GAP_OF_FEW
        } else {
            GAP
        });
        let (least, is_unsettled, has_faint_outlier) = match self.head_start.filter(|_| skips_faint_ones) {
            Some(start) => {
                // The columns with a head start are few, and free no longer once they have found something fainter.
                let gained = if faintest(found) > FAINTER * start.faintest { start.steps } else { 0 };
                let has_moved = (trace(found) - start.trace).abs() > DRIFT * found.bulk_radius;
                let least = usual.min(self.steps_for(GAP_OF_FEW).saturating_sub(gained));
                (least, found.count != start.count, has_moved)
            }
            // Columns that are kept from an earlier solve have gathered at the bulk's edge, and always look like one.
            None => (usual, false, skips_faint_ones && !self.warm && found.has_faint_outlier()),
        };
        if found.is_rising() || is_unsettled {
            (steps + 2).clamp(least, 3 * usual)
        } else if has_faint_outlier {
            (steps + 6).clamp(least, 2 * usual)
        } else {
            least
        }
    }
}
