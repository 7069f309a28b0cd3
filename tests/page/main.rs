//! Uses the report and the live page of real runs in headless Chromium, as a reader would.
//!
//! These tests need `chromium` on the `PATH`. Run them with `cargo test --test page -- --ignored`.

#![cfg(unix)]

mod browser;
mod changes;
#[path = "../common/mod.rs"]
mod common;
mod live;
mod reports;
mod runs;
