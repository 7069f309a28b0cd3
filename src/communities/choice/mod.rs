//! Chooses the top level at a full solve. `docs/method.md` describes the same in words.
//!
//! | | |
//! |---|---|
//! | [`rule`] | Which candidates there are, and that the best one wins |
//! | [`cost`] | Which of them are not worth making |
//! | [`contest`] | The score of a candidate, and the incumbent's bonus |
//! | [`moves`], [`beliefs`], [`hidden`], [`plain`] | The candidates |
//! | [`problem`], [`backbone`], [`guide`], [`seeds`], [`islands`] | What they are made from |

mod backbone;
mod beliefs;
mod candidate;
mod contest;
mod cost;
mod guide;
mod hidden;
mod islands;
mod moves;
mod plain;
mod problem;
mod rule;
mod seeds;
#[cfg(test)]
mod tests;

pub(super) use candidate::Candidate;
pub(super) use problem::{Incumbent, Problem};
pub(super) use rule::{Choice, choose};
