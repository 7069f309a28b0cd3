//! Generators, scores, theory and figures.

pub(crate) mod dense;
pub(crate) mod figures;
pub(crate) mod generate;
pub(crate) mod mixing;
pub(crate) mod plot;
pub(crate) mod score;
pub(crate) mod story;
pub(crate) mod tags;
pub(crate) mod theory;

/// Refuses an argument, with the given complaint, unless the condition holds.
fn require(holds: bool, complaint: impl ToString) -> crate::Result<()> {
    if holds { Ok(()) } else { Err(crate::Error::Settings(complaint.to_string())) }
}
