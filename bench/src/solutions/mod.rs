//! What BUP, DB and MAXF must print, worked out by other algorithms than theirs.
//!
//! Each `expected` takes the program's argument, if any, and gives its whole output.

pub mod bup;
pub mod db;
pub mod maxf;

/// The programs reduce their checksums by this prime, to stay within 28 bits.
const MODULUS: u64 = 1_000_003;
