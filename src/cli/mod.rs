//! The command line.

mod generate;
mod score;
mod theory;
