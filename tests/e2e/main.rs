//! Tests of the `fghc` command, as users run it.

mod matrix;
mod paper_programs;
mod random;
mod solutions;
mod support;
