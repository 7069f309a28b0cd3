//! `ihara serve` and `ihara history`, through the real binary on loopback.

#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;
mod guards;
mod harness;
mod history;
mod openapi;
mod writes;
