//! KL1 text to KL1-B code: text, terms, clauses, instructions.
//!
//! This crate knows no heap and no thread of the running program.

pub mod builtin;
pub mod clause;
pub mod code;
pub mod codegen;
pub mod diagnostic;
pub mod term;
