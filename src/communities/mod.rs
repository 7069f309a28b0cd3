//! Chooses among partitions, keeps ids, and finds events.
//!
//! Takes a solve or an epoch's changes, and gives the labels that changed. May use every folder from `model` to
//! `levels`.
//!
//! | | At a full solve | In an ordinary epoch |
//! |---|---|---|
//! | The top level | [`choose`] among [`candidates`], with [`initial`], [`islands`] and [`hidden`] | [`follow`] |
//! | Lower levels | [`lower`] | [`lower`] |
//! | Ids and events | [`replace`], by [`succession`] | [`follow`], by [`succession`] |

mod audit;
mod candidates;
mod choose;
mod follow;
mod hidden;
mod initial;
mod islands;
mod lower;
mod replace;
pub(crate) mod sample;
pub(crate) mod state;
mod succession;
