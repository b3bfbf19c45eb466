//! Core clauses to KL1-B code.

use crate::clause::Definition;
use crate::code::Program;
use crate::diagnostic::Diagnostic;

/// Compiles and links a whole program. A definition's index is its `PredicateId`.
pub fn generate(_definitions: Vec<Definition>) -> Result<Program, Vec<Diagnostic>> {
    Err(vec![Diagnostic::error("code generation is not written yet")])
}
