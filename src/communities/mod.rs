//! Chooses among partitions, keeps ids, and finds events.
//!
//! Takes a frozen graph or an epoch's changes, and gives the labels that changed. May use every folder from `model` to
//! `levels`.
//!
//! | | At a full solve | In an ordinary epoch |
//! |---|---|---|
//! | The whole | [`solve`] | [`follow`] |
//! | The top level | [`choice`] | [`follow`], with [`islands`] and [`births`] |
//! | Lower levels | [`lower`] | [`lower`] |
//! | Ids and events | [`succession`] | [`succession`] |
//! | What changed, and who | [`outcome`], [`leaders`] | [`outcome`], [`leaders`] |
//!
//! Both keep the counts and the least size through [`upkeep`]. A solve beside the stream makes a [`replica`] of the
//! standing [`clustering`], which catches up and is then [adopted](adoption).

mod adoption;
mod audit;
mod births;
mod choice;
pub(crate) mod clustering;
pub(crate) mod follow;
mod islands;
pub(crate) mod leaders;
mod lower;
pub(crate) mod outcome;
pub(crate) mod replica;
pub(crate) mod sample;
pub(crate) mod solve;
pub(crate) mod state;
mod succession;
mod upkeep;
