//! Reads graphs and update streams.
