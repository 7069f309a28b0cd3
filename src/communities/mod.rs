//! communities

pub(crate) mod choose;
pub(crate) mod components;
pub(crate) mod deepen;
pub(crate) mod initial;
pub(crate) mod registry;
pub(crate) mod sample;
pub(crate) mod state;
pub(crate) mod track;
