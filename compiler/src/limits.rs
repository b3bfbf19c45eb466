//! The sizes past which the compiler refuses a text. Terms may nest to any depth.

/// Bytes in one source file or in one term, which also bounds a string or a vector literal.
pub const MAX_TEXT: usize = 1 << 28;
/// Arguments of a structure.
pub const MAX_ARITY: usize = (1 << 20) - 1;
/// Arguments of a predicate.
pub const MAX_PREDICATE_ARITY: usize = 65_535;
/// Conditionals and guard disjunctions inside one another. Arms side by side do not count.
pub const MAX_NESTING: usize = 500;
/// The clauses that the disjunctions of one guard multiply out to.
pub const MAX_ALTERNATIVES: usize = 10_000;
/// Subterms that one `with` constant takes from other constants.
pub const MAX_CONSTANT: usize = 1 << 22;
/// Errors reported in one run, and likewise warnings.
pub const MAX_DIAGNOSTICS: usize = 100;
