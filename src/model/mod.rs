//! The vocabulary that every layer shares: updates, settings, reports and errors.

pub(crate) mod chunk;
pub(crate) mod error;
pub(crate) mod report;
pub(crate) mod settings;
