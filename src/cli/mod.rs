//! The command line.

mod generate;
mod theory;
